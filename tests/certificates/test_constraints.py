"""A certificate with constraints proves nothing about other constraints, and its cases must all be there."""

import json
from random import Random

import pytest

import phyloilp as pi
from phyloilp.data.pruning import without
from phyloilp.parsimony.constrained import genomes
from tests.conftest import ROOT
from tests.criteria.hypotheses import hypothesis
from tests.helpers import random_tree
from tests.pathogen import instances as pathogen

ROWS = {"a": "11100", "b": "11100", "c": "00010", "d": "00011", "e": "00001"}


def certificate(tmp_path, problem):
    result = pi.solve(problem, certificate=tmp_path / "c.json")
    assert result.details["certified"] == "optimal"
    assert pi.verify(tmp_path / "c.json", problem).valid
    return json.loads((tmp_path / "c.json").read_text())


def reason(tmp_path, document):
    (tmp_path / "changed.json").write_text(json.dumps(document))
    found = pi.verify(tmp_path / "changed.json")
    assert not found.valid
    return found.reason


def test_the_cases_of_a_forbidden_clade(tmp_path):
    document = certificate(tmp_path, pi.ParsimonyRefinement(ROWS, no_clades=[["a", "b"]]))
    cases = document["evidence"]["proof"]["cases"]
    assert len(cases) == 4

    def changed(**proof):
        return document | {"evidence": document["evidence"] | {"proof": document["evidence"]["proof"] | proof}}

    assert "instead of 4" in reason(tmp_path, changed(cases=cases[1:]))
    assert "gives the bound" in reason(tmp_path, changed(cases=[{"evidence": {"kind": "least-lengths"}}] * 4))
    assert reason(tmp_path, document | {"evidence": document["evidence"] | {"weight": 1}})
    free = {key: value for key, value in document["instance"].items() if key != "constraints"}
    assert "does not belong" in reason(tmp_path, document | {"instance": free})


def test_a_search_may_pass_over_only_forbidden_trees(tmp_path):
    matrix = pi.read_matrix(ROOT / "instances" / "vertebrates.nex")
    tree = (
        *matrix.taxa[:6],
        matrix.taxa[6],
        (("Platypus", "Opossum"), ("Mouse", "Bat")),
        "Turtle",
        ("Lizard", "Snake"),
        ("Crocodile", ("Archaeopteryx", "Pigeon")),
    )
    document = certificate(tmp_path, pi.ParsimonyRefinement(matrix, tree, no_clades=[["Frog", "Salamander"]]))
    assert document["evidence"]["proof"]["evidence"]["kind"] == "search"
    document["instance"]["constraints"]["no_clades"] = [[0, 4]]
    assert "shorter than the search claims" in reason(tmp_path, document)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"clades": [[0, 2]]}, "lacks a required clade"),
        ({"no_clades": [[0, 1]]}, "has a forbidden clade"),
        ({"backbone": "((a,c),(b,d));"}, "lacks an edge of the backbone"),
        ({"placed": []}, "go together"),
        ({"placed": [0]}, "taxa"),
    ],
)
def test_the_solution_must_keep_what_the_verdict_names(tmp_path, change, cause):
    document = certificate(tmp_path, pi.ParsimonyRefinement(ROWS, "((a,b),c,d);", place=True))
    document["instance"]["constraints"] |= change
    assert cause in reason(tmp_path, document)


@pytest.mark.parametrize("kind", ["unordered", "irreversible", "star-homoplasy", "genomes-with-ancestor"])
def test_without_its_constraints_the_evidence_falls_short(tmp_path, kind):
    cases = (hypothesis(kind, "place", seed) for seed in range(99))
    case = next(each for each in cases if each.optimum > pi.solve(pi.ParsimonyRefinement(each.matrix)).objective)
    document = certificate(tmp_path, case.problem())
    assert reason(tmp_path, document | {"evidence": document["evidence"] | {"weight": 0}})


@pytest.mark.parametrize("seed", range(30))
def test_on_a_large_tree_the_bound_is_that_of_the_backbone_and_the_new_states(tmp_path, seed, monkeypatch):
    rng = Random(seed)
    matrix = pathogen.genomes(rng, tree := random_tree(rng, 9, 5), 14, seed % 2 == 0)[0]
    problem = pi.ParsimonyRefinement(matrix, without(tree, set(rng.sample(tree.taxa, 2))), place=True)
    joint = pi.solve(problem)
    monkeypatch.setattr(genomes, "_MOST_DENSE_TAXA", 0)
    result = pi.solve(problem, certificate=tmp_path / "c.json")
    found = pi.verify(tmp_path / "c.json", problem)
    assert found.valid
    assert found.evidence == "backbone"
    assert len(result.details["places"]) == 2
    assert max(found.bound, result.bound) <= joint.bound == joint.objective <= result.objective


@pytest.mark.parametrize("path", sorted((ROOT / "tests/certificates/version_3").iterdir()), ids=lambda path: path.stem)
def test_stored_certificates(path):
    found = pi.verify(path)
    assert (found.valid, found.proves) == (True, "optimal")
    is_constrained = not path.stem.startswith(("implied", "inapplicable", "continuous"))
    assert bool(found.details.get("constraints")) == is_constrained
