"""The solution of a parsimony problem, under any criterion."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from phyloilp.data.amounts import Exact, plain
from phyloilp.data.exchange import annotated
from phyloilp.data.matrix import Matrix
from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.interface import ROOTED, Criterion, Reconstruction
from phyloilp.parsimony.graft import contracted, new_splits

if TYPE_CHECKING:
    from networkx import DiGraph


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


class CheckedTree(NamedTuple):
    """Where each taxon of a refinement is in the given tree, the nodes below its new edges, and its ancestors."""

    positions: list[int]
    new_nodes: list[int]
    reconstruction: Reconstruction


class _Problem(Protocol):
    """What a solution knows of its problem."""

    @property
    def matrix(self) -> Matrix: ...

    @property
    def tree(self) -> Tree: ...

    @property
    def criterion(self) -> Criterion: ...

    def checked(self, tree: Tree) -> CheckedTree: ...


@dataclass(frozen=True)
class ParsimonyTree:
    """A tree as the solution of a parsimony problem. What follows from it is worked out on first use."""

    problem: _Problem = field(repr=False)
    tree: Tree

    @cached_property
    def checked(self) -> CheckedTree:
        return self.problem.checked(self.tree)

    @property
    def reconstruction(self) -> Reconstruction:
        return self.checked.reconstruction

    @cached_property
    def new_edges(self) -> tuple[NewEdge, ...]:
        """The edges that the refinement added, in preorder."""
        return tuple(NewEdge(node, plain(cost)) for node, cost in sorted(self.exact_supports.items()))

    @cached_property
    def exact_supports(self) -> dict[int, Exact]:
        """The support of the new edge above each node, without rounding."""
        return self.reconstruction.contraction_costs(self.checked.new_nodes) if self.checked.new_nodes else {}

    def new_splits(self) -> dict[int, dict[int, int]]:
        """For each polytomy of the given tree, the splits that this tree has there, each with the node below it."""
        positions, new_nodes, _ = self.checked
        return new_splits(self.problem.tree, self.tree, positions, new_nodes, ROOTED in self.problem.criterion.traits)

    def supported(self) -> ParsimonyTree:
        """An equally long solution without the new edges that no character supports.

        Examples
        --------
        >>> solution = pi.solve(pi.ParsimonyRefinement(["00", "00", "00", "11", "11"])).solution
        >>> [edge.support for edge in solution.supported().new_edges]
        [2]
        """
        solution, length = self, self.reconstruction.length
        while idle := [node for node, support in solution.exact_supports.items() if not support]:
            idle = [node for node in idle if not solution.changes[node]] or idle
            # Two edges that can each go need not be able to go together, so a set that adds a step is halved.
            while (
                fewer := type(self)(self.problem, contracted(solution.tree, set(idle)))
            ).reconstruction.length != length:
                if len(idle) == 1:
                    return solution
                idle = idle[::2]
            solution = fewer
        return solution

    @cached_property
    def changes(self) -> tuple[int | float, ...]:
        """The weighted changes of ``states`` on the edge above each node. They add up to the tree's length.

        The root has changes too where an ancestor lies above it: under irreversible characters, star homoplasy, or
        genomes with a reference.
        """
        return tuple(plain(cost) if cost else 0 for cost in self.reconstruction.changes())

    def states(self, node: int) -> tuple[str, ...]:
        """A node's state for each character, in one most parsimonious reconstruction.

        Leaves get one state of their cell. Of equally good states, a node takes its parent's if its own subtree is
        shortest with that one, and otherwise the first.
        """
        return tuple(self.reconstruction.states(node))

    def to_networkx(self) -> DiGraph[int]:
        """That of the tree, in which nodes also have ``states``, edges ``changes``, and new edges ``support``."""
        states = [self.states(node) for node in range(len(self.tree.children))]
        edges = {"changes": self.changes, "support": {edge.node: edge.support for edge in self.new_edges}}
        return annotated(self.tree.to_networkx(), {"states": states}, edges)

    def __getstate__(self) -> dict[str, Any]:
        return {"problem": self.problem, "tree": self.tree}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update(problem=state["problem"], tree=state["tree"])  # Pickles of earlier releases also have caches.
