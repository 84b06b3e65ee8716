"""No evidence, however it was changed, may give a bound above the optimum."""

import copy
import json
import random

import pytest

import phyloilp as pi
from phyloilp.checker import instance_of
from phyloilp.checker.arborescence import least_arborescence
from phyloilp.checker.values import InvalidError
from phyloilp.parsimony.exact.arborescence.branching import Subproblem
from tests.conftest import ROOT
from tests.helpers import new_run
from tests.lineage.instances import least_by_node_sets, random_network

STORED = ROOT / "tests/certificates/version_2"


def lists_and_objects(value):
    children = value.values() if isinstance(value, dict) else value if isinstance(value, list) else None
    return [] if children is None else [value, *(x for child in children for x in lists_and_objects(child))]


def changed(proof, rng):
    proof = copy.deepcopy(proof)
    for _ in range(rng.randint(1, 3)):
        holder = rng.choice([each for each in lists_and_objects(proof) if each] or [[0]])
        key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        if isinstance(holder[key], int):
            holder[key] = rng.choice([holder[key] + 1, holder[key] - 1, 3 * holder[key], rng.randrange(22)])
        elif isinstance(holder, list):
            holder[key : key + 1] = [holder[key]] * rng.choice([0, 2])
    return proof


def test_a_changed_proof_is_refused_or_still_a_bound():
    accepted = refused = 0
    for seed in range(12):
        rng = random.Random(seed)
        arcs, terminals = random_network(rng)
        optimum, search = least_by_node_sets(arcs, terminals), Subproblem(arcs, terminals, new_run())
        while search.lower < search.upper:
            search.step()
        for _ in range(40):
            try:
                assert (
                    least_arborescence(arcs, set(terminals), changed(search.proof(int)[1], rng), range(22)) <= optimum
                )
                accepted += 1
            except InvalidError:
                refused += 1
    assert min(accepted, refused) > 20


@pytest.mark.parametrize("kind", ["cuts", "subsets", "blocks", "order", "score"])
def test_stored_certificates_are_valid_for_their_bound_only(tmp_path, kind):
    document = json.loads((STORED / f"lineage_{kind}.json").read_text())
    assert pi.verify(STORED / f"lineage_{kind}.json").proves == "optimal"
    instance = instance_of(document)
    assert instance.witness(document["evidence"]) == instance.cost(document["solution"])
    if kind != "score":
        document["evidence"]["polytomies"] = []
        (tmp_path / "forged.json").write_text(json.dumps(document))
        assert "the evidence gives the bound" in pi.verify(tmp_path / "forged.json").reason


def test_blocks_may_not_overlap():
    document = json.loads((STORED / "lineage_blocks.json").read_text())
    blocks = document["evidence"]["polytomies"][0]["proof"]["blocks"]
    blocks.append(blocks[0])
    with pytest.raises(InvalidError, match="repeats"):
        instance_of(document).witness(document["evidence"])


def test_a_solution_may_not_move_the_root(tmp_path):
    matrix = pi.Matrix({"a": [1], "b": [0], "c": [1], "d": [1]}, types="star-homoplasy")
    pi.solve(pi.ParsimonyRefinement(matrix, "((a,b),c,d);"), certificate=(path := tmp_path / "certificate.json"))
    document = json.loads(path.read_text())
    with pytest.raises(InvalidError, match="lacks a clade"):
        instance_of(document).cost({"tree": "(b,(a,(c,d)));"})
