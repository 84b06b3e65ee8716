"""What every method for parsimony starts from: the core, a first tree, and a way to report in the core's terms."""

from __future__ import annotations

import random
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from phyloilp.data.amounts import Exact
from phyloilp.parsimony.bounds import site_bound
from phyloilp.parsimony.core import Core, Resolutions, make_core
from phyloilp.parsimony.fitch import Fitch
from phyloilp.parsimony.graft import Merges, graft
from phyloilp.parsimony.heuristic import LocalSearch
from phyloilp.parsimony.problem import ParsimonyRefinement, ParsimonyScore, ParsimonyTree
from phyloilp.run import Run

ParsimonyProblem = ParsimonyRefinement | ParsimonyScore
Outcome = TypeVar("Outcome")


class Search:
    """One run on one core. Lengths here are the core's, with whole weights and without its offset."""

    def __init__(
        self, problem: ParsimonyProblem, run: Run[ParsimonyTree], fold: bool = True, hub: int | None = None
    ) -> None:
        self.problem, self.run = problem, run
        self.refines = isinstance(problem, ParsimonyRefinement)
        with run._timing("reduction"):
            self.core: Core = make_core(
                problem.tree,
                problem._coding.sites,
                problem._fitch,
                problem._leaves,
                reduce=run.reduce,
                refine=self.refines,
                fold=fold,
                hub=hub,
                check=run.check,
            )
            self.fitch, self.leaves = Fitch.of(self.core.sites)
        if fold:
            run.record(core_leaves=self.core.leaves, core_sites=self.fitch.sites, core_degree=self.core.widest + 1)
        self._local: LocalSearch | None = None

    def offer(self, resolutions: Resolutions, length: int | None = None) -> None:
        self.offer_tree(self.core.assemble(resolutions), length)

    def offer_tree(self, merges: Merges, length: int | None = None) -> None:
        """Report a binary tree on the core's leaves."""
        tree = graft(self.problem.tree, self.core.unfold(merges)) if self.refines else self.problem.tree
        claim = None if length is None else self.problem._unscaled(length + self.core.offset)
        self.run.offer(ParsimonyTree(self.problem, tree), claim)

    @property
    def length(self) -> int:
        """Of the best tree so far."""
        assert self.run._objective is not None
        return self.in_core(self.run._objective)

    @property
    def bound(self) -> int:
        return self.in_core(self.run._bound or 0)

    def in_core(self, length: Exact) -> int:
        return int(length * self.problem._coding.scale) - self.core.offset

    def prove(self, length: int) -> None:
        self.run.prove(self.problem._unscaled(length + self.core.offset))

    def unfolded(self) -> Search:
        """The same run on a core that keeps its resolved subtrees."""
        return Search(self.problem, self.run, fold=False)

    def first_tree(self) -> LocalSearch:
        """Report the site bound and the quick heuristic's tree, once in a run."""
        if self._local is None:
            core = self.core
            self._local = LocalSearch(core, self.fitch, self.leaves, random.Random(self.run.seed), self.run, self.offer)
            if self.refines:
                self.prove(site_bound(self.fitch, core.children, core.inner, dict(enumerate(self.leaves))))
                self._local.start()
        return self._local


class Rival:
    """Another exact method, which starts anew each time."""

    def __init__(self, search: Search, name: str, prove: Callable[[Search], None]) -> None:
        self._search, self._name, self._prove, self.bound = search, name, prove, 0

    def advance(self, seconds: float) -> None:
        search, run = self._search, self._search.run
        with run._briefly(search.problem, seconds) as own, suppress(MemoryError):
            own._on_offer, own._on_bound = run.offer, run.prove
            self._prove(Search(search.problem, own))
            run._method = self._name
        self.bound = search.in_core(own._bound or 0)


def on_core(method: Callable[..., Outcome]) -> Callable[..., Outcome | None]:
    """Turn a function of a ``Search`` into a method."""

    def function(problem: ParsimonyProblem, run: Run[ParsimonyTree], **options: object) -> Outcome | None:
        if len(problem.tree.taxa) == 1:
            return None  # There is one tree, and the problem has reported it.
        if not isinstance(run._prepared, Search):
            run._prepared = Search(problem, run)
        return method(run._prepared, **options)

    return function
