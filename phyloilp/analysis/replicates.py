"""One replicate of the bootstrap or of the jackknife: its weights, and the strict consensus of its shortest trees.

It depends on the seed and on its number alone, and not on the clock, the thread or the machine.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from phyloilp.analysis.findings import RESAMPLING_KINDS
from phyloilp.analysis.proving import solve_within
from phyloilp.analysis.subject import clusters_in
from phyloilp.analysis.taxa import Edges, Taxa
from phyloilp.data.amounts import Exact
from phyloilp.data.matrix import Matrix
from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.criteria.interface import COST_TABLES, EDITS, FITCH, RELAXABLE
from phyloilp.parsimony.graft import degrees_of
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.reductions.penalties import Split, with_splits
from phyloilp.parsimony.search.moves import Found
from phyloilp.parsimony.search.rounds import Parameters, Searcher, Start
from phyloilp.parsimony.search.space import TreeSpace, space_of
from phyloilp.parsimony.search.swapping import ShorterTreeError, Swapper
from phyloilp.runtime.run import Run

STARTS = 4
_PARAMETERS = Parameters(patience=12)
_MOST_SWAPPED = 8  # Of the equally short trees of the rounds. The others count for the consensus too.
_MOST_EXACT_EDGES = {FITCH: 9, frozenset({COST_TABLES}): 6, frozenset({EDITS}): 6, frozenset(): 4}
"""By the traits of the criterion: with up to so many free edges, a proof takes about as long as a search."""


def is_small(problem: ParsimonyRefinement) -> bool:
    """Whether its replicates are solved exactly."""
    free = sum(degree - 3 for degree in degrees_of(problem.tree, problem.is_rooted) if degree > 3)
    return free <= next(most for needs, most in _MOST_EXACT_EDGES.items() if needs <= problem.criterion_traits)


@dataclass(frozen=True)
class Replicates:
    """With no number of ``starts``, each is solved exactly.

    ``omitted`` characters have weight in the user's matrix, but are not in the problem's since they do not vary.
    """

    problem: ParsimonyRefinement
    taxa: Taxa
    kind: str
    seed: int
    starts: int | None
    omitted: int = 0

    def weights(self, number: int) -> list[Exact]:
        """Each character that has weight is as likely to be drawn or dropped, and keeps its weight."""
        random, weights = self._generator(number, 0), list(self.problem.matrix.weights)
        active = [character for character, weight in enumerate(weights) if weight]
        if self.kind == "jackknife":
            counts = (random.random(len(active)) >= 1 / math.e).astype(int)
        else:
            total = len(active) + self.omitted
            counts = np.bincount(random.integers(total or 1, size=total), minlength=total)
        for character, count in zip(active, counts.tolist(), strict=False):
            weights[character] *= count
        return weights

    def _generator(self, number: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, RESAMPLING_KINDS.index(self.kind), number, purpose])

    def consensus(self, number: int, run: Run[Any]) -> Edges:
        problem, weights = self.problem, self.weights(number)
        if problem.is_rooted and problem.criterion_traits & {COST_TABLES, RELAXABLE}:  # Whichever characters go.
            matrix = with_splits(problem, weights, [(Split((), range(len(self.taxa.names))), 1)])
        else:
            matrix = Matrix(problem.matrix, weights=weights)
        if self.starts is not None:
            space = space_of(problem.with_data(matrix, problem.tree), run.check)
            return _Search(space, self._generator(number, 1), run).consensus(self.starts, self.taxa)
        own = run.subproblem(problem.with_data(matrix, problem.tree, max_trees=1))
        own.workers = 1
        solve_within(own)
        if "consensus" not in own.details:
            raise NotApplicableError(f"a replicate could not be solved exactly: {own.notes[-1]}")
        return self.taxa.edges(own.details["consensus"])  # type: ignore[arg-type]


class _Search:
    def __init__(self, space: TreeSpace, generator: np.random.Generator, run: Run[Any]) -> None:
        self._space, self._run, self._costing = space, run, space.costing(space.has_kernel)
        self._moves = self._costing.moves(None)
        self._searcher = Searcher(self._moves, space.first_links, generator, _PARAMETERS)
        self._best = [self._moves.measured(space.first_links)]
        self._scale = space.scale(self._costing, None)

    def _meet(self, found: Found) -> Found:
        self._run.check()
        if found.cost < self._best[0].cost:
            self._best, self._scale = [found], self._space.scale(self._costing, found)
        elif found.cost == self._best[0].cost:
            self._best.append(found)
        return found

    def consensus(self, starts: int, taxa: Taxa) -> Edges:
        searcher, backbone, ended = self._searcher, self._space.backbone, list[Found]()
        with self._run.interruptible(self._moves.stop):
            for _ in range(starts):
                start = Start()
                while not start.has_ended(_PARAMETERS, self._scale):
                    start.count(self._meet(searcher.round(start, self._scale)))
                assert start.best is not None
                ended = sorted([*ended, start.best], key=lambda found: found.cost)[: _PARAMETERS.fused_starts]
                if len(ended) > 1:
                    ended[0] = min(
                        self._meet(searcher.fused(ended, self._scale)), ended[0], key=lambda found: found.cost
                    )
            while (swapper := self._swapped()) is None:
                pass
        links, common = swapper.witnesses[0], swapper.common
        pairs = zip(clusters_in(self._space, taxa, links), backbone.split_keys(links, backbone.leaf_keys), strict=True)
        return frozenset(cluster for cluster, key in pairs if key in common and taxa.is_inner(cluster))

    def _swapped(self) -> Swapper | None:
        """None if that has met a shorter tree."""
        self._searcher.prepare(self._scale, _PARAMETERS.thoroughness)
        try:
            swapper = Swapper(self._moves, self._space.backbone, self._best[0], strict=not self._space.forbidden)
            for found in self._best[1:]:
                swapper.add(found.links)
            for found in self._best[:: math.ceil(len(self._best) / _MOST_SWAPPED)][1:]:
                swapper.swap_on(found.links)
            while swapper.swap():
                self._run.check()
        except ShorterTreeError as error:
            self._meet(self._searcher.descended(error.found.links, self._scale))
            return None
        self._run.check()
        return swapper
