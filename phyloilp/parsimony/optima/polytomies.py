"""The trees near the optimum, where a subtree is known by what the rest of the tree sees of it.

Each polytomy is searched in turn with the frontiers of everything around it, which give the least length of the whole
tree for each of its resolutions.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from itertools import product

import numpy as np

from phyloilp.data.cells import bits
from phyloilp.data.tree import Tree
from phyloilp.parsimony.compiled.walker import Step
from phyloilp.parsimony.criteria.fitch.criterion import FitchCriterion
from phyloilp.parsimony.criteria.sankoff.columns import Vectors
from phyloilp.parsimony.exact.branch.exploration import Found, SearchSpace
from phyloilp.parsimony.exact.branch.resumable import ResumableExploration
from phyloilp.parsimony.exact.branch.surroundings import FitchPolytomy, splits_of
from phyloilp.parsimony.exact.sankoff import surroundings as sankoff
from phyloilp.parsimony.graft import merges_of
from phyloilp.parsimony.optima.combinations import Combinations, Rules
from phyloilp.parsimony.optima.margins import Listing, Margins, NearOptima
from phyloilp.parsimony.reduced_run import ReducedRun
from phyloilp.parsimony.reductions.sankoff import Clusters, Frame

_NODES_PER_TREE = 20  # Reporting a tree takes about as long as so many nodes of the search.


class ByPolytomies(NearOptima, Rules):
    @abstractmethod
    def space(self, node: int) -> tuple[int, SearchSpace]:
        """The optimum as the searches of a polytomy count it, and its resolutions."""

    def settle(self) -> None:
        proof_nodes = {each.node: int(self.run.statistics.get("nodes", 0)) for each in self.polytomies[-1:]}
        self._found = {p.node: _PolytomySearch(self, p).run(proof_nodes.get(p.node, 0)) for p in self.polytomies}

    def trees(self, consensus: Tree) -> Listing:
        tree, cap = self.problem.tree, self.problem.max_trees or 0
        options = {n: [merges_of(each, len(tree.children[n]))[0] for each in own] for n, own in self._found.items()}
        combinations = Combinations(tree, self, options, self.run)
        return combinations.trees(), combinations.count if all(len(own) <= cap for own in options.values()) else None


class ByFitchSets(ByPolytomies):
    @cached_property
    def _criterion(self) -> FitchCriterion:
        return FitchCriterion.of(self.problem)

    def space(self, node: int) -> tuple[int, SearchSpace]:
        search = ReducedRun(self.problem, self.run, hub=node)
        return search.length, FitchPolytomy(search).space

    def leaves(self) -> list[int]:
        return self._criterion.leaves

    def join(self, first: int, second: int) -> tuple[int, int]:
        return self._criterion.fitch.join((first, second))

    def handicap(self, first: int, second: int) -> int:
        return self._criterion.fitch.weigh(self._criterion.fitch.occupied(second & ~first))

    def at_root(self, subtree: int) -> int:
        return 0


class BySankoffMessages(ByPolytomies):
    """A subtree is known by its message, less the least cost of each column."""

    @cached_property
    def _frame(self) -> Frame:
        return Frame(self.problem, self.run, pair=False)

    @cached_property
    def _allowed(self) -> Clusters:
        supports = self.solution.exact_supports.values() if self.problem.support else ()
        slack = int(max(supports, default=0) * self.problem.criterion.scale)
        return sankoff.limits(self._frame, None, self._frame.length + slack)

    def space(self, node: int) -> tuple[int, SearchSpace]:
        """It is that of the search which proved the optimum, if that was a search."""
        around = sankoff.SankoffPolytomy.of(self._frame, node, self._allowed, self._frame.best)
        return self._frame.length, around.space(self.run.method == "relaxation")

    def leaves(self) -> list[bytes]:
        return [self._frame.message(leaf).tobytes() for leaf in self.problem.tree.leaves]

    def join(self, first: bytes, second: bytes) -> tuple[bytes, int]:
        columns = self._frame.columns
        message, cost = columns.normalized(columns.through_edge(_vector(first) + _vector(second)))
        return message.tobytes(), int(cost)

    def handicap(self, first: bytes, second: bytes) -> int:
        return -int(self._frame.columns.minima(_vector(second) - _vector(first)).sum())

    def at_root(self, subtree: bytes) -> int:
        return int(self._frame.columns.minima(_vector(subtree) + self._frame.columns.root).sum())


def _vector(subtree: bytes) -> Vectors:
    return np.frombuffer(subtree, np.int64)


def prefixes_without(split: int, degree: int) -> list[list[Step]]:
    """A tree lacks a split exactly if some two neighbours, with a fixed one from each side, cross it."""
    (first, *inside), (last, *outside) = bits(split), bits(2**degree - 1 - split)[::-1]
    return [
        [(first, -1, -1), (last, -1, -1), (one, -1, -1), (other, -1, edge)]
        for one, other, edge in product(inside, outside, (0, 2))
    ]


class _PolytomySearch:
    def __init__(self, whole: ByPolytomies, margins: Margins) -> None:
        self._problem, self._run, self._margins, self._upper = whole.problem, whole.run, margins, margins.upper
        self._name, self._complete = f"polytomy {margins.node}", True
        self._optimum, self._space = whole.space(margins.node)
        self._found = dict.fromkeys([frozenset(self._upper)][: len(self._upper) == margins.degree - 3])

    def run(self, proof_nodes: int) -> list[frozenset[int]]:
        """Returns the splits of the optimal resolutions, up to one more than the cap.

        Past the cap, settling takes a search like the proof for each quartet, so going on may be quicker.
        """
        cap, surplus = self._problem.max_trees, 0
        self._restore()

        def collect(length: int, steps: list[Step]) -> int:
            nonlocal surplus
            splits = self._learn(length, steps)
            if len(self._found) <= (cap or 0):
                self._found[splits] = None
            else:
                surplus += 1
                self._complete &= surplus * _NODES_PER_TREE < proof_nodes * self._open_quartets()
            return length if self._complete else -1

        if cap and self._complete:
            self._explore("all", None, self._optimum, collect, improving=False)
        for split in self._upper:
            if self._problem.support:
                self._settle(split, self._upper[split])
            elif not self._complete and self._upper[split]:
                self._settle(split, 1)
        return list(self._found)

    def _save(self) -> None:
        assert self._run.saved is not None
        trees = [sorted(splits) for splits in list(self._found)]
        self._run.saved[self._name] = {"upper": list(self._upper.items()), "trees": trees, "complete": self._complete}

    def _restore(self) -> None:
        """What was saved about another optimal tree is of no use, and nor are the searches that led to it."""
        saved = self._run.saved or {}
        own = saved.get(self._name)
        if own is not None and dict(own["upper"]).keys() == self._upper.keys():
            self._upper |= dict(own["upper"])
            self._found, self._complete = dict.fromkeys(map(frozenset, own["trees"])), own["complete"]
        else:
            for name in [name for name in saved if name.startswith(f"{self._name}:")]:
                del saved[name]

    def _open_quartets(self) -> int:
        sizes = (split.bit_count() for split, extra in self._upper.items() if extra)
        return sum((size - 1) * (self._margins.degree - size - 1) for size in sizes)

    def _learn(self, length: int, steps: list[Step]) -> frozenset[int]:
        self._margins.learn(length - self._optimum, splits := splits_of(steps))
        return splits

    def _settle(self, split: int, below: int) -> None:
        def improve(length: int, steps: list[Step]) -> int:
            self._learn(length, steps)
            return length - 1

        if below:
            prefixes = prefixes_without(split, self._margins.degree)
            self._explore(f"without {split}", prefixes, self._optimum + below - 1, improve)
        self._margins.lower[split] = min(below, self._upper[split])

    def _explore(
        self, name: str, prefixes: Sequence[Sequence[Step]] | None, most: int, found: Found, improving: bool = True
    ) -> None:
        arguments = f"{self._name}: {name}", self._space, prefixes, most, found, self._run
        with ResumableExploration(*arguments, improving=improving, before_saving=self._save) as exploration:
            exploration.advance(math.inf)
