"""The length of a tree as given, its ancestral states, and what an edge is worth, under any costs."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.sankoff.columns import Columns, Leaves, Vectors

States = list[NDArray[np.intp]]
"""For each family, the state of each column."""


def subtree_costs(leaves: Leaves, tree: Tree, rows: Sequence[int]) -> Iterator[tuple[int, Vectors]]:
    """Each node, children first, with the least cost of its subtree for each of its states."""
    row_of, sums = dict(zip(tree.leaves, rows, strict=True)), dict[int, Vectors]()
    for node in reversed(range(len(tree.children))):
        costs = leaves.costs(row_of[node]) if node in row_of else sums.pop(node)
        yield node, costs
        if (parent := tree.parents[node]) is not None:
            sums[parent] = leaves.columns.through_edge(costs) + sums.get(parent, 0)


def at_root(leaves: Leaves, tree: Tree, rows: Sequence[int]) -> Vectors:
    """The least cost of the tree for each state of its root."""
    return next(costs for node, costs in subtree_costs(leaves, tree, rows) if node == 0) + leaves.columns.root


def ancestors(columns: Columns, tree: Tree, costs: dict[int, Vectors]) -> tuple[list[States], list[int]]:
    """States for every node, and the cost of the edge above it. Of the best it takes its parent's, or the first."""
    states: list[States] = []
    changes = []
    for node, parent in enumerate(tree.parents):
        own, steps = [], 0
        for number, (family, below) in enumerate(columns.split(costs[node])):
            every = np.arange(len(family.weights))
            if parent is None:
                above, edge = 0 * every, np.array(family.costs.root)[:, None] * family.weights
            else:
                above = states[parent][number]
                edge = family.table[above, :, every].T
            total = edge + below
            own.append(np.where(total[above, every] == total.min(axis=0), above, total.argmin(axis=0)))
            steps += int(family.real(edge[own[-1], every]).sum())
        states.append(own)
        changes.append(steps)
    return states, changes


def contraction_costs(columns: Columns, tree: Tree, costs: dict[int, Vectors], nodes: Iterable[int]) -> dict[int, int]:
    """By how much the tree grows if the edge above a node, and no other, is contracted."""
    wanted, found, length = set(nodes), {}, columns.length(costs[0] + columns.root)
    from_above = {0: columns.root}
    for node, below in enumerate(tree.children):
        everything = from_above.pop(node) + costs[node] if below else 0
        for child in (child for child in below if tree.children[child]):
            rest = everything - columns.through_edge(costs[child])
            from_above[child] = columns.through_edge(rest, down=True)
            if child in wanted:
                found[child] = columns.length(rest + costs[child]) - length
    return found
