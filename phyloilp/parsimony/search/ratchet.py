"""Nixon's parsimony ratchet on one polytomy or on all at once, with tree bisection and reconnection."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from phyloilp.data.cells import Masks
from phyloilp.kernels.lanes import wait_for
from phyloilp.parsimony.compiled import bisection
from phyloilp.parsimony.compiled.branch_kernels import Words
from phyloilp.parsimony.compiled.hub import Hub, Item
from phyloilp.parsimony.compiled.walker import allot
from phyloilp.parsimony.graft import Merges, merges_of
from phyloilp.parsimony.reductions.fitch import ReducedInstance, Resolutions
from phyloilp.runtime.limits import Stopped
from phyloilp.runtime.run import Run

_WORK_PER_CALL = 2_000_000
_LEAST_SHARED_WORK = 200_000
_CHAINS = 2


def improved(masks: Masks, weights: Words, merges: Merges, rounds: int, seed: int, run: Run[Any]) -> Merges:
    """A resolution at most as long as ``merges``. The last row is the rest of the tree. If stopped, the best so far.

    One chain starts from ``merges`` and the others from random trees. The number of workers changes no result.
    """
    wait_for(bisection)
    hub = Hub([Item(row[None], np.zeros(1, np.int64)) for row in masks], weights)
    chains = [_Chain(hub, np.random.default_rng([seed, number]), run) for number in range(_CHAINS if rounds else 1)]
    starts = [_linked(merges), *(_linked(chain.random_merges()) for chain in chains[1:])]
    if run.workers > 1 and rounds * hub.count * hub.vectors.size > _LEAST_SHARED_WORK:
        with ThreadPoolExecutor(run.workers) as threads:
            results = list(threads.map(_Chain.best, chains, starts, [rounds] * len(chains)))
    else:
        results = [chain.best(start, rounds) for chain, start in zip(chains, starts, strict=True)]
    return _merged(min(reversed(results), key=lambda result: result[0])[1] if results[0][0] < 2**62 else starts[0])


def improved_together(
    reduced: ReducedInstance, resolutions: Resolutions, length: int, rounds: int, seed: int, run: Run[Any]
) -> Resolutions:
    """Like ``improved``, for a whole reduced instance of this length.

    It becomes a star with a further site for each of its edges. That weighs more than the whole tree, so only
    refinements can be as short as the start.
    """
    below = [1 << leaf for leaf in range(reduced.leaves)]
    for node in reduced.inner:
        below.append(sum(below[child] for child in reduced.children[node]))
    own = np.vstack([reduced.sites.masks, np.bitwise_or.reduce(reduced.sites.masks)])
    edges = np.array([[1 + (below[node] >> row & 1) for node in reduced.inner] for row in range(len(own))], own.dtype)
    weights = np.append(reduced.sites.weights, [length + 1] * len(reduced.inner))
    clusters = below[: reduced.leaves]
    for left, right in improved(np.hstack([own, edges]), weights, reduced.assemble(resolutions), rounds, seed, run):
        clusters.append(clusters[left] | clusters[right])

    def resolution(node: int) -> Merges:
        parts = [below[child] for child in reduced.children[node]]
        inside = [c for c in clusters if not c & ~below[node]]
        return merges_of((sum(1 << n for n, part in enumerate(parts) if part & c) for c in inside), len(parts))[0]

    return {node: resolution(node) for node in reduced.inner}


class _Chain:
    def __init__(self, hub: Hub, rng: np.random.Generator, run: Run[Any]) -> None:
        self._hub, self._rng, self._run = hub, rng, run
        words, states, half, stride = hub.shape
        contents: dict[int, int | Words] = {
            bisection.FACTS: bisection.FACT_COUNT,
            bisection.TREE: 6 * hub.count - 6,
            bisection.COUNTED: words,
            bisection.NOISES: rng.integers(bisection.NOISE, size=stride),
            bisection.VECTORS: hub.vectors,
            bisection.WEIGHTS: hub.weights,
            bisection.PADDING: stride,
            bisection.SETS: 2 * words * states * stride,
            bisection.TABLES: 2 * bisection.TABLE_ROWS * stride,
            bisection.SIDES: bisection.SIDE_FIELDS,
        }
        self._memory, self._places, arrays = allot(contents, run)
        self._facts, self._tree, self._counted = (
            arrays[n] for n in (bisection.FACTS, bisection.TREE, bisection.COUNTED)
        )
        self._facts[bisection.SEED] = rng.integers(2**62)
        self._cuts = max(1, _WORK_PER_CALL // (half * words * states))

    def random_merges(self) -> Merges:
        tops, merges = list(range(self._hub.count - 1)), list[tuple[int, int]]()
        while len(tops) > 1:
            first, second = (tops.pop(int(self._rng.integers(len(tops)))) for _ in range(2))
            tops.append(self._hub.count - 1 + len(merges))
            merges.append((first, second))
        return merges

    def best(self, start: Words, rounds: int) -> tuple[int, Words]:
        """Each round leaves out some sites, descends, and descends again on all."""
        self._tree[:], best = start, (2**62, start)
        try:
            for step in range(rounds + 1):
                if step:
                    left_out = self._rng.random(64 * len(self._counted)) < self._rng.uniform(0.1, 0.4)
                    self._descend(~np.packbits(left_out).view(np.int64))
                length = self._descend(-1)
                if length <= best[0]:
                    best = length, self._tree.copy()
                elif self._rng.random() < 0.25 * (length - best[0]) / int(self._hub.weights.min()):
                    self._tree[:] = best[1]
        except Stopped:
            if best[0] == 2**62 and self._facts[bisection.LENGTH]:
                best = int(self._facts[bisection.LENGTH]), self._tree.copy()
        return best

    def _descend(self, counted: Words | int) -> int:
        self._counted[:], self._facts[bisection.IDLE] = counted, 0
        self._run.check()
        while not bisection.descend(self._hub.count, self._cuts, self._memory, self._places, self._hub.shape):
            self._run.check()
        return int(self._facts[bisection.LENGTH])


def _linked(merges: Merges) -> Words:
    """The neighbours of each node, once the rest of the tree is one more leaf after the children."""
    above = len(merges) + 1
    tree = np.full((2 * above, 3), -1)
    for node, pair in enumerate(merges, above + 1):
        for place, child in enumerate(pair, 1):
            tree[node, place] = child = child + (child >= above)
            tree[child, 0] = node
    tree[-1, 0], tree[above, 0] = above, len(tree) - 1
    return tree.ravel()


def _merged(tree: Words) -> Merges:
    neighbours: Sequence[list[int]] = tree.reshape(-1, 3).tolist()
    above = len(neighbours) // 2
    order, children = [(neighbours[above][0], above)], {}
    for node, parent in order:
        if node > above:
            children[node] = [other for other in neighbours[node] if other != parent]
            order += [(child, node) for child in children[node]]
    number = {node: new for new, node in enumerate(reversed(children), above)}
    return [(number.get(left, left), number.get(right, right)) for left, right in map(children.__getitem__, number)]
