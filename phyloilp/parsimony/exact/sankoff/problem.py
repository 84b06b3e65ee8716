"""The parsimony problems for a matrix with characters that Fitch's rules cannot score.

Those rules still score its other characters, and the two lengths are added.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

from phyloilp.data.amounts import Exact, plain
from phyloilp.data.cells import Cells
from phyloilp.data.character_types import STAR_HOMOPLASY
from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import InputError, warn
from phyloilp.parsimony.criteria.fitch.sites import special_positions
from phyloilp.parsimony.criteria.sankoff import coding
from phyloilp.parsimony.criteria.sankoff import criterion as scoring
from phyloilp.parsimony.criteria.sankoff.columns import Vectors
from phyloilp.parsimony.criteria.sankoff.relaxed import Relaxed
from phyloilp.parsimony.problem import (
    MOST_NODES_AT_START,
    Parsimony,
    ParsimonyRefinement,
    ParsimonyScore,
    ParsimonyTree,
    variant,
)
from phyloilp.problem import Reporter

_MOST_CELLS_AT_START = 2_000_000


class SankoffTree(ParsimonyTree):
    """The ``changes`` of the root are those from the ancestor that irreversible characters have above it."""

    if TYPE_CHECKING:
        problem: Sankoff

    def contraction_costs(self, nodes: Sequence[int]) -> dict[int, Exact]:
        problem, ordinary = self.problem, self._ordinary.contraction_costs(nodes)
        special = scoring.contraction_costs(problem.special.leaves.columns, self.tree, self._costs(), nodes)
        return {node: ordinary[node] + problem.unscaled(special[node]) for node in nodes}

    @cached_property
    def changes(self) -> tuple[int | float, ...]:
        both = zip(self._ordinary.exact_changes(), self._reconstruction[1], strict=True)
        return tuple(plain(ordinary + self.problem.unscaled(special)) for ordinary, special in both)

    def states(self, node: int) -> tuple[str, ...]:
        names, special = list(self._ordinary.states(node)), self.problem.special
        chosen = self._reconstruction[0][node]
        for family, (characters, columns), own in zip(
            special.leaves.columns.families, special.members, chosen, strict=True
        ):
            for character, state in zip(characters, own[columns].tolist(), strict=True):
                names[character] = family.costs.states[state]
        return tuple(names)

    @cached_property
    def _ordinary(self) -> ParsimonyTree:
        return ParsimonyTree(self.problem.ordinary, self.tree)

    @cached_property
    def _reconstruction(self) -> tuple[list[scoring.States], list[int]]:
        return scoring.ancestors(self.problem.special.leaves.columns, self.tree, self._costs())

    def _costs(self) -> dict[int, Vectors]:
        return dict(scoring.subtree_costs(self.problem.special.leaves, self.tree, self.problem.positions(self.tree)))


class Sankoff(Parsimony):
    """What scoring and refinement share.

    Attributes
    ----------
    ordinary
        The given tree with the characters that Fitch's rules score. The others have no weight there.
    special
        Those others.
    """

    variant: ClassVar[str | None] = "special types"
    ordinary: ParsimonyScore
    special: coding.SpecialCharacters

    @classmethod
    def takes(cls, matrix: Matrix) -> bool:
        return bool(special_positions(matrix)) and matrix.types[0] != STAR_HOMOPLASY

    def prepare(self) -> None:
        matrix, tree = self.matrix, self.tree
        positions = special_positions(matrix)
        special = coding.encode(matrix, positions, self.rows, len(tree.children) + len(tree.taxa))
        if special.rooted and not tree.rooted:
            tree = _rooted(tree)
        weights = list(matrix.weights)
        for position in positions:
            weights[position] = 0
        cells = Cells(matrix.masks, matrix.states, matrix.datatype)
        rest = build_matrix(matrix.taxa, cells, matrix.source, weights=weights, ordered=matrix.ordered)
        vars(self).update(tree=tree, special=special, ordinary=ParsimonyScore(rest, tree))

    @property
    def scale(self) -> int:
        return self.special.scale

    def length(self, tree: Tree, positions: Sequence[int]) -> Exact:
        leaves = self.special.leaves
        special = leaves.columns.length(scoring.at_root(leaves, tree, positions))
        return self.ordinary.length(tree, positions) + self.unscaled(special)

    def as_solution(self, solution: ParsimonyTree | Tree) -> SankoffTree:
        return SankoffTree(self, solution.tree if isinstance(solution, ParsimonyTree) else solution)


def _rooted(tree: Tree) -> Tree:
    if tree.rooted is False:
        warn("the tree is marked as unrooted, but these costs need a root; it is rooted as it is written", tree.source)
    nodes = tree.to_nodes()
    nodes.rooted = True
    return build_tree(nodes, tree.source)


@variant
class SankoffScore(Sankoff, ParsimonyScore):
    """Costs may break the triangle inequality here. Each node that is written is then one ancestor."""

    def prepare(self) -> None:
        super().prepare()
        special = self.special
        at_root = scoring.at_root(special.leaves, self.tree, range(len(self.rows)))
        for (family, costs), (own, columns) in zip(special.leaves.columns.split(at_root), special.members, strict=True):
            forbidden = family.costs.forbidden
            if forbidden is not None and (barred := (costs.min(axis=0) >= forbidden * family.weights)[columns]).any():
                cause = f"{coding.title(self.matrix, own[int(barred.argmax())])} needs a forbidden change on this tree"
                raise InputError(cause, self.matrix.source)

    def length(self, tree: Tree, positions: Sequence[int]) -> Exact:
        return super().length(self.tree, range(len(positions)))

    def as_solution(self, solution: ParsimonyTree | Tree) -> SankoffTree:
        return SankoffTree(self, self.tree)


@variant
class SankoffRefinement(Sankoff, ParsimonyRefinement):
    """Every bound rests on the triangle inequality, by which a tree never gets shorter when a taxon is added."""

    def prepare(self) -> None:
        super().prepare()
        for family, (own, _) in zip(self.special.leaves.columns.families, self.special.members, strict=True):
            if shortcut := family.costs.shortcut():
                start, middle, end = (family.costs.states[state] for state in shortcut)
                raise InputError(
                    f"{coding.title(self.matrix, own[0])} breaks the triangle inequality: a change from {start} to "
                    f"{end} costs more than one by way of {middle}; lower that cost, or only score a tree",
                    self.matrix.source,
                )

    def start(self, run: Reporter) -> None:
        small = len(self.tree.children) <= MOST_NODES_AT_START
        run.offer(self.as_solution(self.caterpillars() if small else self.tree))
        small = small and len(self.rows) * self.special.leaves.columns.width <= _MOST_CELLS_AT_START
        run.prove(self.unscaled(Relaxed.site_bound(self.ordinary, self.special)) if small else 0)
