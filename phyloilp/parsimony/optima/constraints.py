"""The shortest resolution of a polytomy in which some items form a clade without some others.

Such a demand is one more site, with a heavy edit: the first items have it, the others are unedited, and it is missing
in the rest. A tree makes that edit once if it meets the demand, and otherwise more often.
"""

from collections.abc import Sequence
from typing import Any

from phyloilp.data.cells import bits
from phyloilp.parsimony.criteria.star_homoplasy.labels import Edits
from phyloilp.parsimony.exact.arborescence import strategies
from phyloilp.parsimony.exact.arborescence.polytomy import LineagePolytomy
from phyloilp.parsimony.graft import Merges
from phyloilp.runtime.run import Run

Demand = tuple[int, int]
"""The items that are together, and those that are apart from them, as bits."""


class Constrained:
    """Only trees that cost at most ``slack`` more than the optimum can be told from those that break a demand."""

    def __init__(self, edits: Edits, most_demands: int, slack: int, run: Run[Any]) -> None:
        self._heavy, self._sites, self._run = slack + 1 + max(edits.price), len(edits.spans), run
        self._edits = Edits([*edits.prices, *[[self._heavy]] * most_demands])

    def shortest(self, labels: Sequence[int], demands: Sequence[Demand], below: int) -> tuple[int, Merges] | None:
        """The least cost with a tree that has it, unless that cost is not below a number."""
        marked, edits = list(labels), self._edits
        for site, (together, apart) in enumerate(demands, self._sites):
            states = dict.fromkeys(bits(together), 1 << edits.first[site]) | dict.fromkeys(bits(apart), 0)
            marked = [label | states.get(item, edits.spans[site]) for item, label in enumerate(marked)]
        polytomy, demanded = LineagePolytomy(edits, marked, self._run), self._heavy * len(demands)
        for _ in strategies.exactly(polytomy, below + demanded):
            self._run.check()
        return (polytomy.upper - demanded, polytomy.merges()) if polytomy.upper < below + demanded else None


def cost_and_clusters(edits: Edits, labels: Sequence[int], merges: Merges) -> tuple[int, set[int]]:
    """Of a binary tree on the labels. It may have more items after them, which are left out."""
    nodes = [(label, 1 << item) for item, label in enumerate(labels)]
    nodes += [(-1, 0)] * (len(merges) + 1 - len(labels))
    cost = 0
    for left, right in merges:
        (first, one), (second, other) = nodes[left], nodes[right]
        nodes.append((first & second, one | other))
        if one and other:
            cost += edits.cost(first & second, first) + edits.cost(first & second, second)
    return cost + edits.cost(0, nodes[-1][0]), {cluster for _, cluster in nodes}
