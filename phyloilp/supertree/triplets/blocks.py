"""BUILD's blocks on any set of taxa, and the triplets that every tree displays. Sets are the bits of integers."""

from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np

from phyloilp.data.cells import bits
from phyloilp.runtime.run import Run
from phyloilp.supertree.problem import MinimalSupertree

Constraints = list[tuple[int, int]]
"""The taxa inside and outside of each."""
Forced = dict[tuple[int, int], int]
"""For some pairs a < b, the taxa c such that every tree displays ab|c."""


def set_of(taxa: Iterable[int]) -> int:
    return sum(1 << taxon for taxon in taxa)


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
            own = set_of(inside)
            outsides[own] = outsides.get(own, 0) | set_of(outside)
        self.constraints: Constraints = list(outsides.items())
        self.everything = (1 << self.size) - 1
        self._known: dict[int, list[int]] = {}

    def of(self, taxa: int) -> list[int]:
        """Each child of a node with these taxa is a union of them."""
        if taxa not in self._known:
            self.run.check()
            joined, covered = list[int](), 0
            for inside, outside in self.constraints:
                if inside & taxa and outside & taxa:
                    if inside & covered:
                        inside |= sum(block for block in joined if block & inside)
                        joined = [block for block in joined if not block & inside]
                    joined.append(inside)
                    covered |= inside
            self._known[taxa] = joined + [1 << taxon for taxon in bits(taxa & ~covered)]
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
