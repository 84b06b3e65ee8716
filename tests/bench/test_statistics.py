"""Each statistic on records that can be worked out by hand. The time limit is 10 s."""

import csv
import json
import re
from pathlib import Path

import pytest
from pytest import approx  # noqa: PT013

from phyloilp.bench.integrals import distance, dual_integral, primal_integral, references
from phyloilp.bench.scores import grouped
from tests.bench.conftest import UNSOLVED, record, store

NOTHING = {"objective": None, "bound": None}


def scores(records):
    (group,) = grouped(records)
    return {score.method: score for score in [*group.scores, group.virtual_best]}


def rows(name):
    return list(csv.DictReader(Path("out", name).read_text().splitlines()))


def test_the_shifted_geometric_mean_counts_an_unsolved_run_as_its_limit():
    found = scores([record("i", "a", 1), record("j", "a", 7), record("i", "b", 0.1), record("j", "b", 2, **UNSOLVED)])
    assert found["a"].shifted_geometric_mean == approx((2 * 8) ** 0.5 - 1)
    assert found["b"].shifted_geometric_mean == approx((1.1 * 11) ** 0.5 - 1)


def test_the_virtual_best_takes_the_best_run_of_each_case(phyloilp):
    refused = UNSOLVED | {"outcome": "refused"}
    store(
        [
            *(record("i", "a", 1), record("j", "a", **UNSOLVED, bound=2), record("k", "a", **UNSOLVED, bound=4)),
            *(record("i", "b", 5), record("j", "b", 3), record("k", "b", **UNSOLVED, bound=6)),
            record("k", "c", **refused, bound=7),
        ]
    )
    (best,) = json.loads(phyloilp("report out --json")[1])["virtual_best"]
    assert [best[key] for key in ("runs", "solved", "par2", "mean_gap")] == [3, 2, (1 + 3 + 20) / 3, 0.25]
    assert best["shifted_geometric_mean"] == approx((2 * 4 * 11) ** (1 / 3) - 1)
    assert [(row["method"], row["par2"]) for row in rows("virtual_best.csv")] == [("virtual best", "8.0")]
    assert "virtual best & 2/3 & 3.45 &" in Path("out/statistics.tex").read_text()


def test_the_spread_over_seeds(phyloilp):
    runs = [record("i", "a", seconds, seed=seed) for seed, seconds in enumerate((1, 7, 4))]
    runs += [record("j", "a", 0.1), record("j", "a", seed=1, **UNSOLVED, bound=6), record("k", "a", 9)]
    found = scores([*runs, record("i", "b")])
    assert found["a"].seed_spread == approx((8 / 2 * 11 / 1.1) ** 0.5)
    assert (found["a"].instances, found["a"].instances_always_solved, found["a"].instances_ever_solved) == (3, 2, 3)
    assert found["b"].seed_spread is None
    store(runs)
    phyloilp("report out")
    keys = "instance", "reference", "bound", "solved", "runs", "least_seconds", "most_seconds", "seconds_deviation"
    first, second, third = ([row[key] for key in keys] for row in rows("instances.csv"))
    assert first == ["i", "8", "8", "3", "3", "1.0", "7.0", "3.0"]
    assert (second[:-1], third[-1]) == (["j", "8", "8", "1", "2", "0.1", "10.0"], "")
    assert "i & 8 & 4.00{*} \\\\" in Path("out/instances.tex").read_text()


@pytest.mark.parametrize(
    ("measures", "primal", "dual"),
    [
        # Nothing for 1 s, then 16 and 4 for 2 s, then 8 and 6 for 2 s, and then the proof.
        ({"seconds": 5, "course": [[1, 16, 4], [3, 8, 6], [5, 8, 8]]}, 1 + 2 / 2, 1 + 2 / 2 + 2 / 4),
        # A heuristic ends after 2 s, and its gaps stay until the limit.
        (UNSOLVED | {"optimum": 8, "objective": 10, "bound": 4, "seconds": 2, "course": [[2, 10, 4]]}, 2 + 8 / 5, 6),
        # What comes after the limit does not count.
        (UNSOLVED | {"bound": 8, "seconds": 14, "course": [[4, 16, None], [12, 8, 8]]}, 4 + 6 / 2, 10),
        ({"maximize": True, "seconds": 4, "course": [[0, 2, 16], [2, 8, 10], [4, 8, 8]]}, 2 * 3 / 4, 2 / 2 + 2 / 5),
        ({"objective": 0, "bound": 0, "seconds": 3, "course": [[1, 5, 0], [3, 0, 0]]}, 3, 1),
        (NOTHING | {"status": "infeasible", "seconds": 3, "course": [[1, None, 2]]}, None, 3),
        (NOTHING | UNSOLVED | {"optimum": "infeasible", "bound": 2, "course": [[1, None, 2]]}, None, 10),
        # No run has a solution, so the bounds are measured against the best of them.
        (NOTHING | UNSOLVED | {"bound": 4, "seconds": 10, "course": [[1, None, 1], [5, None, 4]]}, 10, 1 + 4 * 3 / 4),
        (NOTHING | UNSOLVED, 10, 10),
        # A decision is answered by a solution, whatever the bound.
        ({"status": "feasible", "bound": 4, "seconds": 2, "course": [[0, None, 4], [2, 8, 4]]}, 2, 2 / 2),
        (UNSOLVED | {"outcome": "wrong", "optimum": 8, "course": [[0, 8, 8]]}, 10, 10),
        (UNSOLVED | {"outcome": "refused", "course": [[0, 8, 8]]}, 10, 10),
        (UNSOLVED | {"baseline": {"objective": 4, "bound": 1}, "bound": 3, "course": [[0, 8, 3]]}, 5, 2.5),
    ],
)
def test_integrals(measures, primal, dual):
    run = record("i", "a", **measures)
    reference = references([run])["i"]
    assert (primal_integral(run, reference), dual_integral(run, reference)) == (approx(primal), approx(dual))


def test_values_of_opposite_signs_are_as_far_apart_as_none():
    assert [distance(value, 2) for value in (-1, None, 1, 8)] == [1, 1, 0.5, 0.75]


@pytest.mark.parametrize(("maximize", "bound", "integrals"), [(False, 1, [0, 5]), (True, 20, [5, 0])])
def test_without_an_optimum_the_best_of_all_runs_is_the_reference(maximize, bound, integrals):
    def run(method, value, **more):
        return record("i", method, 0, maximize, **UNSOLVED | {"objective": value, "bound": bound} | more)

    wrong = run("c", 19 if maximize else 2, outcome="wrong")
    infeasible = record("j", "a", **NOTHING, status="infeasible")
    found = scores([run("a", 5), run("b", 10), wrong, infeasible])
    assert [found[method].primal_integral for method in "ab"] == integrals


MODELS = [
    record("proved", "mip", variables=30, constraints=70, proved_by="solver", root_relaxation=6),
    record("outside", "mip", variables=10, constraints=90, proved_by="outside solver"),
    record("decided", "mip", variables=50, constraints=50, status="feasible", found_by="solver", proved_by="bound"),
    record("our bound", "mip", variables=20, constraints=10, found_by="solver", proved_by="bound"),
    record("released", "mip", variables=40, constraints=20, statistics={"root_relaxation": 2}),
    record("reduced", "mip", variables=1, constraints=1, proved_by="solver", root_relaxation=8),
    record("no model", "mip", proved_by="reduction", variables="a plugin's text"),
    record("too slow", "mip", **UNSOLVED, solving_seconds=10),
    record("killed", "mip", **UNSOLVED),
    record("cut", "mip", **UNSOLVED | {"outcome": "cut-off"}),
]


def test_a_solver_is_credited_only_with_its_own_proofs(phyloilp):
    store(MODELS)
    assert re.search(r"Solved +Solver +Ours +No solver +Unknown .*\nmip +7/10 +3 +1 +2 +1 ", phyloilp("report out")[1])
    (summary,) = rows("summary.csv")
    keys = "solved_by_solver", "solved_by_ours", "solved_without_solver", "solved_by_unknown", "unsolved_without_solver"
    assert [summary[key] for key in (*keys, "failed")] == list("312111")
    credits = [*["solver"] * 3, "ours", "unknown", *["no solver"] * 2, *[""] * 3]
    assert [row["credit"] for row in rows("runs.csv")] == credits
    assert "mip & 7/10 & 3 & 1 & 2 & 1 &" in Path("out/summary.tex").read_text()
    page = Path("out/report.html").read_text()
    assert "<td>7/10</td><td>3</td><td>1</td><td>2</td><td>1</td>" in page
    assert re.findall(r"<td>8</td><td>1\.00(.?)</td>", page) == ["", "", "", "+", "?", "*", "*"]


def test_sizes_and_root_relaxations_are_those_of_the_runs_that_reached_the_solver(phyloilp):
    score = scores(MODELS)["mip"]
    assert (score.variables, score.constraints, score.root_gap) == (30, 50, (2 / 8 + 6 / 8) / 2)
    store(MODELS)
    assert re.search(r"Root gap\nmip .* 30 +50 +50.0%\n", phyloilp("report out")[1])
    assert [row["root_relaxation"] for row in rows("instances.csv")[:6]] == ["6", "", "", "", "2", "8"]
    assert "proved & mip & 30 & 70 & 6 & 8 \\\\" in Path("out/models.tex").read_text()
