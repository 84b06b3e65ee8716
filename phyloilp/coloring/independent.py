"""Two searches in whole numbers: for heavy independent sets, and for a few of them that cover a graph.

Both are generators that yield the work of each slice, so that they can take turns with other methods.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.kernels.lanes import Words, Words2D, count_bits, kernel, lowest_bit, ready
from phyloilp.runtime.run import Run

Table = NDArray[np.bool_]
"""A row for each set, and a column for each vertex."""

_WORK_PER_CALL = 5_000_000
_DEPTH, _LEAST, _FOUND = range(3)  # The cells of a search's state.
_OVER = -1  # The depth once all has been searched.
_NEW = -1  # A node that has not been looked at.
_VERTEX, _WEIGHT, _LEFT = range(3)  # The cells of a node in the search for sets.
_SET, _NEED, _BRANCH, _NEXT, _START, _END = range(6)  # Those of a node in the search for a cover.
_TRIED = -1


def is_ready() -> bool:
    return ready(_list_sets, _cover)


def _packed(table: Table) -> Words2D:
    padded = np.zeros((len(table), -(-table.shape[1] // 64) * 64), np.bool_)
    padded[:, : table.shape[1]] = table
    return np.packbits(padded, axis=1, bitorder="little").view(np.int64)


class HeavySets:
    """Lists the maximal independent sets that weigh ``least`` or more, or with ``growing`` ever heavier sets.

    With ``growing`` they need not be maximal. The search ends early once it has ``room`` sets.
    """

    def __init__(self, adjacent: Table, weights: Words, least: int, room: int, *, growing: bool) -> None:
        order = np.argsort(weights, kind="stable")
        self._order = order[weights[order] > 0] if growing else order
        self._adjacent, self._weights, self._growing = adjacent, weights, growing
        self._state = np.array([0, least, 0])
        self._found = np.zeros((room, -(-len(self._order) // 64)), np.int64)

    @property
    def complete(self) -> bool:
        return bool(self._state[_DEPTH] == _OVER)

    @property
    def count(self) -> int:
        return int(self._state[_FOUND])

    @property
    def ceiling(self) -> int:
        """Once a growing search is complete, no independent set weighs more."""
        return int(self._state[_LEAST]) - 1

    def table(self) -> Table:
        table = np.zeros((self.count, len(self._weights)), np.bool_)
        octets = self._found[: self.count].view(np.uint8)
        table[:, self._order] = np.unpackbits(octets, axis=1, count=len(self._order), bitorder="little")
        return table

    def search(self) -> Generator[int, None, None]:
        order, size = self._order, len(self._order)
        masks, weights = _packed(self._adjacent[order][:, order]), self._weights[order]
        free, passed = np.zeros((2, size + 1, masks.shape[1]), np.int64)
        free[0] = _packed(np.ones((1, size), np.bool_))
        queues, reaches = np.zeros((2, size + 1, size), np.int64)
        nodes = np.zeros((size + 1, _LEFT + 1), np.int64)
        nodes[0, _LEFT] = _NEW
        while not self.complete and self.count < len(self._found):
            yield _list_sets(
                masks, weights, free, passed, queues, reaches, nodes, self._found, self._state, self._growing
            )


@kernel
def _list_sets(
    masks: Words2D,
    weights: Words,
    free: Words2D,
    passed: Words2D,
    queues: Words2D,
    reaches: Words2D,
    nodes: Words2D,
    found: Words2D,
    state: Words,
    growing: bool,
) -> int:
    """``free`` vertices may join a node's set, and ``passed`` ones could but have had their turn. Returns the work.

    Cliques use up the weights of the free vertices, and a set has at most one vertex of each. ``queues`` lists the
    vertices as they are used up, and ``reaches`` the most that each can add together with those before it.
    """
    size, words = masks.shape
    rest, clique = np.empty(size, np.int64), np.empty(size, np.int64)
    left, common = np.empty(words, np.int64), np.empty(words, np.int64)
    depth, work = state[_DEPTH], 0
    while depth != _OVER and work < _WORK_PER_CALL and state[_FOUND] < len(found):
        weight = nodes[depth, _WEIGHT]
        if nodes[depth, _LEFT] == _NEW:
            count = others = 0
            for word in range(words):
                left[word] = members = free[depth, word]
                count += count_bits(members)
                others |= passed[depth, word]
                while members:
                    vertex = word * 64 + lowest_bit(members)
                    rest[vertex] = weights[vertex]
                    members &= members - 1
            if not count and weight >= state[_LEAST] and (growing or not others):
                for level in range(depth):
                    vertex = nodes[level, _VERTEX]
                    found[state[_FOUND], vertex >> 6] |= 1 << (vertex & 63)
                state[_FOUND] += 1
                if growing:
                    state[_LEAST] = weight + 1
            queued = reach = 0
            while queued < count:
                length, share = 0, 2**62
                for word in range(words):
                    common[word] = left[word]
                for word in range(words):
                    while common[word]:
                        clique[length] = vertex = word * 64 + lowest_bit(common[word])
                        length, share = length + 1, min(share, rest[vertex])
                        for later in range(word, words):
                            common[later] &= masks[vertex, later]
                reach += share
                work += (1 + length) * (4 + words)
                for position in range(length):
                    vertex = clique[position]
                    rest[vertex] -= share
                    if not rest[vertex]:
                        left[vertex >> 6] ^= 1 << (vertex & 63)
                        queues[depth, queued], reaches[depth, queued] = vertex, reach
                        queued += 1
            nodes[depth, _LEFT] = count
        work += 4 + words
        position = nodes[depth, _LEFT] - 1
        if position < 0 or weight + reaches[depth, position] < state[_LEAST]:
            depth -= 1
            continue
        vertex = queues[depth, position]
        nodes[depth, _LEFT], nodes[depth, _VERTEX] = position, vertex
        free[depth, vertex >> 6] ^= 1 << (vertex & 63)
        for word in range(words):
            free[depth + 1, word] = free[depth, word] & ~masks[vertex, word]
            passed[depth + 1, word] = passed[depth, word] & ~masks[vertex, word]
        passed[depth, vertex >> 6] |= 1 << (vertex & 63)
        depth += 1
        nodes[depth, _WEIGHT], nodes[depth, _LEFT] = weight + weights[vertex], _NEW
    state[_DEPTH] = depth
    return work


def cover(table: Table, weights: Words, ceiling: int, most: int, run: Run[Any]) -> Generator[int, None, Table | None]:
    """At most ``most`` of the sets that cover all vertices, if there are such. No set weighs more than ``ceiling``."""
    count, size = table.shape
    run.reserve(16 * count * (most + 1) + 8 * table.size, "the search for a cover")
    totals = table @ weights
    table, sets = table[order := np.argsort(-totals, kind="stable")], _packed(table[order])
    live, gains = np.zeros((2, count * (most + 1)), np.int64)
    live[:count], gains[:count] = np.arange(count), totals[order]
    uncovered = np.zeros((most + 1, sets.shape[1]), np.int64)
    uncovered[0] = _packed(np.ones((1, size), np.bool_))
    nodes, state = np.zeros((most + 1, _END + 1), np.int64), np.zeros(_FOUND + 1, np.int64)
    nodes[0, [_NEED, _NEXT, _END]] = weights.sum() - (most - 1) * ceiling, _NEW, count
    while state[_DEPTH] != _OVER and not state[_FOUND]:
        yield _cover(sets, weights, ceiling, live, gains, uncovered, nodes, state)
    return table[nodes[: state[_DEPTH], _SET]] if state[_FOUND] else None


@kernel
def _cover(
    sets: Words2D,
    weights: Words,
    ceiling: int,
    live: Words,
    gains: Words,
    uncovered: Words2D,
    nodes: Words2D,
    state: Words,
) -> int:
    """Branches on the vertex in the fewest live sets. Returns the work.

    A set's gain is the weight of its uncovered vertices. It lives while that is no less than the node's need, which is
    what would be left if all other sets that may still be taken gained the ceiling.
    """
    size, words = len(weights), sets.shape[1]
    holders = np.empty(size, np.int64)
    depth, work = state[_DEPTH], 0
    while depth != _OVER and work < _WORK_PER_CALL:
        start, end = nodes[depth, _START], nodes[depth, _END]
        if nodes[depth, _NEXT] == _NEW:
            for vertex in range(size):
                holders[vertex] = 0
            for entry in range(start, end):
                for word in range(words):
                    members = sets[live[entry], word] & uncovered[depth, word]
                    while members:
                        holders[word * 64 + lowest_bit(members)] += 1
                        members &= members - 1
                        work += 1
            branch = -1
            for vertex in range(size):
                if uncovered[depth, vertex >> 6] >> (vertex & 63) & 1 and (
                    branch < 0 or holders[vertex] < holders[branch]
                ):
                    branch = vertex
            if branch < 0:
                state[_FOUND] = 1
                break
            nodes[depth, _BRANCH], nodes[depth, _NEXT] = branch, start if depth + 1 < len(nodes) else end
        branch, chosen = nodes[depth, _BRANCH], nodes[depth, _NEXT]
        while chosen < end and not sets[live[chosen], branch >> 6] >> (branch & 63) & 1:
            chosen += 1
        work += size + (end - start) * (2 + words)
        if chosen == end:
            depth -= 1
            continue
        taken, need = live[chosen], nodes[depth, _NEED] + ceiling - gains[chosen]
        nodes[depth, _SET], nodes[depth, _NEXT], gains[chosen] = taken, chosen + 1, _TRIED
        for word in range(words):
            uncovered[depth + 1, word] = uncovered[depth, word] & ~sets[taken, word]
        kept, least = end, max(need, 0)
        for entry in range(start, end):
            gain = gains[entry]
            for word in range(words):
                members = sets[live[entry], word] & sets[taken, word] & uncovered[depth, word]
                while members and gain >= least:
                    gain -= weights[word * 64 + lowest_bit(members)]
                    members &= members - 1
            if gain >= least:
                live[kept], gains[kept] = live[entry], gain
                kept += 1
        depth += 1
        nodes[depth, _NEED], nodes[depth, _NEXT], nodes[depth, _START], nodes[depth, _END] = need, _NEW, end, kept
    state[_DEPTH] = depth
    return work
