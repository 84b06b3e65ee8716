"""A matrix as parsimony sees it: unordered sites with whole weights."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.amounts import Exact, require_room
from phyloilp.data.cells import GAP, Cells, Masks, mask_type
from phyloilp.data.character_types import CONTINUOUS, type_name
from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.errors import InputError


@dataclass(frozen=True, eq=False)
class Sites:
    """Rows of state sets, none of them empty, and a weight for each column."""

    masks: Masks
    weights: NDArray[np.int64]

    @property
    def states(self) -> int:
        return int(self.masks.max(initial=1)).bit_length()

    def as_matrix(self, taxa: Sequence[str]) -> Matrix:
        """A matrix of unordered characters, whose states are named by their numbers."""
        cells = Cells(self.masks, (tuple(map(str, range(self.states))),) * len(self.weights), "standard")
        return build_matrix(taxa, cells, None, weights=self.weights.tolist())


@dataclass(frozen=True, eq=False)
class Coding:
    """How characters became sites.

    An unordered character is one site. An ordered one with states 0 to r is the r binary sites "above 0", "above 1"
    and so on, whose lengths add up to its own on every tree. So is a continuous one, where a change at a site counts
    for the difference of two neighbouring values. That is its *amount*, and the amount of any other site is 1.
    A site's weight is its amount times its character's weight, times ``scale`` to make it whole.
    """

    sites: Sites
    scale: int
    character_of: NDArray[np.intp]
    additive: NDArray[np.bool_]
    amounts: list[Exact]

    def by_character(self, changes: NDArray[np.integer]) -> dict[int, Exact]:
        """The steps of the characters that have weight and change, from the number of changes at each site."""
        steps, sites = dict[int, Exact](), np.flatnonzero(changes * (self.sites.weights > 0))
        for site, character, count in zip(
            *(own.tolist() for own in (sites, self.character_of[sites], changes[sites])), strict=True
        ):
            steps[character] = steps.get(character, 0) + count * self.amounts[site]
        return steps


def has_holes(masks: Masks) -> NDArray[np.bool_]:
    """Whether each cell has states that are not adjacent."""
    return np.asarray((masks + (masks & (~masks + 1))) & masks != 0)


def special_positions(matrix: Matrix) -> list[int]:
    """The characters with weight that cannot become sites: by their type, or by an ordered cell with a hole."""
    ordered = [index for index, flag in enumerate(matrix.ordered) if flag and matrix.weights[index]]
    holed = np.array(ordered)[has_holes(matrix.masks[:, ordered]).any(axis=0)].tolist() if ordered else []
    types = matrix.types if (special := matrix.special) else ()
    return sorted([*(index for index in special if types[index] != CONTINUOUS), *holed])


def require_plain(matrix: Matrix, user: str) -> None:
    """Refuse a matrix that ``encode`` would misread, in the name of what was to use it."""
    for character in special_positions(matrix)[:1]:
        if matrix.ordered[character]:
            taxon = matrix.taxa[int(has_holes(matrix.masks[:, character]).argmax())]
            what = f"is ordered, and has a set of states that are not adjacent for '{taxon}'"
        else:
            what = f"has the type '{type_name(matrix.types[character])}'"
        raise InputError(f"character {character + 1} {what}, which {user} cannot take", matrix.source)


def encode(matrix: Matrix, rows: Sequence[int]) -> Coding:
    require_plain(matrix, "this problem")
    continuous = np.array([kind == CONTINUOUS for kind in matrix.types])
    additive = continuous | (np.array(matrix.ordered) & np.array([weight > 0 for weight in matrix.weights]))
    masks = matrix.masks[list(rows)]
    masks = masks[:, ~additive] if additive.any() else masks
    used = np.bitwise_or.reduce(masks, axis=0)
    masks = np.where(masks == 0, np.where(used == 0, 1, used).astype(masks.dtype), masks)
    if continuous.any():
        masks = masks.astype(mask_type(int(used.max(initial=1)).bit_length()))
    character_of = np.flatnonzero(~additive)
    amounts: list[Exact] = [1] * len(character_of)
    if additive.any():
        steps = {int(index): _steps(matrix, rows, int(index)) for index in np.flatnonzero(additive)}
        masks = np.concatenate([masks, *(step.astype(masks.dtype) for step in steps.values())], axis=1)
        character_of = np.concatenate([character_of, *([i] * step.shape[1] for i, step in steps.items())])
        for index, step in steps.items():
            states, count = matrix.states[index], step.shape[1]
            has_values = continuous[index] and len(states) > 1
            amounts += [b - a for a, b in pairwise(map(Fraction, states[: count + 1]))] if has_values else [1] * count
    exact = [
        matrix.weights[character] * amount for character, amount in zip(character_of.tolist(), amounts, strict=True)
    ]
    scale = math.lcm(*{weight.denominator for weight in (*matrix.weights, *exact)})
    weights = [int(weight * scale) for weight in exact]
    what = "weights or the continuous values (see --rescale)" if continuous.any() else "weights"
    require_room(sum(weights) * len(rows), what, matrix.source)
    return Coding(Sites(masks, np.array(weights, dtype=np.int64)), scale, character_of, additive, amounts)


def _steps(matrix: Matrix, rows: Sequence[int], character: int) -> Masks:
    """The binary sites of an ordered or continuous character."""
    states = matrix.states[character]
    cells = [int(mask) for mask in matrix.masks[list(rows), character]]
    top = max(2, max(cells).bit_length())
    for row, cell in zip(rows, cells, strict=True):
        if GAP in states and cell >> states.index(GAP) & 1:
            cause = f"has a gap as a state for '{matrix.taxa[row]}', which is not supported"
            raise InputError(f"the ordered character {character + 1} {cause}", matrix.source)
    cells = [cell or (1 << top) - 1 for cell in cells]
    return np.array([[bool(cell % (1 << k)) + 2 * bool(cell >> k) for k in range(1, top)] for cell in cells])


def compress(sites: Sites, check: Callable[[], None]) -> tuple[Sites, int]:
    """The informative site patterns with summed weights, and the length that the other sites add to every tree."""
    weighted = sites.weights > 0
    masks, weights = renumber_states(sites.masks[:, weighted], check), sites.weights[weighted]
    fixed = fixed_lengths(masks, check)
    informative = fixed < 0
    masks, totals, _ = merged(masks[:, informative], weights[informative])
    return Sites(masks, totals), int(fixed[~informative] @ weights[~informative])


def merged(masks: Masks, weights: NDArray[np.int64]) -> tuple[Masks, NDArray[np.int64], NDArray[np.intp]]:
    """The different columns, their total weights, and which of them each column is."""
    columns, numbers = np.ascontiguousarray(masks.T), dict[object, int]()
    keys = map(tuple, columns) if columns.dtype == object else map(np.ndarray.tobytes, columns)
    pattern = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)
    totals = np.zeros(len(numbers), dtype=np.int64)
    np.add.at(totals, pattern, weights)
    return columns[np.unique(pattern, return_index=True)[1]].T.copy(), totals, pattern


def renumber_states(masks: Masks, check: Callable[[], None]) -> Masks:
    """Number each site's states by their first row, and drop those that only occur in missing cells."""
    missing = masks == np.bitwise_or.reduce(masks, axis=0)
    known = np.where(missing, 0, masks).astype(masks.dtype)
    count = int(known.max(initial=1)).bit_length()
    first_row = np.empty((count, masks.shape[1]), dtype=np.intp)
    for state in range(count):
        check()
        has = (known >> state & 1).astype(bool)
        first_row[state] = np.where(has.any(axis=0), has.argmax(axis=0), len(masks))
    rank = first_row.argsort(axis=0, kind="stable").argsort(axis=0).astype(masks.dtype)
    renumbered = np.zeros_like(masks)
    for state in range(count):
        check()
        renumbered |= (known >> state & 1) << rank[state]
    renumbered = np.where(missing, np.bitwise_or.reduce(renumbered, axis=0) | 1, renumbered)
    return renumbered.astype(mask_type(int(renumbered.max(initial=1)).bit_length()))


def fixed_lengths(masks: Masks, check: Callable[[], None]) -> NDArray[np.int64]:
    """The length of each site that is found to be the same on all trees, and -1 for the others.

    Giving every ancestor one state costs a step for each cell that lacks it. No tree does better if those cells, and
    one more, are pairwise disjoint.
    """
    lengths = np.full(masks.shape[1], -1, dtype=np.int64)
    for state in range(int(masks.max(initial=1)).bit_length()):
        check()
        lacks = (masks >> state & 1) == 0
        others = np.where(lacks, masks, 0).astype(masks.dtype)
        union = np.bitwise_or.reduce(others, axis=0)
        disjoint = np.bitwise_count(others).sum(axis=0) == np.bitwise_count(union)
        fixed = disjoint & (~lacks & ((masks & union) == 0)).any(axis=0)
        lengths[fixed] = lacks.sum(axis=0)[fixed]
    return lengths
