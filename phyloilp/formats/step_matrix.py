"""Reads a table of costs."""

import re
from fractions import Fraction

from phyloilp.data.names import listing
from phyloilp.data.step_matrix import StepMatrix
from phyloilp.errors import InputError, warn
from phyloilp.formats.table.side_files import Row, label, read_side_table, with_point
from phyloilp.formats.text import FilePath, read_text

_NUMBER = re.compile(r"[-+]?((\d{1,18}\.?\d{0,18}|\.\d{1,18})([eE][-+]?\d{1,2})?|\d{1,18}/[1-9]\d{0,17})")
_FORBIDDEN = ("i", "inf", "+inf", "infinity", "\u221e")


def parse_cost(written: str, diagonal: bool) -> Fraction | None:
    """None is a change that is forbidden. The diagonal may have a dot, a dash or nothing."""
    if diagonal and written in (".", "-", "", "NA"):
        return Fraction(0)
    if written.lower() in _FORBIDDEN:
        return None
    if not _NUMBER.fullmatch(written):
        raise InputError(f"the cost '{written}' is not a number, nor 'i' for a change that is forbidden")
    return Fraction(written)


def read_step_matrix(path: FilePath, encoding: str | None = None) -> StepMatrix:
    """Read a table whose header names the states, and whose other rows have a state and its costs.

    The rows may come in any order, or in that of the columns with no names. ``i`` or ``inf`` forbids a change.
    """
    text = read_text(path, encoding)
    matrix, skipped = read_side_table(text, _parse, _has_costs)
    if skipped:
        warn(f"these columns name no state and have no cost, so they were skipped: {listing(skipped)}", text.source)
    return matrix


def _is_cost(written: str) -> bool:
    return written.lower() in _FORBIDDEN or bool(_NUMBER.fullmatch(written.replace(",", ".")))


def _has_costs(fields: list[str]) -> bool:
    filled = list(filter(None, fields))
    return len(filled) > 1 and 2 * sum(map(_is_cost, filled)) >= len(filled) - 1


def _in_order(header: list[str], rows: list[list[str]]) -> tuple[list[str], list[list[str]], list[str]]:
    """With the names of the rows first, and without columns of row numbers or notes. The last are the notes' titles."""
    if any(len(row) != len(header) for row in rows) or not 1 < len(rows) < len(header):
        return header, rows, []
    columns = [[label(field).casefold() for field in column] for column in zip(*rows, strict=True)]
    titles = [title.casefold() for title in header]
    for named, names in enumerate(columns):
        costs = [column for column, title in enumerate(titles) if title in names and column != named]
        others = [column for column in range(len(titles)) if column not in (named, *costs)]
        notes = [column for column in others if not any(map(_is_cost, columns[column]))]
        numbered = columns[0] in (_numbers(rows, 0), _numbers(rows, 1))
        if len(set(names)) == len(costs) == len(rows) and set(others) <= {*notes, *[0] * numbered}:
            spelled = dict(zip(names, (label(row[named]) for row in rows), strict=True))
            rows = [[row[column] for column in (named, *costs)] for row in rows]
            return ["", *(spelled[titles[column]] for column in costs)], rows, [repr(header[each]) for each in notes]
    return header, rows, []


def _parse(table: list[Row]) -> tuple[StepMatrix, list[str]]:
    if len(table) < 2:
        raise InputError("expected a line that names the states, and a line of costs for each")
    header, rows, skipped = _in_order(list(map(label, table[0].fields)), [list(row.fields) for row in table[1:]])
    firsts = [label(row[0]) for row in rows]
    if {name.removeprefix("X") for name in header[-len(rows) :]} == set(firsts):  # R puts X before a number.
        header = [name if name in firsts else name.removeprefix("X") for name in header]
    if not header[0] or (len(header) == len(rows[0]) and firsts[0] in header[1:] and len(header) > len(rows)):
        header = header[1:]
    named = any(len(row) > len(header) for row in rows) or firsts == header
    costs: dict[str, list[Fraction | None]] = {}
    for position, ((line, _), row) in enumerate(zip(table[1:], rows, strict=True)):
        state = label(row.pop(0)) if named else header[position] if position < len(header) else ""
        if len(row) != len(header) or len(rows) > len(header):
            shape = f"{len(row)} costs in this row" if len(row) != len(header) else f"{len(rows)} rows"
            raise InputError(f"the table is not square: it has {len(header)} columns and {shape}", line=line)
        if state not in header or state in costs:
            cause = "has a second row" if state in costs else "has a row but no column"
            raise InputError(f"the state {state} {cause}", line=line)
        try:
            costs[state] = [parse_cost(with_point(cost), end == state) for end, cost in zip(header, row, strict=True)]
        except InputError as error:
            raise InputError(error.cause, line=line) from None
    if lacking := [state for state in header if state not in costs]:
        raise InputError(f"the table is not square: it lacks a row for the state {lacking[0]}")
    return StepMatrix(header, [costs[state] for state in header]), skipped


def _numbers(rows: list[list[str]], first: int) -> list[str]:
    return [str(number + first) for number in range(len(rows))]
