"""The trees near the optimum under a relaxable criterion, by its branch and bound."""

import math
from collections.abc import Callable, Sequence

from phyloilp.data.amounts import Exact
from phyloilp.data.tree import Tree
from phyloilp.errors import WrongAnswerError
from phyloilp.parsimony.compiled.walker import Step
from phyloilp.parsimony.exact.branch.exploration import Exploration
from phyloilp.parsimony.exact.branch.surroundings import splits_of
from phyloilp.parsimony.exact.rescoring.search import RescoringSearch
from phyloilp.parsimony.optima.margins import Listing, NearOptima
from phyloilp.parsimony.optima.polytomies import prefixes_without
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run


class ByRescoring(NearOptima):
    """``_extras`` has for each new split of the items how much longer the best known tree without it is."""

    def __init__(self, problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
        super().__init__(problem, run)
        self._optimum, self._is_whole = self.solution.reconstruction.length, True
        self._others = dict[frozenset[int], Tree]()  # An exploration may report a tree twice.
        if self.polytomies:
            self._search = RescoringSearch(problem, run)
            edges = ((each, split, node) for each in self.polytomies for split, node in each.edges.items())
            self._edges = {self._search.items.split_of(self.solution.tree.cluster(n)): (e, s) for e, s, n in edges}
            self._own, self._extras = frozenset([*self._edges, *self._search.items.splits]), dict[int, Exact]()
            for split in self._edges:  # With inapplicable cells, a contraction says nothing about binary trees.
                self._learn(self._interchanged(split))

    def _interchanged(self, split: int) -> frozenset[int]:
        """The splits of the optimal tree, after a nearest-neighbour interchange across one edge."""
        above = min(
            (own for own in self._own if own > split and own & split), default=2 ** (self._search.space.count - 1) - 1
        )
        below = max((own for own in self._own if own < split and own & split), default=split & -split)
        return self._own - {split} | {above - split | below}

    def _learn(self, splits: frozenset[int]) -> Tree | None:
        """From a tree with these splits. Returns it if it is optimal."""
        if (tree := self._search.items.tree(splits)) is None:
            return None
        if (extra := self.problem.evaluate(tree) - self._optimum) < 0:
            raise WrongAnswerError("a tree is shorter than the optimum")
        for split in self._edges.keys() - splits:
            (margins, own), least = self._edges[split], min(extra, self._extras.get(split, extra))
            self._extras[split], margins.upper[own] = least, least * self.problem.criterion.scale  # type: ignore[assignment]
        return None if extra else tree

    def settle(self) -> None:
        if self.polytomies and self.problem.max_trees:
            self._explore(None, self._collect, lambda: self._search.up_to(self._optimum) if self._is_whole else -1)
        for split in self._edges if self.polytomies and (self.problem.support or not self._is_whole) else ():
            self._settle(split)

    def _collect(self, splits: frozenset[int]) -> None:
        if splits != self._own and (tree := self._learn(splits)) is not None:
            self._others[splits] = tree
            self._is_whole = len(self._others) < (self.problem.max_trees or 0)

    def _settle(self, split: int) -> None:
        search, (margins, own) = self._search, self._edges[split]

        def most() -> int:
            if self.problem.support:
                return search.below(self._optimum + self._extras[split])
            return search.up_to(self._optimum)

        if self._extras[split]:
            prefixes = prefixes_without(split, search.space.count)
            self._explore(prefixes, self._learn, lambda: most() if self._extras[split] else -1)
        margins.lower[own] = margins.upper[own] * self.problem.support

    def _explore(
        self,
        prefixes: Sequence[Sequence[Step]] | None,
        take: Callable[[frozenset[int]], object],
        most: Callable[[], int],
    ) -> None:
        def found(_: int, steps: list[Step]) -> int:
            take(splits_of(steps))
            return most()

        Exploration(self._search.space, prefixes, most(), found, self.run).advance(math.inf)

    def trees(self, consensus: Tree) -> Listing:
        return iter([self.solution.tree, *self._others.values()]), 1 + len(self._others) if self._is_whole else None
