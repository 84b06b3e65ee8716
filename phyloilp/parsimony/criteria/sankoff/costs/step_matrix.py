"""A table gives the cost of each change (Sankoff, 1975). The root takes whichever state is best, at no cost."""

import math
from fractions import Fraction

from phyloilp.data.amounts import require_room
from phyloilp.data.step_matrix import StepMatrix
from phyloilp.parsimony.criteria.sankoff.costs.interface import Costs


def costs(kind: StepMatrix, states: tuple[str, ...], size: int) -> Costs:
    finite = [cost for row in kind.costs for cost in row if cost is not None]
    scale = math.lcm(*(cost.denominator for cost in finite))
    forbidden = size * int(scale * max(finite)) + 1
    require_room(forbidden, "costs")
    return Costs(
        states=kind.states,
        table=tuple(tuple(forbidden if cost is None else int(cost * scale) for cost in row) for row in kind.costs),
        root=(0,) * len(kind.states),
        unit=Fraction(1, scale),
        rooted=not kind.symmetric,
        forbidden=forbidden,
    )
