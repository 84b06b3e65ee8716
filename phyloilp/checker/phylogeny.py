"""Trees and matrices, and the length of a character."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from itertools import combinations, pairwise
from operator import and_, or_
from typing import Any

from phyloilp.checker.values import (
    amount,
    common_scale,
    fields,
    flag,
    indices,
    listed,
    mask,
    members,
    require,
    text,
    texts,
    whole,
)
from phyloilp.checker.work import require_room, reserve, spend, wide
from phyloilp.data.names import name_key
from phyloilp.data.tree import Tree

_MOST_STATES = 10_000
_MOST_CHOICES = 200_000
_DECIMAL = re.compile(r"-?[0-9]{1,60}(\.[0-9]{1,60})?")
_BYTES_PER_NODE_READ, _BYTES_PER_NODE = 600, 150


class Topology:
    """Nodes in preorder. ``rows`` has the taxon of each leaf.

    It is ``rooted`` if it is marked so, or if its first node that branches has two children.
    """

    def __init__(self, newick: Any, taxa: Sequence[str]) -> None:
        nodes = text(newick).count(",") + newick.count("(")
        require_room(_BYTES_PER_NODE_READ * nodes, "a tree")
        reserve(_BYTES_PER_NODE * nodes, "a tree")
        spend(len(newick) + len(taxa), "a tree")
        tree, numbers = Tree(newick), {name_key(name): number for number, name in enumerate(taxa)}
        self.children, self.parents = tree.children, tree.parents
        self.rows = {leaf: numbers.get(name_key(name), -1) for leaf, name in zip(tree.leaves, tree.taxa, strict=True)}
        require(sorted(self.rows.values()) == list(range(len(taxa))), "a tree does not have the instance's taxa")
        self.rooted = bool(tree.rooted) or next(len(below) for below in self.children if len(below) != 1) == 2

    @cached_property
    def clusters(self) -> list[int]:
        """The taxa below each node. They take memory in proportion to nodes times taxa."""
        reserve(len(self.children) * len(self.rows) // 8, "the clusters of a tree")
        clusters = [0] * len(self.children)
        for node in reversed(range(len(clusters))):
            clusters[node] = sum(clusters[child] for child in self.children[node]) or 1 << self.rows[node]
        return clusters

    @classmethod
    def with_splits(cls, splits: Sequence[int], taxa: int, rooted: bool) -> "Topology":
        """The binary tree with just these, the leaves' too. If it is ``rooted``, the root is their last taxon."""
        last = 1 << taxa - 1 + rooted
        sides = {2 * last - 1 - side if side >= last else side for side in splits} - {0}
        largest_first = sorted(sides | (set() if rooted else {last, 2 * last - 1}), reverse=True)
        spend(len(largest_first) ** 2 // 8 * wide(taxa), "a tree")
        tree, clusters, children, parents = cls.__new__(cls), list[int](), list[list[int]](), list[int | None]()
        pending: list[tuple[int, int | None]] = [(largest_first[0], None)]
        while pending:
            cluster, parent = pending.pop()
            if parent is not None:
                children[parent].append(len(clusters))
            if cluster.bit_count() > 1:
                part = next(own for own in largest_first if own < cluster and own & cluster)
                pending += (part, len(clusters)), (cluster - part, len(clusters))
            clusters.append(cluster)
            children.append([])
            parents.append(parent)
        tree.children, tree.parents, tree.rooted = tuple(map(tuple, children)), tuple(parents), rooted
        tree.rows = {node: clusters[node].bit_length() - 1 for node, below in enumerate(children) if not below}
        return tree

    def is_binary(self, rooted: bool) -> bool:
        forks = [len(below) for below in self.children if len(below) > 1]
        return all(size <= 2 + (not place and not rooted) for place, size in enumerate(forks))

    def hung_from(self, root: int) -> "Topology":
        """The same tree, rooted at a node with several children. A parent's number stays below its children's."""
        base = next(node for node, below in enumerate(self.children) if len(below) != 1)
        require(len(self.children[root]) > 1, "a tree cannot be rooted at that node")
        order: list[tuple[int, int | None]] = [(root, None)]
        children: list[tuple[int, ...]] = []
        for node, previous in order:
            above = () if node == base else (self.parents[node],)  # A chain above all taxa leads nowhere.
            onward = [other for other in (*self.children[node], *above) if other is not None and other != previous]
            children.append(tuple(range(len(order), len(order) + len(onward))))
            order += [(other, node) for other in onward]
        numbers, tree = {node: number for number, (node, _) in enumerate(order)}, Topology.__new__(Topology)
        tree.children, tree.rooted = tuple(children), False
        tree.parents = tuple(None if previous is None else numbers[previous] for _, previous in order)
        tree.rows = {numbers[leaf]: row for leaf, row in self.rows.items()}
        return tree

    def numbered(self, ancestor: int | None) -> str:
        """Newick in which taxa are named by their numbers, with one more as the sister of all if it is given."""
        parts, pending = [], list[int | str]([0])
        while pending:
            node = pending.pop()
            if isinstance(node, str) or node in self.rows:
                parts.append(node if isinstance(node, str) else str(self.rows[node]))
            else:
                pending += [")", *(item for child in reversed(self.children[node]) for item in (child, ","))]
                pending[-1] = "("
        return "".join(parts) + ";" if ancestor is None else f"({''.join(parts)},{ancestor});"

    def has_edges_of(self, other: "Topology", rooted: bool) -> bool:
        """Whether it has every cluster of the other, or without ``rooted`` every split. This takes linear time.

        Number the taxa from left to right in the other tree. Its clusters are then ranges, and so are those sides of
        its splits that lack taxon 0. A set is a certain range if it has the same least number, greatest and size.
        Taxa that the other lacks do not count.
        """
        places = {row: place for place, row in enumerate(other.rows.values())}
        return other._sides(places, rooted) <= self._sides(places, rooted)

    def _sides(self, places: dict[int, int], rooted: bool) -> set[tuple[int, int, int]]:
        def union(parts: list[tuple[int, int, int]]) -> tuple[int, int, int]:
            return min(p[0] for p in parts), max(p[1] for p in parts), sum(p[2] for p in parts)

        nothing = len(places), -1, 0
        sides = {leaf: (places[row], places[row], 1) if row in places else nothing for leaf, row in self.rows.items()}
        for node in reversed(range(len(self.children))):
            if below := self.children[node]:
                sides[node] = union([sides[child] for child in below])
        node, above = 0, nothing
        while not rooted and (below := self.children[node]):  # On the way down to taxon 0, take the other sides.
            node = min(below, key=sides.__getitem__)
            sides[node] = above = union([above, *(sides[child] for child in below if child != node)])
        return {side for side in sides.values() if 1 < side[2] < len(places) - (not rooted)}

    def require_refinement_of(self, given: "Topology") -> None:
        require(self.has_edges_of(given, rooted=False), "the solution lacks a split of the given tree")
        require(self.has_edges_of(given, given.rooted), "the solution has moved the root of the given tree")

    def splits(self) -> set[int]:
        """The inner edges, each by its smaller number."""
        sides = ((cluster, self.clusters[0] - cluster) for cluster in self.clusters)
        return {min(pair) for pair in sides if min(side.bit_count() for side in pair) > 1}

    def length(self, cells: Sequence[int]) -> int:
        """Hartigan's rule: a node takes the states that most of its children can have."""
        spend(len(self.children) * wide(max(cells).bit_length()), "the length of a tree")
        sets, length = [0] * len(self.children), 0
        for node in reversed(range(len(sets))):
            below = self.children[node]
            if not below:
                sets[node] = cells[self.rows[node]]
            elif len(below) == 2:
                first, second = sets[below[0]], sets[below[1]]
                sets[node] = first & second or first | second
                length += not first & second
            else:
                count, sets[node] = commonest([sets[child] for child in below])
                length += len(below) - count
        return length

    def own_length(self, cells: Sequence[int]) -> int:
        """A bound on a site's length on any refinement: a node takes the fewest states that meet its children's."""
        spend(len(self.children) * wide(max(cells).bit_length()), "the characters' own lengths")
        sets, length = [0] * len(self.children), 0
        for node in reversed(range(len(sets))):
            below = [sets[child] for child in self.children[node]] or [cells[self.rows[node]]]
            count, states = fewest_states(below)
            sets[node], length = states or reduce(or_, below), length + count - 1
        return length


@dataclass
class Character:
    """``cells`` are sets of states. A missing cell holds those that the others have. ``states`` counts the named.

    A continuous character has ``amounts``: the weight times the difference of each two neighbouring values.
    """

    weight: int
    ordered: bool
    cells: list[int]
    states: int = 0
    amounts: list[int] | None = None

    def weighted_sites(self) -> list[tuple[tuple[int, ...], int]]:
        sites = self.sites()
        return list(zip(map(tuple, sites), self.amounts or [self.weight] * len(sites), strict=False))

    def sites(self) -> list[list[int]]:
        """Itself, or if it is ordered, a binary site for each threshold. Its length is the sum of theirs."""
        if not self.ordered:
            return [self.cells]
        used = reduce(or_, self.cells)
        require(
            all(cell == used or not (cell + (cell & -cell)) & cell for cell in self.cells), "an ordered cell has a gap"
        )
        return list(thresholds(self.cells, used.bit_length()))


def thresholds(cells: Sequence[int], size: int) -> Iterator[list[int]]:
    """For each state but the first: 1 for a cell that may be below it, plus 2 if it may have reached it."""
    reserve(16 * len(cells) * size, "a character with many states")
    spend(len(cells) * size * wide(size), "a character with many states")
    ends = [((cell & -cell).bit_length() - 1, cell.bit_length() - 1) for cell in cells]
    return ([(least < state) + 2 * (most >= state) for least, most in ends] for state in range(1, size))


def read_taxa(names: Any) -> list[str]:
    taxa = texts(names)
    require(taxa and len({name_key(name) for name in taxa}) == len(taxa), "the taxa must have different names")
    return taxa


def read_matrix(data: dict[str, Any], more: Collection[str] = ()) -> tuple[list[str], list[Character], int]:
    """The taxa, the characters, and the factor that made the weights whole.

    A character may have ``more`` fields, which the caller checks, as it does the other fields of ``data``. If
    ``type`` is among them, a character may be continuous. It is then ordered, and its states are its values.
    """
    taxa = read_taxa(data["taxa"])
    entries = [
        fields(entry, "name", "weight", "ordered", "states", "cells", optional=more)
        for entry in listed(data["characters"])
    ]
    weights = [amount(entry["weight"]) for entry in entries]
    amounts = [_amounts(entry, weight) for entry, weight in zip(entries, weights, strict=True)]
    scale, characters = common_scale([*weights, *(each for own in amounts for each in own or ())]), []
    for entry, weight, own in zip(entries, weights, amounts, strict=True):
        text(entry["name"])
        states = whole(len(texts(entry["states"])), 1, _MOST_STATES)
        require(len(listed(entry["cells"])) == len(taxa), "a character does not have a cell for each taxon")
        reserve(len(taxa) * (8 + states // 8), "the matrix")
        cells = [mask(indices(c, states)) if type(c) is list else 1 << whole(c, 0, states) for c in entry["cells"]]
        used = reduce(or_, cells) or 1
        characters.append(Character(int(weight * scale), flag(entry["ordered"]), [c or used for c in cells], states))
        if own is not None:
            require(not entry["ordered"], "a character has two types")
            characters[-1].ordered, characters[-1].amounts = True, [whole(int(each * scale)) for each in own]
    return taxa, characters, scale


def _amounts(entry: dict[str, Any], weight: Fraction) -> list[Fraction] | None:
    if entry.get("type") != "continuous":
        return None
    states = texts(entry["states"])
    require(
        states == ["?"] or all(map(_DECIMAL.fullmatch, states)), "a continuous character has a state that is no number"
    )
    steps = [b - a for a, b in pairwise(map(Fraction, states))] if states[1:] else []
    require(all(step > 0 for step in steps), "the values of a continuous character do not ascend")
    return [weight * step for step in steps]


def least_length(cells: Sequence[int]) -> int:
    """On any tree: one less than the fewest states that meet every cell."""
    count, states = fewest_states(cells)
    require(states, "a character has too many states that occur only in sets")
    return count - 1


def commonest(sets: Sequence[int]) -> tuple[int, int]:
    """In how many of the sets a state is at most, and the states that are in so many."""
    digits = [0] * len(sets).bit_length()  # Each state's count in binary, the lowest digit first.
    for carry in sets:
        place = 0
        while carry:
            digits[place], carry, place = digits[place] ^ carry, digits[place] & carry, place + 1
    count, states = 0, -1
    for digit in reversed(digits):
        count, states = 2 * count + bool(states & digit), states & digit or states
    return count, states


def fewest_states(sets: Sequence[int]) -> tuple[int, int]:
    """How many states it takes to meet every set, and those of all such choices.

    If there are too many choices to go through, the count is only a lower bound, and there are no states.
    """
    if common := reduce(and_, sets):
        return 1, common
    forced = sum({each for each in sets if each.bit_count() == 1})
    unmet = {each for each in sets if not each & forced}
    others, size, chosen = [1 << state for state in members(reduce(or_, unmet, 0))], 0, 0
    while unmet and not chosen:
        size += 1
        if math.comb(len(others), size) > _MOST_CHOICES:
            return forced.bit_count() + size, 0
        spend(math.comb(len(others), size) * (size + len(unmet)) // 4 * wide(others[-1].bit_length()), "sets of states")
        choices = map(sum, combinations(others, size))
        chosen = reduce(or_, (choice for choice in choices if all(each & choice for each in unmet)), 0)
    return forced.bit_count() + size, forced | chosen
