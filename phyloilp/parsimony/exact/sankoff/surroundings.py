"""One polytomy with all that lies around it, and the two ways to go through its resolutions."""

import math
from collections.abc import Sequence
from typing import Any

from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.compiled.hub import Hub, Item
from phyloilp.parsimony.compiled.sankoff.hub import SankoffHub, SankoffWalker, Workspace
from phyloilp.parsimony.compiled.walker import Step, Walker
from phyloilp.parsimony.criteria.sankoff.relaxed import as_sets
from phyloilp.parsimony.exact.branch.exploration import Exploration, HubSpace, SearchSpace
from phyloilp.parsimony.exact.branch.surroundings import splits_of
from phyloilp.parsimony.exact.sankoff import frontiers
from phyloilp.parsimony.exact.sankoff.frontiers import Frontier
from phyloilp.parsimony.exact.sankoff.relaxation import candidate_clusters
from phyloilp.parsimony.reductions.sankoff import Clusters, Frame
from phyloilp.runtime.run import Run

# Degrees up to which Sankoff frontiers are quick or bearable, and up to which Fitch frontiers are quick.
_QUICK_DEGREE, _BEARABLE_DEGREE, _QUICK_RELAXED_DEGREE = 6, 8, 12


def is_local(frame: Frame) -> bool:
    """Whether each polytomy can be solved alone."""
    return all(family.costs.local for family in frame.columns.families)


def limits(frame: Frame, hub: int | None, most: int) -> Clusters:
    """The clusters of trees up to a length, at those polytomies where frontiers alone would be slow."""
    wide = [node for node in frame.polytomies if node != hub and frame.degree(node) > _QUICK_DEGREE]
    if not wide or len(frame.polytomies) == 1 or is_local(frame):
        return {}
    if frame.degree(frame.polytomies[-1]) > _QUICK_RELAXED_DEGREE and frame.degree(wide[-1]) <= _BEARABLE_DEGREE:
        return {}
    with frame.run.timing("relaxation"):
        try:
            return candidate_clusters(frame, wide, most)
        except NotApplicableError:
            return {}


class SankoffPolytomy:
    """A polytomy with its neighbours' frontiers. For each of its resolutions, these hold a shortest completion."""

    def __init__(self, frame: Frame, node: int, items: list[Frontier], others: Clusters) -> None:
        self._frame, self._node, self._items, self._others = frame, node, items, others
        self.hub = SankoffHub(frame.columns, [item.messages for item in items], frame.offset)

    @classmethod
    def of(cls, frame: Frame, node: int, allowed: Clusters, optimal: Clusters | None = None) -> "SankoffPolytomy":
        """``allowed`` has all clusters that matter at some polytomies. ``optimal`` is a shortest tree, if known."""
        if not is_local(frame):
            return cls(frame, node, frontiers.around(frame, node, allowed), {})
        if optimal is None:
            optimal = _solved_apart(frame, [other for other in frame.polytomies if other != node])
        upward, above = frame.upward(optimal), frame.columns.root
        for upper, lower in frame.edges_down_to(node):
            above = dict(frame.downward(upper, optimal, upward, above))[lower]
        messages = [*(upward[child] for child in frame.children[node]), above]
        return cls(frame, node, [Frontier(message[None]) for message in messages], optimal)

    def clusters(self, steps: Sequence[Step]) -> Clusters:
        choices = [self._items[item].choices[entry - self.hub.first_entry[item]] for item, entry, _ in steps]
        return {**self._others, **frontiers.chosen(choices), self._node: splits_of(steps)}

    def space(self, relaxed: bool = False) -> SearchSpace:
        """If ``relaxed``, the bit-parallel search proposes the trees."""
        if not relaxed:
            return HubSpace(SankoffWalker, self.hub)
        sets = [as_sets(self._frame.columns, item.messages) for item in self._items]
        hub = Hub([Item(sites.masks, costs) for sites, costs in sets], sets[0][0].weights)
        hub.offset += self._frame.constant
        return HubSpace(_MeasuringWalker, hub, self.hub)


class _MeasuringWalker(Walker):
    """Goes through the trees that are short enough under the relaxed costs, and gives each its true length."""

    def __init__(self, relaxed: Hub, true: SankoffHub, run: Run[Any] | None) -> None:
        super().__init__(relaxed, run)
        self._count, self._space = true.count, Workspace(true, run)

    def reached(self, goal: int) -> tuple[int, list[Step]]:
        bound, steps = super().reached(goal)
        return self._space.measure(steps) if goal == self._count else bound, steps


def _solved_apart(frame: Frame, nodes: list[int]) -> Clusters:
    """The best resolution of each of these polytomies, where that does not depend on the others."""
    clusters = dict(frame.best)
    upward, above, wanted = frame.upward(clusters), {frame.root: frame.columns.root}, set(nodes)
    length = frame.offset + int(frame.columns.minima(upward[frame.root] + frame.columns.root).sum())
    first = dict(clusters)
    for node in frame.order if nodes else ():
        if node in wanted:
            messages = [*(upward[child] for child in frame.children[node]), above[node]]

            def found(own: int, steps: list[Step], node: int = node) -> int:
                clusters[node] = splits_of(steps)
                return own - 1

            apart = SankoffPolytomy(frame, node, [Frontier(message[None]) for message in messages], {})
            Exploration(apart.space(), None, length - 1, found, frame.run).advance(math.inf)
        above.update(frame.downward(node, first, upward, above.pop(node)))
    frame.offer(clusters)
    return clusters
