"""The tables of a report, as rows of text."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import stdev
from typing import Any

from phyloilp.bench.credit import Credit, credit
from phyloilp.bench.job import Record, best_of, by_key
from phyloilp.bench.scores import (
    SHIFT_SECONDS,
    Group,
    Score,
    counted_seconds,
    middle_statistic,
    rank,
)
from phyloilp.printing import printable

Table = list[list[str]]

CREDIT_KEY = (
    "Of the solved runs, Solver counts those proved by the solver's bound, Ours those that reached the solver but were "
    "closed by other code, such as a bound or a search of phyloilp, and No solver those that never reached one."
)
UNKNOWN_KEY = "Unknown runs reached the solver, but their records do not say who proved the bound."
STATISTICS_KEY = (
    f"SGM is the geometric mean of the times, shifted by {SHIFT_SECONDS:g} s; an unsolved run counts as its time "
    "limit. Spread is the factor between the slowest and the fastest seed. Primal and Dual are the mean integrals of "
    "the gap to the optimum, or to the best known value, up to the time limit. Sizes are medians, and the root gap a "
    "mean, of the runs that reached a solver. The virtual best takes the best run for each instance and seed."
)
MARKS_KEY = (
    "Seconds to a proof, or else the range that was reached; of several seeds, the run in the middle. Solved runs are "
    "marked: * never reached a solver; + reached it, but was closed by other code; ? reached it, and the record does "
    "not say who proved the bound."
)
MODELS_KEY = (
    "Each value is the median over the seeds, for the largest model of a run. One variable means that the solver was "
    "left nothing to do. Best is the optimum, or else the best known value."
)
_MARKS = {Credit.NO_SOLVER: "*", Credit.OURS: "+", Credit.UNKNOWN: "?"}


def _shown(value: float | None, form: str = ".10g") -> str:
    return "" if value is None else format(value, form)


def _scores(group: Group) -> list[Score]:
    return [*group.scores, *[group.virtual_best] * (len(group.scores) > 1)]


def has_unknown(groups: Iterable[Group]) -> bool:
    return any(score.solved_by_unknown for group in groups for score in group.scores)


def credit_key(groups: Iterable[Group]) -> str:
    return CREDIT_KEY + f" {UNKNOWN_KEY}" * has_unknown(groups)


def score_table(group: Group, unknown: bool) -> Table:
    """``unknown`` adds the column for records that do not say who proved the bound."""
    authors = ["Solver", "Ours", "No solver", *["Unknown"] * unknown]
    rows = [["Method", "Solved", *authors, "Fastest", "PAR2 (s)", "Mean gap", "Refused", "Memory", "Failed"]]
    for score in group.scores:
        counts = [score.solved_by_solver, score.solved_by_ours, score.solved_without_solver]
        counts += [*[score.solved_by_unknown] * unknown, score.fastest]
        troubles = [str(count or "") for count in (score.refused, score.out_of_memory, score.failed)]
        means = f"{score.par2:.2f}", _shown(score.mean_gap, ".1%")
        rows.append([printable(score.method), f"{score.solved}/{score.runs}", *map(str, counts), *means, *troubles])
    return rows


def statistics_table(group: Group) -> Table:
    times = ["SGM (s)", "Spread", "Primal (s)", "Dual (s)"]
    rows = [["Method", "Solved", *times, "Variables", "Constraints", "Root gap"]]
    for score in _scores(group):
        means = score.shifted_geometric_mean, score.seed_spread, score.primal_integral, score.dual_integral
        model = [_shown(score.variables), _shown(score.constraints), _shown(score.root_gap, ".1%")]
        model = [""] * len(model) if score is group.virtual_best else model
        solved = f"{score.solved}/{score.runs}"
        rows.append([printable(score.method), solved, *(_shown(mean, ".2f") for mean in means), *model])
    return rows


def brief(record: Record) -> str:
    """The seconds of a proof, or else how far the run came."""
    if record["proved"]:
        return f"{record['seconds']:.2f}"
    if record["outcome"] in ("refused", "wrong") or None in (record["objective"], record["bound"]):
        return str(record["outcome"])
    low, high = sorted((record["objective"], record["bound"]))
    return f"{low} to {high}" + ("" if record["outcome"] in ("time", "finished") else f" ({record['outcome']})")


def _best(group: Group, record: Record) -> str:
    reference = group.reference(record)
    return "infeasible" if reference.infeasible else _shown(reference.value)


def instance_table(group: Group) -> Table:
    """Of several seeds, the run in the middle."""

    def middle(records: Sequence[Record]) -> str:
        record = sorted(records, key=rank)[(len(records) - 1) // 2]
        return brief(record) + _MARKS.get(credit(record) or Credit.SOLVER, "")

    rows = [["Instance", "Best", *group.runs]]
    for name, own in by_key(group.records, "instance").items():
        runs = by_key(own, "method")
        rows.append([name, _best(group, own[0]), *(middle(runs[m]) if m in runs else "" for m in group.runs)])
    return rows


def _cells(group: Group) -> Iterator[tuple[str, str, list[Record]]]:
    """The runs of each instance and method."""
    for name, own in by_key(group.records, "instance").items():
        yield from ((name, method, runs) for method, runs in by_key(own, "method").items())


def model_table(group: Group) -> Table:
    """A row for each instance and method that has a model."""
    rows = [["Instance", "Method", "Variables", "Constraints", "Root relaxation", "Best"]]
    for name, method, runs in _cells(group):
        values = [_shown(middle_statistic(runs, key)) for key in ("variables", "constraints", "root_relaxation")]
        rows += [[name, method, *values, _best(group, runs[0])]] * any(values)
    return rows


@dataclass(frozen=True)
class InstanceScore:
    """What the seeds of one method came to on one instance. An unsolved run counts as its time limit."""

    group: str
    instance: str
    method: str
    reference: int | float | str | None
    objective: int | float | None
    bound: int | float | None
    runs: int
    solved: int
    solved_by_solver: int
    solved_by_ours: int
    solved_without_solver: int
    solved_by_unknown: int
    unsolved_without_solver: int
    failed: int
    shifted_geometric_mean: float
    least_seconds: float
    most_seconds: float
    seconds_deviation: float | None
    mean_gap: float | None
    primal_integral: float | None
    dual_integral: float | None
    variables: int | float | None
    constraints: int | float | None
    root_relaxation: int | float | None


def instance_scores(group: Group) -> Iterator[InstanceScore]:
    for name, method, runs in _cells(group):
        reference, times = group.reference(runs[0]), list(map(counted_seconds, runs))
        sound = [record for record in runs if record["outcome"] != "wrong"]
        values: dict[str, Any] = vars(group.score(method, runs)) | {
            "instance": name,
            "reference": "infeasible" if reference.infeasible else reference.value,
            **{key: best_of(sound, key) for key in ("objective", "bound")},
            "least_seconds": min(times),
            "most_seconds": max(times),
            "seconds_deviation": stdev(times) if times[1:] else None,
            **{key: middle_statistic(runs, key) for key in ("variables", "constraints", "root_relaxation")},
        }
        yield InstanceScore(**{key: values[key] for key in InstanceScore.__annotations__})


def abbreviations(names: Iterable[str], width: int) -> dict[str, str]:
    """For each name that is longer than ``width``, its start with a number in brackets."""
    short = {}
    for number, name in enumerate(dict.fromkeys(name for name in names if len(name) > width), 1):
        mark = f" [{number}]"
        start = name[: max(1, width - len(mark))]
        short[name] = (start.rpartition(" -")[0] or start) + mark
    return short
