"""The ways to work on one polytomy."""

import sys
from collections.abc import Iterable
from itertools import islice

from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.exact.arborescence import subsets
from phyloilp.parsimony.exact.arborescence.branching import NO_TREE
from phyloilp.parsimony.exact.arborescence.local_search import NearMeetsHeuristic
from phyloilp.parsimony.exact.arborescence.polytomy import LineagePolytomy, Steps
from phyloilp.runtime.credit import PREPARATION, crediting
from phyloilp.runtime.stopping import NoImprovement, Rule

FEW_MEETS, MOST_MEETS = 30_000, 250_000  # Between these, the local search comes before the exact search.
_MOST_STEPS_OF_A_BLOCK = 20
_MEETS_BEFORE_A_TABLE = 5_000
_ROWS_OF_A_QUICK_TABLE = 10
_FIRST_ROUNDS = 4  # Rounds of the local search before the longer attempt to list the meets.
_MANY_ROWS = 150  # With more rows, listing the meets takes long enough to want a tree first.
_SHORT_PATIENCE, _LONG_PATIENCE = NoImprovement(2), NoImprovement(12)


def in_turns(works: Iterable[Steps]) -> Steps:
    """A step of each, until all have ended."""
    active = list(works)
    while active:
        going, active = active, []
        for work in going:
            if next(work, True) is None:
                active.append(work)
            yield


def all_meets(polytomy: LineagePolytomy) -> list[int]:
    if (meets := polytomy.meets(MOST_MEETS)) is None:
        cause = f"the rows of a polytomy of degree {polytomy.degree:,} have too many meets"
        raise NotApplicableError(f"{cause} (more than {MOST_MEETS:,}, or than fit the memory); use auto or heuristic")
    return meets


def by_cuts(polytomy: LineagePolytomy) -> Steps:
    if not polytomy.closed:
        yield from polytomy.prove(all_meets(polytomy))


def exactly(polytomy: LineagePolytomy, ceiling: int = NO_TREE) -> Steps:
    """Until the best tree is proved, or none is cheaper than the ceiling. On few rows, cuts get only a short try."""
    if polytomy.lower >= min(ceiling, polytomy.upper):
        return
    if len(polytomy.rows) > subsets.MOST_ROWS:
        yield from polytomy.prove(all_meets(polytomy), ceiling)
        return
    if (steps := len(polytomy.rows) - _ROWS_OF_A_QUICK_TABLE) > 0 and (meets := polytomy.meets(_MEETS_BEFORE_A_TABLE)):
        yield from islice(polytomy.prove(meets, ceiling), steps**2 + 1)
    if polytomy.lower < min(ceiling, polytomy.upper):
        polytomy.tabulate()


def locally(polytomy: LineagePolytomy) -> Steps:
    yield from _first_answers(polytomy)
    yield from _improve(polytomy, NearMeetsHeuristic(polytomy), _LONG_PATIENCE)


def as_it_fits(polytomy: LineagePolytomy) -> Steps:
    """The exact search if the meets can be listed. Otherwise the local search, with weaker bounds."""
    if polytomy.closed or len(polytomy.rows) <= subsets.MOST_ROWS:
        yield from exactly(polytomy)
        return
    if is_large := len(polytomy.rows) > _MANY_ROWS:
        yield from _first_answers(polytomy)
    if not polytomy.closed and (meets := polytomy.meets(FEW_MEETS)) is not None:
        yield from polytomy.prove(meets)
        return
    if not is_large:
        yield from _first_answers(polytomy)
    local = NearMeetsHeuristic(polytomy)
    yield from _improve(polytomy, local, _SHORT_PATIENCE, _FIRST_ROUNDS)
    if not polytomy.closed and (meets := polytomy.meets(MOST_MEETS)) is not None:
        yield from polytomy.prove(meets)
        return
    yield from _improve(polytomy, local, _SHORT_PATIENCE)
    yield from in_turns([_improve(polytomy, local, _LONG_PATIENCE), _by_blocks(polytomy)])


def _first_answers(polytomy: LineagePolytomy) -> Steps:
    if not polytomy.closed:
        polytomy.join_greedily()
        yield
        yield from polytomy.bound_by_order()


def _improve(polytomy: LineagePolytomy, local: NearMeetsHeuristic, stalled: Rule, most: int = sys.maxsize) -> Steps:
    for _ in range(most):
        if stalled(local.tally) or polytomy.closed:
            return
        yield from local.round()


def _by_blocks(polytomy: LineagePolytomy) -> Steps:
    """No tree is shorter than the shortest for one half of the sites and the shortest for the other, together."""
    edits, used = polytomy.edits, 0
    for row in polytomy.rows:
        used |= edits.made(row)
    sites = [site for site, span in enumerate(edits.spans) if span & used]
    if len(sites) < 2 or polytomy.closed:
        return
    for half in (sites[: len(sites) // 2], sites[len(sites) // 2 :]):
        mask = sum(edits.spans[site] for site in half)
        polytomy.blocks.append((half, LineagePolytomy(edits, [row & mask for row in polytomy.rows], polytomy.run)))
    for _ in in_turns(_bound(block) for _, block in polytomy.blocks):
        with crediting(PREPARATION):
            polytomy.raise_lower(polytomy.reduced.constant + sum(block.lower for _, block in polytomy.blocks))
        yield
        if polytomy.closed:
            return


def _bound(block: LineagePolytomy) -> Steps:
    if (meets := block.meets(FEW_MEETS)) is not None:
        yield from islice(block.prove(meets), _MOST_STEPS_OF_A_BLOCK)
    else:
        yield from block.bound_by_order()
        yield from _by_blocks(block)
