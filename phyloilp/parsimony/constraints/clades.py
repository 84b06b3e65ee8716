"""One group of taxa against a tree, in linear time. Unless ``rooted``, a group and all other taxa are the same."""

from collections.abc import Collection
from itertools import accumulate

from phyloilp.data.names import name_key
from phyloilp.data.tree import Tree, build_tree
from phyloilp.parsimony.graft import add_clusters

Group = tuple[str, ...]


def _counts(tree: Tree, group: Collection[str]) -> list[tuple[int, int]]:
    """How many taxa below each node are in the group, and how many are not."""
    keys = set(map(name_key, group))
    before = list(accumulate((name_key(name) in keys for name in tree.taxa), initial=0))
    return [(own := before[stop] - before[start], stop - start - own) for start, stop in tree.spans]


def nodes_of(tree: Tree, group: Collection[str], rooted: bool) -> list[int]:
    """The nodes whose edge sets the group apart."""
    counts = _counts(tree, group)
    wanted = {(counts[0][0], 0), (counts[0][0], 0) if rooted else (0, counts[0][1])}
    return [node for node, own in enumerate(counts) if own in wanted]


def crossing(tree: Tree, group: Collection[str], rooted: bool) -> int | None:
    """A node whose edge no tree can have together with the group. The tree may lack some of its taxa."""
    inside, outside = (counts := _counts(tree, group))[0]
    found = (n for n, (own, other) in enumerate(counts) if 0 < own < inside and 0 < other < outside + rooted)
    return next(found, None)


def with_clade(tree: Tree, group: Collection[str], rooted: bool) -> Tree:
    """The tree with an edge for a group that crosses none of its own. Its root stays."""
    counts = _counts(tree, group)
    if nodes_of(tree, group, rooted) or counts[0][0] < 2 or counts[0][1] < 2 - rooted:
        return tree
    for side in (0, 1):
        node = max(node for node, own in enumerate(counts) if own[side] == counts[0][side])
        members = [child for child in tree.children[node] if counts[child][side]]
        if not any(counts[child][1 - side] for child in members):
            add_clusters(nodes := tree.to_nodes(), {node: [frozenset(members)]})
            return build_tree(nodes, tree.source)
    raise AssertionError("the group crosses an edge")


def lowest_above(tree: Tree, group: Collection[str]) -> int:
    """The last common ancestor of those of the group that the tree has."""
    counts = _counts(tree, group)
    return max(node for node, (own, _) in enumerate(counts) if own == counts[0][0])
