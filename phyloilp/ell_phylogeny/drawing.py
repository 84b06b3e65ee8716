"""A labelled tree with its changes, for a picture."""

from dataclasses import replace

from phyloilp.ell_phylogeny.solution import LabeledTree
from phyloilp.problem_io.scene import Choice, Scene, with_character
from phyloilp.result import Result


def scene(empty: Scene, result: Result[LabeledTree], character: Choice) -> Scene:
    solution = result.solution
    assert solution is not None
    shown = replace(empty, tree=solution.tree, changes=[0, *solution._changes[1:].sum(axis=1).tolist()])
    return with_character(shown, solution.matrix, solution.states, character)
