"""Evidence under constraints: that of the criterion, for instances that ``checker.constraints`` derives."""

import math
from contextlib import suppress
from itertools import islice
from types import SimpleNamespace
from typing import Any

from phyloilp.checker import parsimony
from phyloilp.checker.constraints import Constrained, Split
from phyloilp.checker.phylogeny import Topology
from phyloilp.checker.values import InvalidError
from phyloilp.data.tree import Tree
from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.constrained import genomes as placing
from phyloilp.parsimony.criteria.interface import SPARSE
from phyloilp.parsimony.evidence import fitch, genomes, replay
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.reductions import penalties
from phyloilp.problem_io.contents import tree_data
from phyloilp.problem_io.evidence import Attempts, Evidence, TooLargeError
from phyloilp.result import Result
from phyloilp.runtime.descriptions import description_of
from phyloilp.runtime.descriptions import instance_data as data_of
from phyloilp.runtime.registry import prepare
from phyloilp.runtime.run import Run

_SOLVING_SHARE = 1 / 3


def instance_data(problem: ParsimonyRefinement) -> dict[str, Any]:
    """Taxa are numbered by their rows. The backbone names them as the tree would, if the matrix had no others."""
    constraints, backbone = problem.constraints, None
    if constraints.backbone is not None:
        rows = list(map(problem.row_of, constraints.backbone.taxa))
        ranks = {row: rank for rank, row in enumerate(sorted(rows))}
        if SPARSE in problem.criterion_traits:
            backbone = genomes.numbered(constraints.backbone, [ranks[row] for row in rows])
        else:
            backbone = tree_data(constraints.backbone, problem.matrix, rows)
    groups = {"clades": constraints.clades, "no_clades": constraints.no_clades}
    own: dict[str, Any] = {key: [sorted(map(problem.row_of, each)) for each in groups[key]] for key in groups}
    own |= {"placed": sorted(map(problem.row_of, constraints.placed)), "backbone": backbone}
    return data_of(problem.relaxed()) | {"constraints": own}


def attempts(
    problem: ParsimonyRefinement, instance: Constrained, result: Result[Any], goal: int, run: Run[Any]
) -> Attempts:
    instance.base.data_size, usual = instance.data_size, description_of(problem.relaxed()).evidence
    assert usual is not None
    if not problem.constraints.go_beyond_a_tree:
        yield from usual(problem, instance.base, result, goal, run)
    elif SPARSE in problem.criterion_traits and placing.is_large(problem):
        alone, owed = instance.backbone_alone()
        run.evidence = [each.parts for each in run.evidence if isinstance(each, placing.BackboneProof)]
        for least, evidence in genomes.attempts(placing.backbone_alone(problem), alone, None, goal - owed, run):
            yield least + owed, {"kind": "backbone", "evidence": evidence}
    else:
        run.evidence = []
        if SPARSE in problem.criterion_traits:  # In case the dense form is too large.
            yield next(usual(problem.relaxed(), instance.base, None, goal, run))
        cases = _Cases(problem, instance, result, goal, run)
        for least, proof in cases.attempts([]):
            yield least, {"kind": "penalties", "weight": cases.weight, "proof": proof}


class _Cases:
    """The ``weight`` of a split is so great that no tree which breaks it is below the goal."""

    def __init__(
        self, problem: ParsimonyRefinement, instance: Constrained, result: Any, goal: int, run: Run[Any]
    ) -> None:
        self._problem, self._instance, self._result, self._goal, self._run = problem, instance, result, goal, run
        self.weight = 1 << max(0, math.ceil(instance.objective(goal) - problem.criterion.quick_bound())).bit_length()

    def attempts(self, quartets: list[Split], closed: frozenset[int] = frozenset()) -> Attempts:
        """For the trees that have these quartets, and so lack the forbidden clades whose numbers are ``closed``."""
        whole, run, is_sparse = self._instance, self._run, SPARSE in self._problem.criterion_traits
        data, instance, ballast = whole.penalized(self.weight, quartets)
        problem, unclosed = self._problem_of(data, quartets), sorted(set(range(len(whole.forbidden))) - closed)
        solved = self._solved(problem, None if is_sparse else self._result.solution.tree, bool(unclosed) or is_sparse)
        goal = instance.least_for(whole.objective(self._goal) + ballast)
        reachable = min(goal, instance.least_for(solved.objective))

        def converted(found: Attempts, enough: int) -> Attempts:
            with suppress(InvalidError, TooLargeError):
                for least, evidence in found:
                    yield max(0, whole.less_ballast(instance, least, ballast)), {"evidence": evidence}
                    if least >= enough:
                        return

        usual, run.evidence = description_of(problem).evidence, solved.evidence
        assert usual is not None
        outcome = SimpleNamespace(solution=solved.solution, seconds=self._result.seconds)
        unconstrained = converted(usual(problem, instance, outcome, reachable, run), reachable)
        if reachable == goal:
            yield from unconstrained
            return
        if isinstance(instance, parsimony.Refinement):
            yield from islice(unconstrained, 1)  # In case the time runs out.
            passing = replay.attempts(instance.tree, instance.sites, goal - 1, goal, run, instance.forbidden)
            yield from converted(passing, goal)
        if not quartets:
            yield from unconstrained
        tree = Topology(fitch.solution_data(problem, solved.solution)["tree"], data["taxa"])
        if (number := next((each for each in unclosed if whole.has_forbidden(tree, each)), None)) is not None:
            proofs = [self._best([*quartets, each], closed | {number}) for each in whole.quartets_against(number)]
            yield min(least for least, _ in proofs), {"clade": number, "cases": [proof for _, proof in proofs]}

    def _best(self, quartets: list[Split], closed: frozenset[int]) -> tuple[int, Evidence]:
        for found in self.attempts(quartets, closed):
            if found[0] >= self._goal:
                return found
        raise TooLargeError("a case of a forbidden clade has no evidence that reaches the bound")

    def _problem_of(self, data: dict[str, Any], quartets: list[Split]) -> ParsimonyRefinement:
        if SPARSE in self._problem.criterion_traits:
            return fitch.problem_of(data)
        splits = [*self._instance.backbone_splits(), *quartets]
        return penalties.penalized(self._problem, [(penalties.Split(*split), self.weight) for split in splits])

    def _solved(self, problem: ParsimonyRefinement, start: Tree | None, anew: bool) -> Any:
        """Unless it must be solved ``anew``, no tree of it is shorter than the goal."""
        with (
            self._run.turn(problem, _SOLVING_SHARE * self._run.remaining) as own,
            suppress(NotApplicableError, MemoryError),
        ):
            own.certifying, own.start = True, None if start is None else problem.as_solution(start)
            work = prepare(own, "auto")
            if anew:
                work()
        return own
