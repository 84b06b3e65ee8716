"""The branch and bound on the items. The criterion scores each tree that the kernel lets through."""

import math
from collections.abc import Sequence
from fractions import Fraction

from phyloilp.data.amounts import Exact
from phyloilp.data.tree import Tree
from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.compiled.counting.hub import CountingHub, CountingWalker
from phyloilp.parsimony.compiled.walker import Step
from phyloilp.parsimony.criteria.relaxation import relaxation_of
from phyloilp.parsimony.exact.branch.exploration import HubSpace
from phyloilp.parsimony.exact.branch.surroundings import splits_of
from phyloilp.parsimony.exact.rescoring.items import Items
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run

MOST_ITEMS = 250


class RescoringSearch:
    """Its ``length``, ``prove`` and ``offer`` are the run's, in the numbers of the kernel."""

    def __init__(self, problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
        self._problem, self._run, self.items = problem, run, Items(problem)
        if len(self.items.leaves) > MOST_ITEMS:
            raise NotApplicableError(f"the branch and bound takes up to {MOST_ITEMS} taxa or resolved subtrees here")
        relaxation = relaxation_of(problem.criterion, run.check)
        ceiling = max(run.objective or 0, sum(each.cost(each.most) for each in relaxation.characters)) or 1
        self.hub = CountingHub(relaxation, self.items.folded(relaxation), ceiling)
        self.space = HubSpace(CountingWalker, self.hub)

    def tree(self, steps: Sequence[Step]) -> Tree | None:
        return self.items.tree(splits_of(steps))

    def offer(self, steps: Sequence[Step], length: int) -> None:
        if (tree := self.tree(steps)) is not None:
            self._run.offer(self._problem.as_solution(tree))

    def below(self, length: Exact) -> int:
        """The most that the kernel makes of a shorter tree."""
        return math.ceil(length * self.hub.scale) - 1

    def up_to(self, length: Exact) -> int:
        return math.floor(length * self.hub.scale)

    @property
    def length(self) -> int:
        assert self._run.objective is not None
        return self.below(self._run.objective) + 1

    def prove(self, length: int) -> None:
        """All trees that are shorter in the kernel have been offered."""
        self._run.prove(min(Fraction(length) / self.hub.scale, self._run.objective or 0))
