"""The parsimony problems. What a tree costs is their ``criterion``."""

import copy
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

from phyloilp.data.amounts import Exact, plain
from phyloilp.data.matrix import Matrix
from phyloilp.data.names import listing, match_taxa, name_key
from phyloilp.data.refinement import compare
from phyloilp.data.sparse import AnnotatedTree
from phyloilp.data.tree import Tree
from phyloilp.errors import InputWarning, WrongAnswerError, whole_limit
from phyloilp.parsimony.criteria import criterion_for, own_criterion
from phyloilp.parsimony.criteria.fitch.site_bound import MOST_NODES_AT_START
from phyloilp.parsimony.criteria.interface import FITCH, MONOTONE, ROOTED, SPARSE, Criterion
from phyloilp.parsimony.graft import caterpillar, resolve
from phyloilp.parsimony.solution import CheckedTree, ParsimonyTree
from phyloilp.parsimony.solution import NewEdge as NewEdge  # Pickles of the releases name this module.
from phyloilp.parsimony.solution import Support as Support
from phyloilp.problem import Problem, Reporter


@dataclass(frozen=True, init=False)
class Parsimony(Problem[ParsimonyTree]):
    """What scoring and refinement share."""

    matrix: Matrix
    tree: Tree
    own_criterion: Criterion | None = field(default=None, repr=False, kw_only=True)
    refines: ClassVar[bool] = False
    usual_traits = FITCH
    _former_caches = frozenset(
        "_rows _coding coding _fitch fitch _leaves leaves _given_length special ordinary lineage labels rest".split()  # noqa: SIM905
    )

    def __init__(self, matrix: Any, tree: Any, *, criterion: Criterion | None = None) -> None:
        matrix = matrix if isinstance(matrix, Matrix) else Matrix(matrix)
        tree = tree if isinstance(tree, Tree) else Tree(tree)
        vars(self).update(matrix=matrix, tree=tree, own_criterion=own_criterion(criterion, matrix))
        bound = self._bound_criterion()
        bound.require_defined(self.refines)
        vars(self).update(criterion=bound, tree=bound.given)
        self.evaluate_given()

    def _bound_criterion(self) -> Criterion:
        rows = match_taxa(self.tree.taxa, self.matrix.taxa, self.tree.source, self.matrix.source)
        return (self.own_criterion or criterion_for(self.matrix)).on(self.matrix, self.tree, rows)

    @cached_property
    def criterion(self) -> Criterion:
        """What a tree costs."""
        with warnings.catch_warnings(
            action="ignore", category=InputWarning
        ):  # Only a copy gets here, and has had them.
            return self._bound_criterion()

    @property
    def criterion_traits(self) -> frozenset[str]:
        return frozenset(self.criterion.traits)

    def with_data(self, matrix: Matrix, tree: Tree) -> Self:
        """A problem of this class and with these options, on other data."""
        other = copy.copy(self)
        vars(other).update(matrix=matrix, tree=tree)
        return other

    @property
    def starts(self) -> list[Tree]:
        """The last tree of a file that a search began with, whose annotations a writer keeps."""
        starts: list[Tree] = vars(self).setdefault("starts", [])
        return starts

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name_key(name): position for position, name in enumerate(self.tree.taxa)}

    @cached_property
    def _recent(self) -> list[tuple[Tree, CheckedTree]]:
        """The given tree, and the last other one, since a tree is checked, offered and reported in turn."""
        rows = self.criterion.given_rows
        return [(self.tree, CheckedTree(list(range(len(rows))), [], self.criterion.reconstruct(self.tree, rows)))] * 2

    def checked(self, tree: Tree) -> CheckedTree:
        """Raises ``WrongAnswerError`` if the problem does not allow the tree."""
        if not isinstance(tree, Tree):
            raise WrongAnswerError(f"a solution must be a ParsimonyTree, not a {type(tree).__name__}")
        for known, found in self._recent:
            if known is tree:
                return found
        positions = [self._position.get(name_key(name), -1) for name in tree.taxa]
        if len(positions) != len(self._position) or -1 in positions:
            raise WrongAnswerError("the tree does not have the taxa of the given tree")
        lost, added = compare(self.tree, tree, positions, ROOTED in self.criterion_traits)
        if lost:
            raise WrongAnswerError(f"the tree lacks the given tree's edge above {listing(self.tree.cluster(lost[0]))}")
        if added and not self.refines:
            raise WrongAnswerError("the tree has edges that the tree to be scored does not")
        rows = list(map(self.criterion.given_rows.__getitem__, positions))
        self._recent[1] = tree, (found := CheckedTree(positions, added, self.criterion.reconstruct(tree, rows)))
        return found

    def evaluate_given(self) -> Exact:
        """The length of the given tree."""
        return self.checked(self.tree).reconstruction.length

    def evaluate(self, solution: ParsimonyTree | Tree) -> Exact:
        """Return the length of a tree, or raise ``WrongAnswerError`` if the problem does not allow that tree."""
        checked = self.checked(solution.tree if isinstance(solution, ParsimonyTree) else solution)
        return checked.reconstruction.length if self.refines else self.evaluate_given()

    def as_solution(self, solution: ParsimonyTree | Tree) -> ParsimonyTree:
        tree = solution.tree if isinstance(solution, ParsimonyTree) else solution
        if isinstance(tree, AnnotatedTree) and tree is not self.tree:
            self.starts[:] = [tree]
        if (
            not self.refines and MONOTONE not in self.criterion_traits
        ):  # Then even a node with one child can change the length.
            tree = self.tree
        found = ParsimonyTree(self, tree)
        vars(found).update(checked=self.checked(tree))  # While it is at hand.
        return found

    def describe(self, solution: ParsimonyTree) -> dict[str, Any]:
        named = {} if self.own_criterion is None else {"criterion": type(self.own_criterion).__name__}
        return {"tree": solution.tree.to_newick(), **named}


class ParsimonyScore(Parsimony):
    """The parsimony length of a tree as given, in which a polytomy is one ancestor.

    Parameters
    ----------
    matrix, tree
        A ``Matrix`` and a ``Tree`` on the same taxa, or what these can be made from.
    criterion
        A ``Criterion`` of your own. By default the types of the characters say what a tree costs.

    Examples
    --------
    >>> rows = {"ant": "AC", "bee": "AC", "cod": "GC", "doe": "GT"}
    >>> pi.solve(pi.ParsimonyScore(rows, "((ant,cod),(bee,doe));")).objective
    3

    References
    ----------
    Fitch (1971), Toward defining the course of evolution: minimum change for a specific tree topology.
    Hartigan (1973), Minimum mutation fits to a given tree.
    """

    name = "parsimony-score"

    @property
    def ends_at_proof(self) -> bool:
        """The length is known from the start, and a method is there to confirm it."""
        return False

    def start(self, run: Reporter) -> None:
        run.offer(self.as_solution(self.tree))
        run.prove(self.evaluate_given())


@dataclass(frozen=True, init=False)
class ParsimonyRefinement(Parsimony):
    """Find the shortest tree that has every split of a given tree, and its root if it has one.

    Parameters
    ----------
    matrix, tree
        A ``Matrix`` and a ``Tree`` on the same taxa, or what these can be made from. With no tree, the star is
        refined, which is maximum parsimony.
    max_trees
        Once the optimum is proved, list up to so many optimal refinements. ``Result.details`` gets ``trees``, their
        strict ``consensus`` (of all, also those not listed) and ``tree_count``, which is None if it is not known.
    support
        Once the optimum is proved, work out the ``Support`` of each new edge, for ``Result.details``.
    criterion
        A ``Criterion`` of your own. By default the types of the characters say what a tree costs.

    Examples
    --------
    >>> rows = {"ant": "AC", "bee": "AC", "cod": "GC", "doe": "GT"}
    >>> result = pi.solve(pi.ParsimonyRefinement(rows, "(ant,bee,cod,doe);"))
    >>> result.status.value, result.objective, len(result.solution.new_edges)
    ('optimal', 2, 1)

    References
    ----------
    Bonet, Steel, Warnow and Yooseph (1998), Better methods for solving parsimony and compatibility.
    """

    name = "parsimony-refinement"
    refines = True
    max_trees: int | None
    support: bool

    def __init__(
        self,
        matrix: Any,
        tree: Any = None,
        *,
        max_trees: int | None = None,
        support: bool = False,
        criterion: Criterion | None = None,
    ) -> None:
        vars(self).update(max_trees=whole_limit(max_trees, "the number of trees"), support=bool(support))
        matrix = matrix if isinstance(matrix, Matrix) else Matrix(matrix)
        super().__init__(matrix, matrix.taxa if tree is None else tree, criterion=criterion)

    @property
    def resume_options(self) -> dict[str, Any]:
        return {"max_trees": self.max_trees, "support": self.support}

    def caterpillars(self) -> Tree:
        return resolve(
            self.tree, {node: caterpillar(len(below)) for node, below in enumerate(self.tree.children) if below}
        )

    def start(self, run: Reporter) -> None:
        small = len(self.tree.children) <= MOST_NODES_AT_START and SPARSE not in self.criterion_traits
        run.offer(self.as_solution(self.caterpillars() if small else self.tree))
        run.prove(self.criterion.quick_bound())

    def describe(self, solution: ParsimonyTree) -> dict[str, Any]:
        tree, edges = solution.tree, []
        for edge in solution.new_edges:
            start, end = tree.spans[edge.node]
            ends = [tree.taxa[start], tree.taxa[end - 1]]
            edges.append({"node": edge.node, "ancestor_of": ends, "size": end - start, "support": edge.support})
        return {**super().describe(solution), "input_length": plain(self.evaluate_given()), "new_edges": edges}
