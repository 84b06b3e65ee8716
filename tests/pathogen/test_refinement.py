import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import phyloilp as pi
from phyloilp.parsimony.genomes import dense as dense_form
from phyloilp.parsimony.genomes import parts
from tests.pathogen.instances import instance, outbreak

seeds = st.integers(0, 10**6)


@settings(max_examples=40)
@given(seeds)
def test_larger_trees_have_the_dense_optimum_and_a_certificate(tmp_path_factory, seed):
    sparse, tree, dense, dense_tree = outbreak(seed) if seed % 2 else instance(seed, taxa=28, widest=7, sites=4)
    problem, path = pi.ParsimonyRefinement(sparse, tree), tmp_path_factory.mktemp("sparse") / "certificate.json"
    result = pi.solve(problem, workers=1, certificate=path)
    assert result.bound == result.objective == pi.solve(pi.ParsimonyRefinement(dense, dense_tree), workers=1).objective
    verdict = pi.verify(path, problem)
    assert (verdict.proves, verdict.objective) == ("optimal", result.objective)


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
