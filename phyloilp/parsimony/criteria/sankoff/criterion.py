"""The length of a tree under any costs, its ancestral states, and its edges' support.

Sankoff's recurrence scores the special characters. Fitch's rules score the others, and the two lengths are added.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import Cells
from phyloilp.data.character_types import CONTINUOUS, ORDERED, UNORDERED
from phyloilp.data.matrix import build_matrix
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError
from phyloilp.parsimony.criteria.fitch.criterion import FitchCriterion, FitchReconstruction
from phyloilp.parsimony.criteria.fitch.sets import Fitch
from phyloilp.parsimony.criteria.fitch.site_bound import MOST_NODES_AT_START, bound_on_refinements
from phyloilp.parsimony.criteria.fitch.sites import special_positions
from phyloilp.parsimony.criteria.interface import (
    ADDITIVE,
    COST_TABLES,
    MONOTONE,
    ROOTED,
    Change,
    Criterion,
    Reconstruction,
)
from phyloilp.parsimony.criteria.sankoff.coding import encode, title
from phyloilp.parsimony.criteria.sankoff.columns import Family, Vectors
from phyloilp.parsimony.criteria.sankoff.least import least_cost
from phyloilp.parsimony.criteria.sankoff.relaxed import relaxed
from phyloilp.parsimony.graft import by_height

_MOST_CELLS_AT_START = 2_000_000
_MOST_CELLS_AT_ONCE = 200_000  # With more, a node has enough columns to be worth a call of its own.
States = list[NDArray[np.intp]]
"""For each family, the state of each column."""


class SankoffCriterion(Criterion):
    """It is monotone if all costs keep the triangle inequality, and only then can a tree be refined.

    Attributes
    ----------
    special
        The characters that Fitch's rules cannot score.
    ordinary
        The criterion of the others. The special ones have no weight there.
    """

    def prepare(self) -> None:
        matrix, tree, positions = self.matrix, self.given, special_positions(self.matrix)
        excluded = set(positions)
        weights = [0 if position in excluded else weight for position, weight in enumerate(matrix.weights)]
        types = [kind if kind in (ORDERED, CONTINUOUS) else UNORDERED for kind in matrix.types]
        cells = Cells(matrix.masks, matrix.states, matrix.datatype)
        rest = build_matrix(matrix.taxa, cells, matrix.source, weights=weights, types=types)
        self.ordinary = FitchCriterion().on(rest, tree, self.given_rows)
        self.special = encode(
            matrix, positions, self.given_rows, len(tree.children) + len(tree.taxa), self.ordinary.coding
        )
        self.scale, self.columns = self.special.scale, self.special.leaves.columns
        self._position = {row: position for position, row in enumerate(self.given_rows)}
        holds = {MONOTONE: not any(f.costs.shortcut() for f in self.columns.families), ROOTED: self.special.rooted}
        self.traits = frozenset({ADDITIVE, COST_TABLES, *filter(holds.__getitem__, holds)})

    def subtree_costs(self, tree: Tree, rows: Sequence[int]) -> Iterator[tuple[int, Vectors]]:
        """Each node, children first, with the least cost of its subtree for each of its states."""
        row_of, sums = dict(zip(tree.leaves, rows, strict=True)), dict[int, Vectors]()
        for node in reversed(range(len(tree.children))):
            costs = self.special.leaves.costs(self._position[row_of[node]]) if node in row_of else sums.pop(node)
            yield node, costs
            if (parent := tree.parents[node]) is not None:
                sums[parent] = self.columns.through_edge(costs) + sums.get(parent, 0)

    def at_root(self, tree: Tree, rows: Sequence[int]) -> Vectors:
        """The least cost of the tree for each state of its root."""
        if len(tree.children) * self.columns.width > _MOST_CELLS_AT_ONCE:
            return next(costs for node, costs in self.subtree_costs(tree, rows) if node == 0) + self.columns.root
        return self.columns.root + self.costs_below(tree, rows)[0]  # type: ignore[no-any-return]

    def costs_below(self, tree: Tree, rows: Sequence[int]) -> Vectors:
        """The ``subtree_costs`` of all nodes, as one array."""
        costs = np.zeros((len(tree.children), self.columns.width), np.int64)
        costs[list(tree.leaves)] = self.special.leaves.costs([self._position[row] for row in rows])
        for nodes in by_height(tree)[:-1]:
            np.add.at(costs, [tree.parents[node] or 0 for node in nodes], self.columns.through_edge(costs[nodes]))
        return costs

    def _by_character(self, at_node: Vectors) -> Iterator[tuple[int, Family, int]]:
        """Each special character with its family, and its least cost in units, before its weight."""
        parts = self.columns.split(at_node)
        for (family, costs), (characters, columns) in zip(parts, self.special.members, strict=True):
            least = (family.real(costs.min(axis=0)) // family.weights)[columns].tolist()
            yield from ((character, family, cost) for character, cost in zip(characters, least, strict=True))

    def special_steps(self, at_node: Vectors) -> dict[int, Exact]:
        """Of the special characters, from the cost of a whole tree for each state of one node."""
        return {character: cost * family.costs.unit for character, family, cost in self._by_character(at_node)}

    def length(self, tree: Tree, rows: Sequence[int]) -> Exact:
        return self.ordinary.length(tree, rows) + self.unscaled(self.columns.length(self.at_root(tree, rows)))

    def steps(self, tree: Tree, rows: Sequence[int]) -> list[Exact]:
        special = self.special_steps(self.at_root(tree, rows))
        return [special.get(character, steps) for character, steps in enumerate(self.ordinary.steps(tree, rows))]

    def reconstruct(self, tree: Tree, rows: Sequence[int]) -> "SankoffReconstruction":
        return SankoffReconstruction(self, tree, rows)

    def least_steps(self) -> list[Exact | None]:
        least, special = self.ordinary.least_steps(), self.special
        for family, masks, (characters, columns) in zip(
            self.columns.families, special.leaves.masks, special.members, strict=True
        ):
            for character, column in zip(characters, columns.tolist(), strict=True):
                cost = least_cost(family.costs, frozenset(masks[:, column].tolist()))
                least[character] = None if cost is None else cost * family.costs.unit
        return least

    def require_defined(self, refining: bool) -> None:
        matrix = self.matrix
        for family, (characters, _) in zip(self.columns.families, self.special.members, strict=True):
            if refining and (shortcut := family.costs.shortcut()):
                start, middle, end = (family.costs.states[state] for state in shortcut)
                raise InputError(
                    f"{title(matrix, characters[0])} breaks the triangle inequality: a change from {start} to "
                    f"{end} costs more than one by way of {middle}; lower that cost, or only score a tree",
                    matrix.source,
                )
        for character, family, cost in (
            () if refining else self._by_character(self.at_root(self.given, self.given_rows))
        ):
            if family.costs.forbidden is not None and cost >= family.costs.forbidden:
                raise InputError(f"{title(matrix, character)} needs a forbidden change on this tree", matrix.source)

    def quick_bound(self) -> Exact:
        cells = len(self.given_rows) * self.columns.width
        if len(self.given.children) > MOST_NODES_AT_START or cells > _MOST_CELLS_AT_START:
            return 0
        sites, tree = relaxed(self.ordinary, self.special, lambda: None)
        fitch, leaves = Fitch.of(sites)
        return self.unscaled(bound_on_refinements(fitch, tree, leaves))


class SankoffReconstruction(Reconstruction):
    """The changes of the root are those from the ancestor that irreversible characters have above it."""

    criterion: SankoffCriterion

    @cached_property
    def _ordinary(self) -> FitchReconstruction:
        return self.criterion.ordinary.reconstruct(self.tree, self.rows)

    @cached_property
    def _special(self) -> tuple[list[States], list[int]]:
        """The states of each node, and the cost of the edge above it. Ties go to the parent's state, then the first."""
        costs, states, changes = dict(self.criterion.subtree_costs(self.tree, self.rows)), list[States](), []
        for node, parent in enumerate(self.tree.parents):
            own, steps = [], 0
            for number, (family, below) in enumerate(self.criterion.columns.split(costs[node])):
                every = np.arange(len(family.weights))
                if parent is None:
                    above, edge = 0 * every, np.array(family.costs.root)[:, None] * family.weights
                else:
                    above = states[parent][number]
                    edge = family.table[above, :, every].T
                total = edge + below
                own.append(np.where(total[above, every] == total.min(axis=0), above, total.argmin(axis=0)))
                steps += int(family.real(edge[own[-1], every]).sum())
            states.append(own)
            changes.append(steps)
        return states, changes

    def states(self, node: int) -> tuple[str, ...]:
        names, criterion = list(self._ordinary.states(node)), self.criterion
        families = zip(criterion.columns.families, criterion.special.members, self._special[0][node], strict=True)
        for family, (characters, columns), own in families:
            for character, state in zip(characters, own[columns].tolist(), strict=True):
                names[character] = family.costs.states[state]
        return tuple(names)

    def changes(self) -> list[Exact]:
        both = zip(self._ordinary.changes(), self._special[1], strict=True)
        return [ordinary + self.criterion.unscaled(special) for ordinary, special in both]

    def _around(self, nodes: Sequence[int]) -> Iterator[tuple[int, Vectors, Vectors]]:
        """For each node's edge, the least cost of all above it for each state of its upper end, and of all below."""
        tree, columns, wanted = self.tree, self.criterion.columns, set(nodes)
        costs = self.criterion.costs_below(tree, self.rows)
        from_above, upward = {0: columns.root}, columns.through_edge(costs)
        for node, below in enumerate(tree.children):
            everything = from_above.pop(node) + costs[node] if below else 0
            for child in (child for child in below if tree.children[child]):
                from_above[child] = columns.through_edge(rest := everything - upward[child], down=True)
                if child in wanted:
                    yield child, rest, costs[child]

    def contraction_costs(self, nodes: Sequence[int]) -> dict[int, Exact]:
        criterion, found = self.criterion, self._ordinary.contraction_costs(nodes)
        special = self.length - self._ordinary.length
        for node, above, below in self._around(nodes):
            found[node] += criterion.unscaled(criterion.columns.length(above + below)) - special
        return found

    def contraction_steps(self, nodes: Sequence[int]) -> dict[int, dict[int, Exact]]:
        criterion, found = self.criterion, self._ordinary.contraction_steps(nodes)
        now = criterion.special_steps(criterion.at_root(self.tree, self.rows))
        for node, above, below in self._around(nodes):
            then = criterion.special_steps(above + below)
            found[node] |= {
                character: then[character] - own for character, own in now.items() if then[character] != own
            }
        return found

    def possible_changes(self, nodes: Sequence[int]) -> dict[int, Sequence[Change]]:
        columns, found = self.criterion.columns, self._ordinary.possible_changes(nodes)
        for node, above, below in self._around(nodes):
            changes = list(found[node])
            parts = zip(columns.split(above), columns.split(below), self.criterion.special.members, strict=True)
            for (family, upper), (_, lower), (characters, own) in parts:
                totals = upper[:, None] + family.table + lower
                best = totals == totals.min(axis=(0, 1))
                changing, names = best & (family.table > 0), np.array(family.costs.states)
                for place in np.flatnonzero(changing.any(axis=(0, 1))[own]).tolist():
                    pairs = changing[..., own[place]]
                    before, after = (tuple(names[pairs.any(axis=axis)].tolist()) for axis in (1, 0))
                    changes.append(
                        Change(characters[place], before, after, bool((pairs == best[..., own[place]]).all()))
                    )
            found[node] = changes
        return found
