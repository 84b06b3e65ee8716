"""A search that goes on from a checkpoint and is saved to it, and that runs on the cluster if the run has one."""

import hashlib
import math
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from phyloilp.errors import InputError
from phyloilp.parsimony.compiled.hub import Hub
from phyloilp.parsimony.compiled.walker import Step, Subproblem
from phyloilp.parsimony.exact.branch.exploration import Exploration, Explorer, Found
from phyloilp.runtime.run import Run

if TYPE_CHECKING:
    from phyloilp.parsimony.exact.branch.distributed import DistributedExploration

_SECONDS_PER_SAVE = 0.25
_LEAST_DONE, _MOST_SECONDS = 10, 30 * 86400  # Once so many subproblems are done, an end within 30 days is in sight.


class ResumableExploration:
    """The trees that start with some prefixes and are no longer than ``most``. Use it in a ``with`` block.

    Parameters
    ----------
    name
        Under which it is saved. It stands for the prefixes.
    improving
        Whether ``found`` wants only trees that are shorter than all before them.
    before_saving
        Saves what ``found`` has learnt, unless that is just the run's best tree.
    """

    def __init__(
        self,
        name: str,
        explorer: Explorer,
        prefixes: Sequence[Sequence[Step]] | None,
        most: int,
        found: Found,
        run: Run[Any],
        *,
        improving: bool = True,
        before_saving: Callable[[], None] = lambda: None,
    ) -> None:
        self._name, self._run, self._before_saving = name, run, before_saving
        empty = explorer([], most, found) if run.saved is not None else None
        self._fingerprint = _fingerprint(empty.plain_hub) if empty and empty.plain_hub else None
        saved = (run.saved or {}).get(name)
        if saved is not None and (saved["instance"] != self._fingerprint or saved["most"] < most):
            run.notes.append("the saved subproblems do not fit this search, so it started over with the saved tree")
            saved = None
        self._local = empty if saved and empty else explorer(prefixes, most, found)
        self._search: Exploration | DistributedExploration = self._local
        if (hub := self._local.plain_hub) is None:
            self._first_count, self._first_depth, self._seconds = 0, 0, 0.0
            return
        if saved:
            self._local.resume(_subproblems(saved["open"], hub))
        depths = [len(prefix) for _, prefix in self._local.unfinished()[1]]
        self._first_count = saved["first_count"] if saved else len(depths)
        self._first_depth = saved["first_depth"] if saved else max(depths, default=0)
        self._seconds = saved["seconds"] if saved else 0.0
        if run.cluster is not None and not self._local.finished:
            from phyloilp.parsimony.exact.branch import distributed

            most, subproblems = self._local.unfinished()
            self._search = distributed.DistributedExploration(hub, subproblems, most, found, improving, run)

    def __enter__(self) -> "ResumableExploration":
        return self

    def __exit__(self, *_: object) -> None:
        if not isinstance(self._search, Exploration):
            self._search.close()
        self._save()

    @property
    def bound(self) -> int:
        """Every shorter tree has been reported."""
        return self._search.bound

    @property
    def nodes(self) -> int:
        return self._search.nodes + (0 if self._search is self._local else self._local.nodes)

    @property
    def is_long(self) -> bool:
        """Whether the search may outlast this run, or this machine's means."""
        return self._fingerprint is not None or self._search is not self._local

    @property
    def seconds_left(self) -> float:
        """An estimate, which is a floor if no subproblem has ended yet."""
        if not self.is_long:
            return self._local.seconds_left
        left = self._left()
        return float(self._seconds * left / (max(0, self._first_count - left) + 1))

    @property
    def end_in_sight(self) -> bool:
        """Whether a long search is worth nearly all of the time."""
        done = self._first_count - self._left() if self.is_long else 0
        return bool(done >= _LEAST_DONE and self.seconds_left < _MOST_SECONDS)

    def _left(self) -> int:
        """About how many of the first subproblems are open. One that has been split still counts once."""
        return len({tuple(prefix[: self._first_depth]) for _, prefix in self._search.unfinished()[1]})

    def lower(self, most: int) -> None:
        """Seek only trees of at most this length from now on."""
        self._search.lower(most)

    def advance(self, seconds: float) -> bool:
        """Returns whether the search is over."""
        end, step = time.monotonic() + seconds, math.inf if self._run.saved is None else _SECONDS_PER_SAVE
        while True:
            started = time.monotonic()
            try:
                finished = self._search.advance(min(step, end - started))
            finally:
                self._seconds += time.monotonic() - started
            self._save()
            if finished or time.monotonic() >= end:
                return finished

    def _save(self) -> None:
        if self._run.saved is not None and self._fingerprint and self._local.is_sound:
            most, subproblems = self._search.unfinished()
            self._before_saving()
            facts = {"instance": self._fingerprint, "first_count": self._first_count, "first_depth": self._first_depth}
            self._run.saved[self._name] = {**facts, "seconds": self._seconds, "most": most, "open": subproblems}


def _fingerprint(hub: Hub) -> str:
    """Steps mean the same on all hubs that have this. It is the same on all machines."""
    digest = hashlib.sha256(repr((hub.count, hub.offset, hub.vectors.shape)).encode())
    for array in (hub.first_entry, hub.extras, hub.weights, hub.vectors):
        digest.update(np.asarray(array, dtype="<i8").tobytes())
    return digest.hexdigest()


def _subproblems(saved: Any, hub: Hub) -> list[Subproblem]:
    """The kernel trusts its steps, so they are checked here."""
    subproblems: list[Subproblem] = []
    for bound, steps in saved:
        prefix = [(int(item), int(entry), int(edge)) for item, entry, edge in steps]
        if len({item for item, _, _ in prefix}) != len(prefix) or not all(
            0 <= item < hub.count
            and (entry == -1 or hub.first_entry[item] <= entry < hub.first_entry[item + 1])
            and -1 <= edge < max(1, 2 * depth - 3)
            for depth, (item, entry, edge) in enumerate(prefix)
        ):
            raise InputError("the checkpoint is damaged: a subproblem is no part of this search")
        subproblems.append((int(bound), prefix))
    return subproblems
