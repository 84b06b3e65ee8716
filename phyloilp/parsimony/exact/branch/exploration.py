"""A search that can be paused, with its subtrees shared among threads."""

import heapq
import random
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from phyloilp.parsimony.compiled.branch_kernels import DONE, REACHED
from phyloilp.parsimony.compiled.hub import Hub
from phyloilp.parsimony.compiled.walker import Step, Subproblem, Walker
from phyloilp.runtime.run import Run

Found = Callable[[int, list[Step]], int]
_TASKS = 600
_IDLE_SECONDS = 0.001
_WORK_ALONE = 1_000_000
_WORK_PER_CALL = 4_000_000


def nodes_per_call(hub: Hub) -> int:
    """So many take a few milliseconds."""
    return max(1, _WORK_PER_CALL // (hub.count * int(hub.vectors.shape[1]) * 8))


class Exploration:
    """The trees that start with some prefixes and are no longer than ``most``.

    ``found`` is told the length and the steps of each, and returns the next ``most``. ``walker`` makes each
    thread's search, if that is not the usual one.
    """

    def __init__(
        self,
        hub: Hub,
        prefixes: Sequence[Sequence[Step]],
        most: int,
        found: Found,
        run: Run[Any],
        walker: Callable[[Run[Any]], Any] | None = None,
    ) -> None:
        self._new_walker: Callable[[Run[Any]], Walker] = walker or partial(Walker, hub)
        self._hub, self.most, self._found, self._run = hub, most, found, run
        self._walkers, self._lock = [self._new_walker(run)], threading.Lock()
        self._nodes_per_call = nodes_per_call(hub)
        self.is_sound = True  # Until ``found`` fails, and a tree may be lost.
        self.plain_hub = hub if walker is None else None  # Only that search can be saved, or sent to a cluster.
        self._waiting = self._split(self._search_alone(prefixes))
        self._done, self._current = 0, dict[Walker, int]()
        self.seconds = 0.0

    def _search_alone(self, prefixes: Sequence[Sequence[Step]]) -> Sequence[Sequence[Step]]:
        """Small searches end here. Returns the prefixes that are left."""
        walker, hub = self._walkers[0], self._hub
        for position, prefix in enumerate(prefixes):
            walker.begin(prefix)
            while self._step(walker):
                if walker.nodes * hub.count * hub.vectors.shape[1] > _WORK_ALONE:
                    return prefixes[position:]
        return []

    def _split(self, prefixes: Sequence[Sequence[Step]]) -> list[Subproblem]:
        """Longer prefixes with their bounds, in random order, so that the share that is done foretells the rest."""
        walker, tasks = self._walkers[0], [(0, prefix) for prefix in prefixes]
        queue = [(0, len(prefix), number) for number, prefix in enumerate(prefixes)]
        while 0 < len(queue) < _TASKS and queue[0][1] + 1 < self._hub.count:
            self._run.check()
            _, depth, number = heapq.heappop(queue)  # The lowest bound leaves the most room.
            walker.begin(tasks[number][1])
            while walker.advance(self.most, depth + 1, 2**62) == REACHED:
                tasks.append(walker.reached(depth + 1))
                heapq.heappush(queue, (tasks[-1][0], depth + 1, len(tasks) - 1))
        tasks = [tasks[number] for _, _, number in queue]
        random.Random(0).shuffle(tasks)
        return tasks

    def _step(self, walker: Walker) -> bool:
        """Returns whether the walker has more to do."""
        self._run.check()
        outcome = walker.advance(self.most, self._hub.count, self._nodes_per_call)
        if outcome == REACHED:
            length, steps = walker.reached(self._hub.count)
            with self._lock:
                if length <= self.most:
                    sound, self.is_sound = self.is_sound, False
                    self.most = min(self.most, self._found(length, steps))
                    self.is_sound = sound
        return outcome != DONE

    def resume(self, subproblems: Sequence[Subproblem]) -> None:
        """Add what an earlier search left ``unfinished``."""
        self._waiting += subproblems

    def unfinished(self) -> tuple[int, list[Subproblem]]:
        """``most``, and the subproblems that hold all such trees that are not yet reported. Call it between turns."""
        begun = [each for walker, bound in self._current.items() for each in walker.unfinished(bound)]
        return self.most, [each for each in (*self._waiting, *begun) if each[0] <= self.most]

    def lower(self, most: int) -> None:
        self.most = min(self.most, most)

    @property
    def finished(self) -> bool:
        with self._lock:
            return not self._waiting and not self._current

    @property
    def nodes(self) -> int:
        return sum(walker.nodes for walker in self._walkers)

    @property
    def bound(self) -> int:
        """Every shorter tree has been reported."""
        return min([self.most + 1, *(bound for bound, _ in self._waiting), *self._current.values()])

    @property
    def seconds_left(self) -> float:
        """An estimate, which is a floor if no task has ended yet."""
        return self.seconds * self.tasks_left_per_done

    @property
    def tasks_left_per_done(self) -> float:
        return (len(self._waiting) + len(self._current)) / (self._done + 1)

    def advance(self, seconds: float) -> bool:
        """Returns whether the search is over."""
        started = time.monotonic()
        failed = threading.Event()

        def work(walker: Walker) -> None:
            try:
                while time.monotonic() < started + seconds and not failed.is_set() and not self.finished:
                    if walker in self._current or self._take(walker):
                        self._go_on(walker)
                    else:
                        time.sleep(_IDLE_SECONDS)
            except BaseException:
                failed.set()
                raise

        if not self.finished:
            self._walkers += [self._new_walker(self._run) for _ in range(len(self._walkers), self._run.workers)]
            with ThreadPoolExecutor(len(self._walkers)) as threads:
                list(threads.map(work, self._walkers))
            self.seconds += time.monotonic() - started
        return self.finished

    def _take(self, walker: Walker) -> bool:
        with self._lock:
            if not self._waiting:
                return False
            self._current[walker], prefix = self._waiting[-1]
            self._waiting.pop()
        walker.begin(prefix)
        return True

    def _go_on(self, walker: Walker) -> None:
        """One step. If another thread is idle then, it gets a part of this one's work."""
        more = self._step(walker)
        with self._lock:
            if not more:
                del self._current[walker]
                self._done += 1
            elif not self._waiting and len(self._current) < len(self._walkers):
                self._waiting += walker.spare()


Explorer = Callable[[Sequence[Sequence[Step]] | None, int, Found], Exploration]
"""Starts a search of one polytomy, from some prefixes or from none, for the trees up to a length."""


def hub_explorer(hub: Hub, run: Run[Any]) -> Explorer:
    def explorer(prefixes: Sequence[Sequence[Step]] | None, most: int, found: Found) -> Exploration:
        return Exploration(hub, [hub.opening] if prefixes is None else prefixes, most, found, run)

    return explorer
