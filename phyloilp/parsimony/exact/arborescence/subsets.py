"""The shortest tree on a few rows, from a table of the shortest trees on all their subsets.

A tree on a set joins trees on two parts. It saves an edit if both parts have it, and no row contradicts it.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.cells import bits
from phyloilp.parsimony.criteria.star_homoplasy.labels import Edits, meet

MOST_ROWS = 16
_CELLS_AT_ONCE = 2**18


def shortest(edits: Edits, rows: Sequence[int], check: Callable[[], None]) -> tuple[int, list[int]]:
    """The least cost from an unedited root, and the labels of the inner nodes of a tree that has it."""
    sets, prices = np.arange(1 << len(rows)), _prices_by_pattern(edits, rows)
    least, first_part = np.zeros(len(sets), np.int64), np.zeros_like(sets)
    least[1 << np.arange(len(rows))] = [edits.cost(0, row) for row in rows]
    for size in range(2, len(rows) + 1):
        level = sets[np.bitwise_count(sets) == size]
        for wholes in np.array_split(level, min(len(level), 1 + (len(level) << size) // _CELLS_AT_ONCE)):
            parts = _parts(wholes, size, len(rows))
            others = wholes[:, None] - parts
            costs = least[parts] + least[others]
            for (holders, against), price in prices.items():
                check()
                if len(able := np.flatnonzero((wholes & against == 0) & (wholes & holders != 0))):
                    costs[able] -= price * ((parts[able] & holders != 0) & (others[able] & holders != 0))
            least[wholes], first_part[wholes] = costs.min(axis=1), parts[np.arange(len(wholes)), costs.argmin(axis=1)]
    clusters = [len(sets) - 1]
    for cluster in clusters:
        if part := int(first_part[cluster]):
            clusters += [part, cluster - part]
    return int(least[-1]), [meet(rows[row] for row in bits(cluster)) for cluster in clusters]


def _prices_by_pattern(edits: Edits, rows: Sequence[int]) -> Counter[tuple[int, int]]:
    """The cost of the edits that some rows have and some contradict, both as bits."""
    holders, prices = Counter[int](), Counter[tuple[int, int]]()
    for number, row in enumerate(rows):
        holders.update(dict.fromkeys(bits(edits.made(row)), 1 << number))
    for edit, own in holders.items():
        prices[own, sum(1 << number for number, row in enumerate(rows) if not row >> edit & 1)] += edits.price[edit]
    return prices


def _parts(wholes: NDArray[Any], size: int, rows: int) -> NDArray[Any]:
    """For each set of a size, its parts that lack its last member and are not empty."""
    members = 1 << np.nonzero(wholes[:, None] >> np.arange(rows) & 1)[1].reshape(-1, size)
    parts = np.zeros((len(wholes), 1), np.int64)
    for place in range(size - 1):
        parts = np.hstack((parts, parts + members[:, place, None]))
    return parts[:, 1:]
