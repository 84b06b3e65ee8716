"""What an edit costs: -ln p, rounded so that all sums and proofs are exact."""

import math
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

from phyloilp.data.character_types import Priors
from phyloilp.data.names import listing
from phyloilp.errors import InputError, warn

PRECISION = 10**6
"""The cost of each edit is rounded to the nearest multiple of one over this."""

_POSITION = re.compile(r"c?([0-9]{1,9})")


def by_position(priors: Priors, characters: Sequence[str]) -> list[dict[str, Any]]:
    """The priors of each character. All of them go by the header, or else all by position.

    Positions count from 0, unless they can only count from 1.
    """
    names, header = {str(key) for key in priors}, set(characters)
    numbered = all(isinstance(key, Integral) for key in priors)
    if numbered or (not names <= header and not header <= names and all(map(_POSITION.fullmatch, names))):
        keys = [int(str(key).removeprefix("c")) for key in priors]
        if not numbered and min(keys, default=0) >= 1 and max(keys) == len(characters):
            warn(f"the priors number the characters up to {len(characters)}, so they were taken by position, from 1")
            keys = [key - 1 for key in keys]
        if beyond := [str(key) for key, place in zip(priors, keys, strict=True) if not 0 <= place < len(characters)]:
            cause = f"the priors number the characters from 0 and have {listing(beyond)}"
            raise InputError(f"{cause}, but the matrix has only {len(characters)} characters")
        if not numbered and any(characters[p] != str(k) for k, p in zip(priors, keys, strict=True) if str(k) in header):
            warn("the header lacks some characters of the priors, so these were taken by position, from 0")
        placed = dict(zip(keys, priors.values(), strict=True))
        own: list[Mapping[Any, Any]] = [placed.get(place, {}) for place in range(len(characters))]
    elif names.isdisjoint(header):
        cause = f"the priors name the characters {listing(sorted(names))}, but the matrix has {listing(characters)}"
        raise InputError(f"{cause}; use those names, or c0, c1 and so on by position")
    else:
        named = {str(key): each for key, each in priors.items()}
        own = [named.get(name, {}) for name in characters]
    return [{_state_name(state): probability for state, probability in each.items()} for each in own]


def _state_name(state: Any) -> str:
    return str(int(state)) if isinstance(state, float) and state.is_integer() else str(state)


def edit_cost(probability: Any, edit: str) -> Fraction:
    if not isinstance(probability, Real) or not 0 < float(probability) <= 1:
        raise InputError(f"the probability of {edit} is {probability!r}, which is outside (0, 1]")
    return Fraction(round(-math.log(probability) * PRECISION), PRECISION)
