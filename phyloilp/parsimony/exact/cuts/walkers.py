"""Hands a polytomy and multipliers to the kernel that adds rows, and shares one search among the workers."""

import time
from collections import deque
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate, count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.kernels.lanes import LANES, wait_for
from phyloilp.parsimony.compiled.walker import allot
from phyloilp.parsimony.exact.cuts import addition as at
from phyloilp.parsimony.exact.cuts.pieces import View, Words
from phyloilp.parsimony.exact.cuts.program import Cut
from phyloilp.parsimony.exact.cuts.proof import DENOMINATOR
from phyloilp.runtime.run import Run

MOST_WEIGHT = 2**31 - 1  # The kernel multiplies numbers of 32 bits.
_VECTOR_BITS, _VECTOR_BYTES, _MOST_DEMAND = LANES * at.BITS, LANES * 8, 255
_NODES_PER_CALL = at.MOST_ROWS  # So that one call follows any given path to its end.
_MOST_SAMPLES = 200

Path = list[tuple[int, int]]
"""Rows in the order in which they join the first two, each with its edge."""


def _padded(values: Any, multiple: int) -> Any:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % multiple)])


def _bits(flags: Any) -> Words:
    return np.ascontiguousarray(np.packbits(_padded(flags, _VECTOR_BITS), axis=-1, bitorder="little")).view(np.int64)


def _bytes(counts: Any) -> Words:
    return np.ascontiguousarray(_padded(counts, _VECTOR_BYTES), np.uint8).view(np.int64)


def _starts(sizes: Mapping[int, int], first: int = 0) -> tuple[dict[int, int], int]:
    """Where each part starts, on a whole vector, and where they end."""
    *starts, end = accumulate(size + -size % LANES for size in (first, *sizes.values()))
    return dict(zip(sizes, starts, strict=True)), end


class Table:
    """A cost is a weighted excess times ``scale``. ``first`` has the two rows of the first tree."""

    def __init__(self, view: View, weights: Words, multipliers: Mapping[Cut, int], run: Run[Any]) -> None:
        self.scale = min(DENOMINATOR, MOST_WEIGHT // int(weights.max()))
        cells, self.rows, states = view.cells.T, len(view.neighbours), int(view.cells.max()).bit_length()
        distances = np.array([(cells & own == 0) @ weights for own in cells]) - np.eye(self.rows, dtype=np.int64)
        self.first = divmod(int(distances.argmax()), self.rows)

        column_of = {variable: column for column, variable in enumerate(view.variables.tolist())}
        cuts = [cut for cut in multipliers if cut.node == view.node]
        members = [[column_of[variable] for variable in cut.variables] for cut in cuts]
        shares = np.array([multipliers[cut] * self.scale // DENOMINATOR for cut in cuts], np.int64)
        demands = np.array([min(cut.excess, _MOST_DEMAND) for cut in cuts], np.int64)
        run.reserve(len(weights) * len(cuts), "the blocks of the branch and bound")
        uses, prices = np.zeros((len(weights), len(cuts)), np.uint8), weights * self.scale
        for block, columns in enumerate(members):
            np.add.at(uses[:, block], columns, 1)
            np.subtract.at(prices, columns, shares[block])
        self._cost = int(shares @ demands)

        planes = np.array([cells >> state & 1 == 1 for state in range(states)]).swapaxes(0, 1)
        is_shown = cells != np.bitwise_or.reduce(cells)
        shown = np.concatenate([planes & is_shown[:, None], is_shown[:, None]], axis=1)
        certain = (planes & (np.bitwise_count(cells) == 1)[:, None]).any(axis=0)
        unseen = np.vstack([certain, np.ones(len(weights), np.bool_)]) & ~shown[list(self.first)].any(axis=0)
        first_steps = np.bitwise_and(*cells[list(self.first)]) == 0
        debts = view.least - first_steps - unseen[:-1].sum(axis=0) + unseen[-1]
        packed = ~_bits(~planes)  # A column beyond the last allows every state.
        self._second = packed[self.first[1]].ravel()
        self._opening = {
            at.UNSEEN: _bits(unseen),
            at.OWING: _bits(debts > 0),
            at.DEBTS: debts,
            at.EXCESSES: _bytes(np.zeros_like(debts)),
            at.PRICES: prices,
            at.DEMANDS: _bytes(demands),
            at.PLACES: np.tile(np.eye(1, at.EDGE_WORDS, dtype=np.int64), self.rows),
            at.UNPLACED: np.delete(np.arange(self.rows), self.first),
            at.INNER: np.zeros(self.rows, np.int64),
            at.CHILDREN: np.zeros(2 * self.rows, np.int64),
        }
        parts = {
            at.CELLS: packed,
            at.SHOWN: _bits(shown),
            at.WEIGHTS: weights * self.scale,
            at.USES: _bytes(uses),
            at.MULTIPLIERS: _padded(shares, _VECTOR_BYTES),
            at.MEMBER_STARTS: np.cumsum([0, *map(len, members)]),
            at.MEMBERS: np.array([column for columns in members for column in columns], np.int64),
        }
        self._lay_out(parts, run)

    def _lay_out(self, parts: dict[int, Words], run: Run[Any]) -> None:
        (_, states, words), (columns, block_words) = parts[at.CELLS].shape, parts[at.USES].shape
        own, size = _starts({name: part.size for name, part in parts.items()}, at.HEAD)
        in_level = {name: part.size for name, part in self._opening.items()} | {at.MISSES: 2 * self.rows * words}
        level, level_size = _starts(in_level, at.LEVEL_HEAD)
        in_memory = dict.fromkeys([at.BELOW, at.ABOVE, at.EDGES], 2 * self.rows * states * words)
        in_memory |= {at.COUNTED: words, at.STEPS: words, at.COLUMNS: columns, at.MET: block_words}
        scratch, self.memory_size = _starts(in_memory | {at.LEVELS: (self.rows + 1) * level_size}, at.UNEXAMINED + 1)
        shape = {at.ROWS: self.rows, at.STATES: states, at.WORDS: words, at.BLOCK_WORDS: block_words}
        shape |= {at.FIRST_ROW: self.first[0], at.HANDED_DOWN: level[at.MISSES], at.LEVEL_SIZE: level_size}
        (self.words,) = allot([size], run)[2]
        for name, value in (shape | own | level | scratch).items():
            self.words[name] = value
        for name, part in parts.items():
            self.words[own[name] :][: part.size] = part.ravel()

    def levels(self, memory: Words) -> Words:
        return memory[self.words[at.LEVELS] :].reshape(self.rows + 1, -1)

    def open(self, memory: Words) -> None:
        """Write the tree of the first two rows."""
        level = self.levels(memory)[at.FIRST_LEVEL]
        level[at.COST] = self._cost
        for name, part in self._opening.items():
            level[self.words[name] :][: part.size] = part.ravel()
        memory[self.words[at.BELOW] :][: self._second.size] = self._second


class _Walker:
    def __init__(self, table: Table, run: Run[Any]) -> None:
        (self.memory,) = allot([table.memory_size], run)[2]
        self._table, self._levels, self.busy = table, table.levels(self.memory), False

    def start(self, path: Path) -> None:
        self._table.open(self.memory)
        for level, (row, edge) in zip(self._levels[at.FIRST_LEVEL :], path, strict=False):
            level[at.ROW], level[at.WAITING : at.COST] = row, 0
            level.view(np.uint64)[at.WAITING + edge // at.BITS] = 1 << edge % at.BITS
        self.memory[[at.DEPTH, at.GIVEN, at.UNEXAMINED]] = at.FIRST_LEVEL, at.FIRST_LEVEL + len(path), 1
        self.busy = True

    def path(self, depth: int) -> Path:
        return [(row, edge) for row, edge in self._levels[at.FIRST_LEVEL : depth, [at.ROW, at.EDGE]].tolist()]

    def excesses(self) -> NDArray[np.uint8]:
        """Of the tree at which it stands, by column. Some zeros follow."""
        start, end = self._table.words[[at.EXCESSES, at.PRICES]]
        return self._levels[self.memory[at.DEPTH], start:end].view(np.uint8).copy()

    def give_away(self) -> list[Path]:
        """The waiting tree that is nearest the root, if there is one."""
        for depth in range(self.memory[at.GIVEN], self.memory[at.DEPTH] + 1):
            waiting = self._levels[depth, at.WAITING : at.COST].view(np.uint64)
            for word in np.flatnonzero(waiting).tolist():
                bit = int(waiting[word]).bit_length() - 1
                waiting[word] = int(waiting[word]) ^ 1 << bit
                return [[*self.path(depth), (int(self._levels[depth, at.ROW]), word * at.BITS + bit)]]
        return []


class Walkers:
    """One search for the trees with a weighted excess up to a limit, which may fall but not rise.

    ``samples`` has the excesses of partial trees from all its course.
    """

    def __init__(self, table: Table, unit: int, run: Run[Any]) -> None:
        wait_for(at)
        self.table, self._unit, self._run = table, unit * table.scale, run
        self._walkers = [_Walker(table, run) for _ in range(run.workers)]
        self._waiting: deque[Path] = deque([[]])
        self._earlier_nodes, self._calls, self._stride = 0, count(), 1
        self.samples: list[NDArray[np.uint8]] = []

    @property
    def finished(self) -> bool:
        return not self._waiting and not any(walker.busy for walker in self._walkers)

    @property
    def nodes(self) -> int:
        return self._earlier_nodes + sum(int(walker.memory[at.NODES]) for walker in self._walkers)

    def change(self, table: Table) -> None:
        """Go on with other multipliers. What is left of the search becomes paths, the deepest first."""
        for walker in self._walkers:
            while walker.busy and (paths := walker.give_away()):
                self._waiting.extendleft(paths)
        self.table, self._earlier_nodes = table, self.nodes
        self._walkers = [_Walker(table, self._run) for _ in self._walkers]

    def advance(self, most: int, seconds: float) -> list[Path]:
        """Returns whole trees. A worker that has found one stops, so that the limit can be lowered."""
        end = time.monotonic() + seconds
        with ThreadPoolExecutor(len(self._walkers)) as threads:
            found = list(threads.map(lambda walker: self._walk(walker, most * self.table.scale, end), self._walkers))
        self._run.check()
        if len(self.samples) > _MOST_SAMPLES:
            self.samples, self._stride = self.samples[::2], 2 * self._stride
        return [path for path in found if path is not None]

    def _walk(self, walker: _Walker, most: int, end: float) -> Path | None:
        while True:
            if not walker.busy:
                try:
                    walker.start(self._waiting.popleft())
                except IndexError:
                    return None
            outcome = at.walk(self.table.words, walker.memory, most, self._unit, _NODES_PER_CALL)
            walker.busy = outcome != at.FINISHED
            if outcome == at.FOUND:
                return walker.path(self.table.rows)
            if walker.busy and next(self._calls) % self._stride == 0:
                self.samples.append(walker.excesses())
            if walker.busy and len(self._waiting) < len(self._walkers) - 1:
                self._waiting += walker.give_away()
            if time.monotonic() >= end:
                return None
