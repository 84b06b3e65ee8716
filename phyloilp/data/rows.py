"""Rows whose cells are Python values, and the matrices of other libraries."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import repeat
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.cells import GAP, Cells
from phyloilp.data.character_types import (
    CONTINUOUS,
    UNORDERED,
    CharacterType,
    each_type,
)
from phyloilp.data.continuous import with_measured
from phyloilp.data.gaps import GAP_MARK, cells_with_gaps, with_gap_marked
from phyloilp.data.sequences import Notation, Row, cells_of_rows, require_equal_lengths
from phyloilp.errors import InputError

_SHORT_FLOATS = ("float16", "float32")  # They are widened by way of their decimals, so that 1.2 stays 1.2.


def named_rows(rows: Any) -> tuple[list[str], list[Any], str | None]:
    """Names, rows and datatype. Other libraries' objects are known by their attributes."""
    if hasattr(rows, "taxon_namespace"):  # DendroPy
        if rows.data_type == CONTINUOUS:
            return [taxon.label for taxon in rows], [list(rows[taxon]) for taxon in rows], CONTINUOUS
        datatype = {"dna": "dna", "rna": "dna", "nucleotide": "dna", "protein": "protein"}.get(rows.data_type)
        texts = ["".join(map(_dendropy_symbol, rows[taxon])) for taxon in rows]
        return [taxon.label for taxon in rows], texts, datatype or "standard"
    if hasattr(rows, "get_alignment_length"):  # Biopython
        return [record.id for record in rows], [str(record.seq) for record in rows], None
    if hasattr(rows, "to_numpy") and hasattr(rows, "columns"):  # pandas, which would iterate over its column names
        short = [name for name, kind in rows.dtypes.items() if str(kind) in _SHORT_FLOATS]
        rows = rows.astype(dict.fromkeys(short, str)).astype(dict.fromkeys(short, float)) if short else rows
        return list(rows.index), rows.to_numpy(dtype=object, na_value=None).tolist(), None
    if isinstance(rows, Mapping):
        return list(rows), list(rows.values()), None
    if isinstance(rows, str | bytes) or not isinstance(rows, Iterable):
        raise InputError(f"cannot make a matrix of a {type(rows).__name__}; read_matrix() reads files")
    if isinstance(rows, np.ndarray) and str(rows.dtype) in _SHORT_FLOATS:
        rows = rows.astype(str).astype(float)
    values = rows.tolist() if isinstance(rows, np.ndarray) else list(rows)
    return [f"t{number + 1}" for number in range(len(values))], values, None


def _dendropy_symbol(state: Any) -> str:
    return str(state.symbol or "{" + "".join(member.symbol for member in state.fundamental_states) + "}")


def typed_cells(
    names: Sequence[str],
    rows: Sequence[Any],
    datatype: str | None,
    gaps: str,
    types: CharacterType | Iterable[CharacterType] | None,
) -> tuple[Cells, Sequence[CharacterType], Sequence[CharacterType] | None]:
    """The cells, the types that they were read as, and the types that they are to have."""
    if measured := datatype == CONTINUOUS:
        datatype, types = None, CONTINUOUS if types is None else types
    if all(isinstance(row, str) for row in rows):
        notation = Notation(datatype, gaps)
        symbols = [Row(name, notation.squeeze(row)) for name, row in zip(names, rows, strict=True)]
        cells = cells_of_rows(symbols, notation)
        count = len(cells.states)
        return cells, (UNORDERED,) * count, None if types is None else each_type(types, count, None)
    for name, row in zip(names, rows, strict=True):
        if isinstance(row, str) or not isinstance(row, Sequence | np.ndarray):
            raise InputError(f"rows must all be strings or all be sequences of cells, but '{name}' is {row!r}")
    require_equal_lengths(names, [len(row) for row in rows], None)
    each = None if types is None else each_type(types, len(rows[0]), None)
    read_as = (CONTINUOUS,) * len(rows[0]) if measured else each or ()
    if not (places := [place for place, kind in enumerate(read_as) if kind == CONTINUOUS]):
        return _discrete_cells(names, rows, datatype, gaps), read_as, each
    rest = [[None if kind == CONTINUOUS else cell for kind, cell in zip(read_as, row, strict=True)] for row in rows]
    return with_measured(_discrete_cells(names, rest, datatype, gaps), places, names, rows), read_as, each


def _discrete_cells(names: Sequence[str], rows: Sequence[Any], datatype: str | None, gaps: str) -> Cells:
    numbers: dict[frozenset[str], int] = {}
    codes = [[numbers.setdefault(_state_set(cell, gaps), len(numbers)) for cell in row] for row in rows]
    return cells_of_state_sets(names, np.array(codes, dtype=np.intp), list(numbers), datatype, gaps)


def cells_of_state_sets(
    names: Sequence[str],
    codes: NDArray[Any],
    sets: Sequence[frozenset[str]],
    datatype: str | None,
    gaps: str,
    source: str | None = None,
    lines: Sequence[int] | None = None,
) -> Cells:
    """Take the states as they are named, or with a molecular datatype as its codes. ``codes`` index ``sets``.

    A gap that is no state must be marked in the sets.
    """
    if datatype in (None, "standard"):
        return cells_with_gaps(codes, sets, gaps)
    sets = [cell - {GAP_MARK} | {GAP} if GAP_MARK in cell else cell for cell in sets]
    notation, symbols = Notation(datatype, gaps, match=""), []
    for code, cell in enumerate(sets):
        if long := [state for state in cell if len(state) != 1 or state in "(){}" or state.isspace()]:
            row = int((codes == code).any(axis=1).argmax())
            cause = f"'{names[row]}' has the state {long[0]!r}, which is no {datatype} code"
            raise InputError(cause, source, lines[row] if lines else None)
        symbols.append(notation.squeeze("{" + "".join(cell) + "}") if len(cell) > 1 else "".join(cell) or "?")
    table = np.array(list(map(ord, symbols)), dtype="<u4")
    texts = (table.take(row).tobytes().decode("utf-32-le") for row in codes)
    rows = list(map(Row, names, texts, lines or repeat(None)))
    return cells_of_rows(rows, notation, source)


def _state_set(cell: Any, gaps: str) -> frozenset[str]:
    members = cell if isinstance(cell, Collection) and not isinstance(cell, str | bytes) else [cell]
    if not len(members):
        raise InputError("a cell is an empty set of states; write None for a missing cell")
    states = frozenset(map(_state, members))
    return frozenset() if "?" in states else with_gap_marked(states, gaps)


def _state(value: Any) -> str:
    if isinstance(value, Real | np.bool_):
        number = float(value)
        if math.isnan(number):
            return "?"
        if not number.is_integer():
            raise InputError(f"the state {value} is not a whole number; for measurements, give types='continuous'")
        return str(int(value) if isinstance(value, Integral) else int(number))
    return "?" if value is None else value.decode() if isinstance(value, bytes) else str(value)
