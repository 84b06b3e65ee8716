"""The local OPR-score problem: what a node's subtree costs for each sequence, from what its children's cost."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from phyloilp.hitting_set import GeneralizedHittingSet, HittingTree, subsets
from phyloilp.hitting_set.subsets import NEVER, STEPS_PER_CALL, Costs, Rooted
from phyloilp.parsimony.exact.valid_pairs.box import Box

_MOST_DIRECT_STEPS = 3 * 10**7

Hitter = Callable[[GeneralizedHittingSet], HittingTree]
"""Returns an optimal solution."""


def merged(children: Sequence[Costs]) -> list[Costs]:
    """Equal children attach to the same sequence, so they add up."""
    copies = Counter(costs.tobytes() for costs in children)
    return [count * np.frombuffer(raw, dtype=np.int64) for raw, count in copies.items()]


def directly(box: Box, groups: Sequence[Costs], check: Callable[[], None]) -> Rooted | None:
    """Solve the local problem by the cheaper of two enumerations. None if both are too slow.

    With two binary characters there are 15 sets of sequences, so the time is linear in the number of children.
    """
    count = len(groups)
    by_points = subsets.steps_over_points(box.size, count) if box.size <= subsets.MOST_POINTS else NEVER
    by_groups = 3**count * box.size + 2**count * STEPS_PER_CALL * (4 + len(box.shape)) if count < 20 else NEVER
    if by_points <= by_groups and by_points < NEVER:
        return subsets.over_points(box.distances(range(box.size)), groups, check)
    return subsets.over_groups(box.spread, box.row, groups, check) if by_groups <= _MOST_DIRECT_STEPS else None


def problem_of(box: Box, groups: Sequence[Costs]) -> GeneralizedHittingSet:
    """A block for each group, with an option for each level of cost. With one character this is plain hitting set."""
    blocks = []
    for costs in groups:
        levels = defaultdict(list)
        for point in box.sources(costs):
            levels[int(costs[point])].append(box.coordinates(point))
        blocks.append(list(levels.items()))
    return GeneralizedHittingSet(blocks, box.weights)


def points_of(box: Box, solution: HittingTree) -> list[int]:
    return sorted(box.point(sequence) for sequence in set(solution.chosen).union(*solution.edges))


def by_hitting(box: Box, groups: Sequence[Costs], hit: Hitter) -> Rooted:
    """Through generalized hitting set: one problem for each tree that is best for some sequence, and one more.

    The trees so far bound each sequence's cost from above. A further block charges each sequence a constant less its
    bound, so that the next solution is the tree that beats the bound by most.
    """
    trees: list[tuple[int, list[int]]] = []
    known = np.full(box.size, NEVER)
    while not trees or known.min() < known.max():
        wanted = [known.max() - known] if trees else []
        problem = problem_of(box, [*groups, *wanted])
        solution = hit(problem)
        total, points = int(problem.evaluate(solution)), points_of(box, solution)
        if trees and total >= known.max():
            break
        cost = total - (int(problem.blocks[-1][solution.choices[-1][0]][0]) if trees else 0)
        trees.append((cost, points))
        known[points] = np.minimum(known[points], cost)
        known = box.spread(known)

    def best_points(root: int) -> list[int]:
        row = box.row(root)
        return sorted({root, *min(trees, key=lambda tree: tree[0] + row[tree[1]].min())[1]})

    return known, best_points
