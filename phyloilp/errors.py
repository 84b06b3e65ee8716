"""What can go wrong, and whose fault it is."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from numbers import Integral
from typing import Any

from phyloilp.printing import printable_lines


def _located(cause: str, source: str | None, line: int | None) -> str:
    place = [part for part in (source, f"line {line}" if line else None) if part]
    return printable_lines(f"{', '.join(place)}: {cause}" if place else cause)


class InputError(ValueError):
    """A file, value or option cannot be used. The message has the file and the line where they are known."""

    def __init__(self, cause: str, source: str | None = None, line: int | None = None) -> None:
        super().__init__(cause, source, line)
        self.cause, self.source, self.line = cause, source, line

    def __str__(self) -> str:
        return _located(self.cause, self.source, self.line)


class InputWarning(UserWarning):
    """The input was read, though perhaps not as its author meant it."""


class NotApplicableError(InputError):
    """A method cannot take this instance. The message names the limit, and a method that can."""


class WrongAnswerError(RuntimeError):
    """A solution failed its problem's check, or contradicts a bound. Out of ``solve()``, this is a method's bug."""

    def __str__(self) -> str:
        return printable_lines(super().__str__())


class OutsideAnswerError(WrongAnswerError):
    """The wrong answer is that of the user's own solver."""


@contextmanager
def suggesting(methods: str) -> Iterator[None]:
    """Name the methods to use instead in a refusal. The outermost caller knows best, and has the last word."""
    try:
        yield
    except NotApplicableError as error:
        raise NotApplicableError(f"{error.cause.partition('; use ')[0]}; use {methods}") from None


def warn(cause: str, source: str | None = None, line: int | None = None) -> None:
    warnings.warn(InputWarning(_located(cause, source, line)), stacklevel=2)


def whole_limit(value: object, what: str, least: int = 1) -> int | None:
    """Validate an optional limit."""
    if value is None:
        return None
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"{what} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def require_choice(value: object, choices: Sequence[str], what: str) -> None:
    """Validate an optional word."""
    if value is not None and value not in choices:
        raise InputError(f"{what} must be one of {', '.join(choices)}, not {value!r}")


def extra(module: str, name: str, purpose: str) -> Any:
    """Import a module that only the extra ``name`` installs."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs {package}: install it, or phyloilp with its extra [{name}]") from None
