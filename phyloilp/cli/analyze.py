"""The command ``analyze``."""

from typing import Annotated

from typer import Argument, Option

from phyloilp.cli.solving import Solving
from phyloilp.errors import InputError
from phyloilp.parsimony.command import OtherTrees, Outgroup, States, hints, rooting
from phyloilp.problem_io.inputs import CladeInput, MatrixFile, Place, TreeInput, names_in
from phyloilp.problem_io.task import CharacterChoice, Task
from phyloilp.problem_io.typed_inputs import TypedMatrixInput

Replicates = Annotated[int | None, Option(metavar="N", help="Support from so many replicates.")]


def analyze(
    matrix: MatrixFile,
    tree: Annotated[str | None, Argument(metavar="[TREE]", help="Only trees that refine this one count.")] = None,
    outgroup: Outgroup = None,
    collapse: Annotated[
        str, Option(metavar="min-length|max-length|none", help="Which edges go before trees are counted.")
    ] = "min-length",
    max_trees: Annotated[int | None, Option(metavar="N", help="List at most N trees. [default: 1000]")] = None,
    bootstrap: Replicates = None,
    jackknife: Replicates = None,
    bremer: Annotated[bool, Option("--bremer", "--support", help="Work out Bremer support.")] = False,
    place: Place = False,
    all_trees: Annotated[bool, Option("--all", hidden=True)] = False,
    supported_only: Annotated[
        bool, Option("--supported-only", help="In the JSON's one tree, leave out edges that add no step.")
    ] = False,
    states: States = False,
    character: CharacterChoice = None,
    *,
    clades: CladeInput,
    reading: TypedMatrixInput,
    trees: TreeInput,
) -> Solving:
    """Find the shortest trees, with their consensus, CI and RI, support and apomorphies."""
    from phyloilp.analysis.analyzing import plan_for
    from phyloilp.cli.analysis import Analyzing

    if tree is None and (place or trees != TreeInput()):
        raise InputError("--place, --prune, --tree-number and --tree-format need a tree")
    data, given = (reading.read(matrix), [None]) if tree is None else trees.read(matrix, tree, reading, placing=place)
    others = OtherTrees(supported_only=supported_only)
    problem = others.problem(data, given[0], place=place, **clades.options())
    plan = plan_for(problem, names_in(outgroup), collapse, max_trees, bremer, bootstrap=bootstrap, jackknife=jackknife)
    task = Task(
        problem,
        reading.files(matrix, tree),
        states,
        character,
        others.finish,
        rooting(problem, outgroup),
        hints(problem),
    )
    return Analyzing(task, plan)
