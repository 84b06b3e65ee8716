"""The parsimony problems and their solution.

They are written for unordered and ordered characters in a dense matrix. For any other matrix, ``ParsimonyRefinement``
and ``ParsimonyScore`` become a *variant*: a subclass that is marked with ``@variant`` and whose ``takes`` says yes. It
overrides ``prepare``, ``length``, ``as_solution`` and a refinement's ``start``. It has none of the methods
of the class above it, and neither ``coding`` nor ``fitch``.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import numpy as np

from phyloilp.data.amounts import Exact, plain, unscaled
from phyloilp.data.exchange import annotated
from phyloilp.data.matrix import Matrix
from phyloilp.data.names import listing, match_taxa, name_key
from phyloilp.data.refinement import compare
from phyloilp.data.tree import Tree
from phyloilp.errors import WrongAnswerError, whole_limit
from phyloilp.parsimony.criteria.fitch import criterion as scoring
from phyloilp.parsimony.criteria.fitch.sets import Fitch
from phyloilp.parsimony.criteria.fitch.site_bound import site_bound
from phyloilp.parsimony.criteria.fitch.sites import Coding, encode
from phyloilp.parsimony.graft import caterpillar, resolve
from phyloilp.parsimony.supported import supported
from phyloilp.problem import Problem, Reporter

if TYPE_CHECKING:
    from networkx import DiGraph

MOST_NODES_AT_START = 10_000  # Beyond this, even linear work could break a short time limit.


@dataclass(frozen=True)
class NewEdge:
    """An edge that the given tree did not have.

    Attributes
    ----------
    node
        The node below it in the refined tree.
    support
        By how much that tree grows if this edge alone is contracted. At 0, no character supports the edge.
    """

    node: int
    support: int | float


@dataclass(frozen=True, kw_only=True)
class Support:
    """The Bremer support of a new edge: by how much the shortest refinement without it is longer.

    It is at most ``bremer`` and at least ``bound``, and those are equal unless the run was cut short.
    """

    node: int
    bremer: int | float
    bound: int | float


@dataclass(frozen=True)
class ParsimonyTree:
    """A tree as the solution of a parsimony problem. What follows from it is worked out on first use."""

    problem: Parsimony = field(repr=False)
    tree: Tree

    @cached_property
    def new_edges(self) -> tuple[NewEdge, ...]:
        """The edges that the refinement added, in preorder."""
        return tuple(NewEdge(node, plain(cost)) for node, cost in sorted(self.exact_supports.items()))

    @cached_property
    def exact_supports(self) -> dict[int, Exact]:
        """The support of the new edge above each node, without rounding."""
        nodes = compare(self.problem.tree, self.tree, self.problem.positions(self.tree))[1]
        return self.contraction_costs(nodes) if nodes else {}

    def supported(self) -> Self:
        """An equally long solution without the new edges that no character supports.

        Examples
        --------
        >>> solution = pi.solve(pi.ParsimonyRefinement(["00", "00", "00", "11", "11"])).solution
        >>> [edge.support for edge in solution.supported().new_edges]
        [2]
        """
        return supported(self)

    def contraction_costs(self, nodes: Sequence[int]) -> dict[int, Exact]:
        """By how much the tree grows if the edge above one of these nodes, and no other, is contracted."""
        costs = scoring.contraction_costs(self.problem.fitch, self.tree, self._sets(), nodes)
        return {node: self.problem.unscaled(cost) for node, cost in costs.items()}

    @cached_property
    def changes(self) -> tuple[int | float, ...]:
        """The weighted changes of ``states`` on the edge above each node. They add up to the tree's length."""
        return tuple(map(plain, self.exact_changes()))

    def exact_changes(self) -> list[Exact]:
        """``changes`` without rounding."""
        fitch, states = self.problem.fitch, self._ancestors
        steps = [0 if up is None else fitch.distance(states[up], states[n]) for n, up in enumerate(self.tree.parents)]
        return [self.problem.unscaled(step) for step in steps]

    def states(self, node: int) -> tuple[str, ...]:
        """A node's state for each character, in one most parsimonious reconstruction.

        Leaves get one state of their cell. Of equally good states, a node takes its parent's if its own subtree is
        shortest with that one, and otherwise the first.
        """
        matrix, coding = self.problem.matrix, self.problem.coding
        masks = self.problem.fitch.masks([self._ancestors[node]])[0]
        positions = np.zeros(len(matrix.characters), dtype=np.intp)
        np.add.at(positions, coding.character_of, np.bitwise_count(masks - 1).astype(np.intp))
        return tuple(states[position] for states, position in zip(matrix.states, positions, strict=True))

    def to_networkx(self) -> DiGraph[int]:
        """That of the tree, in which nodes also have ``states``, edges ``changes``, and new edges ``support``."""
        states = [self.states(node) for node in range(len(self.tree.children))]
        edges = {"changes": self.changes, "support": {edge.node: edge.support for edge in self.new_edges}}
        return annotated(self.tree.to_networkx(), {"states": states}, edges)

    @cached_property
    def _ancestors(self) -> list[int]:
        return scoring.ancestors(self.problem.fitch, self.tree, self._sets())

    def _sets(self) -> list[int]:
        return self.problem._down_pass(self.tree, self.problem.positions(self.tree))[0]


@dataclass(frozen=True, init=False)
class Parsimony(Problem[ParsimonyTree]):
    """What scoring and refinement share."""

    matrix: Matrix
    tree: Tree
    _rows: list[int] = field(repr=False, compare=False)
    coding: Coding = field(repr=False, compare=False)
    fitch: Fitch = field(repr=False, compare=False)
    leaves: list[int] = field(repr=False, compare=False)
    _given_length: Exact = field(repr=False, compare=False)
    _former_names: ClassVar[Mapping[str, str]] = {"_coding": "coding", "_fitch": "fitch", "_leaves": "leaves"}

    def __new__(cls, matrix: Any = None, *_arguments: Any, **_options: Any) -> Self:
        variants = _VARIANTS.get(cls, ()) if isinstance(matrix, Matrix) else ()
        return super().__new__(next((each for each in variants if each.takes(matrix)), cls))

    def __init__(self, matrix: Any, tree: Any) -> None:
        matrix = matrix if isinstance(matrix, Matrix) else Matrix(matrix)
        tree = tree if isinstance(tree, Tree) else Tree(tree)
        vars(self).update(matrix=matrix)
        tree = self.given(tree)
        vars(self).update(tree=tree, _rows=match_taxa(tree.taxa, matrix.taxa, tree.source, matrix.source))
        self.prepare()
        vars(self).update(_given_length=self.length(tree, range(len(tree.taxa))))

    @classmethod
    def takes(cls, matrix: Matrix) -> bool:
        """Whether this variant is the one for a matrix. It is asked of every matrix, so it must be quick."""
        return False

    def given(self, tree: Tree) -> Tree:
        """The given tree as this problem reads it, which may be with a root."""
        return tree

    def prepare(self) -> None:
        """Set up what ``length`` needs, from ``matrix``, ``tree`` and ``rows``."""
        coding = encode(self.matrix, self._rows)
        fitch, leaves = Fitch.of(coding.sites)
        vars(self).update(coding=coding, fitch=fitch, leaves=leaves)

    def length(self, tree: Tree, positions: Sequence[int]) -> Exact:
        """The length of any tree on the taxa, which are at these ``positions`` of the given tree."""
        return self.unscaled(self._down_pass(tree, positions)[1])

    @property
    def rows(self) -> Sequence[int]:
        """The row of the matrix for each taxon of the given tree."""
        return self._rows

    def evaluate(self, solution: ParsimonyTree | Tree) -> Exact:
        """Return the length of a tree, or raise ``WrongAnswerError`` if the problem does not allow that tree."""
        tree = solution.tree if isinstance(solution, ParsimonyTree) else solution
        if not isinstance(tree, Tree):
            raise WrongAnswerError(f"a solution must be a ParsimonyTree, not a {type(tree).__name__}")
        if tree is self.tree:
            return self._given_length
        return self.length(tree, self.refining_positions(tree))

    def refining_positions(self, tree: Tree) -> list[int]:
        """The ``positions`` of a tree that the problem allows."""
        positions = self.positions(tree)
        lost, added = compare(self.tree, tree, positions)
        if lost:
            raise WrongAnswerError(f"the tree lacks the given tree's edge above {listing(self.tree.cluster(lost[0]))}")
        if added and isinstance(self, ParsimonyScore):
            raise WrongAnswerError("the tree has edges that the tree to be scored does not")
        return positions

    def as_solution(self, solution: ParsimonyTree | Tree) -> ParsimonyTree:
        return ParsimonyTree(self, solution.tree if isinstance(solution, ParsimonyTree) else solution)

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name_key(name): position for position, name in enumerate(self.tree.taxa)}

    def positions(self, tree: Tree) -> list[int]:
        """Where each taxon of a tree is in the given tree."""
        positions = [self._position.get(name_key(name), -1) for name in tree.taxa]
        if len(positions) != len(self._position) or -1 in positions:
            raise WrongAnswerError("the tree does not have the taxa of the given tree")
        return positions

    def _down_pass(self, tree: Tree, positions: Sequence[int]) -> tuple[list[int], int]:
        return scoring.down_pass(self.fitch, tree, [self.leaves[position] for position in positions])

    @property
    def scale(self) -> int:
        """The factor that makes every length a whole number."""
        return self.coding.scale

    def unscaled(self, length: int) -> Exact:
        return unscaled(length, self.scale)


Variant = TypeVar("Variant", bound=type[Parsimony])
_VARIANTS: dict[type, list[Any]] = {}


def variant(problem: Variant) -> Variant:
    """Mark a subclass as what ``ParsimonyRefinement`` or ``ParsimonyScore`` becomes for the matrices that it takes."""
    problem.own_methods = True  # type: ignore[attr-defined]
    public = ParsimonyScore if issubclass(problem, ParsimonyScore) else ParsimonyRefinement
    _VARIANTS.setdefault(public, []).append(problem)
    return problem


class ParsimonyScore(Parsimony):
    """The parsimony length of a tree as given, in which a polytomy is one ancestor.

    Parameters
    ----------
    matrix, tree
        A ``Matrix`` and a ``Tree`` on the same taxa, or what these can be made from.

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

    def __init__(self, matrix: Any, tree: Any) -> None:  # Otherwise help() shows the arguments of __new__.
        super().__init__(matrix, tree)

    @property
    def ends_at_proof(self) -> bool:
        """The length is known from the start, and a method is there to confirm it."""
        return False

    def start(self, run: Reporter) -> None:
        run.offer(self.as_solution(self.tree))
        run.prove(self._given_length)

    def describe(self, solution: ParsimonyTree) -> dict[str, Any]:
        return {"tree": solution.tree.to_newick()}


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
    max_trees: int | None
    support: bool

    def __init__(self, matrix: Any, tree: Any = None, *, max_trees: int | None = None, support: bool = False) -> None:
        vars(self).update(max_trees=whole_limit(max_trees, "the number of trees"), support=bool(support))
        matrix = matrix if isinstance(matrix, Matrix) else Matrix(matrix)
        super().__init__(matrix, matrix.taxa if tree is None else tree)

    @property
    def resume_options(self) -> dict[str, Any]:
        return {"max_trees": self.max_trees, "support": self.support}

    def caterpillars(self) -> Tree:
        return resolve(
            self.tree, {node: caterpillar(len(below)) for node, below in enumerate(self.tree.children) if below}
        )

    def start(self, run: Reporter) -> None:
        children = self.tree.children
        if len(children) > MOST_NODES_AT_START:
            run.offer(self.as_solution(self.tree))
            run.prove(0)
            return
        inner = [node for node in reversed(range(len(children))) if children[node]]
        run.offer(ParsimonyTree(self, self.caterpillars()))
        leaves = dict(zip(self.tree.leaves, self.leaves, strict=True))
        run.prove(self.unscaled(site_bound(self.fitch, children, inner, leaves)))

    def describe(self, solution: ParsimonyTree) -> dict[str, Any]:
        tree, edges = solution.tree, []
        for edge in solution.new_edges:
            start, end = tree.spans[edge.node]
            ends = [tree.taxa[start], tree.taxa[end - 1]]
            edges.append({"node": edge.node, "ancestor_of": ends, "size": end - start, "support": edge.support})
        return {"tree": tree.to_newick(), "input_length": plain(self._given_length), "new_edges": edges}
