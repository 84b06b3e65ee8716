"""A tree with its new edges and its changes, for a picture."""

from dataclasses import replace

from phyloilp.compatibility.problem import CompatibleTree
from phyloilp.parsimony import ParsimonyTree
from phyloilp.parsimony.drawing import reconstructed
from phyloilp.problem_io.scene import Choice, Scene
from phyloilp.result import Result


def scene(empty: Scene, result: Result[CompatibleTree], character: Choice) -> Scene:
    solution = result.solution
    assert solution is not None
    shown = replace(empty, tree=solution.tree, new={edge.node: edge.support for edge in solution.new_edges})
    return reconstructed(shown, ParsimonyTree(solution.problem._parsimony, solution.tree), character)
