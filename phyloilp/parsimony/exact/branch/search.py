"""The exact search of the widest polytomy, and the same search as a bound, as methods that take turns."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from phyloilp.parsimony.compiled.walker import Step
from phyloilp.parsimony.exact.branch.exploration import Exploration, SearchSpace
from phyloilp.parsimony.exact.branch.resumable import ResumableExploration
from phyloilp.runtime.run import Run
from phyloilp.runtime.scheduler import Advance
from phyloilp.runtime.sharing import Outlook

Offer = Callable[[list[Step], int], None]
"""Reports the tree that some steps make, with its length."""
_FIRST_STEPS, _GROWTH, _LEAST_NODES = 16, 3, 1000


class Lengths(Protocol):
    """A run, in the whole numbers of a reduced instance."""

    @property
    def length(self) -> int: ...

    def prove(self, length: int) -> None: ...


def _shorter(offer: Offer, best: Lengths) -> Callable[[int, list[Step]], int]:
    def found(length: int, steps: list[Step]) -> int:
        offer(steps, length)
        return best.length - 1

    return found


@contextmanager
def branching(
    name: str, space: SearchSpace, offer: Offer, best: Lengths, run: Run[Any], improving: bool = True
) -> Iterator[Advance]:
    """The search for trees that are shorter than the best. A checkpoint keeps it under this name.

    It is not ``improving`` if a tree may be longer than the walker says.
    """

    def report() -> None:
        run.record(nodes=exploration.nodes)
        best.prove(min(exploration.bound, best.length))

    def advance(seconds: float) -> Outlook:
        exploration.lower(best.length - 1)
        with run.timing("branching"):
            finished = exploration.advance(seconds)
        report()
        return Outlook(seconds_left=exploration.seconds_left, resumable=exploration.end_in_sight, ended=finished)

    with ResumableExploration(
        name, space, None, best.length - 1, _shorter(offer, best), run, improving=improving
    ) as exploration:
        try:
            yield advance
        finally:
            report()


class Deepening:
    """Refutes ever higher lengths, from ``least`` on and by multiples of ``unit``. ``bound`` is what it has shown.

    The steps are such that each search is about three times as long as the last.
    """

    def __init__(self, space: SearchSpace, offer: Offer, best: Lengths, run: Run[Any], least: int, unit: int) -> None:
        self.bound, self._searches = 0, self._explorations(space, offer, best, run, least, unit)
        self._current: Exploration | None = None

    def _explorations(
        self, space: SearchSpace, offer: Offer, best: Lengths, run: Run[Any], most: int, unit: int
    ) -> Iterator[Exploration]:
        step, nodes = max(unit, (best.length - most) // _FIRST_STEPS), 1
        while not run.proved:
            most = min(most + step, best.length - 1)
            yield (exploration := Exploration(space, None, most, _shorter(offer, best), run))
            self.bound = exploration.bound
            best.prove(self.bound)
            if exploration.nodes > _LEAST_NODES:
                growth = math.log(max(exploration.nodes / nodes, _GROWTH / 2))
                step = max(unit, round(step * math.log(_GROWTH) / growth))
            nodes = max(1, exploration.nodes)

    def advance(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            if self._current is None or self._current.advance(left):
                self._current = next(self._searches, None)
                if self._current is None:
                    return
