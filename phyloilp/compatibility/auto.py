"""The choice of a method."""

import math
import random
from contextlib import suppress

from phyloilp.compatibility.clusters import by_clusters
from phyloilp.compatibility.conflicts import hit_conflicts
from phyloilp.compatibility.exchange import exchange
from phyloilp.compatibility.heuristic import bound_by_cliques, by_joining, greedily
from phyloilp.compatibility.oracle import ExhaustedError
from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.compatibility.search import CharacterGroup, CompatibilityParts
from phyloilp.compatibility.triplets import by_triplets, literals
from phyloilp.runtime.run import Run

_MOST_LITERALS = 8_000_000
_MOST_BRANCHED_DEGREE = 11
_MOST_PAIRED_CHARACTERS = 500
_MOST_AMBIGUOUS = 100
_LEAST_EFFORT = 100_000
_MANY_PAIRS, _EXCHANGE_SECONDS = 500_000, 1.0


def solve(problem: CompatibilityRefinement, run: Run[CompatibleTree]) -> None:
    run.method = "heuristic"
    steps = by_joining, _branch_if_crowded, bound_by_cliques, greedily, _exchange_if_dense, _prove
    CompatibilityParts(problem, run).each(*steps)


def _exchange_if_dense(part: CharacterGroup) -> None:
    """With this many conflicting pairs, the model takes seconds to build."""
    if not part.settled and sum(map(int.bit_count, part.conflicts.neighbours)) > 2 * _MANY_PAIRS:
        exchange(part, _EXCHANGE_SECONDS, random.Random(part.run.seed))


def _branch_if_crowded(part: CharacterGroup) -> None:
    """With this many characters, finding their conflicts would take longer than the whole search."""
    if len(part.characters) > _MOST_PAIRED_CHARACTERS and _is_narrow(part):
        _branch(part)


def _is_narrow(part: CharacterGroup) -> bool:
    return len(part.resolutions) == 1 and part.degree <= _MOST_BRANCHED_DEGREE


def _branch(part: CharacterGroup) -> None:
    with suppress(MemoryError):
        part.run.method = "clusters"
        by_clusters(part)


def _prove(part: CharacterGroup) -> None:
    """The triplet model takes over, with the conflicts so far, once a test takes longer than building it would."""
    run, size = part.run, literals(part)
    if not part.settled and _is_narrow(part) and part.conflicts.solver(run) == "cpsat":
        _branch(part)
    if part.settled:
        return
    run.method = f"{part.conflicts.solver(run)}-conflicts"
    try:
        if part.ambiguous > _MOST_AMBIGUOUS and size <= _MOST_LITERALS:
            raise ExhaustedError
        hit_conflicts(part, _LEAST_EFFORT + size if size <= _MOST_LITERALS else math.inf)
    except ExhaustedError:
        try:
            run.method = "maxsat-triplets"
            by_triplets(part, "maxsat")
        except MemoryError:
            run.method = f"{part.conflicts.solver(run)}-conflicts"
            hit_conflicts(part)
