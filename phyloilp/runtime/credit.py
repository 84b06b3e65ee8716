"""Who gets the credit for a solution or a bound, so that a solver is not praised for the work of our own code."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple


class Credit(NamedTuple):
    """What ``Result.found_by`` says of a solution, and ``Result.proved_by`` of a bound."""

    finder: str
    prover: str


START = Credit("start", "bound")
REDUCTION = Credit("reduction", "reduction")
"""The reductions have left no choice."""
PREPARATION = Credit("heuristic", "bound")
"""Our heuristics and bounds. A run with ``model_only`` takes no notice of them."""
SEARCH = Credit("search", "search")
"""An exact algorithm of ours, or the own code of a plugin. This holds wherever nothing else is said."""
SOLVER = Credit("solver", "solver")
OUTSIDE_SOLVER = Credit("outside solver", "outside solver")

_PRECEDENCE = (REDUCTION, START, PREPARATION, SEARCH, SOLVER, OUTSIDE_SOLVER)
_this_thread = threading.local()


def current_credit() -> Credit:
    """Code that reports later what it learns now keeps this, and reports within ``crediting``."""
    return getattr(_this_thread, "credit", SEARCH)


def credit_of_total(shares: Iterable[Credit]) -> Credit:
    """A sum over parts belongs to the last stage that some part needed."""
    return max(shares, key=_PRECEDENCE.index, default=REDUCTION)


@contextmanager
def crediting(credit: Credit) -> Iterator[None]:
    """For what this thread reports inside the block, to any run."""
    before, _this_thread.credit = current_credit(), credit
    try:
        yield
    finally:
        _this_thread.credit = before
