"""Characters as the methods see them. Equal ones are one site, and a missing cell holds every observed state."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.cells import bits
from phyloilp.data.matrix import Matrix

Labels = NDArray[np.int32]
"""A state for each node, or for each node and site."""


@dataclass(frozen=True)
class Site:
    """A set of states for each taxon, as bits.

    A state with a lower limit than the highest has a handicap, which counts as that many components. So all problems
    minimize the same *load*: the greatest sum of components and handicap.
    """

    cells: tuple[int, ...]
    handicaps: tuple[int, ...]

    @property
    def everything(self) -> int:
        return (1 << len(self.handicaps)) - 1

    @cached_property
    def complete(self) -> bool:
        return all(cell.bit_count() == 1 for cell in set(self.cells))

    @cached_property
    def unambiguous(self) -> bool:
        return all(cell.bit_count() == 1 or cell == self.everything for cell in set(self.cells))

    @cached_property
    def ceilings(self) -> list[int]:
        """The load of each state if every taxon that may have it is a component."""
        loads = list(self.handicaps)
        for cell, count in Counter(self.cells).items():
            for state in bits(cell):
                loads[state] += count
        return loads

    def on(self, rows: Sequence[int]) -> "Site":
        return replace(self, cells=tuple(self.cells[row] for row in rows))

    def load(self, parents: Sequence[int], labels: Sequence[int]) -> int:
        """The root has the parent -1."""
        loads = list(self.handicaps)
        for label, parent in zip(labels, parents, strict=True):
            loads[label] += parent < 0 or labels[parent] != label
        return max(loads)


def observed_states(matrix: Matrix) -> dict[int, list[int]]:
    """Their positions in ``matrix.states``, for each character that is not excluded. No other state ever helps."""
    used = np.bitwise_or.reduce(matrix.masks, axis=0)
    return {
        character: bits(int(used[character]))
        for character, weight in enumerate(matrix.weights)
        if weight and used[character]
    }


def sites_of(
    matrix: Matrix, observed: Mapping[int, Sequence[int]], limits: Mapping[int, Sequence[int]], highest: int
) -> dict[Site, list[int]]:
    """The characters of each site."""
    sites: dict[Site, list[int]] = {}
    for character, positions in observed.items():
        column = matrix.masks[:, character].tolist()
        codes = {
            mask: sum(1 << state for state, position in enumerate(positions) if not mask or mask >> position & 1)
            for mask in set(column)
        }
        handicaps = [highest - limit for limit in limits.get(character, [highest] * len(positions))]
        sites.setdefault(Site(tuple(map(codes.__getitem__, column)), tuple(handicaps)), []).append(character)
    return sites


def children_of(parents: Sequence[int]) -> dict[int, list[int]]:
    """The root is the child of -1, and leaves have no entry."""
    children: dict[int, list[int]] = {}
    for node, parent in enumerate(parents):
        children.setdefault(parent, []).append(node)
    return children


def top_down(parents: Sequence[int]) -> list[int]:
    children = children_of(parents)
    order = children[-1]
    for node in order:
        order += children.get(node, [])
    return order


class Packed:
    """Sites as arrays, with a column for each state of each site."""

    def __init__(self, sites: Sequence[Site], taxa: int) -> None:
        self.offsets = np.cumsum([0, *(len(site.handicaps) for site in sites)])
        self.handicaps = np.array([handicap for site in sites for handicap in site.handicaps], dtype=np.int64)
        self.allowed = np.zeros((taxa, self.offsets[-1]), dtype=np.bool_)
        for site, start in zip(sites, self.offsets, strict=False):
            states = np.arange(len(site.handicaps))
            cells = np.array(site.cells, dtype=np.int64 if len(states) < 63 else object)
            self.allowed[:, start : start + len(states)] = cells[:, None] >> states.astype(cells.dtype) & 1

    def loads(self, parents: NDArray[np.int64], labels: Labels) -> NDArray[np.int64]:
        """For each column."""
        starts = (labels != labels[parents]) | (parents < 0)[:, None]
        return self.handicaps + np.bincount((labels + self.offsets[:-1])[starts], minlength=len(self.handicaps))

    def site_loads(self, parents: Sequence[int], labels: Labels) -> NDArray[np.int64]:
        return np.maximum.reduceat(self.loads(np.array(parents), labels), self.offsets[:-1])
