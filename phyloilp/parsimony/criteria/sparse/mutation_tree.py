"""A tree with the genomes of a sparse matrix at its leaves, as differences along its own edges."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from math import lcm

from phyloilp.data.amounts import require_room
from phyloilp.data.sparse import SET_BITS, SET_MASK, SITE_SHIFT, SparseMatrix

Children = Sequence[Sequence[int]]
Bounds = Sequence[int]
"""Stretches of sites, in order: the first site of one, the site after its last, the first of the next, and so on."""


class MutationTree:
    """Each inner node has a *stored* genome. Any choice is correct, but work grows with the mutations on the edges.

    The nodes of the tree keep their numbers, with parents before children. Two more follow: ``outside``, a leaf with
    the reference, and ``top``, which joins that to the root. If there is no ancestor, ``outside`` is all missing.

    Attributes
    ----------
    mutations
        Those on the edge above each node.
    missing
        For some nodes, the sites at which every leaf below is missing, whatever the mutations above it say.
    """

    def __init__(
        self,
        genomes: "Genomes",
        children: Children,
        mutations: Sequence[Sequence[int]],
        missing_in_leaves: Mapping[int, Bounds],
    ) -> None:
        self.genomes, self.outside, self.top = genomes, len(children), len(children) + 1
        self.children = [*children, (), (0, self.outside)]
        self.mutations = [*mutations, (), ()]
        self.missing = dict(missing_in_leaves)
        self._ends: dict[int, tuple[list[int], list[int]]] = {}
        if not genomes.has_ancestor:
            self.missing[self.outside] = (0, len(genomes.reference))
        for node in self.upwards() if missing_in_leaves else (self.top,):
            if listed := [self.missing[child] for child in self.children[node] if child in self.missing]:
                self._gather(node, listed)

    def _gather(self, node: int, listed: list[Bounds]) -> None:
        bounds, count = list(chain.from_iterable(listed)), len(self.children[node])
        starts, stops = self._ends[node] = sorted(bounds[::2]), sorted(bounds[1::2])
        if len(listed) == count:
            shared = (site for site in dict.fromkeys(starts) if self.missing_children(node, site) == count)
            if common := [end for site in shared for end in (site, stops[bisect_right(stops, site)])]:
                self.missing[node] = common

    def upwards(self) -> Iterable[int]:
        """All nodes, with children before their parents."""
        return chain(reversed(range(self.outside)), (self.outside, self.top))

    def has_missing_children(self, node: int) -> bool:
        return node in self._ends

    def missing_children(self, node: int, site: int) -> int:
        starts, stops = self._ends.get(node) or ((), ())
        return bisect_right(starts, site) - bisect_right(stops, site)

    def is_missing(self, node: int, site: int) -> bool:
        return node in self.missing and bisect_right(self.missing[node], site) % 2 == 1

    def parents(self) -> list[int]:
        """The parent of each node, and -1 for ``top``."""
        parents = [-1] * len(self.children)
        for node, below in enumerate(self.children):
            for child in below:
                parents[child] = node
        return parents


def composed(edges: Iterable[Iterable[int]]) -> list[int]:
    """The net mutations along a path of edges, from the top down."""
    net: dict[int, int] = {}
    for each in chain.from_iterable(edges):
        first = net.get(each >> SITE_SHIFT)
        net[each >> SITE_SHIFT] = each if first is None else first & ~SET_MASK | each & SET_MASK
    return [each for each in net.values() if each >> SET_BITS & SET_MASK != each & SET_MASK]


class Genomes:
    """A sparse matrix, ready to be put on trees. Its ``weights`` are multiplied by ``scale`` to make them whole."""

    def __init__(self, matrix: SparseMatrix) -> None:
        differences = matrix.differences
        self.has_ancestor, self.reference = matrix.has_ancestor, differences.reference.tolist()
        self.scale = lcm(*{weight.denominator for weight in matrix.weights})
        self.weights = [int(weight * self.scale) for weight in matrix.weights]
        require_room(sum(self.weights) * (len(matrix.taxa) + 1), "weights", matrix.source)
        self._mutations, self._starts = differences.mutations, differences.starts.tolist()
        self._nodes, self._parents = differences.nodes.tolist(), differences.parents.tolist()
        self._last = list(range(len(self._parents)))  # The last node of each subtree of the pedigree.
        for node in range(len(self._last) - 1, 0, -1):
            self._last[self._parents[node]] = max(self._last[self._parents[node]], self._last[node])
        self._missing: dict[int, list[int]] = {}
        for node, start, stop in zip(*differences.stretches[:, :3].T.tolist(), strict=True):
            self._missing.setdefault(node, []).extend((start, stop))

    def on(self, children: Children, leaves: Sequence[int], rows: Sequence[int]) -> MutationTree:
        """Put these rows at these leaves.

        The *pedigree* is the tree along which the matrix stores its differences. A node starts with the genome of its
        leaves' last common ancestor there, and then takes the mutations that all its children have. So a tree that
        resembles the pedigree has about as many mutations.
        """
        parents, last, path = self._parents, self._last, self._path
        anchors, missing = [0] * len(children), {}
        for leaf, row in zip(leaves, rows, strict=True):
            anchors[leaf] = self._nodes[row]
        if self._missing:
            missing = {leaf: self._missing[anchors[leaf]] for leaf in leaves if anchors[leaf] in self._missing}
        edges: list[Sequence[int]] = [()] * len(children)  # At first, what all of a node's children share.
        for node in reversed(range(len(children))):
            if not (below := children[node]):
                continue
            places = [anchors[child] for child in below]
            anchor, rightmost = min(places), max(places)
            while last[anchor] < rightmost:
                anchor = parents[anchor]
            anchors[node], all_differ = anchor, True
            for child, place in zip(below, places, strict=True):
                if place != anchor:
                    edges[child] = path(anchor, place, edges[child])
                if not edges[child]:
                    all_differ = False
            if all_differ and (common := set(edges[below[0]]).intersection(*[edges[child] for child in below[1:]])):
                edges[node] = list(common)
                for child in below:
                    edges[child] = [each for each in edges[child] if each not in common]
        edges[0] = path(-1, anchors[0], edges[0])
        return MutationTree(self, children, edges, missing)

    def _path(self, ancestor: int, node: int, then: Sequence[int]) -> Sequence[int]:
        edges, starts = [then] if then else [], self._starts
        while node != ancestor:
            if starts[node] < starts[node + 1]:
                edges.append(self._mutations[starts[node] : starts[node + 1]].tolist())
            node = self._parents[node]
        return edges[0] if len(edges) == 1 else composed(reversed(edges)) if edges else ()
