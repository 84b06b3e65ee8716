"""The parsimony problems. What a tree costs is their ``criterion``."""

import copy
import threading
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from phyloilp.data.amounts import Exact, plain
from phyloilp.data.character_types import CONTINUOUS, UNORDERED
from phyloilp.data.matrix import Matrix
from phyloilp.data.names import find_taxa, listing, match_taxa, name_key, paired_rows
from phyloilp.data.refinement import compare
from phyloilp.data.sparse import AnnotatedTree
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import InputError, InputWarning, WrongAnswerError, warn, whole_limit
from phyloilp.parsimony.constraints import CONSTRAINED, Constraints, named_groups, with_constraints
from phyloilp.parsimony.constraints.trees import first_tree
from phyloilp.parsimony.criteria import criterion_for, own_criterion
from phyloilp.parsimony.criteria.fitch.site_bound import MOST_NODES_AT_START
from phyloilp.parsimony.criteria.interface import (
    ADDITIVE,
    DISCRETE,
    FITCH,
    MONOTONE,
    RELAXABLE,
    ROOTED,
    SPARSE,
    Criterion,
)
from phyloilp.parsimony.graft import caterpillar, degrees_of, resolve
from phyloilp.parsimony.solution import CheckedTree, ParsimonyTree
from phyloilp.parsimony.solution import NewEdge as NewEdge  # Pickles of the releases name this module.
from phyloilp.parsimony.solution import Support as Support
from phyloilp.problem import Problem, Reporter

_FILTERING = threading.RLock()  # All threads share the filters of warnings.


@dataclass(frozen=True, init=False)
class Parsimony(Problem[ParsimonyTree]):
    """What scoring and refinement share."""

    matrix: Matrix
    tree: Tree
    own_criterion: Criterion | None = field(default=None, repr=False, kw_only=True)
    constraints: Constraints = field(default=Constraints(), repr=False, kw_only=True)
    refines: ClassVar[bool] = False
    usual_traits = FITCH | {DISCRETE}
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
        _warn_of_missing_gaps(matrix)

    def _bound_criterion(self) -> Criterion:
        rows = match_taxa(self.tree.taxa, self.matrix.taxa, self.tree.source, self.matrix.source)
        return (self.own_criterion or criterion_for(self.matrix)).on(self.matrix, self.tree, rows)

    @cached_property
    def criterion(self) -> Criterion:
        """What a tree costs."""
        # Only a copy gets here, and has had the warnings.
        with _FILTERING, warnings.catch_warnings(action="ignore", category=InputWarning):
            return self._bound_criterion()

    @property
    def criterion_traits(self) -> frozenset[str]:
        return frozenset(self.criterion.traits).union([CONSTRAINED] * bool(self.constraints), self._data_traits)

    @cached_property
    def _data_traits(self) -> list[str]:
        return [] if self.matrix.special and CONTINUOUS in self.matrix.types else [DISCRETE]

    @property
    def has_whole_lengths(self) -> bool:
        """Whether they are, once they are multiplied by the criterion's ``scale``."""
        return self.own_criterion is None and ADDITIVE in self.criterion.traits

    @property
    def is_rooted(self) -> bool:
        """Whether the place of the root matters."""
        return ROOTED in self.criterion.traits

    def with_data(self, matrix: Matrix, tree: Tree, **options: Any) -> Self:
        """A problem of this class on other data. It has the same options, but for those that are given."""
        other = copy.copy(self)
        vars(other).update(matrix=matrix, tree=tree, **options)
        return other

    @property
    def starts(self) -> list[Tree]:
        """The last tree of a file that a search began with, whose annotations a writer keeps."""
        starts: list[Tree] = vars(self).setdefault("starts", [])
        return starts

    @cached_property
    def stands_for(self) -> "tuple[Parsimony, Callable[[Tree], Tree]] | None":
        """For the dense form of a sparse problem: that problem, which takes its solutions, and the way back."""
        return None

    def _tree_of(self, solution: ParsimonyTree | Tree) -> Tree:
        if not isinstance(solution, ParsimonyTree):
            return solution
        origin = getattr(solution.problem, "stands_for", None)
        return origin[1](solution.tree) if origin is not None and origin[0] is self else solution.tree

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name_key(name): position for position, name in enumerate(self.tree.taxa)}

    def position_of(self, taxon: str) -> int:
        """In the problem's tree."""
        return self._position[name_key(taxon)]

    def row_of(self, taxon: str) -> int:
        return self.criterion.given_rows[self.position_of(taxon)]

    def names_by_row(self) -> list[str]:
        """The tree's name for each row of the matrix."""
        return [name for _, name in sorted(zip(self.criterion.given_rows, self.tree.taxa, strict=True))]

    def allows(self, tree: Tree) -> bool:
        try:
            self.checked(tree)
            self.constraints.require_avoided(tree, self.is_rooted)
        except WrongAnswerError:
            return False
        return True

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
            if known is tree and (tree is not self.tree or self.constraints.backbone is None):
                return found
        positions = [self._position.get(name_key(name), -1) for name in tree.taxa]
        if len(positions) != len(self._position) or -1 in positions:
            raise WrongAnswerError("the tree does not have the taxa of the given tree")
        lost, added = compare(self.tree, tree, positions, self.is_rooted)
        if lost:
            raise WrongAnswerError(f"the tree lacks the given tree's edge above {listing(self.tree.cluster(lost[0]))}")
        if added and not self.refines:
            raise WrongAnswerError("the tree has edges that the tree to be scored does not")
        added = sorted(set(added).difference(self.constraints.backbone_nodes(tree, self.is_rooted)))
        rows = list(map(self.criterion.given_rows.__getitem__, positions))
        self._recent[1] = tree, (found := CheckedTree(positions, added, self.criterion.reconstruct(tree, rows)))
        return found

    def evaluate_given(self) -> Exact:
        """The length of the given tree."""
        return self._recent[0][1].reconstruction.length

    def evaluate(self, solution: ParsimonyTree | Tree) -> Exact:
        """Return the length of a tree, or raise ``WrongAnswerError`` if the problem does not allow that tree."""
        checked = self.checked(tree := self._tree_of(solution))
        self.constraints.require_avoided(tree, self.is_rooted)
        return checked.reconstruction.length if self.refines else self.evaluate_given()

    def as_solution(self, solution: ParsimonyTree | Tree) -> ParsimonyTree:
        tree = self._tree_of(solution)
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
        return {"tree": solution.tree.to_newick(), **self.describe_criterion(solution)}

    def describe_criterion(self, solution: ParsimonyTree) -> dict[str, Any]:
        """What makes the length another than the usual one."""
        named: dict[str, Any] = {} if self.own_criterion is None else {"criterion": type(self.own_criterion).__name__}
        if self.matrix.implied_weights is not None:
            steps = Criterion.total(self.criterion, self.criterion.steps(solution.tree, solution.reconstruction.rows))
            named |= {"implied_weights": plain(self.matrix.implied_weights), "steps": plain(steps)}
        return named | ({} if self.matrix.inapplicable is None else {"gaps": "inapplicable"})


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
    clades, no_clades
        Lists of taxa. The binary tree must have, or must lack, the split of each from all other taxa, or where the root
        matters, that clade. Those that the script of the matrix enforces are added.
    place
        Taxa that the tree lacks may go anywhere. Without them the result refines the tree. ``Result.details`` gets the
        equally good ``places`` of each.

    Examples
    --------
    >>> rows = {"ant": "AC", "bee": "AC", "cod": "GC", "doe": "GT"}
    >>> result = pi.solve(pi.ParsimonyRefinement(rows, "(ant,bee,cod,doe);"))
    >>> result.status.value, result.objective, len(result.solution.new_edges)
    ('optimal', 2, 1)
    >>> pi.solve(pi.ParsimonyRefinement(rows, no_clades=[["ant", "bee"]])).objective
    3
    >>> (placed,) = pi.solve(pi.ParsimonyRefinement(rows, "(ant,cod,doe);", place=True)).details["places"]
    >>> placed.taxon, [place.describe() for place in placed.places]
    ('bee', ['sister to ant'])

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
        clades: Iterable[Iterable[str]] = (),
        no_clades: Iterable[Iterable[str]] = (),
        place: bool = False,
    ) -> None:
        vars(self).update(max_trees=whole_limit(max_trees, "the number of trees"), support=bool(support))
        matrix = matrix if isinstance(matrix, Matrix) else Matrix(matrix)
        if place and tree is None:
            raise InputError("taxa can be placed only on a tree")
        if matrix.enforced.backbone is not None:
            if tree is not None:
                raise InputError("the script enforces a backbone, so no other tree can be given", matrix.source)
            tree, place = matrix.enforced.backbone, True
        backbone, placed = None, tuple[str, ...]()
        if place and (placed := _lacking(tree := tree if isinstance(tree, Tree) else Tree(tree), matrix)):
            backbone, tree = tree, [*tree.taxa, *placed]
        super().__init__(matrix, matrix.taxa if tree is None else tree, criterion=criterion)
        enforced = matrix.enforced
        names = self.names_by_row() if enforced or clades or no_clades else []
        required, forbidden = (
            tuple(dict.fromkeys(group for own in both for group in named_groups(own, what, names, matrix)))
            for what, *both in (
                ("clade", enforced.clades, clades),
                ("forbidden clade", enforced.no_clades, no_clades),
            )
        )
        if constraints := Constraints(required, forbidden, backbone, placed):
            self._constrain(constraints)

    def _constrain(self, constraints: Constraints) -> None:
        constraints, tree = with_constraints(constraints, self.tree, self.is_rooted)
        if tree is not self.tree:
            inputs = self.__getstate__()
            vars(self).clear()
            vars(self).update(inputs, tree=tree)
        vars(self).update(constraints=constraints)
        _ = constraints.no_clades and self.first_tree  # It refuses those that leave no tree.

    def forbidding(self, clade: Iterable[str]) -> Self:
        """The same problem with one more forbidden clade, and with no wish for other trees."""
        other = self.with_data(self.matrix, self.tree, max_trees=None, support=False)
        other._constrain(replace(self.constraints, no_clades=(*self.constraints.no_clades, tuple(clade))))
        return other

    def relaxed(self, **options: Any) -> Self:
        """The refinement of this problem's tree with no constraints. Its optimum is a bound on this one's."""
        data: dict[str, Any] = {"matrix": self.matrix, "tree": self.tree, "max_trees": None, "support": False}
        return self.with_data(**data | options, constraints=Constraints())

    @cached_property
    def first_tree(self) -> Tree:
        """One that keeps the constraints, and may have polytomies."""
        return first_tree(self.constraints, self.tree, self.is_rooted)

    @property
    def in_stages(self) -> bool:
        return self.constraints.go_beyond_a_tree

    @property
    def resume_options(self) -> dict[str, Any]:
        return {"max_trees": self.max_trees, "support": self.support}

    @cached_property
    def input_length(self) -> Exact:
        """That of the tree as it was given, without the taxa that are placed."""
        if not self.constraints:
            return self.evaluate_given()
        tree = self.constraints.backbone or self.constraints.given or Tree(self.tree.taxa)
        return self.criterion.length(tree, list(map(self.row_of, tree.taxa)))

    def caterpillars(self) -> Tree:
        return _caterpillars(self.first_tree)

    def _resolved(self, solution: ParsimonyTree | Tree) -> ParsimonyTree | Tree:
        """With inapplicable cells a polytomy may cost less than every binary tree, so it stands for one of those."""
        traits, tree = self.criterion.traits, solution.tree if isinstance(solution, ParsimonyTree) else solution
        if RELAXABLE not in traits or MONOTONE in traits or not isinstance(tree, Tree):
            return solution
        if max(degrees_of(tree, self.is_rooted)) <= 3:
            return solution
        self.checked(tree)
        self.constraints.require_avoided(tree, self.is_rooted)
        tree = first_tree(Constraints(no_clades=self.constraints.no_clades), tree, self.is_rooted)
        nodes = tree.to_nodes()
        nodes.rooted = self.is_rooted or nodes.rooted
        return _caterpillars(build_tree(nodes))

    def evaluate(self, solution: ParsimonyTree | Tree) -> Exact:
        return super().evaluate(self._resolved(solution))

    def as_solution(self, solution: ParsimonyTree | Tree) -> ParsimonyTree:
        return super().as_solution(self._resolved(solution))

    def start(self, run: Reporter) -> None:
        small = len(self.tree.children) <= MOST_NODES_AT_START and SPARSE not in self.criterion_traits
        run.offer(self.as_solution(self.caterpillars() if small else self.first_tree))
        run.prove(self.criterion.quick_bound())

    def describe(self, solution: ParsimonyTree) -> dict[str, Any]:
        tree, edges = solution.tree, []
        for edge in solution.new_edges:
            start, end = tree.spans[edge.node]
            ends = [tree.taxa[start], tree.taxa[end - 1]]
            edges.append({"node": edge.node, "ancestor_of": ends, "size": end - start, "support": edge.support})
        fields = {**super().describe(solution), "input_length": plain(self.input_length), "new_edges": edges}
        return fields | ({"constraints": self.constraints.described()} if self.constraints else {})


def _caterpillars(tree: Tree) -> Tree:
    return resolve(tree, {node: caterpillar(len(below)) for node, below in enumerate(tree.children) if below})


def _warn_of_missing_gaps(matrix: Matrix) -> None:
    if matrix.inapplicable is None:
        return
    others = (at for at, kind in enumerate(matrix.types) if kind != UNORDERED and matrix.weights[at])
    if names := [str(at + 1) for at in others if any(cell is not None for cell in matrix.inapplicable[:, at])]:
        cause = "only unordered characters have inapplicable cells, so gaps are missing in the character"
        warn(f"{cause}{'s' * (len(names) > 1)} {listing(names)}", matrix.source)


def _lacking(tree: Tree, matrix: Matrix) -> tuple[str, ...]:
    """The taxa of the matrix that the tree lacks. The tree must have no others."""
    rows = paired_rows(tree.taxa, matrix.taxa, quiet=True)
    if unknown := [name for name, row in zip(tree.taxa, rows, strict=True) if row < 0]:
        find_taxa(unknown, "the tree", matrix.taxa)
    return tuple(matrix.taxa[row] for row in sorted(set(range(len(matrix.taxa))).difference(rows)))
