"""What is particular to the methods for any costs. tests/criteria compares each with all trees."""

from random import Random

import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.parsimony.exact.sankoff import frontiers, surroundings
from tests.helpers import generators, random_tree
from tests.parsimony.sankoff.instances import typed_problem, unaided


def examples(share):
    return settings(max_examples=int(settings().max_examples * share))


def assert_solves(problem, method, optimum, rng):
    """A bound above the optimum would end the run with an error."""
    result = pi.solve(problem, method, reduce=rng.random() < 0.7, workers=rng.randint(1, 2), seed=rng.randrange(99))
    assert (result.status, problem.evaluate(result.solution)) == ("optimal", optimum), method


@examples(0.15)
@given(generators)
def test_the_methods_agree_beyond_the_reach_of_the_reference(rng):
    problem = typed_problem(rng, most_refinements=10**6, most_taxa=13, most_characters=14)
    with unaided(rng):
        optimum = problem.evaluate(pi.solve(problem, "frontier").solution)
        assert_solves(problem, "branch-and-bound", optimum, rng)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("phyloilp.parsimony.auto.sankoff._TINY_DEGREE", 0)
        patch.setattr(surroundings, "_QUICK_DEGREE", 3)
        assert_solves(problem, "auto", optimum, rng)
        assert_solves(problem, "relaxation", optimum, rng)


@examples(0.15)
@given(generators)
def test_irreversible_characters_as_an_arborescence(rng):
    rows = [[rng.choice([0, 0, 1, 1, 2, None, {0, 1}]) for _ in range(5)] for _ in range(6)]
    matrix = pi.Matrix(rows, types="irreversible", weights=rng.choices([1, 2, 0.5], k=5))
    problem = pi.ParsimonyRefinement(matrix, random_tree(rng, 6, 6))
    with unaided(rng):
        assert_solves(problem, "arborescence", problem.evaluate(pi.solve(problem, "frontier").solution), rng)


def test_the_arborescence_refuses_other_types():
    with pytest.raises(pi.NotApplicableError, match="only irreversible"):
        pi.solve(pi.ParsimonyRefinement(pi.Matrix(["00", "01", "10", "11"], types="dollo")), "arborescence")


def test_auto_turns_to_the_model_where_no_search_is_within_reach(monkeypatch):
    rows = dict(zip("abcdefg", ["0011", "1010", "0101", "1100", "0110", "1001", "1111"], strict=True))
    problem = pi.ParsimonyRefinement(pi.Matrix(rows, types=["dollo", "unordered"] * 2), "((a,b,c),(d,e,f),g);")
    optimum = pi.solve(problem, "reference").objective
    monkeypatch.setattr(frontiers, "MOST_DEGREE", 3)
    with unaided(Random(0)):
        result = pi.solve(problem, workers=1, time_limit=200)
    assert (result.status, result.objective, result.method) == ("optimal", optimum, "maxsat-compact")
