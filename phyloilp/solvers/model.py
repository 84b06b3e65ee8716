"""A Boolean model that any back end can minimize, so that a formulation is written once."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from phyloilp.errors import InputError, WrongAnswerError
from phyloilp.runtime.credit import OUTSIDE_SOLVER, REDUCTION, SOLVER, Credit, crediting
from phyloilp.runtime.registry import MIP_SOLVERS
from phyloilp.runtime.run import Run
from phyloilp.solvers.boolean_program import BYTES_PER_LITERAL, FALSE, TRUE, Assignment, BooleanProgram

__all__ = ["BYTES_PER_LITERAL", "FALSE", "TRUE", "Assignment", "Model", "incumbent"]


class _BoundMetError(Exception):
    """The caller has a solution that meets its bound."""


class Model(BooleanProgram):
    """Boolean variables, constraints and a linear cost, for every family of solvers and for ``export``.

    A literal is a number: ``variable()`` gives one, and ``-literal`` is its negation. The literal 1 is always true.
    Building a model obeys the limits of the run.

    Parameters
    ----------
    run
        The ``Run`` that the method was called with.
    linear
        Whether the linear relaxation is strong, so that CP-SAT should search with it first, and MaxSAT be guided by it.

    Attributes
    ----------
    offset
        The constant of the cost.
    start
        Literals that are true in a known solution, as a hint for ``cpsat`` and ``mip``.
    as_objective
        Turns a cost into the problem's objective, for the statistic ``root_relaxation``. The default changes nothing.
    solution_of
        For an exported model: turns the values of the literals into a solution, so that an answer can be read back.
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
            Under ``model_only`` it is ignored, as ``known`` and ``start`` are.

        Raises
        ------
        NotApplicableError
            The solver is of the family ``mip``, and its floating point could not tell the costs apart.
        """
        run, best_bound, credit = self.run, None, self.credit
        if run.model_only:
            known, until, self.start = None, None, []

        def on_solution(values: Assignment) -> None:
            run.log(f"solution of cost {(cost := self.cost(values))}")
            with crediting(credit):
                found(values, cost)
            if until is not None and until():
                raise _BoundMetError

        def on_bound(bound: int) -> None:
            nonlocal best_bound
            if best_bound is None or bound > best_bound:
                run.log(f"bound {(best_bound := bound)}")
                with crediting(credit):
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
                with crediting(credit):
                    infeasible()

    @property
    def credit(self) -> Credit:
        """Whose work a solution or a bound of this model is. One with no variable leaves a solver nothing to do."""
        return REDUCTION if self.variables == 1 else OUTSIDE_SOLVER if self.run.solver_command else SOLVER

    def _backend(self, solver: str, known: int | None) -> Callable[..., bool]:
        """Solver libraries are slow to import, so each back end is imported when it is first used."""
        family, _, name = str(solver).partition(":")
        if self.credit == OUTSIDE_SOLVER and family in ("maxsat", "mip"):
            from phyloilp.solvers.outside import command

            return partial(command.minimize, family=family)
        if family == "mip" and name in ("", *MIP_SOLVERS):
            from phyloilp.solvers import mip

            name = name or (self.run.parameter if self.run.parameter in MIP_SOLVERS else MIP_SOLVERS[0])
            return partial(mip.minimize, solver=name, known=known)
        if solver == "cpsat":
            from phyloilp.solvers import cpsat

            return cpsat.minimize
        if solver == "maxsat":
            return self._maxsat_backend(known)
        raise InputError(f"there is no solver '{solver}'; choose from cpsat, maxsat, mip, mip:scip, mip:highs")

    def _maxsat_backend(self, known: int | None) -> Callable[..., bool]:
        from phyloilp.solvers import guided, maxsat

        return partial(guided.minimize, known=known) if guided.applies(self) else maxsat.minimize


def incumbent(run: Run[Any], solver: str, cost: int) -> int | None:
    """What our own methods give ``minimize`` as ``known``.

    Branch and cut prunes by it. The other solvers get it, and its solution as a hint, only if the user gave a start.
    """
    return cost if solver.startswith("mip") or run.start is not None else None
