"""One thread's search: the memory of the kernel, and the way in and out of it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phyloilp.kernels.lanes import LANES, at_hand
from phyloilp.parsimony.compiled import branch_kernels as kernels
from phyloilp.parsimony.compiled import unrolled_kernels as unrolled
from phyloilp.parsimony.compiled.branch_kernels import Words
from phyloilp.parsimony.compiled.hub import Hub
from phyloilp.runtime.run import Run

Step = tuple[int, int, int]
"""An item, its entry, and the edge that it goes on. In a prefix, -1 leaves a choice free."""
Subproblem = tuple[int, Sequence[Step]]
"""A lower bound, and the prefix of the trees that it holds for."""
_SITES_IN_A_WORD = 64
_LEAST_UNROLLED_NODES = 1000  # A shorter search would not repay the loading of another kernel.


def allot(
    contents: Mapping[int, int | Words] | Sequence[int | Words], run: Run[Any] | None
) -> tuple[Words, Words, list[Words]]:
    """One block of memory, where each array starts in it, and the arrays. They start on cache lines.

    ``contents`` has for each array, by its number, what to copy into it or else how many zeros.
    """
    given = [contents[number] for number in range(len(contents))]
    sizes = [each.size if isinstance(each, np.ndarray) else each for each in given]
    starts = np.cumsum([0, *(-(-size // LANES) * LANES + LANES for size in sizes)])
    if run is not None:
        run.reserve(8 * starts[-1], "the search of a wide polytomy")
    memory = np.zeros(starts[-1] + LANES, np.int64)
    starts += -memory.ctypes.data // 8 % LANES
    arrays = [memory[start : start + size] for start, size in zip(starts, sizes, strict=False)]
    for array, each in zip(arrays, given, strict=True):
        if isinstance(each, np.ndarray):
            array[:] = each.ravel()
    return memory, starts, arrays


def _kind_of(weights: Words) -> int:
    if _SITES_IN_A_WORD * sum(weights.tolist()) >= kernels.MOST_NARROW:
        return kernels.WIDE
    return kernels.UNIT if (weights == 1).all() else kernels.NARROW


class Walker:
    def __init__(self, hub: Hub, run: Run[Any] | None) -> None:
        self._hub, self._kind, count = hub, _kind_of(hub.weights), hub.count
        self._prefix: Sequence[Step] = ()
        words, states, half, stride = hub.shape
        rows, options = words * states, 2 * count * int(np.diff(hub.first_entry).max())
        contents: dict[int, int | Words] = {
            kernels.FACTS: kernels.FACT_COUNT,
            kernels.TRAIL: (count + 1) * kernels.FIELDS,
            kernels.OPTIONS: count * options * kernels.OPTION_FIELDS,
            kernels.ORDER: count,
            kernels.RING: 2 * half,
            kernels.SETS: (count + 1) * rows * stride,
            kernels.SEEN: (count + 1) * rows,
            kernels.PRICES: count * (kernels.PRICE_HEAD + 2 * words) * half,
            kernels.SCRATCH: kernels.SCRATCH_ROWS * rows * stride,
            kernels.VECTORS: hub.vectors,
            kernels.FIRST_ENTRY: hub.first_entry,
            kernels.EXTRAS: hub.extras,
            kernels.WEIGHTS: hub.weights,
            kernels.DEFINITE: hub.definite,
        }
        self._memory, self._places, arrays = allot(contents, run)
        self._facts, self._items, self._ring = arrays[kernels.FACTS], arrays[kernels.ORDER], arrays[kernels.RING]
        self._trail = arrays[kernels.TRAIL].reshape(count + 1, kernels.FIELDS)
        self._options = arrays[kernels.OPTIONS].reshape(count, options, kernels.OPTION_FIELDS)
        self._facts[[kernels.ITEMS, kernels.MOST_OPTIONS]] = count, options
        arrays[kernels.SETS][: rows * stride] = -1

    @property
    def nodes(self) -> int:
        return int(self._facts[kernels.NODES])

    def begin(self, prefix: Sequence[Step]) -> None:
        self._prefix = prefix
        self._trail[:, kernels.FORCED_ITEM :] = -1
        self._trail[: len(prefix), kernels.FORCED_ITEM :] = prefix
        self._trail[0, kernels.COUNT], self._facts[kernels.DEPTH] = -1, 0
        self._items[:], self._ring[:] = range(self._hub.count), -1

    def advance(self, most: int, goal: int, nodes: int) -> int:
        """Returns ``DONE``, ``PAUSED``, or ``REACHED`` with a tree of ``goal`` items."""
        shape = self._hub.shape
        arguments = most - self._hub.offset, goal, nodes, self._memory, self._places, shape
        if unrolled.takes(shape, self._kind) and self.nodes >= _LEAST_UNROLLED_NODES and at_hand(unrolled.search):
            return unrolled.search(*arguments)
        return kernels.search(*arguments, self._kind)

    def spare(self) -> list[Subproblem]:
        """Give up the untried choices that are nearest the root."""
        for depth, here in enumerate(self._trail[: self._facts[kernels.DEPTH]]):
            if untried := self._untried(depth):
                here[kernels.COUNT] = here[kernels.NEXT]
                return untried
        return []

    def unfinished(self, least: int) -> list[Subproblem]:
        """All that is left of a subproblem with the bound ``least``, once ``advance`` has paused or reached a tree."""
        depths = range(self._facts[kernels.DEPTH] + 1)
        return [(max(least, bound), prefix) for depth in depths for bound, prefix in self._untried(depth)]

    def _untried(self, depth: int) -> list[Subproblem]:
        here, steps = self._trail[depth], self._steps(depth)
        if here[kernels.COUNT] < 0:  # Its choices have not been listed yet.
            return [(0, [*steps, *self._prefix[depth:]])]
        item, later = int(here[kernels.ITEM]), self._prefix[depth + 1 :]
        options = self._options[depth, here[kernels.NEXT] : here[kernels.COUNT]].tolist()
        return [(self._hub.offset + bound, [*steps, (item, entry, edge), *later]) for bound, entry, edge in options]

    def _steps(self, count: int) -> list[Step]:
        steps = self._trail[:count, [kernels.ITEM, kernels.ENTRY, kernels.EDGE]]
        return [(item, entry, edge) for item, entry, edge in steps.tolist()]

    def reached(self, goal: int) -> tuple[int, list[Step]]:
        """A bound on the length of that tree's completions, which is its length if it is whole, and its steps."""
        bound = max(self._trail[goal - 1, kernels.BOUND], self._trail[goal, kernels.LENGTH])
        return self._hub.offset + int(bound), self._steps(goal)
