"""Local searches for a topology. Each minimizes a weighted sum of components, and weighs loaded states more."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.ell_phylogeny.balance import Balancer
from phyloilp.ell_phylogeny.regraft import regraft
from phyloilp.ell_phylogeny.sites import Labels, Packed
from phyloilp.ell_phylogeny.spanning import heaviest_tree
from phyloilp.runtime.run import Run

Numbers = NDArray[np.int64]
Step = tuple[Numbers, Labels, int]
"""The parent and the labels of each node, of which the first are the taxa, and the load."""

_ROUNDS = 12
_LEAST_LOG = -6.0
_WORK_PER_CALL = 10**7


class _Weights:
    def __init__(self, packed: Packed, run: Run[Any]) -> None:
        self._packed, self._run = packed, run
        self._logs, self._best = np.zeros(len(packed.handicaps)), 2**40

    @property
    def values(self) -> NDArray[np.float64]:
        return np.asarray(np.exp(self._logs))

    def step(self, parents: Numbers, labels: Labels | None) -> Step:
        """Label a tree if need be, and learn from its loads."""
        packed = self._packed
        if labels is None:
            taxa = len(packed.allowed)
            balancer = Balancer(packed, parents.tolist(), [*range(taxa), *[-1] * (len(parents) - taxa)], self._run)
            balancer.improve(range(len(packed.offsets) - 1), 0, 1)
            enough = min(self._best - 1, int(balancer.bounds.max()))
            balancer.improve(np.flatnonzero(balancer.loads > enough), enough, _ROUNDS)
            labels = balancer.labels
        loads = packed.loads(parents, labels)
        self._best = min(self._best, int(loads.max()))
        excess = (loads - (self._best - 1)) / self._best**0.5
        self._logs += np.clip(np.where(excess > 0, excess, excess / 4), -0.5, 1) * 0.5
        self._logs = np.maximum(self._logs - self._logs.max(), _LEAST_LOG)
        return parents, labels, int(loads.max())


def spanning_walk(packed: Packed, run: Run[Any]) -> Iterator[Step]:
    """With no new ancestors. Open cells are settled anew on each tree."""
    rng, weights, size = np.random.default_rng(run.seed), _Weights(packed, run), len(packed.allowed)
    complete = packed.allowed.sum() == size * (len(packed.offsets) - 1)
    labels = (
        (np.nonzero(packed.allowed)[1].reshape(size, -1) - packed.offsets[:-1]).astype(np.int32) if complete else None
    )
    members = packed.allowed / np.repeat(
        np.add.reduceat(packed.allowed, packed.offsets[:-1], 1, float), np.diff(packed.offsets), 1
    )
    noise = None
    while True:
        step = weights.step(heaviest_tree(members, weights.values, run, noise), labels)
        yield step
        noise = rng.random((size, size)) * 0.02
        if not complete:
            members[:] = 0
            np.put_along_axis(members, step[1] + packed.offsets[:-1], 1, axis=1)


def regrafting_walk(packed: Packed, run: Run[Any]) -> Iterator[Step]:
    """Binary trees on three taxa or more, by stepwise addition and then by moving subtrees."""
    rng, weights, taxa = np.random.default_rng(run.seed), _Weights(packed, run), len(packed.allowed)
    sizes = np.diff(packed.offsets)
    by_size = np.argsort(-sizes, kind="stable")
    parts = [packed.offsets[by_size[sizes[by_size] > state]] + state for state in range(sizes.max())]
    columns, blocks = np.concatenate(parts), np.cumsum([0, *map(len, parts)])
    site_of = np.concatenate([np.arange(len(part)) for part in parts])
    run.reserve(24 * taxa * len(columns), "the local search")
    allowed = packed.allowed[:, columns]
    down, up = np.zeros((2, 2 * taxa - 2, len(columns)), np.float32)

    root, first, *movers = rng.permutation(taxa).tolist()
    parents, children = np.full(2 * taxa - 2, -1), np.full((2 * taxa - 2, 2), -1)
    parents[first], children[root, 0], parents[movers] = root, first, np.arange(taxa, 2 * taxa - 2)
    while True:
        own = weights.values[columns].astype(np.float32)
        cheapest = np.full((taxa, len(sizes)), np.inf, np.float32)
        for start, stop in pairwise(blocks):
            block = cheapest[:, : stop - start]
            np.minimum(block, np.where(allowed[:, start:stop], own[start:stop], np.inf), out=block)
        down[:taxa] = np.where(allowed, -cheapest[:, site_of], 0)
        step = max(1, _WORK_PER_CALL // down.size)
        for start in range(0, len(movers), step):
            run.check()
            noise = rng.random(len(parents), np.float32) * np.float32(0.003)
            regraft(parents, children, root, np.array(movers[start : start + step]), down, up, own, blocks, noise)
        yield weights.step(parents.copy(), None)
        root, movers = _reroot(parents, children, int(rng.integers(taxa))), rng.permutation(len(parents)).tolist()


def _reroot(parents: Numbers, children: Numbers, root: int) -> int:
    below, node = -1, root
    while node >= 0:
        above, parents[node] = int(parents[node]), below
        children[node, 0 if children[node, 0] == below else 1] = above
        below, node = node, above
    return root
