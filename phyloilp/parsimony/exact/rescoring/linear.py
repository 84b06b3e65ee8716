"""A bound from a problem with weighted sites, in which no refinement is longer, so that all of Fitch's methods help.

Under implied weights each character is charged by the chord of its cost, from its least count on a refinement to its
count on the given tree. With inapplicable cells, gaps are missing.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from phyloilp.data.amounts import Exact, plain
from phyloilp.parsimony.criteria.fitch.sets import BySite
from phyloilp.parsimony.criteria.fitch.sites import Sites
from phyloilp.parsimony.criteria.relaxation import relaxation_of
from phyloilp.parsimony.criteria.sankoff.relaxed import numbered
from phyloilp.parsimony.exact.rescoring.items import refinement_with
from phyloilp.parsimony.graft import clusters_of
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.credit import PREPARATION, crediting
from phyloilp.runtime.registry import prepare
from phyloilp.runtime.run import Run

_MOST_EXACT_WEIGHT, _MOST_ROUNDED_WEIGHT = 2**20, 255  # Each further digit slows Fitch's methods down.


def slope_scale(steps: Sequence[Exact]) -> int:
    """The factor by which costs of a step become whole weights: exactly if those stay small, or else rounded down."""
    scale, most = math.lcm(*(step.denominator for step in steps)), max(steps, default=0)
    if scale * most <= _MOST_EXACT_WEIGHT:
        return scale
    return math.ceil(_MOST_ROUNDED_WEIGHT / Fraction(sorted(filter(None, steps))[sum(map(bool, steps)) // 2]) / 4)


def solve(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    relaxation, tree = relaxation_of(problem.criterion, run.check), numbered(problem.tree, problem.is_rooted)
    characters, constant = relaxation.characters, relaxation.constant
    if not characters:
        with crediting(PREPARATION):
            run.prove(constant)
        return
    floors = relaxation.site_bounds(tree)
    lows, highs = relaxation.counts(floors), relaxation.counts(relaxation.site_bounds(tree, BySite.join))
    lows = [0 if each.k is None else max(low, each.least) for each, low in zip(characters, lows, strict=True)]
    slopes = [
        Fraction(each.cost(high) - each.cost(low), high - low) if high > low else 0
        for each, low, high in zip(characters, lows, highs, strict=True)
    ]
    steps = [
        slopes[owner] * amount
        for owner, amount in zip(relaxation.owners.tolist(), relaxation.amounts.tolist(), strict=True)
    ]
    scale = slope_scale(steps) if characters[0].k is not None else problem.criterion.scale
    constant += sum(each.cost(low) - slope * low for each, low, slope in zip(characters, lows, slopes, strict=True))
    weights = [math.floor(step * scale) for step in steps]
    # Each site also keeps what rounding takes from its least length.
    constant += sum(
        (step - Fraction(weight, scale)) * floor
        for step, weight, floor in zip(steps, weights, floors.tolist(), strict=True)
    )
    relaxed = ParsimonyRefinement(Sites(relaxation.masks, np.array(weights, np.int64)).as_matrix(tree.taxa), tree)
    places = {name: int(name) for name in tree.taxa}

    def offer(solution: ParsimonyTree) -> None:
        run.offer(problem.as_solution(refinement_with(problem, clusters_of(solution.tree, places))))

    own = run.subproblem(relaxed, on_offer=offer, on_bound=lambda bound: run.prove(constant + Fraction(bound) / scale))
    try:
        with run.timing("relaxation"):
            prepare(own, "auto")()
    finally:
        run.record(relaxed_bound=plain(constant + Fraction(own.bound or 0) / scale))
