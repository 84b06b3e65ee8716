"""The first lines of a report."""

from collections.abc import Sequence
from typing import Any

from phyloilp.problem_io.report import aligned
from phyloilp.result import Result, Status

_STOPS = {
    "time": "the time limit was reached",
    "interrupt": "interrupted",
    "memory": "the memory limit was reached",
    "cluster": "the cluster failed",
    "solver": "the solver stopped",
}


def headline(result: Result[Any], rows: Sequence[tuple[str, str]], is_measured: bool = False) -> list[str]:
    status = result.status.value
    if result.status is Status.FEASIBLE and result.problem.limit is not None:
        status += " (the least value was not sought)"
    elif result.status in (Status.FEASIBLE, Status.UNKNOWN):
        status += ", not proved optimal" if result.status is Status.FEASIBLE else ""
        status += f" ({_STOPS[result.stopped_by]})" if result.stopped_by else ""
    bound = "none" if result.bound is None else str(result.bound)
    if result.objective and result.bound is not None and result.bound != result.objective:
        bound += f" (gap {abs(result.objective - result.bound) / abs(result.objective):.2%})"
    method = f"{result.method}, {result.seconds:.2f} s"
    proves = (
        "the length"
        if is_measured and result.details.get("certified") == "optimal"
        else result.details.get("certified")
    )
    certified = [("Certificate", f"proves: {proves}")] if proves else []
    notes = [("Note", note) for note in result.notes]
    if is_measured:
        return aligned([*rows, ("Method", method), *certified, *notes])
    return aligned([("Status", status), *rows, ("Bound", bound), ("Method", method), *certified, *notes])
