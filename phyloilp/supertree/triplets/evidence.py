"""Evidence for the fewest triplets: the table of the exact search."""

from typing import Any

from phyloilp.checker.triplets import FewestTriplets
from phyloilp.data.cells import bits
from phyloilp.errors import NotApplicableError
from phyloilp.problem_io.evidence import Attempts, TooLargeError, witnessed
from phyloilp.runtime.run import Run
from phyloilp.supertree.problem import MinimalSupertree
from phyloilp.supertree.triplets.blocks import Blocks
from phyloilp.supertree.triplets.grouping import MOST_TAXA_FORCED, Table


def attempts(problem: MinimalSupertree, instance: FewestTriplets, goal: int, run: Run[Any]) -> Attempts:
    """For clades that some tree displays."""
    if len(problem.taxa) > MOST_TAXA_FORCED:
        raise TooLargeError(f"there are more than {MOST_TAXA_FORCED} taxa")
    yield witnessed(instance, kind="groupings", sets=[])
    blocks = Blocks(problem, run)
    table = Table(blocks, blocks.forced())
    for kept in (each for each in run.evidence if isinstance(each, Table) and each.raised):
        yield _listed(kept, instance)
    try:
        for each in (*table.rising_goals(goal), goal):
            table.raise_to(blocks.everything, each)
    except NotApplicableError as error:
        raise TooLargeError(str(error)) from None
    yield _listed(table, instance)


def _listed(table: Table, instance: FewestTriplets) -> tuple[int, dict[str, Any]]:
    return witnessed(instance, kind="groupings", sets=[bits(taxa) for taxa in sorted(table.raised, key=int.bit_count)])
