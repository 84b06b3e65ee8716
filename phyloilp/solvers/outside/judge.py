"""Checks an answer against its model, in whole numbers, and decides what it proves."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from phyloilp.errors import OutsideAnswerError, WrongAnswerError
from phyloilp.solvers.boolean_program import Assignment, BooleanProgram
from phyloilp.solvers.files import LINEAR_FORMATS, column_order
from phyloilp.solvers.outside import mip_answers, sat_answers
from phyloilp.solvers.outside.answer import Answer, CutOffError, UnreadableError

if TYPE_CHECKING:
    from phyloilp.solvers.outside.tolerance import Tolerance

_SAT_READERS = sat_answers.toulbar2, sat_answers.z3, sat_answers.competition
_MIP_READERS = (
    mip_answers.cplex, mip_answers.highs, mip_answers.glpk, mip_answers.scip, mip_answers.cbc, mip_answers.gurobi,
)  # fmt: skip
_SAT_FORMS = "that of the SAT competitions or MaxSAT Evaluations, of toulbar2 or of Z3"
_MIP_FORMS = "a solution file of CBC, CPLEX, GLPK, Gurobi, HiGHS or SCIP"


@dataclass
class Verdict:
    """The solution is checked. ``bound`` and ``infeasible`` rest on the solver's word.

    ``flaw`` says why the text is no whole answer. Then nothing is proved, but an earlier solution in it may be kept.
    """

    status: str = ""
    solution: Assignment | None = None
    cost: int | None = None
    bound: int | None = None
    infeasible: bool = False
    flaw: str | None = None
    notes: list[str] = field(default_factory=list)


@contextmanager
def blaming(program: str) -> Iterator[None]:
    """Name the program, once, in an error about its answer."""
    try:
        yield
    except OutsideAnswerError:
        raise
    except WrongAnswerError as error:
        raise OutsideAnswerError(f"the answer of {program} is wrong: {error}") from None


class Judge:
    """Of answers to one file of a model. Only its construction obeys the limits, so a last answer can still be read."""

    def __init__(self, model: BooleanProgram, kind: str) -> None:
        self._model, self._columns = model, column_order(model, kind)
        self.tolerance: Tolerance | None = None
        if kind in LINEAR_FORMATS:
            from phyloilp.solvers.outside import tolerance

            self.tolerance, self._integrality = tolerance.Tolerance(model), tolerance.INTEGRALITY
            self.needed: list[int] = list(range(1, model.variables + 1))
        else:
            from phyloilp.solvers.cnf import Formula

            literals = np.fromiter(chain(model._costs, chain.from_iterable(Formula(model).clauses())), np.int64)
            self.needed, self._integrality = np.unique(np.abs(literals)).tolist(), 0

    def verdict(self, text: str, log: str = "", finished: bool = True) -> Verdict:
        """Raises ``WrongAnswerError``. Only a solver that ``finished`` by itself can claim an optimum or none."""
        verdict = Verdict()
        try:
            answer = self._read(text.replace("\r\n", "\n"), log.replace("\r\n", "\n"))
            verdict.status = answer.status
            self._take_solution(answer, verdict)
        except UnreadableError as error:
            verdict.flaw = str(error)
            return verdict
        if answer.claim == "infeasible" and (verdict.solution is not None or answer.value is not None):
            raise WrongAnswerError("it calls the model infeasible, and yet has found a solution")
        verdict.infeasible = finished and answer.claim == "infeasible"
        self._take_bound(answer, verdict, finished and answer.claim == "optimal")
        if verdict.bound is not None and verdict.cost is not None and verdict.bound > verdict.cost:
            raise WrongAnswerError(f"it states the bound {answer.bound}, but its solution costs {verdict.cost}")
        return verdict

    def _read(self, text: str, log: str) -> Answer:
        for reader in _MIP_READERS if self.tolerance else _SAT_READERS:
            if (answer := reader(text, log)) is not None:
                return answer
        if not text.strip():
            raise UnreadableError("is empty")
        raise UnreadableError(f"is of no known form: it must be {_MIP_FORMS if self.tolerance else _SAT_FORMS}")

    def _take_solution(self, answer: Answer, verdict: Verdict) -> None:
        if not answer.solutions:
            if answer.claim in ("optimal", "feasible"):
                raise CutOffError(f"it has the status '{answer.status}' and no values")
            return
        missing = [0 if answer.sparse else sum(v not in each for v in self.needed) for each in answer.solutions]
        if whole := [values for values, count in zip(answer.solutions, missing, strict=True) if not count]:
            truth = self._rounded(whole[-1], answer.by_column)
            listed = truth.tolist()

            def solution(literal: int) -> bool:
                return bool(listed[abs(literal)] == (literal > 0))

            if not self._admits(truth, solution):
                raise WrongAnswerError("its solution breaks a constraint" + ", or has lost lines" * answer.sparse)
            verdict.solution, verdict.cost = solution, self._model.cost(solution)
        if missing[-1]:
            raise CutOffError(f"it lacks the values of {missing[-1]:,} of {len(self.needed):,} variables")
        assert verdict.cost is not None
        if answer.value is not None and abs(answer.value - verdict.cost) > (
            self.tolerance.slack if self.tolerance else 0
        ):
            raise WrongAnswerError(f"it states the value {answer.value} for a solution that costs {verdict.cost}")

    def _rounded(self, values: dict[int, float], by_column: bool) -> NDArray[np.bool_]:
        truth = np.zeros(self._model.variables + 1, np.bool_)
        for number, value in values.items():
            if number < len(truth):
                variable = self._columns[number - 1] if by_column else number
                if min(abs(value), abs(value - 1)) > self._integrality:
                    raise WrongAnswerError(f"x{variable} has the value {value}, which is neither 0 nor 1")
                truth[variable] = round(value)
            elif self.tolerance:  # Clauses have further variables, which encode the sums.
                raise UnreadableError(f"has more than {len(truth) - 1:,} variables, so it is for another model")
        return truth

    def _admits(self, truth: NDArray[np.bool_], solution: Assignment) -> bool:
        model, literals = self._model, np.array(self._model._literals)
        holding = np.cumsum((literals != 0) & (truth[np.abs(literals)] == (literals > 0)))
        if not np.diff(holding[literals == 0], prepend=0).all():
            return False
        disjunctions = [] if self.tolerance else model._sums  # As clauses, an exclusive sum is a plain disjunction.
        if any(solution(result) != any(map(solution, members)) for result, members in disjunctions):
            return False
        for members, weights, relation, side in islice(model._linear(), len(disjunctions), None):
            total = sum(weight for literal, weight in zip(members, weights, strict=False) if solution(literal))
            if total > side or (relation == "=" and total < side):
                return False
        return True

    def _take_bound(self, answer: Answer, verdict: Verdict, optimal: bool) -> None:
        if self.tolerance is None:
            verdict.bound = verdict.cost if optimal else None
        elif self.tolerance.refusal:
            verdict.infeasible = False
            verdict.notes.append(f"no bound is taken from the answer, since {self.tolerance.refusal}")
        elif answer.bound is not None:  # It holds whatever gap the solver was allowed.
            verdict.bound = self.tolerance.rounded(answer.bound)
        elif optimal and answer.gap is None:
            verdict.notes.append(f"the status '{answer.status}' may hold only within a gap, so a bound needs the log")
        elif optimal and answer.gap is not None and answer.value is not None and verdict.cost is not None:
            value = min(answer.value, verdict.cost)
            verdict.bound = self.tolerance.rounded(value - answer.gap * abs(value))
            if verdict.bound < verdict.cost:
                verdict.notes.append(f"the status '{answer.status}' holds only within a gap of {answer.gap:g}")
