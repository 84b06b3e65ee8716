"""Who gets the credit, what a solver does alone, and how its answer to an exported model is read."""

import json
import random
from itertools import combinations

import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.cli import run as command
from phyloilp.hitting_set.arborescence import Arborescence
from phyloilp.hitting_set.covering import Cover
from tests.helpers import generators
from tests.hitting_set.answers import assert_answers_are_read, exported
from tests.hitting_set.test_methods import random_problem

fewer = settings(max_examples=settings().max_examples // 4)


def credit(problem, method, **options):
    result = pi.solve(problem, method, workers=1, **options)
    assert result.status == "optimal"
    return result.found_by, result.proved_by


def words(rng, count, length):
    return pi.GeneralizedHittingSet([[(0, ["".join(rng.choices("01", k=length))])] for _ in range(count)])


@pytest.mark.parametrize("method", ["auto", "cpsat", "maxsat"])
def test_credit_for_plain_sets(method):
    triangle = [[1, 2], [2, 3], [3, 1]]
    assert credit(pi.HittingSet([[1, 2], [2], [3, 2], [4]]), method) == ("reduction", "reduction")
    assert credit(pi.HittingSet([[1, 2], [2, 3], [3, 4], [4, 1]]), method) == ("heuristic", "bound")
    assert credit(pi.HittingSet([*triangle, [7]]), method) == ("heuristic", "solver")
    assert pi.solve(pi.HittingSet([[1], []]), method).proved_by == "reduction"


def test_a_total_is_the_solvers_if_it_improved_one_part(monkeypatch):
    """All reports but the last are held back."""
    monkeypatch.setattr("phyloilp.runtime.pacing.Pacer.report", lambda *_, **__: None)
    rng = random.Random(0)
    sets = [rng.sample(range(20), 3) for _ in range(60)]
    problem = pi.HittingSet([*sets, *combinations("abc", 2), ["forced"]])
    assert credit(problem, "maxsat") == ("solver", "solver")
    optimum = pi.solve(problem).objective
    monkeypatch.setattr(Cover, "prove", lambda *_: None)
    unaided = pi.solve(problem, "maxsat")
    assert (unaided.found_by, unaided.proved_by) == ("heuristic", "bound")
    assert unaided.objective > optimum


def test_a_small_part_of_auto_is_our_own_search():
    square = pi.GeneralizedHittingSet([[(0, [word])] for word in ("000", "011", "101", "110")])
    assert credit(square, "auto") == ("search", "search")


@pytest.mark.parametrize("method", ["cpsat", "maxsat", "mip"])
def test_no_heuristic_runs_for_a_solver_alone(method, monkeypatch):
    problems = words(random.Random(1), 8, 5), pi.HittingSet(combinations(range(5), 2))
    optima = [pi.solve(problem).objective for problem in problems]
    monkeypatch.setattr(Cover, "_greedy", None)
    for name in ("grow", "drop_by_reduced_costs"):
        monkeypatch.setattr(Arborescence, name, None)
    for problem, optimum in zip(problems, optima, strict=True):
        result = pi.solve(problem, method, model_only=True, workers=1)
        assert (result.objective, result.bound, result.found_by, result.proved_by) == (
            optimum,
            optimum,
            *["solver"] * 2,
        )


@pytest.mark.parametrize("content", ["p hs 3 3\n1 2\n2 3\n1 3\n", '{"blocks": [[{"words": ["00", "11"]}]]}'])
@pytest.mark.parametrize("suffix", [".json", ".csv", ".txt", ".html"])
def test_the_command_with_no_solution(content, suffix, file, tmp_path, capsys):
    path, output = file(content, "sets.hgr" if content[0] == "p" else "blocks.json"), tmp_path / f"result{suffix}"
    arguments = ["hitting-set", path, "--method", "cpsat", "--model-only", "--time-limit", "0"]
    assert command([*arguments, "-o", str(output)]) == 0
    assert "unknown" in capsys.readouterr().out
    assert command([*arguments, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] is None


@fewer
@given(generators)
def test_answers_to_the_covering_model_are_read(rng):
    plain = pi.HittingSet([rng.sample(range(9), rng.randint(1, 3)) for _ in range(12)])
    for problem in (plain, random_problem(rng, 5, 1, 7)):
        assert all(assert_answers_are_read(problem, "maxsat", rng))


def test_answers_to_the_cut_model_are_read():
    read = []
    for rng in map(random.Random, range(12)):
        problem = rng.choice([words(rng, 7, 5), random_problem(rng, 4, 3, 3)])
        read += assert_answers_are_read(problem, "maxsat", rng)
    assert read.count(True) > len(read) / 2


def test_a_poor_answer_is_not_replaced_by_our_own():
    problem = pi.HittingSet([[1, 0], [2, 0], [3, 0]])
    model = exported(problem, "maxsat", reduce=False).model
    assert model.solution_of({1, 2, -3, 4, 5}.__contains__).chosen == (1, 2, 3)


def test_arcs_that_are_no_tree_and_cheaper_than_any_are_refused():
    whole = exported(words(random.Random(1), 8, 5), "maxsat", reduce=False)
    with pytest.raises(pi.NotApplicableError, match="not connected"):
        whole.model.solution_of(lambda literal: literal == 1 or literal < -1)
