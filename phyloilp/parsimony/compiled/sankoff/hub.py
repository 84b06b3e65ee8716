"""A polytomy and the frontiers of its neighbours, in the form that the kernels take, and the way in and out of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from phyloilp.kernels.lanes import LANES
from phyloilp.parsimony.compiled.sankoff import kernels
from phyloilp.parsimony.compiled.walker import Step, allot
from phyloilp.parsimony.criteria.sankoff.columns import Columns, Flags, Vectors
from phyloilp.runtime.run import Run

_DELAY = 0.15
"""An item with e entries is placed as if it had e to this power times the room."""


class SankoffHub:
    """Entries are numbered as in ``compiled.hub``. Lengths in the kernels lack ``offset``."""

    def __init__(self, columns: Columns, items: Sequence[Vectors], offset: int) -> None:
        self.count, sizes = len(items), [len(item) for item in items]
        self.first_entry = self.count + np.cumsum([0, *sizes])
        entries, costs = zip(*map(columns.normalized, items), strict=True)
        delays = np.rint(16 * np.array(sizes) ** _DELAY).astype(np.int64)
        self.extras = np.concatenate([delays, *(own - own.min() for own in costs)])
        envelopes = np.array([own.min(axis=0) for own in entries])
        fixed, lengths = _fixed_lengths(columns, envelopes, np.array([own.max(axis=0) for own in entries]))
        self.offset = offset + sum(int(own.min()) for own in costs) + int(lengths[fixed].sum())
        rows = np.concatenate([envelopes, *entries])[:, ~fixed[columns.column_of]]
        self._pack(columns.only(~fixed), rows)
        remote = columns.minima(envelopes[:-1] + envelopes[-1])[:, ~fixed].sum(axis=1).argmax()
        self.opening = [(self.count - 1, -1, -1), (int(remote), -1, -1)]

    def _pack(self, columns: Columns, rows: Vectors) -> None:
        """Columns that fill up a block have no costs."""
        vectors, tables, self.sizes = [np.zeros((len(rows), 0), np.int64)], [np.zeros(0, np.int64)], list[int]()
        parts = list(columns.split(rows))
        for size in sorted({family.size for family in columns.families}, key=lambda size: (size != 2, size)):
            alike = [(family.table, part) for family, part in parts if family.size == size]
            table, part = (_in_blocks(np.concatenate(own, axis=-1)) for own in zip(*alike, strict=True))
            vectors.append(part.transpose(0, 2, 1, 3).reshape(len(rows), -1))
            tables.append(table.transpose(2, 0, 1, 3).ravel())
            self.sizes += [size] * table.shape[2]
        self.vectors, self.tables = np.concatenate(vectors, axis=1), np.concatenate(tables)
        if not self.sizes:
            self.vectors, self.tables, self.sizes = (
                np.zeros((len(rows), LANES), np.int64),
                np.zeros(LANES, np.int64),
                [1],
            )
        most_options = 2 * self.count * int(np.diff(self.first_entry).max())
        self.shape = self.count, self.sizes.count(2), len(self.sizes), self.vectors.shape[1], most_options


def _in_blocks(array: Vectors) -> Vectors:
    padded = np.pad(array, [(0, 0), (0, 0), (0, -array.shape[-1] % LANES)])
    return padded.reshape(*array.shape[:2], -1, LANES)


def _fixed_lengths(columns: Columns, least: Vectors, most: Vectors) -> tuple[Flags, Vectors]:
    """The columns that have one length on all trees: the star is no longer than the last item with some other."""
    star = columns.minima(most.sum(axis=0))
    return star == columns.minima(least[:-1] + least[-1]).max(axis=0), star


class Workspace:
    """The memory of the kernels. Only a branch and bound needs it ``whole``."""

    def __init__(self, hub: SankoffHub, run: Run[Any], whole: bool = False) -> None:
        count, _, blocks, width, most_options = hub.shape
        nodes, columns, entries = 2 * count, LANES * blocks, len(hub.vectors)
        given = {
            kernels.SIZES: np.array(hub.sizes),
            kernels.TABLES: hub.tables,
            kernels.VECTORS: np.append(hub.vectors, np.zeros(count * width, np.int64)),
            kernels.FIRST_ENTRY: hub.first_entry,
            kernels.EXTRAS: hub.extras,
            kernels.ROWS: np.append(hub.first_entry[:-1], entries + np.arange(count)),
            kernels.PARENT: np.full(nodes, -1),
        }
        sizes: dict[int, int] = {name: len(array) for name, array in given.items()}
        sizes |= dict.fromkeys((kernels.DEGREE, kernels.ORDER, kernels.TREE, kernels.INSIDE), nodes)
        sizes |= dict.fromkeys((kernels.ENDS, kernels.LINKS), 2 * nodes)
        sizes |= dict.fromkeys((kernels.FLOOR, kernels.MOVED), int(width))
        sizes |= dict.fromkeys((kernels.LEVEL, kernels.USED, kernels.TAKEN), columns)
        sizes |= dict.fromkeys((kernels.ITEMS, kernels.CHEAPEST, kernels.FACTS), count)
        sizes |= {kernels.SUMS: nodes * width, kernels.MINIMA: 2 * columns, kernels.TRAIL: (count + 1) * kernels.FIELDS}
        sizes |= {
            kernels.OPTIONS: whole * 3 * (count * most_options + 1),
            kernels.BOUNDS: whole * count * count * nodes,
            kernels.PRICES: whole * count * nodes * columns,
            kernels.COSTS: whole * count * nodes,
        }
        memory, places, self.arrays = allot([sizes[name] for name in range(len(sizes))], run)
        for name, array in given.items():
            self.arrays[name][:] = array
        self.arguments = memory, places, hub.shape
        self.trail = self.arrays[kernels.TRAIL].reshape(count + 1, kernels.FIELDS)
        self._offset = hub.offset

    def measure(self, steps: Sequence[Step]) -> int:
        """The length of a tree on all items."""
        self.trail[:-1, : kernels.BOUND] = steps
        return self._offset + kernels.measure(*self.arguments)


class SankoffWalker:
    """One thread's branch and bound, for an ``Exploration``."""

    def __init__(self, hub: SankoffHub, run: Run[Any]) -> None:
        self._hub, self._space = hub, Workspace(hub, run, whole=True)
        self._facts, self._trail = self._space.arrays[kernels.FACTS], self._space.trail
        self._options = self._space.arrays[kernels.OPTIONS][:-3].reshape(hub.count, -1, 3)

    @property
    def nodes(self) -> int:
        return int(self._facts[kernels.NODES])

    def begin(self, prefix: Sequence[Step]) -> None:
        self._trail[:, kernels.FORCED_ITEM :] = -1
        self._trail[: len(prefix), kernels.FORCED_ITEM :] = prefix
        self._trail[0, kernels.COUNT], self._facts[kernels.DEPTH] = -1, 0
        self._space.arrays[kernels.ITEMS][:] = range(self._hub.count)

    def advance(self, most: int, goal: int, nodes: int) -> int:
        return kernels.search(most - self._hub.offset, goal, nodes, *self._space.arguments)

    def reached(self, goal: int) -> tuple[int, list[Step]]:
        """A bound on that tree's completions, which is its length if it is whole, and its steps."""
        steps = [(item, entry, edge) for item, entry, edge in self._trail[:goal, : kernels.BOUND].tolist()]
        return self._hub.offset + int(self._trail[goal - 1, kernels.BOUND]), steps

    def spare(self) -> list[tuple[int, list[Step]]]:
        """Give up the untried edges that are nearest the root, as prefixes with their bounds."""
        depth = self._facts[kernels.DEPTH]
        for level in np.flatnonzero(self._trail[:depth, kernels.NEXT] < self._trail[:depth, kernels.COUNT]).tolist():
            if level:  # A prefix needs both of the first items.
                here, before = self._trail[level], self.reached(level)[1]
                untried = self._options[level, here[kernels.NEXT] : here[kernels.COUNT]].tolist()
                here[kernels.COUNT], item = here[kernels.NEXT], int(here[kernels.ITEM])
                return [(self._hub.offset + bound, [*before, (item, entry, edge)]) for bound, entry, edge in untried]
        return []
