"""Binary trees as sets of clusters, for the searches that know a criterion only by its lengths."""

from collections.abc import Iterator

from phyloilp.data.amounts import Exact
from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree
from phyloilp.parsimony.criteria.interface import ROOTED
from phyloilp.parsimony.graft import merges_of, new_splits, resolve
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run

Clusters = frozenset[int]
"""The clusters of all nodes of a rooted tree, as bit sets of the positions of its taxa in the given tree."""


class ClusterTrees:
    """Builds and scores trees of clusters. If the root does not matter, they are rooted at the last taxon.

    Attributes
    ----------
    taxa
        A cluster of one taxon for each taxon, except one that is the root.
    """

    def __init__(self, problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
        self.problem, self.run, self._rooted = problem, run, ROOTED in problem.criterion_traits
        self._count = len(problem.tree.taxa)
        self.taxa = [1 << position for position in range(self._count - (not self._rooted))]
        self._required = self.of(problem.tree)

    def of(self, tree: Tree) -> Clusters:
        """The clusters of a refinement."""
        below, everyone = [0] * len(tree.children), 2**self._count - 1
        for leaf, position in zip(tree.leaves, self.problem.checked(tree).positions, strict=True):
            below[leaf] = 1 << position
        for node in reversed(range(1, len(below))):
            below[tree.parents[node] or 0] |= below[node]
        return frozenset(everyone - side if side >> len(self.taxa) else side for side in below) - {0}

    def insertions(self, tree: Clusters, subtree: Clusters) -> Iterator[Clusters]:
        """The tree with the subtree on each edge, as far as that agrees with the given tree."""
        new, placed = max(subtree), max(subtree) | max(tree, default=0)
        required = {cluster & placed for cluster in self._required} - {0}
        for sibling in sorted(tree) or [0]:
            self.run.check()
            above = {each | new if each != sibling and each & sibling == sibling else each for each in tree}
            if required <= (grown := subtree | above | {sibling | new}):
                yield grown

    def length(self, clusters: Clusters) -> Exact:
        tree, positions = self._tree(clusters)
        rows = [self.problem.criterion.given_rows[position] for position in positions]
        return self.problem.criterion.length(tree, rows)

    def splits(self, clusters: Clusters) -> dict[int, dict[int, int]]:
        """The new splits at each polytomy of the given tree. The clusters must cover all taxa."""
        tree, positions = self._tree(clusters)
        return new_splits(self.problem.tree, tree, positions, range(len(tree.children)), self._rooted)

    def refinement(self, clusters: Clusters) -> Tree:
        given, splits = self.problem.tree, self.splits(clusters)
        polytomies = ((node, len(below)) for node, below in enumerate(given.children) if len(below) > 2)
        return resolve(given, {node: merges_of(splits.get(node, ()), size)[0] for node, size in polytomies})

    def offer(self, clusters: Clusters) -> None:
        self.run.offer(self.problem.as_solution(self.refinement(clusters)), self.length(clusters))

    def _tree(self, clusters: Clusters) -> tuple[Tree, list[int]]:
        """The tree with these clusters, and the positions of its taxa in the given tree."""
        outside = [] if self._rooted else [last := 1 << len(self.taxa), last | max(clusters, default=0)]
        nodes, names, positions = Nodes(rooted=self._rooted), self.problem.tree.taxa, []
        pending: list[tuple[int, int | None]] = [(max([*clusters, *outside]), None)]
        largest_first = sorted({*clusters, *outside}, reverse=True)
        while pending:
            cluster, parent = pending.pop()
            if cluster.bit_count() == 1:
                positions.append(cluster.bit_length() - 1)
                nodes.add(parent, names[positions[-1]])
            else:
                node, part = nodes.add(parent), next(c for c in largest_first if c != cluster and c & cluster == c)
                pending += (part, node), (cluster - part, node)
        return build_tree(nodes), positions
