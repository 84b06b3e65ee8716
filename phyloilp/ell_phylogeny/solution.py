"""A tree with a state for every node and character."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.exchange import annotated
from phyloilp.data.frozen import FrozenMapping
from phyloilp.data.matrix import Matrix
from phyloilp.data.tree import Tree
from phyloilp.ell_phylogeny.sites import Labels
from phyloilp.result import Status

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class LabeledTree:
    """Every taxon is a leaf. One that is also an ancestor hangs from a node with the same states."""

    matrix: Matrix = field(repr=False)
    tree: Tree
    _positions: Labels = field(repr=False)

    def states(self, node: int) -> tuple[str, ...]:
        """A node's label: its state for each character. A leaf has one state of each of its cells."""
        return tuple(map(tuple.__getitem__, self.matrix.states, self._positions[node].tolist()))

    @cached_property
    def components(self) -> tuple[Mapping[str, int], ...]:
        """For each character, the number of components of each state that occurs. It is empty at weight 0."""
        return tuple(
            FrozenMapping({state: count for state, count in zip(states, counts, strict=False) if count})
            for states, counts in zip(self.matrix.states, self._counts.tolist(), strict=True)
        )

    def to_networkx(self) -> nx.DiGraph[int]:
        """As ``Tree.to_networkx``, and each node has its ``states``."""
        return annotated(self.tree.to_networkx(), {"states": map(self.states, range(len(self.tree.children)))}, {})

    @cached_property
    def _changes(self) -> NDArray[np.bool_]:
        """Whether each node starts a component of each character."""
        starts = self._positions != self._positions[[parent or 0 for parent in self.tree.parents]]
        starts[0] = True
        return np.asarray(starts & np.array([weight > 0 for weight in self.matrix.weights]))

    @cached_property
    def _counts(self) -> NDArray[np.int64]:
        characters, states = len(self.matrix.states), max(map(len, self.matrix.states))
        columns = self._positions + states * np.arange(characters)
        return np.bincount(columns[self._changes], minlength=characters * states).reshape(characters, states)


@dataclass(frozen=True, kw_only=True)
class Rank:
    """What was found for one of several trees, which are numbered from 1. Trees that tie have the same ``rank``."""

    rank: int
    tree: int
    status: Status
    objective: int | None
    bound: int | None
