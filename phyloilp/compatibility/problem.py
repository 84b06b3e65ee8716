"""The compatibility problem and its solution."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.compatibility.lengths import fewest_states, site_lengths
from phyloilp.data.amounts import Exact, plain
from phyloilp.data.exchange import annotated
from phyloilp.data.matrix import Matrix, require_plain_states, unconstrained
from phyloilp.data.sparse import densified
from phyloilp.data.tree import Tree
from phyloilp.errors import WrongAnswerError
from phyloilp.parsimony import NewEdge, ParsimonyRefinement, ParsimonyTree
from phyloilp.parsimony.criteria.fitch.criterion import FitchCriterion
from phyloilp.parsimony.criteria.fitch.site_bound import MOST_NODES_AT_START
from phyloilp.parsimony.criteria.fitch.sites import Coding, require_plain
from phyloilp.problem import Problem, Reporter

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True)
class CompatibleTree:
    """A tree as the solution of a compatibility problem. Characters of weight 0 are neither compatible nor dropped."""

    problem: CompatibilityRefinement = field(repr=False)
    tree: Tree

    @cached_property
    def _fits(self) -> list[bool]:
        return self.problem._fits(self.tree)

    @property
    def compatible(self) -> tuple[str, ...]:
        """The names of the characters that have their least possible length on the tree."""
        return self._names(True)

    @property
    def dropped(self) -> tuple[str, ...]:
        """The names of the others."""
        return self._names(False)

    def _names(self, fitting: bool) -> tuple[str, ...]:
        matrix = self.problem.matrix
        own = zip(matrix.characters, matrix.weights, self._fits, strict=True)
        return tuple(name for name, weight, fits in own if weight and fits == fitting)

    @cached_property
    def _weights(self) -> list[Exact]:
        return [weight * fits for weight, fits in zip(self.problem.matrix.weights, self._fits, strict=True)]

    @property
    def imperfection(self) -> int | float:
        """The weight of the dropped characters. At 0 the tree is a perfect phylogeny."""
        return plain(sum(self.problem.matrix.weights) - sum(self._weights))

    @cached_property
    def _supported(self) -> ParsimonyTree:
        problem = self.problem
        return ParsimonyTree(
            ParsimonyRefinement(Matrix(problem.matrix, weights=self._weights), problem.tree), self.tree
        )

    @property
    def new_edges(self) -> tuple[NewEdge, ...]:
        """The edges that the refinement added. Their support counts the compatible characters alone."""
        return self._supported.new_edges

    def to_networkx(self) -> nx.DiGraph[int]:
        """As ``Tree.to_networkx``, and each new edge has its ``support``."""
        return annotated(self.tree.to_networkx(), {}, {"support": {edge.node: edge.support for edge in self.new_edges}})


@dataclass(frozen=True, init=False)
class CompatibilityRefinement(Problem[CompatibleTree]):
    """Find a refinement of a tree on which the greatest weight of characters has its least possible length.

    Parameters
    ----------
    matrix, tree
        A ``Matrix`` and a ``Tree`` on the same taxa, or what these can be made from. With no tree, the star is
        refined, which is maximum compatibility.

    Examples
    --------
    >>> import phyloilp as pi
    >>> result = pi.solve(pi.CompatibilityRefinement({"a": "000", "b": "001", "c": "110", "d": "111"}))
    >>> result.objective, result.solution.dropped
    (2, ('3',))

    References
    ----------
    Bonet, Steel, Warnow and Yooseph, *Better methods for solving parsimony and compatibility*.
    """

    name = "compatibility-refinement"
    maximize = True
    matrix: Matrix
    tree: Tree

    def __init__(self, matrix: Any, tree: Any = None) -> None:
        matrix = matrix if isinstance(matrix, Matrix) else Matrix(matrix)
        require_plain_states(matrix, "compatibility")
        require_plain(matrix, "compatibility")
        parsimony = ParsimonyRefinement(densified(unconstrained(matrix, self.name)), tree)
        vars(self).update(matrix=parsimony.matrix, tree=parsimony.tree, _parsimony=parsimony)

    @cached_property
    def _parsimony(self) -> ParsimonyRefinement:
        return ParsimonyRefinement(self.matrix, self.tree)

    @property
    def _coding(self) -> Coding:
        return FitchCriterion.of(self._parsimony).coding

    @cached_property
    def _fewest(self) -> NDArray[np.int64]:
        return fewest_states(self._coding.sites.masks)

    def evaluate(self, solution: CompatibleTree | Tree) -> Exact:
        """Return the compatible weight, or raise ``WrongAnswerError`` if the tree does not refine the given one."""
        return sum(self.as_solution(solution)._weights)

    def _fits(self, tree: Tree) -> list[bool]:
        coding = self._coding
        lengths = site_lengths(tree, coding.sites.masks[self._parsimony.checked(tree).positions])
        excess = np.bincount(coding.character_of, lengths - self._fewest + 1, len(self.matrix.characters))
        return [not steps for steps in excess]

    def as_solution(self, solution: CompatibleTree | Tree) -> CompatibleTree:
        if isinstance(solution, CompatibleTree) and solution.problem is self:
            return solution
        tree = solution.tree if isinstance(solution, CompatibleTree) else solution
        if not isinstance(tree, Tree):
            raise WrongAnswerError(f"a solution must be a CompatibleTree, not a {type(tree).__name__}")
        return CompatibleTree(self, tree)

    def start(self, run: Reporter) -> None:
        run.prove(sum(self.matrix.weights))
        if len(self.tree.children) <= MOST_NODES_AT_START:
            run.offer(CompatibleTree(self, self._parsimony.caterpillars()))

    def describe(self, solution: CompatibleTree) -> dict[str, Any]:
        described = self._parsimony.describe(solution._supported)
        return {
            "tree": described["tree"],
            "imperfection": solution.imperfection,
            "compatible": list(solution.compatible),
            "dropped": list(solution.dropped),
            "new_edges": described["new_edges"],
        }
