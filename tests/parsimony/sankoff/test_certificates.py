"""Certificates for other types of character."""

import json
from fractions import Fraction

import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp import checker
from phyloilp.parsimony.evidence import sankoff as evidence
from tests.helpers import generators, new_run
from tests.parsimony.sankoff.instances import typed_problem

ROWS = dict(zip("abcde", ["012", "120", "201", "021", "110"], strict=True))
TABLE = pi.StepMatrix("012", [[0, 1, 2], [2, 0, 1], [3, 2, 0]])


@settings(max_examples=settings().max_examples // 3)
@given(generators)
def test_the_optimum_is_certified_and_no_evidence_exceeds_it(tmp_path_factory, rng):
    problem, path = typed_problem(rng), tmp_path_factory.getbasetemp() / "typed.json"
    result = pi.solve(problem, "reference", certificate=path)
    assert pi.verify(path, problem).proves == "optimal"

    instance = checker.instance_of(json.loads(path.read_text()))
    for least, own in evidence.attempts(problem, instance, result, 2**60, new_run()):
        assert Fraction(least, instance.scale) <= problem.evaluate(result.solution)
        assert instance.witness(json.loads(json.dumps(own))) == least


def certificate(tmp_path, types, tree=None):
    pi.solve(pi.ParsimonyRefinement(pi.Matrix(ROWS, types=types), tree), certificate=tmp_path / "c.json")
    return json.loads((tmp_path / "c.json").read_text())


def reason(tmp_path, document):
    (tmp_path / "c.json").write_text(json.dumps(document))
    found = pi.verify(tmp_path / "c.json")
    assert not found.valid
    return found.reason


@pytest.mark.parametrize(
    ("costs", "cause"),
    [
        ([[0, 1, 9], [2, 0, 1], [3, 2, 0]], "triangle inequality"),
        ([[1, 1, 2], [2, 0, 1], [3, 2, 0]], "charges for no change"),
        ([[0, 1, 2], [2, 0, 1]], "2 members instead of 3"),
        ([[0, 1, 2], [2, 0, -1], [3, 2, 0]], "not an exact amount"),
        ([[0, 2, 4], [4, 0, 2], [6, 4, 0]], "has the objective"),
        ([[0, None, None], [None, 0, None], [None, None, 0]], "forbidden"),
    ],
)
def test_other_costs_are_refused(tmp_path, costs, cause):
    document = certificate(tmp_path, TABLE)
    document["instance"]["step_matrices"][0]["costs"] = costs
    assert cause in reason(tmp_path, document)


def test_partitions_may_not_exceed_a_cost(tmp_path):
    document = certificate(tmp_path, TABLE)
    document["evidence"] = {"kind": "relaxed", "partitions": [[[[0, 1, 2], 2]]], "evidence": {"kind": "own-lengths"}}
    assert "exceed a cost" in reason(tmp_path, document)


def test_the_root_may_not_move_where_it_matters(tmp_path):
    document = certificate(tmp_path, "irreversible", "((a,b),c,d,e);")
    document["instance"]["tree"] = "((a,b),c,d,e);"
    document["solution"]["tree"] = "(a,(b,(c,(d,e))));"
    assert "moved the root" in reason(tmp_path, document)


def test_a_certificate_is_not_one_for_another_type(tmp_path):
    certificate(tmp_path, "dollo")
    assert not pi.verify(tmp_path / "c.json", pi.ParsimonyRefinement(pi.Matrix(ROWS, types="ordered"))).valid
