"""Parts whose costs add up, each with the credit for its share. Compatibility has such parts too."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from phyloilp.runtime.credit import PREPARATION, Credit, current_credit
from phyloilp.runtime.run import Run


class CreditedPart:
    """The least cost so far and the bound, with the credit of whoever first reached each.

    Under ``model_only`` the first cost and bound are placeholders, which a solver's first report replaces.
    """

    def __init__(self, run: Run[Any], cost: int, bound: int = 0, credit: Credit = PREPARATION) -> None:
        self.run, self.cost, self.bound = run, cost, bound
        self.finder = self.prover = credit

    def _counts(self, credit: Credit) -> bool:
        return credit != PREPARATION or not self.run.model_only

    @property
    def is_solved(self) -> bool:
        return self._counts(self.finder)

    @property
    def settled(self) -> bool:
        return self.cost <= self.bound and self.is_solved and self._counts(self.prover)

    def lower_cost(self, cost: int) -> bool:
        """Take the cost of a solution if it is better, and say whether it is."""
        if better := self._counts(current_credit()) and (cost < self.cost or not self.is_solved):
            self.cost, self.finder = cost, current_credit()
        return better

    def raise_bound(self, bound: int) -> bool:
        """Likewise for a bound."""
        is_first = bound == self.bound and not self._counts(self.prover)
        if better := self._counts(current_credit()) and (bound > self.bound or is_first):
            self.bound, self.prover = bound, current_credit()
        return better


@contextmanager
def lifting_relaxation(run: Run[Any], as_objective: Callable[[float], float]) -> Iterator[None]:
    """A plugin records ``root_relaxation`` as an objective of its part. This makes it one of the whole problem."""
    value = run.statistics.pop("root_relaxation", None)
    try:
        yield
    finally:
        if "root_relaxation" in run.statistics:
            value = round(as_objective(float(run.statistics["root_relaxation"])), 4)
        if value is not None:
            run.record(root_relaxation=value)
