"""The approximation scheme: at every b-th level an edge must carry a leaf's label, and the rest is solved exactly."""

import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from phyloilp.errors import InputError, suggesting
from phyloilp.parsimony.approximation import keep_ratio
from phyloilp.parsimony.compiled.frontier_kernels import Words
from phyloilp.parsimony.exact.frontier.polytomy import Choices, Frontier, FrontierContext
from phyloilp.parsimony.exact.frontier.search import (
    FrontierSweep,
    Interval,
    frontier_context,
    interval_of,
    require_reach,
)
from phyloilp.parsimony.reduced_run import ReducedRun, on_reduced

_DEFAULT_PERIOD = 3


@on_reduced
def solve(folded: ReducedRun) -> None:
    written = folded.run.parameter or str(_DEFAULT_PERIOD)
    if not re.fullmatch("[1-9][0-9]{0,8}", written):
        raise InputError(f"the parameter b of ptas must be a whole number, 1 or more, not '{written}'")
    period, search = int(written), folded.unfolded()
    with suggesting("auto or two-approx"):
        require_reach(search)
    reduced = search.reduced
    depth = {reduced.root: 0}
    for node in reversed(reduced.inner):
        depth.update(dict.fromkeys(reduced.children[node], depth[node] + 1))

    total = 0
    with frontier_context(search, lambda: None) as context:
        for phase in range(period):
            cuts = {node for node in reduced.inner[:-1] if depth[node] % period == phase}
            resolutions, cost = _LiftedSweep(search, context, cuts).run()
            search.offer(resolutions)
            if not cuts:  # The period exceeds the depth, so this was the exact search.
                search.prove(cost)
                return
            total += cost
            search.prove(max(-(-cost // 2), -(-total // (period + 2))))
    keep_ratio(folded, min(Fraction(2), 1 + Fraction(2, period)))


class _LiftedSweep(FrontierSweep):
    """Across the edge above each node in ``cuts``, both sides see only the label of one leaf below it."""

    def __init__(self, search: ReducedRun, context: FrontierContext, cuts: set[int]) -> None:
        reduced, below = search.reduced, [{leaf} for leaf in search.leaves]
        self.labels: dict[int, Words] = {}
        for node in reduced.inner:
            context.run.check()
            below.append(set().union(*(below[child] for child in reduced.children[node])))
            for child in reduced.children[node]:
                below[child] = set()
            if node in cuts:
                self.labels[node] = search.fitch.planes(sorted(below[node]))
        super().__init__(search, context)

    def _crossing(self, node: int, sources: Sequence[Interval]) -> Interval:
        return interval_of(self.labels[node]) if node in self.labels else super()._crossing(node, sources)

    def _finish(self, node: int, frontier: Frontier, choices: Choices) -> tuple[Frontier, Choices]:
        if node not in self.labels:
            return frontier, choices
        best, costs = [], []
        for label in self.labels[node]:
            self.context.run.check()
            totals, apart = frontier.costs.copy(), ~np.bitwise_or.reduce(frontier.vectors & label, axis=1)
            for digit, sites in enumerate(self.context.weight_digits):
                totals += np.bitwise_count((apart & sites).view(np.uint64)).sum(axis=1, dtype=np.int64) << digit
            best.append(int(totals.argmin()))
            costs.append(totals.min())
        return Frontier(self.labels[node], np.array(costs)), Choices(choices.merges[best], choices.entries[best])

    def _prove_bound(self) -> None:
        """Lengths here are those of a harder problem, and bound nothing."""
