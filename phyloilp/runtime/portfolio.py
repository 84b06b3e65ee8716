"""How ``auto`` shares time between methods, for every problem: by turns, each round longer than the last."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic

from phyloilp.data.amounts import Exact
from phyloilp.errors import NotApplicableError
from phyloilp.problem import Solution
from phyloilp.runtime.limits import Stopped
from phyloilp.runtime.run import Run
from phyloilp.runtime.supervisor import work_for

_POLL_SECONDS = 0.02
_LEAST_OVERRUN_SECONDS, _OVERRUN = 0.3, 1.0  # How long a solver may keep its turn: so many seconds, or turns.


@dataclass(eq=False)
class Member:
    """A method that can go on where it left off.

    Attributes
    ----------
    advance
        Works for about so much of the budget, which is in seconds or, where a run must be repeatable, in conflicts.
    share
        Its part of this round's budget. At 0 it sits the round out.
    optional
        Whether the others go on without it, once it raises ``NotApplicableError`` or ``MemoryError``.
    """

    advance: Callable[[float], object]
    share: Callable[[], float] = lambda: 1.0
    optional: bool = False


def take_turns(
    members: Iterable[Member],
    finished: Callable[[], bool],
    first: float,
    *,
    growth: float = 2,
    longest: Callable[[], float] = lambda: math.inf,
) -> None:
    """Advance the members in their order until ``finished``. If all give way, raise the last one's reason.

    The budget of a round starts at ``first``, and grows up to ``longest``.
    """
    left, budget = list(members), first
    while left:
        for member in tuple(left):
            if finished():
                return
            try:
                if share := member.share():
                    member.advance(budget * share)
            except (NotApplicableError, MemoryError):
                left.remove(member)
                if not member.optional or not left:
                    raise
        budget = min(budget * growth, max(first, longest()))


class Pausable(Generic[Solution]):
    """Makes a ``Member`` of a method that was written to run to its end. Use it in a ``with`` block.

    The method has a thread and a run of its own, and waits in ``Run.check`` between its turns, so that it loses no
    work. A solver that overruns its turn without a check is interrupted, and starts anew at the next turn.

    Attributes
    ----------
    bound
        The best that the method itself has proved, if any.
    gave_way
        Whether it has refused the instance, run out of memory, or ended with no proof.
    """

    def __init__(self, run: Run[Solution], name: str, method: Callable[[Run[Solution]], object]) -> None:
        self._run, self.name, self._method = run, name, method
        self.bound: Exact | None = None
        self.gave_way = False
        self._thread: threading.Thread | None = None
        self._own: Run[Solution] | None = None
        self._error: BaseException | None = None
        self._may_run, self._idle, self._closing = threading.Event(), threading.Event(), False

    def __enter__(self) -> "Pausable[Solution]":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def advance(self, seconds: float) -> None:
        """Raises what the method raises, and ``NotApplicableError`` once it has ended with no proof."""
        run, before = self._run, self._run.method
        if self.gave_way:
            raise NotApplicableError(f"{self.name} has ended with no proof")
        run.method = self.name
        self._idle.clear()
        self._may_run.set()
        if self._thread is None:
            self._thread = threading.Thread(target=self._work, name="phyloilp", daemon=True)
            self._thread.start()
        elif self._own is not None:
            self._catch_up(self._own)
        self._await(lambda: not self._alive or run.proved, seconds)
        self._may_run.clear()
        self._await(lambda: not self._alive or run.proved or self._idle.is_set(), _overrun(seconds))
        if run.proved or not (self._alive and self._idle.is_set()):
            self.gave_way = not self._alive and not run.proved
            self.close()
        run.method = self.name if run.proved else before
        error, self._error = self._error, None
        if error is not None and not (run.proved and isinstance(error, NotApplicableError | MemoryError)):
            raise error
        run.check()

    def close(self) -> None:
        """End the method, and free its memory."""
        self._closing = True
        self._may_run.set()
        while self._thread is not None and self._alive:
            if self._own is not None:
                self._own.stop("time")
            self._thread.join(_POLL_SECONDS)
        self._thread, self._own, self._closing = None, None, False

    @property
    def _alive(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def _await(self, condition: Callable[[], bool], seconds: float) -> None:
        end = time.monotonic() + seconds
        while self._thread is not None and not condition() and (left := end - time.monotonic()) > 0:
            self._run.check()
            self._thread.join(min(_POLL_SECONDS, left))

    def _work(self) -> None:
        run = self._run
        try:
            with run.turn(run.problem, math.inf) as own:
                own.statistics, own.notes, own.evidence = run.statistics, run.notes, run.evidence
                own.saved = run.saved
                self._catch_up(own)
                own.best.on_offer, own.best.on_bound, own.limits.on_check = (
                    run.offer,
                    self._proved,
                    self._wait_for_turn(own.limits.on_check),
                )
                self._own = own
                work_for(own)
                self._method(own)
        except Stopped:
            pass
        except (NotApplicableError, MemoryError) as error:
            self._error = type(error)(str(error))  # A new exception does not hold the method's frames in memory.
        except BaseException as error:
            self._error = error

    def _catch_up(self, own: Run[Solution]) -> None:
        """Hand the method the best solution that others have found."""
        if self._run.solution is not None and self._run.objective != own.objective:
            own.offer(self._run.solution)

    def _proved(self, bound: Exact) -> None:
        self.bound = bound
        self._run.prove(bound)

    def _wait_for_turn(self, outer: Callable[[], object] | None) -> Callable[[], None]:
        def wait() -> None:
            if outer is not None:
                outer()
            while not self._may_run.is_set():
                self._idle.set()
                self._may_run.wait(_POLL_SECONDS * 10)
            if self._closing:
                raise Stopped

        return wait


def _overrun(seconds: float) -> float:
    return max(_LEAST_OVERRUN_SECONDS, _OVERRUN * seconds)
