"""One thread's search: the memory of a kernel, and the calls that start, pause and read it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from phyloilp.kernels.lanes import LANES, at_hand
from phyloilp.parsimony.compiled import branch_kernels as kernels
from phyloilp.parsimony.compiled import unrolled_kernels as unrolled
from phyloilp.parsimony.compiled.branch_kernels import Words
from phyloilp.parsimony.compiled.hub import BaseHub, Hub
from phyloilp.parsimony.compiled.hub import Step as Step
from phyloilp.runtime.run import Run

Subproblem = tuple[int, Sequence[Step]]
"""A lower bound, and the prefix of the trees that it holds for."""
_SITES_IN_A_WORD = 64
_LEAST_UNROLLED_NODES = 1000  # A shorter search would not repay the loading of another kernel.
# The Fitch and the Sankoff kernel start each row of the trail with a step, and end it with these fields.
_NEXT, _COUNT, _FORCED = (field - kernels.FIELDS for field in (kernels.NEXT, kernels.COUNT, kernels.FORCED_ITEM))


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


class TreeWalker(ABC):
    """Goes depth first through the trees that start with a prefix."""

    _depth: Words  # Views of the kernel's memory, which start at its depth and at its count of nodes.
    _nodes: Words

    @property
    def nodes(self) -> int:
        return int(self._nodes[0])

    @abstractmethod
    def begin(self, prefix: Sequence[Step]) -> None: ...

    @abstractmethod
    def advance(self, most: int, goal: int, nodes: int) -> int:
        """Returns ``DONE``, ``PAUSED`` after so many nodes, or ``REACHED`` with a tree of ``goal`` items."""

    @abstractmethod
    def reached(self, goal: int) -> tuple[int, list[Step]]:
        """A bound on the length of that tree's completions, which is its length if it is whole, and its steps."""

    @abstractmethod
    def _untried(self, depth: int, give_up: bool) -> list[Subproblem]:
        """The choices that are left for the step after so many."""

    def spare(self) -> list[Subproblem]:
        """Hand over the untried choices that are nearest the root, for another thread to search."""
        return next(filter(None, (self._untried(depth, True) for depth in range(self._depth[0]))), [])

    def unfinished(self, least: int) -> list[Subproblem]:
        """All that is left of a subproblem with the bound ``least``, unless ``advance`` has returned ``DONE``."""
        depths = range(self._depth[0] + 1)
        return [(max(least, bound), prefix) for depth in depths for bound, prefix in self._untried(depth, False)]


class HubWalker(TreeWalker):
    """What the Fitch and the Sankoff walker share, since their kernels keep their place in the same way."""

    def __init__(self, hub: BaseHub, facts: Words, trail: Words, options: Words, items: Words) -> None:
        self._depth, self._nodes = facts[kernels.DEPTH :], facts[kernels.NODES :]
        self._offset, self._items, self._trail = hub.offset, items, trail.reshape(hub.count + 1, -1)
        self._options = options.reshape(hub.count, -1, kernels.OPTION_FIELDS)

    def begin(self, prefix: Sequence[Step]) -> None:
        self._prefix, self._trail[:, _FORCED:] = prefix, -1
        self._trail[: len(prefix), _FORCED:] = prefix
        self._trail[0, _COUNT], self._depth[0] = -1, 0
        self._items[:] = range(len(self._items))

    def _untried(self, depth: int, give_up: bool) -> list[Subproblem]:
        here, steps = self._trail[depth], self._steps(depth)
        if here[_COUNT] < 0:  # Its choices have not been listed yet.
            return [(0, [*steps, *self._prefix[depth:]])]
        item, later = int(here[kernels.ITEM]), self._prefix[depth + 1 :]
        options = self._options[depth, here[_NEXT] : here[_COUNT]].tolist()
        if give_up:
            here[_COUNT] = here[_NEXT]
        return [(self._offset + bound, [*steps, (item, entry, edge), *later]) for bound, entry, edge in options]

    def _steps(self, count: int) -> list[Step]:
        return list(map(tuple, self._trail[:count, : kernels.EDGE + 1].tolist()))


def _kind_of(weights: Words) -> int:
    if _SITES_IN_A_WORD * sum(weights.tolist()) >= kernels.MOST_NARROW:
        return kernels.WIDE
    return kernels.UNIT if (weights == 1).all() else kernels.NARROW


class Walker(HubWalker):
    """The walker for unordered and ordered characters. Its memory may hold ``more`` arrays."""

    def __init__(self, hub: Hub, run: Run[Any] | None, more: Mapping[int, int | Words] | None = None) -> None:
        self._hub, self._kind, count = hub, _kind_of(hub.weights), hub.count
        words, states, half, stride = hub.shape
        rows, options = words * states, hub.most_options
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
        self._memory, self._places, arrays = allot({**contents, **(more or {})}, run)
        super().__init__(hub, *(arrays[at] for at in (kernels.FACTS, kernels.TRAIL, kernels.OPTIONS, kernels.ORDER)))
        self._ring = arrays[kernels.RING]
        arrays[kernels.FACTS][[kernels.ITEMS, kernels.MOST_OPTIONS]] = count, options
        arrays[kernels.SETS][: rows * stride] = -1

    def begin(self, prefix: Sequence[Step]) -> None:
        super().begin(prefix)
        self._ring[:] = -1

    def advance(self, most: int, goal: int, nodes: int) -> int:
        shape = self._hub.shape
        arguments = most - self._hub.offset, goal, nodes, self._memory, self._places, shape
        if unrolled.takes(shape, self._kind) and self.nodes >= _LEAST_UNROLLED_NODES and at_hand(unrolled.search):
            return unrolled.search(*arguments)
        return kernels.search(*arguments, self._kind)

    def reached(self, goal: int) -> tuple[int, list[Step]]:
        bound = max(self._trail[goal - 1, kernels.BOUND], self._trail[goal, kernels.LENGTH])
        return self._hub.offset + int(bound), self._steps(goal)
