"""The trees of one cost that branch swapping reaches from some, and the splits that all of them have."""

from collections import deque
from collections.abc import Collection, Iterator

import numpy as np

from phyloilp.kernels.lanes import Words
from phyloilp.parsimony.compiled.rearranging import ties
from phyloilp.parsimony.compiled.rearranging.bisection import LINKS, UP
from phyloilp.parsimony.compiled.rearranging.ties import MOVE_FIELDS, TREE_HEAD
from phyloilp.parsimony.search.backbone import Backbone
from phyloilp.parsimony.search.moves import Found, Moves

_WORDS_OF_TREES, _FEWEST_ROWS, _MOST_ROWS = 2**20, 8, 512  # What one call of the kernel can hand back.
_WORK_PER_TREE, _FEWEST_MOVES = 2**21, 2000  # Each move that is looked at takes a pass over the leaves.
THOROUGH_LEAVES, _MOST_PAIRED = 100, 24
"""With more leaves, both ends of a cut move only to so many of the nearest edges."""
_CACHED = 2**16 - 15
_MOST_SPARE_SWAPS = 3000  # On further resolutions of trees that are listed already, since their neighbours differ.


class ShorterTreeError(Exception):
    """Swapping has met a tree of a lower cost."""

    def __init__(self, found: Found) -> None:
        self.found = found


class Swapper:
    """Swaps on each tree that lacks a split which all before it had, and on all others for as long as they are wanted.

    Parameters
    ----------
    listed
        How many trees are wanted at most. If ``collapsing``, those that differ only in unsupported edges count once.
    ignored
        Leaves that play no part in the splits.
    strict
        Whether a split that has no support in some tree is not common. That saves finding a witness against it.

    Attributes
    ----------
    trees
        The different ones.
    witnesses
        The first tree, and others that together lack each of its splits that is not common.
    """

    def __init__(
        self,
        moves: Moves,
        backbone: Backbone,
        first: Found,
        listed: int = 0,
        *,
        collapsing: bool = True,
        ignored: Collection[int] = (),
        strict: bool = False,
    ) -> None:
        self._moves, self._backbone, self.cost, self._listed = moves, backbone, first.cost, listed
        self._collapsing, leaves = collapsing and backbone.leaf_keys[-1] != 0, backbone.leaves
        self._leaf_keys = [0 if leaf in ignored else key for leaf, key in enumerate(backbone.leaf_keys)]
        self._width = TREE_HEAD + LINKS * (2 * leaves - 2)
        self._most_moves = min(max(_FEWEST_MOVES, _WORK_PER_TREE // leaves), leaves**3)
        splits = sorted(set(backbone.split_keys(first.links, self._leaf_keys)[leaves:]))
        rows, cached = (
            min(max(_FEWEST_ROWS, _WORDS_OF_TREES // self._width), _MOST_ROWS if listed else leaves),
            _CACHED if listed else 1,
        )
        self._book, self._swap = moves.swapping(
            ties.FACTS,
            np.array(self._leaf_keys + [0] * leaves),
            np.array(splits),
            len(splits),
            cached,
            self._width,
            MOVE_FIELDS * self._most_moves,
            rows * self._width,
        )
        facts = self._book.facts
        facts[ties.ROWS], facts[ties.CACHED], facts[ties.SPLITS], facts[ties.ALIVE] = (
            rows,
            cached,
            len(splits),
            len(splits),
        )
        facts[ties.STRICT] = int(strict and self._collapsing)
        facts[ties.MOST_PAIRED] = 2 * leaves if leaves <= THOROUGH_LEAVES else _MOST_PAIRED
        self.trees: list[Words] = []
        self.witnesses = [first.links]
        self._binary, self._different = set[int](), set[int]()
        self._urgent, self._new, self._others = [first.links], deque[Words](), deque[Words]()
        self._spare_swaps = min(_MOST_SPARE_SWAPS, listed)
        self.add(first.links)

    @property
    def common(self) -> set[int]:
        """The keys of the splits that all trees so far have."""
        pairs = zip(self._book.splits, self._book.stamps, strict=True)
        return {int(key) for key, stamp in pairs if stamp != ties.DEAD}

    @property
    def is_full(self) -> bool:
        return len(self.trees) >= self._listed

    def want_no_more(self) -> None:
        self._listed = 0

    def add(self, links: Words) -> None:
        """A tree of the same cost, from elsewhere."""
        self._look(links, 0)

    def swap(self) -> bool:
        """On one tree. Returns False if none is left."""
        if (links := self._next()) is not None and self._look(links, self._most_moves):
            self._urgent.append(links)
        return links is not None

    def swap_on(self, links: Words) -> None:
        """Have this tree swapped on, whatever its splits."""
        self._urgent.append(links)

    def _next(self) -> Words | None:
        if self._urgent:
            return self._urgent.pop()
        if self.is_full:
            return None
        if self._new:
            return self._new.popleft()
        self._spare_swaps -= 1
        return self._others.popleft() if self._others and self._spare_swaps >= 0 else None

    def _look(self, links: Words, most_moves: int) -> bool:
        """Returns whether there may be more neighbours to keep."""
        facts = self._book.facts
        facts[ties.ONLY_LEAF], facts[ties.MOST_MOVES] = -1, most_moves
        facts[ties.ROOM] = 0 if self.is_full else most_moves + 1
        self._moves.load(links)
        self._swap()
        news = len(self.trees), len(self.witnesses)
        for row in np.array(self._book.trees[: facts[ties.KEPT] * self._width], np.int64).reshape(-1, self._width):
            self._take(row[TREE_HEAD:], *row[:TREE_HEAD].tolist())
        return facts[ties.KEPT] == facts[ties.ROWS] and news != (len(self.trees), len(self.witnesses))

    def _take(self, links: Words, binary: int, collapsed: int, gain: int, kills: int) -> None:
        if gain:
            raise ShorterTreeError(Found(self.cost - gain, links.copy()))
        if kills:
            self.witnesses.append(links.copy())
            self._urgent.append(self.witnesses[-1])
        if self.is_full or binary in self._binary:
            return
        key = collapsed if self._collapsing else binary
        if key not in self._different:
            self._different.add(key)
            self.trees.append(links.copy())
            self._new.append(self.trees[-1])
        elif len(self._others) < self._spare_swaps:
            self._others.append(links.copy())
        elif len(self._binary) > _CACHED:  # There may be very many resolutions of few trees.
            return
        self._binary.add(binary)

    def equal_places(self, links: Words, leaf: int) -> Iterator[int]:
        """The keys of the tree's other edges onto which one leaf can be moved at no cost."""
        facts, keys = self._book.facts, self._backbone.split_keys(links, self._leaf_keys)
        facts[ties.ONLY_LEAF], facts[ties.MOST_MOVES] = leaf, self._most_moves
        self._moves.load(links)
        self._swap()
        below, node = dict[int, int](), leaf
        while node != self._backbone.leaves - 1:  # On the way to the anchor, the walk names an edge by its upper end.
            below[above := int(links[LINKS * node + UP])] = node
            node = above
        for move in np.array(self._book.moves[: facts[ties.MOVES] * MOVE_FIELDS]).reshape(-1, MOVE_FIELDS).tolist():
            node = max(move[ties.TARGET], move[ties.OTHER_TARGET])
            yield keys[below.get(node, node)]
