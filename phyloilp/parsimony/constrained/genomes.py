"""Constraints on a sparse matrix. A small one is solved in its dense form. On a large one, genomes are placed."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from phyloilp.data.amounts import Exact
from phyloilp.data.pruning import without_rows
from phyloilp.data.sparse import ANY_BASE, GAP_STATE, SET_MASK, STATES
from phyloilp.data.tree import Tree
from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.criteria.sparse.criterion import SparseCriterion
from phyloilp.parsimony.criteria.sparse.placing import placed
from phyloilp.parsimony.genomes import dense, stages
from phyloilp.parsimony.genomes.parts import Attempt
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.credit import PREPARATION, crediting
from phyloilp.runtime.run import Run

_MOST_DENSE_TAXA = 1000  # With more, placing jointly is out of reach, and the dense search is slower than placing.
_REFINING_SHARE = 0.7


class BackboneProof(NamedTuple):
    """What the refinement of the backbone alone leaves for a certificate."""

    parts: object


def is_large(problem: ParsimonyRefinement) -> bool:
    """Whether it only places genomes, and on a tree that is too large for the dense form."""
    taxa = len(problem.tree.taxa)
    is_wide = taxa > _MOST_DENSE_TAXA or taxa * len(problem.matrix.characters) > dense.MOST_CELLS
    return is_wide and problem.constraints.only_place


def solve(problem: ParsimonyRefinement, run: Run[ParsimonyTree], attempt: Attempt, by: Callable[..., None]) -> None:
    """``by`` solves the dense form."""
    criterion, constraints, method = SparseCriterion.of(problem), problem.constraints, run.method
    with crediting(PREPARATION):
        run.prove(criterion.least_length())
    if constraints.only_place and not run.proved:
        assert constraints.backbone is not None
        rows, new_rows = (list(map(problem.row_of, own)) for own in (constraints.backbone.taxa, constraints.placed))
        tree = placed(criterion, constraints.backbone, rows, new_rows, run.check)
        with crediting(PREPARATION):
            run.offer(problem.as_solution(tree))
        if is_large(problem) and not (problem.max_trees or problem.support):
            with run.stage(_REFINING_SHARE * run.remaining) as stage:
                _refine(problem, tree, stage, attempt)
            run.method = method
            _bound(problem, run, attempt)
            if not run.proved:
                run.notes.append("on so large a tree, the bound counts only the new states of the placed genomes")
            return
    dense.solve(problem, run, attempt, "a search under these constraints", by)


def _refine(problem: ParsimonyRefinement, tree: Tree, run: Run[ParsimonyTree], attempt: Attempt) -> None:
    """The best refinement of the tree on which the genomes were placed."""
    fixed = problem.relaxed(tree=tree)
    own = run.subproblem(fixed, on_offer=lambda solution: run.offer(problem.as_solution(solution.tree)))
    with run.handing_over(own):
        stages.refine(fixed, own, attempt)


def _bound(problem: ParsimonyRefinement, run: Run[ParsimonyTree], attempt: Attempt) -> None:
    """No tree is shorter than the backbone's best refinement, with a step for each state that only new genomes have."""
    alone = backbone_alone(problem)
    owed = _new_states(SparseCriterion.of(problem), SparseCriterion.of(alone))
    own = run.subproblem(alone, on_bound=lambda bound: run.prove(bound + owed))
    try:
        with run.handing_over(own), suppress(NotApplicableError):
            stages.refine(alone, own, attempt)
    finally:
        run.evidence += map(BackboneProof, own.evidence)


def backbone_alone(problem: ParsimonyRefinement) -> ParsimonyRefinement:
    matrix = without_rows(problem.matrix, set(map(problem.row_of, problem.constraints.placed)))
    return problem.relaxed(matrix=matrix, tree=problem.constraints.backbone)


def _new_states(everyone: SparseCriterion, some: SparseCriterion) -> Exact:
    """A cell that allows every state of the matrix counts as missing."""
    cells = np.arange(SET_MASK + 1)
    known = cells != ANY_BASE | GAP_STATE * (everyone.matrix.states[0] == STATES)
    seen = np.bitwise_or.reduce(np.where((some.cell_counts > 0) & known, cells, 0), axis=1)
    needed = np.bitwise_or.reduce(
        np.where((everyone.cell_counts > 0) & (np.bitwise_count(cells) == 1), cells, 0), axis=1
    )
    return everyone.unscaled(int(np.bitwise_count(needed & ~seen) * (seen != 0) @ np.array(everyone.genomes.weights)))
