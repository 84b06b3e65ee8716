"""Whose work a solved run is: the solver's, or that of the code around it."""

from enum import StrEnum

from phyloilp.bench.job import Record

_SOLVERS = ("solver", "outside solver")


class Credit(StrEnum):
    """``OURS`` reached the solver, but was closed by other code. ``UNKNOWN`` reached it; its record says no more."""

    SOLVER = "solver"
    OURS = "ours"
    NO_SOLVER = "no solver"
    UNKNOWN = "unknown"


def statistic(record: Record, key: str) -> int | float | None:
    """Earlier records have some only among their statistics, where a plugin may have put anything."""
    value = record.get("statistics", {}).get(key) if record.get(key) is None else record[key]
    return value if isinstance(value, int | float) and abs(value) < 1e300 else None


def reached_solver(record: Record) -> bool | None:
    """A model of one variable is what is left when reductions did all. None if the run ended with no report."""
    if (variables := statistic(record, "variables")) is not None:
        return variables > 1
    if record.get("proved_by") in _SOLVERS:
        return True
    return False if record["proved"] or record.get("solving_seconds") is not None else None


def credit(record: Record) -> Credit | None:
    """None if the run is not solved. A decision that was answered with yes rests on its solution, and on no bound."""
    if not record["proved"]:
        return None
    if not reached_solver(record):
        return Credit.NO_SOLVER
    author = record.get("found_by" if record["status"] == "feasible" else "proved_by")
    return Credit.UNKNOWN if author is None else Credit.SOLVER if author in _SOLVERS else Credit.OURS
