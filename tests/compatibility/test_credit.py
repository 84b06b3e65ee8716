"""Who gets the credit, what a solver does alone, and how its answer to an exported model is read."""

import random
from dataclasses import replace

import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.cli import run as command
from phyloilp.compatibility import blocks, conflicts, heuristic, table
from tests.compatibility.instances import small_problem, sparse_rows
from tests.helpers import generators
from tests.hitting_set.answers import assert_answers_are_read, exported

IN_PAIRS = pi.CompatibilityRefinement(["001", "022", "100", "210", "212"])
"""Its characters fit in pairs, and not together."""
CROSSING = ["00", "01", "10", "11"]


@pytest.mark.parametrize(
    ("method", "prover"),
    [("auto", "bound"), ("maxsat", "solver"), ("cpsat-triplets", "solver"), ("clusters", "search")],
)
def test_credit_for_two_characters_that_cross(method, prover):
    result = pi.solve(pi.CompatibilityRefinement(CROSSING), method)
    assert (result.objective, result.found_by, result.proved_by) == (1, "heuristic", prover)
    assert pi.solve(pi.CompatibilityRefinement(CROSSING, "((t1,t2),t3,t4);"), method).proved_by == "reduction"


@pytest.mark.parametrize("method", ["matching", "by-vertex"])
def test_the_exact_methods_for_binary_characters_are_a_search(method):
    result = pi.solve(pi.CompatibilityRefinement(["000", "011", "101", "110"]), method)
    assert (result.objective, result.bound, result.proved_by) == (1, 1, "search")


def test_a_tree_is_the_solvers_only_if_its_own_characters_fit(monkeypatch):
    monkeypatch.setattr(conflicts, "greedily", lambda _: None)
    fitting = pi.CompatibilityRefinement(["00", "11", "00", "11", "01"])
    assert pi.solve(fitting, "maxsat-conflicts").found_by == "solver"
    rows = sparse_rows(random.Random(0), 7, 9)
    results = [pi.solve(pi.CompatibilityRefinement(rows[n:] + rows[:n]), "maxsat-conflicts") for n in range(7)]
    assert all(result.statistics["conflicts_found"] for result in results)
    assert "heuristic" in {result.found_by for result in results}


@pytest.mark.parametrize("method", ["maxsat-conflicts", "mip-conflicts", "maxsat-triplets"])
def test_no_heuristic_runs_for_a_solver_alone(method, monkeypatch):
    for name in ("joined", "Oracle"):
        monkeypatch.setattr(heuristic, name, None)
    monkeypatch.setattr(heuristic, "_WIDE_DEGREE", 0)
    result = pi.solve(IN_PAIRS, method, model_only=True)
    assert (result.objective, result.bound, result.found_by, result.proved_by) == (2, 2, "solver", "solver")


@pytest.mark.parametrize("suffix", [".json", ".csv", ".nwk", ".nex", ".html", ".svg"])
def test_the_command_with_no_solution(suffix, file, tmp_path, capsys):
    path = file("".join(f">t{number}\n{row}\n" for number, row in enumerate(CROSSING)), "matrix.fasta")
    options = ["--method", "maxsat", "--model-only", "--time-limit", "0", "-o", str(tmp_path / f"result{suffix}")]
    assert command(["compatibility", path, *options]) == (2 if suffix in (".nwk", ".nex") else 0)
    assert "unknown" in capsys.readouterr().out


@settings(max_examples=settings().max_examples // 4)
@given(generators)
def test_answers_are_read(rng):
    problem = small_problem(rng)
    assert all(assert_answers_are_read(problem, "maxsat-triplets", rng))
    assert len(assert_answers_are_read(problem, "maxsat-conflicts", rng)) >= 2


def test_an_answer_to_the_conflict_model_gives_its_own_tree_or_none():
    problem = pi.CompatibilityRefinement(pi.Matrix(CROSSING, weights=[1, 5]))
    model = exported(problem, "maxsat-conflicts", reduce=False).model
    assert [problem.evaluate(model.solution_of(true.__contains__)) for true in ({1, 2, -3}, {1, -2, 3})] == [1, 5]
    with pytest.raises(pi.NotApplicableError, match="fit no tree"):
        exported(IN_PAIRS, "maxsat-conflicts").model.solution_of(lambda literal: literal > 0)


def test_export_depends_on_neither_the_clock_nor_the_kernel(monkeypatch, tmp_path):
    problem, waited = pi.CompatibilityRefinement(sparse_rows(random.Random(3), 9, 13)), []
    monkeypatch.setattr(table, "_LEAST_COMPILED_TAXA", 0)
    monkeypatch.setattr("phyloilp.hitting_set.implicit._MOST_MAXSAT_CONSTRAINTS", -1)
    pi.export(problem, tmp_path / "first.wcnf", "maxsat-conflicts")
    monkeypatch.setattr(conflicts, "_ROUNDS", replace(conflicts._ROUNDS, first=1e-6))
    monkeypatch.setattr(table, "wait_for", waited.append)
    monkeypatch.setattr(table, "ready", lambda _: blocks in waited)
    pi.export(problem, tmp_path / "second.wcnf", "maxsat-conflicts")
    assert waited
    assert (tmp_path / "first.wcnf").read_bytes() == (tmp_path / "second.wcnf").read_bytes()
