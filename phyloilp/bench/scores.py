"""What the records of a group say of each method."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, median_low

from phyloilp.bench.credit import Credit, credit, reached_solver, statistic
from phyloilp.bench.integrals import Reference, distance, dual_integral, primal_integral, references
from phyloilp.bench.job import Record, by_key

Case = tuple[str, int]
"""An instance and a seed."""

LEAST_SECONDS = 0.01  # Times below this are noise.
SHIFT_SECONDS = 1.0
VIRTUAL_BEST = "virtual best"
FAILURES = ("crash", "cut-off", "wrong")


def seconds_to_prove(record: Record) -> float | None:
    return max(LEAST_SECONDS, min(record["seconds"], record["time_limit"])) if record["proved"] else None


def counted_seconds(record: Record) -> float:
    """A run that is not solved counts as its time limit."""
    return float(seconds_to_prove(record) or record["time_limit"])


def shifted_geometric_mean(values: Iterable[float], shift: float = SHIFT_SECONDS) -> float:
    return math.exp(fmean(math.log(value + shift) for value in values)) - shift


def gap(record: Record) -> float:
    """The share of the larger of objective and bound by which they differ. It is 1 if one of them is absent."""
    if record["proved"]:
        return 0.0
    return 1.0 if record["outcome"] == "wrong" else distance(record["objective"], record["bound"])


def rank(record: Record) -> tuple[bool, bool, float, float]:
    """Solved runs come first by their time, then the others by their gap, and refusals last."""
    return not record["proved"], record["outcome"] == "refused", gap(record), counted_seconds(record)


@dataclass(frozen=True)
class Score:
    """``mean_gap`` is that of the runs that were neither solved nor refused.

    The four counts that begin with ``solved_`` add up to ``solved``. Sizes are medians of the runs that reached a
    solver. ``seed_spread`` is the geometric mean, over the instances that have several seeds, of the ratio of the
    longest shifted time to the shortest.
    """

    group: str
    method: str
    runs: int
    solved: int
    fastest: int
    par2: float
    mean_gap: float | None
    refused: int
    out_of_memory: int
    failed: int
    solved_by_solver: int
    solved_by_ours: int
    solved_without_solver: int
    solved_by_unknown: int
    unsolved_without_solver: int
    shifted_geometric_mean: float
    shift: float
    primal_integral: float | None
    dual_integral: float | None
    instances: int
    instances_always_solved: int
    instances_ever_solved: int
    seed_spread: float | None
    variables: int | float | None
    constraints: int | float | None
    root_gap: float | None


class Group:
    """``runs`` has the methods by their PAR2, and ``best`` the least time of each case that any solved.

    ``virtual_best`` is the score of the best run of each case.
    """

    def __init__(self, name: str, records: Sequence[Record], known: Mapping[str, Reference]) -> None:
        self.name, self.records, self._known = name, records, known
        runs: dict[str, dict[Case, Record]] = defaultdict(dict)
        winners: dict[Case, Record] = {}
        for record in records:
            runs[record["method"]][case := (record["instance"], record["seed"])] = record
            winners[case] = min(winners.get(case, record), record, key=rank)
        self.best = {case: seconds for case, record in winners.items() if (seconds := seconds_to_prove(record))}
        scores = (self.score(method, list(own.values())) for method, own in runs.items())
        self.scores = sorted(scores, key=lambda score: score.par2)
        self.runs = {score.method: runs[score.method] for score in self.scores}
        self.virtual_best = self.score(VIRTUAL_BEST, list(winners.values()))

    def reference(self, record: Record) -> Reference:
        return self._known[record["fingerprint"]]

    def score(self, method: str, runs: Sequence[Record]) -> Score:
        outcomes, credits = Counter(record["outcome"] for record in runs), Counter(map(credit, runs))
        modelled, seeded = list(filter(reached_solver, runs)), by_key(runs, "instance").values()
        times = [[counted_seconds(record) + SHIFT_SECONDS for record in own] for own in seeded if own[1:]]
        return Score(
            group=self.name,
            method=method,
            runs=len(runs),
            solved=sum(record["proved"] for record in runs),
            fastest=sum(seconds_to_prove(r) == self.best.get((r["instance"], r["seed"]), 0) for r in runs),
            par2=fmean(seconds_to_prove(record) or 2 * record["time_limit"] for record in runs),
            mean_gap=_mean(gap(record) for record in runs if not record["proved"] and record["outcome"] != "refused"),
            refused=outcomes["refused"],
            out_of_memory=outcomes["memory"],
            failed=sum(outcomes[outcome] for outcome in FAILURES),
            solved_by_solver=credits[Credit.SOLVER],
            solved_by_ours=credits[Credit.OURS],
            solved_without_solver=credits[Credit.NO_SOLVER],
            solved_by_unknown=credits[Credit.UNKNOWN],
            unsolved_without_solver=sum(not record["proved"] and reached_solver(record) is False for record in runs),
            shifted_geometric_mean=shifted_geometric_mean(map(counted_seconds, runs)),
            shift=SHIFT_SECONDS,
            primal_integral=_mean(primal_integral(record, self.reference(record)) for record in runs),
            dual_integral=_mean(dual_integral(record, self.reference(record)) for record in runs),
            instances=len(seeded),
            instances_always_solved=sum(all(record["proved"] for record in own) for own in seeded),
            instances_ever_solved=sum(any(record["proved"] for record in own) for own in seeded),
            seed_spread=shifted_geometric_mean((max(own) / min(own) for own in times), 0) if times else None,
            variables=middle_statistic(modelled, "variables"),
            constraints=middle_statistic(modelled, "constraints"),
            root_gap=_mean(map(self._root_gap, modelled)),
        )

    def _root_gap(self, record: Record) -> float | None:
        root, value = statistic(record, "root_relaxation"), self.reference(record).value
        return None if root is None or value is None else distance(root, value)


def _mean(values: Iterable[float | None]) -> float | None:
    present = [value for value in values if value is not None]
    return fmean(present) if present else None


def middle_statistic(records: Sequence[Record], key: str) -> int | float | None:
    """The median, or of two the lower."""
    values = [value for record in records if (value := statistic(record, key)) is not None]
    return median_low(values) if values else None


def grouped(records: Sequence[Record]) -> list[Group]:
    known = references(records)
    return [Group(name, own, known) for name, own in by_key(records, "group").items()]
