"""A SAT search over the bound of a model whose objective is order encoded, on CaDiCaL.

CaDiCaL cannot be interrupted and holds the GIL, so it runs for a number of conflicts at a time. That number depends on
the formula and not on the clock, so that a search can be repeated.
"""

from collections.abc import Callable, Sequence

from pysat.solvers import Cadical195

from phyloilp.errors import WrongAnswerError
from phyloilp.runtime.credit import PREPARATION, REDUCTION, SOLVER, crediting
from phyloilp.runtime.scheduler import Rounds, Row, Scheduler
from phyloilp.solvers import sat_options
from phyloilp.solvers.boolean_program import OnBound, OnSolution, OrderedProgram, assignment_of
from phyloilp.solvers.cnf import Formula

FIRST_EFFORT = 1000
_MOST_SLICE, _LEAST_SLICE, _SLICE_CLAUSES = 1000, 30, 60_000_000
_SHARE_FROM_BELOW = 4


def minimize(model: OrderedProgram, found: OnSolution, bounded: OnBound) -> bool:
    descent, effort = Descent(model, found, bounded), FIRST_EFFORT
    while not descent.advance(effort):
        effort *= 2
    return descent.best <= descent.top


class Descent:
    """Asks by turns for a solution one better than the best, and with less effort for one that meets the bound.

    Attributes
    ----------
    best
        The least cost known, or one above the top of the objective's range.
    """

    def __init__(self, model: OrderedProgram, found: OnSolution, bounded: OnBound) -> None:
        model._record_size()
        self._model, self._found, self._bounded = model, found, bounded
        self.top, self._credit = model.top, SOLVER if model.variables > 1 else REDUCTION
        self._least, self.best = model.offset, self.top + 1
        formula = Formula(model)
        self._slice = max(_LEAST_SLICE, min(_MOST_SLICE, _SLICE_CLAUSES // formula.size))
        self._solver = Cadical195()
        self._solver.configure(sat_options.of_cadical(model.run))
        for clause in formula.clauses():
            self._solver.add_clause(clause)
        if model.start and self._solve(model.start, FIRST_EFFORT) is False:
            raise WrongAnswerError("the model rules out a known solution")

    def improve(self, cost: int) -> None:
        """Seek only solutions below a cost that was reached, here or elsewhere."""
        if cost < self.best:
            self.best = cost
            if cost > self._least:
                self._solver.add_clause([-self._model.exceeds(cost - 1)])

    def advance(self, conflicts: int) -> bool:
        """Search until both SAT calls have spent their conflicts with no answer. Returns whether the search is over."""
        while self._least < self.best and self._ask(self.best - 1, conflicts):
            pass
        while self._least < self.best - 1 and self._ask(self._least, conflicts // _SHARE_FROM_BELOW):
            pass
        return self._least >= self.best

    def alternate(
        self,
        walk: Callable[[int], object],
        best: Callable[[], int],
        conflicts: int,
        settled: Callable[[], bool] = lambda: False,
    ) -> None:
        """Take turns with a local search, which ``walk`` runs for as long as so many conflicts would take."""

        def by_sat(effort: float) -> None:
            self.advance(int(effort))

        def by_walk(effort: float) -> None:
            with crediting(PREPARATION):
                walk(int(effort))
            self.improve(max(best(), self._model.offset))

        table = [Row("", lambda: by_sat, essential=True), Row("", lambda: by_walk, essential=True)]
        rounds = Rounds(first=conflicts, growth=2, clock=None)
        Scheduler(table, self._model.run, lambda: settled() or self._least >= self.best, rounds=rounds).run()

    def _ask(self, most: int, conflicts: int) -> bool:
        answer = self._solve([] if most == self.best - 1 else [-self._model.exceeds(most)], conflicts)
        if answer is False:
            self._least = most + 1
            with crediting(self._credit):
                self._bounded(self._least)
        return answer is not None

    def _solve(self, assumptions: Sequence[int], conflicts: int) -> bool | None:
        run, answer = self._model.run, None
        while answer is None and conflicts > 0:
            run.check()
            self._solver.conf_budget(min(conflicts, self._slice))
            answer = self._solver.solve_limited(assumptions=list(assumptions))
            conflicts -= self._slice
        run.record(conflicts=self._solver.accum_stats()["conflicts"])
        if answer:
            values = assignment_of(self._solver.get_model())
            with crediting(self._credit):
                self._found(values)
            self.improve(self._model.cost(values))
        return answer
