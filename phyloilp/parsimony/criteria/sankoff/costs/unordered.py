"""Every change costs one step (Fitch)."""

from phyloilp.parsimony.criteria.sankoff.costs.interface import Costs, tabulated


def costs(kind: object, states: tuple[str, ...], size: int) -> Costs:
    return Costs(states=states, table=tabulated(len(states), lambda a, b: int(a != b)), root=(0,) * len(states))
