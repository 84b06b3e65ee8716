"""Finds the records that cannot all be right."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from phyloilp.bench.job import Record

Claim = tuple[float, str]
"""A value, as if all problems minimized, and a sentence on where it comes from."""
Value = int | float | str | None
"""A number, ``infeasible``, or nothing."""


def find_contradictions(records: Sequence[Record]) -> list[str]:
    """Runs that were cut short count too: their solutions and bounds are claims."""
    found, instances = [], defaultdict(list)
    for record in records:
        if record["outcome"] == "wrong":
            found.append(
                f"{record['instance']}: the answer of {_run_name(record)} failed its check: {record.get('message')}"
            )
        else:
            instances[record["fingerprint"]].append(record)
    for own in instances.values():
        known = [_known(record) for record in own if record["optimum"] is not None]  # Both a solution and a bound.
        solutions = [*_solutions(own), *known, *_baselines(own, "objective", "a solution of")]
        bounds = [*_bounds(own), *known, *_baselines(own, "bound", "the bound")]
        if solutions and bounds:
            (value, found_by), (bound, proved_by) = min(solutions), max(bounds)
            if _beats(value, bound):
                found.append(f"{own[0]['instance']}: {proved_by}, but {found_by}")
    return found


def are_compatible(solutions: Sequence[Value], bounds: Sequence[Value], maximize: bool) -> bool:
    """Whether no solution beats a bound."""
    values, limits = ([_cost(each, maximize) for each in own if each is not None] for own in (solutions, bounds))
    return not _beats(min(values, default=math.inf), max(limits, default=-math.inf))


def _beats(value: float, bound: float) -> bool:
    return value < bound and not math.isclose(value, bound, rel_tol=1e-15)


def _cost(value: int | float | str, maximize: bool) -> float:
    return math.inf if isinstance(value, str) else float(-value if maximize else value)


def _run_name(record: Record) -> str:
    return f"{record['method']} (seed {record['seed']})"


def _signed(record: Record, key: str) -> float:
    return _cost(record[key], record["maximize"])


def _known(record: Record) -> Claim:
    if isinstance(record["optimum"], str):
        return math.inf, "the instance is known to be infeasible"
    return _signed(record, "optimum"), f"the known optimum is {record['optimum']}"


def _baselines(records: list[Record], key: str, what: str) -> Iterator[Claim]:
    for record in records:
        if (value := (record.get("baseline") or {}).get(key)) is not None:
            yield _cost(value, record["maximize"]), f"the baselines have {what} {value}"


def _solutions(records: list[Record]) -> Iterator[Claim]:
    for record in records:
        if record["objective"] is not None:
            yield _signed(record, "objective"), f"{_run_name(record)} found a solution of {record['objective']}"


def _bounds(records: list[Record]) -> Iterator[Claim]:
    for record in records:
        if record["status"] == "infeasible":
            yield math.inf, f"{_run_name(record)} proved infeasibility"
        elif record["bound"] is not None:
            yield _signed(record, "bound"), f"{_run_name(record)} proved the bound {record['bound']}"
