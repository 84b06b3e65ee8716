"""The widest polytomy of a reduced instance, with the frontiers of everything around it."""

from collections.abc import Callable, Sequence

import numpy as np

from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.compiled.hub import Hub, Item
from phyloilp.parsimony.compiled.walker import Step
from phyloilp.parsimony.exact.branch.exploration import FitchSpace
from phyloilp.parsimony.exact.frontier import MOST_DEGREE
from phyloilp.parsimony.graft import merges_of
from phyloilp.parsimony.reduced_run import ReducedRun


def is_in_reach(search: ReducedRun) -> bool:
    reduced = search.reduced
    return all(len(reduced.children[node]) < MOST_DEGREE for node in reduced.inner if node != reduced.hub()[0])


def require_reach(search: ReducedRun) -> None:
    if not is_in_reach(search):
        raise NotApplicableError(f"all polytomies but one must have degree {MOST_DEGREE} or less, and two exceed it")


def splits_of(steps: Sequence[Step]) -> frozenset[int]:
    """The inner edges of a tree on all items, each as the items on the side without the last one."""
    placed, behind = 1 << steps[0][0] | 1 << steps[1][0], [1 << steps[0][0]]
    for item, _, edge in steps[2:]:
        near, far = behind[edge], placed ^ behind[edge]
        behind = [s | 1 << item if s != near and (s & near == near or s & far == far) else s for s in behind]
        behind += [far, 1 << item]
        placed |= 1 << item
    sides = (placed ^ side if side >> len(steps) - 1 else side for side in behind)
    return frozenset(side for side in sides if 1 < side.bit_count() < len(steps) - 1)


class FitchPolytomy:
    """The widest polytomy as a search space. Its items are its neighbours, and lengths are the reduced instance's."""

    def __init__(self, search: ReducedRun, pause: Callable[[], None] = lambda: None) -> None:
        require_reach(search)
        reduced, self._search = search.reduced, search
        self._node, self._around = reduced.hub()
        items = {
            n: Item(reduced.sites.masks[n : n + 1], np.zeros(1, np.int64)) for n in self._around if n < reduced.leaves
        }
        self._sweep = None
        if len(items) < len(self._around):
            from phyloilp.parsimony.exact.frontier.search import FrontierSweep, frontier_context

            with frontier_context(search, pause) as context:
                self._sweep = FrontierSweep(search, context)
                self._sweep.solve_all_but((self._node, reduced.root))
            for node in set(self._around) - items.keys():
                frontier = self._sweep.frontiers[node]
                vectors = [int.from_bytes(vector.tobytes(), "little") for vector in frontier.vectors]
                items[node] = Item(search.fitch.masks(vectors), frontier.costs)
        self.hub = Hub([items[node] for node in self._around], reduced.sites.weights)
        self.space = FitchSpace(self.hub)

    def offer(self, steps: Sequence[Step], length: int) -> None:
        entries = {self._around[item]: entry - int(self.hub.first_entry[item]) for item, entry, _ in steps}
        around = self._sweep.resolutions(entries) if self._sweep else {}
        self._search.offer({**around, self._node: merges_of(splits_of(steps), self.hub.count - 1)[0]}, length)
