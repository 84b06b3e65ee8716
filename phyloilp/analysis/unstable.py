"""The taxa whose removal resolves the strict consensus most.

Removing one of several taxa that wander in the same part may resolve nothing. Where none does, the greedy choice
goes by the sum of the squared shares of all edges. At the end, those taxa go back whose removal gained nothing.
"""

from collections.abc import Callable, Iterable

from phyloilp.analysis.taxa import Edges, Taxa
from phyloilp.data.cells import bits

_MOST_IN_A_GROUP = 4  # A clade of so many taxa may wander as one.
_MOST_IDLE_STEPS, _LEAST_KEPT = 4, 4
Holders = dict[int, int]
"""For each cluster, the trees that have it, as bits."""


class Pruning:
    """Binary trees, from which any taxa but the ``kept`` ones may be removed. Those include the anchor."""

    def __init__(self, taxa: Taxa, trees: Iterable[Edges], kept: int, check: Callable[[], None]) -> None:
        self._top, self._kept, self._check, numbers = taxa.top, kept, check, dict[int, list[int]]()
        count = 0
        for count, edges in enumerate(trees, 1):
            for cluster in edges:
                numbers.setdefault(cluster, []).append(count - 1)
        self._all = (1 << count) - 1
        self._holders = {cluster: _as_bits(own, count) for cluster, own in numbers.items()}

    def _without(self, holders: Holders, removed: int, gone: int) -> Holders:
        """``gone`` are all taxa that are then removed."""
        top, merged = self._top & ~gone, Holders()
        for cluster, trees in holders.items():
            if (rest := cluster & ~removed) != top and rest & rest - 1:
                merged[rest] = merged.get(rest, 0) | trees
        return merged

    def consensus(self, removed: int) -> Edges:
        holders = self._without(self._holders, removed, removed)
        return frozenset(cluster for cluster, trees in holders.items() if trees == self._all)

    def unstable(self) -> int:
        holders, removed, steps = self._holders, 0, list[int]()
        best, best_steps = len(self.consensus(0)), 0
        while len(steps) - best_steps < _MOST_IDLE_STEPS and (group := self._best_group(holders, removed)):
            steps.append(group)
            holders, removed = self._without(holders, group, removed | group), removed | group
            if (resolved := sum(trees == self._all for trees in holders.values())) > best:
                best, best_steps = resolved, len(steps)
        removed = sum(steps[:best_steps])
        for group in [*steps[:best_steps], *(1 << row for row in bits(removed))]:
            self._check()
            if group & removed and (resolved := len(self.consensus(removed & ~group))) >= best:
                removed, best = removed & ~group, resolved
        return removed

    def _best_group(self, holders: Holders, removed: int) -> int:
        """The taxon or small clade whose removal gains most for each of its taxa, or 0 if none gains."""
        top = self._top & ~removed
        small = [c for c, trees in holders.items() if trees == self._all and c.bit_count() <= _MOST_IN_A_GROUP]
        best, chosen = (0.0, 0.0), 0
        for group in (*(1 << row for row in bits(top)), *small):
            self._check()
            if group & self._kept or (top - group).bit_count() < _LEAST_KEPT - 1:
                continue
            lost, made = [holders.get(top - group, 0)], list[int]()
            for cluster in [cluster for cluster in holders if cluster & group]:
                if not (rest := cluster & ~group) & rest - 1:
                    lost.append(holders[cluster])
                elif rest in holders and rest != top - group:
                    lost += holders[cluster], holders[rest]
                    made.append(holders[cluster] | holders[rest])
            resolved = max(0, made.count(self._all) - lost.count(self._all))
            smooth = sum(trees.bit_count() ** 2 for trees in made) - sum(trees.bit_count() ** 2 for trees in lost)
            if (gain := (resolved / group.bit_count(), smooth / group.bit_count())) > best:
                best, chosen = gain, group
        return chosen


def _as_bits(numbers: list[int], count: int) -> int:
    octets = bytearray(count // 8 + 1)
    for number in numbers:
        octets[number >> 3] |= 1 << (number & 7)
    return int.from_bytes(octets, "little")
