"""The two searches that count each character's steps, each on its own, against the definitions."""

from dataclasses import replace
from fractions import Fraction
from random import Random

import pytest

import phyloilp as pi
from phyloilp.parsimony.exact.rescoring import pairs
from phyloilp.parsimony.search.space import space_of
from phyloilp.solve import new_run
from tests.criteria.definitions import GAP, continuous, inapplicable
from tests.criteria.kinds import MORPHOLOGY, Instance, Size, instance, seeds
from tests.helpers import random_tree
from tests.parsimony.search.test_moves import begun, course, tree_of
from tests.parsimony.searches import in_small_steps

RELAXABLE = [name for name, kind in MORPHOLOGY.items() if "relaxable" in kind.traits]
ROOMY = Size(9, 14, 5, 1000)


def assert_costs_follow_lengths(case, rng):
    """Each weight and each character's cost may be rounded, by one unit."""
    space = space_of(case.problem, lambda: None)
    costing = space.costing(True)
    trees = course(
        begun(space, True, rng.randrange(99), rng.choice([0, float("inf")])), costing.step, rng.randrange(99)
    )
    lengths = [case.length(tree_of(space, found)) for found in trees]
    errors = [length - found.cost * costing.unit for length, found in zip(lengths, trees, strict=True)]
    assert max(errors) - min(errors) <= (0 if costing.exact else 2 * len(case.characters) * costing.unit)
    return max(lengths) - min(lengths) > 100 * len(case.characters) * costing.unit or costing.exact


@pytest.mark.parametrize("kind", RELAXABLE)
def test_the_tree_search_has_the_true_costs(kind):
    telling = 0
    for seed in seeds(kind, 2):
        rng = Random(seed)
        taxa, characters = rng.randint(6, 20), rng.choice([5, 20, 150])
        matrix, costs = MORPHOLOGY[kind].make(rng=rng, taxa=taxa, characters=characters, states=rng.choice([3, 12]))
        case = Instance(pi.ParsimonyRefinement(matrix, random_tree(rng, taxa, 9) if seed % 2 else None), costs)
        if matrix.implied_weights == 1000 and "continuous" in matrix.types:
            continue  # The search steers with a smaller K, which its floats can tell from equal weights.
        if space_of(case.problem, lambda: None).backbone.degrees:
            telling += assert_costs_follow_lengths(case, rng)
    assert telling


@pytest.mark.parametrize("concavity", [None, 3])
@pytest.mark.parametrize(("taxa", "states"), [(40, 9), (60, 20), (300, 8)])
def test_counts_and_states_that_a_byte_cannot_hold(taxa, states, concavity):
    rng, names = Random(taxa), [f"t{number}" for number in range(1, taxa + 1)]
    symbols = ([*map(str, range(states)), *[GAP] * gaps] for gaps in (0, 1, states, states))
    columns = [{name: {rng.choice(own)} for name in names} for own in symbols]
    matrix = pi.Matrix(
        {name: [own[name] for own in columns] for name in names}, gaps="inapplicable", implied_weights=concavity
    )
    costs = [replace(inapplicable(1, own), concavity=concavity) for own in columns]
    assert assert_costs_follow_lengths(Instance(pi.ParsimonyRefinement(matrix), costs), rng)


@pytest.mark.parametrize(("kind", "seed"), [(kind, seed) for kind in RELAXABLE for seed in seeds(kind, 0.5)])
def test_the_branch_and_bound_needs_no_heuristic_and_lists_each_tree_once(kind, seed, monkeypatch):
    case = instance(kind, seed, ROOMY)
    in_small_steps(monkeypatch)
    monkeypatch.setattr("phyloilp.parsimony.exact.branch.exploration._WORK_ALONE", [-1, 500, 5000][seed % 3])
    result = pi.solve(case.refinement(max_trees=2000), "branch-and-bound", workers=1 + seed % 2)
    assert (result.status, case.length(result.solution.tree)) == ("optimal", case.optimum)
    optimal = {case.edges(tree) for tree, length in case.lengths.items() if length == case.optimum}
    assert set(map(case.edges, result.details["trees"])) == optimal
    assert result.details["tree_count"] == len(result.details["trees"]) == len(optimal)


@pytest.mark.parametrize("concavity", [Fraction(1, 10**9), Fraction(1, 999), 10**5, 10**12])
@pytest.mark.parametrize("kind", [name for name in RELAXABLE if "implied" in name])
def test_any_k(kind, concavity, tmp_path):
    for seed in seeds(kind, 0.2):
        given = instance(kind, seed)
        problem = pi.ParsimonyRefinement(pi.Matrix(given.problem.matrix, implied_weights=concavity), given.problem.tree)
        case = Instance(problem, [replace(each, concavity=concavity) for each in given.characters])
        result = pi.solve(problem, "branch-and-bound", workers=1, certificate=tmp_path / "proof.json")
        assert (result.status, case.length(result.solution.tree)) == ("optimal", case.optimum)
        assert pi.verify(tmp_path / "proof.json", problem).proves == "optimal"


def test_a_length_with_thousands_of_digits(tmp_path):
    rng, names = Random(0), "abcd"
    columns = [{name: [Fraction(rng.randrange(10**9), 10**7)] for name in names} for _ in range(1400)]
    rows = {name: [float(own[name][0]) for own in columns] for name in names}
    problem = pi.ParsimonyRefinement(pi.Matrix(rows, types="continuous", implied_weights=3))
    case = Instance(problem, [replace(continuous(1, own), concavity=3) for own in columns])
    assert case.optimum.denominator > 10**4300
    for _ in range(2):
        result = pi.solve(problem, certificate=tmp_path / "proof.json", checkpoint=tmp_path / "saved.json")
        assert (result.status, case.length(result.solution.tree)) == ("optimal", case.optimum)
        assert pi.verify(tmp_path / "proof.json", problem).proves == "optimal"


def bound_from_pairs(problem):
    pairs.solve(problem, run := new_run(problem, None, None, 1, 0, True))
    return run.bound or 0


@pytest.mark.parametrize("kind", RELAXABLE)
def test_the_bound_from_pairs_holds(kind, monkeypatch):
    for seed in seeds(kind, 2):
        monkeypatch.setattr(pairs, "_WINDOW", [512, 5][seed % 2])
        assert bound_from_pairs(instance(kind, seed).problem) <= instance(kind, seed).optimum


def test_the_lighter_of_two_conflicting_characters_pays():
    matrix = pi.Matrix({"a": "00", "b": "01", "c": "10", "d": "11"}, weights=[5, 2], implied_weights=3)
    assert bound_from_pairs(pi.ParsimonyRefinement(matrix)) == 2 * Fraction(1, 4)
