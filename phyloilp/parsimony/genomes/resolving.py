"""Adds edges to a large tree, in linear time."""

from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree

Families = dict[int, list[frozenset[int]]]
"""For some nodes, nested or disjoint sets of their children, the largest first."""


def _new_length(nodes: Nodes) -> float | None:
    return 0.0 if any(each is not None for each in nodes.lengths) else None


def group(nodes: Nodes, families: Families) -> None:
    """Add a node for each of these clusters."""
    children, length = nodes.children, _new_length(nodes)
    for node, family in families.items():
        holders, members = dict.fromkeys(children[node], node), children[node]
        above = {}
        for cluster in family:
            new = nodes.add(None, length=length)
            above[new] = holders[next(iter(cluster))]
            holders.update(dict.fromkeys(cluster, new))
        children[node] = []
        for member in members:  # A new node takes the place of its first member.
            holder = holders[member]
            while not children[holder] and holder != node:
                children[holder].append(member)
                member, holder = holder, above[holder]
            children[holder].append(member)


def resolved(nodes: Nodes, families: Families, rooted: bool) -> Tree:
    """The binary tree with these clusters. What they leave open is balanced.

    The base of a tree that is not ``rooted`` keeps three children.
    """
    group(nodes, families)
    children, length, base = nodes.children, _new_length(nodes), nodes.root
    while len(children[base]) == 1:
        base = children[base][0]
    if not rooted and len(children[base]) == 2:
        new = max(children[base])
        children[base] = [each for child in children[base] for each in (children[new] if child == new else [child])]
    for node in range(len(children)):
        most = 2 if rooted or node != base else 3
        while len(below := children[node]) > most:
            pairs = min(len(below) // 2, len(below) - most)
            children[node] = [*range(len(children), len(children) + pairs), *below[2 * pairs :]]
            children += (below[first : first + 2] for first in range(0, 2 * pairs, 2))
    added = len(children) - len(nodes.labels)
    nodes.labels += [None] * added
    nodes.lengths += [length] * added
    nodes.comments += [""] * added
    return build_tree(nodes)
