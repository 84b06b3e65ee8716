"""What a method for Fitch's criterion starts from: the reduced instance, a first tree, and a way to report."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from phyloilp.data.amounts import Exact
from phyloilp.parsimony.criteria.fitch.criterion import FitchCriterion
from phyloilp.parsimony.criteria.fitch.sets import Fitch
from phyloilp.parsimony.criteria.fitch.site_bound import site_bound
from phyloilp.parsimony.criteria.fitch.sites import Sites
from phyloilp.parsimony.graft import Merges, graft
from phyloilp.parsimony.problem import Parsimony, ParsimonyRefinement, ParsimonyScore
from phyloilp.parsimony.reductions.fitch import Resolutions, reduce_instance
from phyloilp.parsimony.reductions.rules import FOLD_SUBTREES, MERGE_SITES, PAIR_LEAVES
from phyloilp.parsimony.search.space import FitchSpace
from phyloilp.parsimony.search.tree_search import TreeSearch
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.credit import PREPARATION, REDUCTION, crediting
from phyloilp.runtime.run import Run

Outcome = TypeVar("Outcome")


class ReducedRun:
    """One run on a reduced instance. Lengths here are that one's, with whole weights and without its offset."""

    def __init__(self, problem: Parsimony, run: Run[ParsimonyTree], fold: bool = True, hub: int | None = None) -> None:
        self.problem, self.run, self.refines = problem, run, problem.refines
        self.criterion = FitchCriterion.of(problem)
        with run.timing("reduction"):
            wanted = {MERGE_SITES, *([PAIR_LEAVES] * self.refines), *([FOLD_SUBTREES] * (self.refines and fold))}
            self.reduced = reduce_instance(self.criterion, wanted if run.reduce else set(), hub, run.check)
            self.fitch, self.leaves = Fitch.of(self.reduced.sites)
        if fold:
            run.record(
                core_leaves=self.reduced.leaves, core_sites=self.fitch.sites, core_degree=self.reduced.widest + 1
            )
        self._tree_search: TreeSearch | None = None

    def offer(self, resolutions: Resolutions, length: int | None = None) -> None:
        self.offer_tree(self.reduced.assemble(resolutions), length)

    def offer_tree(self, merges: Merges, length: int | None = None) -> None:
        self.run.offer(self.solution(merges), None if length is None else self.unreduced(length))

    def solution(self, merges: Merges) -> ParsimonyTree:
        """From a binary tree on the reduced instance's leaves."""
        tree = graft(self.problem.tree, self.reduced.unfold(merges)) if self.refines else self.problem.tree
        return ParsimonyTree(self.problem, tree)

    def as_run(self) -> Run[ParsimonyTree]:
        """A run whose problem is the reduced instance. It begins with our tree and bound, and reports back."""
        reduced, run, sites = self.reduced, self.run, self.reduced.sites
        if not len(sites.weights):  # A matrix needs a character.
            sites = Sites(np.ones((reduced.leaves, 1), sites.masks.dtype), np.zeros(1, np.int64))
        matrix = sites.as_matrix([str(leaf) for leaf in range(reduced.leaves)])
        problem = (ParsimonyRefinement if self.refines else ParsimonyScore)(matrix, reduced.as_tree())
        own = run.subproblem(problem)
        own.parameter, own.statistics, own.notes = run.parameter, run.statistics, run.notes
        own.best.on_offer = lambda found: self.offer_tree(reduced.merges_of(found.tree))
        own.best.on_bound = lambda bound: self.prove(math.ceil(bound))
        if run.solution is not None:
            space, is_open = FitchSpace(self.problem, reduced), self.refines and reduced.widest > 2
            merges = space.backbone.merges(space.links(run.solution.tree)) if is_open else None
            own.offer(problem.as_solution(reduced.as_tree(merges)))
        if run.bound is not None:
            own.prove(max(0, self.bound))
        return own

    @property
    def length(self) -> int:
        """Of the best tree so far."""
        assert self.run.objective is not None
        return self.in_reduced(self.run.objective)

    @property
    def bound(self) -> int:
        return self.in_reduced(self.run.bound or 0)

    def in_reduced(self, length: Exact) -> int:
        return int(length * self.criterion.scale) - self.reduced.offset

    def unreduced(self, length: int) -> Exact:
        return self.criterion.unscaled(length + self.reduced.offset)

    def prove(self, length: int) -> None:
        self.run.prove(self.unreduced(length))

    def on(self, run: Run[ParsimonyTree]) -> ReducedRun:
        """The same instance, for another run of the same problem."""
        other = copy.copy(self)
        other.run = run
        return other

    def unfolded(self) -> ReducedRun:
        """The same run on a reduced instance that keeps its resolved subtrees."""
        return ReducedRun(self.problem, self.run, fold=False)

    def first_tree(self) -> TreeSearch:
        """Report the site bound and the first tree of the tree search, once in a run, unless it is ``model_only``."""
        if self._tree_search is None:
            reduced = self.reduced
            self._tree_search = TreeSearch(FitchSpace(self.problem, reduced), self.run)
            if self.refines and not self.run.model_only:
                with crediting(PREPARATION if reduced.widest > 2 else REDUCTION):
                    self.prove(site_bound(self.fitch, reduced.children, reduced.inner, dict(enumerate(self.leaves))))
                    self._tree_search.first_tree()
        return self._tree_search


def on_reduced(method: Callable[..., Outcome]) -> Callable[..., Outcome | None]:
    """Turn a function of a ``ReducedRun`` into a method."""

    def function(problem: Parsimony, run: Run[ParsimonyTree], **options: object) -> Outcome | None:
        if len(problem.tree.taxa) == 1:
            return None  # There is one tree, and the problem has reported it.
        if not isinstance(run.prepared, ReducedRun):
            run.prepared = ReducedRun(problem, run)
        return method(run.prepared, **options)

    return function


def for_plugin(problem: Parsimony, run: Run[ParsimonyTree], attempt: Callable[..., None]) -> None:
    """What stands behind the public ``on_reduced``."""

    @on_reduced
    def hand_over(search: ReducedRun) -> None:
        search.first_tree()
        attempt(search.as_run())

    hand_over(problem, run)
