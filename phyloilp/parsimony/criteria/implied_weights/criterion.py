"""The length of a tree under implied weights: the sum of w h / (h + K), where h is a character's extra steps."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import bits
from phyloilp.data.matrix import Matrix
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError
from phyloilp.parsimony.criteria.fitch.criterion import FitchCriterion
from phyloilp.parsimony.criteria.fitch.site_bound import MOST_NODES_AT_START
from phyloilp.parsimony.criteria.fitch.sites import special_positions
from phyloilp.parsimony.criteria.inapplicable.criterion import InapplicableCriterion
from phyloilp.parsimony.criteria.interface import (
    IMPLIED_WEIGHTS,
    MONOTONE,
    RELAXABLE,
    Change,
    Criterion,
    Reconstruction,
)


def distortion(extra: Exact, k: Exact) -> Exact:
    """What a character of weight 1 costs. Its *fit* is 1 less this. A tree on some of the taxa may be below the least.

    >>> distortion(1, 3), distortion(2, 3), distortion(-1, 3)
    (Fraction(1, 4), Fraction(2, 5), 0)
    """
    return Fraction(extra) / (extra + k) if extra > 0 else 0


class ImpliedWeights(Criterion):
    """K is that of the matrix.

    Parameters
    ----------
    counting
        The criterion that counts the steps. Its length is their weighted sum.

    Attributes
    ----------
    as_sites
        Fitch's criterion with gaps as missing and the holes of ordered cells filled. No character has more steps there.
    """

    def __init__(self, counting: Criterion) -> None:
        self.counting = counting

    def prepare(self) -> None:
        matrix = self.matrix
        assert matrix.implied_weights is not None
        self.k, self.counting = matrix.implied_weights, self.counting.on(matrix, self.given, self.given_rows)
        self.traits = frozenset({IMPLIED_WEIGHTS, RELAXABLE, *{MONOTONE} & {*self.counting.traits}})
        self.holed = holed = special_positions(matrix)
        usual = self.counting.as_missing if isinstance(self.counting, InapplicableCriterion) else self.counting
        filled = FitchCriterion().on(Matrix(matrix, ranges=True), self.given, self.given_rows) if holed else usual
        assert isinstance(filled, FitchCriterion)
        self.as_sites, least = filled, filled.least_steps()
        if isinstance(self.counting, InapplicableCriterion):
            least = self.counting.with_gaps(least)
        for character in holed:
            least[character] = _shortest_span(set(matrix.masks[:, character].tolist()) - {0})
        for character in (at for at, own in enumerate(least) if own is None and matrix.weights[at]):
            cause = "has so many states that occur only in sets that its least steps, which implied weights need"
            raise InputError(f"character {character + 1} {cause}, cannot be found", matrix.source)
        self.least = [own or 0 for own in least]

    def steps(self, tree: Tree, rows: Sequence[int]) -> Sequence[Exact]:
        return self.counting.steps(tree, rows)

    def total(self, steps: Sequence[Exact]) -> Exact:
        weights = Counter[Exact]()  # Few numbers of extra steps occur, and fractions are slow.
        for weight, own, least in zip(self.matrix.weights, steps, self.least, strict=True):
            weights[own - least] += weight  # type: ignore[assignment]
        return sum(weight * distortion(extra, self.k) for extra, weight in weights.items())

    def reconstruct(self, tree: Tree, rows: Sequence[int]) -> "ImpliedReconstruction":
        return ImpliedReconstruction(self, tree, rows)

    def least_steps(self) -> Sequence[Exact]:
        return self.least

    def quick_bound(self) -> Exact:
        return 0 if len(self.given.children) > MOST_NODES_AT_START else self.total(self.as_sites.steps_at_least())


def _shortest_span(cells: set[int]) -> int:
    """The least steps of an ordered character: the width of the narrowest range of states that meets every cell."""
    starts = np.arange(min(cell.bit_length() for cell in cells))
    ends = [[start + bits(cell >> start)[0] for start in starts.tolist()] for cell in cells]
    return int((np.max(ends, axis=0) - starts).min())


class ImpliedReconstruction(Reconstruction):
    """Its states and changes are those of the steps, so its changes do not add up to its length."""

    criterion: ImpliedWeights

    @cached_property
    def _counted(self) -> Reconstruction:
        return self.criterion.counting.reconstruct(self.tree, self.rows)

    @cached_property
    def _steps(self) -> Sequence[Exact]:
        return self.criterion.steps(self.tree, self.rows)

    def states(self, node: int) -> tuple[str, ...]:
        return self._counted.states(node)

    def changes(self) -> Sequence[Exact]:
        return self._counted.changes()

    def contraction_costs(self, nodes: Sequence[int]) -> dict[int, Exact]:
        criterion, costs = self.criterion, {}
        for node, added in self._counted.contraction_steps(nodes).items():
            weights = Counter[Exact]()
            for character, more in added.items():
                extra, weight = self._steps[character] - criterion.least[character], criterion.matrix.weights[character]
                weights[extra + more] += weight  # type: ignore[assignment]
                weights[extra] -= weight  # type: ignore[assignment]
            costs[node] = max(0, sum(weight * distortion(extra, criterion.k) for extra, weight in weights.items()))
        return costs

    def possible_changes(self, nodes: Sequence[int]) -> dict[int, Sequence[Change]]:
        return self._counted.possible_changes(nodes)
