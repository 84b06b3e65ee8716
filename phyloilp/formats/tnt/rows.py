"""The rows of ``xread``: one block, or several that each have their datatype."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from phyloilp.data.names import by_folded_name, listing, name_key
from phyloilp.data.sequences import Notation, Row, distinct_names
from phyloilp.errors import InputError, warn
from phyloilp.formats.limits import require_matrix_size
from phyloilp.formats.measured import Words
from phyloilp.formats.tnt.commands import Command

_SIZE = re.compile(r"\s*(\d{1,18})\s+(\d{1,18})(?!\S)")
_BLOCK = re.compile(r"&[ \t]*(?:\[([^\]]*)\])?")
_WORD = re.compile(_BLOCK.pattern + r"|(?:[^\s\[]|\[[^\[\]]*+\]|\[)++")
_CELL = re.compile(r"\[[^\[\]]*+\]|.")
_GLUED_NAME = re.compile(r"(?<=[-?\d\]])[A-Za-z]{2}")  # TNT counts the cells, and needs no space after the last.
_SETS = str.maketrans("[]", "{}")
_MEASUREMENT = re.compile(r"\?|[-+.\d][-+.\deE]*+")
_DISCRETE = ("num", "dna", "pro")


@dataclass
class Block:
    """The words of ``nstates`` and of its ``&[...]``, a row for each taxon of the matrix, and how cells are written."""

    words: list[str]
    rows: list[Row]
    notation: Notation

    @property
    def continuous(self) -> bool:
        return isinstance(self.notation, Words)

    def symbols(self, written: str) -> str:
        return self.notation.squeeze(written if self.continuous else written.translate(_SETS))


_Opener = Callable[[str, int], Block]
"""Starts a block from what its brackets hold, and its line."""


def read_blocks(command: Command, notation: Notation, settings: list[str]) -> list[Block]:
    """A taxon that a block leaves out has missing cells there. ``settings`` are the words of earlier ``nstates``."""
    size = _SIZE.match(command.text.content, command.start, command.end)
    if size is None or not int(size[1]) or not int(size[2]):
        raise command.error("expected the numbers of characters and of taxa after xread and its title")
    width, count, source = int(size[1]), int(size[2]), command.text.source
    require_matrix_size(count, width, source, command.text.line(size.start(1)))

    def opened(written: str, line: int) -> Block:
        words = settings + written.lower().split()
        if any(word.startswith("land") for word in words):
            raise InputError("landmarks are not supported, unlike other continuous characters", source, line)
        kinds = [word for word in words if word.startswith(("cont", *_DISCRETE))]
        return Block(words, [], Words() if kinds and kinds[-1].startswith("cont") else notation)

    blocks = _blocks_by_lines(command, size.end(), width, opened, wrapping=True)
    try:
        return _complete(blocks, command, count, width)
    except InputError as error:
        if any(block.continuous for block in blocks):
            with suppress(InputError):  # The names of taxa may be numbers.
                blocks = _blocks_by_lines(command, size.end(), width, opened, wrapping=False)
                return _complete(blocks, command, count, width)
        try:
            return _complete(_blocks_by_words(command, size.end(), count, width, opened), command, count, width)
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


def _blocks_by_words(command: Command, position: int, count: int, width: int, opened: _Opener) -> list[Block]:
    """Rows that share a line. Among several blocks, whose widths are not declared, a row's cells are one word."""
    content = command.text.content
    blocks = [opened("", command.line)]
    several = content.count("&", position, command.end) > 1
    unfinished = False
    while word := _WORD.search(content, position, command.end):
        rows, position = blocks[-1].rows, word.end()
        if word[0].startswith("&"):
            blocks.append(opened(word[1] or "", command.text.line(word.start())))
            unfinished = False
        elif blocks[-1].continuous and rows and _MEASUREMENT.fullmatch(word[0]):
            rows[-1].symbols += blocks[-1].symbols(word[0])
        elif unfinished and not blocks[-1].continuous:
            cells = [cell.end() for cell in islice(_CELL.finditer(word[0]), width - len(rows[-1].symbols))]
            if not several and _GLUED_NAME.match(word[0], cells[-1]):
                position = word.start() + cells[-1]
            rows[-1].symbols += blocks[-1].symbols(content[word.start() : position])
            unfinished = not several and len(rows[-1].symbols) < width
        else:
            rows.append(Row(_name(word[0]), "", command.text.line(word.start())))
            unfinished = True
            if len(rows) > count:
                break
    return [block for block in blocks if block.rows]


def _name(word: str) -> str:
    """A taxonomy follows an ``@``."""
    return word.partition("@")[0] or word


def _blocks_by_lines(command: Command, position: int, width: int, opened: _Opener, wrapping: bool) -> list[Block]:
    """Without ``&``, a row may go on in the next lines. With ``wrapping``, measurements start no new row."""
    blocks = [opened("", command.line)]
    lines = command.text.content[position : command.end].split("\n")
    for number, line in enumerate(lines, command.text.line(position)):
        if opening := _BLOCK.match(line := line.strip()):
            blocks.append(opened(opening[1] or "", number))
            line = line[opening.end() :].strip()
        if not line:
            continue
        block, rows = blocks[-1], blocks[-1].rows
        by_first_word = wrapping and block.continuous
        room = width - len(rows[-1].symbols) if len(blocks) == 1 and rows and not by_first_word else 0
        if room > 0 and len(more := block.symbols(line)) <= room:
            rows[-1].symbols += more
        elif by_first_word and rows and _MEASUREMENT.fullmatch(line.split(maxsplit=1)[0]):
            rows[-1].symbols += block.symbols(line)
        else:
            name, *rest = line.split(maxsplit=1)
            rows.append(Row(_name(name), block.symbols("".join(rest)), number))
    return [block for block in blocks if block.rows]
