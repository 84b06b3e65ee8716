"""Shortens a tree under its true costs: subtrees are pruned and regrafted within each polytomy, with a ratchet."""

import math
import time
from collections.abc import Collection

import numpy as np

from phyloilp.kernels.lanes import LANES
from phyloilp.parsimony.compiled.sankoff import kernels
from phyloilp.parsimony.compiled.sankoff.hub import SankoffHub, Workspace
from phyloilp.parsimony.criteria.sankoff.columns import Vectors
from phyloilp.parsimony.reductions.sankoff import Frame
from phyloilp.runtime.sharing import Outlook

_WORK_PER_CALL = 5_000_000
_RATCHET_FACTORS = (0, 1, 1, 2)
_REPORT_SECONDS = 1.0
_PATIENCE = 60  # Rounds of the ratchet in a row that gain nothing.


class SankoffHeuristic:
    """Sweeps over the polytomies, each time from the run's best tree.

    Attributes
    ----------
    failures
        The rounds of the ratchet since it last shortened the tree.
    """

    def __init__(self, frame: Frame) -> None:
        self._frame, self._generator = frame, np.random.default_rng(frame.run.seed)
        self._rounds, self.failures = 1, 0

    def improve(self) -> None:
        while self.failures < _PATIENCE and not self._frame.run.proved:
            self.sweep(_PATIENCE // 3)

    def advance(self, seconds: float) -> Outlook:
        """Sweeps with ever more rounds of the ratchet."""
        end = time.monotonic() + seconds
        while (started := time.monotonic()) < end and not self._frame.run.proved:
            self.sweep(self._rounds, end)
            self._rounds *= 1 + (time.monotonic() - started < seconds / 4)
        return Outlook(gaining=self.failures < _PATIENCE)

    def sweep(self, rounds: int, end: float = math.inf) -> None:
        """Each polytomy gets so many rounds, unless the time ``end`` has come."""
        frame = self._frame
        with frame.run.timing("heuristic"):
            before, clusters = frame.length, dict(frame.best)
            upward, above, polytomies = frame.upward(clusters), {frame.root: frame.columns.root}, set(frame.polytomies)
            try:
                for node in frame.order:
                    frame.run.check()
                    if node in polytomies:
                        items = [*(upward[child][None] for child in frame.children[node]), above[node][None]]
                        self._improve(node, SankoffHub(frame.columns, items, 0), clusters, rounds, end)
                    above.update(frame.downward(node, clusters, upward, above.pop(node)))
            finally:
                frame.offer(clusters)
            self.failures = 0 if frame.length < before else self.failures + rounds

    def _improve(
        self, node: int, hub: SankoffHub, clusters: dict[int, Collection[int]], rounds: int, end: float
    ) -> None:
        """Keep ``clusters`` up to date, since the run may end at any time."""
        space, count = Workspace(hub, self._frame.run), hub.count
        tree = space.arrays[kernels.TREE]
        for inner, pair in enumerate(self._frame.merges(node, clusters)[0], count):
            tree[[item + (item >= count - 1) for item in pair]] = inner
        tree[2 * count - 3] = count - 1
        shortest, best, reported = None, tree.copy(), time.monotonic()
        for round_ in range(rounds + 1):
            if round_:
                self._weigh(hub, space, self._generator.choice(_RATCHET_FACTORS, (len(hub.sizes), LANES)))
                self._pass(space, count, end)
                self._weigh(hub, space, np.ones((len(hub.sizes), LANES), np.int64))
            previous = None
            while (length := self._pass(space, count, end)) != previous:
                previous = length
                if shortest is None or length <= shortest:
                    shortest, best, clusters[node] = length, tree.copy(), _clusters(tree.tolist(), count)
                if time.monotonic() > reported + _REPORT_SECONDS:
                    self._frame.offer(clusters)
                    reported = time.monotonic()
                if time.monotonic() > end:
                    break
            tree[:] = best
            if time.monotonic() > end or count == 4:
                break

    def _pass(self, space: Workspace, count: int, end: float) -> int:
        """Try to move each subtree once, and return the length. If the time is up, it tries only some."""
        nodes, length = 2 * count - 2, 0
        step = 1 + _WORK_PER_CALL // (count * len(space.arrays[kernels.TABLES]))
        for first in self._generator.permutation(range(0, nodes, step)).tolist():
            self._frame.run.check()
            length = kernels.regraft(first, min(first + step, nodes), *space.arguments)
            if time.monotonic() > end:
                break
        return length

    @staticmethod
    def _weigh(hub: SankoffHub, space: Workspace, factors: Vectors) -> None:
        """Multiply the costs of each column."""
        vectors = hub.vectors * np.repeat(factors, hub.sizes, axis=0).ravel()
        space.arrays[kernels.VECTORS][: vectors.size] = vectors.ravel()
        space.arrays[kernels.TABLES][:] = hub.tables * np.repeat(factors, np.square(hub.sizes), axis=0).ravel()


def _clusters(parents: list[int], count: int) -> list[int]:
    """The clusters of a tree that is rooted at its last item."""
    below = [0] * len(parents)
    for item in range(count - 1):
        node = parents[item]
        while node != count - 1:
            below[node], node = below[node] | 1 << item, parents[node]
    return [cluster for cluster in below if 0 < cluster.bit_count() < count - 1]
