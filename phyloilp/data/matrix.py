"""An immutable character matrix."""

from __future__ import annotations

import copy
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import repeat
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.amounts import Exact, exact_amount
from phyloilp.data.cells import GAP, Cells, Masks, bits, cells_of_codes
from phyloilp.data.character_types import (
    ORDERED,
    STAR_HOMOPLASY,
    UNORDERED,
    CharacterType,
    Priors,
    each_type,
    fitted,
    frozen_priors,
    with_every_step,
)
from phyloilp.data.enforced import Enforced
from phyloilp.data.names import require_distinct
from phyloilp.data.sequences import Notation, Row, cells_of_rows, check_choices, require_equal_lengths
from phyloilp.errors import InputError, warn

_NOTHING_ENFORCED = Enforced()


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Matrix:
    """Taxa by characters. A cell is a set of states, and the taxon may take any one of them.

    Parameters
    ----------
    rows
        A mapping from taxon to row, a list or NumPy array of rows, a DendroPy matrix, a Biopython alignment, or a
        ``Matrix``. A row is a string with one symbol a cell, read as in a FASTA file, or a sequence of cells. There a
        cell is a state, a set of states, or missing (None, NaN, ``"?"``).
    taxa
        Names for rows that have none. The default is t1, t2 and so on.
    weights
        One non-negative number a character. The default is 1.
    datatype
        ``dna``, ``protein`` or ``standard``, for rows that are strings. The default is to go by their symbols.
    gaps
        Whether ``-`` is ``missing`` or a ``state``.
    types
        The type of all characters, or of each: ``unordered``, which is the default, ``ordered``, ``dollo``,
        ``irreversible``, ``star-homoplasy``, or a ``StepMatrix``. It says what a change of state costs.
    priors
        For star homoplasy, a mapping from each character to a mapping from its edits to their probabilities.

    Attributes
    ----------
    characters
        Their names, or their numbers from 1 as text.
    states
        The states of each character. A missing cell holds them all.
    ordered
        Whether each character is ordered, so that a change costs the distance between positions in ``states``.
    datatype
        ``dna``, ``protein``, ``standard``, or ``mixed`` for a file with blocks of several.

    Examples
    --------
    >>> matrix = pi.Matrix({"ant": "0{01}", "bee": "1?"}, types=["dollo", "unordered"])
    >>> sorted(matrix.cell(0, 1)), matrix.types
    (['0', '1'], ('dollo', 'unordered'))
    """

    taxa: tuple[str, ...]
    characters: tuple[str, ...]
    states: tuple[tuple[str, ...], ...]
    weights: tuple[Exact, ...]
    ordered: tuple[bool, ...]
    datatype: str
    _masks: Masks
    _source: str | None
    _labels: Mapping[int, Mapping[str, str]]
    _types: tuple[CharacterType, ...] | None = None  # None if ``ordered`` says it all, as in older pickles.
    _priors: Priors | None = None
    _enforced: Enforced = _NOTHING_ENFORCED

    def __new__(cls, rows: Any = None, **_options: Any) -> Self:
        """A copy of a sparse matrix stays sparse, and keeps its ancestor."""
        return super().__new__(type(rows) if cls is Matrix and hasattr(rows, "differences") else cls)

    def __init__(
        self,
        rows: Any,
        *,
        taxa: Iterable[str] | None = None,
        weights: Iterable[float | Fraction] | None = None,
        datatype: str | None = None,
        gaps: str = "missing",
        types: CharacterType | Iterable[CharacterType] | None = None,
        priors: Priors | None = None,
    ) -> None:
        check_choices(datatype, gaps)
        if isinstance(rows, Matrix):
            if datatype not in (None, rows.datatype) or gaps != "missing":
                raise InputError("the datatype and the gap rule of a Matrix are fixed when it is read")
            cells = Cells(rows._masks, rows.states, rows.datatype)
            names = taxon_names(rows.taxa, taxa)
            weights = rows.weights if weights is None else weights
            self._fill(names, cells, rows.characters, weights, rows.ordered, rows._source, rows._labels)
            self._inherit(rows, rows.taxa)
            if types is None:
                self._assign(rows._types, rows._priors if priors is None else priors)
                return
        else:
            own_names, values, own_datatype = _named_rows(rows)
            names = taxon_names(own_names, taxa)
            self._fill(names, _cells(names, values, datatype or own_datatype, gaps), None, weights, None, None, None)
        if types is not None:
            types = each_type(types, len(self.states), self._source)
            cells = with_every_step(Cells(self._masks, self.states, self.datatype), types, self._source)
            cells.masks.flags.writeable = False
            vars(self).update(_masks=cells.masks, states=cells.states)
        self._assign(types, priors)

    def _fill(
        self,
        taxa: Sequence[str],
        cells: Cells,
        characters: Sequence[str] | None,
        weights: Iterable[float | Fraction] | None,
        ordered: Sequence[bool] | None,
        source: str | None,
        labels: Mapping[int, Mapping[str, str]] | None,
    ) -> None:
        require_distinct(taxa, "rows", source)
        count = len(cells.states)
        if not count:
            raise InputError("the matrix has no characters", source)
        cells.masks.flags.writeable = False
        vars(self).update(
            taxa=tuple(taxa),
            characters=tuple(characters or map(str, range(1, count + 1))),
            states=cells.states,
            weights=(1,) * count,
            ordered=tuple(ordered or (False,) * count),
            datatype=cells.datatype,
            _masks=cells.masks,
            _source=source,
            _labels=labels or {},
        )
        self._weigh(weights)

    def _inherit(self, other: Matrix, names: Sequence[str]) -> None:
        """Take what another matrix enforces. ``names`` are those that it has for the taxa of this one."""
        if other._enforced:
            vars(self).update(_enforced=other._enforced.on(dict(zip(names, self.taxa, strict=True))))

    def _weigh(self, weights: Iterable[float | Fraction] | None) -> None:
        if weights is not None:
            vars(self).update(weights=tuple(exact_amount(weight, "weight") for weight in weights))
        if len(self.weights) != len(self.states):
            raise InputError(f"there are {len(self.weights)} weights for {len(self.states)} characters", self._source)

    def _assign(self, types: CharacterType | Iterable[CharacterType] | None, priors: Priors | None) -> None:
        if types is not None:
            each = each_type(types, len(self.states), self._source)
            vars(self).update(ordered=tuple(kind == ORDERED for kind in each))
            if any(kind not in (UNORDERED, ORDERED) for kind in each):
                cells = Cells(self._masks, self.states, self.datatype)
                vars(self).update(_types=fitted(each, self.weights, self.taxa, cells, self._source))
        if priors is not None:
            if self.types[0] != STAR_HOMOPLASY:
                raise InputError(f"priors are for the type '{STAR_HOMOPLASY}'", self._source)
            vars(self).update(_priors=frozen_priors(priors))

    @property
    def types(self) -> tuple[CharacterType, ...]:
        """The type of each character: its name, or a ``StepMatrix``."""
        return self._types or tuple(ORDERED if ordered else UNORDERED for ordered in self.ordered)

    @property
    def special(self) -> tuple[int, ...]:
        """The positions of the characters that have weight, and are neither unordered nor ordered."""
        kinds = enumerate(self._types or ())
        return tuple(index for index, kind in kinds if self.weights[index] and kind not in (UNORDERED, ORDERED))

    @property
    def priors(self) -> Priors | None:
        """The probabilities of edits under star homoplasy, as they were given."""
        return self._priors

    @property
    def enforced(self) -> Enforced:
        """The constraints and the outgroup of the file's script, if that was read with ``apply_commands``."""
        return self._enforced

    @property
    def masks(self) -> Masks:
        """For each taxon and character, a bit for each state of the cell, or 0 if it is missing."""
        return self._masks

    @property
    def source(self) -> str | None:
        """The name of the file that the matrix was read from."""
        return self._source

    @property
    def state_labels(self) -> Mapping[int, Mapping[str, str]]:
        """For some characters, what the file calls their states."""
        return self._labels

    def cell(self, row: int, character: int) -> frozenset[str]:
        """The states that a taxon may take. Rows and characters count from 0."""
        states, mask = self.states[character], int(self._masks[row, character])
        return frozenset(states[position] for position in bits(mask)) if mask else frozenset(states)

    def _with_rows(self, rows: Sequence[int]) -> Matrix:
        cells = Cells(self._masks[list(rows)], self.states, self.datatype)
        matrix = Matrix.__new__(Matrix)
        taxa = [self.taxa[row] for row in rows]
        matrix._fill(taxa, cells, self.characters, self.weights, self.ordered, self._source, self._labels)
        matrix._assign(self._types, self._priors)
        matrix._inherit(self, taxa)
        return matrix

    def _key(self) -> tuple[object, ...]:
        return self.taxa, self.characters, self.states, self.weights, self.ordered, self._types, self._enforced

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Matrix) or (self._key(), self._priors) != (other._key(), other._priors):
            return False
        return np.array_equal(self._masks, other._masks)

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"<Matrix of {len(self.taxa)} taxa by {len(self.characters)} {self.datatype} characters>"


Matrix.__new__.__wrapped__ = Matrix.__init__  # type: ignore[attr-defined]  # So that help() shows its parameters.


def build_matrix(
    taxa: Sequence[str],
    cells: Cells,
    source: str | None,
    *,
    characters: Sequence[str] | None = None,
    weights: Iterable[Exact] | None = None,
    ordered: Sequence[bool] | None = None,
    labels: Mapping[int, Mapping[str, str]] | None = None,
    types: CharacterType | Iterable[CharacterType] | None = None,
    priors: Priors | None = None,
    enforced: Enforced | None = None,
) -> Matrix:
    """The matrix of a file. ``types`` takes the place of ``ordered``."""
    matrix = Matrix.__new__(Matrix)
    matrix._fill(taxa, cells, characters, weights, ordered, source, labels)
    matrix._assign(types, priors)
    if enforced:
        vars(matrix).update(_enforced=enforced)
    return matrix


def unconstrained(matrix: Matrix, problem: str) -> Matrix:
    """The matrix without what it enforces, and a warning that this problem ignores that."""
    if not (enforced := matrix.enforced):
        return matrix
    parts = {"constraints": enforced.clades or enforced.no_clades or enforced.backbone, "outgroup": enforced.outgroup}
    ignored = " and the ".join(name for name, given in parts.items() if given)
    warn(f"{problem} ignores the {ignored} that the file enforces", matrix.source)
    plain = copy.copy(matrix)
    del vars(plain)["_enforced"]
    return plain


def taxon_names(own: Sequence[str], given: Iterable[str] | None) -> list[str]:
    names = [str(name) for name in (own if given is None else given)]
    if len(names) != len(own):
        raise InputError(f"there are {len(names)} taxon names for {len(own)} rows")
    if not names:
        raise InputError("the matrix has no rows")
    return names


def _named_rows(rows: Any) -> tuple[list[str], list[Any], str | None]:
    """Names, rows and datatype. Other libraries' objects are known by their attributes."""
    if hasattr(rows, "taxon_namespace"):  # DendroPy
        if rows.data_type == "continuous":
            raise InputError("continuous characters are not supported")
        datatype = {"dna": "dna", "rna": "dna", "nucleotide": "dna", "protein": "protein"}.get(rows.data_type)
        texts = ["".join(map(_dendropy_symbol, rows[taxon])) for taxon in rows]
        return [taxon.label for taxon in rows], texts, datatype or "standard"
    if hasattr(rows, "get_alignment_length"):  # Biopython
        return [record.id for record in rows], [str(record.seq) for record in rows], None
    if hasattr(rows, "to_numpy") and hasattr(rows, "columns"):  # pandas, which would iterate over its column names
        return list(rows.index), rows.to_numpy(dtype=object, na_value=None).tolist(), None
    if isinstance(rows, Mapping):
        return list(rows), list(rows.values()), None
    if isinstance(rows, str | bytes) or not isinstance(rows, Iterable):
        raise InputError(f"cannot make a matrix of a {type(rows).__name__}; read_matrix() reads files")
    values = rows.tolist() if isinstance(rows, np.ndarray) else list(rows)
    return [f"t{number + 1}" for number in range(len(values))], values, None


def _dendropy_symbol(state: Any) -> str:
    return str(state.symbol or "{" + "".join(member.symbol for member in state.fundamental_states) + "}")


def _cells(names: Sequence[str], rows: Sequence[Any], datatype: str | None, gaps: str) -> Cells:
    if all(isinstance(row, str) for row in rows):
        notation = Notation(datatype, gaps)
        return cells_of_rows(
            [Row(name, notation.squeeze(row)) for name, row in zip(names, rows, strict=True)], notation
        )
    for name, row in zip(names, rows, strict=True):
        if isinstance(row, str) or not isinstance(row, Sequence | np.ndarray):
            raise InputError(f"rows must all be strings or all be sequences of cells, but '{name}' is {row!r}")
    require_equal_lengths(names, [len(row) for row in rows], None)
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
    """Take the states as they are named, or with a molecular datatype as its codes. ``codes`` index ``sets``."""
    if datatype in (None, "standard"):
        return cells_of_codes(codes, sets)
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
    return frozenset() if "?" in states or (gaps == "missing" and GAP in states) else states


def _state(value: Any) -> str:
    if isinstance(value, Real | np.bool_):
        number = float(value)
        if math.isnan(number):
            return "?"
        if not number.is_integer():
            raise InputError(f"the state {value} is not a whole number; continuous characters are not supported")
        return str(int(value) if isinstance(value, Integral) else int(number))
    return "?" if value is None else value.decode() if isinstance(value, bytes) else str(value)
