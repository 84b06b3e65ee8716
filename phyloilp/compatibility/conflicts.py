"""The conflict model, solved by implicit hitting sets. See formulations/compatibility-conflicts.md."""

import math
import random
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from itertools import count

from phyloilp.compatibility.exchange import exchange, repaired, without_conflicts
from phyloilp.compatibility.heuristic import by_joining, extend, greedily
from phyloilp.compatibility.instance import Resolutions
from phyloilp.compatibility.oracle import ExhaustedError, Oracle
from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.compatibility.search import CharacterGroup, CompatibilityParts
from phyloilp.compatibility.table import wait_for_kernel
from phyloilp.errors import NotApplicableError
from phyloilp.runtime.credit import PREPARATION, Credit, crediting, current_credit
from phyloilp.runtime.run import Run
from phyloilp.runtime.scheduler import Rounds, Row, Scheduler
from phyloilp.solvers.model import Assignment, Model, incumbent
from phyloilp.solvers.whole import Whole

_ROUNDS = Rounds(first=6.0, growth=4, clock=None)  # In seconds. A solver starts anew at each turn.
_LOCAL_SHARE = 0.25
_EFFORT_PER_SECOND = 300_000


def solve(problem: CompatibilityRefinement, run: Run[CompatibleTree], solver: str) -> None:
    CompatibilityParts(problem, run).each(by_joining, greedily, lambda part: _hit(part, solver, count(1)))


def export(problem: CompatibilityRefinement, run: Run[CompatibleTree]) -> Whole:
    """The conflicts that a proof needs are found by making it, with no turns, so that the clock has no say in them."""
    search = CompatibilityParts(problem, run)
    wait_for_kernel(max((part.degree for part in search.parts), default=0))
    search.each(greedily, lambda part: None if part.settled else _hit(part, None, count(1)))
    return search.as_whole([_final_model(part) for part in search.parts])


def _final_model(part: CharacterGroup) -> Model:
    model, keep = part.conflicts.model(part.run)

    def resolutions(values: Assignment) -> Resolutions:
        oracle = Oracle(part)
        oracle.resolutions = {node: part.instance.binary(node, ()) for node in part.resolutions}  # Not our best tree.
        if not oracle.fits((number for number, literal in enumerate(keep) if values(literal)), math.inf):
            raise NotApplicableError(
                "the characters that the answer keeps fit no tree, since the file has only the conflicts that prove "
                "the optimum; any answer to the triplet model is a tree"
            )
        return oracle.resolutions

    model.solution_of = resolutions
    return model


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
        kept, heaviest, credit = _most_kept(part, solver, seconds)
        part.run.record(rounds=number, conflicts_found=len(part.conflicts.found))
        if part.settled:
            return
        oracle = Oracle(part)
        if not heaviest:
            fitting = repaired(part, oracle, kept) if kept else None
            _make_tree(part, oracle, fitting, credit if fitting == kept else PREPARATION)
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
        fitting = kept if fits else without_conflicts(part, oracle, kept)
        _make_tree(part, oracle, fitting, credit if fits else PREPARATION)
        if part.settled:
            return


def _most_kept(part: CharacterGroup, solver: str | None, seconds: float) -> tuple[set[int], bool, Credit]:
    """Characters with no known conflict, whether there was time to find the heaviest such, and who found them."""
    conflicts, everything, run = part.conflicts, set(range(len(part.characters))), part.run
    known = part.loss if solver else incumbent(run, "", part.loss)
    kept, heaviest, credit = set[int](), False, PREPARATION

    def found(dropped: set[int]) -> None:
        nonlocal kept, credit
        kept, credit = everything - dropped, current_credit()

    is_whole = solver or conflicts.solver(run) == "maxsat"
    with nullcontext(run) if is_whole else run.turn(run.problem, seconds) as turn:
        turn.statistics = run.statistics
        conflicts.lightest_drop(solver, part.prove, turn, known, part.as_objective, found)
        heaviest = True
    return kept, heaviest, credit


def _make_tree(part: CharacterGroup, oracle: Oracle, kept: set[int] | None, credit: Credit) -> None:
    """From characters that have just passed the test, if there are any, and as many others as fit.

    The tree is the solver's only if it chose these very characters.
    """
    if kept is not None and not (part.run.model_only and credit == PREPARATION):
        with crediting(credit):
            kept = part.offer(oracle.resolutions, part.weight - part.weight_of(kept))
        others = set(range(len(part.characters))) - kept
        extend(part, oracle, kept, sorted(others, key=part.conflicts.priority, reverse=True))
