"""The length of a tree as given, its ancestral states, and what an edge is worth."""

from collections.abc import Iterable, Sequence

from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.fitch.sets import Fitch


def down_pass(fitch: Fitch, tree: Tree, leaves: Sequence[int]) -> tuple[list[int], int]:
    """The sets of each node's subtree, and the tree's length. ``leaves`` follows ``tree.taxa``."""
    sets, length = [0] * len(tree.children), 0
    for leaf, vector in zip(tree.leaves, leaves, strict=True):
        sets[leaf] = vector
    for node in reversed(range(len(sets))):
        if below := tree.children[node]:
            sets[node], cost = fitch.join([sets[child] for child in below])
            length += cost
    return sets, length


def ancestors(fitch: Fitch, tree: Tree, sets: Sequence[int]) -> list[int]:
    """One state a site for every node: its parent's if its set allows that, and otherwise the first in its set."""
    states: list[int] = []
    for parent, own in zip(tree.parents, sets, strict=True):
        kept = 0 if parent is None else states[parent] & own
        states.append(kept | fitch.lowest(own) & ~fitch.spread(fitch.occupied(kept)))
    return states


def contraction_costs(fitch: Fitch, tree: Tree, sets: Sequence[int], nodes: Iterable[int]) -> dict[int, int]:
    """By how much the tree grows if the edge above a node, and no other, is contracted."""
    wanted, costs = set(nodes), {}
    outside = {0: fitch.everything}
    for node, below in enumerate(tree.children):
        if not below:
            continue
        above = outside.pop(node)
        for child in below:
            if not tree.children[child]:
                continue
            upper = [above, *(sets[other] for other in below if other != child)]
            outside[child], upper_cost = fitch.join(upper)
            if child in wanted:
                lower = [sets[other] for other in tree.children[child]]
                apart = upper_cost + fitch.join(lower)[1] + fitch.distance(outside[child], sets[child])
                costs[child] = fitch.join(upper + lower)[1] - apart
    return costs
