"""An immutable character matrix."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.amounts import Exact, exact_amount
from phyloilp.data.cells import GAP, Cells, Masks, bits
from phyloilp.data.character_types import (
    CONTINUOUS,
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
from phyloilp.data.continuous import rescaled, retyped
from phyloilp.data.enforced import Enforced
from phyloilp.data.holes import without_holes
from phyloilp.data.implied_weights import exact_concavity, require_weighable
from phyloilp.data.names import require_distinct
from phyloilp.data.rows import named_rows, typed_cells
from phyloilp.data.sequences import check_choices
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
        cell is a state, a set of states, or missing (None, NaN, ``"?"``). The cell of a continuous character is a
        number, a pair ``(low, high)``, or a string such as ``"1.2-1.9"``.
    taxa
        Names for rows that have none. The default is t1, t2 and so on.
    weights
        One non-negative number a character. The default is 1.
    datatype
        ``dna``, ``protein`` or ``standard``, for rows that are strings. The default is to go by their symbols.
    gaps
        Whether ``-`` is ``missing``, a ``state``, or means that the character is ``inapplicable``.
    types
        The type of all characters, or of each: ``unordered``, which is the default, ``ordered``, ``dollo``,
        ``irreversible``, ``star-homoplasy``, ``continuous``, or a ``StepMatrix``. It says what a change costs.
    priors
        For star homoplasy, a mapping from each character to a mapping from its edits to their probabilities.
    implied_weights
        The concavity constant K, above 0. A character with h extra steps then costs h / (h + K).
    ranges
        Whether a cell of an ordered character also has the states between its own, so that {1 3} is {1 2 3}.
    rescale
        Whether to map each continuous character onto 0 to 1, with 6 decimals, so that it spans one step.

    Attributes
    ----------
    characters
        Their names, or their numbers from 1 as text.
    states
        The states of each character. A missing cell holds them all. Those of a continuous character are the
        values that occur, as decimals in ascending order.
    ordered
        Whether each character is ordered, so that a change costs the distance between positions in ``states``.
    datatype
        ``dna``, ``protein``, ``standard``, ``continuous``, or ``mixed`` for a file with blocks of several.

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
    _inapplicable: NDArray[np.object_] | None = None
    _has_gaps: bool = False
    _implied_weights: Exact | None = None

    def __new__(cls, rows: Any = None, **options: Any) -> Self:
        """A copy of a sparse matrix stays sparse, and keeps its ancestor, unless the options need every cell."""
        sparse = cls is Matrix and hasattr(rows, "differences") and not rows._becomes_dense(options)
        return super().__new__(type(rows) if sparse else cls)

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
        implied_weights: float | Fraction | None = None,
        ranges: bool = False,
        rescale: bool = False,
    ) -> None:
        check_choices(datatype, gaps)
        if isinstance(rows, Matrix):
            if datatype not in (None, rows.datatype) or gaps != "missing":
                raise InputError("the datatype and the gap rule of a Matrix are fixed when it is read")
            names = taxon_names(rows.taxa, taxa)
            weights = rows.weights if weights is None else weights
            self._fill(names, rows._cells, rows.characters, weights, rows.ordered, rows._source, rows._labels)
            self._inherit(rows, rows.taxa)
            if types is None:
                types, priors = rows._types, rows._priors if priors is None else priors
            else:
                types = self._retype(rows.types, each_type(types, len(self.states), self._source))
        else:
            own_names, values, own_datatype = named_rows(rows)
            names = taxon_names(own_names, taxa)
            cells, read_as, types = typed_cells(names, values, datatype or own_datatype, gaps, types)
            self._fill(names, cells, None, weights, None, None, None)
            types = None if types is None else self._retype(read_as, types)
        self._assign(types, priors, implied_weights)
        if ranges and any(self.ordered):
            self._hold(without_holes(self._cells, np.flatnonzero(self.ordered).tolist()))
        if rescale:
            self._hold(rescaled(self._cells, self.types, self._source))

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
        self._hold(cells)
        vars(self).update(
            taxa=tuple(taxa),
            characters=tuple(characters or map(str, range(1, count + 1))),
            weights=(1,) * count,
            ordered=tuple(ordered or (False,) * count),
            _source=source,
            _labels=labels or {},
        )
        self._weigh(weights)

    def _hold(self, cells: Cells) -> None:
        cells.masks.flags.writeable = False
        vars(self).update(_masks=cells.masks, states=cells.states, datatype=cells.datatype)
        if cells.inapplicable is not None:
            cells.inapplicable.flags.writeable = False
            vars(self).update(_inapplicable=cells.inapplicable)
        if cells.has_gaps:
            vars(self).update(_has_gaps=True)

    @property
    def _cells(self) -> Cells:
        return Cells(self._masks, self.states, self.datatype, self._inapplicable, self._has_gaps)

    def _retype(self, old: Sequence[CharacterType], new: Sequence[CharacterType]) -> Sequence[CharacterType]:
        """Give the characters the states that their new types need."""
        self._hold(with_every_step(retyped(self._cells, old, new, self.taxa, self._source), new, self._source))
        return new

    def _inherit(self, other: Matrix, names: Sequence[str]) -> None:
        """Take another matrix's K and what it enforces. ``names`` are those that it has for the taxa of this one."""
        if other._implied_weights is not None:
            vars(self).update(_implied_weights=other._implied_weights)
        if other._enforced:
            vars(self).update(_enforced=other._enforced.on(dict(zip(names, self.taxa, strict=True))))

    def _weigh(self, weights: Iterable[float | Fraction] | None) -> None:
        if weights is not None:
            vars(self).update(weights=tuple(exact_amount(weight, "weight") for weight in weights))
        if len(self.weights) != len(self.states):
            raise InputError(f"there are {len(self.weights)} weights for {len(self.states)} characters", self._source)

    def _assign(
        self,
        types: CharacterType | Iterable[CharacterType] | None,
        priors: Priors | None,
        implied_weights: float | Fraction | None = None,
    ) -> None:
        if types is not None:
            each = each_type(types, len(self.states), self._source)
            vars(self).update(ordered=tuple(kind == ORDERED for kind in each))
            if any(kind not in (UNORDERED, ORDERED) for kind in each):
                vars(self).update(_types=fitted(each, self.weights, self.taxa, self._cells, self._source))
            if self._inapplicable is not None and each[0] == STAR_HOMOPLASY:
                raise InputError(
                    "gaps cannot be inapplicable under star homoplasy, where they are missing", self._source
                )
        if implied_weights is not None:
            vars(self).update(_implied_weights=exact_concavity(implied_weights))
        if self._implied_weights is not None and self._types:
            require_weighable(self._types, self.weights, self._source)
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
    def inapplicable(self) -> NDArray[np.object_] | None:
        """With ``gaps="inapplicable"``, for each taxon and character the set of states beside a gap, or None if no gap.

        The mask of a cell with a gap is 0. Under the other rules for gaps, this is None.
        """
        return self._inapplicable

    @property
    def has_gaps(self) -> bool:
        """Whether standard characters have gaps that were read as missing."""
        return self._has_gaps

    @property
    def implied_weights(self) -> Exact | None:
        """The concavity constant K, or None if the characters have no implied weights."""
        return self._implied_weights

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
        others = None if self._inapplicable is None else self._inapplicable[row, character]
        if (
            others is not None
            and not self.ordered[character]
            and (not self._types or self._types[character] == UNORDERED)
        ):
            return frozenset({GAP, *others})
        states, mask = self.states[character], int(self._masks[row, character])
        return frozenset(states[position] for position in bits(mask)) if mask else frozenset(states)

    def _with_rows(self, rows: Sequence[int]) -> Matrix:
        inapplicable = None if self._inapplicable is None else self._inapplicable[list(rows)]
        cells = replace(self._cells, masks=self._masks[list(rows)], inapplicable=inapplicable)
        matrix = Matrix.__new__(Matrix)
        taxa = [self.taxa[row] for row in rows]
        matrix._fill(taxa, cells, self.characters, self.weights, self.ordered, self._source, self._labels)
        matrix._assign(self._types, self._priors)
        matrix._inherit(self, taxa)
        return matrix

    def _key(self) -> tuple[object, ...]:
        scoring = self.weights, self.ordered, self._types, self._implied_weights, self._inapplicable is None
        return self.taxa, self.characters, self.states, scoring, self._enforced

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Matrix) or (self._key(), self._priors) != (other._key(), other._priors):
            return False
        mine, theirs = self._inapplicable, other._inapplicable
        return np.array_equal(self._masks, other._masks) and (
            mine is None or theirs is None or np.array_equal(mine, theirs)
        )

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
    implied_weights: Exact | None = None,
) -> Matrix:
    """The matrix of a file. ``types`` takes the place of ``ordered``."""
    matrix = Matrix.__new__(Matrix)
    matrix._fill(taxa, cells, characters, weights, ordered, source, labels)
    matrix._assign(types, priors, implied_weights)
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


def require_plain_states(matrix: Matrix, problem: str) -> None:
    """Refuse what only parsimony gives a meaning: implied weights, inapplicable cells and continuous characters."""
    measured = [place for place, kind in enumerate(matrix._types or ()) if kind == CONTINUOUS and matrix.weights[place]]
    if matrix.implied_weights is not None:
        cause = f"implied weights (--implied-weights, piwe) are for parsimony, so {problem} cannot take them"
    elif matrix.inapplicable is not None:
        cause = f"--gaps inapplicable is a way to count the steps of parsimony, so {problem} cannot take it"
    elif measured:
        cause = f"character {measured[0] + 1} is continuous, but {problem} needs discrete states"
    else:
        return
    raise InputError(cause, matrix.source)


def taxon_names(own: Sequence[str], given: Iterable[str] | None) -> list[str]:
    names = [str(name) for name in (own if given is None else given)]
    if len(names) != len(own):
        raise InputError(f"there are {len(names)} taxon names for {len(own)} rows")
    if not names:
        raise InputError("the matrix has no rows")
    return names
