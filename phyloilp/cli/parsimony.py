"""The commands ``refine``, ``parsimony`` and ``score``."""

from enum import StrEnum
from functools import partial
from typing import Annotated, Any

from typer import Argument, Option

from phyloilp.cli.output import aligned
from phyloilp.cli.solving import Presentation, Task, solving_command
from phyloilp.data.amounts import plain
from phyloilp.data.tree import Tree
from phyloilp.formats import read_matrix, read_tree
from phyloilp.parsimony import ParsimonyRefinement, ParsimonyScore, ParsimonyTree
from phyloilp.result import Result

_MOST_NAMED_TAXA = 6
_MOST_LISTED_EDGES = 20


class Criterion(StrEnum):
    PARSIMONY = "parsimony"


MatrixFile = Annotated[str, Argument(metavar="MATRIX", help="NEXUS, FASTA, PHYLIP or CSV.")]
TreeFile = Annotated[str, Argument(metavar="TREE", help="Newick or NEXUS.")]
Gaps = Annotated[str, Option(metavar="missing|state", help="What a gap is.")]
Datatype = Annotated[
    str | None, Option(metavar="dna|protein|standard", help="How to read symbols. [default: from the file]")
]
States = Annotated[bool, Option("--states", help="Add ancestral states, and the changes on each edge.")]


@solving_command
def refine(
    matrix: MatrixFile,
    tree: TreeFile,
    criterion: Annotated[Criterion, Option(help="What the refinement optimizes.")] = Criterion.PARSIMONY,
    gaps: Gaps = "missing",
    datatype: Datatype = None,
    states: States = False,
) -> Task:
    """Resolve a tree's polytomies so that its parsimony length is least."""
    problem = ParsimonyRefinement(read_matrix(matrix, gaps=gaps, datatype=datatype), read_tree(tree))
    return Task(problem, [matrix, tree], partial(_present, states=states))


@solving_command
def parsimony(matrix: MatrixFile, gaps: Gaps = "missing", datatype: Datatype = None, states: States = False) -> Task:
    """Find a most parsimonious tree, by refining the star."""
    problem = ParsimonyRefinement(read_matrix(matrix, gaps=gaps, datatype=datatype))
    return Task(problem, [matrix], partial(_present, states=states))


@solving_command
def score(
    matrix: MatrixFile, tree: TreeFile, gaps: Gaps = "missing", datatype: Datatype = None, states: States = False
) -> Task:
    """Give the parsimony length of a tree as it is, polytomies included."""
    problem = ParsimonyScore(read_matrix(matrix, gaps=gaps, datatype=datatype), read_tree(tree))
    return Task(problem, [matrix, tree], partial(_present, states=states))


def _present(result: Result[ParsimonyTree], states: bool) -> Presentation:
    solution = result.solution
    assert solution is not None  # These problems report a tree before any method runs.
    problem, tree, edges = solution.problem, solution.tree, solution.new_edges
    marks = {edge.node: f"[&new=true,steps={edge.support}]" for edge in edges}
    shown = Presentation([("Length", str(result.objective))], ["", tree._newick(marks)], tree, marks)
    if isinstance(problem, ParsimonyRefinement):
        unsupported = [edge.node for edge in edges if not edge.support]
        shown.rows = [
            ("Length", f"{result.objective} (before: {plain(problem.evaluate(problem.tree))})"),
            (
                "New edges",
                f"{len(edges)}" + (f", of which no character supports {len(unsupported)}" if unsupported else ""),
            ),
        ]
        if edges:
            shown.body += ["", "[&new=true,steps=N] marks a new edge; contracting it would add N steps."]
        if unsupported:
            shown.body += ["No character supports the new edges above:", *_clades(tree, unsupported)]
    if states:
        shown.fields["nodes"] = _nodes(solution)
        shown.body += ["", *_states_table(shown.fields["nodes"])]
    return shown


def _clades(tree: Tree, nodes: list[int]) -> list[str]:
    lines = []
    for node in nodes[:_MOST_LISTED_EDGES]:
        taxa = tree.cluster(node)
        few = len(taxa) <= _MOST_NAMED_TAXA
        lines.append("  " + (", ".join(taxa) if few else f"the {len(taxa)} taxa from {taxa[0]} to {taxa[-1]}"))
    if len(nodes) > len(lines):
        lines.append(f"  and {len(nodes) - len(lines)} more, which have steps=0 in the tree")
    return lines


def _nodes(solution: ParsimonyTree) -> list[dict[str, Any]]:
    tree = solution.tree
    return [
        {"node": node, "parent": parent, "label": label, "changes": changes, "states": solution.states(node)}
        for node, (parent, label, changes) in enumerate(zip(tree.parents, tree.labels, solution.changes, strict=True))
    ]


def _states_table(nodes: list[dict[str, Any]]) -> list[str]:
    separator = "" if all(len(state) == 1 for node in nodes for state in node["states"]) else " "
    rows = [["Node", "Parent", "Label", "Changes", "States"]]
    for node in nodes:
        cells = ["" if node[key] is None else str(node[key]) for key in ("node", "parent", "label", "changes")]
        rows.append([*cells, separator.join(node["states"])])
    return aligned(rows)
