"""Hands a polytomy and multipliers to the kernel that adds rows, as a space for an ``Exploration``.

A step is a row, the entry 0, and an edge. Edges are numbered by the steps alone, and the first two rows are chosen by
the cells alone. So a prefix stands for the same trees under any multipliers, and a bound on them stays true.
"""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from phyloilp.data.cells import bits
from phyloilp.kernels.lanes import LANES
from phyloilp.parsimony.compiled.branch_kernels import DONE, PAUSED, REACHED
from phyloilp.parsimony.compiled.hub import digest, is_prefix
from phyloilp.parsimony.compiled.walker import Step, Subproblem, TreeWalker, allot
from phyloilp.parsimony.exact.cuts import addition as at
from phyloilp.parsimony.exact.cuts.pieces import View, Words
from phyloilp.parsimony.exact.cuts.program import Cut
from phyloilp.parsimony.exact.cuts.proof import DENOMINATOR, Proof
from phyloilp.runtime.run import Run

MOST_WEIGHT = 2**31 - 1  # The kernel multiplies numbers of 32 bits.
_VECTOR_BITS, _VECTOR_BYTES, _MOST_DEMAND = LANES * at.BITS, LANES * 8, 255
_MOST_SAMPLES = 200
_OUTCOMES = {at.PAUSED: PAUSED, at.FINISHED: DONE, at.FOUND: REACHED}


def _padded(values: Any, multiple: int) -> Any:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % multiple)])


def _bits(flags: Any) -> Words:
    return np.ascontiguousarray(np.packbits(_padded(flags, _VECTOR_BITS), axis=-1, bitorder="little")).view(np.int64)


def _bytes(counts: Any) -> Words:
    return np.ascontiguousarray(_padded(counts, _VECTOR_BYTES), np.uint8).view(np.int64)


def _starts(sizes: Mapping[int, int], first: int) -> tuple[dict[int, int], int]:
    """Where each part starts, on a whole vector, and where they end."""
    *starts, end = accumulate(size + -size % LANES for size in (first, *sizes.values()))
    return dict(zip(sizes, starts, strict=True)), end


def _joined(parts: Mapping[int, Words], head: int) -> tuple[dict[int, int], Words]:
    """Where each part starts, and all of them after a head of zeros."""
    padded = [_padded(part.ravel(), LANES) for part in (np.zeros(head, np.int64), *parts.values())]
    return _starts({name: part.size for name, part in parts.items()}, head)[0], np.concatenate(padded)


class Samples:
    """The excesses by column, padded with zeros, of partial trees that are sampled evenly over a search."""

    def __init__(self) -> None:
        self.kept: list[Any] = []
        self._offered, self._stride = 0, 1

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Samples, ()  # The workers of a cluster have no use for them.

    def offer(self, excesses: Words) -> None:
        if self._offered % self._stride == 0:
            self.kept.append(excesses.view(np.uint8).copy())
        self._offered += 1
        if len(self.kept) > _MOST_SAMPLES:
            self.kept, self._stride = self.kept[::2], 2 * self._stride


class MultiplierSpace:
    """A cost in the kernel is ``scale`` times the weighted excess, which is a length less ``floor``."""

    lists_partial_trees = False
    work_per_node = 3900  # A walker then pauses, and offers a sample, after each 128 nodes.

    def __init__(
        self, proof: Proof, view: View, multipliers: Mapping[Cut, int], samples: Samples, run: Run[Any]
    ) -> None:
        weights = np.array(proof.pieces.weights, np.int64)[view.variables]
        self.floor, self.unit, self.samples = proof.pieces.floor, proof.unit, samples
        self.scale = min(DENOMINATOR, MOST_WEIGHT // int(weights.max()))
        cells, self.count, states = view.cells.T, len(view.neighbours), int(view.cells.max()).bit_length()
        distances = np.array([(cells & own == 0) @ weights for own in cells]) - np.eye(self.count, dtype=np.int64)
        first = divmod(int(distances.argmax()), self.count)
        self.opening: Sequence[Step] = [(row, 0, 0) for row in first]
        self._fingerprint = digest((self.floor, first, cells.shape), cells, view.least, weights)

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

        planes = np.array([cells >> state & 1 == 1 for state in range(states)]).swapaxes(0, 1)
        is_shown = cells != np.bitwise_or.reduce(cells)
        shown = np.concatenate([planes & is_shown[:, None], is_shown[:, None]], axis=1)
        certain = (planes & (np.bitwise_count(cells) == 1)[:, None]).any(axis=0)
        unseen = np.vstack([certain, np.ones(len(weights), np.bool_)]) & ~shown[list(first)].any(axis=0)
        first_steps = np.bitwise_and(*cells[list(first)]) == 0
        debts = view.least - first_steps - unseen[:-1].sum(axis=0) + unseen[-1]
        packed = ~_bits(~planes)  # A column beyond the last allows every state.
        self.second_row = packed[first[1]].ravel()
        first_level = {
            at.UNSEEN: _bits(unseen),
            at.OWING: _bits(debts > 0),
            at.DEBTS: debts,
            at.EXCESSES: _bytes(np.zeros_like(debts)),
            at.PRICES: prices,
            at.DEMANDS: _bytes(demands),
            at.PLACES: np.tile(np.eye(1, at.EDGE_WORDS, dtype=np.int64), self.count),
            at.UNPLACED: np.delete(np.arange(self.count), first),
            at.INNER: np.zeros(self.count, np.int64),
            at.CHILDREN: np.zeros(2 * self.count, np.int64),
            at.MISSES: np.zeros(2 * self.count * packed.shape[2], np.int64),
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
        (own, self.table), (level, self.first_level) = _joined(parts, at.HEAD), _joined(first_level, at.LEVEL_HEAD)
        self.first_level[at.COST] = shares @ demands
        words, block_words, level_size = packed.shape[2], parts[at.USES].shape[1], self.first_level.size
        sizes = dict.fromkeys([at.BELOW, at.ABOVE, at.EDGES], 2 * self.count * states * words)
        sizes |= {at.COUNTED: words, at.STEPS: words, at.COLUMNS: len(weights), at.MET: block_words}
        scratch, self.memory_size = _starts(sizes | {at.LEVELS: (self.count + 1) * level_size}, at.UNEXAMINED + 1)
        head = {at.ROWS: self.count, at.STATES: states, at.WORDS: words, at.BLOCK_WORDS: block_words} | own | level
        head |= {at.FIRST_ROW: first[0], at.HANDED_DOWN: level[at.MISSES], at.LEVEL_SIZE: level_size} | scratch
        self.table[list(head)] = list(head.values())

    def walker(self, run: Run[Any] | None) -> TreeWalker:
        return _Walker(self, run)

    def fingerprint(self) -> str:
        return self._fingerprint

    def allows(self, prefix: Sequence[Step]) -> bool:
        """This kernel needs an edge in every step: none may be left open as -1."""
        is_fixed = all(entry == 0 <= edge for _, entry, edge in prefix)
        return is_fixed and is_prefix(prefix, self.count) and prefix[: at.FIRST_LEVEL] == self.opening


class _Walker(TreeWalker):
    def __init__(self, space: MultiplierSpace, run: Run[Any] | None) -> None:
        self._space, (self._table, self._memory) = space, allot([space.table, space.memory_size], run)[2]
        self._levels = self._memory[space.table[at.LEVELS] :].reshape(space.count + 1, -1)
        self._excesses = self._levels[:, space.table[at.EXCESSES] : space.table[at.PRICES]]
        self._edges_left = self._levels[:, at.WAITING : at.COST].view(np.uint64)
        self._depth, self._nodes = self._memory[at.DEPTH :], self._memory[at.NODES :]
        self._memory[space.table[at.BELOW] :][: space.second_row.size] = space.second_row

    def begin(self, prefix: Sequence[Step]) -> None:
        self._prefix, self._levels[at.FIRST_LEVEL], self._edges_left[:] = prefix, self._space.first_level, 0
        for depth, (row, _, edge) in enumerate(prefix):
            self._levels[depth, at.ROW], self._edges_left[depth, edge // at.BITS] = row, 1 << edge % at.BITS
        self._memory[[at.DEPTH, at.GIVEN, at.UNEXAMINED]] = at.FIRST_LEVEL, len(prefix), 1

    def advance(self, most: int, goal: int, nodes: int) -> int:
        space, nodes = self._space, max(nodes, len(self._prefix))  # The kernel must not pause inside the prefix.
        unit = space.unit * space.scale
        outcome = at.walk(self._table, self._memory, (most - space.floor) // space.unit * unit, unit, nodes)
        if outcome == at.PAUSED:
            space.samples.offer(self._excesses[self._memory[at.DEPTH]])
        return _OUTCOMES[outcome]

    def reached(self, goal: int) -> tuple[int, list[Step]]:
        steps = [(row, 0, edge) for row, edge in self._levels[:goal, : at.WAITING].tolist()]
        return self._space.floor + int(self._levels[goal, at.COST]) // self._space.scale, steps

    def _untried(self, depth: int, give_up: bool) -> list[Subproblem]:
        if self._memory[at.UNEXAMINED]:  # It has only just begun.
            return [(0, self._prefix)] if depth == at.FIRST_LEVEL else []
        edges = sum(word << at.BITS * place for place, word in enumerate(self._edges_left[depth].tolist()))
        if depth < len(self._prefix) or not edges:
            return []
        if give_up:
            self._edges_left[depth] = 0
        (bound, steps), row = self.reached(depth), int(self._levels[depth, at.ROW])
        return [(bound, [*steps, (row, 0, edge)]) for edge in bits(edges)]
