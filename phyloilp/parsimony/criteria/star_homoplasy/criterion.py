"""What ``ParsimonyRefinement`` and ``ParsimonyScore`` become under star homoplasy, and their solution."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_
from typing import ClassVar, Self

from phyloilp.data.amounts import Exact, plain
from phyloilp.data.character_types import STAR_HOMOPLASY
from phyloilp.data.matrix import Matrix
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import warn
from phyloilp.parsimony.criteria.star_homoplasy.coding import Coding, encode
from phyloilp.parsimony.criteria.star_homoplasy.labels import Edits, meet
from phyloilp.parsimony.problem import Parsimony, ParsimonyRefinement, ParsimonyScore, ParsimonyTree, variant
from phyloilp.problem import Reporter


@dataclass(frozen=True)
class LineageTree(ParsimonyTree):
    """A rooted tree of cells, in which each edit is made as early as it can be."""

    problem: _Lineage

    @cached_property
    def labels(self) -> list[int]:
        return self.problem.labels_of(self.tree, self.problem.positions(self.tree))

    @cached_property
    def changes(self) -> tuple[int | float, ...]:
        """The cost of the edits on the edge above each node, the top node included. They add up to the length."""
        costs = _edge_costs(self.problem.lineage.edits, self.tree, self.labels)
        return tuple(plain(self.problem.unscaled(cost)) if cost else 0 for cost in costs)

    def states(self, node: int) -> tuple[str, ...]:
        """A node's state for each character. Where all cells below it are missing, that is its parent's."""
        return self.problem.lineage.states(self._imputed[node])

    @cached_property
    def _imputed(self) -> list[int]:
        made, imputed = self.problem.lineage.edits.made, list[int]()
        for parent, label in zip(self.tree.parents, self.labels, strict=True):
            imputed.append(made(label) | (0 if parent is None else imputed[parent]))
        return imputed

    def contraction_costs(self, nodes: Sequence[int]) -> dict[int, Exact]:
        costs = {node: self._contraction_cost(node, self.tree.children[node]) for node in nodes}
        return {node: self.problem.unscaled(cost) if cost else 0 for node, cost in costs.items()}

    def _contraction_cost(self, node: int, children: Iterable[int]) -> int:
        """The edits above a node would be made once for each child that has them."""
        edits, labels = self.problem.lineage.edits, self.labels
        own = edits.made(labels[node]) & ~labels[self.tree.parents[node] or 0]
        return own and sum(edits.total(own & edits.made(labels[child])) for child in children) - edits.total(own)

    def new_clusters(self) -> dict[int, dict[int, int]]:
        """For each polytomy of the given tree, the new nodes there, each with the children below it as bits."""
        given, tree = self.problem.tree, self.tree
        wide = ((node, below) for node, below in enumerate(given.children) if len(below) > 2)
        homes = {given.spans[child]: (node, place) for node, below in wide for place, child in enumerate(below)}
        spans = {leaf: (at, at + 1) for leaf, at in zip(tree.leaves, self.problem.positions(tree), strict=True)}
        found, home_of = dict[int, dict[int, int]](), dict[int, int]()
        for node in reversed(range(len(tree.children))):
            if below := tree.children[node]:
                spans[node] = min(spans[child][0] for child in below), max(spans[child][1] for child in below)
            if node in self.exact_supports:
                home = home_of[node] = home_of[below[0]] if below[0] in home_of else homes[spans[below[0]]][0]
                own = found.setdefault(home, {})
                own[node] = sum(own[child] if child in own else 1 << homes[spans[child]][1] for child in below)
        return found

    def supported(self) -> Self:
        """The tree without the new edges that no edit supports. It is as short, and has no arbitrary resolutions."""
        nodes, dissolved = self.tree.to_nodes(), set[int]()
        for node in reversed(range(len(nodes.children))):
            below = nodes.children[node]
            below = nodes.children[node] = [x for c in below for x in (nodes.children[c] if c in dissolved else [c])]
            if node in self.exact_supports and not self._contraction_cost(node, below):
                dissolved.add(node)
        return type(self)(self.problem, build_tree(nodes))


def _edge_costs(edits: Edits, tree: Tree, labels: Sequence[int]) -> list[int]:
    above = (0 if parent is None else labels[parent] for parent in tree.parents)
    return [0 if upper == lower else edits.cost(upper, lower) for upper, lower in zip(above, labels, strict=True)]


def least_cost(edits: Edits, labels: Iterable[int]) -> int:
    """Of any tree on some labels, from an unedited root: each of their edits is made at least once."""
    return edits.total(reduce(or_, map(edits.made, set(labels))))


class _Lineage(Parsimony):
    variant: ClassVar[str | None] = "star homoplasy"
    lineage: Coding

    @classmethod
    def takes(cls, matrix: Matrix) -> bool:
        return matrix.types[0] == STAR_HOMOPLASY

    def given(self, tree: Tree) -> Tree:
        if tree.rooted:
            return tree
        if tree.rooted is False:
            warn("the tree is marked as unrooted, but under star homoplasy its top node is its root", tree.source)
        nodes = tree.to_nodes()
        nodes.rooted = True
        return build_tree(nodes, tree.source)

    def prepare(self) -> None:
        vars(self).update(lineage=encode(self.matrix))

    def labels_of(self, tree: Tree, positions: Iterable[int]) -> list[int]:
        """The meet of the rows below each node."""
        labels, rows, own = [0] * len(tree.children), self.rows, self.lineage.labels
        for leaf, position in zip(tree.leaves, positions, strict=True):
            labels[leaf] = own[rows[position]]
        for node in reversed(range(len(labels))):
            if below := tree.children[node]:
                labels[node] = meet(map(labels.__getitem__, below))
        return labels

    @cached_property
    def labels(self) -> list[int]:
        """Those of the given tree."""
        return self.labels_of(self.tree, range(len(self.tree.taxa)))

    def length(self, tree: Tree, positions: Sequence[int]) -> Exact:
        return self.unscaled(sum(_edge_costs(self.lineage.edits, tree, self.labels_of(tree, positions))))

    def as_solution(self, solution: ParsimonyTree | Tree) -> LineageTree:
        return LineageTree(self, solution.tree if isinstance(solution, ParsimonyTree) else solution)

    @property
    def scale(self) -> int:
        return self.lineage.scale


@variant
class LineageScore(_Lineage, ParsimonyScore):
    """The cost of the edits on a rooted tree as given."""


@variant
class LineageRefinement(_Lineage, ParsimonyRefinement):
    """Find the rooted tree whose edits cost least, among those that have every clade of a given tree."""

    def polytomies(self) -> dict[int, list[int]]:
        """The labels of the children of each node that has more than two. No refinement changes them."""
        return {n: [self.labels[c] for c in below] for n, below in enumerate(self.tree.children) if len(below) > 2}

    @cached_property
    def rest(self) -> int:
        """What the length of a refinement exceeds the sum over its polytomies by, each from an unedited root."""
        edits, labels, children = self.lineage.edits, self.labels, self.tree.children
        costs = _edge_costs(edits, self.tree, labels)
        fixed = sum(costs[child] for below in children if len(below) <= 2 for child in below)
        return costs[0] + fixed - sum(edits.cost(0, labels[n]) for n, below in enumerate(children) if len(below) > 2)

    def start(self, run: Reporter) -> None:
        run.offer(self.as_solution(self.tree))
        edits = self.lineage.edits
        run.prove(self.unscaled(self.rest + sum(least_cost(edits, labels) for labels in self.polytomies().values())))
