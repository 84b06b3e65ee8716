"""The phylogenetic number. The cost is the most components of a state.

With a limit for each state, the bounds count a state whose limit is h below the highest as having h more components.
"""

import copy
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import Any

from phyloilp.checker.formula import TRUE, Formula
from phyloilp.checker.instance import Instance, optional
from phyloilp.checker.phylogeny import Topology, read_matrix
from phyloilp.checker.values import fields, indices, listed, members, require, whole
from phyloilp.checker.work import require_room, spend

_BYTES_PER_COST = 100


class EllPhylogeny(Instance):
    formula_fields = ("characters",)

    def __init__(self, data: dict[str, Any], name: str) -> None:
        self.taxa, self.characters, _ = read_matrix(fields(data, "taxa", "characters", "trees", "ell", "lower_limits"))
        self.restricted, self.limit = name.endswith("restricted"), optional(data["ell"])
        self.trees = [Topology(tree, self.taxa) for tree in listed(data["trees"])]
        require(bool(self.trees) == name.endswith("fixed"), "trees are given if, and only if, the tree is fixed")
        require(any(character.weight for character in self.characters), "there is no character")
        self.handicaps = [Counter[int]() for _ in self.characters]
        for number, state, limit in (listed(each, 3) for each in listed(data["lower_limits"])):
            handicaps = self.handicaps[whole(number, 0, len(self.characters))]
            require(whole(state, 0, self.characters[number].states) not in handicaps, "a state has two limits")
            handicaps[state] = whole(self.limit) - whole(limit, 1, whole(self.limit))
        self._names = [character["name"] for character in data["characters"]]
        self.bounds_objective = not data["lower_limits"]

    def cost(self, solution: dict[str, Any]) -> int:
        tree = Topology(fields(solution, "tree", "labels")["tree"], self.taxa)
        given = any((tree.children, tree.rows) == (own.children, own.rows) for own in self.trees)
        require(given or not self.trees, "the tree is not the given one")
        require(len(listed(solution["labels"])) == len(tree.children), "the labels are not one for each node")
        labels = [tuple(map(whole, listed(label, len(self.characters)))) for label in solution["labels"]]
        columns = list(zip(*labels, strict=True))
        require(
            all(max(column) < character.states for column, character in zip(columns, self.characters, strict=True)),
            "a node has a state that its character does not have",
        )
        require(not self.restricted or set(labels) == {labels[leaf] for leaf in tree.rows}, "an ancestor is new")
        most = 0
        for character, column, handicaps in zip(self.characters, columns, self.handicaps, strict=True):
            require(
                all(character.cells[row] >> column[leaf] & 1 for leaf, row in tree.rows.items()),
                "a leaf has a wrong state",
            )
            counts = Counter(
                state for state, up in zip(column, tree.parents, strict=True) if up is None or column[up] != state
            )
            require(all(counts[s] + h <= (self.limit or 0) for s, h in handicaps.items()), "a state exceeds its limit")
            most = max(most, *counts.values()) if character.weight else most
        return most

    def _chosen(self, numbers: Any) -> list[int]:
        chosen = indices(numbers, len(self.characters))
        require(all(self.characters[number].weight for number in chosen), "the evidence uses an excluded character")
        return chosen

    def least_cost(self, evidence: Any) -> int:
        least = int(super().least_cost(evidence))
        if evidence["kind"] != "ranking" and (self.bounds_objective or least > whole(self.limit)):
            used = [number for number, _ in evidence["weights"]] if "weights" in evidence else evidence["characters"]
            self.details["forcing"] = [self._names[number] for number in sorted(set(used))]
        return least

    def on_tree(self, tree: Topology) -> "EllPhylogeny":
        alone = copy.copy(self)
        alone.trees, alone.details = [tree], {}
        return alone

    def _ranking(self, entries: Any) -> int:
        """Each of the trees has evidence of its own, and may have a solution."""
        require(len(self.trees) > 1, "a ranking needs several trees")
        ranking, bounds = list[dict[str, Any]](), []
        for tree, entry in zip(self.trees, listed(entries, len(self.trees)), strict=True):
            alone, solution = self.on_tree(tree), fields(entry, "solution", "evidence")["solution"]
            objective = None if solution is None else alone.cost(solution)
            require(self.limit is None or (objective or 0) <= self.limit, "a solution exceeds the limit")
            bounds.append(least := alone.least_cost(entry["evidence"]))
            bound = None if self.limit is not None and least > self.limit else least if self.bounds_objective else 1
            ranking.append({"tree": len(bounds), "objective": objective, "bound": bound})
        self.details["ranking"] = ranking
        return min(bounds)

    def witness(self, evidence: dict[str, Any]) -> int:
        if evidence["kind"] == "ranking":
            return self._ranking(fields(evidence, "kind", "trees")["trees"])
        if evidence["kind"] == "weights":
            require(self.trees, "weights are evidence on given trees only")
            choices = listed(fields(evidence, "kind", "weights")["weights"], len(self.trees))
            return min(self.weighted(tree, *listed(each, 2))[0] for tree, each in zip(self.trees, choices, strict=True))
        require(evidence["kind"] == "species", "the kind of evidence is unknown")
        fields(evidence, "kind", "taxa", "characters")
        # Joining d different species takes d - 1 changes. Leaving out taxa and characters adds no component.
        taxa, chosen = indices(evidence["taxa"], len(self.taxa)), self._chosen(evidence["characters"])
        if not taxa or not chosen:
            return 1
        spend(len(taxa) * len(chosen) // 4, "the species")
        columns = [[self.characters[number].cells[taxon] for taxon in taxa] for number in chosen]
        require(all(cell.bit_count() == 1 for column in columns for cell in column), "a counted cell is not one state")
        handicaps = [
            self.handicaps[n][cell.bit_length() - 1]
            for n, column in zip(chosen, columns, strict=True)
            for cell in set(column)
        ]
        return -(-(len(set(zip(*columns, strict=True))) - 1 + len(chosen) + sum(handicaps)) // len(handicaps))

    def weighted(self, tree: Topology, number: int, weights: Sequence[int]) -> tuple[int, int]:
        """A bound from the least weighted sum of one character's components, and that sum."""
        cells = self.characters[self._chosen([number])[0]].cells
        used = members(reduce(or_, cells))
        prices = dict(zip(used, map(whole, listed(weights, len(used))), strict=True))
        require_room(_BYTES_PER_COST * len(tree.children) * len(used), "the weights of states")
        spend(len(tree.children) * len(used), "the weights of states")
        costs: dict[int, dict[int, int]] = {}
        alone: dict[int, int] = {}
        for node, below in reversed(list(enumerate(tree.children))):
            states = prices if below else members(cells[tree.rows[node]])
            costs[node] = {
                s: sum(min(costs[child].get(s, alone[child]), alone[child]) for child in below) for s in states
            }
            alone[node] = min(cost + prices[state] for state, cost in costs[node].items())
        total = alone[0] + sum(price * self.handicaps[number][state] for state, price in prices.items())
        return -(-total // whole(sum(prices.values()), 1)), total

    def _encode(self, formula: Formula, evidence: dict[str, Any], most: int) -> None:
        chosen = self._chosen(evidence["characters"])
        rows = [tuple(self.characters[number].cells[taxon] for number in chosen) for taxon in range(len(self.taxa))]
        if self.trees:
            require(len(self.trees) == 1, "a refutation is for one tree")
            parents = [{} if up is None else {up: TRUE} for up in self.trees[0].parents]
            placed = {leaf: rows[row] for leaf, row in self.trees[0].rows.items()}
        else:  # Equal taxa can be one, except that with no new ancestors each open row may serve as an ancestor.
            closed = [row for row in rows if not self.restricted or all(cell.bit_count() == 1 for cell in row)]
            different = dict.fromkeys(closed)
            placed = dict(enumerate([*different, *(row for row in rows if row not in different)]))
            parents = (formula.spanning_tree if self.restricted else formula.binary_tree)(len(placed))
        for column, number in enumerate(chosen):
            states = members(reduce(or_, self.characters[number].cells))
            require_room(8 * len(parents) * len(states), "the formula")
            spend(len(parents) * (1 + states[-1] // 8), "the formula")
            cells = [members(placed[node][column]) if node in placed else states for node in range(len(parents))]
            starts = formula.starts(parents, cells)[1]
            for state in states:
                allowed = max(0, most - self.handicaps[number][state])
                formula.at_most(allowed, [(own[state], 1) for own in starts if state in own])
