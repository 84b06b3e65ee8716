"""Adds genomes to a large tree where they cost least, and finds the other places that are as good."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import cycle
from random import Random

import numpy as np

from phyloilp.data.sparse import SET_BITS, mutation, unpacked
from phyloilp.data.tree import Tree, build_tree
from phyloilp.parsimony.criteria.sparse.criterion import SparseCriterion
from phyloilp.parsimony.criteria.sparse.final_sets import FinalSets, Genome
from phyloilp.parsimony.criteria.sparse.mutation_tree import Genomes
from phyloilp.parsimony.graft import new_length

_GROUP_PLACINGS, _GROUP_ROUNDS, _LARGEST_GROUP = 600, 6, 24
"""The most effort that goes into moving groups. It takes about a second on a tree of 33,000 genomes."""
_FULL_EFFORT_NODES, _FULL_EFFORT_DEGREE = 50_000, 500
"""A larger tree, or a wider polytomy, makes a placing slower than on that tree, and gets fewer in proportion."""


def placed(
    criterion: SparseCriterion,
    backbone: Tree,
    rows: Sequence[int],
    new_rows: Sequence[int],
    check: Callable[[], None],
) -> Tree:
    """The backbone with more genomes, none of which can move alone to a cheaper place.

    Each in turn goes where it adds least under any most parsimonious reconstruction, and among such places into the
    largest clade. Then genomes are taken out and placed again, alone and in groups that share a mutation, and a change
    is kept if it gains. An edge is only split if that is cheaper than joining one of its ends, so that polytomies stay
    open to refinement. ``rows`` has the row of each of ``backbone.taxa``.
    """
    placing = _Placing(criterion.genomes, backbone, rows, new_rows, check)
    placing.move_each()
    if placing.move_groups():
        placing.move_each()
    return placing.tree(criterion.matrix.taxa)


class _Placing:
    """A backbone with a leaf for each new row."""

    def __init__(
        self, genomes: Genomes, backbone: Tree, rows: Sequence[int], new_rows: Sequence[int], check: Callable[[], None]
    ) -> None:
        self._backbone, self._check, self._random = backbone, check, Random(0)
        self._sets = FinalSets(genomes.on(backbone.children, backbone.leaves, rows), check)
        self._sizes = np.array([*(stop - start for start, stop in backbone.spans), 0, len(backbone.taxa)])
        self._genomes = {row: Genome(genomes, row) for row in new_rows}
        self._leaves = {row: self._add(row, *self._cheapest(row, at_random=False)) for row in new_rows}

    def move_each(self) -> None:
        """Move single genomes until none gains."""
        rows, idle = cycle(self._leaves), 0
        while idle < len(self._leaves):
            idle = 1 if self._move([next(rows)]) else idle + 1

    def move_groups(self) -> bool:
        children = self._backbone.children
        slowness = max(1, len(children) / _FULL_EFFORT_NODES, max(map(len, children)) / _FULL_EFFORT_DEGREE)
        gained, placings = False, 0
        for group in (group for _ in range(_GROUP_ROUNDS) for group in self._groups()):
            if (placings := placings + len(group)) > _GROUP_PLACINGS / slowness:
                break
            gained |= self._move(self._random.sample(group, len(group)))
        return gained

    def tree(self, names: Sequence[str]) -> Tree:
        nodes, length, grown = self._backbone.to_nodes(), new_length(self._backbone.lengths), self._sets.tree
        labels = {leaf: names[row] for row, leaf in self._leaves.items()}
        for node in range(grown.outside, len(grown.children)):
            nodes.add(None, labels.get(node), length)
        nodes.children, nodes.root = list(map(list, grown.children)), grown.children[grown.top][0]
        return build_tree(nodes)

    def _groups(self) -> list[tuple[int, ...]]:
        """For each cell in which a new genome differs from the backbone at its place, the new genomes that have it.

        If those are too many, the group has only the ones whose place lacks it. The smallest groups are first.
        """
        lacking, having = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
        for row, leaf in self._leaves.items():
            for site, each in self._sets.exceptions[leaf].items():
                lacking[mutation(site, 0, each >> SET_BITS)].append(row)
        keys = np.array(list(lacking), np.int64)
        sites, _, cells = unpacked(keys)
        for row, genome in self._genomes.items():
            self._check()
            for key in keys[self._sets.cells(genome)[sites] == cells].tolist():
                having[key].append(row)
        groups = (having[key] if len(having[key]) <= _LARGEST_GROUP else lacking[key] for key in lacking)
        return sorted(dict.fromkeys(tuple(group) for group in groups if 1 < len(group) <= _LARGEST_GROUP), key=len)

    def _move(self, rows: Sequence[int]) -> bool:
        """Take genomes out and place them again in this order, if that gains. A group breaks its ties at random."""
        sets, gain, leaves = self._sets, 0, dict[int, int]()
        for row in rows:
            sets.hide(self._leaves[row])
            gain += sets.node_cost(sets.parents[self._leaves[row]], sets.cells(self._genomes[row]))
        for row in rows:
            edge, cost = self._cheapest(row, at_random=len(rows) > 1) if gain else (0, 0)
            if (gain := gain - cost) <= 0:
                break
            leaves[row] = self._add(row, edge, cost)
        else:
            for row in rows:
                sets.remove(self._leaves[row])
            self._leaves |= leaves
            return True
        for leaf in leaves.values():
            sets.remove(leaf)
        for row in rows:
            sets.show(self._leaves[row], self._genomes[row])
        return False

    def _cheapest(self, row: int, at_random: bool) -> tuple[int, int]:
        """An edge, and what the genome adds there."""
        self._check()
        costs = self._sets.edge_costs(self._sets.cells(self._genomes[row]))
        edges = np.flatnonzero(costs == (cost := int(costs.min())))
        origins = self._sets.origins[edges]
        if at_random:  # First the upper end, or the many edges of a polytomy would crowd out the others.
            origin = self._random.choice(np.unique(origins).tolist())
            return int(self._random.choice(edges[origins == origin].tolist())), cost
        return int(edges[self._sizes[origins].argmax()]), cost

    def _add(self, row: int, edge: int, cost: int) -> int:
        sets, cells = self._sets, self._sets.cells(self._genomes[row])
        ends = (end for end in (sets.parents[edge], edge) if end != sets.tree.top and sets.tree.children[end])
        parent = next((end for end in ends if sets.node_cost(end, cells) == cost), None)
        return sets.add_leaf(sets.split(edge) if parent is None else parent, self._genomes[row])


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
        costs = sets.edge_costs(sets.cells(genome))
        sets.show(leaf, genome)
        as_good, node = costs <= costs[leaf], leaf
        as_good[0] &= criterion.matrix.has_ancestor
        while node and len(tree.children[node]) < 2:
            as_good[node], node = False, sets.parents[node]
        as_good[node] = False
        found[leaf] = np.flatnonzero(as_good).tolist()
    return found
