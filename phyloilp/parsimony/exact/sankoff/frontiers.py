"""The subtrees that can be part of a shortest tree, by dynamic programming over the sets of each node's children.

An *enclosure* of some messages bounds their differences: ``m[s] - m[t] <= enclosure[s, t]`` in each column. One subtree
dominates another if the whole tree is at most as long with it, whichever enclosed message comes from outside.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np

from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.criteria.sankoff.columns import Columns, Flags, Vectors, min_plus
from phyloilp.parsimony.reductions.sankoff import Clusters, Frame

MOST_DEGREE = 12
_MOST_ENTRIES = 2000
_MOST_ENCLOSED_EXACTLY = 4
_CELLS_AT_ONCE = 2**20

Enclosure = list[Vectors]
"""For each family, an array by two states and the column."""
Recipe = Any
"""An item with one of its entries, or a list of two recipes."""
Choices = tuple[Any, ...]
"""A node, its clusters, and the choices of its neighbours. It is empty if nothing was chosen."""


class NoTreeError(Exception):
    """The clusters that are allowed at a polytomy do not resolve it."""


@dataclass(frozen=True, eq=False)
class Frontier:
    """The *entries*: the message of each way to resolve what lies behind an edge, and the choices that make it."""

    messages: Vectors
    choices: Sequence[Choices] = ((),)


def chosen(choices: Sequence[Choices]) -> Clusters:
    clusters, pending = {}, [own for own in choices if own]
    while pending:
        node, clusters[node], *others = pending.pop()
        pending += filter(None, others)
    return clusters


def require_reach(frame: Frame, hub: int | None, limited: Collection[int] = ()) -> None:
    others = (node for node in frame.polytomies if node != hub and node not in limited)
    if (widest := max(map(frame.degree, others), default=0)) > MOST_DEGREE:
        which = "all polytomies" if hub is None else "all polytomies but one"
        raise NotApplicableError(f"with these costs {which} must have degree {MOST_DEGREE} or less, not {widest}")


def shortest(frame: Frame) -> tuple[int, Clusters]:
    """The least length of a refinement, and one that has it."""
    require_reach(frame, None)
    top = _SankoffSweep(frame, None, {}).upward[frame.root]
    lengths = frame.columns.minima(top.messages + frame.columns.root).sum(axis=1)
    return frame.offset + int(lengths.min()), chosen([top.choices[int(lengths.argmin())]])


def prove(frame: Frame) -> None:
    with frame.run.timing("frontiers"):
        length, clusters = shortest(frame)
    frame.offer(clusters, length)
    frame.prove(length)


def around(frame: Frame, hub: int, allowed: Clusters) -> list[Frontier]:
    """The frontiers of a node's neighbours. The polytomies in ``allowed`` may have only those clusters."""
    require_reach(frame, hub, allowed)
    sweep = _SankoffSweep(frame, hub, allowed)
    return [*(sweep.upward[child] for child in frame.children[hub]), sweep.downward]


class _SankoffSweep:
    """Computes frontiers from the leaves towards the hub, or without one towards the root."""

    def __init__(self, frame: Frame, hub: int | None, allowed: Clusters) -> None:
        self._frame, self._allowed, columns = frame, allowed, frame.columns
        edges = [] if hub is None else frame.edges_down_to(hub)
        path = {hub, *(upper for upper, _ in edges)}
        self._below, self._above = self._enclosures() if set(frame.polytomies) - {hub} else ({}, {})
        self.upward = {leaf: Frontier(frame.message(leaf)[None]) for leaf in frame.position}
        for node in (node for node in reversed(frame.order) if node not in path):
            self.upward[node] = self._across(node, len(frame.children[node]), None)
        self.downward = Frontier(columns.root[None])
        for node, child in edges:
            self.downward = self._across(node, frame.children[node].index(child), self.downward)

    def _enclosures(self) -> tuple[dict[int, Enclosure], dict[int, Enclosure]]:
        """The enclosures of the messages from below and from above, on the edge above each node."""
        frame, columns = self._frame, self._frame.columns
        size = sum(family.table.size for family in columns.families)
        frame.run.reserve(8 * size * (len(frame.position) + 2 * len(frame.order)), "the frontiers")
        below = {leaf: _exactly(columns, frame.message(leaf)) for leaf in frame.position}
        for node in reversed(frame.order):
            frame.run.check()
            items = [below[child] for child in frame.children[node]]
            below[node] = _Enclosing(columns, items, None).of(2 ** len(items) - 1)
        above = {frame.root: _exactly(columns, columns.root)}
        for node in frame.order:
            frame.run.check()
            children = frame.children[node]
            enclosing = _Enclosing(columns, [below[child] for child in children], above[node])
            for place, child in enumerate(children):
                if frame.children[child]:
                    above[child] = enclosing.of(2 ** (len(children) + 1) - 1 - (1 << place))
        return below, above

    def _across(self, node: int, target: int, from_above: Frontier | None) -> Frontier:
        """The frontier that a node sends to its neighbour at the place ``target``, from those of the others."""
        frame, children = self._frame, self._frame.children[node]
        frame.run.check()
        items = {place: self.upward[child] for place, child in enumerate(children) if place != target}
        items |= {} if from_above is None else {len(children): from_above}
        if len(items) <= 2 and all(len(item.choices) == 1 for item in items.values()):
            costs = reduce(np.add, (item.messages for item in items.values()))
            choices = [item.choices[0] for item in items.values()]
            made = [(node, (), *choices) if any(choices) else ()]
            return Frontier(frame.columns.through_edge(costs, down=from_above is not None), made)
        enclosures = [*(self._below[child] for child in children), self._above[node]]
        return _Subsets(frame, node, items, enclosures, target).frontier(self._allowed.get(node))


def _exactly(columns: Columns, message: Vectors) -> Enclosure:
    return [part[:, None] - part for _, part in columns.split(message)]


def _parts(subset: int) -> Iterator[int]:
    """One side of each way to cut a set in two."""
    rest = part = subset & (subset - 1)
    while part:
        yield part
        part = (part - 1) & rest


class _Enclosing:
    """Encloses the messages of all trees on a set of a node's neighbours. The last one may be from above."""

    def __init__(self, columns: Columns, below: list[Enclosure], above: Enclosure | None) -> None:
        self._columns, self._below, self._above = columns, below, above
        self.of, self._any = cache(self._of), cache(self._any_set)

    def _of(self, subset: int) -> Enclosure:
        down = bool(subset >> len(self._below))
        if subset.bit_count() == 1:
            return self._above if self._above is not None and down else self._below[subset.bit_length() - 1]
        if subset.bit_count() > _MOST_ENCLOSED_EXACTLY:
            return self._any(down)
        return _widest([self._joined(self.of(part), self.of(subset ^ part), down) for part in _parts(subset)])

    def _any_set(self, down: bool) -> Enclosure:
        """One enclosure for all sets with the neighbour above, or for all without. Each round covers deeper trees."""
        current = self._above if self._above is not None and down else _widest(self._below)
        for _ in self._below:
            wider = _widest([current, self._joined(current, self._any(False) if down else current, down)])
            if all(map(np.array_equal, wider, current)):
                break
            current = wider
        return current

    def _joined(self, first: Enclosure, second: Enclosure, down: bool) -> Enclosure:
        """Enclose a join: if v is the best state below t, s costs at most a change to any u, plus ``m[u] - m[v]``."""
        joined = []
        for family, one, other in zip(self._columns.families, first, second, strict=True):
            table = family.table.swapaxes(0, 1) if down else family.table
            by_v_and_s = min_plus(table, (one + other).swapaxes(0, 1))
            joined.append(-min_plus(table, -by_v_and_s.swapaxes(0, 1)))
        return joined


def _widest(enclosures: Sequence[Enclosure]) -> Enclosure:
    return [reduce(np.maximum, own) for own in zip(*enclosures, strict=True)]


@dataclass(frozen=True, eq=False)
class _Entries:
    """Messages on the columns that matter at one node, and the cost of each entry in the other columns."""

    messages: Vectors
    others: Vectors
    recipes: list[Recipe]


class _Subsets:
    def __init__(
        self, frame: Frame, node: int, items: Mapping[int, Frontier], enclosures: list[Enclosure], target: int
    ) -> None:
        self._frame, self._node, self._items, self._top = frame, node, items, len(enclosures) - 1
        live = self._live(enclosures[target])
        self._columns, places = frame.columns.only(live), live[frame.columns.column_of]
        kept = np.split(live, np.cumsum([len(family.weights) for family in frame.columns.families]))
        narrow = [[part[..., own] for part, own in zip(each, kept, strict=False) if own.any()] for each in enclosures]
        self._enclosing = _Enclosing(self._columns, narrow[:-1], narrow[-1])
        self._table = {
            1 << place: _Entries(
                item.messages[:, places],
                frame.columns.minima(item.messages)[:, ~live].sum(axis=1),
                [(place, entry) for entry in range(len(item.choices))],
            )
            for place, item in items.items()
        }

    def _live(self, target: Enclosure) -> Flags:
        """The columns in which no state is surely the best for every neighbour. In the others all resolutions tie."""
        columns = self._frame.columns
        best = columns.joined(part.max(axis=1) for part in target) <= 0
        for item in self._items.values():
            best &= (columns.normalized(item.messages)[0] == 0).all(axis=0)
        return np.asarray(columns.minima(np.where(best, 0, 1)) != 0)

    def frontier(self, allowed: Collection[int] | None) -> Frontier:
        everything, whole = sum(self._table), 2 ** (self._top + 1) - 1
        sides = range(1, everything) if allowed is None else {*allowed, *(whole - cluster for cluster in allowed)}
        for subset in sorted({*sides, everything}):
            if subset & everything == subset and subset.bit_count() > 1 and (parts := self._known_parts(subset)):
                self._table[subset] = self._entries(subset, parts)
        if everything not in self._table:
            raise NoTreeError
        messages, choices = [], []
        for recipe in self._table[everything].recipes:
            self._frame.run.check()
            sets, inner = list[int](), list[Choices]()
            messages.append(self._follow(recipe, sets, inner)[0])
            clusters = {whole - own if own >> self._top else own for own in sets}
            choices.append((self._node, tuple(own for own in clusters if 1 < own.bit_count() < self._top), *inner))
        return Frontier(np.array(messages), choices)

    def _follow(self, recipe: Recipe, sets: list[int], inner: list[Choices]) -> tuple[Vectors, int]:
        """A recipe's message on all columns, and its neighbours. What it joins and chooses is added to the lists."""
        if isinstance(recipe, tuple):
            place, entry = recipe
            inner.append(self._items[place].choices[entry])
            return self._items[place].messages[entry], 1 << place
        (first, one), (second, other) = (self._follow(part, sets, inner) for part in recipe)
        sets.append(one | other)
        return self._frame.columns.through_edge(first + second, down=bool((one | other) >> self._top)), one | other

    def _known_parts(self, subset: int) -> list[int]:
        """One side of each way to cut a set into two that have entries."""
        self._frame.run.check()
        few = 2 ** subset.bit_count() < len(self._table)
        parts = _parts(subset) if few else (part for part in self._table if part & subset & (subset - 1) == part)
        return [part for part in parts if part in self._table and subset ^ part in self._table]

    def _entries(self, subset: int, parts: list[int]) -> _Entries:
        outside = self._enclosing.of(2 ** (self._top + 1) - 1 - subset)
        kept = _Entries(np.zeros((0, self._columns.width), np.int64), np.zeros(0, np.int64), [])
        for batch in self._batches(subset, parts):
            sums = np.concatenate([left.messages[i] + right.messages for left, i, right in batch])
            messages = self._columns.through_edge(sums, down=bool(subset >> self._top))
            messages = np.concatenate([kept.messages, messages])
            others = np.concatenate([kept.others, *(left.others[i] + right.others for left, i, right in batch)])
            starts = np.cumsum([len(kept.recipes), *(len(right.recipes) for _, _, right in batch)])
            best, recipes = self._unbeaten(messages, others, outside), []
            for number, row in zip(best, np.searchsorted(starts, best, side="right") - 1, strict=True):
                left, i, right = batch[row]
                recipes.append(
                    kept.recipes[number] if row < 0 else [left.recipes[i], right.recipes[number - starts[row]]]
                )
            kept = _Entries(messages[best], others[best], recipes)
        return kept

    def _batches(self, subset: int, parts: list[int]) -> Iterator[list[tuple[_Entries, int, _Entries]]]:
        """The joins that make a set, each as one entry of one part with all entries of the other."""
        batch, cells = [], 0
        for part in parts:
            left, right = sorted((self._table[part], self._table[subset ^ part]), key=lambda own: len(own.recipes))
            for entry in range(len(left.recipes)):
                batch.append((left, entry, right))
                if (cells := cells + right.messages.size) > _CELLS_AT_ONCE:
                    yield batch
                    batch, cells = [], 0
        if batch:
            yield batch

    def _unbeaten(self, messages: Vectors, others: Vectors, outside: Enclosure) -> list[int]:
        """The undominated entries. Using state s where another entry uses t adds at most ``outside[s, t]``."""
        columns, kept = self._columns, list[int]()
        parts = zip(columns.split(messages), outside, strict=True)
        seen = columns.joined((min_plus(own.swapaxes(0, 1), part) for (_, part), own in parts), (len(messages),))
        left = np.lexsort((seen.sum(axis=1), others + columns.minima(messages).sum(axis=1)))
        while len(left):
            self._frame.run.check()
            kept.append(first := int(left[0]))
            left = left[1:]
            left = left[others[left] + columns.minima(messages[left] - seen[first]).sum(axis=1) < others[first]]
            if len(kept) > _MOST_ENTRIES:
                raise NotApplicableError(f"a polytomy has more than {_MOST_ENTRIES:,} resolutions that may be best")
        return kept
