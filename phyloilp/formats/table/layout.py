"""Finds the header, the names and the cells among the rows of a table, and says where that is in doubt."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phyloilp.errors import InputError, warn
from phyloilp.formats.limits import require_matrix_size
from phyloilp.formats.table.grid import Grid, Numbers, Record

TAXON_TITLES = frozenset(
    ["taxon", "taxa", "name", "names", "species", "sample", "cell", "cellbc", "language", "label", "otu"]
)
CHARACTER_TITLES = frozenset(["character", "characters", "char", "feature", "trait", "site", "mutation"])
_NOTE_TITLES = frozenset(["note", "notes", "remark", "remarks", "comment", "comments"])
_PLAIN_STATE = re.compile(r"[0-9]{1,2}([/&|][0-9]{1,2})*|[-?]|NA|")

Guess = Callable[[Grid, Numbers, int], tuple[bool, bool]]


@dataclass
class Layout:
    """``fields`` has the rows below the header, if there is one. Rows that are ``named`` start with their name."""

    header: list[str] | None
    header_line: int
    named: bool
    fields: Numbers
    lines: list[int]


def find_table(grid: Grid) -> tuple[Numbers, list[int]]:
    """The fields from the header on, without empty columns, and the line of each row."""
    if not grid.records:
        raise InputError("the table is empty", grid.source)
    records = _without_titles(grid)
    lines = [record.line for record in records]
    table = _rectangle(grid, records)
    used = table.any(axis=0)
    return table if used.all() else table[:, used], lines


def find_layout(grid: Grid, table: Numbers, lines: list[int], labels: str | None, guess: Guess | None = None) -> Layout:
    """``guess`` takes the place of the rule for discrete states, where the corner of the table does not tell."""
    if labels is None:
        table = _without_side_columns(grid, table, lines[0])
        told = min(table.shape) < 2 or grid.words[table[0, 0]].lower() in TAXON_TITLES | CHARACTER_TITLES | {"id"}
        has_header, named = (True, True) if told else (guess or _guess_labels)(grid, table, lines[0])
    else:
        has_header, named = labels in ("both", "header"), labels in ("both", "names")
    if len(table) <= has_header:
        raise InputError("the table has a header and no rows", grid.source, lines[0])
    if table.shape[1] <= named:
        raise InputError("the table needs a column of names and one for each character", grid.source, lines[0])
    header = grid.text(table[0]) if has_header else None
    layout = Layout(header, lines[0], named, table[int(has_header) :], lines[has_header:])
    if named:
        _warn_of_odd_rows(grid, layout)
    return layout


def _without_titles(grid: Grid) -> list[Record]:
    """Lines of one field above the header are titles. So are, between spaces, lines of another width than the rest."""
    records = grid.records
    start = next((index for index, record in enumerate(records) if record.fields[1:].any()), 0)
    if grid.delimiter == " " or grid.words[records[0].fields[0]].startswith("#"):
        width = Counter(len(record.fields) for record in records[::-1]).most_common(1)[0][0]
        start = max(start, next(index for index, record in enumerate(records) if len(record.fields) == width))
        first_cells = grid.text(records[start].fields[1:])
        if start and len(records[start - 1].fields) == width - 1 and all(len(cell) < 3 for cell in first_cells):
            later = {word for record in records[start + 1 : start + 50] for word in grid.text(record.fields[1:])}
            start -= not later.isdisjoint(first_cells) or not later  # It was a header with no corner.
    if start:
        cause = f"this was taken for a title, and line {records[start].line} for the header"
        warn(cause, grid.source, records[0].line)
    return records[start:]


def _rectangle(grid: Grid, records: list[Record]) -> Numbers:
    """This empties the grid, to save memory."""
    header, *rows = records
    if rows and all(len(row.fields) == len(header.fields) + 1 for row in rows) and any(r.fields[-1] for r in rows):
        header.fields = np.concatenate(([0], header.fields))  # R writes no corner.
    width = len(header.fields)
    needed = len(np.trim_zeros(header.fields, "b"))
    require_matrix_size(len(records), width, grid.source)
    table = np.zeros((len(records), width), dtype=np.min_scalar_type(len(grid.words)))
    for place, record in enumerate(records):
        if len(record.fields) < needed or record.fields[width:].any():
            name = grid.words[record.fields[0]]
            cause = f"rows differ in length: '{name}' has {len(record.fields)} fields, but the header has {width}"
            raise InputError(cause, grid.source, record.line)
        table[place, : len(record.fields)] = record.fields[:width]
    records.clear()
    grid.records.clear()
    return table


def _without_side_columns(grid: Grid, table: Numbers, line: int) -> Numbers:
    """The names may be in a later column that says so. Row numbers and notes are no characters."""
    titles = [title.lower() for title in grid.text(table[0])]
    columns = list(range(len(titles)))
    named = next((column for column, title in enumerate(titles) if title in TAXON_TITLES), 0)
    if named and CHARACTER_TITLES.isdisjoint(titles[:named]) and len(np.unique(table[:, named])) == len(table):
        numbers = named == 1 and (titles[0] in ("", "#", "no", "no.", "id")) and len(titles) > 2  # As pandas writes.
        columns = [named, *(column for column in columns[numbers:] if column != named)]
    if notes := [column for column in columns[1:] if titles[column] in _NOTE_TITLES]:
        warn(f"the column '{grid.words[table[0, notes[0]]]}' was taken for notes, and skipped", grid.source, line)
    columns = [column for column in columns if column not in notes]
    return table if columns == list(range(len(titles))) else table[:, columns]


def _guess_labels(grid: Grid, table: Numbers, line: int) -> tuple[bool, bool]:
    """Whether there is a header, and whether there are names. Labels differ from each other and from the states."""
    corner, *titles = grid.text(table[0])
    states = set(grid.text(np.unique(table[1:1001, 1:1001])))
    names = grid.text(table[1:, 0])

    def are_states(words: list[str]) -> bool:
        distinct = set(words)
        return distinct <= states or (2 * len(distinct) <= len(words) and all(map(_PLAIN_STATE.fullmatch, distinct)))

    repeats = len(set(titles)) < len(titles)
    like_data = are_states(titles) or (repeats and all(map(_PLAIN_STATE.fullmatch, titles)))
    numbered = titles in ([str(number + first) for number in range(len(titles))] for first in (0, 1))
    if not like_data or not corner or (numbered and len(titles) > 2):
        return True, not (are_states(names) and len(set(names)) < len(names) and any(names))
    if are_states([corner, *names]):
        return False, False
    if not repeats:
        cause = f"the row '{corner}' may be a header or data; say which with --labels both or --labels names"
        raise InputError(cause, grid.source, line)
    warn(f"the row '{corner}' looks like data, so the table was read as having no header", grid.source, line)
    return False, True


def _warn_of_odd_rows(grid: Grid, layout: Layout) -> None:
    """A second header, a total and a note all make valid tables, with the wrong taxa."""
    fields, lines = layout.fields, layout.lines
    name, *cells = grid.text(fields[0])
    wordy = layout.header and len(fields) > 3 and len(cells) > 1 and all(cell[:1].isalpha() for cell in cells)
    if wordy and not (fields[1:, 1:] == fields[0, 1:]).any():
        warn(f"the row '{name}' was read as data but looks like a second header", grid.source, lines[0])
    last = grid.words[fields[-1, 0]]
    if last.lower() in ("total", "totals", "sum") or (fields.shape[1] > 2 and not fields[-1, 1:].any()):
        warn(f"the row '{last}' was read as a taxon, though it may be a total or a note", grid.source, lines[-1])
