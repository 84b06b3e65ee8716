"""Solves the problem on each of several trees."""

import math
from collections.abc import Callable
from typing import Any

from phyloilp.ell_phylogeny.problem import FixedEllPhylogeny
from phyloilp.ell_phylogeny.solution import LabeledTree, Rank
from phyloilp.result import Status
from phyloilp.runtime.credit import PREPARATION, Credit, credit_of_total, crediting
from phyloilp.runtime.run import Run

_Outcome = tuple[Status, int | None, int | None]
_LEAST_SECONDS = 2.0


def rank(problem: FixedEllPhylogeny, run: Run[LabeledTree], attempt: Callable[[Run[Any]], None]) -> None:
    """Each tree gets an equal share of the time that is left. One that does not finish is tried again."""
    if len(problem.trees) == 1:
        attempt(run)
        return
    outcomes: list[_Outcome] = [(Status.UNKNOWN, None, 1)] * len(problem.trees)
    provers = [PREPARATION] * len(outcomes)
    waiting, least, best = list(range(len(outcomes))), _LEAST_SECONDS, (math.inf, 0)
    while waiting:
        unfinished = []
        for position, number in enumerate(waiting):
            share = max(least, run.remaining / (len(waiting) - position))
            with run.turn(problem._on(problem.trees[number]), share) as own:
                own.parameter, own.statistics = run.parameter, run.statistics
                try:
                    with crediting(PREPARATION):
                        own.problem.start(own)
                    attempt(own)
                finally:
                    _, objective, _ = outcomes[number] = _outcome(own)
                    provers[number] = own.best.prover
                    if own.solution is not None and objective is not None and (objective, number) <= best:
                        best = objective, number
                        with crediting(own.best.finder):
                            run.offer(own.solution)
                        run.details = own.details
                    _report(outcomes, provers, run)
            unfinished += [number] if own.stopped_by and not own.proved else []
        waiting, least = unfinished, 2 * least


def _outcome(run: Run[Any]) -> _Outcome:
    objective = int(run.objective or 0) if run.best.solved else None
    return run.best.status, objective, None if run.refuted else int(run.bound or 1)


def _report(outcomes: list[_Outcome], provers: list[Credit], run: Run[Any]) -> None:
    def merit(number: int) -> tuple[bool, float]:
        status, objective, _ = outcomes[number]
        if run.problem.limit is not None:
            return status is Status.INFEASIBLE, objective is None
        return False, math.inf if objective is None else objective

    places: dict[tuple[bool, float], int] = {}
    ranking = []
    for place, number in enumerate(sorted(range(len(outcomes)), key=merit), 1):
        status, objective, bound = outcomes[number]
        shared = places.setdefault(merit(number), place)
        ranking.append(Rank(rank=shared, tree=number + 1, status=status, objective=objective, bound=bound))
    run.details["ranking"] = tuple(ranking)
    bounds = [(run.problem.limit or 0) + 1 if bound is None else bound for _, _, bound in outcomes]
    least = min(bounds)
    with crediting(credit_of_total(prover for prover, bound in zip(provers, bounds, strict=True) if bound == least)):
        run.prove(least)
