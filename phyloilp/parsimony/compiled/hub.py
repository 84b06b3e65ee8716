"""A polytomy and its neighbours, in the form that the kernels take."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phyloilp.data.cells import Masks
from phyloilp.kernels.lanes import LANES
from phyloilp.parsimony.compiled.bit_layout import layout
from phyloilp.parsimony.compiled.branch_kernels import Words
from phyloilp.parsimony.criteria.fitch.sites import Sites, compress

Step = tuple[int, int, int]
"""An item, its entry, and the edge that it goes on. In a prefix, -1 leaves a choice free."""
_DELAY = 0.15
"""In choosing the next item, one with e entries has its score multiplied by e to this power, so that it comes later."""


@dataclass(frozen=True, eq=False)
class Item:
    """A neighbour of the polytomy. Each row is one way to resolve what lies behind it, and has a cost."""

    masks: Masks
    costs: Words


def digest(facts: object, *arrays: Words) -> str:
    """A hash that is the same on all machines."""
    return hashlib.sha256(
        b"".join([repr(facts).encode(), *(own.astype("<i8").tobytes() for own in arrays)])
    ).hexdigest()


def is_prefix(steps: Sequence[Step], count: int) -> bool:
    """Whether they place some of so many items, each once, and on an edge that exists by then or a free one."""
    fit = (0 <= item < count and -1 <= edge < max(1, 2 * depth - 3) for depth, (item, _, edge) in enumerate(steps))
    return all(fit) and 0 < len(steps) == len({item for item, _, _ in steps})


class BaseHub(ABC):
    """The items and their entries, numbered alike for all kernels. Lengths in the kernels lack ``offset``."""

    vectors: Words
    opening: Sequence[Step]  # Items that are far from each other.

    def __init__(self, costs: Sequence[Words]) -> None:
        self.count, self.entry_counts = len(costs), [len(own) for own in costs]
        self.first_entry = self.count + np.cumsum([0, *self.entry_counts])
        delays = np.rint(16 * np.array(self.entry_counts) ** _DELAY).astype(np.int64)
        self.extras = np.concatenate([delays, *(own - own.min() for own in costs)])
        self.offset = sum(int(own.min()) for own in costs)
        self.most_options = 2 * self.count * max(self.entry_counts)

    @abstractmethod
    def fingerprint(self) -> str: ...

    def allows(self, prefix: Sequence[Step]) -> bool:
        entries = (entry == -1 or self.first_entry[i] <= entry < self.first_entry[i + 1] for i, entry, _ in prefix)
        return is_prefix(prefix, self.count) and all(entries)


class Hub(BaseHub):
    def __init__(self, items: Sequence[Item], weights: Words) -> None:
        super().__init__([item.costs for item in items])
        envelopes = np.array([np.bitwise_or.reduce(item.masks) for item in items])
        common = np.array([np.bitwise_and.reduce(item.masks) for item in items])

        steady = (envelopes == common).all(axis=0)
        reduced, offset = compress(Sites(envelopes[:, steady], weights[steady]), lambda: None)
        self.offset += offset
        varying = ~steady & (np.bitwise_and.reduce(common) == 0) & (weights > 0)
        rows = np.concatenate([envelopes, *(item.masks for item in items)])[:, varying]
        owners = np.repeat([*range(self.count)] * 2, [1] * self.count + self.entry_counts)
        masks = np.concatenate([reduced.masks, envelopes[:, varying]], axis=1)
        remoteness = ((masks & masks[0] == 0) @ np.append(reduced.weights, weights[varying])).argmax()
        self.opening = [(int(remoteness), -1, -1)]
        weights = np.append(reduced.weights, weights[varying])
        self.pack(np.concatenate([reduced.masks[owners], rows], axis=1), *layout(np.arange(len(weights)), weights))

    def fingerprint(self) -> str:
        arrays = self.first_entry, self.extras, self.weights, self.vectors
        return digest((self.count, self.offset, self.vectors.shape), *arrays)

    def pack(self, masks: Masks, sites: Words, weights: Words) -> None:
        """``sites`` has the column of the masks at each bit, or -1, and ``weights`` the weight of each word."""
        self.weights, used = weights, np.bitwise_or.reduce(masks, axis=0)
        states = -(-int(used.max(initial=1)).bit_length() // 4) * 4
        flags = np.ones((len(masks), states, masks.shape[1] + 1), dtype=np.bool_)  # The last column is for padding.
        for state in range(int(used.max(initial=1)).bit_length()):
            flags[:, state, :-1] = masks >> state & 1
        flags[:, int(used.max(initial=1)).bit_length() :, :-1] = False
        flags[:, :, :-1] |= (masks == used)[:, None, :]
        words = np.ascontiguousarray(np.packbits(flags[:, :, sites], axis=2, bitorder="little")).view(np.int64)
        self.vectors = np.ascontiguousarray(words.transpose(0, 2, 1)).reshape(len(masks), -1)
        single = flags[: self.count] & (flags[: self.count].sum(axis=1, keepdims=True) == 1)
        definite = np.packbits(single.any(axis=0)[:, sites], axis=1, bitorder="little")
        self.definite = np.ascontiguousarray(definite).view(np.int64).T.ravel().copy()
        half = max(LANES, 1 << (2 * self.count - 2).bit_length())
        self.shape = len(self.weights), states, half, 2 * half + LANES
