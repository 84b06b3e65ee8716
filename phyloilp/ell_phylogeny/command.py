"""The command ``ell-phylogeny``."""

from typing import Annotated

from typer import Option

from phyloilp.data.names import listing
from phyloilp.ell_phylogeny.problem import EllPhylogeny, FixedEllPhylogeny, PhylogeneticNumber, RestrictedEllPhylogeny
from phyloilp.ell_phylogeny.solution import LabeledTree
from phyloilp.errors import InputError
from phyloilp.problem_io.inputs import Files, MatrixFile, MatrixInput, TreeInput
from phyloilp.problem_io.report import Presentation, aligned, states_table
from phyloilp.problem_io.task import CharacterChoice, Task
from phyloilp.result import Result

_MOST_LISTED_CHARACTERS = 20


def ell_phylogeny(
    matrix: MatrixFile,
    tree: Annotated[str | None, Option(metavar="FILE", help="Keep this topology. Several trees are ranked.")] = None,
    restricted: Annotated[bool, Option("--restricted", help="Allow no ancestors but the taxa.")] = False,
    ell: Annotated[
        str | None, Option(metavar="L[,L...]", help="Decide only whether L suffices, or one limit for each state.")
    ] = None,
    states: Annotated[bool, Option("--states", help="Add the states of every node to the report.")] = False,
    character: CharacterChoice = None,
    *,
    reading: MatrixInput,
    trees: TreeInput,
) -> Task:
    """Find the phylogenetic number: the fewest components that every state can keep to."""
    if tree is not None and restricted:
        raise InputError("--tree and --restricted are different settings; give only one of them")
    if tree is None and trees != TreeInput():
        raise InputError("--prune, --tree-number and --tree-format need --tree")
    try:
        limits = None if ell is None else [int(limit) for limit in ell.split(",")]
    except ValueError:
        raise InputError(f"--ell takes whole numbers, separated by commas, not {ell!r}") from None
    problem: PhylogeneticNumber
    if tree is not None:
        problem = FixedEllPhylogeny(*trees.read(matrix, tree, reading, several=True), ell=limits)
    else:
        problem = (RestrictedEllPhylogeny if restricted else EllPhylogeny)(reading.read(matrix), ell=limits)
    return Task(problem, reading.files(matrix, tree), states, character)


def present(result: Result[LabeledTree], states: bool) -> Presentation:
    solution = result.solution
    shown = Presentation([], [], solution.tree if solution else None)
    if solution is not None:
        shown.rows.append(("Number", str(result.objective)))
    if forcing := result.details.get("forcing"):
        alone = isinstance(result.problem, FixedEllPhylogeny)
        shown.rows.append(("Bound forced by", f"{listing(forcing)} ({'each alone' if alone else 'together'})"))
    if "ranking" in result.details:
        rows = [(r.rank, r.tree, r.objective or "", r.bound or "", r.status.value) for r in result.details["ranking"]]
        shown.body += [
            "",
            *aligned([("Rank", "Tree", "Number", "Bound", "Status"), *(list(map(str, r)) for r in rows)]),
        ]
    if solution is not None:
        shown.body += ["", solution.tree.to_newick(), "", *_components(solution)]
        if states:
            shown.fields["nodes"] = result.problem.describe(solution)["nodes"]
            shown.body += ["", *states_table(shown.fields["nodes"])]
    return shown


def _components(solution: LabeledTree) -> list[str]:
    named = [pair for pair in zip(solution.matrix.characters, solution.components, strict=True) if pair[1]]
    named.sort(key=lambda pair: -max(pair[1].values()))
    rows = [
        (name, "  ".join(f"{s}: {n}" for s, n in counts.items())) for name, counts in named[:_MOST_LISTED_CHARACTERS]
    ]
    more = [f"and {len(named) - len(rows)} with no more components, which --json lists"] if named[len(rows) :] else []
    return aligned([("Character", "Components of each state"), *rows]) + more


def from_files(kind: type[PhylogeneticNumber], files: Files) -> PhylogeneticNumber:
    if issubclass(kind, FixedEllPhylogeny):
        files.require(kind, 2)
        return kind(*files.matrix_and_trees(several=True))
    files.require(kind, 1)
    return kind(files.reading.read(files.paths[0]))
