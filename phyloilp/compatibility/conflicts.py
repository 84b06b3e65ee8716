"""The conflict model, solved by implicit hitting sets. See formulations/compatibility-conflicts.md."""

import math
import random
from collections.abc import Iterator
from functools import partial
from itertools import count

from phyloilp.compatibility.exchange import exchange, repaired, without_conflicts
from phyloilp.compatibility.heuristic import by_joining, extend, greedily
from phyloilp.compatibility.oracle import ExhaustedError, Oracle
from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.compatibility.search import CharacterGroup, CompatibilityParts
from phyloilp.runtime.run import Run
from phyloilp.runtime.scheduler import Rounds, Row, Scheduler
from phyloilp.solvers.model import incumbent
from phyloilp.solvers.whole import Whole

_ROUNDS = Rounds(first=6.0, growth=4, clock=None)  # In seconds. A solver starts anew at each turn.
_LOCAL_SHARE = 0.25
_EFFORT_PER_SECOND = 300_000


def solve(problem: CompatibilityRefinement, run: Run[CompatibleTree], solver: str) -> None:
    CompatibilityParts(problem, run).each(by_joining, greedily, lambda part: _hit(part, solver, count(1)))


def export(problem: CompatibilityRefinement, run: Run[CompatibleTree]) -> Whole:
    """The conflicts that a proof needs are found by making it."""
    search = CompatibilityParts(problem, run)
    search.each(greedily, hit_conflicts)
    return search.as_whole(part.conflicts.model(run)[0] for part in search.parts)


def hit_conflicts(part: CharacterGroup, effort: float = math.inf) -> None:
    """The solver takes turns with local search.

    Raises ``ExhaustedError`` if the effort is limited, and a test needs more or fails on ambiguous cells.
    """
    table = [
        Row("", lambda: partial(_hit, part, None, count(1), effort), essential=True),
        Row("", lambda: partial(exchange, part, rng=random.Random(part.run.seed)), weight=_LOCAL_SHARE, essential=True),
    ]
    Scheduler(table, part.run, lambda: part.settled, rounds=_ROUNDS).run()


def _hit(
    part: CharacterGroup, solver: str | None, rounds: Iterator[int], effort: float = math.inf, seconds: float = math.inf
) -> None:
    """Solve, test and add conflicts, until the gap is closed or one solve or test needs more than so many seconds."""
    limited = effort < math.inf
    for number in rounds:
        kept, heaviest = _most_kept(part, solver, seconds)
        part.run.record(rounds=number, conflicts_found=len(part.conflicts.found))
        if part.settled:
            return
        oracle = Oracle(part)
        if not heaviest:
            _make_tree(part, oracle, repaired(part, oracle, kept) if kept else None)
            return
        most = min(effort, oracle.modest) if part.ambiguous else effort
        try:
            fits = oracle.fits(kept, most if limited else oracle.modest + seconds * _EFFORT_PER_SECOND)
        except ExhaustedError:
            if limited:
                raise
            return
        if limited and not fits and oracle.failed_at is None:
            raise ExhaustedError
        _make_tree(part, oracle, kept if fits else without_conflicts(part, oracle, kept))
        if part.settled:
            return


def _most_kept(part: CharacterGroup, solver: str | None, seconds: float) -> tuple[set[int], bool]:
    """Characters with no known conflict, and whether they are the heaviest such, for which there may not be time."""
    conflicts, everything, run = part.conflicts, set(range(len(part.characters))), part.run
    known = part.loss if solver else incumbent(run, "", part.loss)
    if solver or conflicts.solver(run) == "maxsat":
        return everything - conflicts.lightest_drop(solver, part.prove, run, known, part.as_objective), True
    drops = [everything]
    with run.turn(run.problem, seconds) as turn:
        turn.statistics = run.statistics
        return everything - conflicts.lightest_drop(
            None, part.prove, turn, known, part.as_objective, drops.append
        ), True
    return everything - drops[-1], False


def _make_tree(part: CharacterGroup, oracle: Oracle, kept: set[int] | None) -> None:
    """From characters that have just passed the test, if there are any, and as many others as fit."""
    if kept is not None:
        kept = part.offer(oracle.resolutions, part.weight - part.weight_of(kept))
        others = set(range(len(part.characters))) - kept
        extend(part, oracle, kept, sorted(others, key=part.conflicts.priority, reverse=True))
