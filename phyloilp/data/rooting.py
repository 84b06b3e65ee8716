"""Roots a tree on an outgroup."""

from collections.abc import Collection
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


def rerooted(tree: Tree, node: int) -> Tree:
    """The tree with its root on the edge above a node. Only the names of the leaves are kept."""
    nodes = Nodes(rooted=True)
    above = tree.parents[node]
    assert above is not None
    root = nodes.add(None)
    stack = [(above, node, root), (node, above, root)]
    while stack:
        current, previous, parent = stack.pop()
        around = (*tree.children[current], tree.parents[current])
        onward = [other for other in around if other is not None and other != previous]
        if current == above or tree.parents[current] != previous:  # Upwards, a chain above all taxa leads nowhere.
            onward = [other for other in onward if other > current or tree.spans[current] != tree.spans[0]]
        if not tree.children[current]:
            nodes.add(parent, tree.labels[current])
        elif onward:
            new = nodes.add(parent) if len(onward) > 1 else parent
            stack += [(other, current, new) for other in reversed(onward)]
    return build_tree(nodes, tree._source)
