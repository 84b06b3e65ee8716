"""Plain values out of a file that may be hostile. Sets are bits of integers."""

import math
import re
from collections.abc import Collection, Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any, cast

from phyloilp.checker.errors import InvalidError as InvalidError
from phyloilp.checker.work import spend, wide

_MOST_SCALED = 2**64
_AMOUNT, _LONG_AMOUNT = (re.compile(rf"[0-9]{{1,{most}}}(/[1-9][0-9]{{0,{most}}})?") for most in (30, 50_000))
_FEW_MEMBERS = 64  # With more, adding them one by one takes quadratic time.


def require(condition: object, reason: str) -> None:
    if not condition:
        raise InvalidError(reason)


def shown(value: Any) -> str:
    """A value of the file, in a few harmless letters."""
    return "a list" if type(value) is list else "an object" if type(value) is dict else f"{value!a:.40}"


def fields(value: Any, *required: str, optional: Collection[str] = ()) -> dict[str, Any]:
    """An object that has the required fields, and no others but the optional ones."""
    if type(value) is not dict:
        raise InvalidError(f"{shown(value)} is not an object with the fields {', '.join(required)}")
    for key in value:
        require(key in required or key in optional, f"the field {shown(key)} does not belong here")
    for key in required:
        require(key in value, f"the field '{key}' is missing")
    return value


def listed(value: Any, length: int | None = None) -> list[Any]:
    """A list, of a certain length if one is given."""
    if type(value) not in (list, tuple):
        raise InvalidError(f"{shown(value)} is not a list")
    if length is not None and len(value) != length:
        raise InvalidError(f"a list has {len(value)} members instead of {length}")
    return cast(list[Any], value)


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise InvalidError(f"{shown(value)} is not text")
    return value


def texts(values: Any) -> list[str]:
    return [text(value) for value in listed(values)]


def keyword(value: Any, *options: str) -> str:
    require(text(value) in options, f"{shown(value)} is none of {', '.join(options)}")
    return str(value)


def flag(value: Any) -> bool:
    if type(value) is not bool:
        raise InvalidError(f"{shown(value)} is neither true nor false")
    return value


def whole(value: Any, least: int = 0, below: int = _MOST_SCALED) -> int:
    if type(value) is not int or not least <= value < below:
        raise InvalidError(f"{shown(value)} is not a whole number in its range")
    return value


def indices(values: Any, size: int) -> list[int]:
    """A list of different numbers below a size."""
    numbers = [whole(value, 0, size) for value in listed(values)]
    require(len(set(numbers)) == len(numbers), "a list repeats a member")
    return numbers


def amount(value: Any, long: bool = False) -> Fraction:
    """A whole number, or a fraction as text. A sum of many fractions may be ``long``."""
    if type(value) not in (int, str) or not (_LONG_AMOUNT if long else _AMOUNT).fullmatch(str(value)):
        raise InvalidError(f"{shown(value)} is not an exact amount")
    return Fraction(*(int(Decimal(part)) for part in str(value).split("/")))


def written(value: Fraction) -> int | str:
    """Unlike an ``int``, a ``Decimal`` is written and read with any number of digits."""
    return int(value) if value.denominator == 1 else f"{Decimal(value.numerator)}/{Decimal(value.denominator)}"


def common_scale(amounts: Iterable[Fraction]) -> int:
    scale = 1
    for value in amounts:
        scale = whole(math.lcm(scale, value.denominator))
    return scale


def mask(members: Iterable[int]) -> int:
    different = set(members)
    if len(different) < _FEW_MEMBERS:
        return sum(1 << member for member in different)
    octets = bytearray(max(different) // 8 + 1)
    for member in different:
        octets[member >> 3] |= 1 << (member & 7)
    return int.from_bytes(octets, "little")


def members(bits: int) -> list[int]:
    return [position for position, digit in enumerate(reversed(bin(bits))) if digit == "1"]


def components(sets: Iterable[int]) -> list[int]:
    """The unions of sets that are joined by common members."""
    parts: list[int] = []
    for joined in sets:
        spend(1 + len(parts) * wide(joined.bit_length()) // 8, "which sets are joined")
        parts = [part for part in parts if not part & joined] + [joined | sum(part for part in parts if part & joined)]
    return parts
