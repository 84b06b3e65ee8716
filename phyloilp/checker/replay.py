"""A lower bound on every refinement's length, by replaying a branch and bound at one polytomy.

Its neighbours are *items*. Each has a frontier, whose *entries* are the Fitch sets of the ways to resolve all that lies
behind it. Every resolution arises by adding the items one at a time, in any order, each with some entry and on some
edge. The certificate names the item to add to each partial tree. The checker tries every entry and edge for it, except
where the bounds below show that no tree that grows from there is shorter than the goal.

Adding items never shortens a site. So at each site the final tree is at least as long as the partial tree with any one
more item, and longer by a step for each *owed* state: one that an item must have, and none of those may have.
Different sites may be counted by different items.

A vector has a *lane* for each site: a bit for each state, and above them a guard bit. Sets of sites are guard bits.
"""

import math
import string
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import pairwise, product
from operator import or_
from typing import Any, NamedTuple

from phyloilp.checker.frontiers import Frontiers, set_apart
from phyloilp.checker.phylogeny import Topology, commonest, least_length
from phyloilp.checker.values import fields, indices, listed, mask, members, require, whole
from phyloilp.checker.work import require_room, reserve, spend, wide

LETTERS = string.ascii_letters + string.digits
"""The names of the items. Under constraints there may be more, which are then listed by their numbers."""
MOST_ITEMS = 250
Sites = Mapping[tuple[int, ...], int]
"""The weight of each column of cells."""
Lanes = list[tuple[tuple[int, ...], int]]
Frontier = Sequence[tuple[int, Sequence[int]]]
"""The length and the cells of each entry of an item."""
Costs = dict[int, list[int]]
"""For each item that is not yet placed, what it would add with each entry on each edge."""
Chooser = Callable[[Costs, int], int]
"""Names the next item, given the costs and the *slack*: by how much the bound is still below the goal."""
Node = tuple[Any, ...]
"""Its Fitch sets. If it is no item, then also the states that it may take over from its parent, and its children."""
Places = list[tuple[Node, int]]
"""For each edge, the node below it and the position of the edge above it."""

_MOST_REPEATS = 8
_DIGITS_PER_STEP = 4  # Weighing by so many binary digits takes about as long as the rest of a pass.


class Partial(NamedTuple):
    """A tree on some items, hung from one of them. ``seen`` has the states of their cells that are not missing."""

    anchor: int
    top: Node
    length: int
    remaining: tuple[int, ...]
    seen: int


class _Entry(int):
    item: int


def replayed(tree: Topology, sites: Sites, evidence: dict[str, Any], forbidden: Sequence[int] | None = None) -> int:
    """The least length of the sites on any refinement that lacks the ``forbidden`` splits, as the evidence shows it."""
    fields(evidence, "kind", "node", "alone", "without", "frontiers", "length", "items")
    hung = tree.hung_from(whole(evidence["node"], 0, len(tree.children)))
    apart, rest = set_apart(tree, sites, evidence["alone"])
    frontiers = Frontiers(hung, rest, set(indices(evidence["without"], len(tree.rows))))
    with frontiers.following(evidence["frontiers"]) as listed_entries:
        replay = Replay(frontiers.below_root(listed_entries), list(rest.values()), apart)
    if forbidden and not evidence["without"]:  # A taxon that is left out could break a split.
        replay.forbid(hung, forbidden)
    require(forbidden is not None or type(evidence["items"]) is str, "the items of a search are not text")
    return replay.follow(evidence["length"], evidence["items"])


class Replay:
    """``constant`` is the length that no choice changes, which has no lanes. ``steps`` counts the work so far."""

    def __init__(self, items: Sequence[Frontier], weights: Sequence[int], apart: int) -> None:
        self.size, self.constant, self.steps = len(items), apart, 0
        require(1 < self.size <= MOST_ITEMS, f"a search takes from 2 to {len(LETTERS)} neighbours")
        self._forbidden: set[int] = set()
        owners = [item for item, entries in enumerate(items) for _ in entries]
        lanes = self._varying_lanes(items, weights, owners)
        self._states = max((max(cells).bit_length() for cells, _ in lanes), default=1)
        self._bits = len(lanes) * (self._states + 1)
        reserve(len(owners) * 8 * self.size * (self._bits // 8 + 40), "the search")
        spend(len(owners) * len(lanes) * wide(self._states * 8), "the search")
        self._guards = self._vector([1 << self._states] * len(lanes))
        self._digits = [
            (digit, self._vector([(weight >> digit & 1) * ((2 << self._states) - 1) for _, weight in lanes]))
            for digit in members(reduce(or_, (weight for _, weight in lanes), 1))
        ]
        self._weigh: Callable[[int], int] = self._weigh_by_digits if len(self._digits) > 1 else int.bit_count
        self._lanes, columns = len(lanes), [(cells, reduce(or_, cells)) for cells, _ in lanes]
        self._entries: list[list[int]] = [[] for _ in items]
        self._known: dict[int, int] = {}
        self._certain = [-1] * self.size
        for row, item in enumerate(owners):
            self._entries[item].append(vector := _Entry(self._vector([cells[row] for cells, _ in columns])))
            vector.item = item
            self._known[vector] = self._vector([cells[row] * (cells[row] != used) for cells, used in columns])
            self._certain[item] &= self._vector([cells[row] * (cells[row].bit_count() == 1) for cells, _ in columns])

    def _varying_lanes(self, items: Sequence[Frontier], weights: Sequence[int], owners: list[int]) -> Lanes:
        varying = self._varying_sites(items, weights, owners)
        self._unit = math.gcd(*varying.values()) or 1
        lanes = [(cells, weight // self._unit) for cells, weight in varying.items()]
        if sum(weight for _, weight in lanes) <= _MOST_REPEATS * len(lanes):
            return [(cells, 1) for cells, weight in lanes for _ in range(weight)]
        return lanes

    def _varying_sites(self, items: Sequence[Frontier], weights: Sequence[int], owners: list[int]) -> Sites:
        """With a cell for each entry. By how much an entry is longer becomes sites at which it alone differs."""
        varying, lengths = Counter[tuple[int, ...]](), [length for entries in items for length, _ in entries]
        spend(len(owners) * (len(weights) + len(owners)), "the search")
        require_room(16 * len(owners) * (len(weights) + len(owners)), "the search")
        for site, weight in enumerate(weights):
            cells = [own[site] for entries in items for _, own in entries]
            settled = [cell for _, cell in dict.fromkeys(zip(owners, cells, strict=True))]
            if len(settled) == self.size and (least := least_length(settled)) == self.size - commonest(settled)[0]:
                self.constant += weight * least
            else:
                varying[_renumbered(cells)] += weight
        for item, entries in enumerate(items):
            levels = sorted({length for length, _ in entries})
            self.constant += levels[0]
            for lower, upper in pairwise(levels):
                longer = (owner == item and length >= upper for owner, length in zip(owners, lengths, strict=True))
                varying[tuple(1 << differs for differs in longer)] += upper - lower
        return varying

    def _spend(self, passes: int) -> None:
        steps = passes * wide(self._bits) * (1 + len(self._digits) // _DIGITS_PER_STEP)
        spend(steps, "the search")
        self.steps += steps

    def _vector(self, cells: Sequence[int]) -> int:
        return int("0" + "".join(f"{cell:0{self._states + 1}b}" for cell in cells), 2)

    def _weigh_by_digits(self, bits: int) -> int:
        weight = 0
        for digit, lanes in self._digits:
            weight += (bits & lanes).bit_count() << digit
        return weight

    def _empty(self, vector: int) -> int:
        """All states of the sites at which the vector has none."""
        sites = (self._guards - vector) & self._guards
        return sites - (sites >> self._states)

    def forbid(self, hung: Topology, splits: Sequence[int]) -> None:
        """Trees with one of these sets of taxa on one side of an edge may be shorter. The items are ``hung``'s."""
        self._taxa = [hung.clusters[child] for child in hung.children[0]]
        self._forbidden = {side for split in splits for side in (split, hung.clusters[0] - split)}

    def _may_stay(self, tree: Partial, goal: int) -> bool:
        """Whether a whole tree that the bounds have not closed is no counterexample."""
        return bool(self._forbidden) and not self._forbidden.isdisjoint(self._clusters(tree))

    def _clusters(self, tree: Partial) -> Iterable[int]:
        self._spend(self.size)
        nodes, taxa = [tree.top], dict[int, int]()
        for node in nodes:
            nodes += node[2:]
        for node in reversed(nodes):
            taxa[id(node)] = taxa[id(node[2])] | taxa[id(node[3])] if node[2:] else self._taxa[node[0].item]
        return taxa.values()

    def distance(self, first: int, second: int) -> int:
        """Between the first entries of two items."""
        return self._apart(self._entries[first][0], self._entries[second][0])

    def _apart(self, first: int, second: int) -> int:
        return self._weigh(self._missed(first, second))

    def _missed(self, first: int, second: int) -> int:
        """The sites at which two vectors share no state."""
        return (self._guards - (first & second)) & self._guards

    def starts(self, first: int, second: int) -> Iterator[Partial]:
        require(len({first, second} & set(range(self.size))) == 2, "the search does not start from two items")
        remaining = tuple(item for item in range(self.size) if item not in (first, second))
        for one, other in product(self._entries[first], self._entries[second]):
            self._spend(self.size)
            yield Partial(one, (other,), self._apart(one, other), remaining, self._known[one] | self._known[other])

    def follow(self, goal: Any, items: Any) -> int:
        """Returns the goal, if the search that adds these items shows it. They are letters, or else numbers."""
        if type(items) is str:
            require(self.size <= len(LETTERS), f"a search takes from 2 to {len(LETTERS)} neighbours")
        letters = map(LETTERS.find, items) if type(items) is str else map(whole, listed(items))

        def choose(*_: object) -> int:
            item = next(letters, None)
            require(item is not None, "the search ends before every branch is closed")
            return item or 0

        self.search(whole(goal, 0, 2**256), self.starts(choose(), choose()), choose)
        require(next(letters, None) is None, "the search goes on after every branch is closed")
        return int(goal)

    def search(self, goal: int, starts: Iterable[Partial], choose: Chooser) -> None:
        """Raise ``InvalidError`` unless no tree is shorter than the goal."""
        for start in starts:
            pending = [start]
            while pending:
                pending += self.branches(pending.pop(), goal, choose)
                require_room(len(pending) * self.size * (self._bits // 8 + 80), "the search")

    def branches(self, tree: Partial, goal: int, choose: Chooser) -> list[Partial]:
        """The trees with one more item that the bounds leave open."""
        guards, weigh, entries = self._guards, self._weigh, self._entries
        owed = reduce(or_, [self._certain[item] for item in tree.remaining], 0) & ~(tree.seen | self._empty(tree.seen))
        if (slack := self._slack(tree, owed, goal)) <= 0:
            return []
        if not tree.remaining and self._may_stay(tree, goal):
            return []
        require(tree.remaining, "a tree is shorter than the search claims")
        self._spend(20 + (self.size - len(tree.remaining)) * (4 + sum(len(entries[item]) for item in tree.remaining)))
        sets, places = self._edges(tree)
        offered = [states | owed for states in sets]  # What is owed is counted already.
        misses = {
            item: [(guards - (states & entry)) & guards for entry in entries[item] for states in offered]
            for item in tree.remaining
        }
        costs = {item: list(map(weigh, own)) for item, own in misses.items()}
        item = choose(costs, slack)
        require(item in costs, "the search adds an item that is placed already, or unknown")
        own = misses.pop(item)
        choices = [choice for choice, cost in enumerate(costs[item]) if cost < slack]
        if choices and misses:
            dearest = sorted(((min(costs[other]), other) for other in misses), reverse=True)
            others = [
                (least, [sites for sites, cost in zip(misses[other], costs[other], strict=True) if cost < slack])
                for least, other in dearest
                if least
            ]
            if others and others[0][0] >= slack:
                return []
            self._spend(len(choices) * sum(len(own) + min(least, self._lanes) for least, own in others) // 4)
            choices = [choice for choice in choices if self._leaves_room(own[choice], others, slack)]
        self._spend(len(choices) * len(sets) // 4)
        grown, remaining = [], tuple(misses)
        for number, edge in (divmod(choice, len(sets)) for choice in choices):
            entry = entries[item][number]
            length, seen = tree.length + self._apart(sets[edge], entry), tree.seen | self._known[entry]
            grown.append(Partial(tree.anchor, self._grown(places, edge, entry), length, remaining, seen))
        return grown

    def _slack(self, tree: Partial, owed: int, goal: int) -> int:
        return -((self.constant - goal) // self._unit) - tree.length - self._weigh(owed)

    def _leaves_room(self, taken: int, others: list[tuple[int, list[int]]], slack: int) -> bool:
        """Whether a step at each site that is taken, and the steps that the other items need, are below the slack.

        Each item needs the steps of its cheapest edge, on the sites that are still free. It then takes just enough of
        those to need as many on every edge. An edge that alone would use up the slack does not count.
        Beside an item's sites on each edge is its least cost on all sites, which only serves to give up early.
        """
        weigh, free = self._weigh, self._guards ^ taken
        slack -= weigh(taken)
        at_most = sum(least for least, _ in others)
        for least, misses in others:
            if at_most < slack:
                break
            costs = [weigh(sites & free) for sites in misses]
            need, at_most = min(costs), at_most - least
            if need >= slack:
                return False
            if need and at_most >= slack - need:
                claimed = misses[costs.index(need)] & free
                for sites in misses:
                    lacking = need - weigh(sites & claimed)
                    if lacking > 0:
                        claimed |= self._some(sites & free & ~claimed, lacking)
                free, slack = free ^ claimed, slack - need
        return True

    def _some(self, sites: int, weight: int) -> int:
        """The first of the sites that together have at least a weight."""
        rest = sites
        if self._weigh is int.bit_count:
            for _ in range(weight):
                rest &= rest - 1
        else:
            while self._weigh(sites ^ rest) < weight:
                rest &= rest - 1
        return sites ^ rest

    def _edges(self, tree: Partial) -> tuple[list[int], Places]:
        """Fitch's second pass: the states that a point on each edge has in some shortest labelling."""
        guards, shift, sets, places = self._guards, self._states, list[int](), Places()
        stack = [(tree.top, self._join((tree.anchor,), tree.top)[0], -1)]
        while stack:
            node, above, position = stack.pop()
            lacking = (guards - (above & ~node[0])) & guards ^ guards
            own = node[0] & lacking - (lacking >> shift)
            if len(node) > 1:
                final = above & node[1] | own
                stack += (node[2], final, len(sets)), (node[3], final, len(sets))
            sets.append(above | own)
            places.append((node, position))
        return sets, places

    def _grown(self, places: Places, edge: int, entry: int) -> Node:
        old, above = places[edge]
        new = self._join(old, (entry,))
        while above >= 0:
            parent, above = places[above]
            old, new = parent, self._join(new, parent[3] if parent[2] is old else parent[2])
        return new

    def _join(self, left: Node, right: Node) -> Node:
        common, either = left[0] & right[0], left[0] | right[0]
        apart = self._empty(common)
        return common | either & apart, either | apart, left, right


def _renumbered(cells: Sequence[int]) -> tuple[int, ...]:
    """With the states that occur as 0, 1 and so on."""
    states = members(reduce(or_, cells))
    spend(len(cells) * len(states) // 4, "the search")
    return tuple(mask(new for new, old in enumerate(states) if cell >> old & 1) for cell in cells)
