"""The Steiner arborescence problem on a graph without cycles, with the reductions that need no bound.

There every node of a tree needs only a parent. So a terminal is as good as the root for the nodes below it, its arcs
become arcs from the root, and the network falls into parts that share no other node.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

ROOT = 0
Arcs = dict[int, dict[int, int]]
"""For each head, in ascending order, the cost of the arc from each tail. Tails are less than their heads."""
Cut = tuple[int, ...]
"""A terminal and then some other nodes, without the root. Every tree has an arc that enters them."""


@dataclass(frozen=True, eq=False)
class Network:
    """No arc leaves a terminal, and every node has an arc from the root, which stands for its shortest path."""

    arcs: Arcs
    terminals: list[int]

    @cached_property
    def tails(self) -> list[int]:
        """Arcs are numbered in the order of ``arcs``."""
        return [tail for tails in self.arcs.values() for tail in tails]

    @cached_property
    def heads(self) -> list[int]:
        return [head for head, tails in self.arcs.items() for _ in tails]

    @cached_property
    def costs(self) -> list[int]:
        return [cost for tails in self.arcs.values() for cost in tails.values()]

    @cached_property
    def entering(self) -> dict[int, range]:
        ranges, start = {}, 0
        for head, tails in self.arcs.items():
            ranges[head] = range(start, start := start + len(tails))
        return ranges

    def crossing(self, cut: Cut) -> list[int]:
        """The arcs that enter a cut."""
        inside, tails, entering = set(cut), self.tails, self.entering
        return [arc for node in cut for arc in entering[node] if tails[arc] not in inside]

    def trimmed(self, cut: Cut) -> Cut:
        """The nodes of a cut of a larger network from which its terminal is reached here, within the cut."""
        left, found = set(cut), [cut[0]]
        for node in found:
            reached = left.intersection(self.arcs[node])
            left -= reached
            found += reached
        return tuple(sorted(found, reverse=True))


@dataclass(frozen=True)
class Division:
    """A shortest tree costs ``constant`` more than those of the ``parts`` together, and has the ``forced`` nodes."""

    constant: int
    forced: set[int]
    parts: list[Network]


def divide(arcs: Arcs, terminals: Collection[int], check: Callable[[], None]) -> Division | None:
    """Apply the reductions until none is left. None if some terminal cannot be reached."""
    sure = set(terminals)
    while True:
        check()
        arcs = _with_shortcuts(arcs, sure)
        if not sure <= arcs.keys():
            return None
        arcs = _worthwhile(arcs, sure)
        if not (forced := _only_parents(arcs, sure)):
            break
        sure |= forced
    constant = sum(arcs[node][ROOT] for node in sure if len(arcs[node]) == 1)
    parts = [Network(part, [node for node in part if node in sure]) for part in _connected(arcs) if len(part) > 1]
    return Division(constant, sure.difference(terminals), parts)


def _with_shortcuts(arcs: Arcs, sure: set[int]) -> Arcs:
    """Give each node an arc from the root for its shortest path from a sure node, and keep only cheaper arcs."""
    distance, kept = {ROOT: 0}, Arcs()
    for head, tails in arcs.items():
        if lengths := [distance[tail] + cost for tail, cost in tails.items() if tail in distance]:
            direct = min(lengths)
            kept[head] = {tail: cost for tail, cost in tails.items() if cost < direct and tail in distance}
            kept[head][ROOT] = direct
            distance[head] = 0 if head in sure else direct
    return kept


def _worthwhile(arcs: Arcs, sure: set[int]) -> Arcs:
    """Keep an arc only if it may be cheaper than connecting the terminals below it by arcs from the root."""
    savings, kept = dict[int, int](), Arcs()
    for head, tails in reversed(arcs.items()):
        if head in sure or head in savings:
            worth = tails[ROOT] if head in sure else min(tails[ROOT], savings[head])
            kept[head] = {tail: cost for tail, cost in tails.items() if cost < worth or tail == ROOT}
            for tail, cost in kept[head].items():
                savings[tail] = savings.get(tail, 0) + worth - cost
    return dict(reversed(kept.items()))


def _only_parents(arcs: Arcs, sure: Iterable[int]) -> set[int]:
    """The nodes that are the only parent of a terminal, other than the root, and lie on its shortest path."""
    found = set()
    for tails in (arcs[node] for node in sure):
        if len(tails) == 2 and tails[parent := max(tails)] + arcs[parent][ROOT] == tails[ROOT]:
            found.add(parent)
    return found


def _connected(arcs: Arcs) -> list[Arcs]:
    leader = {node: node for node in arcs}

    def find(node: int) -> int:
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    for head, tails in arcs.items():
        for tail in tails:
            if tail != ROOT:
                leader[find(tail)] = find(head)
    parts: dict[int, Arcs] = {}
    for head, tails in arcs.items():
        parts.setdefault(find(head), {})[head] = tails
    return list(parts.values())
