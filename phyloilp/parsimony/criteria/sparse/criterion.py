"""What ``ParsimonyRefinement`` and ``ParsimonyScore`` become for a sparse matrix."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from phyloilp.data.amounts import Exact, plain, unscaled
from phyloilp.data.matrix import Matrix
from phyloilp.data.names import listing
from phyloilp.data.refinement import compare, has_root
from phyloilp.data.sparse import SET_BITS, SET_MASK, SITE_SHIFT, STATES, AnnotatedTree, SparseMatrix
from phyloilp.data.tree import Tree
from phyloilp.errors import WrongAnswerError
from phyloilp.parsimony.criteria.sparse.ancestors import Ancestors
from phyloilp.parsimony.criteria.sparse.mutation_tree import Genomes, MutationTree
from phyloilp.parsimony.criteria.sparse.sweep import AS_GIVEN, Sweep, smallest_covers
from phyloilp.parsimony.problem import ParsimonyRefinement, ParsimonyScore, ParsimonyTree, variant
from phyloilp.problem import Reporter

if TYPE_CHECKING:
    _Base = ParsimonyScore
else:
    _Base = object


class Scored:
    """A tree that the problem allows, with what was worked out to check it."""

    def __init__(self, problem: SparseProblem, tree: Tree, positions: Sequence[int], new: Sequence[int]) -> None:
        self.tree, self.new, self._genomes = tree, new, problem.genomes
        self.rows = [problem.rows[position] for position in positions]

    @cached_property
    def mutation_tree(self) -> MutationTree:
        return self._genomes.on(self.tree.children, self.tree.leaves, self.rows)

    @cached_property
    def sweep(self) -> Sweep:
        return Sweep(self.mutation_tree, AS_GIVEN)

    @cached_property
    def ancestors(self) -> Ancestors:
        return Ancestors(self.sweep)


class SparseTree(ParsimonyTree):
    """The changes above the root count too, if the reference is its ancestor."""

    problem: SparseProblem

    @cached_property
    def scored(self) -> Scored:
        return self.problem.scored(self.tree)

    @cached_property
    def exact_supports(self) -> dict[int, Exact]:
        return self.contraction_costs(self.scored.new) if self.scored.new else {}

    def contraction_costs(self, nodes: Sequence[int]) -> dict[int, Exact]:
        costs = self.scored.ancestors.contraction_costs(nodes)
        return {node: cost and self.problem.unscaled(cost) for node, cost in costs.items()}

    @cached_property
    def changes(self) -> tuple[int | float, ...]:
        weights, edges = self.problem.genomes.weights, self.scored.ancestors.mutations
        totals = (sum(weights[each >> SITE_SHIFT] for each in edge) if edge else 0 for edge in edges)
        return tuple(total and plain(self.problem.unscaled(total)) for total in totals)

    def states(self, node: int) -> tuple[str, ...]:
        ancestors, above, path = self.scored.ancestors, range(len(self.tree.children))[node], []
        while above is not None:
            path.append(above)
            above = self.tree.parents[above]  # type: ignore[assignment]
        genome = list(ancestors.reference)
        for each in (each for above in reversed(path) for each in ancestors.mutations[above]):
            genome[each >> SITE_SHIFT] = each & SET_MASK
        return tuple(STATES[state.bit_length() - 1] for state in genome)

    def __getstate__(self) -> dict[str, Any]:
        return {"problem": self.problem, "tree": self.tree}


class SparseProblem(_Base):
    """All work is in proportion to the nodes and the mutations."""

    variant: ClassVar[str | None] = "genomes"
    matrix: SparseMatrix

    @classmethod
    def takes(cls, matrix: Matrix) -> bool:
        return isinstance(matrix, SparseMatrix) and not matrix.special and not any(matrix.ordered)

    def prepare(self) -> None:
        """All is worked out on first use."""

    @cached_property
    def genomes(self) -> Genomes:
        return Genomes(self.matrix)

    @cached_property
    def _recent(self) -> list[Scored]:
        """The given tree, and the last other one. A tree is checked, offered and reported in turn."""
        return [Scored(self, self.tree, range(len(self.tree.taxa)), ())] * 2

    @cached_property
    def starts(self) -> list[Tree]:
        """The last tree of a file that a search began with, whose annotations a writer keeps."""
        return []

    @property
    def rooted(self) -> bool:
        return self.matrix.has_ancestor or has_root(self.tree)

    @property
    def is_star(self) -> bool:
        return len(self.tree.children) == len(self.tree.taxa) + 1

    def scored(self, tree: Tree) -> Scored:
        """Raises ``WrongAnswerError`` if the problem does not allow the tree."""
        for each in self._recent:
            if each.tree is tree:
                return each
        positions = self.positions(tree)
        lost, added = compare(self.tree, tree, positions, self.rooted)
        if lost:
            raise WrongAnswerError(f"the tree lacks the given tree's edge above {listing(self.tree.cluster(lost[0]))}")
        if added and not isinstance(self, ParsimonyRefinement):
            raise WrongAnswerError("the tree has edges that the tree to be scored does not")
        self._recent[1] = scored = Scored(self, tree, positions, added)
        return scored

    def evaluate(self, solution: ParsimonyTree | Tree) -> Exact:
        tree = solution.tree if isinstance(solution, ParsimonyTree) else solution
        if not isinstance(tree, Tree) or tree is self.tree:
            return super().evaluate(solution)
        return self.unscaled(self.scored(tree).sweep.length)

    def length(self, tree: Tree, positions: Sequence[int]) -> Exact:
        if tree is self.tree and self.is_star:
            return self.unscaled(self._star_length())
        scored = self._recent[0] if tree is self.tree else Scored(self, tree, positions, ())
        return self.unscaled(scored.sweep.length)

    @cached_property
    def cell_counts(self) -> Any:
        """For each site and each cell that is not missing, how many taxa have it, with the ancestor as one."""
        counts, reference = self.matrix.differences.counts(), self.matrix.differences.reference
        counts[np.arange(len(reference)), reference] += self.matrix.has_ancestor
        counts[:, 0] = 0
        return counts

    def _star_length(self) -> int:
        lacking = 1 - (np.arange(SET_MASK + 1)[:, None] >> np.arange(SET_BITS) & 1)
        return int((self.cell_counts @ lacking).min(axis=1) @ np.array(self.genomes.weights, np.int64))

    def least_length(self) -> Exact:
        """On any tree, each site needs one step less than the fewest states that meet all its cells."""
        present = (self.cell_counts > 0) @ (1 << np.arange(SET_MASK + 1))
        kinds, kind_of = np.unique(present, return_inverse=True)
        cells = (frozenset(cell for cell in range(SET_MASK + 1) if kind >> cell & 1) for kind in kinds.tolist())
        steps = np.array([smallest_covers(each)[0].bit_count() - 1 for each in cells])
        return self.unscaled(int(steps[kind_of] @ np.array(self.genomes.weights, np.int64)))

    def unscaled(self, length: int) -> Exact:
        return unscaled(length, self.genomes.scale)

    def as_solution(self, solution: ParsimonyTree | Tree) -> SparseTree:
        found = SparseTree(self, solution.tree if isinstance(solution, ParsimonyTree) else solution)
        if isinstance(found.tree, AnnotatedTree):
            self.starts[:] = [found.tree]
        vars(found).update(scored=self.scored(found.tree))
        return found

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("genomes", "_recent", "cell_counts")}


@variant
class SparseScore(SparseProblem, ParsimonyScore):
    pass


@variant
class SparseRefinement(SparseProblem, ParsimonyRefinement):
    def start(self, run: Reporter) -> None:
        run.offer(self.as_solution(self.tree))
        run.prove(0)


# They have the methods of the dense problems, which ``stages`` applies to their parts or to their dense form.
SparseScore.own_methods = SparseRefinement.own_methods = False  # type: ignore[attr-defined]
