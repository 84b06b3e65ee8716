"""Core-guided MaxSAT: RC2 from python-sat, on Glucose, which unlike CaDiCaL can be interrupted and frees the GIL."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any

from pysat.card import CardEnc, EncType
from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import WCNF

from phyloilp.backends.model import Assignment, Model

_MOST_PAIRWISE = 6


def minimize(model: Model, found: Callable[[Assignment], None], bounded: Callable[[int], None]) -> bool:
    run = model.run
    encoding = _Encoding(model)
    formula = WCNF()
    formula.soft, formula.wght = [[-literal] for literal in model.costs], list(model.costs.values())
    formula.nv = encoding.variables
    kind = RC2Stratified if len(set(formula.wght)) > 1 else RC2

    class Search(kind):  # type: ignore[misc, valid-type]
        def _call_oracle(self, assumptions: Sequence[int] = (), expect_interrupt: bool = False) -> Any:
            """RC2 would take an interrupted call for a refutation, and raise its bound."""
            bounded(model.offset + self.cost)
            answer = self.oracle.solve_limited(assumptions=list(assumptions), expect_interrupt=True)
            run.check()
            return answer

    with Search(formula, solver="glucose4", exhaust=True, minz=True) as search:
        for clauses in (model.clauses(), encoding.clauses()):
            for clause in clauses:
                search.oracle.add_clause(clause)
        with run.interruptible(search.oracle.interrupt):
            values = search.compute()
        run.record(conflicts=search.oracle.accum_stats()["conflicts"])
        if values is None:
            return False
        true = {literal for literal in values if literal > 0}
        found(lambda literal: (abs(literal) in true) == (literal > 0))
        bounded(model.offset + search.cost)
    return True


class _Encoding:
    """The clauses for a model's sums and cardinality constraints."""

    def __init__(self, model: Model) -> None:
        self.encoded = Model(model.run)
        self.encoded.variables = model.variables
        for result, members in model.sums:
            self.encoded.define(result, members)
        for literals, count in model.counts:
            model.run.check()
            if count == 1:
                self._exactly_one(literals)
            elif count > len(literals):
                self.encoded.clause()
            else:
                top = self.encoded.variables
                counter = CardEnc.equals(list(literals), count, top_id=top, encoding=EncType.seqcounter)
                self.encoded.variables = max(top, counter.nv)
                for clause in counter.clauses:
                    self.encoded.clause(*clause)
        self.variables = self.encoded.variables

    def _exactly_one(self, literals: Sequence[int]) -> None:
        """Pairwise within small groups, each of which passes one literal on to the next."""
        self.encoded.clause(*literals)
        rest = list(literals)
        while rest:
            group = [rest.pop() for _ in range(min(len(rest), _MOST_PAIRWISE - 1))]
            if len(rest) == 1:
                group.append(rest.pop())
            if rest:
                rest.append(self.encoded.variable())
                group.append(-rest[-1])
            for first, second in combinations(group, 2):
                self.encoded.clause(-first, -second)

    def clauses(self) -> Iterator[list[int]]:
        return self.encoded.clauses()
