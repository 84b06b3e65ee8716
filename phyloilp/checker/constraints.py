"""Parsimony under constraints, for every variant. Its evidence is that of instances which have none.

formulations/parsimony-constraints.md has the argument for each kind.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

from phyloilp.checker import parsimony, sparse
from phyloilp.checker.instance import Cost, Instance
from phyloilp.checker.phylogeny import Topology
from phyloilp.checker.values import fields, indices, listed, mask, members, require, whole
from phyloilp.checker.work import given_back, reserve, size_of, spend

Split = tuple[Sequence[int], Sequence[int]]
"""The taxa inside, and those outside. Where the root matters, it is outside too."""
_MOST_ALWAYS_AVOIDED = 2  # A polytomy can be resolved without any two clades, but not without any three.
_MOST_NESTED_CASES = 64


class Constrained(Instance):
    """``base`` is the instance without the constraints. Its tree has the required clades."""

    def __init__(self, data: dict[str, Any], make: Callable[[dict[str, Any]], Any]) -> None:
        self._data, self._instance_of = {key: value for key, value in data.items() if key != "constraints"}, make
        self.base = make(self._data)
        self.scale, self._is_sparse = self.base.scale, data.get("variant") == "sparse"
        self.whole_costs, self._k = self.base.whole_costs, getattr(self.base, "k", None)
        self.details.update({} if self.whole_costs else self.base.details)
        self.rooted = data.get("variant") == "lineage" or getattr(self.base, "rooted", data.get("ancestor", False))
        names, count = data["taxa"], len(data["taxa"])
        self._leaves = list(map(str, range(count))) if self._is_sparse else names
        own = fields(data["constraints"], "clades", "no_clades", "placed", "backbone")
        clades, self.forbidden = (
            [set(indices(each, count)) for each in listed(own[key])] for key in ("clades", "no_clades")
        )
        require(all(self._has(self.base.tree, clade) for clade in clades), "the given tree lacks a required clade")
        self._placed, self._backbone = set(indices(own["placed"], count)), None
        self._kept = [row for row in range(count) if row not in self._placed]
        require((own["backbone"] is None) == (not self._placed), "placed taxa and a backbone go together")
        if self._placed:
            leaves = self._leaves[: len(self._kept)] if self._is_sparse else [names[row] for row in self._kept]
            self._backbone, self._backbone_text = Topology(own["backbone"], leaves), own["backbone"]
            self._backbone.rows = {leaf: self._kept[place] for leaf, place in self._backbone.rows.items()}
        named = {"clades": clades, "no_clades": self.forbidden}
        shown: dict[str, Any] = {key: [[names[row] for row in sorted(each)] for each in named[key]] for key in named}
        shown["placed"] = [names[row] for row in sorted(self._placed)]
        self.details["constraints"] = {key: value for key, value in shown.items() if value}

    def _has(self, tree: Topology, clade: set[int]) -> bool:
        spend(len(tree.children), "the constraints")
        inside, sizes = [0] * len(tree.children), [0] * len(tree.children)
        for node in reversed(range(len(sizes))):
            below = tree.children[node]
            inside[node] = sum(inside[child] for child in below) if below else tree.rows[node] in clade
            sizes[node] = sum(sizes[child] for child in below) or 1
        edges = set(zip(inside, sizes, strict=True))
        return (len(clade), len(clade)) in edges or (not self.rooted and (0, sizes[0] - len(clade)) in edges)

    def has_forbidden(self, tree: Topology, number: int) -> bool:
        return self._has(tree, self.forbidden[number])

    def cost(self, solution: dict[str, Any]) -> Cost:
        cost: Cost = self.base.cost(solution)
        tree = Topology(solution["tree"], self._leaves)
        require(not any(self._has(tree, clade) for clade in self.forbidden), "the solution has a forbidden clade")
        if len(self.forbidden) > _MOST_ALWAYS_AVOIDED:
            require(tree.is_binary(self.rooted), "with more than two forbidden clades, the solution must be binary")
        if (backbone := self._backbone) is not None:
            require(
                tree.has_edges_of(backbone, self.rooted or backbone.rooted),
                "the solution lacks an edge of the backbone",
            )
        return cost

    def witness(self, evidence: dict[str, Any]) -> Cost:
        if evidence["kind"] == "penalties":
            fields(evidence, "kind", "weight", "proof")
            return self._by_cases(whole(evidence["weight"]), [], evidence["proof"])
        if evidence["kind"] == "backbone":
            inner = fields(evidence, "kind", "evidence")["evidence"]
            alone, owed = self.backbone_alone()
            return alone.least_cost(inner) + owed
        least: Cost = self.base.witness(evidence)
        return least

    def _by_cases(self, weight: int, quartets: list[Split], proof: Any) -> Cost:
        require(len(quartets) < _MOST_NESTED_CASES, "the cases are nested too deeply")
        if "evidence" in fields(proof, optional=("evidence", "clade", "cases")):
            with given_back():
                _, instance, ballast = self.penalized(weight, quartets)
                return max(
                    0, self.less_ballast(instance, instance.least_cost(fields(proof, "evidence")["evidence"]), ballast)
                )
        cases = list(self.quartets_against(whole(fields(proof, "clade", "cases")["clade"], 0, len(self.forbidden))))
        proofs = listed(proof["cases"], len(cases))
        return min(self._by_cases(weight, [*quartets, case], own) for case, own in zip(cases, proofs, strict=True))

    def less_ballast(self, penalized: Instance, least: Cost, ballast: int) -> Cost:
        return self.least_for(penalized.objective(least) - ballast)

    def quartets_against(self, number: int) -> Iterator[Split]:
        """A binary refinement that lacks a forbidden clade has one of these. The root counts as a last taxon."""
        count, clade = len(self._leaves), mask(self.forbidden[number])
        everyone = 2 ** (count + self.rooted) - 1
        sides = {side for cluster in self.base.tree.clusters for side in (cluster, everyone - cluster)} - {0}
        require(clade not in sides and 0 < clade < everyone, "every tree has a forbidden clade")
        require(
            all(0 in (s & clade, s & ~clade, clade & ~s, everyone & ~(s | clade)) for s in sides),
            "no tree has the clade",
        )
        halves = []
        for half in (clade, everyone - clade):  # One taxon from each of the largest subtrees that lie within it.
            spend(len(sides), "the cases")
            halves.append(own := list[list[int]]())
            for side in sorted(sides, key=lambda side: (-side.bit_count(), side)):
                if side & half == side:
                    own.append([side.bit_length() - 1][: side.bit_length() <= count])
                    half -= side
        (first, *inside), (last, *outside) = halves[0], sorted(halves[1])
        spend(len(inside) * len(outside), "the cases")
        for one, other in product(inside, outside):
            yield from ((first + other, one + last), (one + other, first + last))

    def backbone_splits(self) -> list[Split]:
        if self._backbone is None:
            return []
        clusters, most = self._backbone.clusters, len(self._kept) - 2 + self.rooted
        spend(len(clusters) * len(self._leaves), "the backbone")
        return [(members(own), members(clusters[0] - own)) for own in clusters if 1 < own.bit_count() <= most]

    def penalized(self, weight: int, quartets: list[Split]) -> tuple[dict[str, Any], Any, int]:
        """The data and the instance with a character for each split, and what those add to a tree that has them all."""
        data, splits = (
            self.base.dense_data(self._data) if self._is_sparse else self._data,
            self.backbone_splits() + quartets,
        )
        count, added = len(data["taxa"]), list[dict[str, Any]]()
        heavy = weight * (1 + math.ceil(self._k or 0))  # Under implied weights, one extra step must cost the weight.
        reserve(16 * count * len(splits), "the constraints")
        for inside, outside in splits:
            states = dict.fromkeys([*outside, *range(len(self._leaves), count)], 0) | dict.fromkeys(inside, 1)
            if data.get("variant") == "lineage":
                added.append(
                    {
                        "name": "",
                        "edits": ["1"],
                        "costs": [weight],
                        "cells": [states.get(row, -1) for row in range(count)],
                    }
                )
            else:
                cells = [[states[row]] if row in states else [] for row in range(count)]
                added.append({"name": "", "weight": heavy, "ordered": False, "states": ["0", "1"], "cells": cells})
                added[-1] |= {"type": "irreversible"} if self.rooted and not self._is_sparse else {}
        data = data | {"characters": [*data["characters"], *added]}
        spend(size := size_of(data), "the cases")
        (instance := self._instance_of(data)).data_size = size
        if isinstance(instance, parsimony.Refinement):
            instance.forbidden = list(map(mask, self.forbidden))
        return data, instance, 0 if self._k else weight * len(splits)

    def backbone_alone(self) -> tuple[sparse.Refinement, int]:
        """The refinement of the backbone, and the weight of the states that only placed genomes have."""
        require(self._is_sparse and self._placed, "this evidence is for placed genomes")
        data = self._data | {key: [self._data[key][row] for row in self._kept] for key in ("taxa", "nodes")}
        return self._instance_of(data | {"tree": self._backbone_text}), self.base.new_states(self._kept, self._placed)
