"""Supertrees. The cost is the number of internal nodes. A clade is the taxa inside it and those outside."""

import copy
from functools import reduce
from itertools import combinations, product
from operator import or_
from typing import Any, Self

from phyloilp.checker.clades import Clade, Closures, consistent, dropping_formula
from phyloilp.checker.formula import Formula
from phyloilp.checker.instance import IMPOSSIBLE, Instance, optional
from phyloilp.checker.phylogeny import Topology, read_taxa
from phyloilp.checker.proof import check_refutation
from phyloilp.checker.values import (
    components,
    fields,
    flag,
    indices,
    keyword,
    listed,
    mask,
    members,
    require,
    texts,
    whole,
)
from phyloilp.checker.work import reserve, spend, wide

_WITHIN, _AROUND, _APART = range(3)  # How one cluster lies to another.


class Supertree(Instance):
    formula_fields = ("clades", "clique")
    optional_formula_fields = ("widths",)

    def __init__(self, data: dict[str, Any], name: str) -> None:
        fields(data, "taxa", "clades", "max_nodes", "max_internal_children", "conflicts")
        self.taxa = read_taxa(data["taxa"])
        self.limit, self.widest = optional(data["max_nodes"]), optional(data["max_internal_children"])
        self.dropping = keyword(data["conflicts"], "fail", "drop") == "drop"
        self._steps = wide(len(self.taxa))
        self.clades = self._clades(data["clades"])
        self._closures = Closures(self.clades)
        self._dropped: set[int] | None = None

    def with_clades(self, clades: list[Clade], leaves: int | None = None) -> Self:
        """An instance that must display them all. Given a number of leaves, it is on those, and has no limits."""
        other = copy.copy(self)
        other.clades, other.dropping, other.details = clades, False, {}
        other._closures = Closures(clades)
        if leaves is not None:
            other.taxa, other.limit, other.widest = self.taxa[:leaves], None, None
        return other

    def _clades(self, pairs: Any) -> list[Clade]:
        reserve(len(listed(pairs)) * len(self.taxa) // 4, "the clades")
        return [self._clade(*map(listed, listed(sides, 2))) for sides in pairs]

    def _clade(self, inside: list[Any], outside: list[Any]) -> Clade:
        indices([*inside, *outside], len(self.taxa))
        require(len(inside) > 1 and outside, "a clade needs two taxa inside and one outside")
        return mask(inside), mask(outside)

    def cost(self, solution: dict[str, Any]) -> int:
        tree = Topology(fields(solution, "tree", "dropped")["tree"], self.taxa)
        dropped = set(indices(solution["dropped"], len(self.clades) * self.dropping))
        inner = [node for node, below in enumerate(tree.children) if below]
        spend(len(self.clades) * len(inner) * self._steps // 8, "the solution")
        for number, (inside, outside) in enumerate(self.clades):
            shown = any(not inside & ~tree.clusters[node] and not outside & tree.clusters[node] for node in inner)
            require(shown or number in dropped, f"the tree does not display clade {number}")
        widths = (sum(bool(tree.children[child]) for child in tree.children[node]) for node in inner)
        require(self.widest is None or max(widths, default=0) <= self.widest, "a node has too many internal children")
        if self.dropping:
            self._dropped = dropped
            self.details |= {"dropped": len(dropped), "fewest": not dropped}
        return max(1, len(inner))

    def witness(self, evidence: dict[str, Any]) -> int:
        if self.dropping:
            require(evidence["kind"] == "stages", "where clades may be dropped, the evidence must have both stages")
            return self._stages(fields(evidence, "kind", "dropped", "fewest", "nodes"))
        if evidence["kind"] == "parts":
            instances = self.parts(self._implied(fields(evidence, "kind", "clades", "parts")))
            pairs = zip(instances, listed(evidence["parts"], len(instances)), strict=True)
            return sum(1 if own is None else int(part.least_cost(_not_in_parts(own))) for part, own in pairs)
        if evidence["kind"] == "clique":
            fields(evidence, "kind", "clades", "clique")
            return 1 + len(self._clique(self._implied(evidence), evidence))
        # The root of some taxa must split them, but keeps together those of a clade that has an outer taxon there.
        require(evidence["kind"] == "conflict", "the kind of evidence is unknown")
        taxa = mask(indices(fields(evidence, "kind", "taxa")["taxa"], len(self.taxa)))
        parts = components(inside for inside, outside in self.clades if not inside & ~taxa and outside & taxa)
        stuck = parts == [taxa] or (self.widest == 1 and parts and sum(parts) == taxa)
        require(stuck, "the clades leave a way to split the taxa of the conflict")
        return IMPOSSIBLE

    def _stages(self, evidence: dict[str, Any]) -> int:
        """The kept clades are a largest consistent set. The bound is for the trees that display that set."""
        dropped = set(indices(evidence["dropped"], len(self.clades)))
        require(self._dropped in (None, dropped), "the evidence drops other clades than the solution")
        kept = [clade for number, clade in enumerate(self.clades) if number not in dropped]
        require(self._dropped is not None or consistent(kept), "no tree displays the clades that are kept")
        require(bool(dropped) == (evidence["fewest"] is not None), "dropped clades and evidence for them go together")
        if dropped:
            fewest = fields(evidence["fewest"], "conflicts", "order", "proof")
            check_refutation(dropping_formula(self.clades, fewest, len(dropped) - 1), texts(fewest["proof"]))
        self.details |= {"dropped": len(dropped), "fewest": True}
        return int(self.with_clades(kept).least_cost(evidence["nodes"]))

    def parts(self, clades: list[Clade]) -> list["Supertree"]:
        """The instances within the root and within each cluster that every tree has, the largest first.

        A part's leaves are the largest such clusters within its
        own, and its other taxa. Each internal node of a tree lies in one part, so their numbers add up.
        """
        clusters = fixed_clusters(clades, len(self.taxa))
        spend((len(clusters) + len(clades)) * (len(clusters) + len(self.taxa)) * self._steps // 4, "the parts")
        leaves: dict[int, list[int]] = {clusters[0]: []}
        for cluster in clusters[1:]:
            siblings = leaves[next(other for other in reversed(leaves) if not cluster & ~other)]
            require(not any(cluster & other for other in siblings), "two clusters of every tree overlap")
            siblings.append(cluster)
            leaves[cluster] = []
        for cluster, own in leaves.items():
            own += [1 << taxon for taxon in members(cluster - sum(own))]
        within: dict[int, list[Clade]] = {cluster: [] for cluster in clusters}
        for clade in clades:
            cluster = next(other for other in reversed(clusters) if not clade[0] & ~other)
            inside, outside = (mask(n for n, leaf in enumerate(leaves[cluster]) if leaf & side) for side in clade)
            if inside.bit_count() > 1 and outside:
                within[cluster].append((inside, outside))
        return [self.with_clades(within[cluster], len(leaves[cluster])) for cluster in clusters]

    def _implied(self, evidence: dict[str, Any]) -> list[Clade]:
        """Clades that every consistent tree displays.

        If some taxa are in the closure of a known clade, their least cluster avoids that clade's outer taxa, and so any
        taxon that would bring one of those in.
        """
        claimed = self._clades(evidence["clades"])
        known = [(self._closures.of(inside), outside) for inside, outside in self._closures.merged] if claimed else []
        for inside, outside in claimed:
            spend(len(known) * self._steps // 8, "the clades")
            barred = reduce(or_, (outer for inner, outer in known if not inside & ~inner), 0)
            for taxon in members(outside):
                require(
                    barred >> taxon & 1 or self._closures.of(inside | 1 << taxon) & barred, "a clade does not follow"
                )
                barred |= 1 << taxon
            known.append((inside, outside))
        return claimed

    def _clique(self, clades: list[Clade], evidence: dict[str, Any]) -> list[int]:
        clique = indices(evidence["clique"], len(clades))
        spend(len(clique) ** 2 * self._steps // 8, "a clique")
        for first, second in combinations([clades[number] for number in clique], 2):
            inside, outside = first[0] | second[0], first[1] | second[1]
            require(
                inside & outside or self._closures.of(inside) & outside, "two clades of the clique can share a cluster"
            )
        return clique

    def _encode(self, formula: Formula, evidence: dict[str, Any], most: int) -> None:
        """Each clade has one of the clusters below the root, and any two of those are nested or disjoint."""
        require(not self.dropping and 0 < most < len(self.taxa), "there is nothing to refute")
        clades = self._implied(evidence)
        formula.expect(3 * (most - 1) * (most - 2) * len(self.taxa))
        has = formula.coloring(len(clades), most - 1, self._clique(clades, evidence))
        holds = [[formula.variable() for _ in self.taxa] for _ in range(most - 1)]
        for (inside, outside), choice in zip(clades, has, strict=True):
            signs = [(taxon, sign) for side, sign in ((inside, 1), (outside, -1)) for taxon in members(side)]
            for (cluster, chosen), (taxon, sign) in product(choice.items(), signs):
                formula.clause(-chosen, sign * holds[cluster][taxon])
        relations = [(-1, 1), (1, -1), (-1, -1)][: 2 if self.widest == 1 else 3]
        related = {}
        for (i, first), (j, second) in combinations(enumerate(holds, 1), 2):
            related[i, j] = formula.some_of(range(len(relations)))
            for relation, chosen in related[i, j].items():
                for one, other in zip(first, second, strict=True):
                    formula.clause(-chosen, relations[relation][0] * one, relations[relation][1] * other)
        if flag(evidence.get("widths", False)):
            _limit_widths(formula, most, related, whole(self.widest, 2))


def fixed_clusters(clades: list[Clade], size: int) -> list[int]:
    """The root, and the clades that leave no taxon open, the largest first."""
    everything = (1 << size) - 1
    fixed = {inside for inside, outside in clades if inside | outside == everything}
    return [everything, *sorted(fixed, key=lambda cluster: (-cluster.bit_count(), cluster))]


def _limit_widths(formula: Formula, nodes: int, related: dict[tuple[int, int], dict[int, int]], widest: int) -> None:
    """Each cluster lies within a parent, which has few children, and those are disjoint. The root is node 0.

    A tree with fewer nodes fills up with empty clusters, in a chain below a node that has no internal child.
    """
    parents = formula.spanning_tree(nodes)
    for (first, second), relation in related.items():
        formula.clause(-parents[first][second], relation[_WITHIN])
        formula.clause(-parents[second][first], relation[_AROUND])
        for parent in (node for node in range(nodes) if node not in (first, second)):
            formula.clause(-parents[first][parent], -parents[second][parent], relation[_APART])
    for parent in range(nodes):
        formula.at_most(widest, [(own[parent], 1) for own in parents if parent in own])


def _not_in_parts(evidence: Any) -> Any:
    require(type(evidence) is dict and evidence.get("kind") in ("clique", "refutation"), "a part has other evidence")
    return evidence
