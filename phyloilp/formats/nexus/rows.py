"""The rows of a MATRIX command: wrapped or interleaved, with or without labels."""

import re
from dataclasses import dataclass, field

from phyloilp.data.names import by_folded_name, listing, name_key, require_distinct
from phyloilp.data.sequences import Notation, Row
from phyloilp.data.tree import quoted
from phyloilp.errors import InputError, warn
from phyloilp.formats.measured import Words
from phyloilp.formats.nexus.commands import Command, next_taxon
from phyloilp.formats.scanner import Scanner

_TO_LINE_END = re.compile(r"(?:[^\n\[;({]+|[({][^(){};\[]*[)}]|[({])+")
_ONE_WORD = re.compile(r"(?:[^\s\[;({]+|[({][^(){};\[]*[)}]|[({])+")


@dataclass
class _OpenRow:
    name: str
    line: int
    pieces: list[str] = field(default_factory=list)
    length: int = 0
    resumed: bool = False

    def add(self, symbols: str) -> None:
        self.pieces.append(symbols)
        self.length += len(symbols)


def read_rows(
    command: Command, notation: Notation, count: int | None, width: int, interleaved: bool, labels: list[str] | None
) -> list[Row]:
    """Read ``count`` rows of ``width`` cells. ``labels`` names the rows of a matrix that does not."""
    if interleaved:
        return _complete(_interleaved(command.scanner(), notation, count, labels), command, count, width)
    found = _wrapped(command.scanner(), notation, width, labels)
    try:
        rows = _complete(found, command, count, width)
    except InputError as error:
        try:
            rows = read_rows(command, notation, count, width, True, labels)
        except InputError:
            if count is None or len(found := _by_words(command.scanner(), notation, width, labels)) != count:
                raise error from None
            return _complete(found, command, count, width)
    else:
        if not any(row.resumed for row in found):
            return rows
    warn("rows go on in later blocks, so they were read as if FORMAT said INTERLEAVE", command.text.source)
    return rows


def _complete(rows: list[_OpenRow], command: Command, count: int | None, width: int) -> list[Row]:
    for row in rows:
        if row.length != width:
            cause = f"'{row.name}' has {row.length} characters, but DIMENSIONS declares {width}"
            raise InputError(cause, command.text.source, row.line)
    if not rows or (count is not None and len(rows) != count):
        raise command.error(f"the matrix has {len(rows)} rows, but DIMENSIONS declares {count or 'some'}")
    return [Row(row.name, "".join(row.pieces), row.line) for row in rows]


def _start_row(scanner: Scanner, labels: list[str] | None, number: int) -> _OpenRow | None:
    scanner.skip()
    line = scanner.line
    if scanner.peek() == ";":
        return None
    return _OpenRow((next_taxon(scanner) or "") if labels is None else labels[number % len(labels)], line)


def _is_plain(line: str) -> bool:
    return not ("[" in line or ";" in line or "(" in line or "{" in line)


def _rest_of_line(scanner: Scanner) -> str:
    """Without its comments."""
    end = scanner.content.find("\n", scanner.position)
    if end >= 0 and _is_plain(text := scanner.content[scanner.position : end]):
        scanner.position = end
        return text
    text = scanner.take(_TO_LINE_END)
    while scanner.peek() == "[":
        scanner.comment()
        text += scanner.take(_TO_LINE_END)
    return text


def _wrapped(scanner: Scanner, notation: Notation, width: int, labels: list[str] | None) -> list[_OpenRow]:
    """A row that is short stays open, in case its name comes again."""
    rows: list[_OpenRow] = []
    short: dict[str, _OpenRow] = {}
    while found := _start_row(scanner, labels, len(rows)):
        row = short.pop(found.name, found)
        row.resumed = row is not found
        rows += [] if row.resumed else [row]
        while row.length < width:
            scanner.skip()
            start = scanner.position
            symbols = notation.squeeze(_rest_of_line(scanner))
            if row.length + len(symbols) > width:
                if row.pieces:
                    scanner.position = start  # That line starts the next row.
                    break
                symbols = _first_row_of_line(scanner, start, notation, width) or symbols
            if not symbols:
                return rows
            row.add(symbols)
        if row.length > width or (row.length < width and labels is not None):
            break
        short |= {row.name: row} if row.length < width else {}
    return rows


def _row_of_words(scanner: Scanner, notation: Notation, width: int) -> str | None:
    """Pass the words of one row and return its symbols, or None if the row does not end where a word does."""
    symbols = ""
    while len(symbols) < width:
        scanner.skip()
        if not (word := scanner.take(_ONE_WORD)):
            return None
        symbols += notation.squeeze(word)
    return symbols if len(symbols) == width else None


def _first_row_of_line(scanner: Scanner, start: int, notation: Notation, width: int) -> str | None:
    """Several rows may share a line. Pass the first one, if one ends where a word does and a whole row follows."""
    words = Scanner(scanner.text, start)
    symbols = _row_of_words(words, notation, width)
    rest = scanner.content[words.position : scanner.position]
    if symbols is None or len(notation.squeeze(rest) if isinstance(notation, Words) else rest) <= width:
        return None
    scanner.position = words.position
    return symbols


def _by_words(scanner: Scanner, notation: Notation, width: int, labels: list[str] | None) -> list[_OpenRow]:
    """Rows that start and end anywhere on a line, or none if one does not end where a word does."""
    rows: list[_OpenRow] = []
    while row := _start_row(scanner, labels, len(rows)):
        if (symbols := _row_of_words(scanner, notation, width)) is None:
            return []
        row.add(symbols)
        rows.append(row)
    return rows


def _interleaved(scanner: Scanner, notation: Notation, count: int | None, labels: list[str] | None) -> list[_OpenRow]:
    rows: list[_OpenRow] = []
    by_name: dict[str, _OpenRow] = {}
    by_spelling: dict[str, _OpenRow] = {}
    folded: dict[str, str] = {}
    recased: dict[str, None] = {}
    lines = 0
    while found := _start_row(scanner, labels, lines):
        lines += 1
        if len(rows) == count and name_key(found.name) not in by_name:
            folded = folded or by_folded_name(by_name)
            if known := folded.get(name_key(found.name).casefold()):
                recased[f"{found.name!r} as {by_name[known].name!r}"] = None
                found.name = known
        row = by_name.setdefault(name_key(found.name), found)
        if row is not found and count is not None and lines <= count and len(by_name) < count:
            row = found  # Still in the first block, so the name is repeated, which is reported later.
        if row is found:
            if len(rows) == count:
                raise scanner.error(f"'{found.name}' is not among the {count} rows of the first block")
            rows.append(row)
        row.pieces.append(_rest_of_line(scanner))
        if labels is None and lines >= (count or 0) == len(rows):
            _add_plain_lines(scanner, by_spelling := by_spelling or {quoted(str(row.name)): row for row in rows})
    for row in rows:
        written, row.pieces = " ".join(row.pieces), []
        row.add(notation.squeeze(written))
    require_distinct([row.name for row in rows], "rows", scanner.text.source, [row.line for row in rows])
    if recased:
        warn(
            f"names were matched across pages despite their letter case: {listing(list(recased))}", scanner.text.source
        )
    return rows


def _add_plain_lines(scanner: Scanner, rows: dict[str, _OpenRow]) -> None:
    """A quicker way through lines that have just a known name and symbols."""
    content, position = scanner.content, scanner.position
    while (end := content.find("\n", position)) >= 0 and _is_plain(line := content[position:end]):
        if words := line.split(None, 1):
            if words[0] not in rows:
                break
            rows[words[0]].pieces += words[1:]
        position = end + 1
    scanner.position = position
