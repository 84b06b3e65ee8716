"""The conflict model, solved by implicit hitting sets. See formulations/compatibility-conflicts.md."""

import math
import random
from functools import partial

from phyloilp.compatibility.exchange import exchange, repaired, without_conflicts
from phyloilp.compatibility.heuristic import by_joining, extend, greedily
from phyloilp.compatibility.oracle import ExhaustedError, Oracle
from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.compatibility.search import CharacterGroup, CompatibilityParts
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import incumbent
from phyloilp.solvers.whole import Whole

_FIRST_TURN_SECONDS, _TURN_GROWTH = 6.0, 4  # A solver starts anew at each turn, so they grow fast.
_LOCAL_SHARE = 0.25
_EFFORT_PER_SECOND = 300_000


def solve(problem: CompatibilityRefinement, run: Run[CompatibleTree], solver: str) -> None:
    CompatibilityParts(problem, run).each(by_joining, greedily, partial(hit_conflicts, solver=solver))


def export(problem: CompatibilityRefinement, run: Run[CompatibleTree]) -> Whole:
    """The conflicts that a proof needs are found by making it."""
    search = CompatibilityParts(problem, run)
    search.each(greedily, partial(hit_conflicts, solver=None))
    return search.as_whole(part.conflicts.model(run)[0] for part in search.parts)


def hit_conflicts(part: CharacterGroup, solver: str | None, effort: float = math.inf) -> None:
    """Raises ``ExhaustedError`` if the effort is limited, and a test needs more or fails on ambiguous cells.

    With no solver named, a solver or a test that takes long gives way to local search, and then gets longer.
    """
    rounds, seconds, rng = 0, math.inf if solver else _FIRST_TURN_SECONDS, random.Random(part.run.seed)
    while not part.settled or (solver and not rounds):
        kept, lightest = _most_kept(part, solver, seconds)
        rounds += 1
        part.run.record(rounds=rounds, conflicts_found=len(part.conflicts.found))
        if part.settled:
            return
        oracle = Oracle(part)
        if lightest:
            most = min(effort, oracle.modest) if part.ambiguous and effort < math.inf else effort
            try:
                fits = oracle.fits(kept, most if effort < math.inf else oracle.modest + seconds * _EFFORT_PER_SECOND)
            except ExhaustedError:
                if effort < math.inf:
                    raise
            else:
                if not fits and oracle.failed_at is None and effort < math.inf:
                    raise ExhaustedError
                _make_tree(part, oracle, kept if fits else without_conflicts(part, oracle, kept))
                continue
        elif kept:
            _make_tree(part, oracle, repaired(part, oracle, kept))
        exchange(part, seconds * _LOCAL_SHARE, rng)
        seconds *= _TURN_GROWTH


def _most_kept(part: CharacterGroup, solver: str | None, seconds: float) -> tuple[set[int], bool]:
    """Characters with no known conflict, and whether they are the heaviest such, for which there may not be time."""
    conflicts, everything, run, kept = part.conflicts, set(range(len(part.characters))), part.run, set[int]()
    known = part.loss if solver else incumbent(run, "", part.loss)
    if solver or conflicts.solver(run) == "maxsat":
        return everything - conflicts.lightest_drop(solver, part.prove, run, known, part.as_objective), True

    def found(dropped: set[int]) -> None:
        nonlocal kept
        kept = everything - dropped

    with run.turn(run.problem, seconds) as turn:
        turn.statistics = run.statistics
        return everything - conflicts.lightest_drop(solver, part.prove, turn, known, part.as_objective, found), True
    return kept, False


def _make_tree(part: CharacterGroup, oracle: Oracle, kept: set[int] | None) -> None:
    """From characters that have just passed the test, if there are any, and as many others as fit."""
    if kept is not None:
        kept = part.offer(oracle.resolutions, part.weight - part.weight_of(kept))
        others = set(range(len(part.characters))) - kept
        extend(part, oracle, kept, sorted(others, key=part.conflicts.priority, reverse=True))
