"""Parsimony with Dollo or irreversible characters, step matrices, or ordered cells whose states are not adjacent."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, reduce
from operator import or_
from typing import Any

from phyloilp.checker.costs import FORBIDDEN, Connected, Flags, Message, Table, either
from phyloilp.checker.frontiers import Entry, Frontiers, Interval, set_apart
from phyloilp.checker.instance import Instance
from phyloilp.checker.parsimony import Refinement
from phyloilp.checker.phylogeny import Character, Topology, read_matrix, thresholds
from phyloilp.checker.values import (
    amount,
    common_scale,
    fields,
    keyword,
    listed,
    members,
    require,
    texts,
    whole,
)
from phyloilp.checker.work import reserve, spend

Cells = tuple[int, ...]
_INSIDE, _OUTSIDE = 1, 2
_BYTES_PER_CELL = 100


class _Typed(Instance):
    """A character's ``type`` is ``continuous``, ``dollo``, ``irreversible``, or its place in ``step_matrices``.

    Attributes
    ----------
    sites, steps, columns
        The weights of unordered sites, of the sites of ``Connected``, and of the characters that have a ``Table``.
    """

    def __init__(self, data: dict[str, Any], name: str) -> None:
        fields(data, "variant", "taxa", "characters", "step_matrices", "tree")
        self.taxa, characters, weight_scale = read_matrix(data, more=("type",))
        self.tree = Topology(data["tree"], self.taxa)
        self._names, self.tables, cost_scale = _read_tables(data["step_matrices"])
        self.scale, self.rooted, self._linear = weight_scale * cost_scale, False, cache(linear_table)
        self.sites, self.steps = Counter[Cells](), Counter[tuple[bool, Cells]]()
        self.columns = Counter[tuple[Table, Cells]]()
        for character, entry in zip(characters, data["characters"], strict=True):
            self._add(character, entry, cost_scale)
        self.connected = Connected(self.steps, len(self.taxa))
        self.tree.rooted |= self.rooted

    def _add(self, character: Character, entry: dict[str, Any], cost_scale: int) -> None:
        kind, weight = entry.get("type"), character.weight * cost_scale
        if kind == "continuous":
            for threshold, paid in character.weighted_sites() if weight else ():
                self.sites[threshold] += paid * cost_scale
            return
        if "type" in entry:
            require(not character.ordered, "a character has two types")
            _ = whole(kind, 0, len(self.tables)) if type(kind) is int else keyword(kind, "dollo", "irreversible")
        if not weight:
            return
        known = [0 if raw == [] else cell for cell, raw in zip(character.cells, entry["cells"], strict=True)]
        if type(kind) is int:
            table, names = self.tables[kind], [self._names[kind].get(state, -1) for state in entry["states"]]
            recoded = {cell: [names[state] for state in members(cell)] or range(table.size) for cell in set(known)}
            require(all(-1 not in states for states in recoded.values()), "a step matrix lacks a state")
            masks = {cell: reduce(or_, (1 << state for state in states)) for cell, states in recoded.items()}
            self.columns[table, tuple(masks[cell] for cell in known)] += character.weight
            self.rooted |= not table.symmetric
            return
        size, holes = max(1, max(known).bit_length()), any((cell + (cell & -cell)) & cell for cell in known)
        cells = tuple(cell or 2**size - 1 for cell in known)
        self.rooted |= kind == "irreversible"
        if kind is None and not (holes and character.ordered):
            for part in character.sites():
                self.sites[tuple(part)] += weight
        elif holes:
            require(kind != "dollo", "a Dollo cell has states that are not adjacent")
            self.columns[self._linear(size, kind is not None), cells] += weight
        else:
            for site in thresholds(cells, size):
                own = tuple(site if kind == "irreversible" else map((0, _OUTSIDE, _INSIDE, 3).__getitem__, site))
                self.steps[kind == "irreversible", own] += weight

    def _solution(self, solution: dict[str, Any]) -> Topology:
        tree = Topology(fields(solution, "tree")["tree"], self.taxa)
        tree.require_refinement_of(self.tree)
        return tree

    def length(self, tree: Topology) -> int:
        unordered = sum(weight * tree.length(cells) for cells, weight in self.sites.items())
        tabled = sum(weight * table.length(tree, cells) for (table, cells), weight in self.columns.items())
        return unordered + tabled + self.connected.length(tree)


def _read_tables(entries: Any) -> tuple[list[dict[str, int]], list[Table], int]:
    """The place of each state, the tables, and the factor that made their costs whole."""
    names, amounts = [], []
    for entry in listed(entries):
        states = texts(fields(entry, "states", "costs")["states"])
        names.append({state: place for place, state in enumerate(states)})
        require(0 < len(names[-1]) == len(states), "the states of a step matrix must have different names")
        rows = (listed(row, len(states)) for row in listed(entry["costs"], len(states)))
        amounts.append([[None if cost is None else amount(cost) for cost in row] for row in rows])
        require(all(row[n] == 0 for n, row in enumerate(amounts[-1])), "a step matrix charges for no change")
    scale = common_scale(cost for rows in amounts for row in rows for cost in row if cost is not None)
    tables = [
        [tuple(FORBIDDEN if c is None else whole(int(c * scale)) for c in row) for row in rows] for rows in amounts
    ]
    return names, list(map(Table, tables)), scale


def linear_table(size: int, irreversible: bool) -> Table:
    reserve(_BYTES_PER_CELL * size**2, "an ordered character")
    costs = [tuple(FORBIDDEN if irreversible and b < a else abs(a - b) for b in range(size)) for a in range(size)]
    return Table(costs, range(size) if irreversible else None)


class TypedScore(_Typed):
    def cost(self, solution: dict[str, Any]) -> int:
        require(
            self.tree.has_edges_of(self._solution(solution), self.tree.rooted), "the solution is not the given tree"
        )
        return self.length(self.tree)

    def witness(self, evidence: dict[str, Any]) -> int:
        require(fields(evidence, "kind")["kind"] == "given-tree", "the kind of evidence is unknown")
        return self.length(self.tree)


class TypedRefinement(_Typed):
    def __init__(self, data: dict[str, Any], name: str) -> None:
        super().__init__(data, name)
        self.used = list(dict.fromkeys(table for table, _ in self.columns))
        for table in self.used:
            table.require_triangles()

    def cost(self, solution: dict[str, Any]) -> int:
        return self.length(self._solution(solution))

    def witness(self, evidence: dict[str, Any]) -> int:
        kind = keyword(evidence["kind"], "clusters", "frontiers", "relaxed")
        if kind == "relaxed":
            inner = fields(evidence, "kind", "partitions", "evidence")["evidence"]
            require(type(inner) is dict and type(inner.get("kind")) is str, "the evidence is not an object with a kind")
            return Refinement(self.relaxed(evidence["partitions"]), "").witness(inner)
        if kind == "frontiers":
            length, frontiers = self.divided(fields(evidence, "kind", "alone", "frontiers")["alone"])
            return length + frontiers.check(evidence["frontiers"])
        fields(evidence, "kind")
        own = sum(weight * self.tree.own_length(cells) for cells, weight in self.sites.items())
        return own + self.connected.least_length(self.tree)

    def divided(self, alone: Any) -> tuple[int, Frontiers]:
        """The own lengths of some unordered sites, and the frontiers of all other characters."""
        length, rest = set_apart(self.tree, self.sites, alone)
        return length + self.connected.lone, _TypedFrontiers(self, rest)

    def relaxed(self, partitions: Any) -> dict[str, Any]:
        """An instance with unordered characters only, in which no tree is longer. Taxa are named by their numbers.

        Each table has partitions of its states, each with an amount, and no change costs less than the amounts of those
        that separate its ends. If the root matters, a last taxon is the ancestor.
        """
        sites = Counter({(*cells, 0): weight for cells, weight in self.sites.items()})
        for (inside, cells), weight in self.steps.items():
            sites[(*cells, _INSIDE * inside)] += weight
        checked = zip(self.used, listed(partitions, len(self.used)), strict=True)
        classes = {table: _read_partitions(table, own) for table, own in checked}
        for (table, cells), weight in self.columns.items():
            for own, paid in classes[table]:
                reserve(_BYTES_PER_CELL * len(cells), "the relaxed characters")
                spend(len(set(cells)) * table.size, "the relaxed characters")
                coarse = {cell: reduce(or_, (1 << own[state] for state in members(cell))) for cell in set(cells)}
                ancestor = 1 << own[0] if any(table.root) else 0  # The root's costs are those of a change from state 0.
                sites[(*(coarse[cell] for cell in cells), ancestor)] += weight * paid
        count = len(self.taxa) + self.rooted
        reserve(_BYTES_PER_CELL * count * len(sites), "the relaxed characters")
        states = [str(state) for state in range(max((max(cells) for cells in sites), default=1).bit_length())]
        characters = [
            {
                "name": "",
                "weight": weight,
                "ordered": False,
                "states": states,
                "cells": list(map(members, cells[:count])),
            }
            for cells, weight in (sites or {(1,) * count: 0}).items()
        ]
        tree = self.tree.numbered(len(self.taxa) if self.rooted else None)
        return {"taxa": list(map(str, range(count))), "characters": characters, "tree": tree}


def _read_partitions(table: Table, entries: Any) -> list[tuple[list[int], int]]:
    spend((1 + len(listed(entries))) * table.size**2, "the partitions of a step matrix")
    pairs = [listed(entry, 2) for entry in entries]
    found = [
        ([whole(own, 0, table.size) for own in listed(classes, table.size)], whole(paid)) for classes, paid in pairs
    ]
    for above, row in enumerate(table.costs):
        for below, cost in enumerate(row):
            require(sum(paid for own, paid in found if own[above] != own[below]) <= cost, "partitions exceed a cost")
    return found


class _TypedFrontiers(Frontiers):
    """Above the bits of its Fitch sets, a vector has the number of the subtree's taxa and messages."""

    def __init__(self, instance: TypedRefinement, sites: dict[Cells, int]) -> None:
        super().__init__(instance.tree, sites, set())
        self._connected, self._everyone = instance.connected, 2 ** len(instance.taxa) - 1
        self._tables = [(table, weight) for (table, _), weight in instance.columns.items()]
        self._shift = self._states * self._count
        self._sets = (1 << self._shift) - 1
        self._subtrees: list[tuple[int, tuple[Message, ...]]] = []
        self._number, self._flags = cache(self._new_number), cache(self._flags_of)
        for leaf, row in instance.tree.rows.items():
            spend(len(self._tables), "the frontiers")
            messages = tuple(table.leaf(cells[row]) for table, cells in instance.columns)
            self._leaves[leaf] |= self._number(1 << row, messages)

    def _new_number(self, taxa: int, messages: tuple[Message, ...]) -> int:
        reserve(8 * len(messages) + taxa.bit_length() // 8 + 2 * _BYTES_PER_CELL, "the frontiers")
        self._subtrees.append((taxa, messages))
        return len(self._subtrees) - 1 << self._shift

    def _flags_of(self, taxa: int) -> Flags:
        spend(taxa.bit_length() * self._connected.effort, "the frontiers")
        return reduce(either, (self._connected.leaves[row] for row in members(taxa)), (0, 0))

    def _join(self, first: Entry, second: Entry) -> Entry:
        spend(len(self._tables) + self._connected.effort, "the frontiers")
        length, sets = super()._join((first[0], first[1] & self._sets), (second[0], second[1] & self._sets))
        (one, left), (other, right) = self._subtrees[first[1] >> self._shift], self._subtrees[second[1] >> self._shift]
        taxa, messages = one | other, list[Message]()
        outside = either(self._flags(self._everyone ^ taxa), self._connected.ancestor)
        length += self._connected.at_fork(self._flags(one), self._flags(other), outside)
        for (table, weight), *both in zip(self._tables, left, right, strict=True):
            added, message = (table.at_root(*both), (0,)) if taxa == self._everyone else table.join(*both)
            length += weight * added
            messages.append(message)
        return length, sets | self._number(taxa, tuple(messages))

    def _intervals(self, items: Sequence[Interval]) -> list[Interval]:
        return super()._intervals([(may & self._sets, must & self._sets) for may, must in items])

    def _seen_from(self, outside: Interval) -> Callable[[Entry], Entry]:
        of_sets = super()._seen_from(outside)

        def seen(entry: Entry) -> Entry:
            length, sets = of_sets((entry[0], entry[1] & self._sets))
            return length, sets | entry[1] & ~self._sets

        return seen

    def beats(self, first: Entry, second: Entry) -> bool:
        if not super().beats((first[0], first[1] & self._sets), (second[0], second[1] & self._sets)):
            return False  # A handicap is never negative, as each message has a 0.
        spend(len(self._tables), "the frontiers")
        both = zip(
            self._tables,
            self._subtrees[first[1] >> self._shift][1],
            self._subtrees[second[1] >> self._shift][1],
            strict=True,
        )
        handicap = sum(weight * table.handicap(one, other) for (table, weight), one, other in both if one is not other)
        return super().beats((first[0] + handicap, first[1] & self._sets), (second[0], second[1] & self._sets))


INSTANCES: dict[str, type[Instance]] = {"parsimony-refinement": TypedRefinement, "parsimony-score": TypedScore}
