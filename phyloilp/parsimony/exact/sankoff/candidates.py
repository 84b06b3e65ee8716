"""The clusters that a short tree can have, found at the speed of the bit-parallel search.

A tree is at least as long as under the relaxed costs. So at each polytomy it has one of the resolutions that the
relaxed problem can complete within that length, and near the optimum those are few.
"""

import math
from collections.abc import Iterable

from phyloilp.parsimony.compiled.walker import Step
from phyloilp.parsimony.criteria.sankoff.relaxed import Relaxed
from phyloilp.parsimony.exact.branch.exploration import Exploration
from phyloilp.parsimony.exact.branch.surroundings import splits_of
from phyloilp.parsimony.optima.polytomies import FitchRules
from phyloilp.parsimony.reductions.sankoff import Frame

_MOST_RESOLUTIONS = 200_000


def candidate_clusters(frame: Frame, nodes: Iterable[int], most: int) -> dict[int, set[int]]:
    """For these polytomies, the clusters of all trees no longer than ``most``, and some more.

    A polytomy is left out if it has too many resolutions to list.
    """
    problem = frame.problem
    relaxed = Relaxed.of(problem.ordinary, problem.special, frame.run.check).problem()
    run = frame.run.subproblem(relaxed)
    run.offer(relaxed.as_solution(relaxed.tree))
    rules, found = FitchRules(relaxed, run), {}
    for node in nodes:
        given_length, space = rules.search(node + problem.special.rooted)  # The ancestor's node comes first there.
        collector = _Collector(given_length + most - int(run.objective or 0))
        Exploration(space, None, collector.most, collector, run).advance(math.inf)
        if collector.count <= _MOST_RESOLUTIONS:
            found[node] = {frame.narrowed(node, split) for split in collector.splits}
    return found


class _Collector:
    def __init__(self, most: int) -> None:
        self.most, self.count, self.splits = most, 0, set[int]()

    def __call__(self, length: int, steps: list[Step]) -> int:
        self.count += 1
        self.splits |= splits_of(steps)
        return self.most if self.count <= _MOST_RESOLUTIONS else -1
