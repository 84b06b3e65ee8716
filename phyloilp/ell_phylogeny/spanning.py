"""Trees on the taxa alone, from maximum spanning trees.

A state's components are its taxa less the edges between them. So for any weights on the states, a maximum spanning
tree has the least weighted sum of loads, and that bounds the greatest load.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.ell_phylogeny.sites import Packed, top_down
from phyloilp.graphs.spanning import spanning_tree
from phyloilp.runtime.run import Run

Numbers = NDArray[np.int64]
Reals = NDArray[np.float64]
_UNIT = 4096
_ROUNDS_PER_TEST = 20


def heaviest_tree(members: Reals, weights: Reals, run: Run[Any], noise: Reals | None = None) -> Numbers:
    """The parent of each taxon in a maximum spanning tree. An edge weighs as much as the states that both ends have."""
    size = len(members)
    run.reserve(24 * size**2, "the distances between the taxa")
    gains = (members * weights) @ members.T
    if noise is not None:
        gains += noise + noise.T
    parents = spanning_tree(np.negative(gains, out=gains), 0, run.check) | {0: -1}
    return np.array([parents[taxon] for taxon in range(size)], dtype=np.int64)


class Relaxation:
    """A taxon counts for a state that it surely has, and an edge for a state that both its ends may have."""

    def __init__(self, packed: Packed, floor: int, run: Run[Any]) -> None:
        site_of = np.repeat(np.arange(len(packed.offsets) - 1), np.diff(packed.offsets))
        sure = (np.add.reduceat(packed.allowed, packed.offsets[:-1], axis=1, dtype=np.int64) == 1)[:, site_of]
        sizes = (packed.allowed & sure).sum(axis=0) + packed.handicaps
        columns = np.flatnonzero(sizes >= floor)
        self._members, self._sizes = packed.allowed[:, columns].astype(float), sizes[columns]
        self._site_of, self._run = site_of[columns], run

    def _trees(self, rounds: int) -> Iterator[tuple[Reals, Numbers, int]]:
        """Weights, which are whole so that all sums are exact, with their best tree and its weighted load."""
        members, logs = self._members, np.zeros(len(self._sizes))
        for step in range(rounds if len(logs) else 0):
            weights = np.floor(_UNIT * np.exp(logs - logs.max()) + 0.5)
            parents = heaviest_tree(members, weights, self._run)
            loads = self._sizes - (members[1:] * members[parents[1:]]).sum(axis=0)
            yield weights, parents, int(weights @ loads)
            logs += loads / max(1.0, loads.max()) * 4 / (step + 4) ** 0.6

    def bounds(self, rounds: int) -> Iterator[tuple[int, Numbers]]:
        """Each with its sites."""
        for weights, _, total in self._trees(rounds):
            yield -(-total // int(weights.sum())), np.unique(self._site_of[weights > 0])

    def usable_edges(self, most: int, rounds: int) -> NDArray[np.bool_]:
        """Those that a tree within a load may have. An edge can at best replace the lightest on the path it closes."""
        size = len(self._members)
        usable = ~np.eye(size, dtype=np.bool_)
        for weights, parents, total in islice(self._trees(rounds), 0, None, _ROUNDS_PER_TEST):
            gains, lightest = (self._members * weights) @ self._members.T, np.full((size, size), np.inf)
            order = top_down(parents.tolist())
            for position, taxon in enumerate(order[1:], 1):
                earlier, above = order[:position], parents[taxon]
                lightest[taxon, earlier] = np.minimum(lightest[above, earlier], gains[taxon, above])
                lightest[earlier, taxon] = lightest[taxon, earlier]
            usable &= total + lightest - gains <= most * weights.sum()
        return usable
