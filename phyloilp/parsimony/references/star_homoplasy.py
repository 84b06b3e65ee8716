"""Star homoplasy from its definition, in plain Python: no meets, no reductions, and no polytomy solved apart."""

import math
from collections.abc import Callable
from typing import Any

from phyloilp.data.tree import Tree
from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.criteria.star_homoplasy.criterion import StarHomoplasy
from phyloilp.parsimony.problem import Parsimony
from phyloilp.parsimony.references.enumeration import try_all
from phyloilp.runtime.run import Run

_MOST_TREES = 200_000
_MOST_NODES = 400


def length(problem: Parsimony, tree: Tree, check: Callable[[], None]) -> int:
    """Sankoff's recurrence at each site. State 0 can become any edit, an edit stays, and 0 lies above the top node."""
    coding, total = StarHomoplasy.of(problem).coding, 0
    rows = dict(zip(tree.leaves, problem.checked(tree).reconstruction.rows, strict=True))
    for site, (names, prices) in enumerate(zip(coding.names, coding.edits.prices, strict=True)):
        check()
        price = {"0": 0, **dict(zip(names, prices, strict=True))}
        below: dict[int, dict[str, float]] = {}  # The least cost of a node's subtree and edge, by its parent's state.
        for node in reversed(range(len(tree.children))):
            own: dict[str, float] = {
                state: sum(below[child][state] for child in tree.children[node]) for state in price
            }
            if node in rows and problem.matrix.masks[rows[node], site]:
                seen, *others = problem.matrix.cell(rows[node], site)
                if seen in price and not others:
                    own = {state: 0 if state == seen else math.inf for state in price}
            below[node] = own | {"0": min(own[state] + price[state] for state in price)}
        total += int(below[0]["0"])
    return total


def solve(problem: Parsimony, run: Run[Any]) -> None:
    widths = [len(below) for below in problem.tree.children] * problem.refines
    if len(widths) > _MOST_NODES or math.prod(math.prod(range(1, 2 * width - 2, 2)) for width in widths) > _MOST_TREES:
        raise NotApplicableError(f"the reference takes {_MOST_NODES} nodes and {_MOST_TREES:,} trees at most; use auto")
    try_all(problem, run, lambda tree: problem.criterion.unscaled(length(problem, tree, run.check)))
