"""MaxSAT for covering models, whose rows ask for several of the literals that have a cost.

A core-guided search shares each weight out among its cores as they come, and on overlapping rows that leaves it far
from the optimum. Here the rows are the cores, and the model's linear relaxation shares the weights out, as in
Katsirelos, *Core-guided linear programming-based maximum satisfiability*. SAT calls then close what gap is left. The
shares are whole numbers, and any would do, so no bound rests on floating point.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pysat.card import ITotalizer
from pysat.solvers import Cadical195

from phyloilp.solvers import sat_options
from phyloilp.solvers.boolean_program import FALSE, TRUE, Assignment, BooleanProgram, OnBound, OnSolution, assignment_of
from phyloilp.solvers.cnf import Formula

_PARTS = 2**20  # The parts of a unit of cost, in which shares are counted.
_LEVELS = 48  # The steps in which a SAT call counts the room that is left, so that it propagates.
_CONFLICTS = 1000  # Between two looks at the limits, and fewer on a large formula.
_MOST_SIMPLIFIED = 250_000  # On more clauses, simplifying the formula takes seconds, and cannot be interrupted.


class _Row(NamedTuple):
    """At least so many of the literals are true. One may be listed twice."""

    literals: Sequence[int]
    least: int


def applies(model: BooleanProgram) -> bool:
    return model.linear and sat_options.wants_guide(model.run) and bool(_rows(model))


def _rows(model: BooleanProgram) -> list[_Row]:
    return [
        _Row([-literal for literal in literals], len(literals) - most)
        for literals, most in model._limits
        if all(-literal in model._costs for literal in literals)
    ]


def minimize(model: BooleanProgram, found: OnSolution, bounded: OnBound, known: int | None) -> bool:
    """Asks for ever dearer solutions, in strides that grow, and halves the gap once there is one."""
    costs = _ReducedCosts(model)
    least = first = costs.bound
    best, top = math.inf, sum(model._costs.values())
    bounded(model.offset + least)
    formula = Formula(model)
    while least < best and least <= top:
        most = least + (least - first) // costs.unit // 4 * costs.unit
        if best < math.inf:
            most = min(most, int(least + best - 1) // 2)
        elif known is not None and least < known - model.offset:
            most = min(most, known - model.offset - 1)
        if (values := _solve(model, formula, costs, most)) is not None:
            best = model.cost(values) - model.offset
            found(values)
        elif (least := (most // costs.unit + 1) * costs.unit) <= top:
            bounded(model.offset + least)
    return best < math.inf


class _ReducedCosts:
    """In parts, a solution costs ``base``, a ``share`` for each literal that a row has to spare, and the ``rest``."""

    def __init__(self, model: BooleanProgram) -> None:
        rows, self.unit = _rows(model), math.gcd(*model._costs.values())
        proposed = (round(multiplier * _PARTS) for multiplier in _multipliers(model, rows))
        self.shares = [(row, share) for row, share in zip(rows, proposed, strict=True) if share > 0]
        left = {literal: cost * _PARTS for literal, cost in model._costs.items()}
        for row, share in self.shares:
            for literal in row.literals:
                left[literal] -= share
        self.base = sum(row.least * share for row, share in self.shares) + sum(min(0, each) for each in left.values())
        self.rest = [(literal if each > 0 else -literal, abs(each)) for literal, each in left.items() if each]
        self.bound = max(0, -(-self.base // (_PARTS * self.unit)) * self.unit)


def _multipliers(model: BooleanProgram, rows: Sequence[_Row]) -> list[float]:
    from ortools.linear_solver import pywraplp

    from phyloilp.solvers.covering_program import solve_within_limits

    solver, scale = pywraplp.Solver.CreateSolver("GLOP"), max(model._costs.values())
    columns, constraints = {literal: solver.NumVar(0, 1, "") for literal in model._costs}, []
    for literal, cost in model._costs.items():
        solver.Objective().SetCoefficient(columns[literal], cost / scale)
    for row in rows:
        model.run.check()
        constraints.append(solver.Constraint(row.least, math.inf))
        for literal, copies in Counter(row.literals).items():
            constraints[-1].SetCoefficient(columns[literal], copies)
    solved = solve_within_limits(solver, model.run)
    return [constraint.dual_value() * scale if solved else 0.0 for constraint in constraints]


def _solve(model: BooleanProgram, formula: Formula, costs: _ReducedCosts, most: int) -> Assignment | None:
    """A solution that costs at most so much beyond the model's constant, if there is one."""
    run, added = model.run, BooleanProgram(model.run)
    added.variables, room = formula.variables, most * _PARTS - costs.base
    terms = list(costs.rest)
    for row, share in costs.shares:
        terms += [(literal, share) for literal in _spare(added, row, min(room // share + 1, _LEVELS))]
    _limit_roughly(added, terms, room)
    added.inequality(model._costs.items(), most)
    with Cadical195() as solver:
        formulas = formula, Formula(added)
        size = sum(own.size for own in formulas)
        is_small, conflicts = int(size <= _MOST_SIMPLIFIED), 1 + _CONFLICTS * min(size, _MOST_SIMPLIFIED) // size
        solver.configure(sat_options.of_cadical(run, elim=is_small, probe=is_small, subsume=is_small))
        for own in formulas:
            for clause in own.clauses():
                solver.add_clause(clause)
        answer = None
        while answer is None:
            run.check()
            solver.conf_budget(conflicts)
            answer = solver.solve_limited()
        run.record(conflicts=solver.accum_stats()["conflicts"])
        return assignment_of(solver.get_model()) if answer else None


def _spare(model: BooleanProgram, row: _Row, count: int) -> list[int]:
    """Literals that are true if the row has 1, 2 and so on to spare, up to ``count``."""
    if len(row.literals) <= row.least:
        return []
    with ITotalizer(list(row.literals), ubound=row.least + count - 1, top_id=model.variables) as counter:
        model.variables = max(model.variables, counter.top_id)
        for clause in counter.cnf.clauses:
            model.clause(*clause)
        return list(counter.rhs[row.least : row.least + count])


def _limit_roughly(model: BooleanProgram, terms: list[tuple[int, int]], room: int) -> None:
    """A weighted sum is at most ``room``, after each weight is rounded down to a level. A counter runs along it."""
    reached = [FALSE] * _LEVELS  # Whether the terms so far make 1, 2 and so on levels.
    for literal, weight in sorted(terms, key=lambda term: -term[1]):
        if weight > room:
            model.clause(-literal)
        elif levels := weight * _LEVELS // room:
            before, reached = [TRUE, *reached], [model.variable() for _ in range(_LEVELS)]
            for level, earlier in enumerate(before):
                if level:
                    model.clause(-earlier, reached[level - 1])
                if level + levels > _LEVELS:
                    model.clause(-literal, -earlier)
                else:
                    model.clause(-literal, -earlier, reached[level + levels - 1])
