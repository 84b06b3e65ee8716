"""BUILD's blocks on any set of taxa, and the triplets that every tree displays. Sets are the bits of integers."""

from itertools import combinations
from typing import Any

import numpy as np

from phyloilp.data.cells import bits
from phyloilp.graphs.bitsets import mask, merged
from phyloilp.runtime.run import Run
from phyloilp.supertree.problem import MinimalSupertree

Forced = dict[tuple[int, int], int]
"""For some pairs a < b, the taxa c such that every tree displays ab|c."""


def at_parent(child: int, parent: int) -> int:
    """The triplets with two taxa in a cluster, and the third elsewhere in its parent."""
    size = child.bit_count()
    return size * (size - 1) // 2 * (parent.bit_count() - size)


class Blocks:
    """The sets that are asked about are unions of blocks of larger ones, so they cut no constraint that is active."""

    def __init__(self, problem: MinimalSupertree, run: Run[Any]) -> None:
        self.run, self.size, outsides = run, len(problem.taxa), dict[int, int]()
        for inside, outside in problem._sides:
            run.check()
            own = mask(inside)
            outsides[own] = outsides.get(own, 0) | mask(outside)
        self._constraints = list(outsides.items())
        self.everything = (1 << self.size) - 1
        self._known: dict[int, list[int]] = {}

    def of(self, taxa: int) -> list[int]:
        """Each child of a node with these taxa is a union of them."""
        if taxa not in self._known:
            self.run.check()
            joined = merged(inside for inside, outside in self._constraints if inside & taxa and outside & taxa)
            self._known[taxa] = joined + [1 << taxon for taxon in bits(taxa & ~sum(joined))]
        return self._known[taxa]

    def _closure(self, pair: int) -> int:
        """The taxa that are in every cluster with the pair."""
        taxa = self.everything
        while (joined := sum(block for block in self.of(taxa) if block & pair)) != taxa:
            taxa = joined
        return taxa

    def forced(self) -> Forced:
        """Every tree displays ab|c if each cluster with a and c has b, and each with b and c has a."""
        self.run.reserve(2 * self.size**3, "the triplets that every tree displays")
        holds = np.zeros((self.size,) * 3, dtype=bool)
        for a, c in combinations(range(self.size), 2):
            packed = np.frombuffer(self._closure(1 << a | 1 << c).to_bytes(self.size // 8 + 1, "little"), np.uint8)
            holds[a, :, c] = holds[c, :, a] = np.unpackbits(packed, count=self.size, bitorder="little")
        rows = np.packbits(holds & holds.transpose(1, 0, 2), axis=2, bitorder="little")
        found = {
            (a, b): int.from_bytes(rows[a, b].tobytes(), "little") & ~(1 << a | 1 << b)
            for a, b in combinations(range(self.size), 2)
        }
        return {pair: outer for pair, outer in found.items() if outer}
