"""Certificates for any costs; see ``checker.character_types``."""

from contextlib import suppress
from fractions import Fraction
from typing import Any

from phyloilp.checker import written
from phyloilp.checker.character_types import TypedRefinement, TypedScore
from phyloilp.checker.costs import FORBIDDEN, Table
from phyloilp.checker.parsimony import Refinement
from phyloilp.checker.values import InvalidError
from phyloilp.checker.work import metered
from phyloilp.data.character_types import ORDERED, UNORDERED
from phyloilp.data.step_matrix import StepMatrix
from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.criteria.sankoff.costs import Costs
from phyloilp.parsimony.criteria.sankoff.costs.partitions import partitions
from phyloilp.parsimony.evidence import fitch as plain
from phyloilp.parsimony.evidence.frontiers import Recorder, unchanging
from phyloilp.problem_io.evidence import Attempts, Evidence, TooLargeError, witnessed
from phyloilp.result import Result
from phyloilp.runtime.registry import prepare
from phyloilp.runtime.run import Run

_FEW_CHILDREN = 7  # For so few, frontiers are quicker than solving the relaxed instance.
_MOST_CHILDREN = 10
_RELAXED_SHARE, _RELAXED_SECONDS = 1 / 3, 5.0  # At most this share of the time left, and so much more than the search.


def instance_data(problem: Any) -> dict[str, Any]:
    data, tables = plain.instance_data(problem), dict[StepMatrix, int]()
    for entry, kind in zip(data["characters"], problem.matrix.types, strict=True):
        if kind not in (UNORDERED, ORDERED):
            entry["type"] = tables.setdefault(kind, len(tables)) if isinstance(kind, StepMatrix) else kind
    listed = [
        {
            "states": list(table.states),
            "costs": [[None if cost is None else written(Fraction(cost)) for cost in row] for row in table.costs],
        }
        for table in tables
    ]
    return {"variant": "character-types", **data, "step_matrices": listed}


def attempts(
    _: object, instance: TypedRefinement | TypedScore, result: Result[Any], goal: int, run: Run[Any]
) -> Attempts:
    if isinstance(instance, TypedScore):
        yield witnessed(instance, kind="given-tree")
        return
    classes, widest = [partitions_of(table) for table in instance.used], max(map(len, instance.tree.children))
    yield witnessed(instance, kind="relaxed", partitions=classes, evidence={"kind": "own-lengths"})
    if instance.steps:
        with suppress(InvalidError):
            yield witnessed(instance, kind="clusters")
    if widest <= _FEW_CHILDREN:
        with suppress(InvalidError, TooLargeError):
            yield _by_frontiers(instance, run)
    with suppress(InvalidError, TooLargeError):
        for least, evidence in of_relaxed(instance.relaxed(classes), result.seconds, goal, run):
            yield least, {"kind": "relaxed", "partitions": classes, "evidence": evidence}
    if _FEW_CHILDREN < widest <= _MOST_CHILDREN:
        yield _by_frontiers(instance, run)


def partitions_of(table: Table) -> list[list[Any]]:
    forbidden = 1 + max(cost for row in table.costs for cost in row if cost != FORBIDDEN)
    rows = tuple(tuple(min(cost, forbidden) for cost in row) for row in table.costs)
    costs = Costs(states=tuple(map(str, range(table.size))), table=rows, root=tuple(table.root))
    return [[classes.tolist(), amount] for classes, amount in partitions(costs)]


def _by_frontiers(instance: TypedRefinement, run: Run[Any]) -> tuple[int, Evidence]:
    alone = unchanging(instance.tree, instance.sites, run)
    with metered(instance.data_size):
        frontiers = instance.divided(alone)[1]
        frontiers.least_length((recorder := Recorder(frontiers, run)).choose)
    return witnessed(instance, kind="frontiers", alone=alone, frontiers=recorder.listed)


def of_relaxed(data: dict[str, Any], seconds: float, goal: int, run: Run[Any]) -> Attempts:
    """Solve the checker's relaxed instance, and find evidence for its bound as for any plain one."""
    problem = plain.problem_of(data)
    with (
        run.turn(problem, min(_RELAXED_SHARE * run.remaining, seconds + _RELAXED_SECONDS)) as own,
        suppress(NotApplicableError, MemoryError),
    ):
        own.certifying = True
        prepare(own, "auto")()
    yield from plain.up_to_goal(problem, Refinement(data, problem.name), own, min(goal, int(own.bound or 0)), run)
