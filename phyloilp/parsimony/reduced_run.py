"""What every method for parsimony starts from: the core, a first tree, and a way to report in the core's terms."""

from __future__ import annotations

import copy
import random
from collections.abc import Callable
from typing import TypeVar

from phyloilp.data.amounts import Exact
from phyloilp.parsimony.criteria.fitch.sets import Fitch
from phyloilp.parsimony.criteria.fitch.site_bound import site_bound
from phyloilp.parsimony.graft import Merges, graft
from phyloilp.parsimony.problem import ParsimonyRefinement, ParsimonyScore, ParsimonyTree
from phyloilp.parsimony.reductions.fitch import ReducedInstance, Resolutions, reduce_instance
from phyloilp.parsimony.reductions.start import resolutions_of
from phyloilp.parsimony.search.fitch import LocalSearch
from phyloilp.runtime.portfolio import Pausable
from phyloilp.runtime.run import Run

ParsimonyProblem = ParsimonyRefinement | ParsimonyScore
Outcome = TypeVar("Outcome")


class ReducedRun:
    """One run on one core. Lengths here are the core's, with whole weights and without its offset."""

    def __init__(
        self, problem: ParsimonyProblem, run: Run[ParsimonyTree], fold: bool = True, hub: int | None = None
    ) -> None:
        self.problem, self.run = problem, run
        self.refines = isinstance(problem, ParsimonyRefinement)
        with run.timing("reduction"):
            self.reduced: ReducedInstance = reduce_instance(
                problem.tree,
                problem.coding.sites,
                problem.fitch,
                problem.leaves,
                reduce=run.reduce,
                refine=self.refines,
                fold=fold,
                hub=hub,
                check=run.check,
            )
            self.fitch, self.leaves = Fitch.of(self.reduced.sites)
        if fold:
            run.record(
                core_leaves=self.reduced.leaves, core_sites=self.fitch.sites, core_degree=self.reduced.widest + 1
            )
        self._local: LocalSearch | None = None

    def offer(self, resolutions: Resolutions, length: int | None = None) -> None:
        self.offer_tree(self.reduced.assemble(resolutions), length)

    def offer_tree(self, merges: Merges, length: int | None = None) -> None:
        """Report a binary tree on the core's leaves."""
        tree = graft(self.problem.tree, self.reduced.unfold(merges)) if self.refines else self.problem.tree
        claim = None if length is None else self.problem.unscaled(length + self.reduced.offset)
        self.run.offer(ParsimonyTree(self.problem, tree), claim)

    @property
    def length(self) -> int:
        """Of the best tree so far."""
        assert self.run.objective is not None
        return self.in_reduced(self.run.objective)

    @property
    def bound(self) -> int:
        return self.in_reduced(self.run.bound or 0)

    def in_reduced(self, length: Exact) -> int:
        return int(length * self.problem.coding.scale) - self.reduced.offset

    def prove(self, length: int) -> None:
        self.run.prove(self.problem.unscaled(length + self.reduced.offset))

    def unfolded(self) -> ReducedRun:
        """The same run on a core that keeps its resolved subtrees."""
        return ReducedRun(self.problem, self.run, fold=False)

    def pausable(self, name: str, method: Callable[[ReducedRun], object]) -> Pausable[ParsimonyTree]:
        """An exact method that takes turns with others, on this reduced instance and with this first tree."""

        def on_own(run: Run[ParsimonyTree]) -> None:
            own = copy.copy(self)
            own.run = run
            method(own)

        self.first_tree()
        return Pausable(self.run, name, on_own)

    def first_tree(self) -> LocalSearch:
        """Report the site bound and the quick heuristic's tree, once in a run."""
        if self._local is None:
            reduced = self.reduced
            self._local = LocalSearch(
                reduced, self.fitch, self.leaves, random.Random(self.run.seed), self.run, self.offer
            )
            if self.refines:
                self.prove(site_bound(self.fitch, reduced.children, reduced.inner, dict(enumerate(self.leaves))))
                if (start := self.run.start) is not None:
                    self._local.adopt(resolutions_of(reduced, start.tree, self.problem.positions(start.tree)))
                self._local.start()
        return self._local


def on_reduced(method: Callable[..., Outcome]) -> Callable[..., Outcome | None]:
    """Turn a function of a ``Search`` into a method."""

    def function(problem: ParsimonyProblem, run: Run[ParsimonyTree], **options: object) -> Outcome | None:
        if len(problem.tree.taxa) == 1:
            return None  # There is one tree, and the problem has reported it.
        if not isinstance(run.prepared, ReducedRun):
            run.prepared = ReducedRun(problem, run)
        return method(run.prepared, **options)

    return function
