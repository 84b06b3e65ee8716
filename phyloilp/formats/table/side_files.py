"""The small tables that go with a matrix, such as costs and priors, in all the ways that people save them."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from phyloilp.data.respelling import normalized
from phyloilp.errors import InputError, warn
from phyloilp.formats.table.grid import DELIMITERS, Grid
from phyloilp.formats.text import Text

Value = TypeVar("Value")

_COMMENT = re.compile(r'^[ \t]*"?(#|//|%|\[.*\][\s,;"]*$).*', re.MULTILINE)
_COMMENT_MARK = re.compile(r"^[ \t]*#+[ \t]*", re.MULTILINE)
_WHOLE = re.compile(r"\+?(-?\d+)([.,]0*)?")
_SCIENTIFIC = re.compile(r"[-+]?\d([.,]\d+)?E[-+]\d\d", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")


class Row(NamedTuple):
    line: int
    fields: list[str]


def read_side_table(text: Text, parse: Callable[[list[Row]], Value], is_data: Callable[[list[str]], bool]) -> Value:
    """What ``parse`` makes of the rows from the header on, or of the data if there is no header.

    ``is_data`` tells a row that has numbers in their places from a header, a title or a note. Where delimiter or header
    are in doubt, the first reading that ``parse`` accepts is taken, and if there is none, the first error is raised.
    """
    errors: list[InputError] = []
    for rows in _splittings(text, errors):
        data = [place for place, row in enumerate(rows) if is_data(row.fields)] or [0]
        end = len(rows)
        while end > data[0] + 1 and _is_note(rows[end - 1], rows[data[0]]):
            end -= 1
        for start in _starts(rows, data):
            try:
                value = parse(_without_empty_columns(rows[start:end]))
            except InputError as error:
                errors.append(InputError(error.cause, text.source, error.line))
                continue
            if start:
                cause = f"this was taken for a title, and the table to start at line {rows[start].line}"
                warn(cause, text.source, rows[0].line)
            if rows[end:]:
                warn("this was taken for a note or a total below the table, and skipped", text.source, rows[end].line)
            return value
    raise errors[0] if errors else InputError("the table is empty", text.source)


def _starts(rows: list[Row], data: list[int]) -> Iterator[int]:
    """The row above the first with numbers, or else that row, or the next, since a header or a title may have numbers.

    What is as wide as the table and stands above a row with numbers is no title.
    """
    wide = (n for n, row in enumerate(rows) if _filled(row) > 1 and len(row.fields) == len(rows[data[-1]].fields))
    first = next(wide, len(rows))
    for start in [data[0] - 1] * (data[0] > 0) + data[:2]:
        yield min(start, first) if any(map(_WHOLE.match, rows[start].fields)) else start


def _splittings(text: Text, errors: list[InputError]) -> Iterator[list[Row]]:
    """By the likeliest delimiter first. Lines that start as comments do are skipped, unless nothing else fits."""
    for content in dict.fromkeys([_COMMENT.sub("", text.content), _COMMENT_MARK.sub("", text.content), text.content]):
        for delimiter in (None, *DELIMITERS, " ", "|"):
            try:
                grid = Grid(Text(content, text.source, text.sheet), delimiter)
            except InputError as error:
                errors.append(error)
                continue
            rows = [Row(record.line, list(map(_plain, grid.text(record.fields)))) for record in grid.records]
            if rows := [row for row in rows if any(field.strip("-:=") for field in row.fields)]:
                yield rows


def _plain(field: str) -> str:
    field = normalized("NFKC", field).replace("\u2212", "-").replace("\u2013", "-").replace("\u200b", "").strip()
    return field[1:-1] if len(field) > 2 and field[0] + field[-1] in ("''", "\u201c\u201d", "\u2018\u2019") else field


def _filled(row: Row) -> int:
    return sum(map(bool, row.fields))


def _is_note(row: Row, data: Row) -> bool:
    if _filled(row) == 1 or row.fields[0].lower() in ("total", "totals", "sum"):
        return True
    return len(row.fields) != len(data.fields) and not any(map(_WHOLE.match, row.fields[:3]))


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    used = sorted({column for row in rows for column, field in enumerate(row.fields) if field})
    return [Row(line, [fields[column] for column in used if column < len(fields)]) for line, fields in rows]


def label(written: str) -> str:
    """The name of a state or a character, which a program may have written as a decimal number."""
    if _SCIENTIFIC.fullmatch(written):
        written = f"{float(written.replace(',', '.')):f}"
    return found[1] if (found := _WHOLE.fullmatch(written)) else written


def with_point(written: str) -> str:
    """A number that may have a decimal comma."""
    if _THOUSANDS.fullmatch(written):
        raise InputError(f"the comma in {written} may separate thousands or decimals; write it with a point or neither")
    return written.replace(",", ".")
