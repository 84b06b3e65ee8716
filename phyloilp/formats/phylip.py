"""Reads PHYLIP: sequential or interleaved, with ten-character or relaxed names.

A file does not say which of the four it is, so each is tried, and the one that fits the header is taken.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.data.names import listing, require_distinct
from phyloilp.data.sequences import Notation, Row, cells_of_rows
from phyloilp.errors import InputError, warn
from phyloilp.formats.limits import require_matrix_size
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.text import Text

_NAME_WIDTH = 10
_SAMPLE = 20  # The width of a block is that of the longest among so many of its lines.
_NO_DIGITS = dict.fromkeys(range(ord("0"), ord("9") + 1))
Lines = Sequence[tuple[int, str]]
Splitter = Callable[[str], tuple[str, str]]


class _Reading:
    """``fitting`` counts the rows that are as long as the header declares."""

    def __init__(self, rows: list[Row], unread: Lines, taxa: int, sites: int) -> None:
        self.rows, self.unread = rows, unread
        self.fitting = sum(len(row.symbols) == sites for row in rows)
        self.is_whole = self.fitting == taxa and not unread


def parse_phylip(text: Text, options: MatrixOptions) -> Matrix:
    (header_line, header), *lines = text.lines()
    words = header.split()
    if len(words) < 2 or not all(re.fullmatch("[0-9]{1,18}", word) for word in words[:2]):
        raise InputError("expected the numbers of taxa and of characters, as PHYLIP starts", text.source, header_line)
    taxa, sites = int(words[0]), int(words[1])
    if not taxa or not sites:
        raise InputError(f"the header declares {taxa} taxa and {sites} characters", text.source, header_line)
    order = "".join(words[2:]).upper()
    if letters := set(order) - set("IS"):
        raise InputError(f"the PHYLIP options {' '.join(sorted(letters))} are not supported", text.source, header_line)
    if len(lines) < taxa:
        cause = f"the header declares {taxa} taxa, but only {len(lines)} rows follow"
        raise InputError(cause, text.source, header_line)
    require_matrix_size(taxa, sites, text.source, header_line)

    notation = options.notation()
    splitters = (_relaxed_name, _strict_name)[options.format == "phylip-strict" :]
    readings = _readings(lines, taxa, sites, order, splitters, notation)
    if whole := [reading for reading in readings if reading.is_whole]:
        return _unambiguous(whole, notation, text.source)
    if notation.datatype != "standard" and (matrix := _numbered(lines, taxa, sites, order, splitters, notation, text)):
        return matrix

    best = max(readings, key=lambda reading: reading.fitting)
    for row in best.rows:
        if len(row.symbols) != sites:
            cause = f"'{row.name}' has {len(row.symbols)} characters, but the header declares {sites}"
            raise InputError(cause, text.source, row.line)
    if len(best.rows) < taxa:
        raise InputError(f"the header declares {taxa} taxa, but {len(best.rows)} rows follow", text.source, header_line)
    matrix = _matrix(best.rows, notation, text.source)
    cause = f"the header declares {taxa} taxa; the {len(best.unread)} lines from here on were not read"
    warn(cause, text.source, best.unread[0][0])
    return matrix


def _readings(
    lines: Lines, taxa: int, sites: int, order: str, splitters: Sequence[Splitter], notation: Notation
) -> list[_Reading]:
    """The readings with each kind of name in turn, until one fits the header."""
    readings: list[_Reading] = []
    for split in splitters:
        if order != "S":
            readings.append(_interleaved(lines, taxa, sites, split, notation))
        if order != "I":
            doubtful = bool(readings) and readings[-1].is_whole
            readings.append(_sequential(lines, taxa, sites, split, notation, doubtful))
        if any(reading.is_whole for reading in readings):
            break
    return readings


class _WithoutDigits(Notation):
    def squeeze(self, text: str) -> str:
        return super().squeeze(text.translate(_NO_DIGITS))


def _numbered(
    lines: Lines, taxa: int, sites: int, order: str, splitters: Sequence[Splitter], notation: Notation, text: Text
) -> Matrix | None:
    """PHYLIP skips digits in DNA and protein, so that positions may be numbered, beside the rows or above them."""
    lines = [(number, line) for number, line in lines if line.translate(_NO_DIGITS).strip()]
    skipping = _WithoutDigits(**vars(notation))
    errors = []
    for split in splitters if len(lines) >= taxa else ():
        readings = _readings(lines, taxa, sites, order, [split], skipping)
        if whole := [reading for reading in readings if reading.is_whole]:
            try:
                return _unambiguous(whole, skipping, text.source)
            except InputError as error:  # Names such as "Sample 1" and "Sample 2" repeat unless they are strict.
                errors.append(error)
    if errors:
        raise errors[0]
    return None


def _relaxed_name(line: str) -> tuple[str, str]:
    name, *rest = line.split(maxsplit=1)
    return name, "".join(rest)


def _strict_name(line: str) -> tuple[str, str]:
    return line[:_NAME_WIDTH].strip(), line[_NAME_WIDTH:]


def _named_row(number: int, line: str, split: Splitter, notation: Notation) -> Row:
    name, symbols = split(line)
    return Row(name, notation.squeeze(symbols), number)


def _sequential(lines: Lines, taxa: int, sites: int, split: Splitter, notation: Notation, doubtful: bool) -> _Reading:
    """A ``doubtful`` reading is given up at the first row that does not fit."""
    rows: list[Row] = []
    position = 0
    while len(rows) < taxa and position < len(lines):
        row = _named_row(*lines[position], split, notation)
        pieces, length = [row.symbols], len(row.symbols)
        position += 1
        while length < sites and position < len(lines):
            piece = notation.squeeze(lines[position][1])
            if length + len(piece) > sites:
                break  # That line starts the next row, and this row is short.
            pieces.append(piece)
            length += len(piece)
            position += 1
        rows.append(Row(row.name, "".join(pieces), row.line))
        if doubtful and length != sites:
            break
    return _Reading(rows, lines[position:], taxa, sites)


def _interleaved(lines: Lines, taxa: int, sites: int, split: Splitter, notation: Notation) -> _Reading:
    rows = [_named_row(*line, split, notation) for line in lines[:taxa]]
    pieces = [[row.symbols] for row in rows]
    position, length = taxa, max(len(row.symbols) for row in rows)
    while length < sites and position < len(lines):
        block = [line for _, line in lines[position : position + taxa]]
        if all(split(line)[0] == row.name and split(line)[1].strip() for line, row in zip(block, rows, strict=False)):
            block = [split(line)[1] for line in block]  # Some programs repeat the names in every block.
        for own, line in zip(pieces, block, strict=False):
            own.append(line)
        length += max(len(notation.squeeze(line)) for line in block[:_SAMPLE])
        position += taxa
    joined = [Row(row.name, notation.squeeze("".join(own)), row.line) for row, own in zip(rows, pieces, strict=True)]
    return _Reading(joined, lines[position:], taxa, sites)


def _matrix(rows: list[Row], notation: Notation, source: str | None) -> Matrix:
    names = [row.name for row in rows]
    cut = [name for name, count in Counter(names).items() if count > 1 and len(name) == _NAME_WIDTH]
    names = [f"{name}_{names[: row + 1].count(name)}" if name in cut else name for row, name in enumerate(names)]
    require_distinct(names, "rows", source, [row.line or 0 for row in rows])
    matrix = build_matrix(names, cells_of_rows(rows, notation, source), source)
    if cut:
        cause = "these names repeat, as if cut to ten characters, and are numbered _1, _2 and so on"
        warn(f"{cause}: {listing(cut)}", source)
    return matrix


def _unambiguous(readings: list[_Reading], notation: Notation, source: str | None) -> Matrix:
    first, last = readings[0].rows, readings[-1].rows
    if first == last:
        return _matrix(first, notation, source)
    matrices, errors = [], []
    for rows in (first, last):
        try:
            matrices.append(_matrix(rows, notation, source))
        except InputError as error:
            errors.append(error)
    if not matrices:
        raise errors[0]
    # Names that were read as data make DNA look like something else.
    matrices = [matrix for matrix in matrices if matrix.datatype == "dna"] or matrices
    if len(matrices) > 1:
        raise InputError("the rows fit the header both interleaved and sequential; add I or S to the header", source)
    return matrices[0]
