"""A linear covering program that grows by rows and by columns, in GLOP, and minimum cuts for its rows.

Its answers are in floating point, so they are proposals: whoever proves a bound with them must recompute it exactly.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ortools.graph.python.max_flow import SimpleMaxFlow
from ortools.linear_solver import linear_solver_pb2, pywraplp

from phyloilp.runtime.run import Run

# Preprocessing and scaling would discard the last basis. New rows suit the dual simplex, and new columns the primal.
_PARAMETERS = "use_preprocessing:false use_scaling:false use_dual_simplex:true allow_simplex_algorithm_change:true"
_MOST_SECONDS = 10**6
_FLOW_UNIT = 10**8


def solve_within_limits(solver: Any, run: Run[Any]) -> bool:
    """Whether GLOP found an optimum. It is interrupted when the run ends."""
    with run.interruptible(solver.InterruptSolve):
        solver.SetTimeLimit(max(1, int(1000 * min(run.remaining, _MOST_SECONDS))))
        status = solver.Solve()
    run.check()
    return bool(status == pywraplp.Solver.OPTIMAL)


class CoveringProgram:
    """The least cost of columns that are 0 or more, such that those of each row add up to 1 or more."""

    def __init__(self, run: Run[Any]) -> None:
        self._run, self._solver = run, pywraplp.Solver.CreateSolver("GLOP")
        self._solver.SetSolverSpecificParametersAsString(_PARAMETERS)
        self._columns: list[Any] = []
        self._rows: list[Any] = []

    def add_columns(self, costs: Iterable[float]) -> None:
        objective = self._solver.Objective()
        for cost in costs:
            self._run.check()
            self._columns.append(self._solver.NumVar(0, math.inf, ""))
            objective.SetCoefficient(self._columns[-1], cost)

    def add_row(self) -> None:
        self._rows.append(self._solver.Constraint(1, math.inf))

    def add_entries(self, rows: Iterable[int], columns: Iterable[int]) -> None:
        for row, column in zip(rows, columns, strict=True):
            self._rows[row].SetCoefficient(self._columns[column], 1)

    def solve(self) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
        """The values of the columns and the multipliers of the rows, unless the solver fails."""
        if not solve_within_limits(self._solver, self._run):
            return None
        response = linear_solver_pb2.MPSolutionResponse()
        self._solver.FillSolutionResponseProto(response)
        return np.array(response.variable_value), np.array(response.dual_value)


class LeastCuts:
    """A directed graph whose capacities change from one maximum flow to the next."""

    def __init__(self, tails: NDArray[Any], heads: NDArray[Any], source: int, sink: int) -> None:
        self._flow, self._source, self._sink = SimpleMaxFlow(), source, sink
        self._arcs = self._flow.add_arcs_with_capacity(tails, heads, np.zeros(len(tails), np.int64))

    def source_side(self, capacities: NDArray[Any]) -> list[int]:
        """The nodes on the source's side of a minimum cut, as few as can be."""
        self._flow.set_arcs_capacity(self._arcs, (capacities.clip(0) * _FLOW_UNIT).astype(np.int64))
        solved = self._flow.solve(self._source, self._sink) == self._flow.OPTIMAL
        return list(self._flow.get_source_side_min_cut()) if solved else [self._source]
