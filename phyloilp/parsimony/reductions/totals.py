"""The credit for a length or a bound that is a sum over parts."""

from collections.abc import Iterable

from phyloilp.runtime.credit import OUTSIDE_SOLVER, PREPARATION, REDUCTION, SEARCH, SOLVER, START, Credit

_ORDER = (REDUCTION, START, PREPARATION, SEARCH, SOLVER, OUTSIDE_SOLVER)


def credit_of_total(shares: Iterable[Credit]) -> Credit:
    """A total belongs to the last stage that some share of it needed."""
    return max(shares, key=_ORDER.index, default=REDUCTION)
