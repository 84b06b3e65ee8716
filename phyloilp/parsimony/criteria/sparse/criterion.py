"""The length of a tree of genomes and its mutations. Those above the root count too, if it has an ancestor."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from phyloilp.data.amounts import Exact
from phyloilp.data.sparse import SET_BITS, SET_MASK, SITE_SHIFT, STATES, SparseMatrix
from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.interface import FITCH, ROOTED, SPARSE, Criterion, Reconstruction
from phyloilp.parsimony.criteria.sparse.ancestors import Ancestors
from phyloilp.parsimony.criteria.sparse.mutation_tree import Genomes, MutationTree
from phyloilp.parsimony.criteria.sparse.sweep import AS_GIVEN, Sweep, smallest_covers


class SparseCriterion(Criterion):
    """It has the methods of Fitch's criterion, which ``genomes/`` applies to its parts or to its dense form."""

    matrix: SparseMatrix

    def prepare(self) -> None:
        self.genomes = Genomes(self.matrix)
        self.scale, self.is_star = self.genomes.scale, len(self.given.children) == len(self.given.taxa) + 1
        self.traits = FITCH | ({SPARSE, ROOTED} if self.matrix.has_ancestor else {SPARSE})

    def length(self, tree: Tree, rows: Sequence[int]) -> Exact:
        return self.reconstruct(tree, rows).length

    def steps(self, tree: Tree, rows: Sequence[int]) -> list[int]:
        counts = Counter(
            each >> SITE_SHIFT for edge in self.reconstruct(tree, rows).ancestors.mutations for each in edge
        )
        return [counts[site] if weight else 0 for site, weight in enumerate(self.genomes.weights)]

    def reconstruct(self, tree: Tree, rows: Sequence[int]) -> "SparseReconstruction":
        return SparseReconstruction(self, tree, rows)

    @cached_property
    def cell_counts(self) -> Any:
        """For each site and each cell that is not missing, how many taxa have it, with the ancestor as one."""
        counts, reference = self.matrix.differences.counts(), self.matrix.differences.reference
        counts[np.arange(len(reference)), reference] += self.matrix.has_ancestor
        counts[:, 0] = 0
        return counts

    def varying_sites(self) -> Any:
        """The sites at which no state fits all taxa. The others add nothing to any tree."""
        cells = np.arange(self.cell_counts.shape[1])
        return np.flatnonzero(np.bitwise_and.reduce(np.where(self.cell_counts > 0, cells, cells[-1]), axis=1) == 0)

    def star_length(self) -> Exact:
        lacking = 1 - (np.arange(SET_MASK + 1)[:, None] >> np.arange(SET_BITS) & 1)
        return self.unscaled(int((self.cell_counts @ lacking).min(axis=1) @ np.array(self.genomes.weights, np.int64)))

    def least_length(self) -> Exact:
        """On any tree, each site needs one step less than the fewest states that meet all its cells."""
        present = (self.cell_counts > 0) @ (1 << np.arange(SET_MASK + 1))
        kinds, kind_of = np.unique(present, return_inverse=True)
        cells = (frozenset(cell for cell in range(SET_MASK + 1) if kind >> cell & 1) for kind in kinds.tolist())
        steps = np.array([smallest_covers(each)[0].bit_count() - 1 for each in cells])
        return self.unscaled(int(steps[kind_of] @ np.array(self.genomes.weights, np.int64)))


class SparseReconstruction(Reconstruction):
    criterion: SparseCriterion

    @classmethod
    def of(cls, solution: Any) -> "SparseReconstruction":
        """The reconstruction of a solution of a sparse problem."""
        assert isinstance(solution.reconstruction, cls)
        return solution.reconstruction

    @cached_property
    def mutation_tree(self) -> MutationTree:
        return self.criterion.genomes.on(self.tree.children, self.tree.leaves, self.rows)

    @cached_property
    def sweep(self) -> Sweep:
        return Sweep(self.mutation_tree, AS_GIVEN)

    @cached_property
    def ancestors(self) -> Ancestors:
        return Ancestors(self.sweep)

    @cached_property
    def length(self) -> Exact:
        if self.tree is self.criterion.given and self.criterion.is_star:
            return self.criterion.star_length()
        return self.criterion.unscaled(self.sweep.length)

    def states(self, node: int) -> tuple[str, ...]:
        path = [range(len(self.tree.children))[node]]
        while (above := self.tree.parents[path[-1]]) is not None:
            path.append(above)
        genome = list(self.ancestors.reference)
        for each in (each for above in reversed(path) for each in self.ancestors.mutations[above]):
            genome[each >> SITE_SHIFT] = each & SET_MASK
        return tuple(STATES[state.bit_length() - 1] for state in genome)

    def changes(self) -> list[Exact]:
        weights, unscaled = self.criterion.genomes.weights, self.criterion.unscaled
        edges = self.ancestors.mutations
        return [unscaled(sum(weights[each >> SITE_SHIFT] for each in edge)) if edge else 0 for edge in edges]

    def contraction_costs(self, nodes: Sequence[int]) -> dict[int, Exact]:
        return {node: self.criterion.unscaled(cost) for node, cost in self.ancestors.contraction_costs(nodes).items()}
