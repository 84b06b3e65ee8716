"""What the searches for evidence share. Nothing here needs to be trusted."""

from collections.abc import Iterator
from typing import Any

from phyloilp.checker.formula import Formula
from phyloilp.checker.instance import Instance
from phyloilp.checker.work import metered, size_of
from phyloilp.runtime.run import Run

Evidence = dict[str, Any]
Attempts = Iterator[tuple[Any, Evidence]]
"""Evidence with the least cost that it shows, the quickest first. That is an int unless costs are fractions."""

_MOST_CONFLICTS = 200_000


class TooLargeError(Exception):
    """The evidence would take too long to check."""


def witnessed(instance: Instance, **evidence: Any) -> tuple[Any, Evidence]:
    """What the checker makes of some evidence, within the work that a certificate with it is allowed."""
    with metered(instance.data_size + size_of(evidence)):
        return instance.witness(evidence), evidence


def decided(formula: Formula, run: Run[Any]) -> list[str] | set[int]:
    """A proof that the formula has no solution, or else the literals of one."""
    from phyloilp.solvers.refutation import decide

    answer = decide(formula.clauses, _MOST_CONFLICTS, run)
    if answer is None:
        raise TooLargeError(f"a refutation needs more than {_MOST_CONFLICTS:,} conflicts")
    return answer


def refute(instance: Instance, goal: int, run: Run[Any], **facts: Any) -> tuple[Evidence, set[int] | None]:
    """A refutation of all costs below the goal, or else the literals that satisfy its formula."""
    evidence = {"kind": "refutation", "most": goal - 1, **facts}
    answer = decided(instance.formula(evidence), run)
    return (evidence, answer) if isinstance(answer, set) else (evidence | {"proof": answer}, None)


def refuted(instance: Instance, goal: int, run: Run[Any], **facts: Any) -> Attempts:
    evidence, model = refute(instance, goal, run, **facts)
    if model is None:
        yield goal, evidence
