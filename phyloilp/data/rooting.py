"""Roots a tree on an outgroup."""

from collections.abc import Collection, Sequence
from itertools import accumulate

from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree


def outgroup_edge(tree: Tree, outgroup: Collection[int]) -> int | None:
    """A node whose edge has just the taxa at these positions on one side."""
    size = len(tree.taxa)
    within = list(accumulate((position in outgroup for position in range(size)), initial=0))
    for node, (start, stop) in enumerate(tree.spans):
        shape = within[stop] - within[start], stop - start
        if node and shape in ((len(outgroup), len(outgroup)), (0, size - len(outgroup))):
            return node
    return None


def best_outgroup_edge(tree: Tree, outgroup: Sequence[int]) -> int:
    """The ``outgroup_edge`` of the largest part of the outgroup that has one, and has its first taxon."""
    size, first, members = len(tree.taxa), outgroup[0], set(outgroup)
    within = list(accumulate((position in members for position in range(size)), initial=0))

    def taken(node: int) -> int:
        start, stop = tree.spans[node]
        own, count = within[stop] - within[start], stop - start
        if not start <= first < stop:
            own, count = len(members) - own, size - count
        return own if own == count < size else 0

    return max(range(1, len(tree.children)), key=taken)


def rerooted(tree: Tree, node: int) -> Tree:
    """The tree with its root on the edge above a node. Only the names of the leaves are kept."""
    return build_tree(_rerooted(tree, node)[0], tree._source)


def with_root_above(tree: Tree, node: int, first: int = 0) -> tuple[Tree, list[int]]:
    """Like ``rerooted``, but each edge keeps its label, length and comment. The side of the position ``first`` leads.

    Also returns, for each new node, the node whose edge it has. The root's edge is halved, so two nodes have that.
    """
    nodes, edges = _rerooted(tree, node)
    for new, path in enumerate(edges[1:], 1):
        lengths = [length for old in path if (length := tree.lengths[old]) is not None]
        nodes.lengths[new] = sum(lengths) - (node in path) * (tree.lengths[node] or 0) / 2 if lengths else None
        inner = [old for old in path if bool(tree.children[old]) == bool(nodes.children[new])]
        nodes.labels[new] = nodes.labels[new] or next(filter(None, (tree.labels[old] for old in inner)), None)
        nodes.comments[new] = next(filter(None, (tree.comments[old] for old in inner)), "")
    if not tree.spans[node][0] <= first < tree.spans[node][1]:
        nodes.children[0].reverse()
    return build_tree(nodes, tree._source), [edges[new][0] for new in nodes.preorder()]


def _rerooted(tree: Tree, node: int) -> tuple[Nodes, list[list[int]]]:
    """The new nodes, and for each the old nodes whose edges make up its own."""
    nodes, edges = Nodes(rooted=True), [[0]]
    above = tree.parents[node]
    assert above is not None
    root = nodes.add(None)
    stack = [(above, node, root, [node]), (node, above, root, [node])]
    while stack:
        current, previous, parent, path = stack.pop()
        around = (*tree.children[current], tree.parents[current])
        onward = [other for other in around if other is not None and other != previous]
        if current == above or tree.parents[current] != previous:  # Upwards, a chain above all taxa leads nowhere.
            onward = [other for other in onward if other > current or tree.spans[current] != tree.spans[0]]
        if not tree.children[current] or len(onward) > 1:
            parent = nodes.add(parent, None if tree.children[current] else tree.labels[current])
            edges.append(path)
            path = []
        stack += [(other, current, parent, [*path, max(other, current)]) for other in reversed(onward)]
    return nodes, edges
