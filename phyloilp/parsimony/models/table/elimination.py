"""Dead-end elimination: drop a resolution if another is no worse, whatever the other polytomies do."""

import math
from collections import defaultdict
from itertools import product

import numpy as np
from numpy.typing import NDArray

from phyloilp.parsimony.models.table.families import Families, Ids
from phyloilp.parsimony.models.table.resolutions import all_resolutions, fitch_table
from phyloilp.parsimony.reduced_run import ReducedRun

_MOST_CELLS = 2**27
_MOST_COLUMNS = 2**18
_MOST_IDLE_COMPARISONS = 2**24

Context = tuple[tuple[int, ...], ...]
"""At one site, the sets that can arrive from each neighbour, one for each class."""


class Tables:
    """The resolutions that are alive at each node, and the families on the edge above it, for each site."""

    def __init__(self, search: ReducedRun) -> None:
        self.reduced, self.run = search.reduced, search.run
        reduced, masks = self.reduced, search.reduced.sites.masks
        self.families = Families(self.run.check)
        self.alive = {node: all_resolutions(len(reduced.children[node])) for node in reduced.inner}
        values = np.unique(masks)
        singles = np.array([self.families.number([value]) for value in values.tolist()], dtype=np.int16)
        self.up: dict[int, Ids] = dict(enumerate(singles[np.searchsorted(values, masks)]))
        anything = self.families.number([2**reduced.sites.states - 1])
        # A leaf has one set, which is a class of its own against any family.
        self.down: dict[int, Ids] = defaultdict(lambda: np.full(masks.shape[1], anything, dtype=np.int16))
        self._inputs: dict[tuple[str, int], tuple[int, bytes]] = {}
        for node in reduced.inner:
            self._send_up(node)
        for node in reversed(reduced.inner):
            self._send_down(node)

    def eliminate(self) -> None:
        """Sweep up and down until nothing changes. Families only shrink, so one that is out of date is still safe."""
        before = None
        while before != (before := self.count()):
            for node in self.reduced.inner:
                self._prune(node)
                self._send_up(node)
            for node in reversed(self.reduced.inner):
                self._prune(node)
                self._send_down(node)
        for node in self.reduced.inner:
            self._send_up(node)

    def count(self) -> int:
        return sum(len(table) for table in self.alive.values() if len(table) > 1)

    def patterns(self, node: int) -> tuple[Ids, NDArray[np.intp]]:
        """The distinct columns of the families that arrive at a node and then of those that leave, and each site's."""
        children = self.reduced.children[node]
        arriving = [*(self.up[child] for child in children), self.down[node]]
        return _distinct(np.array([*arriving, *(self.down[child] for child in children), self.up[node]]))

    def context(self, pattern: list[int]) -> Context:
        half = len(pattern) // 2
        return tuple(map(self.families.representatives, pattern[:half], pattern[half:]))

    def _changed(self, step: str, node: int, inputs: Ids) -> bool:
        self.run.check()
        state = len(self.alive[node]), inputs.tobytes()
        changed, self._inputs[step, node] = self._inputs.get((step, node)) != state, state
        return changed

    def _send_up(self, node: int) -> None:
        inputs = np.array([self.up[child] for child in self.reduced.children[node]])
        if self._changed("up", node, inputs):
            columns, column_of = _distinct(inputs)
            self.up[node] = self.families.upward(self.alive[node], columns)[column_of]

    def _send_down(self, node: int) -> None:
        children = self.reduced.children[node]
        wanted = [position for position, child in enumerate(children) if child >= self.reduced.leaves]
        inputs = np.array([*(self.up[child] for child in children), self.down[node]])
        if wanted and self._changed("down", node, inputs):
            columns, column_of = _distinct(inputs)
            sent = self.families.downward(self.alive[node], columns[:-1], columns[-1], wanted)
            for position, families in zip(wanted, sent, strict=True):
                self.down[children[position]] = families[column_of]

    def _prune(self, node: int) -> None:
        table = self.alive[node]
        if len(table) == 1:
            return
        patterns, pattern_of = self.patterns(node)
        if not self._changed("prune", node, patterns[:, pattern_of]):
            return
        weight: dict[Context, int] = defaultdict(int)
        contexts = [self.context(pattern) for pattern in patterns.T.tolist()]
        for pattern, site_weight in zip(pattern_of.tolist(), self.reduced.sites.weights.tolist(), strict=True):
            weight[contexts[pattern]] += site_weight
        by_size: dict[int, list[Context]] = defaultdict(list)
        for context in weight:
            by_size[math.prod(map(len, context))].append(context)
        columns = sum(size * len(group) for size, group in by_size.items())
        if columns > _MOST_COLUMNS or columns * len(table) > _MOST_CELLS:
            return  # It may be small enough later, once its neighbours have fewer resolutions.
        self.run.reserve(4 * columns * len(table), "dead-end elimination")
        groups = [(self._steps(node, group), np.array([weight[c] for c in group])) for group in by_size.values()]
        self.alive[node] = table[self._undominated(len(table), groups)]

    def _steps(self, node: int, contexts: list[Context]) -> NDArray[np.int8]:
        """Steps at and above a node, indexed by context, choice of sets from it, and resolution."""
        columns = np.array(
            [sets for context in contexts for sets in product(*context)], self.reduced.sites.masks.dtype
        ).T
        steps, sets = fitch_table(self.alive[node], columns[:-1], self.run.check)
        steps += (sets & columns[-1]) == 0
        return np.ascontiguousarray(steps.T).reshape(len(contexts), -1, len(steps))

    def _undominated(self, count: int, groups: list[tuple[NDArray[np.int8], NDArray[np.int64]]]) -> NDArray[np.intp]:
        """Try resolutions as dominators, best first. Each is judged by the worst choice of sets at every site."""
        fixed, typical = np.zeros(count, dtype=np.int64), np.zeros(count)
        for steps, weights in groups:
            self.run.check()
            total = np.einsum("c,ckr->r", weights, steps)
            fixed += total if steps.shape[1] == 1 else 0
            typical += total / steps.shape[1]
        groups = [(steps, weights) for steps, weights in groups if steps.shape[1] > 1]
        alive, untried, idle = np.arange(count), np.ones(count, dtype=np.bool_), 0
        while untried.any() and idle < _MOST_IDLE_COMPARISONS:
            self.run.check()
            best = np.flatnonzero(untried)[typical[alive[untried]].argmin()]
            excess = fixed[alive[best]] - fixed[alive]
            for steps, weights in groups:
                excess += np.einsum("c,cr->r", weights, (steps[:, :, best, None] - steps).max(axis=1))
            keep = excess > 0
            keep[best], untried[best] = True, False
            if keep.all():
                idle += len(alive) + sum(steps.size for steps, _ in groups)
            else:
                alive, untried = alive[keep], untried[keep]
                groups = [(steps.compress(keep, axis=2), weights) for steps, weights in groups]
        return alive


def _distinct(rows: Ids) -> tuple[Ids, NDArray[np.intp]]:
    """The distinct columns, and the number of each column among them."""
    numbers: dict[tuple[int, ...], int] = {}
    number_of = [numbers.setdefault(column, len(numbers)) for column in zip(*rows.tolist(), strict=True)]
    return np.array(list(numbers), dtype=np.int16).reshape(-1, len(rows)).T, np.array(number_of, dtype=np.intp)
