"""Each state is gained once, and may be lost any number of times (Farris, 1977). Gains and losses cost a step each.

So the nodes at or above any state are connected. Every gain has the surcharge, also one above the root. The cheapest
labelling then has one gain for each state that occurs, wherever the tree is rooted.
"""

from phyloilp.parsimony.criteria.sankoff.costs.interface import Costs, require_scale, tabulated

_BINARY = ("0", "1")


def costs(kind: object, states: tuple[str, ...], size: int) -> Costs:
    require_scale(states)
    surcharge = size * len(states)
    return Costs(
        states=states,
        table=tabulated(len(states), lambda above, below: abs(above - below) + surcharge * max(0, below - above)),
        root=tuple(surcharge * state for state in range(len(states))),
        surcharge=surcharge,
        step=None if states == _BINARY else costs(kind, _BINARY, size),
        adjacent=True,
        local=states == _BINARY,
    )
