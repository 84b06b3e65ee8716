"""Packs the sites that matter at one polytomy into few words, each of one weight."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phyloilp.parsimony.compiled import frontier_kernels as kernels
from phyloilp.parsimony.compiled.frontier_kernels import Words


@dataclass(frozen=True, eq=False)
class BitLayout:
    """The site at each bit, the states that it keeps, and the weight of each word. A site may have several bits."""

    sites: Words
    states: Words
    weights: Words

    def apply(self, vectors: Words) -> Words:
        return kernels.gather(vectors, self.sites, self.states)


def _flags(words: Words, count: int) -> NDArray[np.bool_]:
    return np.unpackbits(words.view(np.uint8), axis=-1, count=count, bitorder="little").view(np.bool_)


def pack(may: Words, must: Words, weights: Words, every_state: Words) -> BitLayout:
    """The layout for the items of a polytomy. ``every_state`` is the vector of a leaf whose cells are all missing."""
    live = np.flatnonzero(_flags(kernels.live_sites(may, must), len(weights)))
    sites, word_weights = layout(live, weights[live])
    # A state that only missing cells have changes nothing.
    known = np.bitwise_or.reduce(every_state & ~must, axis=1, keepdims=True)
    used = np.zeros((len(sites), may.shape[1]), dtype=np.bool_)
    used[sites >= 0] = _flags(np.bitwise_or.reduce(may & known, axis=0), len(weights)).T[sites[sites >= 0]]
    order = np.argsort(~used, axis=1, kind="stable")[:, : max(1, used.sum(axis=1).max())]
    return BitLayout(sites, np.where(np.take_along_axis(used, order, axis=1), order, -1), word_weights)


def layout(sites: NDArray[np.intp], weights: Words) -> tuple[Words, Words]:
    """The site at each bit, and the weight of each word. A site gets several bits, whose weights add up to its own.

    The weights of words are the powers of some base, or the sites' own weights, whichever needs the fewest words.
    """
    if not weights.any():
        return np.full(64, -1, dtype=np.int64), np.ones(1, dtype=np.int64)
    values, counts = np.unique(weights[weights > 0], return_counts=True)
    unit = int(np.gcd.reduce(values))
    digits = (int(values[-1]) // unit).bit_length()
    systems = [[unit << digit for digit in range(0, digits, step)] for step in (64, 4, 3, 2, 1)]
    parts = min([*systems, values.tolist()], key=lambda parts: (-(-(_decompose(values, parts) @ counts) // 64)).sum())
    places, word_weights = [], []
    for part, copies in zip(parts, _decompose(weights, parts), strict=True):
        bits = np.repeat(sites, copies)
        places += [bits, np.full(-len(bits) % 64, -1)]
        word_weights += [part] * -(-len(bits) // 64)
    return np.concatenate(places).astype(np.int64), np.array(word_weights, dtype=np.int64)


def _decompose(amounts: Words, parts: list[int]) -> Words:
    """Write each amount as a sum of the parts, the largest first. Returns how often each part is used."""
    copies = np.empty((len(parts), len(amounts)), dtype=np.int64)
    for index in reversed(range(len(parts))):
        copies[index], amounts = np.divmod(amounts, parts[index])
    return copies
