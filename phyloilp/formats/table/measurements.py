"""The fields of a table of continuous characters."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from phyloilp.data.cells import Cells
from phyloilp.data.measurements import Measurement, parse_measurement
from phyloilp.errors import InputError, warn
from phyloilp.formats.measured import Parser, measured_cells, with_missing
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.table.grid import Grid, Numbers

_NOT_AVAILABLE = ("NA", "N/A", "#N/A", "NULL")
_LIKE_MISSING = re.compile(r"-9{2,}(\.0*)?")
_DECIMAL_COMMA = re.compile(r"\d,\d")
_THOUSANDS = {mark: re.compile(rf"(?<![\d.,])[1-9]\d{{0,2}}[{mark}]\d{{3}}(?![\d.,eE])") for mark in ",."}
_LIKE_A_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[-+\u2013\u2212\d.,eE ]*")


def read_measurements(
    grid: Grid,
    fields: Numbers,
    names: tuple[Sequence[str], Sequence[str]],
    line_of: Callable[[int, int], int],
    options: MatrixOptions,
) -> Cells:
    """``fields`` has a row for each taxon. The other arguments are those of ``measured_cells``."""
    parse = field_parser(grid, fields, options)
    return measured_cells([grid.text(row) for row in fields], parse, names, grid.source, line_of)


def field_parser(grid: Grid, fields: Numbers, options: MatrixOptions) -> Parser:
    """A comma is a decimal mark only where it can be nothing else."""
    words = [word for word in grid.text(np.unique(fields)) if word not in options.missing]
    has_commas = not grid.has_comma_delimiter and any(map(_DECIMAL_COMMA.search, words))

    def parse(word: str) -> Measurement:
        if word.upper() in _NOT_AVAILABLE:
            return None
        if word.upper() == "NAN":
            raise InputError(f"{word!r} is no number; if it means a missing cell, give --missing {word}")
        if not _LIKE_A_NUMBER.fullmatch(word):
            return parse_measurement(word)
        if "," in word and grid.has_comma_delimiter:
            raise InputError(f"{word[:50]!r} has a comma, which also separates the fields; write it with a point")
        for mark, name in ((",", "comma"), (".", "point")) if has_commas else ():
            if _THOUSANDS[mark].search(word):
                cause = f"the {name} in {word[:50]!r} may mark thousands or decimals"
                raise InputError(f"{cause}; write the table with decimal points and no mark for thousands")
        try:
            return parse_measurement(word.replace(",", "."))
        except InputError as error:
            raise InputError(error.cause.replace(word.replace(",", "."), word)) from None

    read = with_missing(options.missing, parse)
    if doubtful := [word for word in words if len(word) < 20 and _LIKE_MISSING.fullmatch(word) and read(word)]:
        warn(
            f"{doubtful[0]} was read as a value; if it means a missing cell, give --missing {doubtful[0]}", grid.source
        )
    return read


def refuse_split_decimals(grid: Grid) -> None:
    """A column of decimal commas between commas looks like two of whole numbers, under a header with no corner."""
    if not grid.has_comma_delimiter or len(grid.records) < 2:
        return
    header, *rows = grid.records
    longer = all(len(row.fields) == len(header.fields) + 1 and row.fields[-1] for row in rows)
    if longer and not any("." in word for row in rows for word in grid.text(row.fields[1:])):
        cause = "the rows have more fields than the header, so a comma may be a decimal mark; write it as a point"
        raise InputError(f"{cause}, or give --labels both if the header has no corner", grid.source, rows[0].line)


def guess_labels(grid: Grid, table: Numbers, line: int) -> tuple[bool, bool]:
    """Whether there is a header, and whether there are names, if the corner does not say. Values seldom repeat."""
    corner, *titles = grid.text(table[0])
    if not corner:
        return True, True
    numbered = titles in ([str(number + first) for number in range(len(titles))] for first in (0, 1))
    if 2 * sum(map(_is_like_a_cell, titles)) >= len(titles) and not (numbered and len(titles) > 2):
        cause = f"the row '{corner}' may be a header or data; say which with --labels both, names or none"
        raise InputError(cause, grid.source, line)
    if all(map(_is_like_a_cell, grid.text(table[1:, 0]))):
        cause = f"the column '{corner}' may hold names or measurements; say which with --labels both or --labels header"
        raise InputError(cause, grid.source, line)
    return True, True


def _is_like_a_cell(word: str) -> bool:
    return word.upper() in ("", "?", "-", *_NOT_AVAILABLE) or bool(_LIKE_A_NUMBER.fullmatch(word))
