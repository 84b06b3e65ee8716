"""The cell of a continuous character: an exact decimal, or a range of them."""

import re
from collections.abc import Collection, Set
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real

from phyloilp.errors import InputError

Measurement = tuple[Fraction, Fraction] | None
"""The low and the high end, which are equal for a single value. None is a missing cell."""

_MOST_DIGITS = 40  # Before the point, and after it.
_MOST_LETTERS = 400
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_MEASUREMENT = re.compile(rf"({_NUMBER})(?:\s*-\s*({_NUMBER}))?")
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))
_TOO_LONG = f"has more than {_MOST_DIGITS} digits before or after the point"


def parse_measurement(written: str) -> Measurement:
    """Read ``1.5``, ``-2e-3`` or ``1.2-1.9``. Nothing, ``?`` and a lone dash are missing."""
    text = written.strip().translate(_DASHES)
    if text in ("", "?", "-"):
        return None
    if len(text) > _MOST_LETTERS:
        raise _refusal(written, _TOO_LONG)
    if not (found := _MEASUREMENT.fullmatch(text)):
        raise _refusal(written, "is no number and no range such as 1.2-1.9")
    low = _exact(found[1])
    return _range(low, _exact(found[2]), written) if found[2] else (low, low)


def measurement(cell: object) -> Measurement:
    """Read a number, a string, a pair of ends or a set of numbers. None and NaN are missing."""
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, str):
        return parse_measurement(cell)
    if not isinstance(cell, Collection):
        return _of_number(cell)
    if not len(cell) or (len(cell) != 2 and not isinstance(cell, Set)):
        raise _refusal(repr(cell), "is no number and no pair (low, high)")
    parts = [measurement(member) for member in cell]
    known = [part for part in parts if part is not None]
    if not known:
        return None
    if len(known) < len(parts):
        raise _refusal(repr(cell), "is a range that lacks an end")
    if isinstance(cell, Set):
        return min(low for low, _ in known), max(high for _, high in known)
    return _range(known[0][0], known[1][1], repr(cell))


def located(error: InputError, taxon: str, character: str, source: str | None, line: int | None = None) -> InputError:
    """The refusal of a cell, with its place."""
    character = character if character.isdecimal() else f"'{character}'"
    return InputError(f"'{taxon}' at character {character}: {error.cause}", source, line)


def decimal_text(value: Fraction) -> str:
    """A terminating fraction, with no exponent and no zero that is not needed."""
    if value.denominator == 1:
        return str(value.numerator)
    digits = str(abs(value.numerator) * 10**_MOST_DIGITS // value.denominator).rjust(_MOST_DIGITS + 1, "0")
    return f"{'-' * (value < 0)}{digits[:-_MOST_DIGITS]}.{digits[-_MOST_DIGITS:].rstrip('0')}"


def _of_number(cell: object) -> Measurement:
    if cell is None:
        return None
    if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
        raise _refusal(repr(cell), "is no number")
    if not isinstance(cell, Rational):
        return None if "nan" in str(cell).lower() else parse_measurement(str(cell))
    value = Fraction(int(cell.numerator), int(cell.denominator))
    if max(abs(value), value.denominator - 1) >= 10**_MOST_DIGITS:
        raise InputError(f"a number {_TOO_LONG}")
    if 10**_MOST_DIGITS % value.denominator:
        raise _refusal(str(cell), f"is no decimal of at most {_MOST_DIGITS} places; round it")
    return value, value


def _exact(number: str) -> Fraction:
    exponent = number.lower().partition("e")[2]
    if exponent and abs(int(exponent)) > _MOST_LETTERS:
        raise _refusal(number, _TOO_LONG)
    value = Fraction(number)
    if abs(value.numerator) >= 10**_MOST_DIGITS * value.denominator or 10**_MOST_DIGITS % value.denominator:
        raise _refusal(number, _TOO_LONG)
    return value


def _range(low: Fraction, high: Fraction, written: str) -> Measurement:
    if low > high:
        raise _refusal(written, "is a range whose low end exceeds its high end")
    return low, high


def _refusal(written: str, fault: str) -> InputError:
    return InputError(f"{written if len(written) <= 50 else written[:47] + '...'!r} {fault}")
