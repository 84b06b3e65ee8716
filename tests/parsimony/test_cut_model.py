"""The cut model, with each family of solvers."""

import random
from contextlib import contextmanager

import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.parsimony.models.cuts import restriction, search
from phyloilp.parsimony.models.cuts.rows import Rows
from tests.helpers import generators, random_matrix, random_tree, small_problem

METHODS = ["cpsat-cuts", "maxsat-cuts", "mip-cuts"]


def light(problem, rng):
    """With weights that floating point can tell apart."""
    weights = [rng.choice([0, 1, 1, 1, 2, 7, 0.5]) for _ in problem.matrix.weights]
    return pi.ParsimonyRefinement(pi.Matrix(problem.matrix, weights=weights), problem.tree)


@contextmanager
def taking(way):
    """Small instances would all end in a table, unless they are sent another way."""
    with pytest.MonkeyPatch.context() as patch:
        if way != "tables":
            patch.setattr(search, "TABLE_DEGREE", 3)
            patch.setattr(restriction, "TABLE_DEGREE", 3)
        if way == "whole model":
            patch.setattr(restriction.Restrictions, "choose", lambda *_: [])
        if way == "exclusions":
            patch.setattr(Rows, "tighten", lambda *_: 0)
            patch.setattr(Rows, "refute", lambda *_: False)
        yield


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("way", ["tables", "nested", "whole model", "exclusions"])
@settings(max_examples=settings().max_examples // 10)
@given(generators)
def test_against_every_refinement(method, way, rng):
    problem = light(small_problem(rng, 110), rng)
    optimum = pi.solve(problem, "reference").objective
    with taking(way):
        result = pi.solve(problem, method, model_only=rng.random() < 0.7, reduce=rng.random() < 0.7, workers=1)
    assert (result.status, result.objective, result.bound) == ("optimal", optimum, optimum)
    assert result.statistics["root_relaxation"] <= optimum + 1e-3


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=settings().max_examples // 20)
@given(generators)
def test_against_the_branch_and_bound_on_wider_polytomies(method, rng):
    made = pi.generate("evolved", taxa=12, characters=25, states=rng.choice([2, 4]), rate=0.06, seed=rng.randrange(999))
    problem = pi.ParsimonyRefinement(made.problem.matrix)
    optimum = pi.solve(problem, "branch-and-bound").objective
    result = pi.solve(problem, method, model_only=True, workers=1)
    assert (result.status, result.objective) == ("optimal", optimum)


@pytest.mark.parametrize("family", ["cpsat", "maxsat", "mip"])
def test_a_family_takes_the_cuts_unless_there_are_few_sequences(family):
    matrix = pi.generate("evolved", taxa=24, characters=90, rate=0.02, seed=1).problem.matrix
    result = pi.solve(pi.ParsimonyRefinement(matrix), family, workers=1)
    assert (result.method, result.status, result.proved_by) == (f"{family}-cuts", "optimal", "solver")
    words = [[number >> place & 1 for place in range(4)] for number in range(13)]
    assert pi.solve(pi.ParsimonyRefinement(words), family, model_only=True).method == f"{family}-steiner"


def test_an_export_can_be_repeated(tmp_path):
    rng = random.Random(5)
    problem = pi.ParsimonyRefinement(random_matrix(rng, 14, 40, 3), random_tree(rng, 14, 14))
    paths = [tmp_path / name for name in ("first.lp", "second.lp")]
    for path in paths:
        pi.export(problem, path, "mip-cuts")
    assert paths[0].read_bytes() == paths[1].read_bytes()
