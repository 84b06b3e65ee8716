"""The linear program. It works in floating point, so it only proposes multipliers; ``proof`` makes a bound of them."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.runtime.run import Run

Floats = NDArray[np.float64]
Limits = Mapping[int, tuple[int, int | None]]
"""The least and the greatest value of the variables that have been branched on."""

_OPTIONS = "use_preprocessing:false use_dual_simplex:true use_scaling:false"
_LEAST_VIOLATION = 1e-3
_LEAST_ENTERING = 60
_ROWS_PER_USED = 2
_MOST_CUTS = 40_000
_DEMAND_PARTS, _FITTING_PASSES = 1024, 12


@dataclass(frozen=True, eq=False)
class Cut:
    """The excesses of ``variables`` add up to ``excess`` or more, since a polytomy needs ``length`` steps on them.

    Attributes
    ----------
    rows
        Neighbours of the polytomy at ``node`` that differ on this block.
    moats
        In order, the positions in ``rows`` whose group grows.
    searched
        The size of the search that showed more steps than rows and moats do, or 0.
    """

    node: int
    variables: tuple[int, ...]
    excess: int
    length: int
    rows: tuple[int, ...]
    moats: tuple[int, ...]
    searched: int


@dataclass(frozen=True)
class Relaxation:
    """An optimum of the program."""

    value: float
    excesses: Floats
    multipliers: dict[Cut, float]


class Program:
    """All cuts wait in a pool. The solver has rows for those in recent use, and restarts from its last basis."""

    def __init__(self, weights: Sequence[int], run: Run[Any]) -> None:
        self._run, self._weights, self._scale = run, weights, float(np.median(weights))
        self._costs = [weight / self._scale for weight in weights]
        self._pool: dict[tuple[int, ...], Cut] = {}
        self._last_used: dict[Cut, int] = {}
        self._index()
        self.solves = 0
        self._reset()

    def _reset(self) -> None:
        from ortools.linear_solver import pywraplp

        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        self._solver.SetSolverSpecificParametersAsString(_OPTIONS)
        self._variables = [self._solver.NumVar(0, np.inf, "") for _ in self._costs]
        for variable, cost in zip(self._variables, self._costs, strict=True):
            self._solver.Objective().SetCoefficient(variable, cost)
        self._rows: list[Any] = []
        self._held: list[Cut] = []
        self._limits: Limits = {}
        self._last: Relaxation | None = None
        self._used = 0

    def _index(self) -> None:
        self._cuts: list[Cut] = []
        self._members, self._starts, self._excesses = (np.zeros(0, np.intp) for _ in range(3))
        self._extend(list(self._pool.values()))

    def _extend(self, cuts: Sequence[Cut]) -> None:
        sizes = np.array([len(cut.variables) for cut in cuts], np.intp)
        self._starts = np.append(self._starts, len(self._members) + np.cumsum(sizes) - sizes)
        self._members = np.append(self._members, np.array([each for cut in cuts for each in cut.variables], np.intp))
        self._excesses = np.append(self._excesses, np.array([cut.excess for cut in cuts], np.intp))
        self._cuts += cuts

    @property
    def size(self) -> int:
        return len(self._pool)

    def add(self, cuts: Iterable[Cut]) -> list[Cut]:
        """Returns those that are new."""
        new = []
        for cut in cuts:
            if (old := self._pool.get(cut.variables)) is None or old.excess < cut.excess:
                self._pool[cut.variables], self._last_used[cut] = cut, self.solves
                new.append(cut)
        self._extend(new)
        if len(self._cuts) > _MOST_CUTS + 2 * len(self._costs):
            recent = sorted(self._pool.values(), key=self._last_used.__getitem__)[-len(self._cuts) // 2 :]
            self._pool = {cut.variables: cut for cut in recent}
            self._last_used = {cut: self._last_used[cut] for cut in (*recent, *self._held)}
            self._index()
        return new

    def out_of_reach(self, limits: Limits) -> Cut | None:
        """A cut that no values within the limits satisfy. If there is none, the program has a solution."""
        greatest = np.full(len(self._costs), np.inf)
        for variable, (_, most) in limits.items():
            greatest[variable] = np.inf if most is None else most
        short = np.flatnonzero(self._violations(greatest) > 0)
        held = (cut for cut in self._held if limits and greatest[cut.variables[0]] < cut.excess)
        return self._cuts[short[0]] if len(short) else next((c for c in held if _misses(c, greatest)), None)

    def refutes(self, excesses: Floats) -> bool:
        """Whether a cut of the pool is violated."""
        return bool((self._violations(excesses) > _LEAST_VIOLATION).any())

    def most_violated(self, excesses: Floats, count: int) -> list[Cut]:
        """Of the pool, by their violation for their size."""
        violations = self._violations(excesses)
        violated = np.flatnonzero(violations > _LEAST_VIOLATION)
        depths = violations[violated] / np.sqrt(np.diff(self._starts, append=len(self._members))[violated])
        return [self._cuts[each] for each in violated[np.argsort(-depths)[:count]]]

    def solve(self, limits: Limits, enough: float, passes: int) -> Relaxation | None:
        """An optimum, or None if the solver fails.

        Violated cuts of the pool enter up to so many times, but no more once the value is above ``enough``.
        """
        for _ in range(2):
            self._restrict(limits)
            relaxation = self._last or self._optimum()
            for _ in range(passes):
                if relaxation is not None and relaxation.value <= enough and self._enter(relaxation.excesses):
                    relaxation = self._optimum()
                else:
                    break
            self._last = relaxation
            if relaxation is not None:
                return relaxation
            self._reset()
        return None

    def fitted(self, samples: Floats) -> dict[Cut, float]:
        """The multipliers that add most, on average, to these excesses of partial trees. Empty if the solver fails."""
        left = sum((np.maximum(self._violations(each), 0) for each in samples), np.zeros(len(self._cuts)))
        demands = zip(self._cuts, (left * _DEMAND_PARTS / len(samples)).astype(int).tolist(), strict=True)
        originals = {replace(cut, excess=demand): cut for cut, demand in demands if demand}
        program = Program(self._weights, self._run)
        program.add(originals)
        optimum = program.solve({}, np.inf, _FITTING_PASSES)
        return {originals[cut]: each for cut, each in optimum.multipliers.items()} if optimum else {}

    def _restrict(self, limits: Limits) -> None:
        for variable in {*self._limits, *limits}:
            least, most = limits.get(variable, (0, None))
            self._variables[variable].SetBounds(least, np.inf if most is None else most)
        self._limits, self._last = limits, self._last if limits == self._limits else None

    def _optimum(self) -> Relaxation | None:
        from ortools.linear_solver import linear_solver_pb2

        with self._run.interruptible(self._solver.InterruptSolve):
            status = self._solver.Solve()
        self._run.check()
        if status != self._solver.OPTIMAL:
            return None
        response = linear_solver_pb2.MPSolutionResponse()
        self._solver.FillSolutionResponseProto(response)
        duals = zip(self._held, response.dual_value, strict=True)
        multipliers = {cut: dual * self._scale for cut, dual in duals if dual > 0}
        self.solves, self._used = self.solves + 1, len(multipliers)
        self._last_used.update(dict.fromkeys(multipliers, self.solves))
        return Relaxation(response.objective_value * self._scale, np.array(response.variable_value), multipliers)

    def _violations(self, excesses: Floats) -> Floats:
        if not self._cuts:
            return np.zeros(0)
        return np.asarray(self._excesses - np.add.reduceat(excesses[self._members], self._starts))

    def _enter(self, excesses: Floats) -> bool:
        """Add the most violated cuts to the LP, reusing the rows of those that have been idle longest."""
        held, most = set(self._held), max(_LEAST_ENTERING, len(self._costs) // 2)
        entering = [cut for cut in self.most_violated(excesses, most) if cut not in held]
        surplus = len(self._held) + len(entering) - _ROWS_PER_USED * self._used - most
        idle = sorted(range(len(self._held)), key=lambda row: self._last_used[self._held[row]])[: max(0, surplus)]
        idle = [row for row in idle if self._last_used[self._held[row]] < self.solves - 1]
        for cut in entering:
            if idle:
                row = idle.pop()
                self._rows[row].Clear()
                self._rows[row].SetLb(cut.excess)
                self._held[row] = cut
            else:
                row = len(self._rows)
                self._rows.append(self._solver.Constraint(cut.excess, np.inf))
                self._held.append(cut)
            self._last_used[cut] = self.solves
            for variable, copies in Counter(cut.variables).items():
                self._rows[row].SetCoefficient(self._variables[variable], copies)
        return bool(entering)


def _misses(cut: Cut, values: Floats) -> bool:
    return bool(values[list(cut.variables)].sum() < cut.excess)
