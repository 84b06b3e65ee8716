"""A search of any kind that can be paused, with its subproblems shared among threads.

A subproblem stays open until a task that had it is settled, or until its bound rules it out. So a task that is lost
leaves its subproblems open, and settling a task twice changes nothing.
"""

import heapq
import random
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import Any, Protocol, Self

from phyloilp.parsimony.compiled.branch_kernels import DONE, REACHED
from phyloilp.parsimony.compiled.hub import BaseHub, Hub
from phyloilp.parsimony.compiled.walker import Step, Subproblem, TreeWalker, Walker
from phyloilp.runtime.run import Run

Found = Callable[[int, list[Step]], int]
"""Takes the length and the steps of a tree that was found, and returns the greatest length that is still wanted."""
_TASKS = 600
_IDLE_SECONDS = 0.001
_WORK_ALONE = 1_000_000
_WORK_PER_CALL = 500_000


class SearchSpace(Protocol):
    """All that an exploration needs to know of one kind of search. It is pickled for the workers of a cluster."""

    count: int  # The number of items. Each step places one.
    opening: Sequence[Step]  # The prefix of all trees.
    work_per_node: int  # About how many words a node reads.
    lists_partial_trees: bool  # Whether walkers take a goal below ``count``, so that a search can be split at once.

    def walker(self, run: Run[Any] | None) -> TreeWalker: ...

    def fingerprint(self) -> str:
        """Steps mean the same trees, of the same lengths, in all spaces that have it, on any machine."""

    def allows(self, prefix: Sequence[Step]) -> bool:
        """Whether saved steps are safe to give to the kernel, which checks nothing."""


class HubSpace:
    """The resolutions of a polytomy. A walker is made from the hubs and the run, and searches the first hub."""

    lists_partial_trees = True

    def __init__(self, walker: Callable[..., TreeWalker], *hubs: BaseHub) -> None:
        self._walker, self._hubs, self.count, self.opening = walker, hubs, hubs[0].count, hubs[0].opening
        self.work_per_node, self.allows = self.count * int(hubs[0].vectors.shape[1]), hubs[0].allows

    def walker(self, run: Run[Any] | None) -> TreeWalker:
        return self._walker(*self._hubs, run)

    def fingerprint(self) -> str:
        return "".join(hub.fingerprint() for hub in self._hubs)


class FitchSpace(HubSpace):
    def __init__(self, hub: Hub) -> None:
        super().__init__(Walker, hub)


def nodes_per_call(space: SearchSpace) -> int:
    """How many nodes a walker gets at a time, which takes a few milliseconds."""
    return max(1, _WORK_PER_CALL // space.work_per_node)


class Exploration:
    """The trees that are no longer than ``most`` and start with one of the prefixes, or all such trees with None."""

    def __init__(
        self, space: SearchSpace, prefixes: Sequence[Sequence[Step]] | None, most: int, found: Found, run: Run[Any]
    ) -> None:
        self._space, self.most, self._found, self._run = space, most, found, run
        self._walkers, self.lock, self._reporting = [space.walker(run)], threading.RLock(), threading.Lock()
        self.nodes, self.seconds = 0, 0.0
        self._all_reported = True  # If ``found`` raises, a walker has passed a tree that was never recorded.
        self.tasks: dict[object, list[Subproblem]] = {}  # By walker, or by the name that a cluster's task has.
        self.waiting = [(0, prefix) for prefix in reversed([space.opening] if prefixes is None else prefixes)]
        if space.lists_partial_trees:
            while not self.finished and self.nodes * space.work_per_node <= _WORK_ALONE:  # Small searches end here.
                self._go_on(self._walkers[0])
            self.waiting, self.tasks, self.nodes = self._split(self._open()[::-1]), {}, self._walkers[0].nodes
        self._first_count = len(self.waiting)
        self._first_depth = max((len(prefix) for _, prefix in self.waiting), default=0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.pause()

    def _split(self, tasks: list[Subproblem]) -> list[Subproblem]:
        """Longer prefixes with their bounds, in random order, so that the share that is done predicts the rest."""
        walker, queue = self._walkers[0], [(0, len(prefix), number) for number, (_, prefix) in enumerate(tasks)]
        while 0 < len(queue) < _TASKS and queue[0][1] + 1 < self._space.count:
            self._run.check()
            _, depth, number = heapq.heappop(queue)  # The lowest bound leaves the most room.
            walker.begin(tasks[number][1])
            while walker.advance(self.most, depth + 1, 2**62) == REACHED:
                tasks.append(walker.reached(depth + 1))
                heapq.heappush(queue, (tasks[-1][0], depth + 1, len(tasks) - 1))
        tasks = [tasks[number] for _, _, number in queue]
        random.Random(0).shuffle(tasks)
        return tasks

    def report(self, length: int, steps: list[Step]) -> None:
        with self._reporting:
            if length <= self.most:
                before, self._all_reported = self._all_reported, False
                self.lower(self._found(length, steps))
                self._all_reported = before

    def lower(self, most: int) -> None:
        """Seek only trees of at most this length from now on."""
        with self.lock:
            self.most = min(self.most, most)

    def settle(self, task: object, left: Sequence[Subproblem]) -> None:
        """Replace the subproblems of a task by what it left of them. Report its trees first."""
        with self.lock:
            if self.tasks.pop(task, None) is not None:
                self.waiting += left

    def unfinished(self) -> tuple[int, list[Subproblem]]:
        """``most``, and the subproblems that hold all such trees that are not yet reported. Call it between turns."""
        with self.lock:
            walkers = self._walkers if self._all_reported else []
            begun = [walker.unfinished(self.tasks[walker][0][0]) for walker in walkers if walker in self.tasks]
            begun += [own for task, own in self.tasks.items() if task not in walkers]
            return self.most, [each for each in chain(self.waiting, *begun) if each[0] <= self.most]

    def pause(self) -> None:
        """End all tasks. What is left of them waits for the next turn."""
        with self.lock:
            self.waiting, self.tasks = self.unfinished()[1], {}

    def change(self, space: SearchSpace) -> None:
        """Go on in a space with the same fingerprint, whose walkers prune in another way."""
        self.pause()
        self._space, self._walkers = space, []

    def _open(self) -> list[Subproblem]:
        """The open subproblems, each as it was before a task took it."""
        with self.lock:
            return [each for each in chain(self.waiting, *self.tasks.values()) if each[0] <= self.most]

    @property
    def bound(self) -> int:
        """Every shorter tree has been reported."""
        return min([bound for bound, _ in self._open()] or [self.most + 1])

    @property
    def finished(self) -> bool:
        with self.lock:
            return all(bound > self.most for bound, _ in chain(*self.tasks.values(), self.waiting))

    def _left(self) -> int:
        """About how many of the first subproblems are open. One that has been split still counts once."""
        return len({tuple(prefix[: self._first_depth]) for _, prefix in self._open()})

    @property
    def seconds_left(self) -> float:
        """An estimate, which is too low if no subproblem has ended yet."""
        return self.seconds * (left := self._left()) / (max(0, self._first_count - left) + 1)

    def advance(self, seconds: float) -> bool:
        """Returns whether the search is over."""
        started = time.monotonic()
        try:
            if not self.finished:
                self._work_until(started + seconds)
        finally:
            self.seconds += time.monotonic() - started
        return self.finished

    def _work_until(self, end: float) -> None:
        over = threading.Event()

        def work(walker: TreeWalker) -> None:
            try:
                while not over.is_set():
                    self._go_on(walker)
                    if self.finished or time.monotonic() >= end:
                        break
            finally:  # Also if it fails, the other threads end.
                over.set()

        self._walkers += [self._space.walker(self._run) for _ in range(len(self._walkers), self._run.workers)]
        with ThreadPoolExecutor(len(self._walkers)) as threads:
            list(threads.map(work, self._walkers))

    def _go_on(self, walker: TreeWalker) -> None:
        """One step. If another thread is idle then, it gets a part of this one's work."""
        with self.lock:
            if walker not in self.tasks and self.waiting:
                self.tasks[walker] = [self.waiting.pop()]
                walker.begin(self.tasks[walker][0][1])
        if walker not in self.tasks:
            time.sleep(_IDLE_SECONDS)
            return
        self._run.check()
        before, outcome = walker.nodes, walker.advance(self.most, self._space.count, nodes_per_call(self._space))
        if outcome == REACHED:
            self.report(*walker.reached(self._space.count))
        with self.lock:
            self.nodes += walker.nodes - before
            if outcome == DONE:
                del self.tasks[walker]
            elif not self.waiting and len(self.tasks) < len(self._walkers):
                self.waiting += walker.spare()
