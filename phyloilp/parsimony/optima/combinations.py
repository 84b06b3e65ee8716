"""Counts and lists the shortest trees that take one of some resolutions at each polytomy.

In a shortest tree each subtree is as short as any that looks the same from outside, so that is all that is kept.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from phyloilp.data.tree import Tree
from phyloilp.parsimony.graft import Merges, caterpillar, resolve
from phyloilp.runtime.run import Run

_COMPARED = 4
_BYTES_PER_ENTRY = 400


class Rules(Protocol):
    """How lengths are counted. A subtree is known by what the rest of the tree sees of it, such as its Fitch sets."""

    def leaves(self) -> list[Any]:
        """Those of the given tree."""

    def join(self, first: Any, second: Any) -> tuple[Any, int]:
        """The subtree with these two children, and the length that it adds to theirs."""

    def handicap(self, first: Any, second: Any) -> int:
        """The most that the first subtree can add to a tree beyond what the second does."""

    def at_root(self, subtree: Any) -> int:
        """What is added if it is the whole tree."""


@dataclass(slots=True)
class _Entry:
    """Subtrees with equal sets and length. Each way to make them is its parts, and perhaps a choice of resolution."""

    length: int
    count: int = 0
    ways: list[tuple[tuple["_Entry", ...], tuple[int, int] | None]] = field(default_factory=list)


_Table = dict[Any, _Entry]


class Combinations:
    def __init__(self, tree: Tree, rules: Rules, options: Mapping[int, Sequence[Merges]], run: Run[Any]) -> None:
        self._tree, self._rules, self._run, self._entries = tree, rules, run, 0
        children = tree.children
        self._options = {
            node: options.get(node) or [caterpillar(len(below))] for node, below in enumerate(children) if below
        }
        tables = {
            leaf: {sets: _Entry(0, 1, [((), None)])}
            for leaf, sets in zip(self._tree.leaves, rules.leaves(), strict=True)
        }
        for node in sorted(self._options, reverse=True):
            tables[node] = self._table(node, [tables.pop(child) for child in children[node]])
        lengths = [entry.length + rules.at_root(sets) for sets, entry in tables[0].items()]
        shortest = min(lengths)
        self._roots = [entry for entry, length in zip(tables[0].values(), lengths, strict=True) if length == shortest]
        self.count = sum(entry.count for entry in self._roots)

    def _table(self, node: int, children: list[_Table]) -> _Table:
        table: _Table = {}
        known: dict[tuple[int, int], _Table] = {}
        for choice, merges in enumerate(self._options[node]):
            items = list(children)
            for left, right in merges:
                key = id(items[left]), id(items[right])
                if key not in known:
                    known[key] = self._joined(items[left], items[right])
                items.append(known[key])
            for sets, entry in items[-1].items():
                self._add(table, sets, entry.length, (entry,), (node, choice))
        return self._pruned(table)

    def _joined(self, first: _Table, second: _Table) -> _Table:
        table: _Table = {}
        for one, left in first.items():
            self._run.check()
            for other, right in second.items():
                sets, cost = self._rules.join(one, other)
                self._add(table, sets, left.length + right.length + cost, (left, right), None)
        return self._pruned(table)

    def _add(
        self, table: _Table, sets: Any, length: int, parts: tuple[_Entry, ...], choice: tuple[int, int] | None
    ) -> None:
        if sets not in table or length < table[sets].length:
            table[sets] = _Entry(length)
        if length == table[sets].length:
            table[sets].count += math.prod(part.count for part in parts)
            table[sets].ways.append((parts, choice))
            self._entries += 1
            if not self._entries % 4096:
                self._run.reserve(_BYTES_PER_ENTRY * self._entries, "the optimal trees")

    def _pruned(self, table: _Table) -> _Table:
        """Without entries that are longer than one of the shortest, even if that pays wherever it lacks a state."""
        best = sorted(table, key=lambda sets: table[sets].length)[:_COMPARED]
        return {
            sets: entry
            for sets, entry in table.items()
            if all(table[other].length + self._rules.handicap(other, sets) >= entry.length for other in best)
        }

    def trees(self) -> Iterator[Tree]:
        for root in self._roots:
            for number in range(root.count):
                self._run.check()
                yield resolve(self._tree, self._numbered(root, number))

    def _numbered(self, root: _Entry, number: int) -> dict[int, list[tuple[int, int]]]:
        resolutions, stack = {}, [(root, number)]
        while stack:
            entry, number = stack.pop()
            for parts, choice in entry.ways:
                count = math.prod(part.count for part in parts)
                if number < count:
                    if choice is not None:
                        resolutions[choice[0]] = list(self._options[choice[0]][choice[1]])
                    for part in parts:
                        number, own = divmod(number, part.count)
                        stack.append((part, own))
                    break
                number -= count
        return resolutions
