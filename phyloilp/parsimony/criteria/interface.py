"""What a criterion gives to the rest of the package, and the traits that it may have."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from functools import cached_property
from numbers import Rational
from typing import Any, NamedTuple, Self

from phyloilp.data.amounts import Exact, unscaled
from phyloilp.data.matrix import Matrix
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import InputError, warn
from phyloilp.parsimony.graft import contracted, every_shape

ADDITIVE, MONOTONE, ROOTED = "additive", "monotone", "rooted"
# These say how one of our own criteria holds its data, so no other can have them.
BIT_PARALLEL, COST_TABLES, EDITS, SPARSE = "bit-parallel", "cost-tables", "edits", "sparse"
RELAXABLE, IMPLIED_WEIGHTS = "relaxable", "implied-weights"  # The first has a ``relaxation.Relaxation``.
DISCRETE = "discrete"
"""A trait of a problem that has no continuous character."""
FITCH = frozenset({ADDITIVE, MONOTONE, BIT_PARALLEL})
"""The traits of unordered and ordered characters."""
_MOST_TRIED_CELLS = 6  # They have 945 rooted trees.


class Change(NamedTuple):
    """A character may change on an edge, from one of some states to one of some others, or it ``must``."""

    character: int
    before: tuple[str, ...]
    after: tuple[str, ...]
    must: bool


class Criterion(ABC):
    """What a tree costs under parsimony. Give one to ``ParsimonyRefinement`` or ``ParsimonyScore`` as ``criterion``.

    A subclass defines ``steps`` and ``reconstruct``, and its attributes are its parameters. A problem works with a copy
    that also has the ``matrix``. Lengths are whole numbers or fractions, and never negative. A polytomy must cost at
    least as much as its best resolution, since only binary refinements are searched.

    Attributes
    ----------
    traits
        What methods may rely on. A trait that does not hold can lead to a false proof.

        - ``additive``: the length is the sum of each character's steps times its weight.
        - ``monotone``: adding a taxon never shortens a tree.
        - ``rooted``: the place of the root matters. The given tree is then rooted as it is written.
    matrix
        That of the problem.

    Examples
    --------
    docs/adding-a-criterion.md has a whole one.

    >>> problem = pi.ParsimonyScore({"a": "AC", "b": "AT", "c": "GA"}, "(a,b,c);")
    >>> problem.criterion.steps(problem.tree, [0, 1, 2]), sorted(problem.criterion.traits)
    ([1, 2], ['additive', 'bit-parallel', 'monotone'])
    """

    traits: Collection[str] = frozenset()
    scale = 1
    """The factor that makes every length of our own criteria a whole number."""
    matrix: Matrix
    given: Tree
    given_rows: Sequence[int]
    _parameters: "Criterion | None" = None  # What this is a copy of.

    @abstractmethod
    def steps(self, tree: Tree, rows: Sequence[int]) -> Sequence[Exact]:
        """The steps of each character, before its weight. One that has no weight may count 0.

        ``rows`` has the row of the matrix for each of ``tree.taxa``. The tree may have polytomies, and while a search
        builds it up, it has only some of the taxa.
        """

    @abstractmethod
    def reconstruct(self, tree: Tree, rows: Sequence[int]) -> "Reconstruction":
        """The ancestors of a tree. Each tree that is checked gets one, so it should do its work only when asked."""

    def total(self, steps: Sequence[Exact]) -> Exact:
        """The length of a tree whose characters have these steps. By default it is their weighted sum."""
        return sum(weight * own for weight, own in zip(self.matrix.weights, steps, strict=True))

    def length(self, tree: Tree, rows: Sequence[int]) -> Exact:
        """The ``total`` of the ``steps``."""
        length = self.total(self.steps(tree, rows))
        if not isinstance(length, Rational) or length < 0:
            raise InputError(
                f"{type(self).__name__} gave the length {length!r}; it must be an int or a Fraction, from 0"
            )
        return int(length) if length.denominator == 1 else length

    def least_steps(self) -> Sequence[Exact | None]:
        """Those of each character on the tree that suits it best, or None where that is not known.

        By default all trees are tried on one taxon for each different cell, if there are at most six.
        """
        steps, least = dict[tuple[int, ...], list[Sequence[Exact]]](), list[Exact | None]()
        for character, column in enumerate(self.matrix.masks.T.tolist()):
            rows = tuple(sorted(map(column.index, set(column) - {0}))) or (0,)
            if len(rows) <= _MOST_TRIED_CELLS and rows not in steps:
                trees = (Tree([shape]) for shape in every_shape(rows))
                steps[rows] = [self.steps(tree, list(map(int, tree.taxa))) for tree in trees]
            least.append(min((own[character] for own in steps.get(rows, ())), default=None))
        return least

    def prepare(self) -> None:  # noqa: B027 (Most criteria need nothing.)
        """Called once ``matrix`` is set, to work out what ``steps`` needs, or to refuse it with an ``InputError``."""

    def on(self, matrix: Matrix, tree: Tree, rows: Sequence[int]) -> Self:
        """A copy for a matrix, such as one with other weights, and for a given tree whose taxa are these rows."""
        own = copy.copy(self.unbound)
        vars(own).update(matrix=matrix, given=tree, given_rows=rows, _parameters=self.unbound)
        own.prepare()
        if ROOTED in own.traits and SPARSE not in own.traits:  # There the ancestor is in the matrix.
            vars(own).update(given=_rooted(tree))
        return own

    @property
    def unbound(self) -> Self:
        """The criterion as it was given, with no matrix."""
        return self._parameters or self  # type: ignore[return-value]

    @classmethod
    def of(cls, problem: Any) -> Self:
        """The criterion of a problem whose traits say that it has this class."""
        assert isinstance(problem.criterion, cls)
        return problem.criterion

    def require_defined(self, refining: bool) -> None:  # noqa: B027
        """Refuse a given tree that cannot be scored, or if it is to be refined, costs that no search can take."""

    def quick_bound(self) -> Exact:
        """On all refinements of the given tree, in about linear time."""
        return 0

    def unscaled(self, length: int) -> Exact:
        return length and unscaled(length, self.scale)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other.unbound) == vars(self.unbound)

    def __hash__(self) -> int:
        return hash(type(self))


class Reconstruction(ABC):
    """The states of the ancestors on one tree. A subclass defines ``states`` and ``changes``.

    Parameters
    ----------
    criterion, tree, rows
        The criterion, and the arguments of its ``reconstruct``. They become attributes.

    Examples
    --------
    >>> problem = pi.ParsimonyScore({"a": "AC", "b": "AT", "c": "GT"}, "(a,b,c);")
    >>> ancestors = problem.criterion.reconstruct(problem.tree, [0, 1, 2])
    >>> ancestors.states(0), ancestors.changes()
    (('A', 'T'), [0, 1, 0, 1])
    """

    def __init__(self, criterion: Any, tree: Tree, rows: Sequence[int]) -> None:
        self.criterion, self.tree, self.rows = criterion, tree, rows

    @abstractmethod
    def states(self, node: int) -> tuple[str, ...]:
        """A node's state for each character."""

    @abstractmethod
    def changes(self) -> Sequence[Exact]:
        """The cost of the changes on the edge above each node. Under an additive criterion they sum to the length."""

    @cached_property
    def length(self) -> Exact:
        length: Exact = self.criterion.length(self.tree, self.rows)
        return length

    def contraction_costs(self, nodes: Sequence[int]) -> dict[int, Exact]:
        """By how much the tree grows if the edge above one of these nodes, and no other, is contracted."""
        return {node: self.criterion.length(contracted(self.tree, {node}), self.rows) - self.length for node in nodes}

    def contraction_steps(self, nodes: Sequence[int]) -> dict[int, dict[int, Exact]]:
        """The same for the steps of each character that has weight, as far as they change."""
        criterion, found = self.criterion, {}
        now, weights = criterion.steps(self.tree, self.rows), criterion.matrix.weights
        for node in nodes:
            pairs = zip(criterion.steps(contracted(self.tree, {node}), self.rows), now, strict=True)
            found[node] = {n: then - own for n, (then, own) in enumerate(pairs) if then != own and weights[n]}
        return found

    def possible_changes(self, nodes: Sequence[int]) -> dict[int, Sequence[Change]]:
        """What changes above these inner nodes of a binary tree, in any most parsimonious reconstruction.

        By default only the one of ``states`` is seen. A character must change if contracting the edge adds a step.
        """
        weights, found = self.criterion.matrix.weights, dict[int, Sequence[Change]]()
        for node, added in self.contraction_steps(nodes).items():
            ends = zip(self.states(self.tree.parents[node] or 0), self.states(node), strict=True)
            found[node] = [
                Change(n, (a,), (b,), added.get(n, 0) > 0) for n, (a, b) in enumerate(ends) if a != b and weights[n]
            ]
        return found


def _rooted(tree: Tree) -> Tree:
    if tree.rooted:
        return tree
    if tree.rooted is False:
        warn("the tree is marked as unrooted, but these costs need a root; it is rooted as it is written", tree.source)
    nodes = tree.to_nodes()
    nodes.rooted = True
    return build_tree(nodes, tree.source)
