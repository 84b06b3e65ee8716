"""A change costs a step for each state that it passes (Wagner)."""

from phyloilp.parsimony.criteria.sankoff.costs import unordered
from phyloilp.parsimony.criteria.sankoff.costs.interface import Costs, require_scale, tabulated


def costs(kind: object, states: tuple[str, ...], size: int) -> Costs:
    require_scale(states)
    return Costs(
        states=states,
        table=tabulated(len(states), lambda above, below: abs(above - below)),
        root=(0,) * len(states),
        step=unordered.costs(kind, ("0", "1"), size),
    )
