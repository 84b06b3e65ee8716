"""A Steiner tree with its distances, for a picture."""

from dataclasses import replace

from phyloilp.hitting_set.problem import GeneralizedHittingSet, HittingTree
from phyloilp.problem_io.scene import Choice, Scene
from phyloilp.result import Result


def scene(empty: Scene, result: Result[HittingTree], _: Choice) -> Scene:
    assert isinstance(result.problem, GeneralizedHittingSet)
    assert result.solution is not None
    tree = result.problem._tree(result.solution)
    return replace(empty, tree=tree, changes=[length or 0 for length in tree.lengths] if tree else None)
