"""Valid pairs from the leaves to the root, and then the trees from the root to the leaves."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phyloilp.data.amounts import Exact
from phyloilp.errors import NotApplicableError, suggesting
from phyloilp.graphs.spanning import spanning_tree
from phyloilp.hitting_set import GeneralizedHittingSet, HittingTree
from phyloilp.hitting_set.subsets import Costs, Rooted
from phyloilp.parsimony.exact.valid_pairs import local
from phyloilp.parsimony.exact.valid_pairs.box import Box, Profile, leaf_profile
from phyloilp.parsimony.graft import Merges, hang
from phyloilp.parsimony.reduced_run import ReducedRun, on_reduced
from phyloilp.runtime.registry import prepare, select
from phyloilp.runtime.run import Run

_MOST_FAMILY_SEQUENCES = 64
_FEW_BLOCKS = 100
_HEURISTIC_AFTER_SHARE = 0.25
_HEURISTIC_AFTER_SECONDS = 20.0


@on_reduced
def solve(search: ReducedRun) -> None:
    method = search.run.parameter
    if method is not None:
        select(GeneralizedHittingSet, method)
    with suggesting("auto, frontier or cpsat"):
        prove(search, None if method == "auto" else method)


@on_reduced
def solve_with(search: ReducedRun, solver: str) -> None:
    """The methods ``cpsat-pairs`` and ``maxsat-pairs``. With many sequences the Steiner model is better."""
    if search.run.model_only:
        raise NotApplicableError(f"{solver}-pairs is an algorithm of ours on many models; use {solver}-steiner")
    if not has_few_sequences(search, _MOST_FAMILY_SEQUENCES):
        raise NotApplicableError(
            f"{solver}-pairs takes one character or up to {_MOST_FAMILY_SEQUENCES} sequences; use valid-pairs:{solver}"
        )
    prove(search, solver)


def has_few_sequences(search: ReducedRun, most: int) -> bool:
    """Whether there is one character, or at most so many sequences in all."""
    states = np.bitwise_count(np.bitwise_or.reduce(search.reduced.sites.masks, axis=0)).tolist()
    return len(states) == 1 or math.prod(states) <= most


def prove(search: ReducedRun, method: str | None) -> None:
    """With a ``method``, every polytomy goes to it. Otherwise small ones are enumerated."""
    with search.run.timing("solving"):
        _Climb(search, method).run()


@dataclass
class _Solved:
    box: Box
    costs: Costs
    points: Callable[[int], list[int]]


class _Climb:
    def __init__(self, search: ReducedRun, method: str | None) -> None:
        self.search, self.reduced, self.method = search, search.reduced, method
        self.every_state = np.bitwise_or.reduce(self.reduced.sites.masks, axis=0)
        self.weights = self.reduced.sites.weights
        masks = np.where(self.weights > 0, self.reduced.sites.masks, self.every_state)
        self.profiles: list[Profile] = []
        for cells in masks:
            search.run.check()
            self.profiles.append(leaf_profile(cells, self.every_state))
        self.solved: dict[int, _Solved] = {}
        self.length = self.problems = 0
        self.deadline = time.monotonic() + min(_HEURISTIC_AFTER_SECONDS, _HEURISTIC_AFTER_SHARE * search.run.remaining)

    def run(self) -> None:
        """The widest polytomy comes last, with all its neighbours, and so needs only its least cost."""
        reduced = self.reduced
        hub, around = reduced.hub()
        for node in range(reduced.leaves, hub):
            self._climb(node)
        box, groups = self._gather(around)
        if (rooted := self._directly(box, groups, len(around) - 1)) is not None:
            costs, points = rooted
            self._report(hub, around, box, points(int(costs.argmin())), int(costs.min()))
            self.search.prove(self.length + int(costs.min()))
            return
        inner = self._subrun(local.problem_of(box, groups), last=True)
        inner.best.on_bound = lambda bound: self.search.prove(self.length + int(bound))
        try:
            self._hit_within(inner)
        finally:
            if inner.solution is not None and inner.objective is not None:
                self._report(hub, around, box, local.points_of(box, inner.solution), int(inner.objective))

    def _gather(self, children: list[int]) -> tuple[Box, list[Costs]]:
        run = self.search.run
        run.check()
        if time.monotonic() > self.deadline:  # Most runs end long before, and the heuristic would be their main cost.
            self.search.first_tree()
        box = Box(np.bitwise_or.reduce([self.profiles[child].masks for child in children]), self.weights)
        run.reserve(24 * box.size * len(children), "valid pairs")
        return box, local.merged([box.costs_of(self.profiles[child]) for child in children])

    def _directly(self, box: Box, groups: list[Costs], children: int) -> Rooted | None:
        if self.method is not None and children > 2 and box.size > 1:
            return None
        return local.directly(box, groups, self.search.run.check)

    def _climb(self, node: int) -> None:
        children = list(self.reduced.children[node])
        box, groups = self._gather(children)
        costs, points = self._directly(box, groups, len(children)) or local.by_hitting(box, groups, self._hit)
        self.length += int(costs.min())
        self.solved[node] = _Solved(box, costs, points)
        self.profiles.append(box.profile(costs - costs.min(), self.every_state))

    def _subrun(self, problem: GeneralizedHittingSet, last: bool = False) -> Run[HittingTree]:
        self.problems += 1
        self.search.run.record(hitting_set_problems=self.problems)
        if len(problem.weights) > 1 or self.method is not None or not (last or len(problem.blocks) <= _FEW_BLOCKS):
            self.search.first_tree()  # The search can take any time, and only the last one yields a tree.
        return self.search.run.subproblem(problem)

    def _hit_within(self, inner: Run[HittingTree]) -> HittingTree:
        prepare(inner, self.method or "auto")()
        if not inner.proved or inner.solution is None:
            raise NotApplicableError(f"valid pairs need an exact method, and {inner.method} proved no optimum")
        return inner.solution

    def _hit(self, problem: GeneralizedHittingSet) -> HittingTree:
        return self._hit_within(self._subrun(problem))

    def _report(self, hub: int, around: list[int], box: Box, points: list[int], cost: Exact) -> None:
        resolutions: dict[int, Merges] = {}
        above = {hub: dict.fromkeys(range(len(self.weights)), 0)}
        places = self._attach(hub, around, box, points, above)
        resolutions[hub] = _resolution(box, points, places[-1], places[: len(self.reduced.children[hub])])
        for node in reversed(range(self.reduced.leaves, hub)):
            solved = self.solved[node]
            top = int((solved.costs + solved.box.distances_to(above[node])).argmin())
            points = solved.points(top)
            places = self._attach(node, list(self.reduced.children[node]), solved.box, points, above)
            resolutions[node] = _resolution(solved.box, points, points.index(top), places)
        self.search.offer(resolutions, self.length + int(cost))

    def _attach(
        self, node: int, children: list[int], box: Box, points: list[int], above: dict[int, dict[int, int]]
    ) -> list[int]:
        """The point at which each child is cheapest. Its sequence is noted in ``above``, for resolving that child.

        At a site where all states cost the same, the children must still agree on one, so they take the parent's.
        """
        places = [int(box.costs_of(self.profiles[child])[points].argmin()) for child in children]
        fixed = above.pop(node) | {
            site: int(mask).bit_length() - 1 for site, mask in enumerate(box.masks.tolist()) if mask
        }
        for child, place in zip(children, places, strict=True):
            if child >= self.reduced.leaves:
                above[child] = fixed | box.sequence(points[place])
        return places


def _resolution(box: Box, points: list[int], root: int, places: list[int]) -> Merges:
    return hang(spanning_tree(box.distances(points), root), places)
