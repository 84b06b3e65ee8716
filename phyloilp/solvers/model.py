"""A Boolean model that any back end can minimize, so that a formulation is written once."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np

from phyloilp.errors import InputError, NotApplicableError, WrongAnswerError
from phyloilp.runtime.registry import MIP_SOLVERS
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


class _BoundMetError(Exception):
    """The caller has a solution that meets its bound."""


class Model:
    """Boolean variables, constraints and a linear cost, for every family of solvers and for ``export``.

    A literal is a number: ``variable()`` gives one, and ``-literal`` is its negation. The literal 1 is always true.
    Building a model obeys the limits of the run.

    Parameters
    ----------
    run
        The ``Run`` that the method was called with.
    linear
        Whether the linear relaxation is strong, so that CP-SAT should search with it first.

    Attributes
    ----------
    offset
        The constant of the cost.
    start
        Literals that are true in a known solution, as a hint for ``cpsat`` and ``mip``.
    as_objective
        Turns a cost into the problem's objective, for the statistic ``root_relaxation``. The default changes nothing.
    variables, constraints
        How many there are.

    Examples
    --------
    A method that colours a graph with at most one colour for each vertex:

    >>> def assignment(problem, run):
    ...     model, vertices = pi.Model(run), problem.graph.vertices
    ...     has = {vertex: model.one_of(len(vertices)) for vertex in vertices}
    ...     for first, second in problem.graph.edges:
    ...         for mine, theirs in zip(has[first], has[second]):
    ...             model.clause(-mine, -theirs)
    ...     for column in zip(*has.values()):
    ...         model.add_objective_term(model.any_of(column), 1)
    ...
    ...     def found(value, cost):
    ...         run.offer({vertex: list(map(value, has[vertex])).index(True) for vertex in vertices}, cost)
    ...
    ...     model.minimize(run.parameter, found, run.prove)
    >>> details = {"family": "mine", "summary": "a Boolean for each vertex and colour", "parameter": "solver"}
    >>> pi.register(pi.Method(name="plain", problem=pi.GraphColoring, function=assignment, **details))
    >>> cycle = pi.GraphColoring([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)])
    >>> [pi.solve(cycle, f"plain:{solver}").bound for solver in ("cpsat", "maxsat", "mip")]
    [3, 3, 3]
    """

    _MAXSAT_MODULE = "maxsat"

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

    def cost(self, assignment: Assignment) -> int:
        """That of a solution."""
        return self.offset + sum(cost for literal, cost in self._costs.items() if assignment(literal))

    def minimize(
        self,
        solver: str,
        found: Callable[[Assignment, int], object],
        bounded: Callable[[int], object],
        *,
        known: int | None = None,
        infeasible: Callable[[], object] | None = None,
        until: Callable[[], bool] | None = None,
    ) -> None:
        """Search until the least cost is proved, or the run ends.

        Parameters
        ----------
        solver
            ``cpsat``, ``maxsat``, ``mip``, ``mip:scip`` or ``mip:highs``.
        found
            Called with each better solution, as a function that gives the value of a literal, and with its cost.
        bounded
            Called with each better lower bound on the cost.
        known
            The cost of a solution that the caller has. The search ends as soon as its bound reaches that.
        infeasible
            Called if the model has no solution. Without it, that is a ``WrongAnswerError``.
        until
            Asked after each solution and bound. The search ends once it is true, as when the caller has no gap left.

        Raises
        ------
        NotApplicableError
            The solver is of the family ``mip``, and its floating point could not tell the costs apart.
        """
        run, best_bound = self.run, None

        def on_solution(values: Assignment) -> None:
            run.log(f"solution of cost {(cost := self.cost(values))}")
            found(values, cost)
            if until is not None and until():
                raise _BoundMetError

        def on_bound(bound: int) -> None:
            nonlocal best_bound
            if best_bound is None or bound > best_bound:
                run.log(f"bound {(best_bound := bound)}")
                bounded(bound)
            if (known is not None and bound >= known) or (until is not None and until()):
                raise _BoundMetError

        self._validate()
        self._record_size()
        run.log(f"{solver} on a model of {self.variables:,} variables and {self.constraints:,} constraints")
        with run.timing("solving"), suppress(_BoundMetError):
            search = self._backend(solver, known)
            run.check()
            if not search(self, on_solution, on_bound):
                if infeasible is None or self.start:
                    raise WrongAnswerError(f"{solver} found a model infeasible that has a solution")
                infeasible()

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

    def _backend(self, solver: str, known: int | None) -> Callable[..., bool]:
        family, _, name = str(solver).partition(":")
        if family == "mip" and name in ("", *MIP_SOLVERS):
            name = name or (self.run.parameter if self.run.parameter in MIP_SOLVERS else MIP_SOLVERS[0])
            return partial(import_module("phyloilp.solvers.mip").minimize, solver=name, known=known)
        if solver not in ("cpsat", "maxsat"):
            raise InputError(f"there is no solver '{solver}'; choose from cpsat, maxsat, mip, mip:scip, mip:highs")
        name = self._MAXSAT_MODULE if solver == "maxsat" else solver
        search: Callable[..., bool] = import_module(f"phyloilp.solvers.{name}").minimize
        return search

    @property
    def constraints(self) -> int:
        return self._clause_count + len(self._counts) + len(self._sums) + len(self._limits) + len(self._inequalities)

    def _is_largest(self) -> bool:
        return self.constraints >= int(self.run.statistics.get("constraints", 0))

    def _record_size(self) -> None:
        """The statistics have the largest of a run's models."""
        if self._is_largest():
            self.run.record(variables=self.variables, constraints=self.constraints)


def incumbent(run: Run[Any], solver: str, cost: int) -> int | None:
    """What our own methods give ``minimize`` as ``known``.

    Branch and cut prunes by it. The other solvers get it, and its solution as a hint, only if the user gave a start.
    """
    return cost if solver.startswith("mip") or run.start is not None else None


def linear_terms(weighted: Iterable[tuple[int, int]]) -> tuple[dict[int, int], int]:
    """A weighted sum of literals as coefficients of variables and a constant."""
    terms: dict[int, int] = {}
    constant = 0
    for literal, weight in weighted:
        constant += weight if literal < 0 else 0
        terms[abs(literal)] = terms.get(abs(literal), 0) + (weight if literal > 0 else -weight)
    return {v: c for v, c in terms.items() if c}, constant
