"""A few pieces as a small dense problem."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from phyloilp.data.cells import Cells, Masks
from phyloilp.data.matrix import build_matrix
from phyloilp.data.nodes import Nodes
from phyloilp.data.sparse import SET_MASK, STATES
from phyloilp.data.tree import Tree, build_tree
from phyloilp.parsimony.criteria.sparse.sweep import MAY, Sweep
from phyloilp.parsimony.genomes.pieces import Cluster, Piece, set_of, varies
from phyloilp.parsimony.graft import Families, binary_refinement
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree


class Block:
    """The nodes of some connected pieces, with the children that matter to them.

    One child, the *stand-in*, represents all children of a node that have its stored state in these pieces. Those, and
    children that differ only by missing cells or hang from a quiet edge, can be placed beside it at no cost.
    """

    def __init__(self, sweep: Sweep, parents: list[int], pieces: Sequence[Piece]) -> None:
        self._sweep, self._parents, self._pieces = sweep, parents, pieces
        sites: dict[int, list[int]] = {}
        for piece in pieces:
            for node in piece.nodes:
                sites.setdefault(node, []).append(piece.site)
        self._kept: dict[int, list[int]] = {node: [] for node in sites}
        self._stand_ins: dict[int, int] = {}
        (self._top,) = (node for node in sites if parents[node] not in sites)
        for node in sites.keys() - {self._top}:
            self._kept[parents[node]].append(node)
        for node, own in sites.items():
            self._kept[node] = self._children(node, own)
        self._order, stack = list[int](), [self._top]
        while stack:
            self._order.append(stack.pop())
            stack += reversed(self._kept.get(self._order[-1], ()))
        self._leaves = [node for node in self._order if node not in sites]
        self.cells = len(self._leaves) * len(pieces)

    def _children(self, node: int, sites: list[int]) -> list[int]:
        sweep, tree, inner = self._sweep, self._sweep.tree, self._kept[node]
        listed = [(child, site) for site in sites for child in sweep.exceptional(node, site)]
        unusual = {child for child, _ in listed}.union(inner)
        for child in tree.children[node]:
            if child not in unusual and not (child in tree.missing and any(tree.is_missing(child, s) for s in sites)):
                self._stand_ins[node] = child
                return [child, *sorted({each for each, site in listed if not varies(sweep, each, site)}.union(inner))]
        return list(tree.children[node])

    def loose_ends(self) -> Iterator[tuple[int, int]]:
        """The node and site across each quiet edge that a resolution of the block could separate from its stand-in."""
        kept = set(self._order)
        for piece in self._pieces:
            site, inner, top = piece.site, set(piece.nodes), piece.nodes[0]
            if piece.hangs and (top != self._top or top not in self._stand_ins):
                yield self._parents[top], site
            for node in piece.nodes:
                beyond = (child for child in self._sweep.exceptional(node, site) if child not in inner)
                yield from ((child, site) for child in beyond if child in kept and varies(self._sweep, child, site))

    def problem(self) -> ParsimonyRefinement:
        """The dense problem, with a character for each piece."""
        weights = [self._sweep.tree.genomes.weights[piece.site] for piece in self._pieces]
        cells = Cells(self._masks(), (STATES,) * len(weights), "dna")
        matrix = build_matrix(list(map(str, range(len(self._leaves)))), cells, None, weights=weights)
        return ParsimonyRefinement(matrix, build_tree(self._nodes()[0]))

    def _masks(self) -> Masks:
        """The cells. A subtree below a piece has its Fitch set in its first leaf. All else outside it is missing."""
        sweep, rows = self._sweep, {leaf: row for row, leaf in enumerate(self._leaves)}
        for node in reversed(self._order):
            rows[node] = rows[self._kept[node][0]] if node in self._kept else rows[node]
        below = {node: np.array([rows[child] for child in own]) for node, own in self._kept.items()}
        lacking = {node: [child for child in own if child in sweep.tree.missing] for node, own in self._kept.items()}
        masks = np.zeros((len(self._leaves), len(self._pieces)), np.uint8)
        for column, piece in enumerate(self._pieces):
            site, cells = piece.site, masks[:, column]
            for node in piece.nodes:  # From the top down, so a first leaf gets its own cell last.
                listed = sweep.exceptional(node, site)
                cells[below[node]] = sweep.exceptions[listed[0]][site] & SET_MASK
                cells[[rows[child] for child in lacking[node] if sweep.tree.is_missing(child, site)]] = 0
                for child in (child for child in listed if child in rows):
                    cells[rows[child]] = 0 if varies(sweep, child, site) else set_of(sweep.exceptions[child][site], MAY)
        return masks

    def _nodes(self) -> tuple[Nodes, dict[int, int]]:
        """The dense tree, and the node in it of each kept node. A node with one child maps to that child."""
        nodes, places, rows = Nodes(rooted=True), dict[int, int | None](), count()
        images = {}
        for node in self._order:
            above, images[node] = places.get(self._parents[node]), len(nodes.labels)
            if node not in self._kept:
                nodes.add(above, str(next(rows)))
            else:
                places[node] = nodes.add(above) if len(self._kept[node]) > 1 else above
        return nodes, images

    def tree_with(self, families: Families) -> Tree:
        """A binary refinement of the dense tree that has these clusters."""
        nodes, images = self._nodes()
        own: Families = {}
        for node, family in families.items():
            clusters = (frozenset(images[child] for child in cluster if child in images) for cluster in family)
            if proper := {cluster for cluster in clusters if 1 < len(cluster) < len(self._kept[node])}:
                own[images[node]] = sorted(proper, key=lambda cluster: (-len(cluster), min(cluster)))
        return binary_refinement(nodes, own, rooted=True)

    def clusters(self, solution: ParsimonyTree) -> list[Cluster]:
        """The clusters of the new edges that have a change. Contracting the other new edges adds no step."""
        tree, clusters, members = solution.tree, [], dict[int, list[int]]()
        for node in reversed(range(len(tree.children))):
            below = tree.children[node]
            own = [each for child in below for each in members.pop(child)] or [
                self._leaves[int(tree.labels[node] or 0)]
            ]
            parent = self._parents[own[0]]
            is_new = 1 < len(own) < len(self._kept[parent]) or own == [self._stand_ins.get(parent)]
            if is_new and solution.changes[node]:
                clusters.append((parent, self._in_full(parent, own)))
            while len(own) == len(self._kept.get(self._parents[own[0]], ())):
                own = [self._parents[own[0]]]
            members[node] = own
        return [(node, group) for node, group in clusters if len(group) > 1]

    def _in_full(self, node: int, group: list[int]) -> frozenset[int]:
        """A group with all children that its stand-in represents. At the top node, the other side of the split."""
        if self._stand_ins.get(node) not in group:
            return frozenset(group)
        rest = frozenset(self._kept[node]).difference(group)
        return rest if node == self._top else frozenset(self._sweep.tree.children[node]) - rest
