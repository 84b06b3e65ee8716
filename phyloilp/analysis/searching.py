"""More shortest trees with no proof: by branch swapping, and by a search against each clade of the consensus."""

import math
import time
from collections.abc import Iterable

import numpy as np

from phyloilp.analysis.shortest import Shortest
from phyloilp.analysis.subject import Subject, edges_in
from phyloilp.analysis.taxa import Edges
from phyloilp.kernels.lanes import Words, at_hand, ready
from phyloilp.parsimony.criteria.interface import FITCH
from phyloilp.parsimony.search.rounds import Parameters, Searcher, Start
from phyloilp.parsimony.search.space import Costing, TreeSpace
from phyloilp.parsimony.search.swapping import THOROUGH_LEAVES, ShorterTreeError, Swapper
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.limits import POLL_SECONDS
from phyloilp.runtime.run import Run

_FEW_EDGES = 10  # For so few free edges, Python is done before a kernel would be loaded.
_WAITING_SECONDS = 60  # With less time left, Fitch's rules run as Python until the kernels are compiled.
_BINARY_PER_COLLAPSED = 20
_MOST_RESWAPPED = 10
_CONSENSUS_ROUNDS, _NEAR_STEPS, _BREMER_ROUNDS = 6, 2, 40
"""Of a search against a clade: for the consensus, if a tree without it is within so many steps; and for support."""


class ShorterError(Exception):
    """A tree is shorter than those that were taken for the shortest."""

    def __init__(self, edges: Edges) -> None:
        self.edges = edges


def await_kernels(space: TreeSpace, run: Run[ParsimonyTree]) -> None:
    while not ready(*space.kernels):
        run.check()
        time.sleep(POLL_SECONDS)


def costing_for(space: TreeSpace, run: Run[ParsimonyTree]) -> Costing:
    """Without the kernels, only Fitch's rules have costs that follow the lengths at any speed."""
    if not space.has_kernel:
        return space.costing(False)
    may_do_without = space.problem.criterion_traits >= FITCH and not at_hand(*space.kernels)
    is_quick = space.backbone.free_edges <= _FEW_EDGES
    if may_do_without and (is_quick or (not ready(*space.kernels) and run.remaining < _WAITING_SECONDS)):
        return space.costing(False)
    await_kernels(space, run)
    return space.costing(True)


class Explorer:
    """Its methods raise ``ShorterError``."""

    def __init__(self, subject: Subject, shortest: Shortest, run: Run[ParsimonyTree]) -> None:
        self._subject, self._shortest, self._run, self._space = subject, shortest, run, subject.space
        self._costing = costing_for(self._space, run)
        self._moves = self._costing.moves(run)
        self._random = np.random.default_rng([run.seed, len(shortest.binary)])
        self._first = self._moves.measured(subject.links(shortest.first))
        self._scale = self._space.scale(self._costing, self._first)

    def _take(self, links: Words) -> None:
        shortest = self._shortest
        if (length := shortest.add(edges := edges_in(self._space, self._subject.taxa, links))) is not None:
            if length < shortest.length:
                raise ShorterError(edges)
            shortest.learn(edges, length)

    def swap(self, starts: Iterable[Edges]) -> None:
        """From these trees, until there are more than are wanted, and then for the consensus alone."""
        shortest = self._shortest
        listed = 0 if shortest.overflows else (shortest.most + 1) * _BINARY_PER_COLLAPSED
        self._swap(list(starts), listed, collapsing=shortest.rule == "min-length")

    def swap_without(self, taxa: int) -> None:
        """Look for trees that differ from the known ones in more than the places of some taxa."""
        positions = [self._subject.problem.position_of(name) for name in self._subject.taxa.named(taxa)]
        known = list(self._shortest.binary)
        self._swap(known[:: math.ceil(len(known) / _MOST_RESWAPPED)], 0, ignored=positions)

    def _swap(self, starts: list[Edges], listed: int, **options: object) -> None:
        moves, space, run = self._moves, self._space, self._run
        moves.forbid(space.backbone.leaf_keys, space.forbidden)
        if moves.leaves <= THOROUGH_LEAVES:
            moves.reach(math.inf, math.inf)
        else:
            Searcher(moves, self._first.links, self._random, Parameters()).prepare(self._scale, Parameters.thoroughness)
        taken = [0, 1]
        try:
            swapper = Swapper(moves, space.backbone, self._first, listed, **options)  # type: ignore[arg-type]
            for edges in starts:
                run.check()
                if (found := moves.measured(self._subject.links(edges))).cost == self._first.cost:
                    swapper.add(found.links)
                    swapper.swap_on(found.links)
            goes_on = True
            with run.interruptible(moves.stop):
                while goes_on:
                    goes_on = swapper.swap()
                    for place, trees in enumerate((swapper.trees, swapper.witnesses)):
                        for links in trees[taken[place] :]:
                            run.check()
                            if place or not self._shortest.overflows:
                                self._take(links)
                        taken[place] = len(trees)
                    if self._shortest.overflows:
                        swapper.want_no_more()
                    run.check()
        except ShorterTreeError as error:
            self._take(error.found.links)  # With rounded costs, it may be no shorter.

    def search_against_clades(self, thoroughly: bool) -> None:
        """The best tree that is found without each common edge. All edges get a descent before any gets more."""
        shortest, free = self._shortest, self._shortest.common - self._subject.enforced
        near = _NEAR_STEPS * self._costing.step * self._costing.unit
        with self._run.interruptible(self._moves.stop):
            for rounds in (0, _CONSENSUS_ROUNDS, *[_BREMER_ROUNDS] * thoroughly):
                for cluster in sorted(free):
                    is_near = shortest.margins.get(cluster, (0,))[0] <= near
                    if cluster in shortest.common and (rounds != _CONSENSUS_ROUNDS or is_near):
                        self._search_against(cluster, rounds)

    def _search_against(self, cluster: int, rounds: int) -> None:
        space, moves, scale = self._space, self._moves, self._scale
        leaves = map(self._subject.problem.position_of, self._subject.taxa.named(cluster))
        moves.forbid(space.backbone.leaf_keys, [*space.backbone.side_keys(leaves), *space.forbidden])
        searcher = Searcher(moves, self._first.links, self._random, Parameters())
        starts = [Start(searcher.descended(self._first.links, scale), is_independent=False)]
        starts += [Start()] * (rounds == _BREMER_ROUNDS)  # The best tree without a clade may be far from the shortest.
        for start in starts:
            start.tally.rounds = 2 * (start.best is not None)
            searcher.take_up(start)
            for _ in range(rounds):
                self._run.check()
                start.count(searcher.round(start, scale))
            self._run.check()
            assert start.best is not None
            self._take(start.best.links)
