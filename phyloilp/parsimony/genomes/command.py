"""The report on a sparse problem, which stays short however large the tree is."""

from typing import Any

from phyloilp.data.amounts import plain
from phyloilp.data.sparse import STATES, unpacked
from phyloilp.parsimony import command
from phyloilp.parsimony.criteria.sparse.criterion import SparseCriterion, SparseReconstruction
from phyloilp.parsimony.genomes.dense import MOST_CELLS
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.problem_io.report import Presentation
from phyloilp.result import Result

_MOST_PRINTED_TAXA = 100
_MOST_LISTED_STATES = 10_000_000


def present(result: Result[Any], states: bool) -> Presentation:
    solution = result.solution
    if solution is None:
        return command.without_tree(result)
    tree, matrix = solution.tree, SparseCriterion.of(result.problem).matrix
    # FASTA has no ancestor. Its JSON keeps the fields that it has as a dense matrix, for as long as that can be made.
    most = _MOST_LISTED_STATES if matrix.has_ancestor else 2 * MOST_CELLS
    with_states = states and len(tree.children) * len(matrix.characters) <= most
    if len(tree.taxa) <= _MOST_PRINTED_TAXA or "trees" in result.details or "support" in result.details:
        shown = command.present(result, with_states)
    else:
        shown = _summary(result, solution)
        command.add_constraints(shown, result)
        shown.fields = command.with_states(Presentation([], [], tree), solution).fields if with_states else {}
    if states and not with_states:
        shown.fields["nodes"] = _nodes(solution)
        shown.body += ["At this size, --json and -o give each node's mutations in place of all its states."]
    return shown


def _summary(result: Result[Any], solution: ParsimonyTree) -> Presentation:
    problem, tree = solution.problem, solution.tree
    rows, marks = [("Length", str(result.objective))], {}
    if isinstance(problem, ParsimonyRefinement):
        is_star = SparseCriterion.of(problem).is_star and not problem.constraints.placed
        before = result.statistics.get("start_objective") if is_star else plain(problem.input_length)
        marks = {edge.node: f"[&new=true,steps={edge.support}]" for edge in solution.new_edges}
        unsupported = sum(not edge.support for edge in solution.new_edges)
        count = f", of which {unsupported:,} can each be removed without adding a step"
        rows = [
            ("Length", f"{result.objective}" + (f" (before: {before})" if before is not None else "")),
            ("New edges", f"{len(marks):,}" + (count if unsupported else "")),
        ]
    rows += command.search_rows(result)
    rows.append(("Genomes", f"{len(tree.taxa):,}, with {len(problem.matrix.characters):,} sites"))
    body = ["", "The tree is too large to print. -o writes it as .pb, .auspice.json or Newick, and --json prints it."]
    if isinstance(problem, ParsimonyRefinement) and unsupported:
        body.append("--supported-only removes such edges one after another, until each that is left saves a step.")
    return Presentation(rows, body, tree, marks, is_measured=not isinstance(problem, ParsimonyRefinement))


def _nodes(solution: ParsimonyTree) -> list[dict[str, Any]]:
    tree, names = solution.tree, solution.problem.matrix.characters

    def written(site: int, before: int, after: int) -> str:
        return f"{STATES[before.bit_length() - 1]}{names[site]}{STATES[after.bit_length() - 1]}"

    edges = SparseReconstruction.of(solution).ancestors.mutations
    mutations = ([written(*unpacked(each)) for each in sorted(edge)] for edge in edges)
    columns = zip(tree.parents, tree.labels, solution.changes, mutations, strict=True)
    return [
        {"node": node, "parent": parent, "label": label, "changes": changes, "mutations": own}
        for node, (parent, label, changes, own) in enumerate(columns)
    ]
