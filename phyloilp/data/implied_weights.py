"""The concavity constant K of implied weighting, and the characters that it suits."""

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Real

from phyloilp.data.amounts import Exact, exact_amount
from phyloilp.data.character_types import CONTINUOUS, ORDERED, UNORDERED, CharacterType, type_name
from phyloilp.data.measurements import parse_measurement
from phyloilp.errors import InputError


def exact_concavity(constant: object) -> Exact:
    if isinstance(constant, Decimal) and constant.is_finite():
        return parse_concavity(str(constant), "the K of implied weights")
    if isinstance(constant, bool) or not isinstance(constant, Real) or constant <= 0 or not constant < math.inf:
        raise InputError(f"the K of implied weights must be a finite number above 0, not {constant!r}")
    return exact_amount(constant, "K")


def parse_concavity(written: str, what: str) -> Exact:
    """The exact value of a decimal. ``what`` is the option or command that has it."""
    try:
        low, high = parse_measurement(written) or (Fraction(0), Fraction(0))
    except InputError:
        low = high = Fraction(0)
    if not 0 < low == high:
        raise InputError(f"{what} must be a finite number above 0, such as 3 or 2.5, not {written[:50]!r}")
    return exact_amount(low, "K")


def require_weighable(types: Sequence[CharacterType], weights: Sequence[Exact], source: str | None) -> None:
    for number, (kind, weight) in enumerate(zip(types, weights, strict=True), 1):
        if weight and kind not in (UNORDERED, ORDERED, CONTINUOUS):
            cause = "implied weights are for unordered, ordered and continuous characters"
            raise InputError(f"{cause}, but character {number} has the type '{type_name(kind)}'", source)
