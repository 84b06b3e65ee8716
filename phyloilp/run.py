"""A method's view of one call of ``solve()``: its budget, and where it reports solutions and bounds."""

import copy
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Generic, NoReturn, TypeVar, cast

from phyloilp.data.amounts import Exact
from phyloilp.errors import WrongAnswerError
from phyloilp.machine import MEGABYTE, resident_bytes
from phyloilp.problem import Problem, Solution
from phyloilp.result import Status

Other = TypeVar("Other")
LAST_SECONDS = 1.0
"""How long a method may go on after the gap is closed. Importing a solver takes about half of that."""
_POLL_SECONDS = 0.02


class Stopped(BaseException):
    """Unwinds a method when the run is over. Like ``KeyboardInterrupt``, it passes ``except Exception``."""


class Run(Generic[Solution]):
    """The budget of a method, and the best solution and bound so far.

    Attributes
    ----------
    problem
        What this run solves.
    seed
        The only source of randomness that a method may use.
    workers
        How many threads it may use.
    memory
        The bytes by which the process may grow.
    reduce
        False if the user switched reductions off.
    parameter
        The text after the colon, if the method was asked for as ``name:parameter``.
    start
        The solution that the user gave, or None. It is checked and offered before any method runs. A method that keeps
        a solution of its own should begin with this one. A ``subproblem`` has it only if its problem is the same.
    method
        The name in the result. A method that hands over to another sets it.
    notes, details, statistics
        What becomes the members of the ``Result`` with these names.
    prepared
        What one method of this run leaves for the next, such as a reduced instance.
    certifying, evidence
        Whether a certificate is wanted, and what methods leave for it, so that no search need be repeated.
    saved
        With a checkpoint, what methods keep in it, by name: values for JSON, which they replace and never change.
    cluster
        The workers of a Dask cluster, if the search may use one.
    on_offer, on_bound
        Called with each solution that is kept, and each better bound.
    solver_options
        The user's options as text, under the name of their solver: ``cpsat``, ``maxsat``, ``scip`` or ``highs``.
        ``Model.minimize`` passes them on.
    on_log
        Called with what ``log`` is given. It is None unless the user asked for the solver's log.

    Examples
    --------
    A method is a function of a problem and its run. This one gives a first colouring, and a bound:

    >>> def greedy(problem, run):
    ...     colors = {}
    ...     for vertex in problem.graph.vertices:
    ...         run.check()
    ...         near = {colors.get(b if a == vertex else a) for a, b in problem.graph.edges if vertex in (a, b)}
    ...         colors[vertex] = min(set(range(len(near) + 1)) - near)
    ...     run.offer(colors)
    ...     run.prove(2 if problem.graph.edges else 1)
    >>> pi.register(pi.Method(name="greedy", family="mine", problem=pi.GraphColoring, summary="", function=greedy))
    >>> result = pi.solve(pi.GraphColoring([("a", "b"), ("b", "c"), ("c", "a")]), "greedy")
    >>> result.status.value, result.objective, result.bound
    ('feasible', 3, 2)
    """

    def __init__(
        self,
        problem: Problem[Solution],
        *,
        time_limit: float | None,
        memory: int,
        workers: int,
        seed: int,
        reduce: bool,
    ) -> None:
        self.seed, self.workers, self.reduce = seed, workers, reduce
        self.certifying = False
        self.on_check: Callable[[], object] | None = None  # Where a method that takes turns waits for its next.
        self._started = time.monotonic()
        self._deadline = math.inf if time_limit is None else self._started + time_limit
        self.memory = memory
        self._memory_ceiling = resident_bytes() + memory
        self._lock = threading.RLock()
        self._interrupters: list[Callable[[], object]] = []
        self._reasons: list[str] = []  # A list, so that the runs of subproblems share it.
        self._closed: tuple[threading.Event, ...] = ()  # For each ``until_proved`` that this run is in.
        self._outermost: Run[Any] | None = None
        self._other_memory: list[Callable[[], int]] = []
        self.solver_options: dict[str, dict[str, str]] = {}
        self.on_log: Callable[[str], object] | None = None
        self._begin(problem)

    def _begin(self, problem: Problem[Solution]) -> None:
        self.problem = problem
        self.method = ""
        self.parameter: str | None = None
        self.start: Solution | None = None
        self.on_bound: Callable[[Exact], object] | None = None
        self.on_offer: Callable[[Solution], object] | None = None
        self._solution: Solution | None = None
        self._primary = 0
        self._objective: Exact | None = None
        self._bound: Exact | None = None
        self._infeasible = False
        self.statistics: dict[str, int | float | str] = {}
        self.details: dict[str, object] = {}
        self.notes: list[str] = []
        self.prepared: object = None
        self.saved: dict[str, Any] | None = None
        self.cluster: Any = None
        self.evidence: list[object] = []

    def subproblem(
        self,
        problem: Problem[Other],
        *,
        on_offer: Callable[[Other], object] | None = None,
        on_bound: Callable[[Exact], object] | None = None,
    ) -> "Run[Other]":
        """A run on another problem, with its own solution and bound, under the same limits."""
        run = cast("Run[Other]", copy.copy(self))
        run._begin(problem)
        run._outermost = self._outermost or self
        run.method, run.on_offer, run.on_bound = self.method, on_offer, on_bound
        if problem is cast("object", self.problem):
            run.start = cast("Other | None", self.start)
        return run

    @contextmanager
    def turn(
        self,
        problem: Problem[Other],
        seconds: float,
        *,
        on_offer: Callable[[Other], object] | None = None,
        on_bound: Callable[[Exact], object] | None = None,
    ) -> "Iterator[Run[Other]]":
        """A ``subproblem`` with a time limit of its own. When that ends it, the code after the block goes on."""
        run = self.subproblem(problem, on_offer=on_offer, on_bound=on_bound)
        run._reasons, run._interrupters = [], []
        run._deadline = min(self._deadline, time.monotonic() + seconds)
        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), run.stop, ["time"])
        timer.daemon = True
        timer.start()
        try:
            with self.interruptible(lambda: run.stop(self.stopped_by or "time")), suppress(Stopped):
                yield run
        finally:
            timer.cancel()
        self.check()

    @contextmanager
    def until_proved(self) -> Iterator[None]:
        """Leave the block, as a limit would, once the gap is closed. The code after it goes on.

        A method that is about to end by itself is given a moment for that, so that its log and statistics are whole.
        """
        closed, left = threading.Event(), threading.Event()
        outer_blocks, outside = self._closed, list(self._interrupters)

        def watch() -> None:
            while not self.proved and not left.wait(_POLL_SECONDS):
                pass
            left.wait(min(LAST_SECONDS, threading.TIMEOUT_MAX))
            while not left.is_set():
                closed.set()
                with self._lock:
                    for interrupt in () if left.is_set() else [i for i in self._interrupters if i not in outside]:
                        interrupt()
                left.wait(_POLL_SECONDS)

        self._closed = (*outer_blocks, closed)
        threading.Thread(target=watch, name="phyloilp-gap", daemon=True).start()
        try:
            yield
        except Stopped:
            if not closed.is_set():
                raise
        finally:
            left.set()
            self._closed = outer_blocks

    def postpone(self, seconds: float) -> None:
        """Move the time limit by so many seconds, which may be negative."""
        self._deadline += seconds

    @property
    def solution(self) -> Solution | None:
        """The best so far."""
        return self._solution

    @property
    def objective(self) -> Exact | None:
        """That of the best solution."""
        return self._objective

    @property
    def bound(self) -> Exact | None:
        """The best that was proved."""
        return self._bound

    @property
    def infeasible(self) -> bool:
        """Whether there is known to be no solution, whatever the problem's ``limit``."""
        return self._infeasible

    @property
    def elapsed(self) -> float:
        """Seconds since ``solve()`` was called."""
        return time.monotonic() - self._started

    @property
    def free_memory(self) -> int:
        """The bytes by which the process may still grow."""
        return self._memory_ceiling - resident_bytes()

    @property
    def over_memory(self) -> bool:
        """Whether the process has grown by more than ``memory``."""
        return sum(size() for size in list(self._other_memory)) > self.free_memory

    @contextmanager
    def counting_memory(self, size: Callable[[], int]) -> Iterator[None]:
        """Count the bytes that ``size`` gives, such as those of another process, towards the memory limit."""
        self._other_memory.append(size)
        try:
            yield
        finally:
            self._other_memory.remove(size)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other threads from reporting, so that what is read inside belongs together."""
        with self._lock:
            yield

    @property
    def stopped_by(self) -> str | None:
        return self._reasons[0] if self._reasons else None

    @property
    def remaining(self) -> float:
        """Seconds left, which is infinite with no time limit."""
        return max(0.0, self._deadline - time.monotonic())

    @property
    def proved(self) -> bool:
        """Whether the best solution meets the bound, or answers a decision problem, or there is known to be none."""
        with self._lock:
            return self.refuted or (self.solved and (self.problem.limit is not None or self._objective == self._bound))

    @property
    def status(self) -> Status:
        if self.solved:
            return Status.OPTIMAL if self._objective == self._bound else Status.FEASIBLE
        return Status.INFEASIBLE if self.refuted else Status.UNKNOWN

    @property
    def solved(self) -> bool:
        """A solution beyond the limit of a decision problem is kept too, since it checks the bound."""
        limit = self.problem.limit
        return self._objective is not None and (limit is None or self._objective <= limit)

    @property
    def refuted(self) -> bool:
        limit = self.problem.limit
        return self._infeasible or (limit is not None and self._bound is not None and self._bound > limit)

    def check(self) -> None:
        """Leave the method, by an exception, if the run is over. Call this several times a second."""
        if self.on_check is not None:
            self.on_check()
        if not self._reasons and time.monotonic() >= self._deadline:
            self._reasons.append("time")
        if self._reasons or (self._closed and any(each.is_set() for each in self._closed)):
            raise Stopped

    def reserve(self, size: float, purpose: str) -> None:
        """Raise ``MemoryError``, so that another method may try, unless ``size`` more bytes fit the limit."""
        if size > MEGABYTE and size > self.free_memory:
            raise MemoryError(
                f"{purpose} would need {size / MEGABYTE:,.0f} MB more, "
                f"which exceeds the memory limit of {self.memory / MEGABYTE:,.0f} MB"
            )

    @contextmanager
    def interruptible(self, interrupt: Callable[[], object]) -> Iterator[None]:
        """Wrap native code that cannot call ``check``. Another thread calls ``interrupt``, repeatedly, to stop it."""
        self.check()
        with self._lock:
            self._interrupters.append(interrupt)
        try:
            yield
        finally:
            with self._lock:
                self._interrupters.remove(interrupt)

    def offer(self, solution: Solution, objective: Exact | None = None) -> None:
        """Report a solution. The problem checks it, and that it is at least as good as ``objective``."""
        value = self.problem.measure(solution)
        if objective is not None and self._better(objective, value):
            raise WrongAnswerError(f"{self.method} claimed {objective} for a solution whose objective is {value}")
        primary = self.problem.primary_objective(solution)
        with self._lock:
            if (
                self._objective is None
                or primary < self._primary
                or (primary == self._primary and not self._better(self._objective, value))
            ):
                self._solution, self._objective, self._primary = self.problem.as_solution(solution), value, primary
                if self.on_offer is not None:
                    self.on_offer(self._solution)
            self.check_consistency()

    def prove(self, bound: Exact) -> None:
        """Report that no solution is better than ``bound``."""
        with self._lock:
            if self._bound is None or self._better(self._bound, bound):
                self._bound = bound
                if self.on_bound is not None:
                    self.on_bound(bound)
            self.check_consistency()

    def prove_infeasible(self) -> None:
        """Report that there is no solution."""
        with self._lock:
            self._infeasible = True
            self.check_consistency()

    def record(self, **statistics: int | float | str) -> None:
        """Add to ``Result.statistics``."""
        with self._lock:
            self.statistics.update(statistics)

    def note(self, sentence: str) -> None:
        """Add to ``Result.notes``, once."""
        if sentence not in (notes := (self._outermost or self).notes):
            notes.append(sentence)

    def log(self, *lines: str) -> None:
        """Add to the solver's log, if that was asked for."""
        if self.on_log is not None:
            self.on_log("\n".join(lines))

    def give_up(self, note: str) -> NoReturn:
        """End the whole run and leave the method, since a solver stopped with no proof before any limit of ours."""
        self.check()
        self.note(note)
        (self._outermost or self).stop("solver")
        raise Stopped

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        """Add the time spent inside to the statistic ``<stage>_seconds``."""
        key, started = f"{stage}_seconds", time.monotonic()
        try:
            yield
        finally:
            self.record(**{key: float(self.statistics.get(key, 0)) + time.monotonic() - started})

    def stop(self, reason: str) -> None:
        """End the run, for a reason that becomes ``Result.stopped_by``. An earlier reason is kept."""
        with self._lock:
            if not self._reasons:
                self._reasons.append(reason)
            for interrupt in self._interrupters:
                interrupt()

    def _better(self, first: Exact, second: Exact) -> bool:
        return first > second if self.problem.maximize else first < second

    def check_consistency(self) -> None:
        """Raise ``WrongAnswerError`` if a solution contradicts what was proved."""
        if self._objective is None:
            return
        if self._infeasible:
            raise WrongAnswerError(f"{self.method} claimed infeasibility, but there is a solution")
        if self._bound is not None and self._better(self._objective, self._bound):
            raise WrongAnswerError(
                f"{self.method} claimed the bound {self._bound}, but a solution has objective {self._objective}"
            )
