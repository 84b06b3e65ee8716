"""Parsimony. The cost is the length, in whole weights."""

import copy
from collections import Counter
from collections.abc import Sequence
from typing import Any

from phyloilp.checker.cuts.bound import bound_by_cuts
from phyloilp.checker.frontiers import Frontiers, set_apart
from phyloilp.checker.instance import Instance
from phyloilp.checker.phylogeny import Topology, least_length, read_matrix
from phyloilp.checker.replay import replayed
from phyloilp.checker.values import fields, indices, require


class OnTree(Instance):
    takes_continuous = False

    def __init__(self, data: dict[str, Any], name: str) -> None:
        self.taxa, self.characters, self.scale = read_matrix(
            fields(data, "taxa", "characters", "tree"), ["type"] * self.takes_continuous
        )
        require(
            all(each.get("type", "continuous") == "continuous" for each in data["characters"]),
            "a character has an unknown type",
        )
        self.characters = [character for character in self.characters if character.weight]
        self.tree = Topology(data["tree"], self.taxa)

    def _refinement(self, solution: dict[str, Any]) -> Topology:
        tree = Topology(fields(solution, "tree")["tree"], self.taxa)
        tree.require_refinement_of(self.tree)
        return tree


class Refinement(OnTree):
    takes_continuous = True
    forbidden: Sequence[int] | None = None
    """If the instance stands for one with constraints, the sets of taxa that no solution sets apart."""

    def __init__(self, data: dict[str, Any], name: str) -> None:
        super().__init__(data, name)
        self.sites = Counter[tuple[int, ...]]()
        for character in self.characters:
            for cells, weight in character.weighted_sites():
                self.sites[cells] += weight

    def length(self, tree: Topology) -> int:
        return sum(weight * tree.length(cells) for cells, weight in self.sites.items())

    def cost(self, solution: dict[str, Any]) -> int:
        return self.length(self._refinement(solution))

    def on_tree(self, tree: Topology) -> "Refinement":
        """The same matrix with another given tree."""
        other = copy.copy(self)
        other.tree, other.forbidden = tree, None
        return other

    def divided(self, alone: Any, without: Any) -> tuple[int, Frontiers]:
        """The own lengths of some sites, and the frontiers of the others. Leaving out taxa makes no tree longer."""
        length, rest = set_apart(self.tree, self.sites, alone)
        return length, Frontiers(self.tree, rest, set(indices(without, len(self.taxa))))

    def witness(self, evidence: dict[str, Any]) -> int:
        if evidence["kind"] == "frontiers":
            fields(evidence, "kind", "frontiers", optional=("alone", "without"))
            length, frontiers = self.divided(evidence.get("alone", ()), evidence.get("without", ()))
            return length + frontiers.check(evidence["frontiers"])
        if evidence["kind"] == "cuts":
            return bound_by_cuts(
                self.tree, self.taxa, self.sites, evidence, lambda tree, own: self.on_tree(tree).witness(own)
            )
        if evidence["kind"] == "search":
            return replayed(self.tree, self.sites, evidence, self.forbidden)
        fields(evidence, "kind")
        if evidence["kind"] == "own-lengths":
            return sum(weight * self.tree.own_length(cells) for cells, weight in self.sites.items())
        require(evidence["kind"] == "least-lengths", "the kind of evidence is unknown")
        return sum(weight * least_length(cells) for cells, weight in self.sites.items())


class Score(Refinement):
    def cost(self, solution: dict[str, Any]) -> int:
        tree = self._refinement(solution)
        require(self.tree.has_edges_of(tree, self.tree.rooted), "the solution is not the given tree")
        return super().cost(solution)

    def witness(self, evidence: dict[str, Any]) -> int:
        require(fields(evidence, "kind")["kind"] == "given-tree", "the kind of evidence is unknown")
        return self.length(self.tree)
