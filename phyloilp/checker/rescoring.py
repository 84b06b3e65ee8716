"""Bounds from characters of unordered sites whose costs are concave, and the replay of a search that rests on them."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from phyloilp.checker.phylogeny import Topology
from phyloilp.checker.replay import Frontier, Lanes, Partial, Replay
from phyloilp.checker.values import members, require
from phyloilp.checker.work import reserve, spend, spent, wide

Cells = tuple[int, ...]
_USUAL_UNITS, _MOST_DIGITS = 64, 20  # Of what a step costs, when the search looks ahead.
_EXACT_STEPS, _MOST_GRID = 40, 2**400
_BYTES_PER_CELL = 100


class Counted(NamedTuple):
    """Its *count* is the sum of its sites' lengths, each times its amount. With no K it costs its weight times that."""

    weight: Fraction
    sites: Sequence[tuple[Cells, int]]
    least: int = 0
    k: Fraction | None = None

    def count(self, length: Callable[[Cells], int]) -> int:
        return sum(amount * length(cells) for cells, amount in self.sites)

    def cost(self, count: int) -> Fraction:
        extra = max(0, count - self.least)
        return self.weight * extra if self.k is None else self.weight * extra / (extra + self.k)


class Relaxed(NamedTuple):
    """If the root matters, the tree and the cells have one more taxon, which is the ancestor."""

    tree: Topology
    characters: Sequence[Counted]

    def chords(self) -> tuple[Fraction, list[tuple[Fraction, Cells]]]:
        """A constant, and a price for each step of each site. Together they never exceed a refinement's cost."""
        constant, prices = Fraction(0), list[tuple[Fraction, Cells]]()
        for each in self.characters:
            low = 0 if each.k is None else max(each.least, each.count(self.tree.own_length))
            high = each.count(self.tree.length)
            slope = (each.cost(high) - each.cost(low)) / (high - low) if high > low else Fraction(0)
            spend(wide(8 * constant.denominator.bit_length()), "the linear bound")
            constant += each.cost(low) - slope * low
            prices += [(slope * amount, cells) for cells, amount in each.sites]
        return constant, prices

    def linear(self, scale: int) -> tuple[Fraction, dict[str, Any]]:
        """A constant, and the data of an instance whose weights are the prices times the scale, rounded down."""
        (constant, prices), taxa = self.chords(), len(self.tree.rows)
        reserve(_BYTES_PER_CELL * taxa * len(prices), "the linear bound")
        states = list(map(str, range(max((max(cells) for _, cells in prices), default=1).bit_length())))
        characters = []
        for price, cells in prices or [(Fraction(0), (1,) * taxa)]:
            weight = math.floor(price * scale)
            constant += (price - Fraction(weight, scale)) * self.tree.own_length(cells)
            own = {"weight": weight, "ordered": False, "states": states, "cells": list(map(members, cells))}
            characters.append({"name": "", **own})
        return constant, {
            "taxa": list(map(str, range(taxa))),
            "characters": characters,
            "tree": self.tree.numbered(None),
        }


class RescoringReplay(Replay):
    """The items are the resolved subtrees, and a goal is a multiple of ``unit``.

    Each partial tree has weights of its own: what a step at a site costs at least, even if all other sites of its
    character have one too. Each other edge of the given tree is a character that is very dear to break. A whole tree
    that the bounds leave open must be as long as the goal by ``length``, which takes its splits of the taxa.
    """

    def __init__(
        self, relaxed: Relaxed, node: int, unit: Fraction, length: Callable[[Sequence[int]], Fraction]
    ) -> None:
        self._goal_unit, self._length, self._hung = unit, length, relaxed.tree.hung_from(node)
        hung, tops, unresolved = self._hung, list[int](), {0}
        for own in reversed(range(len(hung.children))):
            if own in unresolved or len(hung.children[own]) > 2:
                unresolved |= {own, hung.parents[own] or 0}
                tops += (child for child in hung.children[own] if child not in unresolved)
        self._taxa, self._kept = [hung.clusters[top] for top in tops], {hung.clusters[own] for own in unresolved}
        self._characters, self._start, sites = list(relaxed.characters), list[int](), list[Cells]()
        for each in self._characters:
            folded = [(_folded(hung, cells, unresolved, tops), amount) for cells, amount in each.sites]
            self._start.append(sum(amount * inside for (_, inside), amount in folded))
            sites += (cells for (cells, _), _ in folded)
        spend(len(unresolved) * len(tops), "the search")
        for cluster in self._kept - {hung.clusters[0]}:
            sites.append(tuple(1 + bool(cluster & own) for own in self._taxa))
            self._characters.append(Counted(unit * 2**32, [(sites[-1], 1)], 1))
            self._start.append(0)
        self._owners = [(number, amount) for number, each in enumerate(self._characters) for _, amount in each.sites]
        self._sites = sites
        super().__init__([[(0, [cells[item] for cells in sites])] for item in range(len(tops))], [], 0)
        self._set_scales(relaxed.characters)

    def _varying_lanes(self, items: Sequence[Frontier], weights: Sequence[int], owners: list[int]) -> Lanes:
        return [(cells, 1) for cells in self._sites]

    def _set_scales(self, characters: Sequence[Counted]) -> None:
        """Costs are rounded down to a grid, on which most that occur lie."""
        self._grid = 2**64
        for each in {(each.weight, each.k): each for each in characters}.values():
            for extra in range(_EXACT_STEPS if self._grid < _MOST_GRID else 0):
                self._grid = math.lcm(self._grid, each.cost(each.least + extra).denominator)
        firsts = sorted(each.cost(each.least + each.sites[0][1]) for each in characters if each.sites) or [Fraction(1)]
        self._unit = max(1, math.floor(firsts[len(firsts) // 2] * self._grid / _USUAL_UNITS))
        self._masks, lane = [list[tuple[int, int]]() for _ in self._characters], (2 << self._states) - 1
        reserve(len(self._owners) * self._bits // 8, "the search")
        for place, (number, amount) in enumerate(reversed(self._owners)):
            self._masks[number].append((lane << place * (self._states + 1), amount))
        self._counts, self._costs = [-1] * len(self._characters), [0] * len(self._characters)
        self._planes, self._weigh = [0] * _MOST_DIGITS, self._weigh_by_digits

    def _slack(self, tree: Partial, owed: int, goal: int) -> int:
        counts, nodes, steps = list(self._start), [tree.top], [owed, self._missed(tree.anchor, tree.top[0])]
        for node in nodes:
            if node[2:]:
                nodes += node[2:]
                steps.append(self._missed(node[2][0], node[3][0]))
        self._spend(len(counts) // 8 + sum(map(int.bit_count, steps)) // 2)
        for bits in steps:
            while bits:
                bits ^= 1 << (place := bits.bit_length() - 1)
                number, amount = self._owners[-1 - place // (self._states + 1)]
                counts[number] += amount
        for number, count in enumerate(counts):
            if count != self._counts[number]:
                self._reweigh(number, count)
        self._digits = [(digit, lanes) for digit, lanes in enumerate(self._planes) if lanes]
        return -((sum(self._costs) - math.ceil(goal * self._goal_unit * self._grid)) // self._unit)

    def _reweigh(self, number: int, count: int) -> None:
        """A concave cost lies above its chord, up to the count with one more step at each site."""
        each, span = self._characters[number], sum(amount for _, amount in self._masks[number])
        self._spend(len(self._masks[number]) + 2)
        now, then = (math.floor(each.cost(own) * self._grid) for own in (count, count + span))
        self._counts[number], self._costs[number], rise = count, now, (then - now) * (count >= each.least)
        for lane, amount in self._masks[number]:
            units = min(rise * amount // span // self._unit, 2**_MOST_DIGITS - 1)
            units &= -1 << max(0, units.bit_length() - _USUAL_UNITS.bit_length())  # Few digits are quicker.
            self._planes = [
                lanes | lane if units >> digit & 1 else lanes & ~lane for digit, lanes in enumerate(self._planes)
            ]

    def _may_stay(self, tree: Partial, goal: int) -> bool:
        before, everyone = spent(), self._hung.clusters[0]
        splits = {min(side, everyone - side) for side in (*self._clusters(tree), *self._hung.clusters)}
        require(len(splits) <= 2 * everyone.bit_length() - 2, "a tree of the search lacks an edge of the given tree")
        is_long = self._length(sorted(splits)) >= goal * self._goal_unit
        self.steps += spent() - before
        return is_long


def _folded(tree: Topology, cells: Cells, unresolved: set[int], tops: Sequence[int]) -> tuple[Cells, int]:
    """The Fitch set of each resolved subtree, and their lengths together."""
    spend(len(tree.children) * wide(max(cells).bit_length()), "the search")
    sets, length = {leaf: cells[row] for leaf, row in tree.rows.items()}, 0
    for node in reversed(range(len(tree.children))):
        if node not in unresolved and (below := tree.children[node]):
            first, second = sets[below[0]], sets[below[-1]]
            sets[node], length = first & second or first | second, length + (not first & second)
    return tuple(sets[top] for top in tops), length
