"""Every method and bound for other types of character, against the reference."""

from contextlib import contextmanager
from fractions import Fraction

import pytest
from hypothesis import given, settings
from phyloilp.parsimony.exact.sankoff.problem import SankoffRefinement

import phyloilp as pi
from phyloilp.parsimony.exact.sankoff import frontiers, methods, surroundings
from phyloilp.parsimony.references import sankoff as reference
from phyloilp.parsimony.references.enumeration import refinements
from phyloilp.parsimony.search.sankoff import SankoffHeuristic
from tests.helpers import clusters, generators, random_tree, splits
from tests.parsimony.sankoff.instances import typed_problem


def examples(share):
    return settings(max_examples=int(settings().max_examples * share))


@contextmanager
def unaided():
    """With a poor first tree and no bound, nothing can hide a search's own mistakes."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SankoffHeuristic, "sweep", lambda *_: None)
        patch.setattr(methods, "_solve_relaxed", lambda *_: None)
        patch.setattr(SankoffRefinement, "start", lambda self, run: run.offer(self.tree))
        yield


def assert_solves(problem, method, optimum, rng):
    """A bound above the optimum would end the run with an error."""
    result = pi.solve(problem, method, reduce=rng.random() < 0.7, workers=rng.randint(1, 2), seed=rng.randrange(99))
    assert (result.status, problem.evaluate(result.solution)) == ("optimal", optimum), method


@examples(0.4)
@given(generators)
def test_the_searches_find_the_optimum(rng):
    problem = typed_problem(rng)
    optimum = problem.evaluate(pi.solve(problem, "reference").solution)
    with unaided(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(surroundings, "_QUICK_DEGREE", rng.choice([3, 6]))
        for method in ("frontier", "branch-and-bound", "relaxation"):
            assert_solves(problem, method, optimum, rng)


@examples(0.15)
@given(generators)
def test_the_models_find_the_optimum(rng):
    problem = typed_problem(rng, most_refinements=15, most_taxa=7, most_characters=3)
    optimum, given_tree = problem.evaluate(pi.solve(problem, "reference").solution), problem.tree
    with unaided():
        for method in ("cpsat", "maxsat", "mip"):
            assert_solves(problem, method, optimum, rng)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pi.ParsimonyScore, "start", lambda self, run: run.offer(self.tree))
        assert_solves(pi.ParsimonyScore(problem.matrix, given_tree), "maxsat", problem.evaluate(given_tree), rng)


@examples(0.15)
@given(generators)
def test_the_methods_agree_beyond_the_reach_of_the_reference(rng):
    problem = typed_problem(rng, most_refinements=10**6, most_taxa=13, most_characters=14)
    with unaided():
        optimum = problem.evaluate(pi.solve(problem, "frontier").solution)
        assert_solves(problem, "branch-and-bound", optimum, rng)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(methods, "_TINY_DEGREE", 0)
        patch.setattr(surroundings, "_QUICK_DEGREE", 3)
        assert_solves(problem, "auto", optimum, rng)
        assert_solves(problem, "relaxation", optimum, rng)


@examples(0.1)
@given(generators)
def test_the_heuristic_and_its_bound_enclose_the_optimum(rng):
    problem = typed_problem(rng)
    result = pi.solve(problem, "heuristic", workers=1)
    assert result.bound <= pi.solve(problem, "reference").objective == result.objective


@examples(0.4)
@given(generators)
def test_all_optimal_trees_and_their_support(rng):
    problem = typed_problem(rng, max_trees=200, support=True)
    rooted, columns = problem.special.rooted, reference.columns_of(problem)
    shape = (lambda tree: frozenset(clusters(tree))) if rooted else (lambda tree: frozenset(splits(tree)))
    trees = refinements(problem.tree, rooted)
    lengths = {shape(tree): reference.length_of(tree, problem.positions(tree), columns) for tree in trees}
    optimum = min(lengths.values())
    best = {own for own, length in lengths.items() if length == optimum}

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(surroundings, "_QUICK_DEGREE", rng.choice([3, 6]))
        result = pi.solve(problem, rng.choice(["auto", "relaxation"]), workers=1)
    assert sorted(map(hash, map(shape, result.details["trees"]))) == sorted(map(hash, best))
    assert result.details["tree_count"] == len(best)
    assert shape(result.details["consensus"]) == frozenset.intersection(*best)
    tree = result.solution.tree
    assert len(result.details["support"]) == len(shape(tree) - shape(problem.tree))
    for support in result.details["support"]:
        side = frozenset(tree.cluster(support.node))
        edge = {side} if rooted else shape(pi.Tree((tuple(side), tuple(set(tree.taxa) - side))))
        bremer = min(length for own, length in lengths.items() if not edge <= own) - optimum
        assert support.bremer == support.bound == float(Fraction(bremer))


@examples(0.15)
@given(generators)
def test_irreversible_characters_as_an_arborescence(rng):
    rows = [[rng.choice([0, 0, 1, 1, 2, None, {0, 1}]) for _ in range(5)] for _ in range(6)]
    matrix = pi.Matrix(rows, types="irreversible", weights=rng.choices([1, 2, 0.5], k=5))
    problem = pi.ParsimonyRefinement(matrix, random_tree(rng, 6, 6))
    with unaided():
        assert_solves(problem, "arborescence", problem.evaluate(pi.solve(problem, "frontier").solution), rng)


def test_the_arborescence_refuses_other_types():
    with pytest.raises(pi.NotApplicableError, match="only irreversible"):
        pi.solve(pi.ParsimonyRefinement(pi.Matrix(["00", "01", "10", "11"], types="dollo")), "arborescence")


def test_auto_turns_to_the_model_where_no_search_is_within_reach(monkeypatch):
    rows = dict(zip("abcdefg", ["0011", "1010", "0101", "1100", "0110", "1001", "1111"], strict=True))
    problem = pi.ParsimonyRefinement(pi.Matrix(rows, types=["dollo", "unordered"] * 2), "((a,b,c),(d,e,f),g);")
    optimum = pi.solve(problem, "reference").objective
    monkeypatch.setattr(frontiers, "MOST_DEGREE", 3)
    with unaided():
        result = pi.solve(problem, workers=1, time_limit=200)
    assert (result.status, result.objective, result.method) == ("optimal", optimum, "maxsat-compact")
