"""Evidence for parsimony."""

from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from phyloilp.checker.parsimony import Refinement, Score
from phyloilp.checker.phylogeny import Topology
from phyloilp.checker.values import InvalidError, mask
from phyloilp.data.cells import Cells, mask_type
from phyloilp.data.matrix import build_matrix
from phyloilp.parsimony.evidence import replay
from phyloilp.parsimony.evidence.cuts import CutEvidence
from phyloilp.parsimony.evidence.frontiers import by_frontiers
from phyloilp.parsimony.problem import ParsimonyRefinement, ParsimonyScore
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.problem_io.contents import matrix_data, tree_data
from phyloilp.problem_io.evidence import Attempts, Evidence, TooLargeError, witnessed
from phyloilp.runtime.run import Run

_NESTED_SHARE = 0.6
_FEW_CHILDREN = 8  # For so few, frontiers or a replay are done before cuts would be.


def instance_data(problem: ParsimonyRefinement | ParsimonyScore) -> dict[str, Any]:
    return {**matrix_data(problem.matrix), "tree": tree_data(problem.tree, problem.matrix)}


def solution_data(problem: ParsimonyRefinement | ParsimonyScore, solution: ParsimonyTree) -> dict[str, Any]:
    return {"tree": tree_data(solution.tree, problem.matrix)}


def attempts(problem: Any, instance: Refinement, result: Any, goal: int, run: Run[Any]) -> Attempts:
    if isinstance(instance, Score):
        yield witnessed(instance, kind="given-tree")
    tree, nested = instance.tree, partial(refinement_leaf, instance, run)
    cuts = CutEvidence(problem, getattr(result, "solution", None), goal, run, nested)
    yield from cuts.kept()
    yield witnessed(instance, kind="least-lengths")
    known = 0
    for cells, weight in instance.sites.items():
        run.check()
        known += weight * tree.own_length(cells)
    yield known, {"kind": "own-lengths"}
    if max(map(len, tree.children)) > _FEW_CHILDREN:
        yield from cuts.quick()
    yield from replay.attempts(tree, instance.sites, max(known, cuts.bound), goal, run, instance.forbidden)
    try:
        yield by_frontiers(tree, instance.sites, run)
    except (InvalidError, TooLargeError):
        yield from cuts.thorough()
        raise


def problem_of(data: dict[str, Any]) -> ParsimonyRefinement:
    """An instance with unordered characters that the checker has derived from a larger one."""
    characters = data["characters"]
    states = tuple(characters[0]["states"])
    masks = np.array([list(map(mask, each["cells"])) for each in characters], mask_type(len(states))).T.copy()
    cells, weights = (
        Cells(masks, (states,) * len(characters), "standard"),
        [Fraction(each["weight"]) for each in characters],
    )
    return ParsimonyRefinement(build_matrix(data["taxa"], cells, None, weights=weights), data["tree"])


def up_to_goal(problem: Any, instance: Refinement, solved: Run[Any], goal: int, run: Run[Any]) -> Attempts:
    """The attempts for a subproblem that has been solved, up to the first that shows the goal."""
    run.evidence = solved.evidence
    for found in attempts(problem, instance, solved, goal, run):
        yield found
        if found[0] >= goal:
            return


def refinement_leaf(whole: Refinement, run: Run[Any], solved: Run[ParsimonyTree], goal: int) -> tuple[int, Evidence]:
    """The leaf of a branch that forces some splits: their tree, and evidence for its refinements."""
    problem = solved.problem
    assert isinstance(problem, ParsimonyRefinement)
    tree, best = tree_data(problem.tree, problem.matrix), (0, {"kind": "least-lengths"})
    with run.turn(problem, _NESTED_SHARE * run.remaining) as own, suppress(InvalidError, TooLargeError):
        for found in up_to_goal(problem, whole.on_tree(Topology(tree, whole.taxa)), solved, goal, own):
            best = max(best, found, key=lambda each: each[0])
    return best[0], {"tree": tree, "evidence": best[1]}
