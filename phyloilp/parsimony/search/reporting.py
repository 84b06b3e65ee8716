"""Takes the trees of a search to its run and to the run's pool."""

from functools import partial
from typing import Any

from phyloilp.data.amounts import Exact
from phyloilp.parsimony.search.moves import Found
from phyloilp.parsimony.search.space import Costing, TreeSpace
from phyloilp.runtime.pacing import Pacer
from phyloilp.runtime.pool import capacity
from phyloilp.runtime.run import Run


class Reporter:
    """A shorter tree is offered at once, unless offers have already taken a tenth of the time.

    What the run and the pool have after a ``flush`` does not depend on the clock.

    Attributes
    ----------
    best, length
        The tree of the least cost, and the least length.
    """

    def __init__(self, space: TreeSpace, costing: Costing, run: Run[Any]) -> None:
        self._space, self._costing, self._run, self._pacer = space, costing, run, Pacer()
        self.best: Found | None = None
        self.length: Exact | None = None
        self._offset: Exact | None = None  # From cost to length, once that is known to be constant.
        self._waiting: list[Found] = []
        self._scored: dict[int, Exact] = {}  # Until then, the lengths of the trees so far, by their keys.
        self._taxa, self._ties = len(space.problem.tree.taxa), 0

    def consider(self, found: Found) -> None:
        if self.best is None or found.cost < self.best.cost:
            self.best, self._waiting, self._ties = found, [found], 0
            self._run.pool.tally.idle_rounds = 0
        elif found.cost == self.best.cost and self._ties < 2 * capacity(self._taxa) - 2:
            self._ties += 1
            self._waiting.append(found)
        if self._waiting and self._costing.exact:
            self._pacer.report(self.flush)
        else:  # With rounded costs, a dearer tree can be the shorter one.
            self.flush()

    def flush(self) -> None:
        while self._waiting:
            self.add(self._waiting.pop(0))

    def add(self, found: Found) -> Exact | None:
        """Give the pool a tree, and the run too if it is shorter than all before.

        Returns its length, or None if it breaks a constraint.
        """
        space, merges = self._space, self._space.backbone.merges(found.links)
        make, tree, key = partial(space.tree, merges), None, space.backbone.key(merges)
        if space.problem.constraints.go_beyond_a_tree and not space.problem.allows(tree := make()):
            return None
        if self._offset is None and key in self._scored:
            length = self._scored[key]
        elif self._offset is None:
            length = self._scored[key] = space.problem.evaluate(tree := tree or make())
            self._offset = length - found.cost * self._costing.unit if self._costing.exact else None
        else:
            length = self._offset + found.cost * self._costing.unit
        if self.length is None or length < self.length:
            self.length = length
            if self._run.objective is None or length <= self._run.objective:  # The given tree may be unresolved.
                self._run.offer(space.problem.as_solution(tree or make()), length)
        self._run.pool.add_later(length, self._taxa, key, make)
        return length
