"""Parsimony on genomes that are given by their differences. Leaves are named by the numbers of their taxa."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

from phyloilp.checker import parsimony
from phyloilp.checker.genomes import STATES, Genealogy, Pedigree, length
from phyloilp.checker.instance import Instance
from phyloilp.checker.phylogeny import Topology, read_taxa
from phyloilp.checker.pieces import Pieces
from phyloilp.checker.values import amount, common_scale, fields, indices, listed, members, require, texts, whole
from phyloilp.checker.work import given_back, reserve, spend

_FIELDS = ("taxa", "characters", "weights", "ancestor", "reference", "parents", "changes", "nodes", "missing", "tree")


class Refinement(Instance):
    def __init__(self, data: dict[str, Any], name: str) -> None:
        fields(data, "variant", *_FIELDS)
        self._numbers = list(map(str, range(len(read_taxa(data["taxa"])))))
        self._pedigree = Pedigree(data)
        weights = [amount(weight) for weight in listed(data["weights"], len(self._pedigree.reference))]
        texts(listed(data["characters"], len(weights)))
        self.scale = common_scale(set(weights))
        self._weights = [whole(int(weight * self.scale)) for weight in weights]
        self.tree = Topology(data["tree"], self._numbers)
        self._rooted = self.tree.rooted or self._pedigree.has_ancestor

    def _refinement(self, solution: dict[str, Any]) -> Topology:
        tree = Topology(fields(solution, "tree")["tree"], self._numbers)
        require(tree.has_edges_of(self.tree, self._rooted), "the solution lacks an edge of the given tree")
        return tree

    def _length(self, tree: Topology) -> int:
        with given_back():
            return length(Genealogy(self._pedigree, tree), self._weights)

    def cost(self, solution: dict[str, Any]) -> int:
        return self._length(self._refinement(solution))

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces(Genealogy(self._pedigree, self.tree), self._weights)

    def block(self, pieces: Any) -> tuple[int, dict[str, Any]]:
        """What is counted for some pieces alone, and the dense instance that they make."""
        size, sites = len(self.tree.children) + 2, len(self._weights)
        pairs = [listed(piece, 2) for piece in listed(pieces)]
        return self.pieces.block([(whole(site, 0, sites), set(indices(nodes, size))) for site, nodes in pairs])

    def new_states(self, old: Sequence[int], new: Collection[int]) -> int:
        """The weight of the states that some new rows must have, and that no old row or ancestor of one may have."""
        pedigree, reached = self._pedigree, {-1}
        seen = list(pedigree.reference)
        for node in (pedigree.nodes[row] for row in old):
            while node not in reached:
                for site, (_, cell) in pedigree.edges[node].items():
                    seen[site] |= cell
                reached.add(node)
                node = pedigree.parents[node]
        cells = {
            (site, cell) for row in new for site, cell in pedigree.differences(row).items() if cell.bit_count() == 1
        }
        return sum(self._weights[site] for site, cell in cells if not cell & seen[site])

    def dense_data(self, data: dict[str, Any]) -> dict[str, Any]:
        """The same instance with every cell of the sites that change. An ancestor is a last taxon."""
        pedigree, count = self._pedigree, len(self._numbers)
        rows = [pedigree.differences(row) for row in range(count)] + [{}] * pedigree.has_ancestor
        sites = sorted({site for own in rows for site, cell in own.items() if cell}) or [0]
        spend(len(rows) * len(sites), "the dense form")
        reserve(16 * len(rows) * len(sites), "the dense form")
        cells, states = list(map(members, range(2**STATES))), list(map(str, range(STATES)))
        characters = [
            {"name": "", "weight": data["weights"][site], "ordered": False, "states": states}
            | {"cells": [cells[own.get(site, pedigree.reference[site])] for own in rows]}
            for site in sites
        ]
        tree = self.tree.numbered(count if pedigree.has_ancestor else None)
        return {"taxa": list(map(str, range(len(rows)))), "characters": characters, "tree": tree}

    def witness(self, evidence: dict[str, Any]) -> int:
        require(fields(evidence, "kind", "blocks")["kind"] == "pieces", "the kind of evidence is unknown")
        least, used = self.pieces.least, set[tuple[int, int]]()
        for block in listed(evidence["blocks"]):
            alone, data = self.block(fields(block, "pieces", "evidence")["pieces"])
            for place in ((site, node) for site, nodes in block["pieces"] for node in nodes):
                require(place not in used, "a node is in two pieces of one site")
                used.add(place)
            require(type(block["evidence"]) is dict and "kind" in block["evidence"], "a block has no evidence")
            with given_back():
                least += parsimony.Refinement(data, "parsimony-refinement").witness(block["evidence"]) - alone
        return least


class Score(Refinement):
    def cost(self, solution: dict[str, Any]) -> int:
        tree = self._refinement(solution)
        require(self.tree.has_edges_of(tree, self._rooted), "the solution is not the given tree")
        return self._length(tree)

    def witness(self, evidence: dict[str, Any]) -> int:
        require(fields(evidence, "kind")["kind"] == "given-tree", "the kind of evidence is unknown")
        return self._length(self.tree)


INSTANCES: dict[str, type[Instance]] = {"parsimony-refinement": Refinement, "parsimony-score": Score}
