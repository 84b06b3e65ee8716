"""The commands ``refine``, ``parsimony`` and ``score``."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from typing import Annotated, Any

from typer import Option

from phyloilp.data.amounts import plain
from phyloilp.data.character_types import UNORDERED
from phyloilp.data.matrix import Matrix
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError
from phyloilp.parsimony.criteria.interface import IMPLIED_WEIGHTS
from phyloilp.parsimony.outgroup import outgroup_of, rooted_result
from phyloilp.parsimony.problem import Parsimony, ParsimonyRefinement, ParsimonyScore
from phyloilp.parsimony.solution import NewEdge, ParsimonyTree, Support
from phyloilp.problem_io.inputs import CladeInput, Files, MatrixFile, Place, TreeFile, TreeInput, names_in
from phyloilp.problem_io.report import Presentation, constraint_rows, criterion_rows, states_table
from phyloilp.problem_io.task import CharacterChoice, Task
from phyloilp.problem_io.typed_inputs import TypedMatrixInput
from phyloilp.result import Result
from phyloilp.runtime.descriptions import description_named

_MOST_NAMED_TAXA = 6
_MOST_LISTED_EDGES, _MOST_LISTED_PLACES = 20, 3
_MOST_TREES, _MOST_PRINTED_TREES = 1000, 10


class Optimality(StrEnum):
    PARSIMONY = "parsimony"
    COMPATIBILITY = "compatibility"


@dataclass
class OtherTrees:
    all_trees: Annotated[bool, Option("--all", help="List the optimal trees, with their strict consensus.")] = False
    max_trees: Annotated[
        int | None, Option(metavar="N", help=f"List at most N. [default with --all: {_MOST_TREES}]")
    ] = None
    support: Annotated[bool, Option("--support", help="Work out the Bremer support of each new edge.")] = False
    supported_only: Annotated[
        bool, Option("--supported-only", help="Leave out new edges for as long as that adds no step.")
    ] = False

    @property
    def finish(self) -> Callable[[ParsimonyTree], ParsimonyTree] | None:
        return ParsimonyTree.supported if self.supported_only else None

    def problem(self, matrix: Matrix, tree: Tree | None, **constraints: Any) -> ParsimonyRefinement:
        if self.supported_only and self.support:
            raise InputError("--support is about the edges of a binary tree, so it does not go with --supported-only")
        cap = _MOST_TREES if self.all_trees and self.max_trees is None else self.max_trees
        return ParsimonyRefinement(matrix, tree, max_trees=cap, support=self.support, **constraints)


States = Annotated[bool, Option("--states", help="Add ancestral states, and the changes on each edge.")]
Outgroup = Annotated[list[str] | None, Option(metavar="TAXON[,...]", help="Root the output on these taxa.")]


def rooting(problem: Parsimony, outgroup: list[str] | None) -> Callable[[Result[Any]], Result[Any]]:
    return partial(rooted_result, outgroup=outgroup_of(problem, names_in(outgroup)))


def hints(problem: Parsimony) -> tuple[str, ...]:
    gaps = "gaps were taken as missing; if they mark characters that do not apply, give --gaps inapplicable"
    return (gaps,) * (problem.matrix.has_gaps and UNORDERED in problem.matrix.types)


def refine(
    matrix: MatrixFile,
    tree: TreeFile,
    criterion: Annotated[Optimality, Option(help="What the refinement optimizes.")] = Optimality.PARSIMONY,
    states: States = False,
    character: CharacterChoice = None,
    outgroup: Outgroup = None,
    place: Place = False,
    *,
    clades: CladeInput,
    others: OtherTrees,
    reading: TypedMatrixInput,
    trees: TreeInput,
) -> Task:
    """Resolve a tree's polytomies so that its parsimony length is least, or the most characters are compatible."""
    if criterion is Optimality.COMPATIBILITY and others != OtherTrees():
        raise InputError("--all, --max-trees, --support and --supported-only are for parsimony only")
    if criterion is Optimality.COMPATIBILITY and (outgroup or place or clades):
        raise InputError("--outgroup, --clade, --no-clade and --place are for parsimony only")
    data, (given,) = trees.read(matrix, tree, reading, placing=place)
    files = reading.files(matrix, tree)
    if criterion is not Optimality.PARSIMONY:
        other: Any = description_named(f"{criterion}-refinement").problem
        return Task(other(data, given), files, states, character)
    problem = others.problem(data, given, place=place, **clades.options())
    return Task(problem, files, states, character, others.finish, rooting(problem, outgroup), hints(problem))


def parsimony(
    matrix: MatrixFile,
    states: States = False,
    character: CharacterChoice = None,
    outgroup: Outgroup = None,
    *,
    clades: CladeInput,
    others: OtherTrees,
    reading: TypedMatrixInput,
) -> Task:
    """Find a most parsimonious tree, by refining the star."""
    problem = others.problem(reading.read(matrix), None, **clades.options())
    return Task(
        problem, reading.files(matrix), states, character, others.finish, rooting(problem, outgroup), hints(problem)
    )


def score(
    matrix: MatrixFile,
    tree: TreeFile,
    states: States = False,
    character: CharacterChoice = None,
    outgroup: Outgroup = None,
    *,
    reading: TypedMatrixInput,
    trees: TreeInput,
) -> Task:
    """Give the parsimony length of a tree as it is, polytomies included."""
    data, (given,) = trees.read(matrix, tree, reading)
    problem = ParsimonyScore(data, given)
    return Task(
        problem,
        reading.files(matrix, tree),
        states,
        character,
        arrange=rooting(problem, outgroup),
        notes=hints(problem),
    )


def present(result: Result[ParsimonyTree], states: bool) -> Presentation:
    solution = result.solution
    if solution is None:
        return without_tree(result)
    problem = solution.problem
    shown = Presentation([("Length", str(result.objective))], ["", solution.tree.to_newick()], solution.tree)
    shown.is_measured = isinstance(problem, ParsimonyScore)
    if isinstance(problem, ParsimonyRefinement):
        length = f"{result.objective} (before: {plain(problem.input_length)})"
        supports, in_steps = result.details.get("support", ()), IMPLIED_WEIGHTS not in problem.criterion_traits
        shown = refined([("Length", length)], solution.tree, solution.new_edges, "character", supports, in_steps)
        _add_other_trees(shown, result)
        add_constraints(shown, result)
    facts = problem.describe_criterion(solution) if isinstance(problem, Parsimony) else {}
    shown.rows[1:1] = criterion_rows(**facts)
    return with_states(shown, solution) if states else shown


def without_tree(result: Result[Any]) -> Presentation:
    """Only a solver that works from its model alone can end with no tree. Its bound may be one under constraints."""
    shown = Presentation([("Length", "unknown, since the solver found no solution")], [], None)
    add_constraints(shown, result)
    if constraints := result.problem.constraints:  # type: ignore[attr-defined]
        shown.fields["constraints"] = constraints.described()
    return shown


def search_rows(result: Result[Any]) -> list[tuple[str, str]]:
    """What a tree search says about a length that is not proved."""
    if "hits" not in result.details:
        return []
    hits, starts, tied = (result.details[key] for key in ("hits", "starts", "tied_trees"))
    rows = [("Hits", f"{hits} of {starts} independent starts" if starts else "none, since no start has ended")]
    return rows + [("Equally short", f"{len(tied)} more found, which --json gives")] * bool(tied)


def add_constraints(shown: Presentation, result: Result[Any]) -> None:
    """The constraints go next to the length, so that an optimum under them does not read as the global one."""
    shown.rows[1:1] = constraint_rows(**result.problem.constraints.described())  # type: ignore[attr-defined]
    if placed := result.details.get("places", ()):
        shown.body += ["", "The equally good places in the given tree:"]
    for each in placed[:_MOST_LISTED_EDGES]:
        places = [place.describe() for place in each.places[:_MOST_LISTED_PLACES]]
        places += [f"and {len(each.places) - len(places)} more"] * (len(each.places) > len(places))
        shown.body.append(f"  {each.taxon}: {'; '.join(places)}")
    if placed[_MOST_LISTED_EDGES:]:
        shown.body.append(f"  and those of {len(placed) - _MOST_LISTED_EDGES} more taxa, which --json gives")


def _add_other_trees(shown: Presentation, result: Result[ParsimonyTree]) -> None:
    details = result.details
    shown.rows += search_rows(result)
    if "trees" in details:
        shown.trees, count = details["trees"], details["tree_count"]
        listed = "" if count == len(shown.trees) else f", of which {len(shown.trees)} are listed"
        shown.rows.append(("Optimal trees", ("more than the limit" if count is None else str(count)) + listed))
        shown.body += ["", "Optimal trees:", *(tree.to_newick() for tree in shown.trees[:_MOST_PRINTED_TREES])]
        shown.body += ["and more, which --json and -o give"] if shown.trees[_MOST_PRINTED_TREES:] else []
    if "consensus" in details:
        shown.body += ["", "The strict consensus of all optimal trees:", details["consensus"].to_newick()]


def refined(
    rows: list[tuple[str, str]],
    tree: Tree,
    edges: Sequence[NewEdge],
    witness: str,
    supports: Sequence[Support] = (),
    in_steps: bool = True,
) -> Presentation:
    bremer = {s.node: f",bremer={s.bremer if s.bound == s.bremer else f'{{{s.bound},{s.bremer}}}'}" for s in supports}
    marks = {edge.node: f"[&new=true,steps={edge.support}{bremer.get(edge.node, '')}]" for edge in edges}
    unsupported = [edge.node for edge in edges if not edge.support]
    count = f"{len(edges)}" + (f", of which no {witness} supports {len(unsupported)}" if unsupported else "")
    shown = Presentation([*rows, ("New edges", count)], ["", tree.marked_newick(marks)], tree, marks)
    if edges:
        added = f"N steps to the {witness}s" if in_steps else "N to the length"
        shown.body += ["", f"[&new=true,steps=N] marks a new edge; contracting it would add {added}."]
    if supports:
        shown.body += [f"bremer=N says that the shortest refinement without the edge is N{' steps' * in_steps} longer."]
    if unsupported:
        shown.body += [f"No {witness} supports the new edges above:", *_clades(tree, unsupported)]
    return shown


def with_states(shown: Presentation, solution: ParsimonyTree) -> Presentation:
    shown.fields["nodes"] = _nodes(solution)
    shown.body += ["", *states_table(shown.fields["nodes"])]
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


def from_files(kind: type[ParsimonyRefinement | ParsimonyScore], files: Files) -> ParsimonyRefinement | ParsimonyScore:
    files.require(kind, *((2,) if issubclass(kind, ParsimonyScore) else (1, 2)))
    matrix, trees = files.matrix_and_trees()
    if issubclass(kind, ParsimonyScore):
        return kind(matrix, *trees)
    return kind(matrix, *trees, place=files.place, **files.clades.options())
