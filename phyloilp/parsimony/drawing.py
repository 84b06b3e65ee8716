"""A tree with its new edges and its changes, for a picture."""

from dataclasses import replace

from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.problem_io.scene import Choice, Scene, with_character
from phyloilp.result import Result


def scene(empty: Scene, result: Result[ParsimonyTree], character: Choice) -> Scene:
    solution = result.solution
    assert solution is not None
    new = {edge.node: edge.support for edge in solution.new_edges}
    return reconstructed(replace(empty, tree=solution.tree, new=new), solution, character)


def reconstructed(scene: Scene, solution: ParsimonyTree, character: Choice) -> Scene:
    return with_character(replace(scene, changes=solution.changes), solution.problem.matrix, solution.states, character)
