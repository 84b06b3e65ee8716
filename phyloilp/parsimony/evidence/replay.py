"""Evidence for a wide polytomy: a branch and bound that the checker can replay.

The compiled search keeps no record, and its bounds are not the checker's. So the search is made again here with the
checker's own, now that the length to refute is known. Its size is first estimated from a sample of each level, as in
Knuth, "Estimating the efficiency of backtrack programs".
"""

import random
import time
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

from phyloilp.checker.frontiers import Frontiers, set_apart
from phyloilp.checker.phylogeny import Topology
from phyloilp.checker.replay import LETTERS, MOST_ITEMS, Costs, Replay, Sites
from phyloilp.checker.values import InvalidError
from phyloilp.checker.work import FREE_STEPS, STEPS_PER_LETTER
from phyloilp.parsimony.evidence.frontiers import Recorder, followers, unchanging
from phyloilp.problem_io.evidence import Attempts, Evidence, TooLargeError
from phyloilp.runtime.run import Run

MOST_STEPS = 500_000_000
"""The checker's steps in a search that reaches the goal. Finding it and checking it each take some minutes."""
_LESSER_STEPS = 5_000_000  # The same for a weaker bound, where the goal is out of reach.
_QUICK_STEPS = 3_000_000  # Below this, it does not pay to compare ways of choosing.
_FEWEST_ITEMS, _FEWEST_AMONG_POLYTOMIES = 7, 10  # For fewer, frontiers alone do.
_SAMPLE = 64
_POWERS = (2, 4, 8)


class _Estimate(NamedTuple):
    steps: float
    seconds: float
    power: int


def attempts(
    tree: Topology, sites: Sites, known: int, goal: int, run: Run[Any], forbidden: Sequence[int] | None = None
) -> Attempts:
    """A search at the widest polytomy that shows the goal, or else one that shows more than is ``known``.

    ``forbidden`` is as in the checker's ``Refinement``.
    """
    degrees = [len(below) + bool(node) for node, below in enumerate(tree.children)]
    fewest = _FEWEST_ITEMS if sum(degree > 3 for degree in degrees) == 1 else _FEWEST_AMONG_POLYTOMIES
    if max(degrees) < fewest:
        return
    alone = unchanging(tree, sites, run)
    apart, rest = set_apart(tree, sites, alone)
    most = len(LETTERS) if forbidden is None else MOST_ITEMS
    without = set() if forbidden else set(followers(tree, rest, most, run))
    for node, below in enumerate(tree.children):
        degrees[node] -= sum(tree.rows.get(child) in without for child in below)
    if not fewest <= max(degrees) <= most:
        return
    node = degrees.index(max(degrees))
    try:
        frontiers = Frontiers(hung := tree.hung_from(node), rest, without)
        recorder = Recorder(frontiers, run)
        replay = Replay(frontiers.below_root(recorder.choose), list(rest.values()), apart)
    except (InvalidError, TooLargeError):  # Frontiers that know more of the outside may still fit.
        return
    if forbidden:
        replay.forbid(hung, forbidden)
    facts = {"kind": "search", "node": node, "alone": alone, "without": sorted(without), "frontiers": recorder.listed}
    yield from searched(replay, facts, known, goal, run)


def searched(replay: Replay, facts: Evidence, known: int, goal: int, run: Run[Any]) -> Attempts:
    """The evidence has these facts, and the ``length`` and the ``items`` of the search."""
    search = _ReplayWriter(replay, facts, run)
    best = search.estimate(goal, _POWERS[0], MOST_STEPS)
    if best.steps > _QUICK_STEPS:
        best = min(best, *(search.estimate(goal, power, MOST_STEPS) for power in _POWERS[1:]))
    if best.steps > _LESSER_STEPS:  # In case the time runs out.
        lesser = search.reach(known, goal, best.power)
        if lesser > known:
            yield from search.record(lesser, best.power, 4 * _LESSER_STEPS)
    if best.steps <= MOST_STEPS and best.seconds <= 2 * run.remaining:
        yield from search.record(goal, best.power, 2 * MOST_STEPS)


def _least_room(power: int) -> Callable[[Costs, int], int]:
    """Chooses the item that leaves the least slack, summed over the edges. A high power stresses the cheapest edge."""

    def choose(costs: Costs, slack: int) -> int:
        return min(costs, key=lambda item: sum((slack - cost) ** power for cost in costs[item] if cost < slack))

    return choose


class _ReplayWriter:
    def __init__(self, replay: Replay, facts: Evidence, run: Run[Any]) -> None:
        self._replay, self._facts, self._run = replay, facts, run
        self._first = max(combinations(range(replay.size), 2), key=lambda pair: replay.distance(*pair))

    def estimate(self, goal: int, power: int, enough: int) -> _Estimate:
        """Estimate the size of the search. Stops early once the steps exceed ``enough``."""
        replay, choose, rng = self._replay, _least_room(power), random.Random(self._run.seed)
        level, stands_for, steps, seconds = list(replay.starts(*self._first)), 1.0, 0.0, 0.0
        while level and steps <= enough:
            if len(level) > _SAMPLE:
                level, stands_for = rng.sample(level, _SAMPLE), stands_for * len(level) / _SAMPLE
            self._run.check()
            before, started = replay.steps, time.monotonic()
            level = [branch for tree in level for branch in replay.branches(tree, goal, choose)]
            steps += stands_for * (replay.steps - before)
            seconds += stands_for * (time.monotonic() - started)
        return _Estimate(steps, seconds, power)

    def reach(self, known: int, goal: int, power: int) -> int:
        """About the greatest length that a short search refutes."""
        low, high, precision = known, goal, max(1, (goal - known) // 32)
        while high - low > precision:
            middle = (low + high) // 2
            estimate = self.estimate(middle, power, _LESSER_STEPS)
            fits = estimate.steps <= _LESSER_STEPS and 4 * estimate.seconds <= self._run.remaining
            low, high = (middle, high) if fits else (low, middle)
        return low

    def record(self, goal: int, power: int, most_steps: int) -> Attempts:
        replay, choose, letters = self._replay, _least_room(power), list(self._first)

        def recorded(costs: Costs, slack: int) -> int:
            letters.append(item := choose(costs, slack))
            return item

        before = replay.steps
        pending = list(replay.starts(*self._first))[::-1]
        while pending:
            self._run.check()
            if replay.steps - before > min(most_steps, FREE_STEPS // 2 + STEPS_PER_LETTER * len(letters)):
                return
            pending += replay.branches(pending.pop(), goal, recorded)
        items = "".join(LETTERS[item] for item in letters) if replay.size <= len(LETTERS) else letters
        yield goal, self._facts | {"length": goal, "items": items}
