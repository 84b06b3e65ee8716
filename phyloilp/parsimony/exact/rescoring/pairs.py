"""A quick bound from pairs of characters that conflict; see formulations/parsimony-other-criteria.md."""

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import Masks, bits
from phyloilp.parsimony.criteria.relaxation import RelaxedCharacter, relaxation_of
from phyloilp.parsimony.criteria.sankoff.relaxed import numbered
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.credit import PREPARATION, crediting
from phyloilp.runtime.run import Run

_WINDOW = 512  # Sites are paired among so many.


@crediting(PREPARATION)
def solve(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    """Floats only choose the pairs. No character is in two."""
    relaxation, tree = relaxation_of(problem.criterion, run.check), numbered(problem.tree, problem.is_rooted)
    if not (characters := relaxation.characters):
        return
    floors, owners = relaxation.site_bounds(tree), relaxation.owners.tolist()
    lows = relaxation.counts(floors)
    bound = relaxation.constant + sum(each.cost(low) for each, low in zip(characters, lows, strict=True))
    free = {number for number, each in enumerate(characters) if lows[number] >= each.least}  # Their costs are concave.

    def rise(site: int, steps: int) -> Exact:
        each: RelaxedCharacter = characters[owners[site]]
        low = lows[owners[site]]
        return each.cost(low + steps * int(relaxation.amounts[site])) - each.cost(low)

    for start in range(0, len(owners), _WINDOW):
        run.check()
        own = floors[start : start + _WINDOW]
        extra = np.maximum(0, _combinations(relaxation.masks[:, start : start + _WINDOW]) - 1 - own - own[:, None])
        rises = [
            [rise(start + site, steps) for steps in range(most + 1)] for site, most in enumerate(extra.max(axis=1))
        ]
        gains = np.array([np.array(each, float)[steps] for each, steps in zip(rises, extra, strict=True)])
        for first, second in _best_first(np.minimum(gains, gains.T)):
            if len(pair := {owners[start + first], owners[start + second]} & free) == 2:
                free -= pair
                bound += min(rises[site][extra[first, second]] for site in (first, second))
        run.prove(bound)


def _best_first(gains: NDArray[np.float64]) -> list[list[int]]:
    """The pairs that gain anything. A site that conflicts with many can wait."""
    pairs, usual = np.argwhere(np.triu(gains, 1)), gains.mean(axis=1)
    return pairs[np.argsort(usual[pairs].sum(axis=1) - 2 * gains[tuple(pairs.T)])].tolist()  # type: ignore[no-any-return]


def _combinations(masks: Masks) -> NDArray[np.int64]:
    """For each two sites, how many pairs of states the taxa show for certain. All but one need a step."""
    used = np.bitwise_or.reduce(masks, axis=0).tolist()
    columns = [(site, 1 << state) for site, own in enumerate(used) for state in bits(own)]
    members = np.array([masks[:, site] == state for site, state in columns], np.float32)
    starts = np.searchsorted([site for site, _ in columns], range(len(used)))
    return np.add.reduceat(np.add.reduceat(members @ members.T > 0, starts, 0, np.int64), starts, 1)
