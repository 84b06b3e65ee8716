"""What ``on_reduced`` hands to a plugin, under the criteria other than Fitch's."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from phyloilp.data.cells import Cells, bits
from phyloilp.data.character_types import DOLLO, IRREVERSIBLE, ORDERED, STAR_HOMOPLASY, UNORDERED, CharacterType
from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.data.step_matrix import StepMatrix
from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.sankoff.columns import Leaves
from phyloilp.parsimony.criteria.sankoff.costs import Costs, costs_of
from phyloilp.parsimony.criteria.sankoff.criterion import SankoffCriterion
from phyloilp.parsimony.criteria.star_homoplasy.labels import meet
from phyloilp.parsimony.exact.arborescence.polytomy import LineagePolytomy, Steps
from phyloilp.parsimony.exact.arborescence.search import Polytomies
from phyloilp.parsimony.exact.arborescence.strategies import MOST_MEETS
from phyloilp.parsimony.models.arborescence import DividedPolytomy
from phyloilp.parsimony.models.implied_weights import counted_characters, has_model
from phyloilp.parsimony.problem import Parsimony, ParsimonyRefinement, ParsimonyScore
from phyloilp.parsimony.reductions.sankoff import all_columns
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run

Attempt = Callable[..., None]


def in_general(problem: Parsimony, run: Run[ParsimonyTree], attempt: Attempt) -> None:
    """The problem itself. Under implied weights, ``characters`` has those whose steps our model counts."""
    own = _going_on(run, problem)
    if run.bound is not None:
        own.prove(run.bound)
    own.best.on_offer, own.best.on_bound = run.offer, run.prove
    if has_model(problem):
        own.details["characters"] = counted_characters(problem)
    attempt(own)


def _going_on(run: Run[ParsimonyTree], part: Parsimony) -> Run[ParsimonyTree]:
    """A run that begins with the start and the best tree of another, on the same taxa and tree."""
    own = run.subproblem(part)
    own.start = run.start and part.as_solution(run.start.tree)
    if run.solution is not None:
        own.offer(part.as_solution(run.solution.tree))
    return own


def by_cost_tables(problem: Parsimony, run: Run[ParsimonyTree], attempt: Attempt) -> None:
    """The same tree, with a character for each column. A length there is the true one times ``scale``, less ``offset``.

    ``costs`` has the table and the root's costs of each column. With those, every tree costs ``surcharges`` too much.
    """
    criterion = SankoffCriterion.of(problem)
    leaves, offset = all_columns(criterion, run)
    kind = ParsimonyRefinement if problem.refines else ParsimonyScore
    own = _going_on(run, kind(_as_matrix(leaves, problem.tree, problem.is_rooted), problem.tree))
    if run.bound is not None:
        own.prove(max(0, int(run.bound * criterion.scale) - offset))
    own.best.on_offer = lambda solution: run.offer(problem.as_solution(solution.tree))
    own.best.on_bound = lambda bound: run.prove(criterion.unscaled(math.ceil(bound) + offset))
    columns = leaves.columns
    own.details |= {
        "costs": [(_table(each.costs), each.costs.root) for each in columns.families for _ in each.weights],
        "surcharges": columns.surcharges(leaves.messages(slice(None))),
        "offset": offset,
        "scale": criterion.scale,
    }
    attempt(own)


def _table(costs: Costs) -> list[list[int | None]]:
    return [[None if cost == costs.forbidden else cost for cost in row] for row in costs.table]


def _as_matrix(leaves: Leaves, tree: Tree, rooted: bool) -> Matrix:
    """If the root matters only to columns that were left out, a last character that costs nothing keeps it."""
    families, masks = leaves.columns.families, list(leaves.masks)
    states, types, weights = list[tuple[str, ...]](), list[CharacterType](), list[int]()
    for family in families:
        numbers = tuple(map(str, range(family.size)))
        states += [numbers] * len(family.weights)
        types += [_type_of(family.costs, numbers, len(tree.children) + len(tree.taxa))] * len(family.weights)
        weights += family.weights.tolist()
    if rooted and not any(family.costs.rooted and family.size > 1 for family in families):
        masks.append(np.ones((len(tree.taxa), 1), np.uint8))
        states, types, weights = [*states, ("0", "1")], [*types, IRREVERSIBLE], [*weights, 1]
    cells = Cells(np.concatenate(masks, axis=1), tuple(states), "standard")
    return build_matrix(tree.taxa, cells, None, weights=weights, types=types)


def _type_of(costs: Costs, states: tuple[str, ...], size: int) -> CharacterType:
    for kind in (UNORDERED, ORDERED, DOLLO, IRREVERSIBLE):
        if ((named := costs_of(kind, states, size)).table, named.root) == (costs.table, costs.root):
            return kind
    return StepMatrix(states, _table(costs))


def by_edits(problem: Parsimony, run: Run[ParsimonyTree], attempt: Attempt) -> None:
    """Each open polytomy is a star on its reduced rows, with a binary character for each edit, and whole weights."""
    if not isinstance(problem, ParsimonyRefinement):
        in_general(problem, run, attempt)
        return
    search = Polytomies(problem, run)

    def hand_over(polytomy: LineagePolytomy) -> Steps:
        meets = None if polytomy.closed else polytomy.meets(MOST_MEETS)
        divided = None if meets is None else DividedPolytomy(polytomy, meets)
        if divided is not None:
            divided.begin()
            search.report()
        yield
        if not polytomy.closed:
            attempt(_run_of(polytomy, divided, search.report))

    search.work(hand_over)


def _run_of(polytomy: LineagePolytomy, divided: DividedPolytomy | None, report: Callable[[], None]) -> Run[Any]:
    """If the meets can be listed, the details have their ``labels``, and what the reductions make of their graph."""
    edits, rows, constant = polytomy.edits, polytomy.rows, polytomy.reduced.constant
    made = sorted({edit for row in rows for edit in bits(edits.made(row))})

    def written(label: int) -> str:
        known = edits.known(label)
        return "".join(str(label >> edit & 1) if known >> edit & 1 else "?" for edit in made)

    def offer(solution: ParsimonyTree) -> None:
        tree = solution.tree
        polytomy.offer(meet(rows[int(name)] for name in tree.cluster(node)) for node in range(len(tree.children)))
        report()

    def prove(bound: Any) -> None:
        polytomy.raise_lower(constant + math.ceil(bound))
        report()

    cells, weights = {str(number): written(row) for number, row in enumerate(rows)}, [edits.price[e] for e in made]
    part = ParsimonyRefinement(Matrix(cells, weights=weights, datatype="standard", types=STAR_HOMOPLASY))
    own = polytomy.run.subproblem(part)
    if not own.model_only:
        own.offer(part.as_solution(polytomy.tree_on(list(cells))))
        own.prove(polytomy.lower - constant)
    own.best.on_offer, own.best.on_bound = offer, prove
    if divided is not None:
        own.details |= {
            "labels": list(map(written, divided.meets)),
            "forced": sorted(divided.forced),
            "forced_cost": divided.constant - constant,
            "networks": [each.described() for each in divided.smallest_first()],
        }
    return own
