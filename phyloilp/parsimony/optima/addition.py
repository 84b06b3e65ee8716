"""The trees near the optimum under any criterion, from one pass over all that are short enough."""

from phyloilp.data.amounts import Exact
from phyloilp.data.tree import Tree
from phyloilp.parsimony.exact.addition import trees_within
from phyloilp.parsimony.optima.margins import Listing, NearOptima
from phyloilp.parsimony.reductions.clusters import Clusters, ClusterTrees


class ByAddition(NearOptima):
    def settle(self) -> None:
        self._trees, self._optimal, self._count = ClusterTrees(self.problem, self.run), list[Clusters](), 0
        optimum = self.solution.reconstruction.length

        def wanted(length: Exact) -> bool:
            margins = (extra for each in self.polytomies for extra in each.upper.values())
            return length <= optimum or (self.problem.support and length < optimum + max(margins, default=0))

        for length, tree in trees_within(self._trees, wanted):
            splits = self._trees.splits(tree)
            for each in self.polytomies:
                each.learn((length - optimum) * self.problem.criterion.scale, splits.get(each.node, ()))  # type: ignore[arg-type]
            self._count += length == optimum
            if length == optimum and self._count <= (self.problem.max_trees or 0):
                self._optimal.append(tree)
        for each in self.polytomies:
            each.lower = dict(each.upper)

    def trees(self, consensus: Tree) -> Listing:
        return map(self._trees.refinement, self._optimal), self._count
