"""Trees as sets of clusters, the form in which an analysis compares them, and the way back to rooted trees."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from phyloilp.data.cells import bits
from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree
from phyloilp.parsimony.graft import clusters_of

Edges = frozenset[int]
"""The inner edges of a tree, each as a cluster: the rows on the side that lacks the root, as bits."""


@dataclass(frozen=True)
class Taxa:
    """``names`` has one for each row. Unless the criterion needs a root, trees hang from the row ``anchor``."""

    names: Sequence[str]
    anchor: int | None

    @cached_property
    def rows(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.names)}

    @cached_property
    def everyone(self) -> int:
        return (1 << len(self.names)) - 1

    @cached_property
    def top(self) -> int:
        """The cluster above all edges."""
        return self.everyone - (0 if self.anchor is None else 1 << self.anchor)

    def mask(self, names: Iterable[str]) -> int:
        return sum(1 << self.rows[name] for name in names)

    def named(self, cluster: int) -> tuple[str, ...]:
        return tuple(self.names[row] for row in bits(cluster))

    def cluster(self, side: int) -> int:
        """That of the edge which has these rows on one side."""
        return side if side & self.top == side else self.everyone - side

    def is_inner(self, cluster: int) -> bool:
        return cluster != self.top and cluster & cluster - 1 != 0

    def clusters(self, tree: Tree) -> list[int]:
        """That of the edge above each node."""
        return list(map(self.cluster, clusters_of(tree, self.rows)))

    def edges(self, tree: Tree) -> Edges:
        return frozenset(filter(self.is_inner, self.clusters(tree)))

    def tree(self, edges: Collection[int]) -> Tree:
        """As a problem takes it. The anchor is a child of the base."""
        return self.built(edges, self.everyone, rooted=self.anchor is None)[0]

    def built(
        self, clusters: Collection[int], whole: int, rooted: bool = True, first: int = 0
    ) -> tuple[Tree, list[int]]:
        """The tree with these clusters of ``whole``, and that of each node. ``first`` and small ones lead."""
        nodes, made = Nodes(rooted=rooted or None), list[int]()
        tops: dict[int, int] = {}  # The subtrees so far, by their highest rows.
        for cluster in sorted({*clusters, whole, *(1 << row for row in bits(whole))}, key=int.bit_count):
            below, rest = [], cluster if cluster & cluster - 1 else 0
            while rest:
                below.append(tops.pop(rest.bit_length()))
                rest -= made[below[-1]]
            nodes.root = tops[cluster.bit_length()] = nodes.add(
                None, None if below else self.names[cluster.bit_length() - 1]
            )
            nodes.children[-1] = sorted(
                below, key=lambda node: (made[node] != first, made[node].bit_count(), made[node])
            )
            made.append(cluster)
        return build_tree(nodes), [made[node] for node in nodes.preorder()]


@dataclass(frozen=True)
class Rooting:
    """The root of the output lies on the edge of the cluster ``ingroup``. The ``hidden`` rows are left out."""

    taxa: Taxa
    ingroup: int
    hidden: int = 0

    def clade(self, cluster: int) -> int:
        """Edges on the way from the anchor to the root turn round."""
        is_turned = cluster != self.ingroup and cluster & self.ingroup == self.ingroup
        return (self.taxa.everyone - cluster if is_turned else cluster) & ~self.hidden

    def built(self, edges: Iterable[int]) -> tuple[Tree, list[int]]:
        whole = self.taxa.everyone & ~self.hidden
        halves = [self.ingroup & whole, whole & ~self.ingroup]
        return self.taxa.built({*map(self.clade, edges), *halves} - {0}, whole, first=halves[1])

    def tree(self, edges: Iterable[int]) -> Tree:
        return self.built(edges)[0]


def ingroup_of(taxa: Taxa, consensus: Edges, outgroup: int, free: int) -> int:
    """The cluster whose edge sets most of the outgroup apart, with no other taxa but ``free`` ones."""

    def merit(cluster: int) -> tuple[int, int]:
        outside = taxa.everyone - cluster
        return (-1, 0) if outside & ~outgroup & ~free else ((outside & outgroup).bit_count(), cluster.bit_count())

    leaves = (1 << row for row in bits(taxa.top))
    return max([taxa.top, *consensus, *leaves], key=merit) if taxa.anchor is not None else taxa.top
