"""What follows a method: the other optimal trees, and the support of edges."""

from collections.abc import Callable
from typing import Any

from phyloilp.parsimony.problem import ParsimonyRefinement, ParsimonyTree
from phyloilp.runtime.run import Run


def solve(
    problem: ParsimonyRefinement,
    run: Run[ParsimonyTree],
    attempt: Callable[[Run[Any]], None],
    rules: Callable[..., Any] | None = None,
) -> None:
    """``rules`` makes the ``combinations.Rules`` of a problem and a run, if they are not Fitch's."""
    if run.saved is not None and run.start is not None and run.proved:
        attempt = _nothing  # The checkpoint has the proof, and what it has saved is about this very tree.
    if not problem.max_trees and not problem.support:
        attempt(run)
        return
    run.notes.append(unproved := "other trees are searched only once the optimum is proved")
    attempt(run)
    if run.proved:
        from phyloilp.parsimony.optima.polytomies import FitchRules, study

        run.notes.remove(unproved)
        study(problem, run, rules or FitchRules)


def _nothing(_: Run[Any]) -> None:
    pass
