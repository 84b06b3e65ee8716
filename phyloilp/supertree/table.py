"""Constraints as bits, in the form that the kernels take. In Python a set of taxa is the bits of an integer."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from phyloilp.runtime.run import Run
from phyloilp.supertree import kernels
from phyloilp.supertree.constraints import CladeConstraint
from phyloilp.supertree.kernels import Words

Masks = tuple[int, int]
"""The taxa inside and outside."""

_ROWS_AT_ONCE = 1024


def masks_of(constraints: Iterable[CladeConstraint], size: int, run: Run[Any]) -> list[Masks]:
    result: list[Masks] = []
    source, before = -1, [0]
    for number, constraint in enumerate(constraints):
        if not number % 256:
            run.check()
            run.reserve(number * size // 4, "the table of clades")
        if constraint.source != source:
            source, before = constraint.source, [0]
            for taxon in constraint.taxa:
                before.append(before[-1] | 1 << taxon)
        inside = before[constraint.stop] ^ before[constraint.start]
        result.append((inside, before[-1] ^ inside))
    return result


def words(value: int, width: int) -> Words:
    return np.frombuffer(value.to_bytes(8 * width, "little"), dtype=np.int64)


def integer(row: Words) -> int:
    return int.from_bytes(row.tobytes(), "little")


class Table:
    """Asks whether one more constraint fits those that are enabled, which must be consistent."""

    def __init__(self, size: int, masks: Sequence[Masks], run: Run[Any]) -> None:
        self.width, self.height = -(-size // 64), -(-len(masks) // 64)
        run.reserve(48 * 64 * self.width * self.height, "the table of clades")
        packed = b"".join(side.to_bytes(8 * self.width, "little") for pair in masks for side in pair)
        self.sides = np.frombuffer(packed, dtype=np.int64).reshape(len(masks), 2, self.width).copy()
        self.uses = np.zeros((size, 2, self.height), dtype=np.int64)
        for start in range(0, len(masks), _ROWS_AT_ONCE):
            run.check()
            flags = np.unpackbits(self.sides[start : start + _ROWS_AT_ONCE].view(np.uint8), 2, size, "little")
            turned = np.packbits(flags.T, axis=2, bitorder="little")
            self.uses.view(np.uint8)[:, :, start // 8 : start // 8 + turned.shape[2]] = turned
        self.enabled = np.full(self.height, -1, dtype=np.int64)
        self.taxa, self.constraints = np.zeros((5, self.width), np.int64), np.zeros((4, self.height), np.int64)
        self.work = np.zeros(1, np.int64)
        self.arrays = self.sides, self.uses, self.enabled, self.taxa, self.constraints, self.work

    def enable(self, constraints: int) -> None:
        self.enabled[:] = words(constraints, self.height)

    def blocked(self, constraint: int) -> bool:
        self.taxa[:2] = self.sides[constraint]
        return kernels.blocked(*self.arrays)

    def smallest_cluster(self, constraint: int) -> int:
        """The taxa that are in every cluster that holds the constraint's."""
        self.taxa[0], self.taxa[1] = self.sides[constraint, 0], -1
        kernels.blocked(*self.arrays)
        return integer(self.taxa[2])

    def excluded(self, constraint: int, known: int) -> int:
        """The taxa that are in no cluster that holds the constraint's and none of ``known``."""
        self.taxa[1] = words(known, self.width)
        kernels.close_outside(*self.arrays, constraint)
        return integer(self.taxa[1])

    @property
    def block(self) -> int:
        """The taxa that held together when the last constraint was blocked."""
        return integer(self.taxa[2])

    @property
    def reasons(self) -> int:
        """The constraints that blocked the last one."""
        return integer(self.constraints[0])
