"""The variables of the linear program, and each polytomy as a small matrix of its own.

A site is cut into *pieces* at the edges below which its Fitch set is one state on every refinement. A variable is the
*excess* of a piece: the steps that it takes beyond those of its own best refinement. A polytomy sees each neighbour as
the states that are best for the part of the tree behind it. Pieces that all polytomies see alike share a variable.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from itertools import combinations
from operator import or_
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.cells import bits
from phyloilp.data.tree import Tree
from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.criteria.fitch.sites import Sites
from phyloilp.runtime.run import Run

Words = NDArray[np.int64]
Column = tuple[int, ...]
"""For each state, the neighbours that allow it, as bits. Sorted, and without the states that another can replace."""
Piece = tuple[tuple[int, Column], ...]
"""The polytomies at which it may need extra steps, in preorder, each with the column that it sees."""

_MOST_STATES = 62
_MOST_CELLS, _BYTES_PER_CELL = 20_000_000, 24
_BYTES_PER_WIDEST_CELL = 32  # For the copies that are made of the cells around one polytomy.
_MOST_CHOICES = 20_000


@dataclass(frozen=True, eq=False)
class View:
    """The small matrix of one polytomy, with a row for each distinct neighbour.

    Attributes
    ----------
    neighbours
        For each row, its position among the children. The parent comes after them.
    stand_ins
        For each neighbour, a row beside which it costs nothing.
    variables, cells, least
        For each column: its variable, a set of states for each row, and its length on its own best tree.
    """

    node: int
    neighbours: Words
    stand_ins: Words
    variables: Words
    cells: Words
    least: Words

    @cached_property
    def most(self) -> Words:
        """For each column, its length on the star, which no tree exceeds."""
        return _on_star(self.cells.T)


class Pieces:
    """``floor`` is the length of a tree on which no piece has an excess, in whole weights."""

    def __init__(self, tree: Tree, sites: Sites, run: Run[Any]) -> None:
        varied = (np.bitwise_and.reduce(sites.masks, axis=0) == 0) & (sites.weights > 0)
        cells = len(tree.children) * int(varied.sum())
        if sites.states > _MOST_STATES or cells > _MOST_CELLS:
            raise NotApplicableError(
                f"cuts take up to {_MOST_STATES} states, and up to {_MOST_CELLS:,} nodes times variable sites"
            )
        widest = max(map(len, tree.children)) * int(varied.sum())
        run.reserve(_BYTES_PER_CELL * cells + _BYTES_PER_WIDEST_CELL * widest, "the pieces of the sites")
        self._tree, self._check = tree, run.check
        self._masks, weights = sites.masks[:, varied].astype(np.int64), sites.weights[varied]
        lengths, below, self._certain = self._down_pass()
        self.floor, self._varied, self._lengths = int(lengths @ weights), varied, lengths

        seen: dict[tuple[int, int], list[tuple[int, Column]]] = defaultdict(list)
        for node, tops, around in self._polytomies(below):
            for site, column in _columns(around):
                seen[site, int(tops[site])].append((node, column))
        members: dict[Piece, list[tuple[int, int]]] = defaultdict(list)
        for place, piece in seen.items():
            members[tuple(piece)].append(place)
        self.pieces, self._places = list(members), list(members.values())
        self.weights = [sum(int(weights[site]) for site, _ in places) for places in members.values()]

        columns: dict[int, dict[int, Column]] = defaultdict(dict)
        for variable, piece_seen in enumerate(self.pieces):
            for node, column in piece_seen:
                columns[node][variable] = column
        self.views = [self._view(node, own) for node, own in columns.items() if len(own) > 1]

    @cached_property
    def most(self) -> list[int]:
        """For each variable, the greatest excess that any view can show."""
        most = np.zeros(len(self.weights), np.int64)
        for view in self.views:
            most[view.variables] = np.maximum(most[view.variables], view.most - view.least)
        return list(most.tolist())

    @cached_property
    def sites(self) -> dict[int, tuple[int, int, list[int]]]:
        """For each site that can cost something: its least length, its greatest, and the variable of each piece."""
        variables: list[list[int]] = [[] for _ in self._lengths]
        for variable, places in enumerate(self._places):
            for site, _ in places:
                variables[site].append(variable)
        facts = zip(self._lengths.tolist(), _on_star(self._masks).tolist(), variables, strict=True)
        return dict(zip(np.flatnonzero(self._varied).tolist(), facts, strict=True))

    def _down_pass(self) -> tuple[Words, dict[int, Words], dict[int, NDArray[np.bool_]]]:
        """The sites' own lengths, each node's best states, and where those are one state on every refinement."""
        children, count = self._tree.children, self._masks.shape[1]
        below = dict(zip(self._tree.leaves, self._masks, strict=True))
        must, known = dict(below), dict.fromkeys(below, np.ones(count, np.bool_))
        certain = {leaf: np.bitwise_count(cells) == 1 for leaf, cells in below.items()}
        lengths = np.zeros(count, np.int64)
        for node in (node for node in reversed(range(len(children))) if children[node]):
            self._check()
            sets = np.array([below[child] for child in children[node]])
            states, below[node] = _fewest_states(sets)
            lengths += states - 1
            only = np.where([certain[child] for child in children[node]], sets, 0)
            shared = np.bitwise_and.reduce([must.pop(child) for child in children[node]])
            fixed = np.logical_and.reduce([known.pop(child) for child in children[node]]) & (len(sets) <= 2)
            known[node] = fixed | (shared & np.bitwise_or.reduce(only) != 0)
            must[node] = shared | np.where(known[node], below[node], _in_all_but_one(only))
            certain[node] = known[node] & (np.bitwise_count(below[node]) == 1)
        return lengths, below, certain

    def _polytomies(self, below: dict[int, Words]) -> Iterable[tuple[int, Words, Words]]:
        """Each polytomy, with the top node of its piece at each site, and its neighbours' states."""
        children = self._tree.children
        wanted = [len(own) > 2 for own in children]
        for node in reversed(range(len(children))):
            wanted[node] |= any(wanted[child] for child in children[node])
        anything = np.bitwise_or.reduce(self._masks, axis=0)
        handed = {0: (anything, np.zeros_like(anything))}
        for node in (node for node in range(len(children)) if wanted[node]):
            above, tops = handed.pop(node)
            above, tops = np.where(self._certain[node], below[node], above), np.where(self._certain[node], node, tops)
            cells = np.array([*(below[child] for child in children[node]), above])
            if len(children[node]) > 2:
                yield node, tops, cells
            for place, child in enumerate(children[node]):
                if wanted[child]:
                    self._check()
                    handed[child] = _fewest_states(np.delete(cells, place, axis=0))[1], tops

    def _view(self, node: int, columns: dict[int, Column]) -> View:
        self._check()
        cells = np.zeros((len(columns), len(self._tree.children[node]) + 1), np.int64)
        for own, column in zip(cells, columns.values(), strict=True):
            for state, holders in enumerate(column):
                packed = np.frombuffer(holders.to_bytes(len(own) // 8 + 1, "little"), np.uint8)
                own |= np.unpackbits(packed, count=len(own), bitorder="little").astype(np.int64) << state
        first = {row.tobytes(): place for place, row in reversed(list(enumerate(cells.T)))}
        first.pop(np.bitwise_or.reduce(cells, axis=1).tobytes(), None)
        rows = np.array(sorted(first.values()), np.int64)
        stand_ins = np.searchsorted(rows, [first.get(row.tobytes(), 0) for row in cells.T])
        least = _fewest_states(cells.T)[0] - 1
        return View(node, rows, stand_ins, np.array(list(columns)), cells[:, rows].copy(), least)


def _columns(cells: Words) -> Iterable[tuple[int, Column]]:
    """The sites at which two states are each allowed by two neighbours. No other depends on the resolution."""
    sites = np.flatnonzero(np.bitwise_and.reduce(cells) == 0)
    varied = cells[:, sites].T
    holders = np.array([varied & 1 << state != 0 for state in range(int(cells.max(initial=1)).bit_length())])
    packed = np.packbits(holders, axis=2, bitorder="little")
    for place in np.flatnonzero((holders.sum(axis=2) > 1).sum(axis=0) > 1):
        own = {int.from_bytes(state.tobytes(), "little") for state in packed[:, place]}
        column = sorted(each for each in own if not any(each & other == each != other for other in own))
        if sum(each.bit_count() > 1 for each in column) > 1:
            yield int(sites[place]), tuple(column)


def _on_star(sets: Words) -> Words:
    """For each column, the rows that lack its commonest state."""
    holders = [(sets >> state & 1).sum(axis=0) for state in range(int(sets.max(initial=1)).bit_length())]
    return np.asarray(len(sets) - np.max(holders, axis=0))


def _in_all_but_one(sets: Words) -> Words:
    in_all, in_most = sets[0], np.full_like(sets[0], -1 if len(sets) > 1 else 0)
    for each in sets[1:]:
        in_all, in_most = in_all & each, in_most & each | in_all
    return np.asarray(in_most)


def _fewest_states(sets: Words) -> tuple[Words, Words]:
    """For each column, how many states it takes to meet the set of every row, and the states of all such choices."""
    common: Words = np.bitwise_and.reduce(sets)
    if len(sets) <= 2:
        return 1 + (common == 0), np.where(common == 0, np.bitwise_or.reduce(sets), common)
    forced = np.bitwise_or.reduce(np.where(np.bitwise_count(sets) == 1, sets, 0))
    states = np.where(common == 0, forced, common)
    counts = np.where(common == 0, np.bitwise_count(forced), 1).astype(np.int64)
    for site in np.flatnonzero((sets & states == 0).any(axis=0)):
        column = sets[:, site]
        count, more = _choices(frozenset(column[column & forced[site] == 0].tolist()))
        counts[site] += count
        states[site] |= more
    return counts, states


@lru_cache(maxsize=1024)
def _choices(sets: frozenset[int]) -> tuple[int, int]:
    states: Sequence[int] = [1 << state for state in bits(reduce(or_, sets))]
    for size in range(1, len(states) + 1):
        if math.comb(len(states), size) > _MOST_CHOICES:
            break
        if good := [choice for choice in map(sum, combinations(states, size)) if all(each & choice for each in sets)]:
            return size, reduce(or_, good)
    raise NotApplicableError("a character has too many states that occur only in sets")
