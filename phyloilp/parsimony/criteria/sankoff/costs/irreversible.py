"""States only advance, by a step each (Camin and Sokal, 1965). Above the root is an ancestor with the first state."""

from phyloilp.parsimony.criteria.sankoff.costs.interface import Costs, require_scale, tabulated

_BINARY = ("0", "1")


def costs(kind: object, states: tuple[str, ...], size: int) -> Costs:
    require_scale(states)
    forbidden = size * len(states)
    return Costs(
        states=states,
        table=tabulated(len(states), lambda above, below: below - above if below >= above else forbidden),
        root=tuple(range(len(states))),
        rooted=True,
        forbidden=forbidden,
        step=None if states == _BINARY else costs(kind, _BINARY, size),
        local=states == _BINARY,
    )
