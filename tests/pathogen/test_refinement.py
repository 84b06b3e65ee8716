import json
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phyloilp as pi
from phyloilp.parsimony.genomes import dense as dense_form
from phyloilp.parsimony.genomes import parts
from phyloilp.parsimony.supported import contracted, supported
from tests.pathogen.instances import instance, outbreak, outward

seeds = st.integers(0, 10**6)


def length(dense, tree, sparse):
    return pi.solve(pi.ParsimonyScore(dense, outward(tree, sparse.has_ancestor)), "reference").objective


@settings(max_examples=60)
@given(seeds)
def test_the_score_is_that_of_the_dense_form(seed):
    sparse, tree, dense, _ = instance(seed, taxa=20, widest=8)
    result = pi.solve(pi.ParsimonyScore(sparse, tree))
    assert result.objective == length(dense, tree, sparse) == sum(result.solution.changes)
    for leaf, name in zip(tree.leaves, tree.taxa, strict=True):
        row = sparse.taxa.index(name)
        assert all(state in sparse.cell(row, site) for site, state in enumerate(result.solution.states(leaf)))


@settings(max_examples=80)
@given(seeds)
def test_the_optimum_is_that_of_brute_force(seed):
    sparse, tree, dense, dense_tree = instance(seed, taxa=7, widest=4)
    result = pi.solve(pi.ParsimonyRefinement(sparse, tree), workers=1)
    assert result.status == "optimal"
    assert result.objective == pi.solve(pi.ParsimonyRefinement(dense, dense_tree), "reference").objective
    assert result.objective == length(dense, result.solution.tree, sparse)
    assert max(result.solution.tree.degrees()) <= 3


@settings(max_examples=40)
@given(seeds)
def test_larger_trees_have_the_dense_optimum_and_a_certificate(tmp_path_factory, seed):
    sparse, tree, dense, dense_tree = outbreak(seed) if seed % 2 else instance(seed, taxa=28, widest=7, sites=4)
    problem, path = pi.ParsimonyRefinement(sparse, tree), tmp_path_factory.mktemp("sparse") / "certificate.json"
    result = pi.solve(problem, workers=1, certificate=path)
    assert result.bound == result.objective == pi.solve(pi.ParsimonyRefinement(dense, dense_tree), workers=1).objective
    verdict = pi.verify(path, problem)
    assert (verdict.proves, verdict.objective) == ("optimal", result.objective)


@settings(max_examples=40)
@given(seeds)
def test_support_is_what_contracting_an_edge_costs(seed):
    sparse, tree, _, _ = instance(seed, taxa=14, widest=6)
    problem = pi.ParsimonyRefinement(sparse, tree)
    result = pi.solve(problem, "heuristic", workers=1)
    for solution in (result.solution, fewer := supported(result.solution)):
        for edge in solution.new_edges:
            assert edge.support == problem.evaluate(contracted(solution.tree, {edge.node})) - result.objective
    assert problem.evaluate(fewer) == result.objective
    assert all(edge.support for edge in fewer.new_edges)


def test_a_part_that_is_too_hard_costs_only_its_own_gap(monkeypatch):
    monkeypatch.setattr(parts, "MOST_BLOCK_CELLS", 0)
    gaps = 0
    for seed in range(15):
        sparse, tree, dense, _ = outbreak(seed)
        result = pi.solve(pi.ParsimonyRefinement(sparse, tree), workers=1)
        alone = [pi.Matrix(dense, weights=[site == kept for site in range(3)]) for kept in range(3)]
        assert result.bound == sum(pi.solve(pi.ParsimonyRefinement(each, tree), workers=1).objective for each in alone)
        assert result.objective >= pi.solve(pi.ParsimonyRefinement(dense, tree), workers=1).objective >= result.bound
        gaps += result.status != "optimal"
    assert gaps


@pytest.mark.parametrize("seed", range(8))
def test_other_methods_and_options_go_through_the_dense_form(seed):
    sparse, tree, dense, dense_tree = instance(seed, taxa=6, widest=4)
    options = {"max_trees": 50, "support": True}
    found = pi.solve(pi.ParsimonyRefinement(sparse, tree, **options), "maxsat", workers=1)
    wanted = pi.solve(pi.ParsimonyRefinement(dense, dense_tree, **options), workers=1)
    assert (found.objective, found.details["tree_count"]) == (wanted.objective, wanted.details["tree_count"])
    assert {found.problem.evaluate(each) for each in found.details["trees"]} == {found.objective}
    assert [each.node for each in found.details["support"]] == [edge.node for edge in found.solution.new_edges]
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()


def test_a_dense_form_that_is_too_large_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(dense_form, "MOST_CELLS", 10)
    with pytest.raises(pi.NotApplicableError, match="the method frontier needs every cell"):
        pi.solve(pi.ParsimonyRefinement(*outbreak(0)[:2]), "frontier")


def test_no_change_to_the_blocks_of_a_certificate_proves_more(tmp_path):
    path, refused = tmp_path / "certificate.json", 0
    for seed in range(12):
        optimum = pi.solve(pi.ParsimonyRefinement(*outbreak(seed)[:2]), workers=1, certificate=path).objective
        document = json.loads(path.read_text())
        blocks = document["evidence"]["blocks"]
        variants = [blocks * 2] if blocks else []
        for block in blocks:
            (site, nodes), *others = block["pieces"]
            for changed in ([*nodes, nodes[0] + 1], nodes[1:], nodes[:-1], [0, *nodes]):
                variants.append([*blocks, {"pieces": [[site, changed], *others], "evidence": {"kind": "own-lengths"}}])
                variants.append([block | {"pieces": [[site, changed], *others]}])
        for variant in variants:
            claim = {"proves": "bound", "bound": optimum + 1, "evidence": {"kind": "pieces", "blocks": variant}}
            path.write_text(json.dumps(document | claim | {"objective": None, "solution": None}))
            assert not pi.verify(path).valid
            refused += 1
    assert refused > 20
