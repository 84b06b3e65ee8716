"""Makes scenes of results, and of trees with a matrix."""

import re
from dataclasses import replace
from typing import Any

from phyloilp.data.matrix import Matrix
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError
from phyloilp.parsimony import ParsimonyScore
from phyloilp.parsimony.drawing import reconstructed
from phyloilp.problem_io.scene import Choice, Scene
from phyloilp.result import Result
from phyloilp.runtime.descriptions import description_of

_MARK = re.compile(r"\[&new=true,steps=(\d{1,18}(\.\d+)?(e-?\d\d?)?)[],]")


def title(problem: str, status: str, objective: object, bound: object) -> str:
    if problem == ParsimonyScore.name:
        return f"{problem}: length {objective}"
    gap = f", bound {bound}" if bound not in (None, objective) else ""
    return f"{problem}: {status}{'' if objective is None else f', {objective}'}{gap}"


def of_tree(tree: Tree) -> Scene:
    """New edges are known by the marks of the report and of NEXUS output."""
    marks = {node: _MARK.search(comment) for node, comment in enumerate(tree.comments) if comment}
    return Scene(tree, new={node: float(mark[1]) for node, mark in marks.items() if mark})


def of_result(result: Result[Any], character: Choice = None) -> Scene:
    solution, problem = result.solution, result.problem
    scene = Scene(None, title(problem.name, result.status.value, result.objective, result.bound))
    if character is not None and not hasattr(problem, "matrix"):
        raise InputError(f"{problem.name} has no characters to show")
    if solution is not None and (own := description_of(problem).scene):
        drawn: Scene = own(scene, result, character)
        return drawn
    return replace(scene, tree=getattr(solution, "tree", None))


def with_matrix(scene: Scene, matrix: Matrix, character: Choice) -> Scene:
    """Add the changes and the states of a most parsimonious reconstruction."""
    problem = ParsimonyScore(matrix, scene.tree)
    return reconstructed(scene, problem.as_solution(problem.tree), character)
