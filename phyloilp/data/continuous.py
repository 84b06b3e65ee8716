"""Continuous characters as cells. The states are the values that occur, and a cell has all those of its range."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from phyloilp.data.cells import MOST_STATES, Cells, bits, mask_type
from phyloilp.data.character_types import CONTINUOUS, DOLLO, IRREVERSIBLE, MOST_STEPS, ORDERED, CharacterType, type_name
from phyloilp.data.measurements import Measurement, decimal_text, located, measurement, parse_measurement
from phyloilp.errors import InputError

_Column = tuple[tuple[str, ...], list[int]]
"""The states of a character, and the mask of each taxon."""
_RESCALED_DECIMALS = 6


def continuous_cells(columns: Sequence[Sequence[Measurement]]) -> Cells:
    """From the measurements of each character."""
    blank = Cells(np.zeros((len(columns[0]), len(columns)), np.uint8), (("?",),) * len(columns), CONTINUOUS)
    return _with_columns(blank, dict(enumerate(map(_column, columns))))


def with_measured(cells: Cells, places: Sequence[int], taxa: Sequence[str], rows: Sequence[Sequence[Any]]) -> Cells:
    """The cells, with the characters at these places read from rows of numbers."""

    def read(taxon: str, cell: object, place: int) -> Measurement:
        try:
            return measurement(cell)
        except InputError as error:
            raise located(error, taxon, str(place + 1), None) from None

    columns = {
        place: _column([read(taxon, row[place], place) for taxon, row in zip(taxa, rows, strict=True)])
        for place in places
    }
    return _with_columns(cells, columns)


def retyped(
    cells: Cells, old: Sequence[CharacterType], new: Sequence[CharacterType], taxa: Sequence[str], source: str | None
) -> Cells:
    """Convert the characters that become continuous, and those that cease to be."""
    if CONTINUOUS not in old and CONTINUOUS not in new:
        return cells
    columns = {}
    for character, (before, after) in enumerate(zip(old, new, strict=True)):
        if after == CONTINUOUS != before:
            columns[character] = _column(_numbered_states(cells, character, taxa, source))
        elif before == CONTINUOUS != after:
            columns[character] = _whole_numbers(_measurements(cells, character), after, character, taxa, source)
    count = new.count(CONTINUOUS)
    discrete = "standard" if cells.datatype == CONTINUOUS else cells.datatype
    datatype = CONTINUOUS if count == len(new) else "mixed" if count else discrete
    return replace(_with_columns(cells, columns), datatype=datatype)


def rescaled(cells: Cells, types: Sequence[CharacterType], source: str | None) -> Cells:
    """Each continuous character runs from 0 to 1, or is 0 if it is constant."""
    if CONTINUOUS not in types:
        raise InputError("only continuous characters can be rescaled, and the matrix has none", source)
    places = (place for place, kind in enumerate(types) if kind == CONTINUOUS)
    return _with_columns(cells, {place: _column(_to_one_step(_measurements(cells, place))) for place in places})


def _to_one_step(column: Sequence[Measurement]) -> list[Measurement]:
    values = {end for cell in column for end in cell or ()}
    least = min(values, default=Fraction(0))
    span = max(values, default=least) - least or 1
    new = {value: round((value - least) / span, _RESCALED_DECIMALS) for value in values}
    return [cell and (new[cell[0]], new[cell[1]]) for cell in column]


def _column(column: Sequence[Measurement]) -> _Column:
    values = sorted({end for cell in column for end in cell or ()})
    if len(values) > MOST_STATES:
        raise InputError(f"a character has {len(values):,} values, which exceeds the limit of {MOST_STATES:,}")
    return _with_states(column, values)


def _with_states(column: Sequence[Measurement], values: Sequence[Fraction]) -> _Column:
    """The values ascend, and have the ends of all cells among them."""
    position = {value: place for place, value in enumerate(values)}
    masks = [(2 << position[cell[1]]) - (1 << position[cell[0]]) if cell else 0 for cell in column]
    return tuple(map(decimal_text, values)) or ("?",), masks


def _measurements(cells: Cells, character: int) -> list[Measurement]:
    states = cells.states[character]
    return [
        (Fraction(states[(mask & -mask).bit_length() - 1]), Fraction(states[mask.bit_length() - 1])) if mask else None
        for mask in cells.masks[:, character].tolist()
    ]


def _numbered_states(cells: Cells, character: int, taxa: Sequence[str], source: str | None) -> list[Measurement]:
    """A set of states becomes its range."""
    column, found = cells.masks[:, character].tolist(), dict[int, Measurement]({0: None})
    for taxon, mask in zip(taxa, column, strict=True):
        if mask not in found:
            try:
                ends = [end for state in bits(mask) for end in _number(cells.states[character][state])]
            except InputError as error:
                raise located(error, taxon, str(character + 1), source) from None
            found[mask] = min(ends), max(ends)
    return [found[mask] for mask in column]


def _number(state: str) -> tuple[Fraction, Fraction]:
    try:
        ends = parse_measurement(state)
    except InputError:
        ends = None
    if ends is None:
        raise InputError(f"the state {state!r} is no number, so the character cannot be continuous")
    return ends


def _whole_numbers(
    column: Sequence[Measurement], kind: CharacterType, character: int, taxa: Sequence[str], source: str | None
) -> _Column:
    """A range becomes the set of the whole numbers in it."""
    in_order = kind in (ORDERED, DOLLO, IRREVERSIBLE)
    for taxon, cell in zip(taxa, column, strict=True):
        fault = None
        if cell and (cell[0].denominator, cell[1].denominator) != (1, 1):
            fault = "is no whole number"
        elif cell and in_order and cell[0] < 0:
            fault = "is negative"
        elif cell and cell[1] - cell[0] > MOST_STEPS:
            fault = f"spans more than {MOST_STEPS} steps"
        if cell and fault:
            shown = "-".join(map(decimal_text, dict.fromkeys(cell)))
            cause = f"{shown} {fault}, so this continuous character cannot have the type '{type_name(kind)}'"
            raise located(InputError(cause), taxon, str(character + 1), source)
    values = {value for cell in set(column) if cell for value in range(int(cell[0]), int(cell[1]) + 1)}
    return _with_states(column, list(map(Fraction, sorted(values))))


def _with_columns(cells: Cells, columns: Mapping[int, _Column]) -> Cells:
    if not columns:
        return cells
    states = tuple(columns[place][0] if place in columns else own for place, own in enumerate(cells.states))
    masks = np.zeros(cells.masks.shape, mask_type(max(map(len, states))))
    kept = [place for place in range(len(states)) if place not in columns]
    masks[:, kept] = cells.masks[:, kept].astype(masks.dtype)
    for place, (_, column) in columns.items():
        masks[:, place] = np.array(column, masks.dtype)
    return replace(cells, masks=masks, states=states)
