"""The patterns at a polytomy as arrays, on which trees and sets of patterns are tested."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.compatibility import blocks
from phyloilp.compatibility.perfect import Pattern, informative, perfect_phylogeny
from phyloilp.kernels.lanes import ready, wait_for
from phyloilp.parsimony.graft import merges_of

_LEAST_COMPILED_TAXA = 20  # Tests on fewer are over before the kernel is loaded.
_COMPILED_SPEEDUP = 32  # So much work of the kernel counts as one pattern looked at in Python.
_WORK_PER_STEP = 100_000
_FIRST_WORDS, _WORDS_PER_STATE_WORD, _GROWTH = 1 << 16, 16, 4


def wait_for_kernel(taxa: int) -> None:
    """After this, what a test on so many taxa finds does not depend on when the kernel is ready."""
    if taxa >= _LEAST_COMPILED_TAXA:
        wait_for(blocks)


class PatternTable:
    """Each pattern is a row. ``reserve`` is asked before a test takes more memory."""

    def __init__(self, patterns: Sequence[Pattern], taxa: int, reserve: Callable[[float, str], None]) -> None:
        self.patterns, self.taxa, self._reserve = patterns, taxa, reserve
        self._width = (taxa + 63) // 64
        self._starts = np.cumsum([0, *map(len, patterns)], dtype=np.int64)
        self._words = self._packed(state for pattern in patterns for state in pattern)

    def _packed(self, sets: Iterable[int]) -> NDArray[np.int64]:
        return np.frombuffer(bytearray().join(taxa.to_bytes(8 * self._width, "little") for taxa in sets), np.int64)

    @cached_property
    def row_of(self) -> dict[Pattern, int]:
        return {pattern: row for row, pattern in enumerate(self.patterns)}

    @cached_property
    def cells(self) -> tuple[NDArray[Any], NDArray[np.int32]]:
        """For each taxon and pattern, its state from 1 on, and its charge. Both are 0 if it has no state.

        The charges of a state's taxa add up to 0, and those of only some of them do not. So the sum over a cluster
        tells whether the state crosses the edge above it.
        """
        self._reserve(48 * self.taxa * len(self.patterns), "the states at a polytomy")
        octets = self._words.view(np.uint8)
        places = np.flatnonzero(octets)
        found = np.flatnonzero(np.unpackbits(octets[places], bitorder="little").view(np.bool_))
        state, taxon = np.divmod(8 * places[found >> 3] + (found & 7), 64 * self._width)
        row = np.repeat(np.arange(len(self.patterns)), np.diff(self._starts))[state]
        sizes = np.bincount(state)
        charge = np.ones(len(state), dtype=np.int32)
        charge[np.cumsum(sizes) - 1] = 1 - sizes
        states = np.zeros((self.taxa, len(self.patterns)), dtype=np.min_scalar_type(max(map(len, self.patterns))))
        charges = np.zeros(states.shape, dtype=np.int32)
        states[taxon, row], charges[taxon, row] = state - self._starts[row] + 1, charge
        return states, charges

    def displayed(self, clusters: Iterable[int]) -> NDArray[np.bool_]:
        """Whether a resolution displays each pattern: no two states may cross the edges to a pair of siblings."""
        merges = merges_of(clusters, self.taxa - 1)[0]
        states, charges = (np.concatenate([each[:-1], np.empty_like(each[: len(merges)])]) for each in self.cells)
        for node, (left, right) in enumerate(merges, self.taxa - 1):
            np.add(charges[left], charges[right], out=charges[node])
            np.multiply(np.maximum(states[left], states[right]), charges[node] != 0, out=states[node])
        first, second = states[np.array(merges).T]
        return np.asarray(~((first != second) & (first != 0) & (second != 0)).any(axis=0))

    def within(self, rows: Iterable[int], taxa: int) -> dict[Pattern, int]:
        """What some rows say about some taxa, each with a row that says it."""
        said = {informative(state & taxa for state in self.patterns[row]): row for row in rows}
        return {pattern: row for pattern, row in said.items() if pattern}

    @property
    def compiled(self) -> bool:
        return self.taxa >= _LEAST_COMPILED_TAXA and ready(blocks)

    def tree(self, rows: Sequence[int], step: Callable[[int], None], taxa: int | None = None) -> list[int] | None:
        """As ``perfect_phylogeny`` of some rows, on all taxa or some."""
        if not self.compiled:
            patterns = (self.patterns[row] for row in rows) if taxa is None else self.within(rows, taxa)
            return perfect_phylogeny(patterns, step)
        within = self._packed([2**self.taxa - 1 if taxa is None else taxa])
        arguments = self._words, self._starts, np.array(rows, dtype=np.int64), within
        size, outcome = _FIRST_WORDS + _WORDS_PER_STATE_WORD * len(self._words), blocks.FULL
        while outcome in (blocks.FULL, blocks.PAUSED):
            if outcome == blocks.FULL:
                self._reserve(8 * size, "the test for a perfect phylogeny")
                memory, size = np.empty(size, dtype=np.int64), size * _GROWTH
                memory[blocks.WORK] = 0
            before = int(memory[blocks.WORK])
            outcome = blocks.search_blocks(memory, *arguments, before + _WORK_PER_STEP)
            step((int(memory[blocks.WORK]) - before) // _COMPILED_SPEEDUP)
        if outcome == blocks.FAILS:
            return None
        found = memory[memory[blocks.CLUSTERS] :][: memory[blocks.CLUSTER_COUNT] * self._width]
        return [taxa for row in found.reshape(-1, self._width) if (taxa := int.from_bytes(row.tobytes(), "little"))]
