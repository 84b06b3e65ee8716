"""Certificates for implied weights and inapplicable cells; see ``checker.relaxable``."""

import math
from contextlib import suppress
from fractions import Fraction
from typing import Any

from phyloilp.checker import written
from phyloilp.checker.relaxable import Relaxable
from phyloilp.checker.replay import MOST_ITEMS
from phyloilp.checker.values import InvalidError
from phyloilp.data.amounts import Exact
from phyloilp.parsimony.criteria.fitch.sites import special_positions
from phyloilp.parsimony.evidence import fitch, replay, sankoff
from phyloilp.parsimony.exact.rescoring.linear import slope_scale
from phyloilp.problem_io.evidence import Attempts, TooLargeError, witnessed
from phyloilp.result import Result
from phyloilp.runtime.run import Run

_PARTS = 1024  # A search that cannot reach the goal shows a multiple of this part of it.
_FEW_TAXA = 30  # For so few, the search mostly ends before the linear problem would be solved and certified.


def instance_data(problem: Any) -> dict[str, Any]:
    matrix = problem.matrix
    data: dict[str, Any] = (sankoff if special_positions(matrix) else fitch).instance_data(problem)
    if matrix.inapplicable is not None:
        data["gaps"] = "inapplicable"
        for entry, column in zip(data["characters"], matrix.inapplicable.T, strict=True):
            cells = [
                [row, sorted(map(entry["states"].index, own))] for row, own in enumerate(column) if own is not None
            ]
            entry |= {"inapplicable": cells} if cells else {}
    if matrix.implied_weights is not None:
        data["implied_weights"] = written(Fraction(matrix.implied_weights))
    return data


def attempts(problem: Any, instance: Relaxable, result: Result[Any], goal: Exact, run: Run[Any]) -> Attempts:
    if not problem.refines or not instance.has_polytomy:
        yield witnessed(instance, kind="given-tree")
        return
    partitions = [sankoff.partitions_of(table) for table in instance.tables]
    yield (known := witnessed(instance, kind="own-lengths", partitions=partitions))
    least, searches_first = known[0], len(problem.tree.taxa) <= _FEW_TAXA
    for by_search in (searches_first, not searches_first):
        found = (
            _by_search(instance, partitions, least, goal, run)
            if by_search
            else _linear(instance, partitions, result, goal, run)
        )
        with suppress(InvalidError, TooLargeError):
            for each in found:
                least = max(least, each[0])
                yield each


def _linear(instance: Relaxable, partitions: Any, result: Result[Any], goal: Exact, run: Run[Any]) -> Attempts:
    relaxed = instance.relaxed(partitions)
    steps = [step for step, _ in relaxed.chords()[1]]
    scale = slope_scale(steps) if instance.k else math.lcm(*(step.denominator for step in steps))
    constant, data = relaxed.linear(scale)
    facts = {"kind": "linear", "partitions": partitions, "scale": scale}
    for least, evidence in sankoff.of_relaxed(data, result.seconds, math.ceil((goal - constant) * scale), run):
        yield constant + Fraction(least, scale), facts | {"evidence": evidence}


def _by_search(instance: Relaxable, partitions: Any, known: Exact, goal: Exact, run: Run[Any]) -> Attempts:
    relaxed, unit = instance.relaxed(partitions), Fraction(goal) / _PARTS
    degrees = [len(below) + bool(node) for node, below in enumerate(relaxed.tree.children)]
    if sum(degree - 2 for degree in degrees if degree > 3) <= MOST_ITEMS:
        facts = {"kind": "search", "partitions": partitions, "node": degrees.index(max(degrees)), "unit": written(unit)}
        search = instance.search(relaxed, facts["node"], unit)
        for parts, evidence in replay.searched(search, facts, math.floor(known / unit), _PARTS, run):
            yield parts * unit, evidence
