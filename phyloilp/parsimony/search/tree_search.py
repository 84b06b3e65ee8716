"""The search for short trees, under any criterion; see docs/tree-search.md.

It makes one start after another, on which all threads work together. The best trees of the starts are fused.
"""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np

from phyloilp.data.tree import Tree
from phyloilp.kernels.lanes import at_hand, loaded, ready, wait_for
from phyloilp.parsimony.graft import caterpillar
from phyloilp.parsimony.search.moves import Found, Moves, PlainMoves
from phyloilp.parsimony.search.remote import RemoteStarts
from phyloilp.parsimony.search.reporting import Reporter
from phyloilp.parsimony.search.rounds import Parameters, Scale, Searcher, Start
from phyloilp.parsimony.search.space import Costing, TreeSpace
from phyloilp.runtime.credit import PREPARATION, REDUCTION, crediting
from phyloilp.runtime.run import Run
from phyloilp.runtime.sharing import Outlook
from phyloilp.runtime.stopping import Hits, MaxRounds, Rule, rule_of

HITS = 10
"""Of ``heuristic``, and of the search within ``auto`` before that stands back."""
_SLOW_HITS, _SLOW = 2, Parameters(cycle=("sectors", "drift"), drift_sweeps=1, sector_cover=1, patience=2)
"""The same, and the parameters, where each move is scored in full."""
# The work of a sweep is the sum of the squared degrees. Python does little of it before the kernel would be loaded.
_LITTLE_WORK, _MUCH_WORK = 600, 2500
_LEAST_SHARED_EDGES = 60  # With fewer, a round is too short for threads to gain.
_SPARE_SHARE, _SPARE_AFTER_SECONDS, _MOST_OF_THE_REST = 0.15, 1.0, 0.7
_EXHAUSTED = 30  # With so many times the hits, ``auto`` searches no more.
_CLUSTER_AFTER_SECONDS, _SLICES_SO_FAR, _MOST_SLICE = 0.5, 5, 30.0


class TreeSearch:
    """It reports to the run as it goes, and takes up the shorter trees that other methods find."""

    _costing: Costing
    _reporter: Reporter

    def __init__(self, space: TreeSpace, run: Run[Any], parameters: Parameters | None = None) -> None:
        self._space, self._run, self._lock = space, run, threading.RLock()
        self._parameters = parameters or (Parameters() if space.has_kernel else _SLOW)
        self._settled = Hits(HITS if space.has_kernel else _SLOW_HITS)
        degrees = space.backbone.degrees
        self._free_edges, self._work = space.backbone.free_edges, sum(degree**2 for degree in degrees)
        self._searchers: list[Searcher] = []
        self._start, self._ended = Start(), list[Found]()
        self._is_compiled, self._has_begun, self._said_gaining = False, False, True
        self._remote: RemoteStarts | None = None
        self._seconds, self._next_turn, self._tried = 0.0, _SPARE_AFTER_SECONDS, 0

    def first_tree(self) -> None:
        """Random addition and one descent, once in a run. The user's start and a checkpoint's trees come first."""
        if self._has_begun:
            return
        self._has_begun, run = True, self._run
        if not self._free_edges:
            space, backbone = self._space, self._space.backbone
            merges = (
                backbone.merges(self._space.first_links) if backbone.leaves > 2 else caterpillar(len(backbone.taxa))
            )
            with crediting(REDUCTION):
                run.offer(space.problem.as_solution(space.tree(merges)))
            return
        size = self._work + 4 * self._space.backbone.leaves
        is_there = loaded if size <= _LITTLE_WORK else at_hand if size <= _MUCH_WORK else ready
        with run.timing("heuristic"):
            self._use(self._space.has_kernel and is_there(self._space.kernels.passes))
            if run.start is not None:
                self._take_up(run.start.tree)
                for tree in run.pool.others(run.start.tree, run.pool.length, self._space.rooted):
                    self._keep(self._searchers[0].moves.measured(self._space.links(tree)))
            self._work_until(lambda _: self._searchers[0].has_descended, math.inf, switching=size > _MUCH_WORK)

    def solve(self) -> None:
        """The method ``heuristic``. With a count of rounds it waits for the kernel, so that it can be repeated."""
        rule = rule_of(self._run.parameter, self._settled.count)
        if isinstance(rule, MaxRounds) and self._space.has_kernel and self._free_edges:
            wait_for(self._space.kernels.passes)
            self._use(True)
        self.search(rule)

    def search(self, rule: Rule, seconds: float = math.inf) -> None:
        """Until the rule is met, the time is up, or the best tree is proved."""
        end = time.monotonic() + seconds
        self.first_tree()
        if self._free_edges and not self._run.proved and not rule(self._run.pool.tally):
            with self._run.timing("heuristic"):
                self._work_until(rule, end, switching=True)

    def advance(self, seconds: float) -> Outlook:
        """A turn within ``auto``. It ends early once the starts agree, and leaves time for other methods."""
        pool, exhausted = self._run.pool, Hits(_EXHAUSTED * self._settled.count)
        rule = self._settled if self._said_gaining else exhausted  # The length of the turn went by what it last said.
        self.search(rule, min(seconds, _MOST_OF_THE_REST * self._run.remaining))
        self._said_gaining = not self._settled(pool.tally)
        return Outlook(gaining=self._said_gaining, ended=not self._free_edges or exhausted(pool.tally))

    def use_spare_time(self) -> None:
        """Called often by an exact search. Gives this one a small share of a long one, in case that is cut off."""
        if (started := self._run.elapsed) > self._next_turn:
            self.search(self._settled, 0)
            self._next_turn = self._run.elapsed + (self._run.elapsed - started) / _SPARE_SHARE

    @property
    def _scale(self) -> Scale:
        return self._space.scale(self._costing, self._reporter.best)

    def _searcher(self, moves: Moves) -> Searcher:
        run = self._run
        generator = np.random.default_rng([run.seed, run.pool.tally.rounds, len(self._searchers)])
        return Searcher(moves, self._space.first_links, generator, self._parameters)

    def _use(self, compiled: bool) -> None:
        """Take the kernel, or Python. Where their costs differ, the trees that are kept are measured again."""
        if self._searchers and (self._is_compiled or not compiled):
            return
        costing = self._space.costing(compiled)
        try:
            moves = costing.moves(self._run)
        except MemoryError as error:
            if not compiled:
                raise
            self._run.note(f"the tree search is slow, since it does without its kernel: {error}")
            self._space.has_kernel = False
            self._use(False)
            return
        goes_on = bool(self._searchers) and self._costing.exact
        self._costing, self._is_compiled = costing, compiled
        if goes_on:
            self._searchers[0].moves = moves
            return
        earlier = [self._reporter.best, *self._ended] if self._searchers else []
        self._reporter, self._start, self._ended = Reporter(self._space, costing, self._run), Start(), []
        self._searchers = [self._searcher(moves)]
        for found in filter(None, earlier):
            self._keep(self._searchers[0].moves.measured(found.links))

    def _take_up(self, tree: Tree) -> None:
        """The next start goes on from a tree that comes from elsewhere."""
        self._reporter.add(given := self._searchers[0].moves.measured(self._space.links(tree)))
        self._reporter.consider(found := self._searchers[0].descended(given.links, self._scale))
        self._start = Start(found, is_independent=False)

    def _keep(self, found: Found) -> None:
        self._reporter.consider(found)
        self._ended = sorted([found, *self._ended], key=lambda each: each.cost)[: self._parameters.fused_starts]

    def _work_until(self, rule: Rule, end: float, switching: bool) -> None:
        """At least one round. If ``switching``, Python gives way to the kernel as soon as that is ready."""
        run, started = self._run, time.monotonic()

        def can_switch() -> bool:
            return switching and not self._is_compiled and self._space.has_kernel and ready(self._space.kernels.passes)

        def is_over() -> bool:
            return time.monotonic() >= end or run.proved or rule(run.pool.tally)

        def stop_passes() -> None:
            for searcher in self._searchers:
                searcher.moves.stop()

        try:
            with run.interruptible(stop_passes):
                while True:
                    self._use(can_switch())
                    if isinstance(moves := self._searchers[0].moves, PlainMoves):
                        moves.give_way_if(can_switch)
                    if run.solution is not None and self._is_beaten():
                        self._take_up(run.solution.tree)
                    self._share(lambda: is_over() or can_switch(), started)
                    if is_over() and not can_switch():
                        return
        finally:
            self._seconds += time.monotonic() - started
            self._tried += sum(searcher.moves.count_tried() for searcher in self._searchers)
            self._reporter.flush()
            run.record(rearrangements=self._tried, rounds=run.pool.tally.rounds)

    def _is_beaten(self) -> bool:
        length, objective = self._reporter.length, self._run.objective
        return length is not None and objective is not None and objective < length

    def _share(self, is_over: Callable[[], bool], started: float) -> None:
        run = self._run
        count = run.workers if self._is_compiled and self._free_edges >= _LEAST_SHARED_EDGES else 1
        with suppress(MemoryError):
            while len(self._searchers) < count:
                self._searchers.append(self._searcher(self._costing.moves(run)))
        first, *others = self._searchers
        if not others:
            self._rounds(first, is_over, started)
            return
        failed = threading.Event()
        with ThreadPoolExecutor(len(others), "phyloilp") as threads:
            tasks = [threads.submit(self._rounds, each, lambda: failed.is_set() or is_over(), None) for each in others]
            try:
                self._rounds(first, lambda: any(task.done() for task in tasks) or is_over(), started)
            finally:
                failed.set()
        for task in tasks:
            task.result()

    @crediting(PREPARATION)
    def _rounds(self, searcher: Searcher, is_over: Callable[[], bool], started: float | None) -> None:
        """One thread's work. The one that knows when the turn ``started`` also serves the cluster."""
        while True:
            self._run.check()
            start, scale = self._start, self._scale
            found = searcher.round(start, scale)
            with self._lock:
                self._run.pool.tally.count_round()
                self._reporter.consider(found)
                start.count(found)
                if has_ended := start is self._start and start.has_ended(self._parameters, scale):
                    self._start = Start()
            if has_ended and start.best is not None:
                self._end(searcher.descended(start.best.links, scale), start.is_independent, searcher)
            if started is not None and self._run.cluster is not None:
                self._exchange(self._seconds + time.monotonic() - started, searcher)
            if is_over():
                return

    def _end(self, found: Found, is_independent: bool, searcher: Searcher) -> None:
        """Count a start, and fuse its tree with those of the others. If that pays, the next goes on from it."""
        pool = self._run.pool
        self._run.check()  # A start that was cut short is not counted.
        with self._lock:
            self._keep(found)
            self._reporter.flush()
            is_hit = self._reporter.add(found) == pool.length is not None
            if is_independent:
                pool.tally.count_start(is_hit)
            trees = self._ended
        if len(trees) > 1:
            fused = searcher.fused(trees, self._scale)
            with self._lock:
                self._reporter.consider(fused)
                if fused.cost < trees[0].cost:
                    self._keep(fused)
                    self._start = Start(fused, is_independent=False)

    def _exchange(self, seconds: float, searcher: Searcher) -> None:
        """``seconds`` is how long the search has worked so far."""
        run = self._run
        if seconds < _CLUSTER_AFTER_SECONDS or self._space.has_kernel != self._is_compiled:
            return
        if self._remote is None:
            seed = [run.seed, run.pool.tally.rounds, run.workers]
            self._remote = RemoteStarts(self._costing, self._space.first_links, self._parameters, run, seed)
        length = min(max(seconds / _SLICES_SO_FAR, _CLUSTER_AFTER_SECONDS), _MOST_SLICE, run.remaining / 3)
        for ended, start, rounds in self._remote.exchange(self._scale, length):
            with self._lock:
                run.pool.tally.rounds += rounds
                if start.best is not None:
                    self._reporter.consider(start.best)
            for found in ended:
                self._end(found, True, searcher)
