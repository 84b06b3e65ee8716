"""Roots the trees of a result on an outgroup. No length changes."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from phyloilp.data.frozen import FrozenMapping
from phyloilp.data.names import find_taxa, listing
from phyloilp.data.rooting import best_outgroup_edge, outgroup_edge, with_root_above
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import InputError, warn
from phyloilp.parsimony.graft import contracted
from phyloilp.parsimony.problem import Parsimony
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.result import Result

_ROOT_MATTERS = "the root is fixed by an ancestor or by costs that depend on it"


def outgroup_of(problem: Parsimony, names: str | Iterable[str] | None) -> tuple[str, ...]:
    """By the tree's names. With none given, it is the one that the matrix's script names, which may be empty."""
    names = [names] if isinstance(names, str) else list(names or ())
    if problem.is_rooted:
        if names:
            raise InputError(f"no outgroup can root this tree, since {_ROOT_MATTERS}; require the ingroup as a clade")
        if problem.matrix.enforced.outgroup:
            warn(f"the script's outgroup is ignored, since {_ROOT_MATTERS}", problem.matrix.source)
        return ()
    if not (names := names or list(problem.matrix.enforced.outgroup)):
        return ()
    spelling = problem.names_by_row()
    rows = find_taxa(names, "the outgroup", problem.matrix.taxa, spelling)
    if len(rows) == len(spelling):
        raise InputError("the outgroup has every taxon, so it leaves no ingroup")
    return tuple(spelling[row] for row in rows)


def rooted_on(tree: Tree, outgroup: Iterable[str]) -> tuple[Tree, list[int]]:
    """As ``with_root_above``. If no edge sets the outgroup apart, the root is beside as much of it as one does."""
    places = {name: position for position, name in enumerate(tree.taxa)}
    positions = [places[name] for name in outgroup]
    return with_root_above(tree, best_outgroup_edge(tree, positions), positions[0])


def is_apart(tree: Tree, outgroup: Iterable[str]) -> bool:
    members = set(outgroup)
    return outgroup_edge(tree, {position for position, name in enumerate(tree.taxa) if name in members}) is not None


def rooted_result(result: Result[ParsimonyTree], outgroup: tuple[str, ...]) -> Result[ParsimonyTree]:
    if not outgroup or (solution := result.solution) is None:
        return result
    tree, edges = rooted_on(solution.tree, outgroup)
    new_node = {old: new for new, old in enumerate(edges) if new}
    rooted = ParsimonyTree(without_root(solution.problem), tree)  # type: ignore[arg-type]
    supports = {new_node[node]: cost for node, cost in solution.exact_supports.items() if node in new_node}
    vars(rooted).update(exact_supports=supports)  # At the root, one edge has become two.
    details, notes = dict[str, Any](result.details), result.notes
    for key in details.keys() & {"trees", "tied_trees"}:
        details[key] = tuple(rooted_on(each, outgroup)[0] for each in details[key])
    if "consensus" in details:
        details["consensus"] = rooted_on(details["consensus"], outgroup)[0]
    if "support" in details:
        moved = (replace(each, node=new_node[each.node]) for each in details["support"] if each.node in new_node)
        details["support"] = tuple(sorted(moved, key=lambda each: each.node))
    if not is_apart(tree, outgroup):
        notes += (f"no edge sets the outgroup apart, so the root is next to {listing(tree.cluster(1))}",)
    return replace(result, solution=rooted, details=FrozenMapping(details), notes=notes)


def without_root(problem: Parsimony) -> Parsimony:
    """A problem whose criterion needs no root, in which a solution need not keep that of the given tree."""
    constraints = replace(problem.constraints, backbone=(tree := problem.constraints.backbone) and _unrooted(tree))
    return problem.with_data(problem.matrix, _unrooted(problem.tree), constraints=constraints)


def _unrooted(tree: Tree) -> Tree:
    while len(top := tree.children[tree.base]) == 2 and (inner := [child for child in top if tree.children[child]]):
        tree = contracted(tree, inner[:1])
    nodes = tree.to_nodes()
    nodes.rooted = None
    return build_tree(nodes)
