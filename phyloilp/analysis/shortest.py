"""The shortest trees that are known, before and after collapsing, and their strict consensus."""

from collections import Counter

from phyloilp.analysis.subject import Subject
from phyloilp.analysis.taxa import Edges
from phyloilp.data.amounts import Exact


class Shortest:
    """Trees of one length.

    Attributes
    ----------
    binary, collapsed
        The different trees, in the order in which they came. Of the second, one more is kept than is wanted.
    common
        The edges that all of them have after collapsing.
    is_complete, is_common_complete
        Whether ``binary`` and ``common`` are proved to be those of all shortest trees.
    margins
        For some common edges, by how much a tree without it is longer at most, and at least.
    """

    def __init__(self, subject: Subject, rule: str, most: int, first: Edges) -> None:
        self._subject, self.rule, self.most, self.first = subject, rule, most, first
        self.length: Exact = subject.solution(first).reconstruction.length
        self.binary, self.collapsed = dict[Edges, None](), dict[Edges, None]()
        self.common = first
        self.is_complete = self.is_common_complete = False
        self.margins: dict[int, tuple[Exact, Exact]] = {}
        self.add(first)

    @property
    def overflows(self) -> bool:
        return len(self.collapsed) > self.most

    def add(self, edges: Edges) -> Exact | None:
        """Take a binary tree if it has this length. Returns its own, or None if it breaks a constraint."""
        if edges in self.binary:
            return self.length
        subject = self._subject
        if not subject.problem.allows(tree := subject.taxa.tree(edges)):
            return None
        _, free, reconstruction = subject.problem.checked(tree)
        if reconstruction.length == self.length:
            if self.rule == "none":
                gone = list[int]()
            elif self.rule == "min-length":
                gone = [node for node, cost in reconstruction.contraction_costs(free).items() if cost <= 0]
            else:
                gone = [node for node, changes in reconstruction.possible_changes(free).items() if not changes]
            clusters = subject.taxa.clusters(tree) if gone else []
            kept = edges.difference(clusters[node] for node in gone)
            self.binary[edges], self.common = None, self.common & kept
            if not self.overflows:
                self.collapsed[kept] = None
        return reconstruction.length

    def learn(self, edges: Edges, length: Exact) -> None:
        """From a longer tree."""
        for cluster in self.common - edges:
            most, least = self.margins.get(cluster, (length - self.length, 0))
            self.margins[cluster] = min(most, length - self.length), least


def majority(trees: list[Edges]) -> dict[int, float]:
    """The edges that more than half of the trees have, with their shares."""
    counts = Counter(cluster for edges in trees for cluster in edges)
    return {cluster: count / len(trees) for cluster, count in counts.items() if 2 * count > len(trees)}
