"""A model whose objective is a small number, such as a count of colours, in the order encoding."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any

from phyloilp.runtime.run import Run
from phyloilp.solvers.model import FALSE, TRUE, Assignment, Model


class OrderedModel(Model):
    """The objective is a number from ``floor`` to ``top``, with a literal for "it exceeds k" for each k between.

    Any solution at or below the floor is good enough, so the floor need not be a bound.
    """

    _MAXSAT_MODULE = "sat"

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
