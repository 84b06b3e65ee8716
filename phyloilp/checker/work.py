"""Bounds the time and memory of a check by the size of its certificate. Work is announced before it is done.

A *step* is one pass of an inner loop on small numbers. A pass on integers of many bits counts as ``wide(bits)`` steps.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from phyloilp.checker.errors import TooMuchWorkError

FREE_STEPS, STEPS_PER_VALUE = 100_000_000, 2_000
FREE_BYTES, BYTES_PER_VALUE = 2**30, 64
_BITS_PER_STEP = 2048
_LETTERS_PER_VALUE = 2
STEPS_PER_LETTER = STEPS_PER_VALUE // _LETTERS_PER_VALUE


@dataclass
class _Allowance:
    steps: int
    memory: int


_allowance: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)
_spent: ContextVar[int] = ContextVar("spent", default=0)
_on_work: ContextVar[Callable[[], object] | None] = ContextVar("on_work", default=None)


def spend(steps: int, what: str) -> None:
    """Announce work. ``what`` names it, as in "the frontiers". Outside ``metered`` there is no limit."""
    _spent.set(_spent.get() + steps)
    if (on_work := _on_work.get()) is not None:
        on_work()
    if (left := _allowance.get()) is not None:
        left.steps -= steps
        if left.steps < 0:
            raise TooMuchWorkError(f"checking {what} would take too long for a certificate of this size")


def spent() -> int:
    """A count that grows by the work that is announced."""
    return _spent.get()


def reserve(memory: int, what: str) -> None:
    """Announce bytes that are kept to the end of the check."""
    require_room(memory, what)
    if (left := _allowance.get()) is not None:
        left.memory -= memory


def require_room(memory: int, what: str) -> None:
    """Announce bytes that are soon given back."""
    if (left := _allowance.get()) is not None and memory > left.memory:
        raise TooMuchWorkError(f"checking {what} would take too much memory for a certificate of this size")


def wide(bits: int) -> int:
    """The steps that a pass on integers of so many bits counts for."""
    return 1 + bits // _BITS_PER_STEP


def size_of(value: Any) -> int:
    """The number of JSON values in it. A text counts by its length."""
    size, stack = 0, [[value]]
    while stack:
        items = stack.pop()
        size += len(items)
        if set(map(type, items)) != {int}:
            size += sum(len(item) for item in items if isinstance(item, str)) // _LETTERS_PER_VALUE
            stack += [list(item.values()) for item in items if type(item) is dict]
            stack += [item for item in items if type(item) is list and item]
    return size


@contextmanager
def metered(size: int) -> Iterator[None]:
    """Within it, the work that is announced may not exceed the allowance for so many values."""
    token = _allowance.set(_Allowance(FREE_STEPS + STEPS_PER_VALUE * size, FREE_BYTES + BYTES_PER_VALUE * size))
    try:
        yield
    finally:
        _allowance.reset(token)


@contextmanager
def given_back() -> Iterator[None]:
    """Nothing that is reserved within it outlives it."""
    left = _allowance.get() or _Allowance(0, 0)
    before = left.memory
    yield
    left.memory = before


@contextmanager
def watched(on_work: Callable[[], object]) -> Iterator[None]:
    """Within it, a function is called before all work that is announced. It may raise, as at a time limit."""
    token = _on_work.set(on_work)
    try:
        yield
    finally:
        _on_work.reset(token)
