"""Finds the directed cuts that a linear relaxation needs, with GLOP and maximum flows from OR-Tools.

Floating point only decides which cuts are used. Each is valid by construction, so no proof depends on it.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow
from ortools.linear_solver import pywraplp

from phyloilp.runtime.run import Run
from phyloilp.solvers.covering_program import solve_within_limits

_UNIT = 10**6
_TOLERANCE = 1e-3


class Relaxation:
    """Arcs between 0 and 1, at least cost, under constraints that are added as they are found."""

    def __init__(self, run: Run[Any], costs: dict[int, int]) -> None:
        self.run = run
        self.solver = pywraplp.Solver.CreateSolver("GLOP")
        self.solver.SetSolverSpecificParametersAsString("use_dual_simplex:true use_preprocessing:false")
        self.arcs = {arc: self.solver.NumVar(0, 1, "") for arc in costs}
        for arc, cost in costs.items():
            self.solver.Objective().SetCoefficient(self.arcs[arc], cost)

    def require(self, least: float, most: float, arcs: Iterable[int]) -> None:
        row = self.solver.Constraint(least, most)
        for arc in arcs:
            row.SetCoefficient(self.arcs[arc], 1)

    def solve(self) -> tuple[float, dict[int, float]] | None:
        if not solve_within_limits(self.solver, self.run):
            return None
        return self.solver.Objective().Value(), {arc: value.solution_value() for arc, value in self.arcs.items()}


def violated_cuts(
    tails: Sequence[int],
    heads: Sequence[int],
    values: Sequence[float],
    root: int,
    terminals: Iterable[int],
    check: Callable[[], None],
) -> list[tuple[set[int], set[int]]]:
    """For each terminal whose maximum flow is below 1, the two sides of a minimum cut, each as small as can be."""
    flow = SimpleMaxFlow()
    capacities = (np.array(values) * _UNIT).astype(np.int64).clip(0) + 1  # The 1 prefers cuts of few arcs.
    flow.add_arcs_with_capacity(np.array(tails), np.array(heads), capacities)
    sides = []
    for terminal in terminals:
        check()
        if flow.solve(root, terminal) == flow.OPTIMAL and flow.optimal_flow() < _UNIT * (1 - _TOLERANCE):
            sides.append((set(flow.get_source_side_min_cut()), set(flow.get_sink_side_min_cut())))
    return sides
