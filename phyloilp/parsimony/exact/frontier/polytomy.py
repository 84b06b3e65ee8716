"""The frontier of one node, from its children's: dynamic programming over the subsets of the children."""

import math
import queue
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from phyloilp.kernels.lanes import LANES
from phyloilp.parsimony.compiled import frontier_kernels as kernels
from phyloilp.parsimony.compiled.bit_layout import BitLayout
from phyloilp.parsimony.compiled.frontier_kernels import Words
from phyloilp.runtime.limits import Stopped
from phyloilp.runtime.run import Run

_BATCH = 512
_FIRST_SCRATCH = 256
_LEAST_SHARED_WORK = 20_000  # Joins. Below this, handing work to threads costs more than it saves.


@dataclass(frozen=True, eq=False)
class Frontier:
    """Refinements of one subtree, one of which is part of an optimal tree: their Fitch sets and their lengths."""

    vectors: Words
    costs: Words


@dataclass(frozen=True, eq=False)
class Choices:
    """For each entry of a frontier, the resolution of its node and the entry of each child's frontier."""

    merges: Words
    entries: Words


@dataclass(frozen=True, eq=False)
class FrontierContext:
    """What all nodes of one search share. Running kernels watch ``stop``, and ``pause`` is called between them."""

    run: Run[Any]
    threads: Executor
    stop: Words
    weight_digits: Words
    pause: Callable[[], None]


class Scratch(NamedTuple):
    """One thread's working space in ``kernels.frontier``."""

    kept: Words
    pairs: Words
    candidates: Words
    outside: Words


def least_bytes(children: int, rows: int) -> int:
    """The size of a pool in which each subset has one block, with ``rows`` words in each vector."""
    return 8 * ((LANES + 1) * (rows + 3) + 2) << children


class SubsetFrontiers:
    """The frontiers of all subsets of children. ``may`` and ``must`` bound each child's sets, then the outside's."""

    def __init__(
        self, context: FrontierContext, children: Sequence[Frontier], may: Words, must: Words, packing: BitLayout
    ) -> None:
        self.context, self.degree = context, len(children)
        self.may, self.must, self.weights = packing.apply(may), packing.apply(must), packing.weights
        self.states = self.may.shape[1]
        self.rows = self.may[0].size
        self.name = f"the frontiers of a polytomy of degree {self.degree + 1}"
        context.run.reserve(
            least_bytes(self.degree, self.rows) + 3 * sum(c.vectors.nbytes for c in children), self.name
        )
        self.inputs = np.concatenate([child.vectors for child in children])
        self.input_costs = np.concatenate([child.costs for child in children])
        self.first_rows = np.cumsum([0, *(len(child.costs) for child in children)])

        self.start = np.zeros(2**self.degree + self.degree, dtype=np.int64)
        self.size = np.zeros_like(self.start)
        self.pool = np.empty((0, self.rows + 1, LANES), dtype=np.int64)
        self.origin = np.empty((0, 2), dtype=np.int64)
        self.used = 0
        self._allot(2**self.degree)
        self.pool[0, :-1], self.pool[0, -1], self.size[0] = -1, 0, 1
        self._load_children(packing.apply(self.inputs))
        self.scratch: queue.SimpleQueue[Scratch] = queue.SimpleQueue()
        for _ in range(context.run.workers):
            self.scratch.put(self._new_scratch(_FIRST_SCRATCH))

    def solve(self) -> tuple[Frontier, Choices]:
        subsets = np.arange(2**self.degree)
        members = np.bitwise_count(subsets)
        for count in range(1, self.degree + 1):
            level = subsets[members == count].tolist()
            work = math.comb(self.degree, count) * 2**count * (self.used / LANES / 2**self.degree) ** 2 * self.rows
            shared = self.context.run.workers > 1 and len(level) > 1 and work > _LEAST_SHARED_WORK
            for first in range(0, len(level), _BATCH):
                self._solve_batch(level[first : first + _BATCH], shared)
                self.context.pause()
        return self._trace(2**self.degree - 1)

    def _solve_batch(self, subsets: list[int], shared: bool) -> None:
        """Subsets of one size do not depend on each other. They are stored in order, so threads change no result."""
        found: dict[int, Words] = {}
        pending = iter(subsets)

        def work() -> None:
            scratch = self.scratch.get()
            try:
                for subset in pending:
                    self.context.run.check()  # It may wait here for its next turn.
                    found[subset], scratch = self._search(subset, scratch)
            finally:
                self.scratch.put(scratch)

        if shared:
            for task in [self.context.threads.submit(work) for _ in range(self.context.run.workers)]:
                task.result()
        else:
            work()
        for subset in subsets:
            pairs = found[subset]
            self.start[subset], self.size[subset] = self._allot(len(pairs)), len(pairs)
            kernels.fill(self.pool.ravel(), self.origin, subset, self.start[subset], pairs, self.states, self.weights)

    def _search(self, subset: int, scratch: Scratch) -> tuple[Words, Scratch]:
        arguments = self.pool.ravel(), self.start, self.size, self.may, self.must, self.weights
        while (count := kernels.frontier(subset, *arguments, *scratch, self.context.stop)) == kernels.FULL:
            scratch = self._new_scratch(8 * len(scratch.pairs))
        if count == kernels.STOPPED:
            raise Stopped
        pairs = scratch.pairs[:count]
        return pairs[pairs[:, 2].argsort(kind="stable")], scratch

    def _new_scratch(self, entries: int) -> Scratch:
        self.context.run.reserve(8 * entries * (self.rows + 4), self.name)
        shapes = entries * (self.rows + 1), (entries, 3), LANES * (self.rows + 1), (2, *self.may.shape[1:])
        return Scratch(*(np.empty(shape, dtype=np.int64) for shape in shapes))

    def _allot(self, entries: int) -> int:
        """Reserve so many new slots in the pool, and return the first."""
        first = self.used
        self.used += -(-entries // LANES) * LANES
        if self.used > len(self.origin):
            blocks = max(9 * self.used // (8 * LANES) + 1, 2**self.degree + 16)
            self.context.run.reserve(8 * LANES * (blocks - len(self.pool)) * (self.rows + 3), self.name)
            # In place, so that the pool is never held twice. No kernel is running, and no view is kept.
            self.pool.resize((blocks, self.rows + 1, LANES), refcheck=False)
            self.origin.resize((blocks * LANES, 2), refcheck=False)
        return first

    def _load_children(self, packed: Words) -> None:
        for child in range(self.degree):
            rows = np.arange(self.first_rows[child], self.first_rows[child + 1])
            index = 2**self.degree + child
            self.start[index], self.size[index] = self._allot(len(rows)), len(rows)
            slots = self.start[index] + np.arange(len(rows))
            self.pool[self.used // LANES - 1, -1] = kernels.ABSENT
            self.pool[slots // LANES, :-1, slots % LANES] = packed[rows].transpose(0, 2, 1).reshape(len(rows), -1)
            self.pool[slots // LANES, -1, slots % LANES] = self.input_costs[rows]
            self.origin[slots, 0], self.origin[slots, 1] = ~child, rows

    def _trace(self, subset: int) -> tuple[Frontier, Choices]:
        count = int(self.size[subset])
        self.context.run.reserve(count * (self.inputs[0].nbytes + 24 * self.degree), self.name)
        merges, rows = np.empty((count, self.degree - 1, 2), np.int64), np.empty((count, self.degree), np.int64)
        vectors, costs = np.empty((count, *self.inputs.shape[1:]), np.int64), np.empty(count, np.int64)
        inputs = self.inputs, self.input_costs, self.context.weight_digits
        kernels.trace(self.origin, self.start[subset], *inputs, merges, rows, vectors, costs)
        return Frontier(vectors, costs), Choices(merges, rows - self.first_rows[:-1])
