"""The trees near the optimum under star homoplasy, whose polytomies do not depend on each other."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice, product
from typing import Any

from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.star_homoplasy.criterion import StarHomoplasy
from phyloilp.parsimony.criteria.star_homoplasy.labels import Edits
from phyloilp.parsimony.exact.arborescence.branching import NO_TREE
from phyloilp.parsimony.graft import Merges, merges_of, resolve
from phyloilp.parsimony.optima.constraints import Constrained, cost_and_clusters
from phyloilp.parsimony.optima.margins import Listing, NearOptima
from phyloilp.parsimony.optima.triplets import Clades
from phyloilp.runtime.run import Run


class ByTriplets(NearOptima):
    def evident_trees(self) -> Listing | None:
        """If one polytomy of an optimal tree has more resolutions than are wanted."""
        base, cap = self.solution.supported().tree, self.problem.max_trees or 0
        enough = next(degree for degree in count(3) if math.prod(range(1, 2 * degree - 2, 2)) > cap)
        degrees = {node: len(below) for node, below in enumerate(base.children) if len(below) > 2}
        if (wide := next((node for node, degree in degrees.items() if degree >= enough), None)) is None:
            return None
        others = {node: merges_of((), degree)[0] for node, degree in degrees.items()}
        shapes = (merges_of(clusters, degrees[wide])[0] for clusters in _shapes(enough, lambda *_: True))
        return (resolve(base, others | {wide: shape}) for shape in shapes), None

    def settle(self) -> None:
        criterion = StarHomoplasy.of(self.problem)
        labels = criterion.polytomies()
        for each in self.polytomies:
            clades = Clades(criterion.edits, labels[each.node], each, self.run)
            for cluster in sorted(each.upper, key=int.bit_count):
                clades.settle(cluster, NO_TREE if self.problem.support else 1)

    def trees(self, consensus: Tree) -> Listing:
        criterion, cap = StarHomoplasy.of(self.problem), self.problem.max_trees or 0
        labels = criterion.labels_of(consensus, self.problem.checked(consensus).reconstruction.rows)
        items = {n: [labels[child] for child in below] for n, below in enumerate(consensus.children) if len(below) > 2}
        options = [list(islice(_optimal(criterion.edits, own, self.run), cap + 1)) for own in items.values()]
        trees = (resolve(consensus, dict(zip(items, choice, strict=True))) for choice in product(*options))
        return trees, math.prod(map(len, options)) if all(len(own) <= cap for own in options) else None


def _optimal(edits: Edits, labels: Sequence[int], run: Run[Any]) -> Iterator[Merges]:
    """The optimal binary trees on some labels. A tree on the first few is followed only if one of them extends it."""
    size = len(labels)
    constrained = Constrained(edits, size, 0, run)
    best = constrained.shortest(labels, [], NO_TREE)
    assert best is not None

    def extends(clusters: list[int], placed: int) -> bool:
        run.check()
        if placed == size:
            return cost_and_clusters(edits, labels, merges_of(clusters, size)[0])[0] == best[0]
        demands = [(cluster, rest) for cluster in clusters if (rest := (1 << placed) - 1 - cluster)]
        return constrained.shortest(labels, demands, best[0] + 1) is not None

    return (merges_of(clusters, size)[0] for clusters in _shapes(size, extends))


def _shapes(size: int, accepted: Callable[[list[int], int], bool]) -> Iterator[list[int]]:
    """The clusters of the binary trees that are accepted at each step, as items are added one by one."""
    pending = [([0b11], 2)]
    while pending:
        clusters, placed = pending.pop()
        if not accepted(clusters, placed):
            continue
        if placed == size:
            yield clusters
            continue
        new = 1 << placed
        for sibling in (*(1 << item for item in range(placed)), *clusters):
            grown = [each | new if each != sibling and each & sibling == sibling else each for each in clusters]
            pending.append(([*grown, sibling | new], placed + 1))
