"""Weights, costs and objectives. They are exact, so that rounding can never prove an optimum."""

import math
from fractions import Fraction
from numbers import Rational, Real

from phyloilp.errors import InputError

Exact = int | Fraction
_MOST_TOTAL = 2**50  # CP-SAT reports bounds as doubles, which must hold every objective exactly.


def exact_amount(amount: object, what: str) -> Exact:
    """A float stands for the simplest fraction that rounds to it, so 0.1 is a tenth and 1 / 3 a third."""
    if not isinstance(amount, Real) or amount < 0 or not amount < math.inf:
        raise InputError(f"a {what} must be a finite number, 0 or more, not {amount!r}")
    if isinstance(amount, Rational):
        value = Fraction(int(amount.numerator), int(amount.denominator))
    else:
        written = Fraction(str(amount))
        simple = written.limit_denominator(10**4)
        value = simple if float(simple) == float(written) else written
    return int(value) if value.denominator == 1 else value


def require_room(total: int, what: str, source: str | None = None) -> None:
    """``total`` is the greatest objective, once amounts are scaled to whole numbers."""
    if total > _MOST_TOTAL:
        raise InputError(f"the {what} are too large, or have too many digits, for exact arithmetic; round them", source)


def unscaled(units: int, scale: int) -> Exact:
    return units if scale == 1 else Fraction(units, scale)


def plain(value: Exact) -> int | float:
    """An exact value as users and JSON see it: an int when it is whole."""
    return int(value) if value.denominator == 1 else float(value)
