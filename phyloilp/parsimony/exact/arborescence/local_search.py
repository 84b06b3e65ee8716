"""Improves a tree without listing all meets: the same Steiner problem, on its ancestors and the meets of near nodes."""

import numpy as np

from phyloilp.parsimony.exact.arborescence.branching import Subproblem
from phyloilp.parsimony.exact.arborescence.columns import Columns
from phyloilp.parsimony.exact.arborescence.polytomy import LineagePolytomy, Steps
from phyloilp.runtime.credit import PREPARATION, crediting
from phyloilp.runtime.stopping import Tally

_PARTNERS, _MOST_TRIED = 4, 60  # The new meets for each node, and the nodes that are tried for them.
_MOST_NODES = 3000  # At most so many nodes get new meets in one round.
_NOISE = 0.3  # The shared cost of two nodes is lowered at random by up to this share.
_MOST_STEPS = 8


class NearMeetsHeuristic:
    """Solves the Steiner problem on few labels at a time."""

    def __init__(self, polytomy: LineagePolytomy) -> None:
        self._polytomy, self.tally = polytomy, Tally()
        self._random = np.random.default_rng([polytomy.run.seed, polytomy.run.pool.tally.rounds])
        self._last_tree: set[int] = set()  # The last round's tree, whose good parts may yet be combined with the best.

    def round(self) -> Steps:
        """Solve one set of labels, with more steps of branch and cut the longer the tree has not improved."""
        polytomy, before = self._polytomy, self._polytomy.upper
        nodes = sorted({*polytomy.rows, *polytomy.ancestors, *self._last_tree})
        labels = sorted({0, *nodes, *self._near_meets(nodes)})
        search = Subproblem(*polytomy.network(labels), polytomy.run)
        for _ in range(min(1 + self.tally.idle_rounds, _MOST_STEPS)):
            if search.lower < search.upper:
                search.step()
                yield
        self._last_tree = {labels[node] for node in search.nodes()}
        with crediting(PREPARATION):
            polytomy.offer(self._last_tree)
            if polytomy.ancestors - self._last_tree:
                polytomy.offer(self._last_tree | polytomy.ancestors)
        self.tally.count_round()
        polytomy.run.pool.tally.count_round()
        if polytomy.upper < before:
            self.tally.count_gain()
        yield

    def _near_meets(self, nodes: list[int]) -> set[int]:
        """The meets of each node with the nodes that share the costliest part of its edits, but not all of them."""
        edits, check = self._polytomy.edits, self._polytomy.run.check
        columns, known, found = Columns(edits, nodes, check), set(nodes), set[int]()
        for node in self._random.permutation(len(nodes))[:_MOST_NODES].tolist():
            check()
            shared = columns.shared(node)
            others = np.flatnonzero((shared > 0) & (shared < shared[node]))
            ranks = np.argsort(shared[others] * (_NOISE * self._random.random(len(others)) - 1))
            meets = dict.fromkeys(nodes[node] & nodes[other] for other in others[ranks[:_MOST_TRIED]].tolist())
            found.update([label for label in meets if label not in known][:_PARTNERS])
        return found
