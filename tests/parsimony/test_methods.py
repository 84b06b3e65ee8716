"""What is particular to the methods for unordered characters. tests/criteria compares each with all trees."""

import random
from itertools import combinations

import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.generators.evolution import evolve
from phyloilp.generators.papers import from_vertex_cover
from phyloilp.parsimony.search.tree_search import TreeSearch
from tests.criteria.kinds import ON_WORDS
from tests.helpers import (
    clusters,
    count_refinements,
    generators,
    hard_to_list,
    noise,
    random_matrix,
    random_tree,
    reference_length,
    small_problem,
    splits,
    unaided,
)

METHODS = pi.methods(pi.ParsimonyRefinement)
EXACT = [method.name for method in METHODS if method.exact]
fewer = settings(max_examples=settings().max_examples // 4)


def assert_optimal(problem, result, optimum):
    assert (result.status, result.objective, result.bound) == ("optimal", optimum, optimum), result.method
    tree = result.solution.tree
    assert clusters(problem.tree) <= clusters(tree)
    assert len(splits(tree)) == max(0, len(tree.taxa) - 3)
    assert reference_length(problem.matrix, tree) == optimum


@fewer
@given(generators)
def test_methods_on_words_agree_with_the_reference(rng):
    problem = small_problem(rng, most_words=18)
    optimum = pi.solve(problem, "reference").objective
    with unaided():
        for name in [*ON_WORDS, "auto", "valid-pairs:reference"]:
            reduce = len(problem.tree.children) > 9 or rng.random() < 0.7
            assert_optimal(problem, pi.solve(problem, name, reduce=reduce, workers=rng.randint(1, 2)), optimum)


@given(generators)
def test_valid_pairs_agree_with_frontiers_on_wide_polytomies(rng):
    taxa = rng.randint(15, 40)
    characters, states = rng.choice([(1, 20), (2, 5), (3, 3), (4, 2), (5, 2), (6, 2)])
    problem = pi.ParsimonyRefinement(
        random_matrix(rng, taxa, characters, states), random_tree(rng, taxa, rng.choice([3, 10]))
    )
    optimum = pi.solve(problem, "frontier").objective
    with unaided():
        for name in ["valid-pairs"] + ["valid-pairs:maxsat"] * (states**characters <= 27):
            assert_optimal(problem, pi.solve(problem, name), optimum)


@fewer
@given(generators)
def test_the_steiner_model_on_many_characters_with_little_homoplasy(rng):
    truth = random_tree(rng, 12, 2)
    clades = [set(truth.cluster(node)) for node in range(1, len(truth.children))]
    columns = [[int(taxon in clade) for taxon in truth.taxa] for clade in rng.choices(clades, k=25)]
    for _ in range(rng.randint(0, 6)):
        rng.choice(columns)[rng.randrange(12)] = rng.choice([0, 1, 1, 2, None])
    matrix = pi.Matrix(dict(zip(truth.taxa, zip(*columns, strict=True), strict=True)))
    problem = pi.ParsimonyRefinement(
        matrix, rng.choice([None, (truth.cluster(1), *truth.taxa[len(truth.cluster(1)) :])])
    )
    optimum = pi.solve(problem, "frontier").objective
    with unaided():
        for name in ("cpsat-steiner", "maxsat-steiner"):
            assert_optimal(problem, pi.solve(problem, name), optimum)


@pytest.mark.parametrize("name", ["auto", "valid-pairs:cpsat", "valid-pairs:reference", "cpsat-steiner"])
@pytest.mark.parametrize("seed", range(4))
def test_the_reduction_from_vertex_cover(name, seed):
    """Bonet et al., theorem 1: the optimum is the edges, plus a least vertex cover, less one."""
    edges = random.Random(seed).sample(list(combinations(range(10), 2)), 18)
    covers = (chosen for size in range(10) for chosen in combinations(range(10), size))
    cover = next(chosen for chosen in covers if all(a in chosen or b in chosen for a, b in edges))
    problem = pi.ParsimonyRefinement(*from_vertex_cover(edges))
    assert_optimal(problem, pi.solve(problem, name), len(edges) + len(cover) - 1)


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("valid-pairs", "65,536 words"),
        ("valid-pairs:cpsat", "65,536 words"),
        ("label-sets", "1,024 words"),
        ("cpsat-steiner", "20,000 words"),
        ("frontier", "degree 21"),
        ("ptas", "degree 21"),
        ("two-approx", "1e.10 steps"),
    ],
)
def test_a_method_out_of_its_depth_refuses_before_any_search(name, limit, monkeypatch):
    monkeypatch.setattr(TreeSearch, "first_tree", lambda self: pytest.fail("the heuristic was started"))
    problem = pi.ParsimonyRefinement(noise(60, 40), [(f"t{n}", f"t{n + 30}") for n in range(1, 31)])
    with pytest.raises(pi.NotApplicableError, match=f"{limit}.*; use auto"):
        pi.solve(problem, name)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("valid-pairs:simplex", "no method 'simplex'"), ("ptas:0", "1 or more"), ("frontier:2", "takes no parameter")],
)
def test_bad_parameters(name, cause):
    with pytest.raises(pi.InputError, match=cause):
        pi.solve(pi.ParsimonyRefinement(noise(5, 5)), name)


@fewer
@given(generators)
def test_frontiers_agree_with_unreduced_tables_beyond_the_reach_of_the_reference(rng):
    taxa = rng.randint(15, 30)
    matrix = random_matrix(rng, taxa, rng.randint(5, 14), rng.choice([2, 3, 4]))
    problem = pi.ParsimonyRefinement(matrix, random_tree(rng, taxa, 4))
    optimum = pi.solve(problem, "maxsat-table", reduce=False).objective
    assert_optimal(problem, pi.solve(problem, "frontier"), optimum)
    assert_optimal(problem, pi.solve(problem, "maxsat-table"), optimum)


@settings(max_examples=settings().max_examples // 10)
@given(generators)
def test_long_matrices_that_fill_several_words(rng):
    tree = small_problem(rng, most_refinements=50).tree
    problem = pi.ParsimonyRefinement(random_matrix(rng, len(tree.taxa), rng.randint(130, 400), 4), tree)
    optimum = pi.solve(problem, "reference").objective
    for reduce in (True, False):
        assert_optimal(problem, pi.solve(problem, "frontier", reduce=reduce), optimum)


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize(
    ("rows", "newick", "optimum"),
    [
        ({"a": "A"}, "a;", 0),
        ({"a": "A"}, "((a));", 0),
        ({"a": "AC", "b": "CC"}, "(a,b);", 1),
        ({"a": "AC", "b": "CC"}, "(((a),b));", 1),
        ({"a": "A", "b": "C", "c": "G"}, "(a,b,c);", 2),
        ({"a": "A", "b": "C", "c": "A", "d": "C"}, "((a,b),(c,d));", 2),
        ({"a": "A", "b": "C", "c": "A", "d": "C"}, "((a,b,c,d));", 1),
        (dict.fromkeys("abcde", "AC"), "(a,b,c,d,e);", 0),
        (dict.fromkeys("abcde", "??"), "(a,b,c,d,e);", 0),
    ],
)
@pytest.mark.parametrize("reduce", [True, False])
def test_degenerate_instances(name, rows, newick, optimum, reduce):
    problem = pi.ParsimonyRefinement(rows, newick)
    assert_optimal(problem, pi.solve(problem, name, reduce=reduce), optimum)


@pytest.mark.parametrize("name", ["auto", "frontier", "valid-pairs", "cpsat-compact", "maxsat-compact"])
def test_more_states_than_a_machine_word_has_bits(name):
    rng = random.Random(1)
    rows = [[set(rng.sample(range(150), 30)), rng.randrange(3)] for _ in range(7)]
    problem = pi.ParsimonyRefinement(rows, "(t1,t2,(t3,t4,t5),t6,t7);")
    assert len(problem.matrix.states[0]) > 64
    assert_optimal(problem, pi.solve(problem, name), pi.solve(problem, "reference").objective)


@pytest.mark.parametrize("family", ["cpsat", "maxsat"])
def test_a_family_falls_back_on_other_models_for_a_wide_polytomy(family):
    instances = {
        "pairs": (noise(40, 2), len(set(noise(40, 2).values())) - 1),  # Single steps connect the words.
        "steiner": ([[taxon < edge for edge in range(12)] for taxon in range(12)], 11),
        "cuts": (hard_to_list(12), 3 + 20 + 11),
    }
    for model, (rows, optimum) in instances.items():
        problem = pi.ParsimonyRefinement(rows)
        with pytest.raises(pi.NotApplicableError, match=f"up to degree 9.*use auto or {family}"):
            pi.solve(problem, f"{family}-table")
        result = pi.solve(problem, family)
        assert_optimal(problem, result, optimum)
        assert result.method == f"{family}-{model}"
        assert f"{family}-table gave way" in result.notes[0]


def test_auto_chooses_by_shape():
    def chosen(rows, tree=None):
        return pi.solve(pi.ParsimonyRefinement(rows, tree)).method

    rng = random.Random(0)
    assert chosen(noise(5, 40)) == "maxsat-table"
    assert chosen(noise(8, 40)) == "frontier"
    assert chosen(noise(10, 40)) == "branch-and-bound"
    assert chosen([[set(rng.sample(range(30), 2))] for _ in range(60)]) == "valid-pairs"
    assert chosen(noise(60, 2)) == "valid-pairs"
    assert chosen([[taxon < edge for edge in range(40)] for taxon in range(40)]) == "heuristic"
    assert chosen([[rng.randrange(2) for _ in range(6)] for _ in range(40)]) == "maxsat-steiner"
    assert chosen(hard_to_list(22)) == "cuts"


@pytest.mark.parametrize(("seconds", "method"), [(600, "valid-pairs"), (0, "branch-and-bound")])
def test_auto_is_right_whether_or_not_valid_pairs_finish_their_first_turn(monkeypatch, seconds, method):
    monkeypatch.setattr("phyloilp.parsimony.auto.fitch._PAIRS_SECONDS", seconds)
    problem = pi.ParsimonyRefinement(*evolve(500, 6, 50, 0, 0.04, "01"))
    result = pi.solve(problem)
    assert_optimal(problem, result, pi.solve(problem, "frontier").objective)
    assert result.method == method or not seconds  # Once paused, valid pairs race the others.


def test_the_result_does_not_depend_on_the_number_of_workers():
    problem = pi.ParsimonyRefinement(noise(10, 40))
    first, *others = (pi.solve(problem, "frontier", workers=workers) for workers in (1, 2, 5))
    assert first.status == "optimal"
    assert all(other.solution.tree == first.solution.tree for other in others)


def test_a_tree_far_deeper_than_the_recursion_limit():
    depth, rng = 3000, random.Random(3)
    newick = "(" * depth + "a" + "".join(f",b{n},c{n})" if n % 100 == 0 else f",b{n})" for n in range(depth)) + ";"
    tree = pi.Tree(newick)
    problem = pi.ParsimonyRefinement({name: "".join(rng.choices("AC", k=3)) for name in tree.taxa}, tree)
    assert count_refinements(tree) == 3**30
    results = [pi.solve(problem, name) for name in ("frontier", "maxsat")]
    assert {(result.status, result.objective) for result in results} == {("optimal", results[0].objective)}
    refined = pi.Tree(results[0].to_dict()["tree"])
    assert reference_length(problem.matrix, refined) == results[0].objective == sum(results[0].solution.changes)
