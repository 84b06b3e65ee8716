"""The three settings of the phylogenetic number."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from phyloilp.data.matrix import Matrix, require_plain_states, unconstrained
from phyloilp.data.names import match_taxa, name_key
from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree
from phyloilp.ell_phylogeny.limits import Ell, checked, state_limits
from phyloilp.ell_phylogeny.sites import Labels, Site, children_of, observed_states, sites_of
from phyloilp.ell_phylogeny.solution import LabeledTree
from phyloilp.errors import InputError, WrongAnswerError
from phyloilp.problem import Problem, Reporter

Answer = LabeledTree | tuple[Tree, Sequence[Sequence[object]]]
_MOST_CELLS_AT_START = 2_000_000


@dataclass(frozen=True, init=False)
class PhylogeneticNumber(Problem[LabeledTree]):
    matrix: Matrix
    ell: Ell
    _observed: dict[int, list[int]] = field(repr=False, compare=False)
    _limits: dict[int, list[int]] = field(repr=False, compare=False)

    def __init__(self, matrix: Any, *, ell: int | Sequence[int] | Mapping[Any, int] | None = None) -> None:
        matrix = unconstrained(matrix, self.name) if isinstance(matrix, Matrix) else Matrix(matrix)
        require_plain_states(matrix, self.name)
        observed, limit = observed_states(matrix), checked(ell)
        if not observed:
            raise InputError("every character is excluded or missing", matrix.source)
        names = {c: [matrix.states[c][position] for position in positions] for c, positions in observed.items()}
        vars(self).update(matrix=matrix, ell=limit, _observed=observed, _limits=state_limits(limit, matrix, names))

    @cached_property
    def limit(self) -> int | None:
        return max(map(max, self._limits.values())) if self._limits else self.ell if isinstance(self.ell, int) else None

    @cached_property
    def _uneven(self) -> bool:
        return any(min(limits) != self.limit for limits in self._limits.values())

    @cached_property
    def _sites(self) -> dict[Site, list[int]]:
        return sites_of(self.matrix, self._observed, self._limits, self.limit or 0)

    def evaluate(self, solution: Answer) -> int:
        """The most components of any state. This also takes a tree with a row of states for each of its nodes."""
        return int(self.within_limit(self.measure(solution)))

    def measure(self, solution: Answer) -> int:
        labeled = self.as_solution(solution)
        self._check_tree(labeled)
        cells = self.matrix.masks[self._rows(labeled.tree)]
        chosen = labeled._positions[list(labeled.tree.leaves)].astype(cells.dtype)
        for leaf, character in np.argwhere((cells != 0) & (cells >> chosen & 1 == 0))[:1]:
            raise WrongAnswerError(f"{labeled.tree.taxa[leaf]} lacks its state for {self.matrix.characters[character]}")
        for character, limits in self._limits.items() if self._uneven else ():
            counts = labeled._counts[character, self._observed[character]]
            if (counts > limits).any():
                raise WrongAnswerError(f"character {self.matrix.characters[character]} exceeds the limit of a state")
        return int(labeled._counts.max())

    def _check_tree(self, labeled: LabeledTree) -> None:
        """Raise ``WrongAnswerError`` if the setting does not allow the tree."""

    def as_solution(self, solution: Answer) -> LabeledTree:
        if isinstance(solution, LabeledTree) and (solution.matrix is self.matrix or solution.matrix == self.matrix):
            return solution
        try:
            tree, rows = solution  # type: ignore[misc]
            positions = [[own.index(str(s)) for own, s in zip(self.matrix.states, row, strict=True)] for row in rows]
            table = np.array(positions, dtype=np.int32).reshape(len(tree.children), len(self.matrix.states))
        except (AttributeError, TypeError, ValueError):
            raise WrongAnswerError("a solution is a Tree, and for each node a state of each character") from None
        return LabeledTree(self.matrix, tree, table)

    def _rows(self, tree: Tree) -> list[int]:
        try:
            return match_taxa(tree.taxa, self.matrix.taxa, None, None)
        except InputError as error:
            raise WrongAnswerError(error.cause) from None

    def _labeled(self, tree: Tree, labels: Labels | None = None) -> LabeledTree:
        """From a state for each node and site. Without those, and for excluded characters, nodes copy a leaf."""
        cells = self.matrix.masks[self._rows(tree)]
        cells = np.where(cells == 0, np.bitwise_or.reduce(cells, axis=0), cells)
        lowest = np.bitwise_count(np.where(cells == 0, 0, ~cells & (cells - 1))).astype(np.int32)
        positions = lowest[[start for start, _ in tree.spans]]
        for column, characters in enumerate(self._sites.values() if labels is not None else ()):
            assert labels is not None
            for character in characters:
                positions[:, character] = np.array(self._observed[character])[labels[:, column]]
        return LabeledTree(self.matrix, tree, positions)

    def _grown(self, parents: Sequence[int], labels: Labels) -> LabeledTree:
        """From a tree whose first nodes are the taxa, as leaves or not. Its branch lengths count the changes."""
        taxa, nodes, origins = self.matrix.taxa, Nodes(), []
        children = children_of(parents)
        stack: list[tuple[int, int | None]] = [(children[-1][0], None)]
        while stack:
            node, above = stack.pop()
            if node in children or above is None:
                above = nodes.add(above)
                origins.append(node)
                stack += [(child, above) for child in reversed(children.get(node, []))]
            if node < len(taxa):
                nodes.add(above, taxa[node])
                origins.append(node)
        plain = self._labeled(build_tree(nodes), labels[origins])
        nodes.lengths = [None, *map(float, plain._changes[1:].sum(axis=1))]
        return LabeledTree(self.matrix, build_tree(nodes), plain._positions)

    def _first_tree(self) -> Tree:
        return Tree(self.matrix.taxa)

    def start(self, run: Reporter) -> None:
        run.prove(1)
        if not self._uneven and self.matrix.masks.size <= _MOST_CELLS_AT_START:
            run.offer(self._labeled(self._first_tree()))

    def describe(self, solution: LabeledTree) -> dict[str, Any]:
        tree = solution.tree
        nodes = [
            {"node": node, "parent": parent, "label": label, "states": list(solution.states(node))}
            for node, (parent, label) in enumerate(zip(tree.parents, tree.labels, strict=True))
        ]
        components = [
            {"character": name, "states": dict(counts)}
            for name, counts in zip(self.matrix.characters, solution.components, strict=True)
        ]
        return {"tree": tree.to_newick(), "nodes": nodes, "components": components}


class EllPhylogeny(PhylogeneticNumber):
    """Find a tree and its ancestors so that the most components of any state of any character is least.

    Characters count alike whatever their weight or order, except that weight 0 excludes them.

    Parameters
    ----------
    matrix
        A ``Matrix``, or what one can be made from.
    ell
        Decide only whether so many components suffice: a number for all states, a mapping from state to number, or
        a number for each state in order.

    Examples
    --------
    >>> import phyloilp as pi
    >>> pi.solve(pi.EllPhylogeny({"a": "00", "b": "01", "c": "10", "d": "11"})).objective
    2

    References
    ----------
    Goldberg, Goldberg, Phillips, Sweedyk and Warnow, *Minimizing phylogenetic number to find good evolutionary trees*.
    """

    name = "ell-phylogeny"


class RestrictedEllPhylogeny(PhylogeneticNumber):
    """Like ``EllPhylogeny``, but every ancestor is one of the taxa.

    Examples
    --------
    >>> import phyloilp as pi
    >>> species = {"a": "100", "b": "010", "c": "001"}
    >>> pi.solve(pi.EllPhylogeny(species)).objective, pi.solve(pi.RestrictedEllPhylogeny(species)).objective
    (1, 2)
    """

    name = "ell-phylogeny-restricted"

    def _check_tree(self, labeled: LabeledTree) -> None:
        tree, positions = labeled.tree, labeled._positions
        taxa = {positions[leaf].tobytes() for leaf in tree.leaves}
        if any(row.tobytes() not in taxa for row in positions):
            raise WrongAnswerError("an ancestor has states that no taxon has")


@dataclass(frozen=True, init=False)
class FixedEllPhylogeny(PhylogeneticNumber):
    """Like ``EllPhylogeny``, but on a given tree, in which a polytomy is one ancestor.

    Parameters
    ----------
    tree
        A ``Tree`` or what one can be made from, or a list of ``Tree``. Of several, the solution is the best one, and
        ``Result.details`` has the ``ranking`` of all.

    Examples
    --------
    >>> import phyloilp as pi
    >>> pi.solve(pi.FixedEllPhylogeny({"a": "0", "b": "1", "c": "0", "d": "1"}, "((a,b),(c,d));")).objective
    2
    """

    name = "ell-phylogeny-fixed"
    trees: tuple[Tree, ...]

    def __init__(self, matrix: Any, tree: Any, *, ell: int | Sequence[int] | Mapping[Any, int] | None = None) -> None:
        super().__init__(matrix, ell=ell)
        several = isinstance(tree, list | tuple) and all(map(_is_whole_tree, tree))
        trees = tuple(map(Tree, tree)) if several else (Tree(tree),)
        if not trees:
            raise InputError("there is no tree")
        for number, each in enumerate(trees, 1):
            name = f"tree {number} of {each.source or 'the list'}" if len(trees) > 1 else each.source
            match_taxa(each.taxa, self.matrix.taxa, name, self.matrix.source)
        vars(self).update(trees=trees)

    def labelings(self) -> Iterator[LabeledTree]:
        """Every labelling within ``ell``, once each, with a delay that is polynomial for a fixed number of states.

        Nodes take the states that occur in their character, and leaves with several possible states take each in turn.
        """
        if self.ell is None:
            raise InputError("listing needs a limit: give ell")
        return (each for tree in self.trees for each in self._on(tree)._labelings())

    def _labelings(self) -> Iterator[LabeledTree]:
        from phyloilp.ell_phylogeny.listing import labelings

        first = self._labeled(self.trees[0])
        return labelings(first, self._frame(), self._sites, self._observed, self.limit or 0)

    @property
    def ends_at_proof(self) -> bool:
        """A method goes on to find all the characters that force the number."""
        return False

    @property
    def in_stages(self) -> bool:
        return len(self.trees) > 1

    def _on(self, tree: Tree) -> FixedEllPhylogeny:
        _ = self._sites  # Worked out once, and shared by the copies.
        other = copy.copy(self)
        vars(other).update(trees=(tree,))
        return other

    def _first_tree(self) -> Tree:
        return self.trees[0]

    def _frame(self) -> tuple[list[int], list[int]]:
        """The parent and the row of each node, or -1."""
        (tree,) = self.trees
        rows = dict(zip(tree.leaves, self._rows(tree), strict=True))
        return [-1 if up is None else up for up in tree.parents], [rows.get(n, -1) for n in range(len(tree.parents))]

    def _check_tree(self, labeled: LabeledTree) -> None:
        def form(tree: Tree) -> tuple[object, ...]:
            return tree.children, list(map(name_key, tree.taxa))

        if not any(tree is labeled.tree for tree in self.trees) and form(labeled.tree) not in map(form, self.trees):
            raise WrongAnswerError("the tree is not the given one")


def _is_whole_tree(value: object) -> bool:
    """As opposed to a part of a tree that is written as nested lists."""
    return value.rstrip().endswith(";") if isinstance(value, str) else not isinstance(value, list | tuple | Integral)
