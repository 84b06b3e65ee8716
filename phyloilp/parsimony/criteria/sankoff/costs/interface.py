"""The one form in which methods see a type of character."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import GAP
from phyloilp.errors import InputError

Table = tuple[tuple[int, ...], ...]


@dataclass(frozen=True, kw_only=True)
class Costs:
    """A character's length is the least cost of giving each node a state, and each leaf one of its cell.

    Attributes
    ----------
    states
        Those that an ancestor may have.
    table
        The cost of an edge, by the state above it and the state below, in multiples of ``unit``.
    root
        The cost of each state at the root.
    rooted
        Whether the place of the root can change the length.
    forbidden
        The cost of a change that may not happen. It exceeds the length of any tree that needs none.
    surcharge
        An extra cost for each gain, which makes the cheapest labelling use as few as possible (Dollo). It exceeds any
        length, so the true length is the least cost modulo the surcharge. At 0 there is none.
    step
        If the states are on a scale, the costs of the binary character "above this state or not". Where the states of
        each cell are adjacent, the lengths of those characters add up to the whole one's.
    adjacent
        Whether the states of a cell must be adjacent.
    local
        Whether the cost of resolving a polytomy is the same however the others are resolved.
    """

    states: tuple[str, ...]
    table: Table
    root: tuple[int, ...]
    unit: Exact = 1
    rooted: bool = False
    forbidden: int | None = None
    surcharge: int = 0
    step: "Costs | None" = None
    adjacent: bool = False
    local: bool = False

    @cached_property
    def array(self) -> NDArray[np.int64]:
        return np.array(self.table, dtype=np.int64)

    def shortcut(self) -> tuple[int, int, int] | None:
        """States a, b and c such that a change from a to c costs more than one by way of b. Most tables have none."""
        for middle in range(len(self.states)):
            starts, ends = np.nonzero(self.array[:, middle, None] + self.array[middle] < self.array)
            if len(starts):
                return int(starts[0]), middle, int(ends[0])
        return None


def tabulated(size: int, cost: Callable[[int, int], int]) -> Table:
    return tuple(tuple(cost(above, below) for below in range(size)) for above in range(size))


def require_scale(states: Sequence[str]) -> None:
    if GAP in states:
        raise InputError("has a gap as a state, which has no place in the order of its states")
