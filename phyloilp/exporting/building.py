"""Builds the one model of a whole problem."""

import copy
import math
from fractions import Fraction
from functools import partial
from typing import Any

from phyloilp.data.amounts import Exact
from phyloilp.errors import InputError, NotApplicableError
from phyloilp.exporting.heading import Export, Settings
from phyloilp.problem import Problem
from phyloilp.runtime.registry import Method, in_stages, methods, select, try_in_turn
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import Assignment, Model
from phyloilp.solvers.whole import Whole, limit_cost


def limit_of(problem: Problem[Any], bound: Exact | None, kind: str) -> Exact | None:
    """The objective that a file with no objective asks for. Raises ``InputError`` if there can be no such file."""
    if problem.in_stages:
        raise NotApplicableError("this problem is solved in stages, so no one model has its optimum")
    if bound is not None and problem.limit is not None:
        raise InputError("the problem has its own limit, so it takes no other bound")
    limit = problem.limit if bound is None else bound
    if kind == "cnf" and limit is None:
        raise InputError("DIMACS CNF has no objective: give a bound, or use .wcnf")
    return limit


def with_models(problem: Problem[Any], request: str, kind: str) -> list[Method]:
    usual = "maxsat" if kind.endswith("cnf") else "cpsat"
    chosen = [method for method in select(problem, usual if request == "auto" else request) if method.model]
    if not chosen:
        names = ", ".join(method.name for method in methods(problem) if method.model)
        raise NotApplicableError(f"'{request}' is an algorithm and not one model; use {names}")
    return chosen


class Built:
    """The model as its file has it. The run keeps what our own code has found on the way.

    Attributes
    ----------
    most
        For a file with no objective, the greatest cost that it allows.
    """

    def __init__(self, run: Run[Any], settings: Settings, kind: str) -> None:
        self.run, self.limit = run, limit_of(run.problem, settings.bound, kind)
        self._has_model = False
        self._whole = whole = self._build(with_models(run.problem, settings.method, kind))
        # The file gets another offset and other costs, and ``solution_of`` may rely on the model's own.
        self.model, self.most = copy.copy(whole.model), 0
        self._finish()
        shift, sign, scale = (whole.shift, whole.sign, whole.scale) if self.limit is None else (0, 1, 1)
        self.described = Export(
            method=run.method,
            format=kind,
            decision=self.limit is not None,
            shift=shift,
            sign=sign,
            scale=scale,
            variables=self.model.variables,
            constraints=self.model.constraints,
        )

    def _build(self, chosen: list[Method]) -> Whole:
        run, problem = self.run, self.run.problem
        built: list[Whole | None] = []

        def build(method: Method, stage: Run[Any]) -> None:
            assert method.model is not None
            made = method.model(stage.problem, stage)
            built.append(Whole(made, sign=-1 if problem.maximize else 1) if isinstance(made, Model) else made)

        run.method = chosen[0].name
        problem.start(run)
        in_stages(run, lambda stage: try_in_turn(((each.name, partial(build, each, stage)) for each in chosen), stage))
        if built and built[0] is not None and not run.refuted:
            self._has_model = True
            return built[0]
        whole = Whole(Model(run))  # The instance is trivial, or was refuted before there was a model.
        if run.refuted:
            whole.model.clause()
        else:
            assert run.objective is not None
            whole.shift, whole.scale = run.objective.numerator, run.objective.denominator
        return whole

    def _finish(self) -> None:
        """The constant goes into the file unless it is negative, which WCNF cannot say."""
        model, whole = self.model, self._whole
        if self.limit is not None:
            self.most = math.floor(whole.sign * (Fraction(self.limit) * whole.scale - whole.shift))
            limit_cost(model, self.most)
        elif whole.sign > 0:
            constant = model.offset + whole.shift
            model.offset, whole.shift = max(0, constant), min(0, constant)
        elif model.offset < 0:
            model.offset, whole.shift = 0, whole.shift - model.offset

    def objective(self, cost: int) -> Exact:
        value = Fraction(self._whole.shift + self._whole.sign * cost, self._whole.scale)
        return int(value) if value.denominator == 1 else value

    def solution_of(self, values: Assignment) -> Any:
        """One that the run's problem takes. Sparse genomes take those of their dense form."""
        if not self._has_model:
            return self.run.solution
        if self.model.solution_of is None:
            raise InputError(f"the model of {self.described.method} sets no solution_of, so no answer can be read back")
        return self.model.solution_of(values)


def require_finished(run: Run[Any], finished: bool, failure: str) -> None:
    if run.stopped_by == "interrupt":
        raise KeyboardInterrupt
    if not finished:
        raise NotApplicableError(f"{failure}: the {run.stopped_by} limit was reached first")
