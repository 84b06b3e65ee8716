"""The variables, constraints and cost of a model, as the back ends read them. This imports no back end."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, pairwise, repeat
from numbers import Integral
from typing import Any

import numpy as np

from phyloilp.errors import InputError, NotApplicableError
from phyloilp.runtime.run import Run

TRUE, FALSE = 1, -1
"""Literals are numbered as in DIMACS, and variable 1 is the constant."""

BYTES_PER_LITERAL = 150
"""About what a literal of a clause takes, once a solver has loaded it."""

ITEMS_PER_CHECK = 4096
"""How many clauses or variables are handed to a solver between two looks at the limits."""

_CHECK_EVERY = 2**15
_MOST_TOTAL_COST = 2**61
_MOST_COUNTER_WIDTH = 20

Assignment = Callable[[int], bool]
"""The value of a literal in a solution."""

OnSolution = Callable[[Assignment], None]
OnBound = Callable[[int], None]
"""How a back end reports each solution, and each lower bound on the cost."""


class BooleanProgram:
    """All of ``Model`` but ``minimize``. The attributes are documented there."""

    def __init__(self, run: Run[Any], *, linear: bool = False) -> None:
        self.run, self.linear = run, linear
        self.variables = 1
        self._counts: list[tuple[Sequence[int], int]] = []
        self._sums: list[tuple[int, Sequence[int]]] = []
        self._costs: dict[int, int] = {}
        self.offset = 0
        self._limits: list[tuple[Sequence[int], int]] = []
        self._inequalities: list[tuple[dict[int, int], int]] = []
        self.as_objective: Callable[[float], float] = float
        self.solution_of: Callable[[Assignment], Any] | None = None
        self.start: list[int] = []
        self._clause_count = 1
        self._literals = array("i", [TRUE, 0])
        self._size, self._next_check = 0, _CHECK_EVERY

    def variable(self) -> int:
        """A new variable, as the literal that says that it is true."""
        self.variables += 1
        return self.variables

    def one_of(self, count: int) -> list[int]:
        """New literals, exactly one of which is true."""
        if count == 1:
            return [TRUE]
        if count == 2:
            return [first := self.variable(), -first]
        literals = [self.variable() for _ in range(count)]
        self.exactly(1, literals)
        return literals

    def any_of(self, literals: Iterable[int], *, exclusive: bool = False) -> int:
        """A literal that equals their disjunction. ``exclusive`` promises that no two can be true together."""
        members = [literal for literal in literals if literal != FALSE]
        if TRUE in members:
            return TRUE
        if len(members) < 2:
            return members[0] if members else FALSE
        result = self.variable()
        if exclusive:
            self._sums.append((result, array("i", members)))
            self._grow(3 * len(members))
        else:
            self._define(result, members)
        return result

    def _define(self, result: int, members: Sequence[int]) -> None:
        self.clause(-result, *members)
        for member in members:
            self.clause(-member, result)

    def clause(self, *literals: int) -> None:
        """At least one of the literals is true."""
        if TRUE in literals:
            return
        if FALSE in literals:
            literals = tuple(literal for literal in literals if literal != FALSE)
        self._literals.extend(literals or (FALSE,))
        self._literals.append(0)
        self._clause_count += 1
        self._grow(len(literals))

    def _grow(self, literals: int) -> None:
        self._size += literals
        if self._size > self._next_check:
            self._next_check = self._size + _CHECK_EVERY
            self.run.check()
            self.run.reserve(BYTES_PER_LITERAL * self._size, "the model")

    def exactly(self, count: int, literals: Iterable[int]) -> None:
        """Exactly ``count`` of the literals are true."""
        self._counts.append((members := list(literals), count))
        self._grow(len(members))

    def at_most(self, count: int, literals: Iterable[int]) -> None:
        """At most ``count`` of the literals are true."""
        members = [literal for literal in literals if literal != FALSE]
        count -= members.count(TRUE)
        members = [literal for literal in members if literal != TRUE]
        if count < 0:
            self.clause()
        elif count < len(members):
            self._limits.append((members, count))
            self._grow(len(members) * (1 + min(count, _MOST_COUNTER_WIDTH)))

    def inequality(self, terms: Iterable[tuple[int, int]], most: int) -> None:
        """Σ coefficient · literal ≤ ``most``, for pairs of a literal and a whole coefficient of either sign."""
        coefficients, constant = linear_terms(terms)
        if not all(isinstance(number, Integral) for number in (most, *coefficients.values())):
            raise InputError("the coefficients and the limit of an inequality must be whole numbers")
        most -= constant + coefficients.pop(TRUE, 0) + sum(min(0, each) for each in coefficients.values())
        weights = {variable if each > 0 else -variable: abs(each) for variable, each in coefficients.items()}
        if most < 0:
            self.clause()
        elif len(set(weights.values())) == 1:
            self.at_most(most // max(weights.values()), weights)
        elif most < sum(weights.values()):
            self._inequalities.append((weights, most))
            self._grow(len(weights))

    def add_objective_term(self, literal: int, cost: int) -> None:
        """Add a whole cost, of either sign, to the solutions in which a literal is true."""
        if cost < 0:
            self.offset, literal, cost = self.offset + cost, -literal, -cost
        if literal == TRUE:
            self.offset += cost
        elif cost and literal != FALSE:
            self._costs[literal] = self._costs.get(literal, 0) + cost

    def _clauses(self) -> Iterator[list[int]]:
        start = 0
        for number in range(self._clause_count):
            if not number % ITEMS_PER_CHECK:
                self.run.check()
            end = self._literals.index(0, start)
            yield self._literals[start:end].tolist()
            start = end + 1

    def _linear(self) -> Iterator[tuple[Iterable[int], Iterable[int], str, int]]:
        """Each constraint that is no clause, as literals, their weights, ``=`` or ``<=``, and the right-hand side."""
        yield from (([-result, *members], repeat(1), "=", 1) for result, members in self._sums)
        yield from ((literals, repeat(1), "=", count) for literals, count in self._counts)
        yield from ((literals, repeat(1), "<=", count) for literals, count in self._limits)
        yield from ((weights, weights.values(), "<=", most) for weights, most in self._inequalities)

    def cost(self, assignment: Assignment) -> int:
        """The cost of a solution."""
        return self.offset + sum(cost for literal, cost in self._costs.items() if assignment(literal))

    def _validate(self) -> None:
        """A solver would crash on these mistakes, or solve another model."""
        if not all(isinstance(cost, Integral) for cost in (self.offset, *self._costs.values())):
            raise InputError("the costs of a model must be whole numbers; multiply them by a common denominator")
        if abs(self.offset) + sum(self._costs.values()) > _MOST_TOTAL_COST:
            raise NotApplicableError("the costs of the model add up to more than the solvers' 64 bits can hold")
        groups = [self._costs, self.start, *(each[0] for each in (*self._counts, *self._limits, *self._inequalities))]
        listed, clauses = np.fromiter(chain.from_iterable(groups), np.int64), np.array(self._literals)
        largest = max(np.abs(listed).max(initial=0), np.abs(clauses).max())
        if largest > self.variables or not listed.all() or (clauses == 0).sum() != self._clause_count:
            raise InputError("a literal must be a variable of the model, or its negative")

    @property
    def constraints(self) -> int:
        return self._clause_count + len(self._counts) + len(self._sums) + len(self._limits) + len(self._inequalities)

    def _is_largest(self) -> bool:
        return self.constraints >= int(self.run.statistics.get("constraints", 0))

    def _record_size(self) -> None:
        """The statistics have the largest of a run's models."""
        if self._is_largest():
            self.run.record(variables=self.variables, constraints=self.constraints)


class OrderedProgram(BooleanProgram):
    """The objective is a number from ``floor`` to ``top``, with a literal for "it exceeds k" for each k between.

    Any solution at or below the floor is good enough, so the floor need not be a bound.
    """

    def __init__(self, run: Run[Any], floor: int, top: int, *, linear: bool = False) -> None:
        super().__init__(run, linear=linear)
        self.offset, self.top = floor, top
        self._exceeds = [self.variable() for _ in range(floor, top)]
        for lower, higher in pairwise(self._exceeds):
            self.clause(-higher, lower)
        for literal in self._exceeds:
            self.add_objective_term(literal, 1)

    def exceeds(self, number: int) -> int:
        step = number - self.offset
        return TRUE if step < 0 else self._exceeds[step] if step < len(self._exceeds) else FALSE


def linear_terms(weighted: Iterable[tuple[int, int]]) -> tuple[dict[int, int], int]:
    """A weighted sum of literals as coefficients of variables and a constant."""
    terms: dict[int, int] = {}
    constant = 0
    for literal, weight in weighted:
        constant += weight if literal < 0 else 0
        terms[abs(literal)] = terms.get(abs(literal), 0) + (weight if literal > 0 else -weight)
    return {v: c for v, c in terms.items() if c}, constant


def assignment_of(literals: Iterable[int]) -> Assignment:
    """The solution of a SAT solver, in which a variable that is not listed is false."""
    true = set(literals)
    return lambda literal: (abs(literal) in true) == (literal > 0)
