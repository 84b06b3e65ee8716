"""A method's view of one call of ``solve()``: its budget, and where it reports solutions and bounds."""

import copy
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Generic, NoReturn, TypeVar, cast

from phyloilp.data.amounts import Exact
from phyloilp.problem import Problem, Solution
from phyloilp.runtime.credit import PREPARATION, crediting, current_credit
from phyloilp.runtime.incumbent import Incumbent
from phyloilp.runtime.limits import Limits, Stopped
from phyloilp.runtime.pool import TreePool

Other = TypeVar("Other")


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
    reduce
        False if the user switched reductions off.
    model_only
        True if the solver must get no start, and no bound from outside its model. The run then begins with no solution
        and no bound, and ``Model.minimize`` ignores ``start``, ``known`` and ``until``.
    parameter
        The text after the colon, if the method was asked for as ``name:parameter``.
    start
        The solution that the user gave, or None. It is checked and offered before any method runs. A method that keeps
        a solution of its own should begin with this one. A ``subproblem`` has it only if its problem is the same.
    method
        The name in the result. A method that hands over to another sets it.
    has_alternatives
        Whether a family was asked for, so that a method may give way to a later one that suits the instance better.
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
    pool
        The shortest trees that a tree search has found, and how often it hit their length.
    proof_in_sight
        False while no method expects to close the gap.
    activity
        What ``Progress.stage`` says.
    limits, best
        The machinery behind ``check`` and ``offer``, for the code around a method.
    solver_options
        The user's options as text, under the name of their solver: ``cpsat``, ``maxsat``, ``scip`` or ``highs``.
        ``Model.minimize`` passes them on.
    solver_command
        The user's outside program, to which ``Model.minimize`` then hands each model, or None.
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
        self.seed, self.workers, self.reduce, self.certifying = seed, workers, reduce, False
        self.limits = Limits(time_limit, memory)
        self.solver_options: dict[str, dict[str, str]] = {}
        self.model_only = False
        self.solver_command: str | None = None
        self.on_log: Callable[[str], object] | None = None
        self._outermost: Run[Any] | None = None
        self._begin(problem, threading.RLock())

    def _begin(self, problem: Problem[Solution], lock: "threading.RLock") -> None:
        self.problem, self.best, self.method = problem, Incumbent(problem, lock), ""
        self.parameter: str | None = None
        self.has_alternatives = False
        self.start: Solution | None = None
        self.statistics: dict[str, int | float | str] = {}
        self.details: dict[str, object] = {}
        self.notes: list[str] = []
        self.prepared: object = None
        self.evidence: list[object] = []
        self.saved: dict[str, Any] | None = None
        self.cluster: Any = None
        self.pool, self.proof_in_sight = TreePool(), True
        self.activity: str | None = None
        self._deputy: Run[Any] | None = None

    def subproblem(
        self,
        problem: Problem[Other],
        *,
        on_offer: Callable[[Other], object] | None = None,
        on_bound: Callable[[Exact], object] | None = None,
    ) -> "Run[Other]":
        """A run on another problem, with its own solution and bound, under the same limits."""
        run = cast("Run[Other]", copy.copy(self))
        run._begin(problem, self.best.lock)
        run.limits, run.method, run._outermost = copy.copy(self.limits), self.method, self._outermost or self
        run.best.on_offer, run.best.on_bound = on_offer, on_bound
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
        with self.limits.within(seconds) as run.limits:
            yield run

    @contextmanager
    def handing_over(self, deputy: "Run[Other]") -> "Iterator[Run[Other]]":
        """Let a subproblem's run do this one's work for a while, with its options, checkpoint and cluster."""
        for name in ("parameter", "notes", "statistics", "saved", "cluster"):
            setattr(deputy, name, getattr(self, name))
        self._deputy = deputy
        try:
            yield deputy
        finally:
            self.method, self._deputy = deputy.method, None

    @contextmanager
    def stage(self, seconds: float) -> "Iterator[Run[Solution]]":
        """This run with an earlier time limit. When that or ``stop`` ends it, the code after the block goes on."""
        with self.handing_over(copy.copy(self)) as run, self.limits.within(seconds) as run.limits:
            yield run

    @property
    def acting(self) -> "Run[Any]":
        """The run whose ``method`` is at work for this one."""
        return self if (deputy := self._deputy) is None else deputy.acting

    @property
    def solution(self) -> Solution | None:
        """The best so far."""
        return self.best.solution

    @property
    def objective(self) -> Exact | None:
        """That of the best solution."""
        return self.best.objective

    @property
    def bound(self) -> Exact | None:
        """The best that was proved."""
        return self.best.bound

    @property
    def proved(self) -> bool:
        """Whether the best solution meets the bound, or answers a decision problem, or there is known to be none."""
        return self.best.proved

    @property
    def refuted(self) -> bool:
        """Whether there is known to be no solution within the problem's ``limit``."""
        return self.best.refuted

    @property
    def elapsed(self) -> float:
        """Seconds since ``solve()`` was called."""
        return self.limits.elapsed

    @property
    def remaining(self) -> float:
        """Seconds left, which is infinite with no time limit."""
        return self.limits.remaining

    @property
    def memory(self) -> int:
        """The bytes by which the process may grow."""
        return self.limits.memory

    @property
    def stopped_by(self) -> str | None:
        return self.limits.stopped_by

    def check(self) -> None:
        """Leave the method, by an exception, if the run is over. Call this several times a second."""
        self.limits.check()

    def reserve(self, size: float, purpose: str) -> None:
        """Raise ``MemoryError``, so that another method may try, unless ``size`` more bytes fit the limit."""
        self.limits.reserve(size, purpose)

    def interruptible(self, interrupt: Callable[[], object]) -> AbstractContextManager[None]:
        """Wrap native code that cannot call ``check``. Another thread calls ``interrupt``, repeatedly, to stop it."""
        return self.limits.interruptible(interrupt)

    def stop(self, reason: str) -> None:
        """End the run, for a reason that becomes ``Result.stopped_by``. An earlier reason is kept."""
        self.limits.stop(reason)

    def offer(self, solution: Solution, objective: Exact | None = None) -> None:
        """Report a solution. The problem checks it, and that it is at least as good as ``objective``."""
        if not self._ignores_reports():
            self.best.offer(solution, objective, self.method)

    def prove(self, bound: Exact) -> None:
        """Report that no solution is better than ``bound``."""
        if not self._ignores_reports():
            self.best.prove(bound, self.method)

    def _ignores_reports(self) -> bool:
        return self.model_only and current_credit() == PREPARATION

    def prove_infeasible(self) -> None:
        """Report that there is no solution."""
        self.best.refute(self.method)

    def record(self, **statistics: int | float | str) -> None:
        """Add to ``Result.statistics``."""
        with self.best.lock:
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
        """Add the time spent inside to the statistic ``<stage>_seconds``. A ``heuristic`` also gets the credit."""
        key, started = f"{stage}_seconds", time.monotonic()
        try:
            with crediting(PREPARATION) if stage == "heuristic" else nullcontext():
                yield
        finally:
            self.record(**{key: float(self.statistics.get(key, 0)) + time.monotonic() - started})
