"""Adds genomes to a large tree where they cost least, and finds the other places that are as good."""

from collections.abc import Callable, Sequence

import numpy as np

from phyloilp.data.tree import Tree, build_tree
from phyloilp.parsimony.criteria.sparse.criterion import SparseCriterion
from phyloilp.parsimony.criteria.sparse.final_sets import FinalSets, Genome
from phyloilp.parsimony.graft import _new_length


def placed(
    criterion: SparseCriterion,
    backbone: Tree,
    rows: Sequence[int],
    new_rows: Sequence[int],
    check: Callable[[], None],
) -> Tree:
    """The backbone with more genomes, none of which can move alone to a cheaper place.

    Each in turn goes where it adds least under any most parsimonious reconstruction. Then each is taken out and placed
    again, until a round gains nothing. An edge is only split if that is cheaper than joining one of its ends, so that
    polytomies stay open to refinement. ``rows`` has the row of each of ``backbone.taxa``.
    """
    sets = FinalSets(criterion.genomes.on(backbone.children, backbone.leaves, rows), check)
    genomes, leaves = {row: Genome(criterion.genomes, row) for row in new_rows}, dict[int, int]()
    gained = True
    while gained:
        gained = len(leaves) < len(genomes) > 1
        for row, genome in genomes.items():
            check()
            if row in leaves:
                sets.hide(leaves[row])
            cells = genome.cells(sets.reference)
            costs = sets.edge_costs(cells)
            edge = int(costs.argmin())
            if row in leaves and costs[leaves[row]] == costs[edge]:
                sets.show(leaves[row], genome)
                continue
            ends = (end for end in (sets.parents[edge], edge) if end != sets.tree.top and sets.tree.children[end])
            parent = next((end for end in ends if sets.node_cost(end, cells) == costs[edge]), None)
            leaf = sets.add_leaf(sets.split(edge) if parent is None else parent, genome)
            if row in leaves:
                sets.remove(leaves[row])
                gained = True
            leaves[row] = leaf
    return _grown(backbone, sets, {leaf: criterion.matrix.taxa[row] for row, leaf in leaves.items()})


def _grown(backbone: Tree, sets: FinalSets, names: dict[int, str]) -> Tree:
    nodes, length, children = backbone.to_nodes(), _new_length(backbone.lengths), sets.tree.children
    for node in range(len(backbone.children), len(children)):
        nodes.add(None, names.get(node), length)
    nodes.children, nodes.root = list(map(list, children)), children[sets.tree.top][0]
    return build_tree(nodes)


def cheapest_edges(
    criterion: SparseCriterion, tree: Tree, rows: Sequence[int], leaves: Sequence[int], check: Callable[[], None]
) -> dict[int, list[int]]:
    """For each leaf, exactly the nodes onto whose edge it can move alone so that the tree gets no longer, in preorder.

    Node 0 has an edge only if there is an ancestor. The leaf's siblings stand for its present place, and neither the
    leaf nor its parent is listed. If that parent has no other child, it goes with the leaf, and so on upwards.
    """
    sets, found = FinalSets(criterion.genomes.on(tree.children, tree.leaves, rows), check), {}
    row_of = dict(zip(tree.leaves, rows, strict=True))
    for leaf in leaves:
        check()
        genome = Genome(criterion.genomes, row_of[leaf])
        sets.hide(leaf)
        costs = sets.edge_costs(genome.cells(sets.reference))
        sets.show(leaf, genome)
        as_good, node = costs <= costs[leaf], leaf
        as_good[0] &= criterion.matrix.has_ancestor
        while node and len(tree.children[node]) < 2:
            as_good[node], node = False, sets.parents[node]
        as_good[node] = False
        found[leaf] = np.flatnonzero(as_good).tolist()
    return found
