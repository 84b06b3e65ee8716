"""The cost of one character on the tree that suits it best, by the recurrence of Dreyfus and Wagner."""

from functools import lru_cache

import numpy as np

from phyloilp.parsimony.criteria.sankoff.columns import FAR
from phyloilp.parsimony.criteria.sankoff.costs import Costs

_MOST_CELLS = 12  # The time grows as 3 to this power.


@lru_cache(maxsize=1024)
def least_cost(costs: Costs, cells: frozenset[int]) -> int | None:
    """None if there are too many different cells. A taxon costs nothing beside one whose states it may all have."""
    needed = sorted(cell for cell in cells if not any(other != cell and other & cell == other for other in cells))
    if costs.step is not None and all(cell.bit_count() == 1 for cell in needed):
        needed = needed[:: max(1, len(needed) - 1)]  # On a scale, the others lie on the way between these.
    if len(needed) > _MOST_CELLS:
        return None
    table, states = costs.array, range(len(costs.states))
    sent = np.zeros((1 << len(needed), len(states)), np.int64)  # For each set of cells, by the state above its edge.
    parts = [np.zeros(1, np.intp)]
    for subset in range(1, len(sent)):
        highest = 1 << subset.bit_length() - 1
        parts.append(np.concatenate([rest := parts[subset - highest], rest + highest]))
        if subset == highest:
            own = np.array([0 if needed[subset.bit_length() - 1] >> state & 1 else FAR for state in states])
        else:
            own = (sent[rest[1:]] + sent[subset - rest[1:]]).min(axis=0)
        sent[subset] = (table + own).min(axis=1)
    least = int((own + costs.root).min())
    return least % costs.surcharge if costs.surcharge else least
