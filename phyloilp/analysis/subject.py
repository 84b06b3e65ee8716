"""A problem in the one form that the stages of an analysis work on: dense, and with no root that does not matter."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from phyloilp.analysis.taxa import Edges, Rooting, Taxa, ingroup_of
from phyloilp.data.amounts import Exact
from phyloilp.data.cells import bits
from phyloilp.data.refinement import has_root
from phyloilp.data.sparse import SparseMatrix
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import NotApplicableError
from phyloilp.kernels.lanes import Words
from phyloilp.parsimony.constraints import Constraints
from phyloilp.parsimony.constraints.trees import first_tree, like_backbone
from phyloilp.parsimony.criteria.interface import SPARSE
from phyloilp.parsimony.genomes import dense
from phyloilp.parsimony.graft import binary_refinement, graft, merges_of
from phyloilp.parsimony.outgroup import without_root
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.search.space import TreeSpace, space_of
from phyloilp.parsimony.solution import ParsimonyTree

MOST_TAXA = 5000


class Subject:
    """``given`` is the user's problem, and ``problem`` the form that is worked on.

    Attributes
    ----------
    outgroup
        As the result reports it.
    characters
        For each character of ``problem``, its position in the user's matrix.
    """

    def __init__(self, given: ParsimonyRefinement, outgroup: tuple[str, ...]) -> None:
        if len(given.tree.taxa) > MOST_TAXA:
            cause = f"analyze takes up to {MOST_TAXA:,} taxa, and this matrix has {len(given.tree.taxa):,}"
            raise NotApplicableError(f"{cause}; use refine or parsimony", given.matrix.source)
        self.given, self._dense = given, None
        problem: Any = given
        if SPARSE in given.criterion_traits:
            assert isinstance(given.matrix, SparseMatrix)
            given.matrix.require_dense("analyze", dense.MOST_CELLS)
            self._dense = dense.DenseForm(given)
            problem = self._dense.problem
        self.characters: Sequence[int] = self._dense.sites if self._dense else range(len(given.matrix.characters))
        names, ancestor = problem.names_by_row(), self._dense and self._dense.ancestor
        tree = given.constraints.backbone or given.tree
        self.outgroup, self._free = outgroup, tuple[str, ...]()
        if ancestor or problem.is_rooted:
            self._outside: Sequence[str] = [ancestor] if ancestor else []
        elif not outgroup and has_root(tree) and tree.children[tree.base]:
            self._outside, self._free = (
                min(map(tree.cluster, tree.children[tree.base]), key=len),
                given.constraints.placed,
            )
        else:
            self._outside = self.outgroup = outgroup or (min(tree.taxa, key=given.row_of),)
        self.taxa = Taxa(names, names.index(self._outside[0]) if self._outside else None)
        self._hidden, self.enforced = self.taxa.mask([ancestor] if ancestor else []), self.taxa.edges(problem.tree)
        problem = problem if problem.is_rooted else without_root(problem)
        self.problem: ParsimonyRefinement = problem.with_data(problem.matrix, self.taxa.tree(self.enforced))

    def rooting(self, consensus: Edges) -> Rooting:
        taxa = self.taxa
        return Rooting(taxa, ingroup_of(taxa, consensus, taxa.mask(self._outside), taxa.mask(self._free)), self._hidden)

    def edges(self, tree: Tree) -> Edges:
        """Those of a binary tree that is no longer than a solution of the user's problem."""
        tree = first_tree(Constraints(no_clades=self.given.constraints.no_clades), tree, self.given.is_rooted)
        tree = binary_refinement(tree.to_nodes(), {}, self.given.is_rooted)
        names = [self.taxa.names[self.given.row_of(name)] for name in tree.taxa]
        nodes = tree.to_nodes()
        for leaf, name in zip(tree.leaves, names, strict=True):
            nodes.labels[leaf] = name
        return self.taxa.edges(build_tree(nodes))

    def solution(self, edges: Edges) -> ParsimonyTree:
        return self.problem.as_solution(self.taxa.tree(edges))

    def length(self, edges: Edges) -> Exact | None:
        """None if the tree breaks a constraint."""
        return self.problem.evaluate(tree) if self.problem.allows(tree := self.taxa.tree(edges)) else None

    def as_given(self, edges: Edges) -> Tree:
        """A binary tree as a solution of the user's problem."""
        given, rows = self.given, self.given.criterion.given_rows
        whole = self.taxa.everyone - self._hidden
        positions = {row: position for position, row in enumerate(rows)}
        clusters = (sum(1 << positions[row] for row in bits(cluster)) for cluster in {*edges, self.taxa.top & whole})
        nodes = given.tree.to_nodes()
        nodes.rooted = given.is_rooted or nodes.rooted
        tree = graft(build_tree(nodes), merges_of(clusters, len(rows))[0], given.is_rooted)
        return like_backbone(given.constraints, tree, given.is_rooted)

    @cached_property
    def space(self) -> TreeSpace:
        return space_of(self.problem, lambda: None)

    def links(self, edges: Edges) -> Words:
        return self.space.links(self.taxa.tree(edges))


def clusters_in(space: TreeSpace, taxa: Taxa, links: Words) -> list[int]:
    """That of the edge above each node of a search's tree."""
    rows = [1 << row for row in space.problem.criterion.given_rows]
    rows += [taxa.everyone + 1 if space.rooted else 0] * space.backbone.is_rooted
    return list(map(taxa.cluster, space.backbone.split_keys(links, rows)))


def edges_in(space: TreeSpace, taxa: Taxa, links: Words) -> Edges:
    return frozenset(filter(taxa.is_inner, clusters_in(space, taxa, links)))
