"""The command ``compatibility``, and the report of ``refine --criterion compatibility``."""

import textwrap

from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.parsimony import ParsimonyTree
from phyloilp.parsimony.command import States, refined, with_states
from phyloilp.problem_io.inputs import Files, MatrixFile, MatrixInput
from phyloilp.problem_io.report import Presentation
from phyloilp.problem_io.task import CharacterChoice, Task
from phyloilp.result import Result


def compatibility(
    matrix: MatrixFile, states: States = False, character: CharacterChoice = None, *, reading: MatrixInput
) -> Task:
    """Find a tree on which the most characters have no homoplasy."""
    problem = CompatibilityRefinement(reading.read(matrix))
    return Task(problem, reading.files(matrix), states, character)


def present(result: Result[CompatibleTree], states: bool) -> Presentation:
    solution = result.solution
    if solution is None:
        return Presentation([], [], None)
    kept, dropped = len(solution.compatible), solution.dropped
    weighted = "" if result.objective == kept else f", of weight {result.objective}"
    rows = [
        ("Compatible", f"{kept} of {kept + len(dropped)} characters{weighted}"),
        ("Imperfection", f"{solution.imperfection}" + ("" if dropped else " (a perfect phylogeny)")),
    ]
    shown = refined(rows, solution.tree, solution.new_edges, "compatible character")
    shown.body += ["", *textwrap.wrap("Dropped: " + ", ".join(dropped), 100)] if dropped else []
    return with_states(shown, ParsimonyTree(solution.problem._parsimony, solution.tree)) if states else shown


def from_files(kind: type[CompatibilityRefinement], files: Files) -> CompatibilityRefinement:
    files.require(kind, 1, 2)
    matrix, trees = files.matrix_and_trees()
    return kind(matrix, *trees)
