"""A model whose objective is a small number, such as a count of colours, in the order encoding."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

from phyloilp.solvers.boolean_program import FALSE, Assignment, OrderedProgram
from phyloilp.solvers.model import Model


class OrderedModel(OrderedProgram, Model):
    """With ``maxsat`` it is solved by SAT calls on the bound, and not by cores."""

    def within_objective(self, literals: Iterable[int]) -> None:
        """The number of true literals is at most the objective."""
        self.at_most(self.top, [*literals, *(-each for each in self._exceeds)])

    def value_precedence(self, columns: Sequence[Sequence[int]]) -> None:
        """Order interchangeable classes by their first members. A column says which items a class has."""
        for earlier, later in pairwise(columns):
            seen = FALSE
            for before, after in zip(earlier, later, strict=True):
                self.clause(-after, seen)
                seen = self.any_of([seen, before])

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
        """Only bounds above the floor are reported. With no solution, the bound is one above the top."""
        super().minimize(
            solver,
            found,
            lambda bound: bound > self.offset and bounded(bound),
            known=None if known is None else max(known, self.offset),
            infeasible=infeasible or (lambda: bounded(self.top + 1)),
            until=until,
        )

    def _maxsat_backend(self, known: int | None) -> Callable[..., bool]:
        from phyloilp.solvers import sat

        return sat.minimize
