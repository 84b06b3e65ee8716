"""Shares the replicates among threads or the workers of a cluster, and keeps those that are finished."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from phyloilp.analysis.findings import Resampling
from phyloilp.analysis.replicates import Replicates
from phyloilp.analysis.taxa import Edges, Taxa
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError
from phyloilp.runtime.limits import POLL_SECONDS
from phyloilp.runtime.run import Run
from phyloilp.solve import new_run
from phyloilp.version import __version__

_TASK_SECONDS, _MOST_IN_A_TASK, _REFRESH_SECONDS, _FETCH_SECONDS = 1.0, 100, 0.5, 10
_MOST_FAILURES = 10  # Then the replicates are made here.


def run_replicates(version: str, replicates: Replicates, numbers: Sequence[int]) -> tuple[list[Edges], float]:
    """What a worker runs. Also returns the seconds that the last one took."""
    if version != __version__:
        raise InputError(f"a worker has phyloilp {__version__}, and the analysis has {version}")
    run, found, started = new_run(replicates.problem, None, None, 1, replicates.seed, True), [], 0.0
    for number in numbers:
        started = time.monotonic()
        found.append(replicates.consensus(number, run))
    return found, time.monotonic() - started


class Resampler:
    """A checkpoint keeps each replicate's consensus, with the taxa named by their rows."""

    def __init__(self, replicates: Replicates, count: int, saved: dict[str, Any] | None) -> None:
        self._replicates, self._count, self._saved, self._lock = replicates, count, saved, threading.Lock()
        self._numbered = Taxa(list(map(str, range(len(replicates.taxa.names)))), replicates.taxa.anchor)
        self._counts, self._finished, self._waiting = Counter[int](), 0, deque[int]()
        for number in range(count):
            if (newick := (saved or {}).get(self._name(number))) is None:
                self._waiting.append(number)
                continue
            try:
                self._counts.update(self._numbered.edges(Tree(newick)))
            except (InputError, KeyError):
                raise InputError("the checkpoint is damaged: a replicate is no tree on these taxa") from None
            self._finished += 1

    def _name(self, number: int) -> str:
        return f"{self._replicates.kind} {self._replicates.seed} {self._replicates.starts or 'exact'} {number}"

    @property
    def needs_kernels(self) -> bool:
        return bool(self._waiting) and self._replicates.starts is not None

    def outcome(self) -> tuple[Resampling, Callable[[int], float | None]]:
        """So far, with the share of the finished replicates that have an edge."""
        with self._lock:
            counts, finished, starts = Counter(self._counts), self._finished, self._replicates.starts
        facts = Resampling(replicates=finished, asked=self._count, exact=starts is None, starts=starts)
        return facts, lambda cluster: counts[cluster] / finished if finished else None

    def run(self, run: Run[Any], on_progress: Callable[[str], object]) -> None:
        def finish(number: int, edges: Edges) -> None:
            with self._lock:
                self._counts.update(edges)
                self._finished += 1
                if self._saved is not None:
                    self._saved[self._name(number)] = self._numbered.tree(edges).to_newick(plain=True)
                on_progress(f"{self._replicates.kind}, {self._finished:,} of {self._count:,}")

        def work(_: int) -> None:
            try:
                while (number := self._take()) is not None:
                    finish(number, self._replicates.consensus(number, run))
            finally:  # If one fails, the others end too.
                self._waiting.clear()

        if run.cluster is not None:
            self._on_cluster(run, finish)
        with ThreadPoolExecutor(run.workers, "phyloilp") as threads:
            list(threads.map(work, range(run.workers)))

    def _take(self) -> int | None:
        try:
            return self._waiting.popleft()
        except IndexError:
            return None

    def _on_cluster(self, run: Run[Any], finish: Callable[[int, Edges], None]) -> None:
        """Until all are finished, or the cluster has no worker, or has failed too often."""
        workers, tasks, size, failures, refreshed = run.cluster, dict[Any, list[int]](), 1, 0, 0.0
        try:
            while (self._waiting or tasks) and failures < _MOST_FAILURES:
                run.check()
                if time.monotonic() > refreshed + _REFRESH_SECONDS:
                    is_asking, refreshed = workers.refresh(), time.monotonic()
                    if not (workers.threads or is_asking):
                        break
                while self._waiting and len(tasks) < 2 * sum(workers.threads.values()):
                    numbers = [self._waiting[place] for place in range(min(size, len(self._waiting)))]
                    options = {"workers": list(workers.threads) if workers.refused else None, "pure": False}
                    tasks[workers.client.submit(run_replicates, __version__, self._replicates, numbers, **options)] = (
                        numbers
                    )
                    for _ in numbers:
                        self._waiting.popleft()
                for task in [task for task in tasks if task.done()]:
                    if task.status != "finished":
                        self._waiting += tasks.pop(task)
                        failures += 1
                        continue
                    found, seconds = task.result(_FETCH_SECONDS)
                    for number, edges in zip(tasks.pop(task), found, strict=True):
                        finish(number, edges)
                    size = max(1, min(_MOST_IN_A_TASK, int(_TASK_SECONDS / max(seconds, POLL_SECONDS / 10))))
                    run.record(cluster_tasks=int(run.statistics.get("cluster_tasks", 0)) + 1)
                time.sleep(POLL_SECONDS)
        except Exception as error:
            run.note(f"the replicates went on without the cluster, which failed ({type(error).__name__})")
        finally:
            self._waiting += (number for numbers in tasks.values() for number in numbers)
        if failures >= _MOST_FAILURES:
            run.note("the replicates went on without the cluster, whose tasks failed")
