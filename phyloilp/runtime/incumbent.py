"""The best solution and the best bound so far, which are checked against each other."""

import threading
from collections.abc import Callable
from typing import Generic

from phyloilp.data.amounts import Exact
from phyloilp.errors import WrongAnswerError
from phyloilp.problem import Problem, Solution
from phyloilp.result import Status
from phyloilp.runtime.credit import SEARCH, Credit, current_credit


class Incumbent(Generic[Solution]):
    """Where a method's name is asked for, it is the one that an error blames.

    Attributes
    ----------
    infeasible
        Whether there is known to be no solution, whatever the problem's ``limit``.
    finder, prover
        The credit of whoever first reached the objective, and the bound or the infeasibility.
    on_offer, on_bound
        Called with each solution that is kept, and each better bound.
    lock
        Keeps other threads from reporting, so that what is read belongs together.
    """

    def __init__(self, problem: Problem[Solution], lock: "threading.RLock") -> None:
        self._problem, self.lock, self._primary, self.infeasible = problem, lock, 0, False
        self.solution: Solution | None = None
        self.objective: Exact | None = None
        self.bound: Exact | None = None
        self.finder: Credit = SEARCH
        self.prover: Credit = SEARCH
        self.on_offer: Callable[[Solution], object] | None = None
        self.on_bound: Callable[[Exact], object] | None = None

    @property
    def solved(self) -> bool:
        """A solution beyond the limit of a decision problem is kept too, since it checks the bound."""
        limit = self._problem.limit
        return self.objective is not None and (limit is None or self.objective <= limit)

    @property
    def refuted(self) -> bool:
        limit = self._problem.limit
        return self.infeasible or (limit is not None and self.bound is not None and self.bound > limit)

    @property
    def proved(self) -> bool:
        with self.lock:
            return self.refuted or (self.solved and (self._problem.limit is not None or self.objective == self.bound))

    @property
    def status(self) -> Status:
        if self.solved:
            return Status.OPTIMAL if self.objective == self.bound else Status.FEASIBLE
        return Status.INFEASIBLE if self.refuted else Status.UNKNOWN

    def offer(self, solution: Solution, claim: Exact | None, method: str) -> None:
        value = self._problem.measure(solution)
        if claim is not None and self._better(claim, value):
            raise WrongAnswerError(f"{method} claimed {claim} for a solution whose objective is {value}")
        primary = self._problem.primary_objective(solution)
        with self.lock:
            if (
                self.objective is None
                or primary < self._primary
                or (primary == self._primary and not self._better(self.objective, value))
            ):
                if (value, primary) != (self.objective, self._primary):
                    self.finder = current_credit()
                self.solution, self.objective, self._primary = self._problem.as_solution(solution), value, primary
                if self.on_offer is not None:
                    self.on_offer(self.solution)
            self.check_consistency(method)

    def prove(self, bound: Exact, method: str) -> None:
        with self.lock:
            if self.bound is None or self._better(self.bound, bound):
                self.bound, self.prover = bound, self.prover if self.infeasible else current_credit()
                if self.on_bound is not None:
                    self.on_bound(bound)
            self.check_consistency(method)

    def refute(self, method: str) -> None:
        with self.lock:
            self.infeasible, self.prover = True, self.prover if self.infeasible else current_credit()
            self.check_consistency(method)

    def check_consistency(self, method: str) -> None:
        """Raise ``WrongAnswerError`` if a solution contradicts what was proved."""
        with self.lock:
            objective, bound = self.objective, self.bound
            if objective is not None and self.infeasible:
                raise WrongAnswerError(f"{method} claimed infeasibility, but there is a solution")
            if objective is not None and bound is not None and self._better(objective, bound):
                raise WrongAnswerError(f"{method} claimed the bound {bound}, but a solution has objective {objective}")

    def _better(self, first: Exact, second: Exact) -> bool:
        return first > second if self._problem.maximize else first < second
