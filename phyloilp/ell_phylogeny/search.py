"""What the methods share when the topology is open: the best tree, the local searches, and the bounds."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from phyloilp.ell_phylogeny.pairs import Exchange, counting_bounds, definite_edges
from phyloilp.ell_phylogeny.problem import PhylogeneticNumber, RestrictedEllPhylogeny
from phyloilp.ell_phylogeny.sites import Labels, Packed
from phyloilp.ell_phylogeny.solution import LabeledTree
from phyloilp.ell_phylogeny.spanning import Relaxation
from phyloilp.ell_phylogeny.start import as_parents
from phyloilp.ell_phylogeny.tally import UNSOLVED, Tally
from phyloilp.runtime.run import Run

_MOST_PAIRED_CELLS = 1_000_000
_MOST_PAIRS = 6000
_MOST_COUNTED_CANDIDATES = 40
_FIRST_STEPS = 30
_SPANNING_ROUNDS = 600
_SPANNING_WORK = 2 * 10**10


class TopologySearch(Tally):
    """``load`` is that of the best tree, and ``trouble`` ranks the sites by their loads so far."""

    def __init__(self, problem: PhylogeneticNumber, run: Run[LabeledTree]) -> None:
        super().__init__(problem, run)
        self.restricted, self.taxa = isinstance(problem, RestrictedEllPhylogeny), len(problem.matrix.taxa)
        self.packed = Packed(self.sites, self.taxa)
        self.load, self.trouble = UNSOLVED, np.zeros(len(self.sites))
        if not run.model_only:
            self.offer(range(-1, self.taxa - 1), self.first_states)
        if run.start is not None and (start := as_parents(problem, run.start)) is not None:
            self.offer(*start)

    @property
    def settled(self) -> bool:
        return self.load <= self.floor or self.run.refuted

    def offer(self, parents: Sequence[int], labels: Labels) -> list[int]:
        """The first nodes are the taxa. Returns the load of each site."""
        loads = self.packed.site_loads(parents, labels)
        self.trouble = 0.9 * self.trouble + loads
        if loads.max() < self.load:
            self.load = int(loads.max())
            if self.wanted(self.load):
                self.run.offer(self.problem._grown(parents, labels), self.load)
        return [int(load) for load in loads]

    def worst_first(self) -> list[int]:
        return [int(site) for site in np.argsort(-self.trouble, kind="stable")]

    @cached_property
    def _walks(self) -> list[Iterator[tuple[np.ndarray, Labels, int]]]:
        from phyloilp.ell_phylogeny.walks import regrafting_walk, spanning_walk

        walks = [spanning_walk] if self.restricted or self.taxa < 3 else [spanning_walk, regrafting_walk]
        return [walk(self.packed, self.run) for walk in walks]

    def walk(self, steps: int) -> None:
        """A walk that is far behind the best tree gets few steps."""
        for walk in self._walks:
            least = 2**40
            for step, (parents, labels, load) in enumerate(islice(walk, 0 if self.settled else steps)):
                least = min(least, load)
                if load <= self.load + 1:
                    self.offer(parents.tolist(), labels)
                if self.settled or (step > steps // 8 and least > self.load + 1):
                    break

    def prepare(self) -> None:
        """A good tree and the bounds."""
        with self.run.timing("reduction"):
            self.walk(2)
            self._bound_by_pairs()
            candidates = self.worst_first()[:_MOST_COUNTED_CANDIDATES]
            for bound, sites in () if self.settled else counting_bounds(self.sites, candidates, self.run.check):
                self.prove(bound, sites)
            self.walk(_FIRST_STEPS)
            if self.restricted:
                rounds = min(
                    _SPANNING_ROUNDS, self.taxa**2, _SPANNING_WORK // (self.taxa * self.packed.allowed.size) + 30
                )
                for bound, found in Relaxation(self.packed, self.bound + 1, self.run).bounds(rounds):
                    self.prove(bound, found.tolist())
                    if self.settled:
                        break

    def _bound_by_pairs(self) -> None:
        order = self.worst_first()
        pairs = ((order[first], order[second]) for second in range(len(order)) for first in range(min(second, 30)))
        for first, second in islice(pairs, min(_MOST_PAIRS, _MOST_PAIRED_CELLS // self.taxa)):
            if self.settled:
                return
            one, other = self.sites[first], self.sites[second]
            self.prove(
                Exchange(one, other, definite_edges(one, other), self.bound, self.run.check).load, (first, second)
            )
