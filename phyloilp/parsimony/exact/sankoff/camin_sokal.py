"""Binary irreversible characters are star homoplasy with one edit a site, so its Steiner arborescence solves them."""

import numpy as np

from phyloilp.data.cells import Cells
from phyloilp.data.character_types import STAR_HOMOPLASY
from phyloilp.data.matrix import build_matrix
from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.reductions.sankoff import Frame
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.registry import prepare

_EITHER_STATE = 0b11


def applies(frame: Frame) -> bool:
    return all(family.costs.local and family.costs.rooted for family in frame.columns.families)


def solve(frame: Frame) -> None:
    if not applies(frame):
        raise NotApplicableError("the arborescence takes only irreversible characters with adjacent states; use auto")
    problem, run = frame.problem, frame.run
    masks = np.concatenate(frame.leaves.masks, axis=1)
    weights = np.concatenate([family.weights for family in frame.columns.families]).tolist()
    cells = Cells(np.where(masks == _EITHER_STATE, 0, masks), (("0", "1"),) * len(weights), "standard")
    edits = build_matrix(problem.tree.taxa, cells, None, weights=weights, types=STAR_HOMOPLASY)

    def offer(solution: ParsimonyTree) -> None:
        run.offer(problem.as_solution(solution.tree))

    own = run.subproblem(
        ParsimonyRefinement(edits, problem.tree),
        on_offer=offer,
        on_bound=lambda bound: frame.prove(frame.constant + int(bound)),
    )
    prepare(own, "auto")()
