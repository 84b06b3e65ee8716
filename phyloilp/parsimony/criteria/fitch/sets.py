"""Fitch's and Hartigan's rules on all sites at once, in Python integers, so that nothing has to be compiled.

A vector of state sets is one integer: bit ``state * width + site`` says that the site's set has that state.
A subtree with the sets ``F`` costs its least length plus the weight of the sites at which the state of the node
above it is not in ``F``. So the rest of the tree sees a subtree, binary or not, exactly as it sees a leaf.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.cells import Masks, mask_type
from phyloilp.parsimony.criteria.fitch.sites import Sites

_CHUNK_BITS = 2**24


def _integer(flags: NDArray[np.bool_]) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


class Fitch:
    def __init__(self, states: int, weights: NDArray[np.int64]) -> None:
        self.states, self.sites = states, len(weights)
        self.words = max(1, -(-self.sites // 64))
        self.width = 64 * self.words
        self.every_site = (1 << self.sites) - 1
        self._shifts = [self.width << step for step in range((states - 1).bit_length())]
        self.everything = self.spread(self.every_site) & ((1 << states * self.width) - 1)
        values = set(weights.tolist()) - {0}
        digits = max(values, default=0).bit_length()
        if len(values) <= digits:
            self._classes = [(value, _integer(weights == value)) for value in values]
        else:
            self._classes = [(1 << digit, _integer(weights >> digit & 1 == 1)) for digit in range(digits)]

    @classmethod
    def of(cls, sites: Sites) -> tuple["Fitch", list[int]]:
        """The rules for these sites, and their rows as vectors."""
        fitch = cls(sites.states, sites.weights)
        return fitch, fitch.vectors(sites.masks)

    def _chunk(self) -> int:
        return max(1, _CHUNK_BITS // (self.states * self.width))

    def vectors(self, masks: Masks) -> list[int]:
        vectors = []
        for start in range(0, len(masks), self._chunk()):
            rows = masks[start : start + self._chunk()]
            flags = np.zeros((len(rows), self.states, self.width), dtype=np.uint8)
            for state in range(self.states):
                flags[:, state, : self.sites] = rows >> state & 1
            packed = np.packbits(flags.reshape(len(rows), -1), axis=1, bitorder="little")
            vectors += [int.from_bytes(row.tobytes(), "little") for row in packed]
        return vectors

    def masks(self, vectors: Sequence[int]) -> Masks:
        masks = np.zeros((len(vectors), self.sites), dtype=mask_type(self.states))
        for start in range(0, len(vectors), self._chunk()):
            packed = self.planes(vectors[start : start + self._chunk()]).view(np.uint8)
            flags = np.unpackbits(packed, axis=2, count=self.sites, bitorder="little")
            for state in range(self.states):
                masks[start : start + len(flags)] |= flags[:, state].astype(masks.dtype) << state
        return masks

    def flags(self, sets: Sequence[int]) -> NDArray[np.uint8]:
        """Sets of sites, as rows of 0 and 1."""
        packed = np.frombuffer(b"".join(own.to_bytes(8 * self.words, "little") for own in sets), np.uint8)
        return np.unpackbits(packed.reshape(len(sets), -1), axis=1, count=self.sites, bitorder="little")

    def planes(self, vectors: Sequence[int]) -> NDArray[np.int64]:
        """Vectors as machine words, indexed by vector, state and word."""
        raw = bytearray().join(vector.to_bytes(8 * self.states * self.words, "little") for vector in vectors)
        return np.frombuffer(raw, dtype="<i8").reshape(len(vectors), self.states, self.words)

    def occupied(self, vector: int) -> int:
        """The sites whose set is not empty."""
        for shift in self._shifts:
            vector |= vector >> shift
        return vector & self.every_site

    def spread(self, sites: int) -> int:
        """Copy each bit to all later states of its site. Bits beyond the last state may be set too."""
        for shift in self._shifts:
            sites |= sites << shift
        return sites

    def weigh(self, sites: int) -> int:
        total = 0
        for weight, members in self._classes:
            total += weight * (sites & members).bit_count()
        return total

    def distance(self, first: int, second: int) -> int:
        """The weight of the sites at which two vectors share no state."""
        return self.weigh(self.occupied(first & second) ^ self.every_site)

    def merge(self, first: int, second: int) -> int:
        """The sets of a node with these two children."""
        common = first & second
        return common | self.spread(self.occupied(common) ^ self.every_site) & (first | second)

    def join(self, children: Sequence[int]) -> tuple[int, int]:
        """The sets of a node with these children, which are the states that most of them have, and its cost."""
        if len(children) == 2:
            return self.merge(*children), self.distance(*children)
        digits: list[int] = []  # A binary counter for each state of each site.
        for carry in children:
            for place, digit in enumerate(digits):
                digits[place], carry = digit ^ carry, digit & carry
                if not carry:
                    break
            if carry:
                digits.append(carry)
        best, cost = self.everything, len(children) * self.weigh(self.every_site)
        for place in reversed(range(len(digits))):
            leaders = best & digits[place]
            decided = self.occupied(leaders)
            best = leaders | best & ~self.spread(decided)
            cost -= self.weigh(decided) << place
        return best, cost

    def lowest(self, vector: int) -> int:
        """The first state of each set."""
        return vector & ~self.spread(vector << self.width)


class BySite(Fitch):
    """The same rules, with no weights. Every cost is an array with the steps of each site."""

    def __init__(self, states: int, sites: int) -> None:
        super().__init__(states, np.zeros(sites, np.int64))

    def weigh(self, sites: int) -> Any:
        return self.flags([sites])[0].astype(np.int64)
