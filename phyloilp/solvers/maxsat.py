"""Core-guided MaxSAT: RC2 from python-sat, on Glucose, which unlike CaDiCaL can be interrupted and frees the GIL."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import WCNF

from phyloilp.solvers import sat_options
from phyloilp.solvers.boolean_program import Assignment, BooleanProgram, OnBound, OnSolution, assignment_of
from phyloilp.solvers.cnf import Formula


def minimize(
    model: BooleanProgram,
    found: OnSolution,
    bounded: OnBound,
    violated: Callable[[Assignment], list[list[int]]] = lambda _: [],
) -> bool:
    """``violated`` gives clauses that the model lacks, for each optimum. The search takes them and keeps its cores."""
    run = model.run
    encoding = Formula(model)
    formula = WCNF()
    formula.soft, formula.wght = [[-literal] for literal in model._costs], list(model._costs.values())
    formula.nv = encoding.variables
    kind = RC2Stratified if len(set(formula.wght)) > 1 else RC2

    class Search(kind):  # type: ignore[misc, valid-type]
        def _call_oracle(self, assumptions: Sequence[int] = (), expect_interrupt: bool = False) -> Any:
            """RC2 would take an interrupted call for a refutation, and raise its bound."""
            bounded(model.offset + self.cost)
            answer = self.oracle.solve_limited(assumptions=list(assumptions), expect_interrupt=True)
            run.check()
            return answer

    with Search(formula, solver="glucose4", **{"exhaust": 1, "minz": 1, **sat_options.of_run(run, "RC2")}) as search:
        clauses: Iterable[list[int]] = encoding.clauses()
        while clauses:
            for clause in clauses:
                search.oracle.add_clause(clause)
            with run.interruptible(search.oracle.interrupt):
                values = search.compute()
            run.record(conflicts=search.oracle.accum_stats()["conflicts"])
            if values is None:
                return False
            clauses = violated(assignment := assignment_of(values))
        found(assignment)
        bounded(model.offset + search.cost)
    return True
