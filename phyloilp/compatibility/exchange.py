"""Local search on sets of characters. The conflicts that it meets are kept for the proof."""

import random
import time

from phyloilp.compatibility.heuristic import extend
from phyloilp.compatibility.oracle import ExhaustedError, Oracle
from phyloilp.compatibility.search import CharacterGroup
from phyloilp.data.cells import bits
from phyloilp.runtime.credit import PREPARATION, crediting


@crediting(PREPARATION)
def exchange(part: CharacterGroup, seconds: float, rng: random.Random) -> None:
    """Force in a dropped character, drop what conflicts with it, add what that frees, and go on if it is no worse."""
    conflicts, oracle, end = part.conflicts, Oracle(part), time.monotonic() + seconds
    kept, waiting = part.fitting(part.resolutions), list[int]()
    while not part.settled and time.monotonic() < end:
        part.run.check()
        taken = sum(1 << number for number in kept)
        if not waiting:  # The more promising half, with the best last.
            dropped = [number for number in range(len(part.characters)) if number not in kept]
            gains = {n: conflicts.weights[n] - part.weight_of(bits(conflicts.neighbours[n] & taken)) for n in dropped}
            waiting = sorted(rng.sample(dropped, len(dropped)), key=gains.__getitem__)[len(dropped) // 2 :]
        if (forced := waiting.pop()) in kept:
            continue
        trial = repaired(part, oracle, kept - set(bits(conflicts.neighbours[forced])) | {forced}, forced)
        if trial is not None:
            trial = part.offer(oracle.resolutions, part.weight - part.weight_of(trial))
            freed = {number for gone in kept - trial for number in bits(conflicts.neighbours[gone])} - trial
            trial = extend(part, oracle, trial, sorted(freed, key=conflicts.priority, reverse=True))
            kept = max(trial, kept, key=part.weight_of)


def repaired(part: CharacterGroup, oracle: Oracle, kept: set[int], forced: int | None = None) -> set[int] | None:
    """Those of some characters that pass the test once conflicts are broken. None if a test takes too long."""
    try:
        return kept if oracle.fits(kept, oracle.modest) else without_conflicts(part, oracle, kept, forced)
    except ExhaustedError:
        return None


def without_conflicts(
    part: CharacterGroup, oracle: Oracle, kept: set[int], forced: int | None = None
) -> set[int] | None:
    """Likewise, for characters that have just failed. ``forced`` is the last to go."""

    def cost(group: list[int]) -> tuple[bool, float]:
        return forced in group, sum(map(part.conflicts.priority, kept.intersection(group)))

    kept = set(kept)
    try:
        while True:
            for conflict in oracle.conflicts(kept):
                part.conflicts.add(conflict)
                if not any(map(kept.isdisjoint, conflict)):
                    kept -= set(min(conflict, key=cost))
            if oracle.fits(kept, oracle.modest):
                return kept
    except ExhaustedError:
        return None
