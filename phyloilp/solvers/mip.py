"""SCIP and HiGHS, from OR-Tools. Their bounds rest on floating point; see formulations/integer-programming.md."""

import math
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import ortools  # noqa: F401  # Its version goes into the result.
from numpy.typing import NDArray

from phyloilp.errors import InputError, NotApplicableError
from phyloilp.runtime.run import Run
from phyloilp.solvers.boolean_program import (
    BooleanProgram,
    OnBound,
    OnSolution,
    linear_terms,
)
from phyloilp.solvers.linear import LinearProgram
from phyloilp.solvers.remote import SolverFailedError, solver_process

Setting = tuple[str, str, Any]

TOLERANCE = 1e-7
"""By how much a solver may let a row be broken, a variable be fractional, or a reduced cost have the wrong sign."""

MOST_COEFFICIENT = 10**6
"""In units of the costs' greatest common divisor. The tolerance on one variable is then a tenth of a unit."""

MOST_TOTAL_COST = 10**8
_ABSOLUTE_MARGIN, _RELATIVE_MARGIN = 0.01, 1e-9
"""A bound is lowered by these before it is rounded up. The second is a share of the total of all costs."""

_RELAXATION_SHARE = 0.3
_BYTES_PER_ENTRY = 400

_NAMES = {"scip": "SCIP", "highs": "HiGHS"}
_SETTINGS: dict[str, list[Setting]] = {
    "scip": [
        ("real", "numerics/feastol", TOLERANCE),
        ("real", "numerics/dualfeastol", TOLERANCE),
        ("real", "limits/gap", 0.0),
        ("bool", "misc/catchctrlc", False),
    ],
    "highs": [
        ("double", "mip_feasibility_tolerance", TOLERANCE),
        ("double", "primal_feasibility_tolerance", TOLERANCE),
        ("double", "dual_feasibility_tolerance", TOLERANCE),
        ("double", "mip_rel_gap", 0.0),
        ("int", "threads", 1),
    ],
}
_NO_PRESOLVE: Setting = "string", "presolve", "off"  # With it, HiGHS 1.12 proves a false optimum in our tests.
_SEEDS = {"scip": "randomization/randomseedshift", "highs": "random_seed"}

# Parts of the names of options that would change the tolerances or the problem, or that the reports need as they are.
_RESERVED = {
    "scip": ("numerics/", "catchctrlc", "exact/", "reoptimization/", "lp/check", "disablecutoff", "file"),
    "highs": (
        "tolerance", "objective", "relaxation", "infinite_", "_matrix_value", "_scale", "file", "threads", "solver",
        "output_flag", "log_", "mip_improving_solution", "write_", "read_",
    ),
}  # fmt: skip
_FATAL_SCIP_OPTIONS = ("limits/primal", "limits/dual", "limits/objectivestop")


def settings_of(solver: str, options: Mapping[str, str], run: Run[Any]) -> list[Setting]:
    """The user's options with their types. Raises ``InputError`` for one that the solver does not take."""
    settings = []
    for name, text in options.items():
        if any(part in name for part in _RESERVED[solver]):
            raise InputError(
                f"the {_NAMES[solver]} option '{name}' cannot be set, since the bound or its report rests on it"
            )
        if solver == "scip" and name in _FATAL_SCIP_OPTIONS:
            raise InputError(f"the SCIP option '{name}' cannot be set, since OR-Tools crashes when SCIP stops by it")
        try:
            with solver_process() as process:
                setting = process.ask(run, ("typed_option", solver, name, text))
        except SolverFailedError:
            raise InputError(f"{_NAMES[solver]} crashes with the option '{name}' at the value '{text}'") from None
        if setting is None:
            raise InputError(f"{_NAMES[solver]} has no option '{name}' that takes the value '{text}'")
        settings.append(setting)
    return settings


def minimize(
    model: BooleanProgram,
    found: OnSolution,
    bounded: OnBound,
    solver: str,
    known: int | None,
) -> bool:
    run = model.run
    search = _BranchAndCut(model, found, bounded)
    own = settings_of(solver, run.solver_options.get(solver, {}), run)
    if solver == "highs":
        if any(name == "presolve" and value != "off" for _, name, value in own):
            run.note("the presolve of HiGHS 1.12 is known to have caused false proofs")
        own.insert(0, _NO_PRESOLVE)
    run.record(solver=solver, nodes=search.earlier_nodes)
    try:
        search.relax()
        return search.branch(solver, [*_SETTINGS[solver], ("int", _SEEDS[solver], run.seed), *own], known)
    except SolverFailedError as error:  # What was found until then has been checked, and is kept.
        run.give_up(f"{_NAMES[solver]} ended without a proof: {' '.join(str(error).split())}")


class _BranchAndCut:
    """The solver sees the costs without their constant, divided by their greatest common divisor."""

    def __init__(self, model: BooleanProgram, found: OnSolution, bounded: OnBound) -> None:
        self._model, self._run, self._found, self._bounded = model, model.run, found, bounded
        terms, constant = linear_terms(model._costs.items())
        self._constant, self._unit = model.offset + constant, math.gcd(*terms.values()) or 1
        program = LinearProgram.of(model, terms)
        self._program = replace(program, costs=program.costs // self._unit)
        self._margin = _ABSOLUTE_MARGIN + _RELATIVE_MARGIN * self._separable_total()
        self._run.reserve(_BYTES_PER_ENTRY * len(program.rows), "the integer program")
        self._best: int | None = None
        self._bound: int | None = None
        self.earlier_nodes = int(self._run.statistics.get("nodes", 0))

    def _separable_total(self) -> int:
        costs, entries = np.abs(self._program.costs).tolist(), np.abs(self._program.coefficients)
        largest, total = max(*costs, int(entries.max(initial=0))), sum(costs)
        if largest > MOST_COEFFICIENT or total > MOST_TOTAL_COST:
            raise NotApplicableError(
                f"floating point cannot tell apart solutions under these weights: in units of their least difference, "
                f"the largest is {largest:,} and the total {total:,}, and mip takes {MOST_COEFFICIENT:,} and "
                f"{MOST_TOTAL_COST:,}; use rounder weights, or cpsat or maxsat"
            )
        return int(total)

    def relax(self) -> None:
        """Solve the model's own linear relaxation, which is the same for both solvers."""
        run, seconds = self._run, _RELAXATION_SHARE * self._run.remaining
        limit: list[Setting] = [("double", "time_limit", seconds)] if seconds < math.inf else []
        with solver_process() as process:
            value = process.ask(run, ("relax", vars(self._program), [*_SETTINGS["highs"], *limit]))
        if value is not None:
            cost = self._constant + self._unit * value
            run.log(f"linear relaxation {cost:.4f}")
            if self._model._is_largest():
                run.record(root_relaxation=round(float(self._model.as_objective(cost)), 4))
            self._report_bound(value)

    def branch(self, solver: str, settings: list[Setting], known: int | None) -> bool:
        """Whether there is a solution. The ``known`` cost stays allowed, so that a fault shows as infeasibility."""
        cutoff = None if known is None else (known - self._constant) // self._unit + 0.5
        run, hint = self._run, {abs(literal) - 1: int(literal > 0) for literal in self._model.start}
        with tempfile.TemporaryDirectory(prefix="phyloilp-") as folder, solver_process() as process:
            request = "minimize", vars(self._program), solver, settings, hint, cutoff, folder
            reason = process.ask(run, request, solution=self._on_solution, bound=self._on_bound, log=run.log)
        if reason in ("infeasible", "infeasible_or_unbounded", "cutoff") and self._best is None:
            return False
        if self._best is None or self._bound != self._best:
            run.give_up(f"{_NAMES[solver]} ended without a proof, with the status '{reason.replace('_', ' ')}'")
        return True

    def _on_solution(self, true_columns: NDArray[np.int64]) -> None:
        """A solution counts only if it is one after rounding."""
        values = np.zeros(len(self._program.costs), np.bool_)
        values[true_columns] = True
        cost = self._constant + self._unit * int(self._program.costs[values].sum())
        if (self._best is None or cost < self._best) and self._program.admits(values):
            self._best, listed = cost, values.tolist()
            self._found(lambda literal: listed[abs(literal) - 1] == (literal > 0))

    def _on_bound(self, value: float, nodes: int) -> None:
        self._run.record(nodes=self.earlier_nodes + nodes)
        self._report_bound(value)

    def _report_bound(self, value: float) -> None:
        if abs(value) <= MOST_TOTAL_COST:  # The solvers write a large number for "none".
            bound = self._constant + self._unit * math.ceil(value - self._margin)
            if self._bound is None or bound > self._bound:
                self._bound = bound
                self._bounded(bound)
