"""The rows of ``xread``: one block, or several that each have their datatype."""

import re
from dataclasses import dataclass
from itertools import islice

from phyloilp.data.names import by_folded_name, listing, name_key
from phyloilp.data.sequences import Notation, Row, distinct_names
from phyloilp.errors import InputError, warn
from phyloilp.formats.limits import require_matrix_size
from phyloilp.formats.tnt.commands import Command

_SIZE = re.compile(r"\s*(\d{1,18})\s+(\d{1,18})(?!\S)")
_BLOCK = re.compile(r"&[ \t]*(?:\[([^\]]*)\])?")
_WORD = re.compile(_BLOCK.pattern + r"|(?:[^\s\[]|\[[^\[\]]*+\]|\[)++")
_CELL = re.compile(r"\[[^\[\]]*+\]|.")
_GLUED_NAME = re.compile(r"(?<=[-?\d\]])[A-Za-z]{2}")  # TNT counts the cells, and needs no space after the last.
_SETS = str.maketrans("[]", "{}")


@dataclass
class Block:
    """The words in its ``&[...]``, and a row for each taxon of the matrix."""

    words: list[str]
    rows: list[Row]


def read_blocks(command: Command, notation: Notation) -> list[Block]:
    """A taxon that a block leaves out has missing cells there."""
    size = _SIZE.match(command.text.content, command.start, command.end)
    if size is None or not int(size[1]) or not int(size[2]):
        raise command.error("expected the numbers of characters and of taxa after xread and its title")
    width, count, source = int(size[1]), int(size[2]), command.text.source
    require_matrix_size(count, width, source, command.text.line(size.start(1)))
    try:
        return _complete(_blocks_by_lines(command, size.end(), width, notation), command, count, width)
    except InputError as error:
        try:
            return _complete(_blocks_by_words(command, size.end(), count, width, notation), command, count, width)
        except InputError:
            raise error from None


def _complete(blocks: list[Block], command: Command, count: int, width: int) -> list[Block]:
    source = command.text.source
    if len({name_key(row.name) for block in blocks for row in block.rows}) > count:
        _match_letter_case(blocks, source)
    names = {name_key(row.name): row.name for block in blocks for row in block.rows}
    total = sum(len(block.rows[0].symbols) for block in blocks)
    for block in blocks:
        distinct_names(block.rows, source)
        usual = width if len(blocks) == 1 else len(block.rows[0].symbols)
        for row in block.rows:
            if len(row.symbols) != usual:
                reference = "xread declares" if len(blocks) == 1 else "the first row of its block has"
                cause = f"'{row.name}' has {len(row.symbols)} characters, but {reference} {usual}"
                raise InputError(cause, source, row.line)
    if (len(names), total) != (count, width):
        found = f"{len(names)} taxa and {total} characters"
        raise command.error(f"the matrix has {found}, but xread declares {count} and {width}")
    for block in blocks:
        own, absent = {name_key(row.name): row for row in block.rows}, "?" * len(block.rows[0].symbols)
        block.rows = [own.get(key) or Row(name, absent) for key, name in names.items()]
    return blocks


def _match_letter_case(blocks: list[Block], source: str | None) -> None:
    first = {name_key(row.name): row.name for row in blocks[0].rows}
    folded, recased = by_folded_name(first.values()), {}
    for row in (row for block in blocks[1:] for row in block.rows if name_key(row.name) not in first):
        if known := folded.get(name_key(row.name).casefold()):
            recased[row.name], row.name = f"{row.name!r} as {known!r}", known
    if recased:
        warn(f"names were matched across blocks despite their letter case: {listing(list(recased.values()))}", source)


def _blocks_by_words(command: Command, position: int, count: int, width: int, notation: Notation) -> list[Block]:
    """Rows that share a line. Among several blocks, whose widths are not declared, a row's cells are one word."""
    content = command.text.content
    blocks = [Block([], [])]
    several = content.count("&", position, command.end) > 1
    unfinished = False
    while word := _WORD.search(content, position, command.end):
        rows, position = blocks[-1].rows, word.end()
        if word[0].startswith("&"):
            blocks.append(_opened(word[1] or "", command, command.text.line(word.start())))
            unfinished = False
        elif unfinished:
            cells = [cell.end() for cell in islice(_CELL.finditer(word[0]), width - len(rows[-1].symbols))]
            if not several and _GLUED_NAME.match(word[0], cells[-1]):
                position = word.start() + cells[-1]
            rows[-1].symbols += notation.squeeze(content[word.start() : position].translate(_SETS))
            unfinished = not several and len(rows[-1].symbols) < width
        else:
            rows.append(Row(_name(word[0]), "", command.text.line(word.start())))
            unfinished = True
            if len(rows) > count:
                break
    return [block for block in blocks if block.rows]


def _opened(settings: str, command: Command, line: int) -> Block:
    words = settings.lower().split()
    if any(word.startswith(("cont", "land")) for word in words):
        raise InputError("continuous characters are not supported", command.text.source, line)
    return Block(words, [])


def _name(word: str) -> str:
    """A taxonomy follows an ``@``."""
    return word.partition("@")[0] or word


def _blocks_by_lines(command: Command, position: int, width: int, notation: Notation) -> list[Block]:
    """Without ``&``, a row may go on in the next lines."""
    blocks = [Block([], [])]
    lines = command.text.content[position : command.end].split("\n")
    for number, line in enumerate(lines, command.text.line(position)):
        if opening := _BLOCK.match(line := line.strip()):
            blocks.append(_opened(opening[1] or "", command, number))
            line = line[opening.end() :].strip()
        if not line:
            continue
        rows = blocks[-1].rows
        room = width - len(rows[-1].symbols) if len(blocks) == 1 and rows else 0
        if room > 0 and len(more := notation.squeeze(line.translate(_SETS))) <= room:
            rows[-1].symbols += more
        else:
            name, *rest = line.split(maxsplit=1)
            rows.append(Row(_name(name), notation.squeeze("".join(rest).translate(_SETS)), number))
    return [block for block in blocks if block.rows]
