import random
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phyloilp as pi
from phyloilp.checker.arborescence import least_arborescence
from phyloilp.checker.lineage import Lineage
from phyloilp.checker.values import InvalidError
from phyloilp.parsimony.evidence.star_homoplasy import instance_data
from phyloilp.parsimony.exact.arborescence import branching, greedy, strategies, subsets
from phyloilp.parsimony.exact.arborescence.polytomy import LineagePolytomy
from phyloilp.parsimony.models import arborescence as model
from phyloilp.parsimony.models import edits as fixed_tree
from tests.helpers import new_run, random_tree
from tests.lineage.instances import (
    least_by_node_sets,
    optimum_by_subsets,
    random_matrix,
    random_network,
)

SEEDS = st.integers(0, 10**9)


def hard_matrix(seed, cells=9):
    return random_matrix(random.Random(seed), cells, 12)


def proved(problem, method="auto", **options):
    result = pi.solve(problem, method, workers=1, time_limit=60, **options)
    assert result.status == "optimal"
    return problem.evaluate(result.solution)


@settings(max_examples=15)
@given(SEEDS)
def test_the_methods_agree_with_a_table_of_all_subsets(tmp_path_factory, seed):
    matrix = hard_matrix(seed, 8)
    optimum = optimum_by_subsets(matrix)
    problem, path = pi.ParsimonyRefinement(matrix), tmp_path_factory.mktemp("subsets") / "certificate.json"
    for method in ("auto", "directed-cuts", "cpsat"):
        assert proved(problem, method, certificate=path) == optimum
        assert pi.verify(path, problem).proves == "optimal"


@pytest.mark.parametrize("seed", [4, 5, 7, 24])
def test_the_solvers_close_what_the_dual_ascent_leaves_open(seed):
    matrix = hard_matrix(seed)
    for method in ("cpsat", "maxsat", "mip"):
        result = pi.solve(pi.ParsimonyRefinement(matrix), method, workers=1)
        assert result.bound == result.objective == float(optimum_by_subsets(matrix))
        assert result.statistics["variables"]


@pytest.mark.parametrize("least_arcs", [0, 10**9], ids=["relaxation", "ascent"])
def test_every_bound_of_the_branch_and_cut_holds_and_is_checked(monkeypatch, least_arcs):
    monkeypatch.setattr(branching, "LEAST_ARCS_TO_RELAX", least_arcs)
    run, proofs = new_run(), ""
    for seed in range(30):
        arcs, terminals = random_network(random.Random(seed))
        optimum, search = least_by_node_sets(arcs, terminals), branching.Subproblem(arcs, terminals, run)
        while search.lower < search.upper:
            search.step()
            bound, proof = search.proof(int)
            assert least_arborescence(arcs, set(terminals), proof, range(22)) == bound == search.lower
            assert search.lower <= optimum <= search.upper
            proofs += str(proof)
        assert search.lower == optimum
    assert "'without'" in proofs
    assert "'ceiling'" in proofs


@settings(max_examples=15)
@given(SEEDS)
def test_with_too_many_meets_there_is_a_tree_and_a_certified_bound(tmp_path_factory, seed):
    matrix, path = hard_matrix(seed, 8), tmp_path_factory.mktemp("blocks") / "certificate.json"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(subsets, "MOST_ROWS", 0)
        patch.setattr(greedy, "_MOST_JOINED", 3 + seed % 2 * 10)
        for name in ("FEW_MEETS", "MOST_MEETS"):
            patch.setattr(strategies, name, 12)
        result = pi.solve(pi.ParsimonyRefinement(matrix), certificate=path)
    assert result.bound <= float(optimum_by_subsets(matrix)) <= result.objective
    assert result.status == "optimal" or "too many meets" in result.notes[0]
    assert pi.verify(path).bound == result.bound


@settings(max_examples=25)
@given(SEEDS)
def test_the_bound_from_an_order_of_the_rows_holds_and_is_the_most_that_the_checker_allows(seed):
    matrix = hard_matrix(seed, 7)
    problem, run = pi.ParsimonyRefinement(matrix), new_run()
    polytomy = LineagePolytomy(problem.criterion.edits, problem.criterion.polytomies()[0], run)
    list(polytomy.bound_by_order())
    bound, proof = polytomy.proof(problem.criterion.coding.numbers, run.check)
    assert problem.criterion.unscaled(bound) <= optimum_by_subsets(matrix)
    instance = Lineage(instance_data(problem), problem.name)
    evidence = {"kind": "arborescences", "polytomies": [{"node": 0, "proof": proof}]}
    assert instance.witness(evidence) == bound == polytomy.lower
    for entry in proof.get("order", ()):
        entry[0] += 1
        with pytest.raises(InvalidError):
            instance.witness(evidence)
        entry[0] -= 1


def test_an_exact_method_refuses_too_many_meets(monkeypatch):
    monkeypatch.setattr(strategies, "MOST_MEETS", 5)
    with pytest.raises(pi.NotApplicableError, match=r"too many meets.*use auto"):
        pi.solve(pi.ParsimonyRefinement(hard_matrix(5)), "directed-cuts")


@pytest.mark.parametrize("seed", [4, 5, 7])
def test_an_exported_model_has_the_optimum(seed):
    problem = pi.ParsimonyRefinement(hard_matrix(seed))
    score = pi.ParsimonyScore(problem.matrix, random_tree(random.Random(seed), len(problem.matrix.taxa), 4))
    for each, export in ((problem, model.export), (score, fixed_tree.export)):
        whole, costs = export(each, new_run()), []
        whole.model.minimize("cpsat", lambda _, cost, costs=costs: costs.append(cost), lambda _: None)
        assert Fraction(whole.shift + min(costs), whole.scale) == proved(each)


def test_the_methods_for_other_characters_are_not_offered():
    with pytest.raises(pi.InputError, match="no method 'frontier'"):
        pi.solve(pi.ParsimonyRefinement(hard_matrix(1)), "frontier")


def test_the_local_search_goes_on_from_a_start(monkeypatch):
    problem = pi.ParsimonyRefinement(hard_matrix(2, 20))
    best = pi.solve(problem)
    seen = []
    monkeypatch.setattr(strategies, "locally", lambda polytomy: seen.append(polytomy.upper) or iter(()))
    pi.solve(problem, "heuristic", start=best.solution.tree)
    assert [problem.criterion.unscaled(problem.criterion.rest + upper) for upper in seen] == [
        problem.evaluate(best.solution)
    ]


@pytest.mark.parametrize("name", ["3513_pruned.csv", "3513_full.tsv"])
def test_a_real_tumour_is_proved(public_data, tmp_path, name):
    folder, path = public_data / "lineage", tmp_path / "certificate.json"
    priors = pi.read_priors(folder / "3513_priors.csv")
    matrix = pi.Matrix(pi.read_matrix(folder / name, missing=["-1"]), types="star-homoplasy", priors=priors)
    problem = pi.ParsimonyRefinement(matrix)
    assert pi.solve(problem, certificate=path).objective == pytest.approx(304.5991, abs=1e-4)
    assert pi.verify(path, problem).proves == "optimal"
