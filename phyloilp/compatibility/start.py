"""The user's starting tree, as resolutions of the polytomies."""

from collections.abc import Callable, Iterable

from phyloilp.compatibility.instance import Instance, Resolutions
from phyloilp.data.tree import Tree


def resolutions_of(instance: Instance, tree: Tree, polytomies: Iterable[int], check: Callable[[], None]) -> Resolutions:
    """``tree`` refines the given tree, so one taxon can stand for each neighbour of a polytomy."""
    resolutions = {}
    leaf_at = dict(zip(instance.problem._parsimony.checked(tree).positions, tree.leaves, strict=True))
    for node in polytomies:
        check()
        below = [0] * len(tree.children)
        for neighbour, taxon in enumerate(instance.neighbour_taxa(node)):
            below[leaf_at[taxon]] = 1 << neighbour
        for child, parent in reversed(list(enumerate(tree.parents))):
            if parent is not None:
                below[parent] |= below[child]
        size = len(instance.edges[node])
        resolutions[node] = instance.binary(node, {side for side in below if 1 < side.bit_count() < size - 1})
    return resolutions
