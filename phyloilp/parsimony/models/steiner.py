"""Refinement as one Steiner tree in the Buneman graph; see formulations/parsimony-steiner.md."""

import math
from itertools import product

import numpy as np

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import bits
from phyloilp.errors import InputError, NotApplicableError, suggesting
from phyloilp.hitting_set import GeneralizedHittingSet, HittingTree
from phyloilp.hitting_set import search as hitting
from phyloilp.hitting_set.buneman import MOST_WORDS
from phyloilp.hitting_set.problem import rooted_at
from phyloilp.parsimony.graft import Merges, hang
from phyloilp.parsimony.models.solving import as_length
from phyloilp.parsimony.reduced_run import ReducedRun, on_reduced
from phyloilp.parsimony.reductions.fitch import ReducedInstance
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.credit import crediting
from phyloilp.solvers.model import Assignment
from phyloilp.solvers.whole import Whole

_MOST_POSITIONS = 4_000
_MOST_LETTERS = 5_000_000


@on_reduced
def solve(search: ReducedRun, solver: str) -> None:
    with suggesting(f"auto or {solver.partition(':')[0]}-compact"):
        prove(search, solver)


@on_reduced
def export(folded: ReducedRun) -> Whole:
    search = folded.unfolded()
    with suggesting("cpsat-compact"):
        problem, big_m, heavy = _as_hitting_set(search, MOST_WORDS)
        inner = search.run.subproblem(problem)
        whole = hitting.export(problem, inner)
    assert whole is not None
    steiner_tree = whole.model.solution_of

    def solution_of(values: Assignment) -> ParsimonyTree:
        assert steiner_tree is not None
        if problem.evaluate(found := steiner_tree(values)) >= big_m + heavy:
            raise NotApplicableError("this solution of the Steiner model breaks a split of the given tree")
        return search.solution(_merges(found))

    whole.model.solution_of = solution_of
    return Whole(whole.model, search.reduced.offset + whole.shift - big_m, scale=search.criterion.scale)


def _merges(solution: HittingTree) -> Merges:
    parents = rooted_at(solution, solution.chosen[0])
    number = {sequence: vertex for vertex, sequence in enumerate(parents)}
    tree = {number[sequence]: number[parent] for sequence, parent in parents.items()}
    return hang(tree, [number[sequence] for _, sequence in solution.choices])


def prove(folded: ReducedRun, solver: str | None, spare_sequences: int = MOST_WORDS) -> None:
    search, run = folded.unfolded(), folded.run
    problem, big_m, heavy = _as_hitting_set(search, spare_sequences)

    def bounded(bound: Exact) -> None:
        search.prove(max(0, int(bound) - big_m))

    def offer() -> None:
        if (solution := inner.solution) and inner.objective is not None and inner.objective < big_m + heavy:
            with crediting(inner.best.finder):
                search.offer_tree(_merges(solution), int(inner.objective) - big_m)

    def offer_if_optimal(_: object) -> None:
        """The bound of the whole run may be ahead of the model's."""
        if inner.objective == search.bound + big_m:
            offer()

    inner = run.subproblem(problem, on_offer=offer_if_optimal, on_bound=bounded)
    try:
        hitting.solve(problem, inner, solver, spare_sequences, before_solver=folded.first_tree)
    finally:
        run.record(**{key: value for key, value in inner.statistics.items() if key != "reduction_seconds"})
        if "root_relaxation" in inner.statistics:
            run.record(root_relaxation=round(as_length(search, float(inner.statistics["root_relaxation"]) - big_m), 4))
        offer()


def _as_hitting_set(search: ReducedRun, spare_sequences: int) -> tuple[GeneralizedHittingSet, int, int]:
    """The hitting set problem, the total weight of the given tree's splits in it, and the weight of each."""
    reduced, run = search.reduced, search.run
    with run.timing("building"):
        # A split of the given tree is a binary character so heavy that it changes only once.
        splits = _splits(reduced, spare_sequences)
        heavy = reduced.leaves * int(reduced.sites.weights.sum()) + 1
        big_m = heavy * splits.shape[1]
        # Without reductions a site may weigh nothing, and with them no site may be left.
        weighted = reduced.sites.weights > 0
        weights = [*reduced.sites.weights[weighted].tolist(), *[heavy] * splits.shape[1]] or [1]
        blocks = []
        for cells, sides in zip(reduced.sites.masks[:, weighted].tolist(), splits.tolist(), strict=True):
            run.check()
            blocks.append([(0, [(*sequence, *sides) or (0,) for sequence in product(*map(bits, cells))])])
        try:
            return GeneralizedHittingSet(blocks, weights), big_m, heavy
        except InputError:
            raise NotApplicableError("the weights are too large for the Steiner model") from None


def _splits(reduced: ReducedInstance, spare_sequences: int) -> np.ndarray:
    """For each leaf and inner edge, whether the leaf is below it. Refuses an instance that is plainly too large."""
    masks, edges = reduced.sites.masks, range(reduced.leaves, reduced.hub()[0])
    positions = masks.shape[1] + len(edges)
    if positions > _MOST_POSITIONS:
        raise NotApplicableError(f"the Steiner model takes {_MOST_POSITIONS:,} sites and splits, not {positions:,}")
    sequences = [math.prod(row) for row in np.bitwise_count(masks).tolist()]
    if max(sequences) > spare_sequences or sum(sequences) * positions > _MOST_LETTERS:
        limit = min(spare_sequences, _MOST_LETTERS // (max(1, positions) * reduced.leaves))
        raise NotApplicableError(
            f"the taxa's possible sequences exceed the Steiner model's limit, here {limit:,} for each"
        )
    below = np.zeros((len(edges), reduced.leaves), dtype=np.uint8)
    for row, node in zip(below, edges, strict=True):
        for child in reduced.children[node]:
            row[child if child < reduced.leaves else below[child - reduced.leaves] > 0] = 1
    return below.T
