"""A constrained problem without its forbidden clades, and with penalties in place of its backbone."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from phyloilp.data.amounts import Exact
from phyloilp.data.tree import Tree
from phyloilp.parsimony.constraints.trees import like_backbone
from phyloilp.parsimony.genomes.parts import Attempt
from phyloilp.parsimony.graft import same_edges
from phyloilp.parsimony.optima import study
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.reductions.penalties import Split, backbone_splits, ballast, penalized
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.credit import PREPARATION, crediting
from phyloilp.runtime.run import Run


class Relaxation:
    """Its shortest trees keep the backbone. A *case* has more splits, whose weights may be too light to enforce them.

    Attributes
    ----------
    ballast
        By how much a tree that keeps all its splits is longer here. Less that, a bound here holds for those trees.
    """

    def __init__(self, problem: ParsimonyRefinement, case: Sequence[tuple[Split, int]] = ()) -> None:
        self.constrained, self.weight, splits = problem, 0, backbone_splits(problem)
        if splits and problem.support:  # No tree without an edge can be so much longer.
            self.weight = 2 * math.ceil(problem.evaluate_given()) + 2
        elif splits:
            some = problem.checked(problem.caterpillars()).reconstruction.length
            self.weight = math.floor(some - problem.criterion.quick_bound()) + 1
        weighted = [*((split, self.weight) for split in splits), *case]
        self.problem, self.ballast = penalized(problem, weighted), ballast(problem, weighted)

    def as_given(self, tree: Tree) -> Tree:
        return like_backbone(self.constrained.constraints, tree, self.constrained.is_rooted)

    def run_from(self, start: Tree, run: Run[ParsimonyTree], **options: Any) -> Run[ParsimonyTree]:
        """A run that begins with a tree, and gives ``run`` each of its trees that keeps all constraints."""

        def offer(solution: ParsimonyTree) -> None:
            if self.constrained.allows(tree := self.as_given(solution.tree)):
                run.offer(self.constrained.as_solution(tree))

        problem = self.problem.relaxed(**options) if options else self.problem
        own = run.subproblem(problem, on_offer=offer)
        own.start = problem.as_solution(start)
        with crediting(PREPARATION):
            own.offer(own.start)
            own.prove(problem.criterion.quick_bound())
        return own

    def solve(self, run: Run[ParsimonyTree], attempt: Attempt) -> Run[ParsimonyTree]:
        """In the place of ``run``. With no forbidden clade, that gets the other trees that it wants too."""
        problem = self.constrained
        assert run.solution is not None
        wanted = {} if problem.constraints.no_clades else problem.resume_options
        own = self.run_from(run.solution.tree, run, **wanted)
        if wanted:
            with crediting(run.best.prover):
                own.prove((run.bound or 0) + self.ballast)
        own.best.on_bound = lambda bound: run.prove(bound - self.ballast)
        with crediting(own.best.prover):
            run.prove((own.bound or 0) - self.ballast)
        try:
            with run.handing_over(own):
                study.solve(own.problem, own, attempt)  # type: ignore[arg-type]
        finally:
            self._report(own, run)
        return own

    def length(self, run: Run[ParsimonyTree]) -> Exact:
        return (run.objective or 0) - self.ballast

    def _report(self, own: Run[ParsimonyTree], run: Run[ParsimonyTree]) -> None:
        run.details.update(details := dict[str, Any](own.details))
        if "trees" in details:
            run.details["trees"] = tuple(map(self.as_given, details["trees"]))
        if "consensus" in details:
            run.details["consensus"] = self.as_given(details["consensus"])
        if "support" in details and own.solution is not None:
            run.offer(self.constrained.as_solution(tree := self.as_given(own.solution.tree)))
            nodes = same_edges(own.solution.tree, tree, self.constrained.is_rooted)
            free = (each for each in details["support"] if 2 * each.bremer < (self.weight or math.inf))
            supports = (replace(each, node=nodes[each.node]) for each in free)
            run.details["support"] = tuple(sorted(supports, key=lambda each: each.node))
