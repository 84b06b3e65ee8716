"""A search that goes on from a checkpoint and is saved to it, and that runs on the cluster if the run has one."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from phyloilp.errors import InputError
from phyloilp.parsimony.compiled.walker import Step
from phyloilp.parsimony.exact.branch.distributed import Dispatcher
from phyloilp.parsimony.exact.branch.exploration import Exploration, Found, SearchSpace
from phyloilp.runtime.run import Run

_SECONDS_PER_SAVE = 0.25
_LEAST_DONE, _MOST_SECONDS = 10, 30 * 86400  # Once so many subproblems are done, an end within 30 days is in sight.


class ResumableExploration(Exploration):
    """Use it in a ``with`` block, or end with ``pause``: the cluster goes on working between its turns.

    Parameters
    ----------
    name
        Its key in the checkpoint. Searches with other prefixes need other names.
    improving
        Whether ``found`` wants only trees that are shorter than all before them.
    before_saving
        Saves what ``found`` has learnt, unless that is just the run's best tree.
    """

    def __init__(
        self,
        name: str,
        space: SearchSpace,
        prefixes: Sequence[Sequence[Step]] | None,
        most: int,
        found: Found,
        run: Run[Any],
        *,
        improving: bool = True,
        before_saving: Callable[[], None] = lambda: None,
    ) -> None:
        self._name, self._improving, self._before_saving = name, improving, before_saving
        self._fingerprint = None if run.saved is None else space.fingerprint()
        self._dispatcher: Dispatcher | None = None
        saved = (run.saved or {}).get(name)
        if saved is not None and (saved["instance"] != self._fingerprint or saved["most"] < most):
            run.note("the saved subproblems do not fit this search, so it started over with the saved tree")
            saved = None
        super().__init__(space, [] if saved else prefixes, most, found, run)
        if saved:
            self._first_count, self._first_depth = saved["first_count"], saved["first_depth"]
            self.seconds = saved["seconds"]
            try:
                self.waiting = [(int(b), [(int(i), int(e), int(g)) for i, e, g in steps]) for b, steps in saved["open"]]
                if not all(space.allows(prefix) for _, prefix in self.waiting):
                    raise ValueError
            except (ArithmeticError, TypeError, ValueError):
                raise InputError("the checkpoint is damaged: a subproblem is no part of this search") from None

    def pause(self) -> None:
        """Save it, and leave the cluster alone until the next turn."""
        with self.lock:
            if self._dispatcher is not None:
                self._dispatcher.closed, self._dispatcher = True, None
            super().pause()
        self._save()

    @property
    def is_long(self) -> bool:
        """Whether the run has a checkpoint or a cluster, so that the search may go on for very long."""
        return self._run.saved is not None or self._run.cluster is not None

    @property
    def end_in_sight(self) -> bool:
        """Whether a long search is expected to end, and so should get nearly all of the time."""
        return self.is_long and self._first_count - self._left() >= _LEAST_DONE and self.seconds_left < _MOST_SECONDS

    def advance(self, seconds: float, *, locally: bool = False) -> bool:
        """Returns whether the search is over. ``locally`` keeps this turn off the cluster."""
        on_cluster = self._run.cluster is not None and not locally and not self.finished
        if on_cluster != (self._dispatcher is not None):
            self.pause()
            self._dispatcher = Dispatcher(self, self._space, self._improving, self._run) if on_cluster else None
        end, step = time.monotonic() + seconds, math.inf if self._run.saved is None else _SECONDS_PER_SAVE
        while True:
            finished = super().advance(min(step, end - time.monotonic()))
            self._save()
            if finished or time.monotonic() >= end:
                return finished

    def _work_until(self, end: float) -> None:
        (super()._work_until if self._dispatcher is None else self._dispatcher.wait_until)(end)

    def _save(self) -> None:
        if self._run.saved is not None:
            most, subproblems = self.unfinished()
            self._before_saving()
            facts = {"instance": self._fingerprint, "first_count": self._first_count, "first_depth": self._first_depth}
            self._run.saved[self._name] = {**facts, "seconds": self.seconds, "most": most, "open": subproblems}
