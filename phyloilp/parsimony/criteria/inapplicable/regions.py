"""The steps of unordered characters with inapplicable cells; see formulations/parsimony-other-criteria.md.

Each node is applicable if some most parsimonious reconstruction of "applicable or not" has it so. A character costs its
changes within the applicable regions, and a step for each region but one. Whether a node is applicable depends only on
its subtree and its parent, so one pass from the leaves does all.

The *costs* of a node have a column for each character, and these rows: its ``LEAN``, which is how many more of its
neighbours are for applicable than against; its cost if it is ``INAPPLICABLE``; and its cost in each state. They are the
sum of the *messages* of its neighbours. A region costs a step once it is closed.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.cells import bits
from phyloilp.data.character_types import UNORDERED
from phyloilp.data.matrix import Matrix
from phyloilp.data.tree import Tree
from phyloilp.parsimony.graft import by_height

Costs = NDArray[np.int32]
LEAN, INAPPLICABLE, STATES = range(3)
_FEWEST_GAPS = 3  # Fewer cannot separate two regions.


def gapped_positions(matrix: Matrix) -> list[int]:
    """The unordered characters that have weight and an inapplicable cell."""
    if (cells := matrix.inapplicable) is None:
        return []
    types, with_gaps = matrix.types, np.flatnonzero(np.not_equal(cells, np.array(None)).any(axis=0)).tolist()
    return [character for character in with_gaps if matrix.weights[character] and types[character] == UNORDERED]


class GappedCharacters:
    """Those of ``gapped_positions``.

    Attributes
    ----------
    leans, allowed
        For each row of the matrix: 1 for a cell that is applicable, -1 for one that is not, and 0 if it may be either;
        and for each state, whether it may have that if it is applicable.
    """

    def __init__(self, matrix: Matrix) -> None:
        assert matrix.inapplicable is not None
        self.positions = gapped_positions(matrix)
        masks, gaps = matrix.masks[:, self.positions], matrix.inapplicable[:, self.positions]
        self.leans = (masks != 0).astype(np.int32)
        masks = masks.astype(object)
        for row, column in np.argwhere(np.not_equal(gaps, np.array(None))).tolist():
            names = matrix.states[self.positions[column]]
            masks[row, column] = sum(1 << names.index(state) for state in gaps[row, column])
            self.leans[row, column] = 0 if gaps[row, column] else -1
        self._states = [bits(used) or [0] for used in np.bitwise_or.reduce(masks, axis=0).tolist()]
        self.allowed = np.zeros((len(masks), max(map(len, self._states)), len(self.positions)), np.bool_)
        for column, states in enumerate(self._states):
            own = masks[:, column]
            self.allowed[:, : len(states), column] = np.stack(
                [(own >> s & 1 != 0) | (own == 0) for s in states], axis=1
            )
        self.names = [[matrix.states[at][s] for s in own] for at, own in zip(self.positions, self._states, strict=True)]
        """Those of the states that occur, which are numbered in this order."""
        is_mixed = ((self.leans == 0) & (masks != 0)).any(axis=0)
        self.differs = is_mixed | ((self.leans < 0).sum(axis=0) >= _FEWEST_GAPS)
        """Whether a character can have more steps than with its gaps as missing."""

    def costs_below(self, tree: Tree, rows: Sequence[int]) -> Costs:
        """For each node, the sum of its children's messages."""
        costs = np.zeros((len(tree.children), STATES + self.allowed.shape[1], len(self.positions)), np.int32)
        costs[list(tree.leaves)] = leaf_costs(self.leans[list(rows)], self.allowed[list(rows)])
        for nodes in by_height(tree)[:-1]:
            for node, message in zip(nodes, through_edge(costs[nodes]), strict=True):
                costs[tree.parents[node] or 0] += message
        return costs


def leaf_costs(leans: NDArray[np.int32], allowed: NDArray[np.bool_]) -> Costs:
    """A leaf leans so far that it has its own way, and a state that it lacks costs more than a change."""
    return 2 * np.concatenate([leans[:, None], 0 * leans[:, None], ~allowed], axis=1, dtype=np.int32)


def is_applicable(costs: Costs, parent: NDArray[np.bool_] | None = None) -> NDArray[np.bool_]:
    """Of a node with the costs of its subtree, given whether its parent is. With none, they are the whole tree's."""
    return np.asarray(costs[..., LEAN, :] >= (0 if parent is None else np.where(parent, -1, 1)))


def through_edge(costs: Costs) -> Costs:
    """The message of a node to a neighbour, from the costs of all else around it."""
    lean, apart, by_state = costs[..., :INAPPLICABLE, :], costs[..., INAPPLICABLE:STATES, :], costs[..., STATES:, :]
    closed = by_state.min(axis=-2, keepdims=True) + 1
    joined = np.where(lean >= -1, np.minimum(by_state, closed), apart)
    return np.concatenate([np.sign(lean), np.where(lean >= 1, closed, apart), joined], axis=-2)


def whole_steps(costs: Costs) -> NDArray[np.int32]:
    """Of each character, from the costs of all around one node."""
    apart = np.maximum(costs[..., INAPPLICABLE, :] - 1, 0)
    return np.where(is_applicable(costs), costs[..., STATES:, :].min(axis=-2), apart)
