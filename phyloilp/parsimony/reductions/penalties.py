"""A constraint as a penalty, which turns a constrained problem into one that every method can take.

A *split* here separates some taxa from some others, and the rest may go anywhere. It becomes a heavy binary character,
which has one step on the trees that keep it, and more on the others.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import Cells, Masks
from phyloilp.data.character_types import IRREVERSIBLE, STAR_HOMOPLASY, UNORDERED
from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.interface import ADDITIVE, EDITS, ROOTED, Criterion, Reconstruction
from phyloilp.parsimony.criteria.star_homoplasy.priors import by_position
from phyloilp.parsimony.graft import clusters_of
from phyloilp.parsimony.problem import Parsimony, ParsimonyRefinement

OUTSIDE, INSIDE = 1, 2
_PRIOR = 1 / math.e  # An edit with it costs its weight.


class Split(NamedTuple):
    """Rows of the matrix. Where the root matters, it is outside."""

    inside: Sequence[int]
    outside: Sequence[int]


def backbone_splits(problem: Parsimony) -> list[Split]:
    """One for each inner edge of the backbone, in preorder."""
    if (backbone := problem.constraints.backbone) is None:
        return []
    rows, most = list(map(problem.row_of, backbone.taxa)), len(backbone.taxa) - 2 + problem.is_rooted
    return [Split(rows[a:b], rows[:a] + rows[b:]) for a, b in backbone.spans if 1 < b - a <= most]


def split_masks(splits: Sequence[Split], rows: int) -> Masks:
    masks = np.full((rows, len(splits)), INSIDE | OUTSIDE, np.uint8)
    for number, (inside, outside) in enumerate(splits):
        masks[list(inside), number], masks[list(outside), number] = INSIDE, OUTSIDE
    return masks


def with_splits(problem: Parsimony, weights: Sequence[Exact], splits: Sequence[tuple[Split, int]]) -> Matrix:
    """The problem's matrix with these weights, and with a character for each split and its weight."""
    matrix, count = problem.matrix, len(splits)
    added = split_masks([split for split, _ in splits], len(matrix.taxa)) % (INSIDE | OUTSIDE)
    kind = STAR_HOMOPLASY if EDITS in problem.criterion_traits else IRREVERSIBLE if problem.is_rooted else UNORDERED
    masks, gaps = np.hstack([matrix.masks, added.astype(matrix.masks.dtype)]), matrix.inapplicable
    gaps = None if gaps is None else np.hstack([gaps, np.full(added.shape, None)])
    cells = Cells(masks, (*matrix.states, *[("0", "1")] * count), "mixed", inapplicable=gaps)
    factor = 1 + math.ceil(matrix.implied_weights or 0)  # Then one extra step still costs the weight.
    priors: Any = matrix.priors and [*by_position(matrix.priors, matrix.characters), *[{"1": _PRIOR}] * count]
    return build_matrix(
        matrix.taxa,
        cells,
        matrix.source,
        weights=[*weights, *(factor * weight for _, weight in splits)],
        types=[*matrix.types, *[kind] * count],
        priors=None if matrix.priors is None else dict(enumerate(priors)),
        implied_weights=matrix.implied_weights,
    )


def penalized(problem: ParsimonyRefinement, splits: Sequence[tuple[Split, int]], **options: Any) -> ParsimonyRefinement:
    """A problem with no constraints, in which breaking a split costs at least its weight. See ``ballast``."""
    if not splits:
        return problem.relaxed(**options)
    if problem.own_criterion is not None:
        criterion = problem.own_criterion
        for weight in {weight for _, weight in splits}:
            criterion = Penalized(criterion, [split for split, own in splits if own == weight], weight)
        return problem.relaxed(own_criterion=criterion, **options)
    return problem.relaxed(matrix=with_splits(problem, problem.matrix.weights, splits), **options)


def ballast(problem: ParsimonyRefinement, splits: Sequence[tuple[Split, int]]) -> Exact:
    """By how much a tree that keeps the splits is longer in the ``penalized`` problem."""
    return sum(weight for _, weight in splits) if problem.has_whole_lengths else 0


class Penalized(Criterion):
    """A criterion of one's own, in which a tree costs more for each split that it breaks."""

    def __init__(self, criterion: Criterion, splits: Sequence[Split], weight: Exact) -> None:
        self._inner, self._weight, self.traits = criterion.unbound, weight, set(criterion.traits) - {ADDITIVE}
        self._splits = [tuple(sum(1 << row for row in side) for side in split) for split in splits]

    def prepare(self) -> None:
        self._inner = self._inner.on(self.matrix, self.given, self.given_rows)

    def steps(self, tree: Tree, rows: Sequence[int]) -> Sequence[Exact]:
        return self._inner.steps(tree, rows)

    def length(self, tree: Tree, rows: Sequence[int]) -> Exact:
        clusters = clusters_of(tree, dict(zip(tree.taxa, rows, strict=True)))
        broken = 0
        for inside, outside in self._splits:
            sides = {0, inside & clusters[0], *(() if ROOTED in self.traits else [outside & clusters[0]])}
            known = {cluster & (inside | outside) for cluster in clusters}
            broken += len(sides) > 2 - (ROOTED in self.traits) and known.isdisjoint(sides - {0})
        return self._inner.length(tree, rows) + broken * self._weight

    def reconstruct(self, tree: Tree, rows: Sequence[int]) -> Reconstruction:
        return _OfInner(self, tree, rows, self._inner.reconstruct(tree, rows))


class _OfInner(Reconstruction):
    def __init__(self, criterion: Penalized, tree: Tree, rows: Sequence[int], inner: Reconstruction) -> None:
        super().__init__(criterion, tree, rows)
        self._inner = inner

    def states(self, node: int) -> tuple[str, ...]:
        return self._inner.states(node)

    def changes(self) -> Sequence[Exact]:
        return self._inner.changes()
