"""Unordered characters that bound any costs from below, so that the bit-parallel methods can help."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from phyloilp.parsimony.criteria.sankoff.costs.interface import Costs

Partition = tuple[NDArray[np.intp], int]
"""The class of each state, and an amount."""


@lru_cache(maxsize=256)
def partitions(costs: Costs) -> tuple[Partition, ...]:
    """Partitions of the states, such that no change costs less than the amounts of those that separate its ends.

    If the costs are the distances in a tree of states, as for an ordered character, each of its edges gives one. If
    not, each level of single-linkage clustering does, as for transitions and transversions.
    """
    table = costs.array % costs.surcharge if costs.surcharge else costs.array
    distance, size = np.minimum(table, table.T), len(table)
    edges = _spanning_tree(distance)
    splits = [(_classes(size, [other for other in edges if other != edge]), edge[0]) for edge in edges if edge[0]]
    if np.array_equal(sum((amount * (side[:, None] != side) for side, amount in splits), 0 * distance), distance):
        return tuple(splits)
    levels = sorted({0, *(length for length, _, _ in edges)})
    return tuple(
        (_classes(size, [edge for edge in edges if edge[0] <= low]), high - low) for low, high in pairwise(levels)
    )


def _spanning_tree(distance: NDArray[np.int64]) -> list[tuple[int, int, int]]:
    """Prim's edges: a length, a state that is reached before, and a new one."""
    nearest = {state: (int(distance[0, state]), 0) for state in range(1, len(distance))}
    edges = []
    while nearest:
        new = min(nearest, key=nearest.__getitem__)
        edges.append((*nearest.pop(new), new))
        nearest = {state: min(old, (int(distance[new, state]), new)) for state, old in nearest.items()}
    return edges


def _classes(size: int, edges: list[tuple[int, int, int]]) -> NDArray[np.intp]:
    """The components that some of Prim's edges make, numbered from 0."""
    first = np.arange(size)
    for _, old, new in edges:
        first[new] = first[old]
    return np.unique(first, return_inverse=True)[1]
