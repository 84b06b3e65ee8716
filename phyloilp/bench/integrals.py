"""Primal and dual integrals, after Berthold, *Measuring the impact of primal heuristics*."""

from collections.abc import Sequence
from dataclasses import dataclass

from phyloilp.bench.job import Record, best_of, by_key


@dataclass(frozen=True)
class Reference:
    """What the runs on an instance are measured against.

    ``value`` is the known optimum, or else the best solution of all, or without any the best bound.
    """

    value: int | float | None
    infeasible: bool = False


def references(records: Sequence[Record]) -> dict[str, Reference]:
    """By the fingerprint of the instance."""
    return {fingerprint: _reference(own) for fingerprint, own in by_key(records, "fingerprint").items()}


def _reference(records: Sequence[Record]) -> Reference:
    known = next((record["optimum"] for record in records if record["optimum"] is not None), None)
    if known is not None:
        return Reference(None, True) if isinstance(known, str) else Reference(known)
    claims = [record for record in records if record["outcome"] != "wrong"]
    if any(record["status"] == "infeasible" for record in claims):
        return Reference(None, True)
    claims += [record | record["baseline"] for record in records if record.get("baseline")]
    objective = best_of(claims, "objective")
    return Reference(best_of(claims, "bound") if objective is None else objective)


def distance(value: float | None, reference: float | None) -> float:
    """Berthold's gap, from 0 to 1. It is 1 without a value, and if the signs differ."""
    if value is None or reference is None:
        return 1.0
    return 0.0 if value == reference else min(1.0, abs(value - reference) / max(abs(value), abs(reference)))


def primal_integral(record: Record, reference: Reference) -> float | None:
    """None if the instance has no solution to find."""
    return None if reference.infeasible else _integral(record, reference, "objective")


def dual_integral(record: Record, reference: Reference) -> float:
    return _integral(record, reference, "bound")


def _integral(record: Record, reference: Reference, key: str) -> float:
    """In seconds, up to the time limit. The last gap holds until then, and is 0 once the run is solved."""
    limit, column = float(record["time_limit"]), 1 if key == "objective" else 2
    if record["outcome"] in ("refused", "wrong"):
        return limit
    steps = [(point[0], distance(point[column], reference.value)) for point in record.get("course", ())]
    steps.append((record["seconds"], 0.0 if record["proved"] else distance(record[key], reference.value)))
    total, since, gap = 0.0, 0.0, 1.0
    for seconds, next_gap in steps:
        until = min(limit, max(since, seconds))
        total, since, gap = total + gap * (until - since), until, next_gap
    return total + gap * (limit - since)
