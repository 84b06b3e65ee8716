"""The length of a tree under Fitch's and Hartigan's rules, its ancestral states, and its edges' support."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from phyloilp.data.amounts import Exact
from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.fitch.sets import Fitch
from phyloilp.parsimony.criteria.fitch.site_bound import MOST_NODES_AT_START, bound_on_refinements
from phyloilp.parsimony.criteria.fitch.sites import encode
from phyloilp.parsimony.criteria.interface import FITCH, Criterion, Reconstruction


class FitchCriterion(Criterion):
    """The rows of ``coding`` and the vectors in ``leaves`` are in the order of the given tree's taxa."""

    traits = FITCH

    def prepare(self) -> None:
        self.coding = encode(self.matrix, self.given_rows)
        self.scale = self.coding.scale
        self.fitch, self.leaves = Fitch.of(self.coding.sites)
        self._of_row = dict(zip(self.given_rows, self.leaves, strict=True))

    def down_pass(self, tree: Tree, rows: Sequence[int]) -> tuple[list[int], int]:
        """The sets of each node's subtree, and the tree's length in whole weights."""
        sets, length = [0] * len(tree.children), 0
        for leaf, row in zip(tree.leaves, rows, strict=True):
            sets[leaf] = self._of_row[row]
        for node in reversed(range(len(sets))):
            if below := tree.children[node]:
                sets[node], cost = self.fitch.join([sets[child] for child in below])
                length += cost
        return sets, length

    def length(self, tree: Tree, rows: Sequence[int]) -> Exact:
        return self.unscaled(self.down_pass(tree, rows)[1])

    def steps(self, tree: Tree, rows: Sequence[int]) -> list[int]:
        fitch, states = self.fitch, self.reconstruct(tree, rows).ancestors
        kept = [fitch.occupied(states[up or 0] & own) for up, own in zip(tree.parents, states, strict=True)]
        steps = np.zeros(len(self.matrix.characters), np.int64)
        np.add.at(
            steps, self.coding.character_of, (fitch.masks(kept) == 0).sum(axis=0) * (self.coding.sites.weights > 0)
        )
        return list(map(int, steps))

    def reconstruct(self, tree: Tree, rows: Sequence[int]) -> "FitchReconstruction":
        return FitchReconstruction(self, tree, rows)

    def quick_bound(self) -> Exact:
        if len(self.given.children) > MOST_NODES_AT_START:
            return 0
        return self.unscaled(bound_on_refinements(self.fitch, self.given, self.leaves))


class FitchReconstruction(Reconstruction):
    criterion: FitchCriterion

    @cached_property
    def ancestors(self) -> list[int]:
        """One state a site for every node: its parent's if its set allows that, and otherwise the first in its set."""
        fitch, states = self.criterion.fitch, list[int]()
        for parent, own in zip(self.tree.parents, self.criterion.down_pass(self.tree, self.rows)[0], strict=True):
            kept = 0 if parent is None else states[parent] & own
            states.append(kept | fitch.lowest(own) & ~fitch.spread(fitch.occupied(kept)))
        return states

    def states(self, node: int) -> tuple[str, ...]:
        matrix, masks = self.criterion.matrix, self.criterion.fitch.masks([self.ancestors[node]])[0]
        positions = np.zeros(len(matrix.characters), dtype=np.intp)
        np.add.at(positions, self.criterion.coding.character_of, np.bitwise_count(masks - 1).astype(np.intp))
        return tuple(states[position] for states, position in zip(matrix.states, positions, strict=True))

    def changes(self) -> list[Exact]:
        criterion, states = self.criterion, self.ancestors
        edges = zip(self.tree.parents, states, strict=True)
        return [criterion.unscaled(criterion.fitch.distance(states[up or 0], own)) for up, own in edges]

    def contraction_costs(self, nodes: Sequence[int]) -> dict[int, Exact]:
        fitch, tree, sets = self.criterion.fitch, self.tree, self.criterion.down_pass(self.tree, self.rows)[0]
        wanted, costs, outside = set(nodes), {}, {0: fitch.everything}
        for node, below in enumerate(tree.children):
            above = outside.pop(node, 0)
            for child in (child for child in below if tree.children[child]):
                upper = [above, *(sets[other] for other in below if other != child)]
                outside[child], upper_cost = fitch.join(upper)
                if child in wanted:
                    lower = [sets[other] for other in tree.children[child]]
                    apart = upper_cost + fitch.join(lower)[1] + fitch.distance(outside[child], sets[child])
                    costs[child] = self.criterion.unscaled(fitch.join(upper + lower)[1] - apart)
        return costs
