"""The incompatibility graph. Two patterns fit one tree exactly if the graph of their meeting states has no cycle."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.compatibility.table import PatternTable
from phyloilp.runtime.run import Run


def conflict_graph(
    count: int, polytomies: Iterable[tuple[Sequence[int], PatternTable, Sequence[int]]], run: Run[Any]
) -> list[int]:
    """For each character, as bits, those that it conflicts with at some polytomy.

    Each polytomy comes with the character of each pattern, and a resolution. The patterns that this displays need not
    be compared with each other.
    """
    run.reserve(count**2 // 4, "the incompatibility graph")
    matrix = np.zeros((count, count // 8 + 1), dtype=np.uint8)
    for numbers, table, resolution in polytomies:
        shown = table.displayed(resolution)
        order = np.argsort(shown, kind="stable")
        owners, states = np.array(numbers)[order], table.cells[0][:, order]
        kind = np.min_scalar_type(2 ** int(states.max()) - 1)
        masks = np.ascontiguousarray((states != 0).astype(kind) << (states - (states != 0)))
        for row in range(len(shown) - int(shown.sum())):
            run.check()
            flags, own = np.zeros(8 * matrix.shape[1], dtype=np.bool_), int(owners[row])
            flags[owners[row + 1 :][_in_cycles(states[:, row], masks[:, row + 1 :])]] = True
            matrix[own] |= np.packbits(flags, bitorder="little")
            matrix[flags[:count], own // 8] |= 1 << own % 8
    return [int.from_bytes(row.tobytes(), "little") for row in matrix]


def _in_cycles(states: NDArray[Any], masks: NDArray[Any]) -> NDArray[np.intp]:
    """The columns of ``masks``, which has the state of each taxon as a bit, that conflict with one pattern."""
    meets = np.array([np.bitwise_or.reduce(masks[states == state]) for state in range(1, int(states.max()) + 1)])
    columns, found = np.arange(masks.shape[1]), [np.arange(0)]
    while len(columns):  # Peel off the states that meet at most one other.
        twice = np.bitwise_or.reduce(meets[1:] & np.bitwise_or.accumulate(meets[:-1]))
        peeled = meets & twice
        peeled *= np.bitwise_count(peeled) > 1
        left, changed = (peeled != 0).any(axis=0), (peeled != meets).any(axis=0)
        found.append(columns[left & ~changed])
        columns, meets = columns[left & changed], peeled[:, left & changed]
    return np.concatenate(found)
