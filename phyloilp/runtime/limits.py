"""The time and the memory that a run has, and how it is stopped."""

import copy
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from phyloilp.runtime.machine import MEGABYTE, resident_bytes

LAST_SECONDS = 1.0
"""How long a method may go on after the gap is closed. Importing a solver takes about half of that."""
POLL_SECONDS = 0.02
"""How often a waiting thread looks at the limits: too soon for a person to notice, and at no measurable cost."""


class Stopped(BaseException):
    """Unwinds a method when the run is over. Like ``KeyboardInterrupt``, it passes ``except Exception``."""


class Limits:
    """A copy, as a subproblem has one, is stopped together with its original.

    Attributes
    ----------
    memory
        The bytes by which the process may grow.
    on_check
        Where a method that takes turns waits for its next.
    """

    def __init__(self, seconds: float | None, memory: int) -> None:
        self.memory, self._memory_ceiling = memory, resident_bytes() + memory
        self.on_check: Callable[[], object] | None = None
        self._started = time.monotonic()
        self._deadline = math.inf if seconds is None else self._started + seconds
        self._lock = threading.RLock()
        self._interrupters: list[Callable[[], object]] = []
        self._reasons: list[str] = []
        self._ended_blocks: tuple[threading.Event, ...] = ()  # One for each ``until`` that the method is in.
        self._other_memory: list[Callable[[], int]] = []

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def remaining(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    def postpone(self, seconds: float) -> None:
        """Move the time limit by so many seconds, which may be negative."""
        self._deadline += seconds

    @property
    def free_memory(self) -> int:
        """The bytes by which the process may still grow."""
        return self._memory_ceiling - resident_bytes()

    @property
    def over_memory(self) -> bool:
        return sum(size() for size in list(self._other_memory)) > self.free_memory

    @contextmanager
    def counting_memory(self, size: Callable[[], int]) -> Iterator[None]:
        """Count the bytes that ``size`` gives, such as those of another process, towards the memory limit."""
        self._other_memory.append(size)
        try:
            yield
        finally:
            self._other_memory.remove(size)

    def reserve(self, size: float, purpose: str) -> None:
        if size > MEGABYTE and size > self.free_memory:
            raise MemoryError(
                f"{purpose} would need {size / MEGABYTE:,.0f} MB more, "
                f"which exceeds the memory limit of {self.memory / MEGABYTE:,.0f} MB"
            )

    @property
    def stopped_by(self) -> str | None:
        return self._reasons[0] if self._reasons else None

    def stop(self, reason: str) -> None:
        with self._lock:
            if not self._reasons:
                self._reasons.append(reason)
            for interrupt in self._interrupters:
                interrupt()

    def check(self) -> None:
        if self.on_check is not None:
            self.on_check()
        if not self._reasons and time.monotonic() >= self._deadline:
            self._reasons.append("time")
        if self._reasons or (self._ended_blocks and any(each.is_set() for each in self._ended_blocks)):
            raise Stopped

    @contextmanager
    def interruptible(self, interrupt: Callable[[], object]) -> Iterator[None]:
        self.check()
        with self._lock:
            self._interrupters.append(interrupt)
        try:
            yield
        finally:
            with self._lock:
                self._interrupters.remove(interrupt)

    @contextmanager
    def within(self, seconds: float) -> "Iterator[Limits]":
        """Limits that can be stopped alone, and are after so many seconds. Then the code after the block goes on."""
        own = copy.copy(self)
        own._reasons, own._interrupters = [], []
        own._deadline = min(self._deadline, time.monotonic() + seconds)
        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), own.stop, ["time"])
        timer.daemon = True
        timer.start()
        try:
            with self.interruptible(lambda: own.stop(self.stopped_by or "time")), suppress(Stopped):
                yield own
        finally:
            timer.cancel()
        self.check()

    @contextmanager
    def until(self, condition: Callable[[], bool]) -> Iterator[None]:
        """Leave the block, as a limit would, once the condition holds. The code after it goes on.

        A method that is about to end by itself is given a moment for that, so that its log and statistics are whole.
        """
        ended, left = threading.Event(), threading.Event()
        outer_blocks, outside = self._ended_blocks, list(self._interrupters)

        def watch() -> None:
            while not condition() and not left.wait(POLL_SECONDS):
                pass
            left.wait(min(LAST_SECONDS, threading.TIMEOUT_MAX))
            while not left.is_set():
                ended.set()
                with self._lock:
                    for interrupt in () if left.is_set() else [i for i in self._interrupters if i not in outside]:
                        interrupt()
                left.wait(POLL_SECONDS)

        self._ended_blocks = (*outer_blocks, ended)
        threading.Thread(target=watch, name="phyloilp-gap", daemon=True).start()
        try:
            yield
        except Stopped:
            if not ended.is_set():
                raise
        finally:
            left.set()
            self._ended_blocks = outer_blocks
