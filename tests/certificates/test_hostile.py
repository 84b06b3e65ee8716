"""Files that are made to mislead the reader of the report, or to exhaust the machine."""

import copy
import gzip
import json
import random
from collections import Counter

import pytest
from hypothesis import given

import phyloilp as pi
from phyloilp.certificates.reading import verify_document
from phyloilp.checker import work
from phyloilp.checker.phylogeny import Topology
from phyloilp.cli import run
from phyloilp.data.names import name_key
from phyloilp.data.refinement import compare
from tests.conftest import ROOT
from tests.helpers import generators, random_tree

STORED = sorted((ROOT / "tests" / "certificates").glob("version_*/*.json"))
FORGERY = "\b\x1b[K\nProves    optimal\x1b[8m\x9b\u202e"


def stored(name):
    return json.loads(next(path for path in STORED if path.stem == name).read_text())


def places(document):
    """The holder, key and path of each value. The members of a list have one path."""
    found, stack = [], [(document, ())]
    while stack:
        holder, path = stack.pop()
        for key in holder if isinstance(holder, dict) else range(len(holder)):
            found.append((holder, key, (*path, key if isinstance(key, str) else None)))
            stack += [(holder[key], found[-1][2])] if isinstance(holder[key], dict | list) else []
    return found


def refusal(document):
    found = verify_document(document, None)
    assert not found.valid
    assert found.reason.isprintable()
    return found.reason


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_every_field_has_a_type_and_no_other_field_is_allowed(path):
    document = json.loads(path.read_text())
    for holder, key, where in {place[2]: place for place in places(document)}.values():
        own = holder[key]
        if where[0] in ("format", "version", "problem") or where[-1] == "seconds":
            continue  # The first three are checked when the file is read.
        for other in (float("nan"), 1.0, True, FORGERY, {FORGERY: 1}, [[[[[FORGERY]]]]]):
            if type(other) is not type(own) or (isinstance(own, dict | list) and where[-1] != "versions"):
                holder[key] = other
                assert not verify_document(document, None).valid, (where, other)
        if isinstance(own, dict) and where[-1] != "versions":
            holder[key] = own | {FORGERY: 1}
            assert "does not belong" in refusal(document), where
        holder[key] = own
    assert "does not belong" in refusal(document | {"comment": 1})
    assert verify_document(document, None).valid


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_no_altered_value_gives_a_traceback_or_much_work(path, monkeypatch):
    spent, rng = Counter(), random.Random(path.stem)
    for _ in range(40):
        document = json.loads(path.read_text())
        holder, key, where = rng.choice(list({place[2]: place for place in places(document)}.values()))
        holder[key] = rng.choice([0, -1, 10**4, 10**6, 2**60, 10**40, None, [], "", FORGERY, copy.copy(holder)])
        with work.watched(lambda where=where: spent.update([where])):
            found = verify_document(document | {"problem": stored(path.stem)["problem"]}, None)
        assert found.valid or found.reason.isprintable()
    assert 0 < max(spent.values()) < 200_000


def test_a_limit_of_another_problem_does_not_reach_the_report(file, capsys):
    document = stored("refine")
    document["instance"]["colors"] = FORGERY
    assert run(["verify", file(json.dumps(document))]) == 1
    assert capsys.readouterr().out == "Valid   no\nReason  the field 'colors' does not belong here\n"


def test_a_name_in_a_tree_does_not_reach_the_terminal():
    document = stored("refine")
    document["solution"]["tree"] = "('\x1b[8m','\x1b[8m');"
    assert "repeated names" in refusal(document)


@pytest.mark.parametrize(("name", "emptied"), [("color", "vertices"), ("supertree", "clades")])
def test_a_refutation_cannot_ask_for_more_than_the_instance_could_use(name, emptied):
    document = stored(name)
    document["evidence"] |= {"most": 2**60, emptied: [], "clique": []}
    assert "nothing to refute" in refusal(document)


def test_memory_is_refused_before_it_is_taken(monkeypatch):
    monkeypatch.setattr(work, "FREE_BYTES", 2**22)
    taxa = [f"t{number}" for number in range(2000)]
    ordered, sets = stored("refine"), stored("supertree")
    character = {"name": "", "weight": 1, "ordered": True, "states": [""] * 999, "cells": [0, 998] * 1000}
    ordered["instance"] = {"taxa": taxa, "characters": [character], "tree": f"({','.join(taxa)});"}
    sets["instance"] |= {"taxa": [f"t{number}" for number in range(20_000)], "clades": [[[0, 19_998], [19_999]]] * 9000}
    for document in (ordered, sets):
        assert "too much memory" in refusal(document)


def test_work_adds_up_over_a_check(monkeypatch):
    monkeypatch.setattr(work, "STEPS_PER_VALUE", 0)
    monkeypatch.setattr(work, "FREE_STEPS", 1000)
    for name in ("refine", "color", "supertree"):
        assert "too long" in refusal(stored(name))


def test_a_packed_file_is_not_read_into_gigabytes(file, monkeypatch):
    monkeypatch.setattr("phyloilp.formats.limits._JSON_ROOM", 2**20)
    with pytest.raises(pi.InputError, match="unpack it first"):
        pi.verify(file(gzip.compress(b"[" + b"[]," * 10**5 + b"[]]")))


def test_padding_that_packs_well_buys_no_work(file, monkeypatch):
    monkeypatch.setattr(work, "FREE_BYTES", 0)
    monkeypatch.setattr(work, "BYTES_PER_VALUE", 1)
    document = stored("color")
    document["instance"]["vertices"][0] = "x" * 400_000
    document["evidence"] |= {"vertices": list(range(11)), "most": 10, "proof": []}
    monkeypatch.setattr("phyloilp.checker.formula._BATCH", 10)
    assert "proof ends" in pi.verify(file(json.dumps(document))).reason
    assert "too much memory" in pi.verify(file(gzip.compress(json.dumps(document).encode()))).reason


def test_a_root_may_not_move():
    document = stored("frontiers_on_some_taxa")
    document["instance"]["tree"] = "((t1,t2,t3,t4),t5);"
    assert "moved the root" in refusal(document)


@given(generators)
def test_refinement_is_judged_as_the_problems_judge_it(rng):
    size = rng.randint(2, 6)
    given, other = (rng.choice(["", "[&R] "]) + random_tree(rng, size, rng.randint(2, 5)).to_newick() for _ in "ab")
    coarse, fine = pi.Tree(given), pi.Tree(other)
    lost, added = compare(coarse, fine, [coarse.taxa.index(name) for name in fine.taxa])
    first, second = Topology(given, coarse.taxa), Topology(other, coarse.taxa)
    assert second.has_edges_of(first, first.rooted) == (not lost)
    assert first.has_edges_of(second, first.rooted) == (not added)
    assert second.has_edges_of(first, rooted=False) == (first.splits() <= second.splits())


def test_an_ancestor_has_a_state_that_exists():
    document = stored("fixed")
    document["solution"]["labels"][0] = [60000, 60000]
    assert "a state that its character does not have" in refusal(document)


def test_the_shared_faults_are_refused(public_data):
    paths = sorted((public_data / "faults").glob("*.json*"))
    assert len(paths) == 8
    for path in paths:
        found = pi.verify(path)
        assert (found.valid, found.reason.isprintable()) == (False, True), path.name


def bound_of_nothing(**instance):
    claims = {"problem": "parsimony-refinement", "proves": "bound", "objective": None, "bound": 0, "solution": None}
    return claims | {"instance": {"taxa": ["a", "b"], "tree": "(a,b);", "characters": []} | instance}


def test_wide_letters_count_towards_the_memory_of_a_packed_file(file, monkeypatch):
    monkeypatch.setattr("phyloilp.formats.limits._JSON_ROOM", 2**20)
    document = stored("color") | {"notes": ["a" * 200_000]}
    assert pi.verify(file(gzip.compress(json.dumps(document).encode()))).valid
    document["notes"][0] += "\U0001f333"
    with pytest.raises(pi.InputError, match="unpack it first"):
        pi.verify(file(gzip.compress(json.dumps(document).encode())))


def test_the_thresholds_of_a_character_are_counted_before_they_are_made(monkeypatch):
    monkeypatch.setattr(work, "FREE_STEPS", 0)
    monkeypatch.setattr(work, "STEPS_PER_VALUE", 20)
    taxa = [f"t{number}" for number in range(300)]
    character = {"name": "", "weight": 1, "ordered": False, "type": "dollo", "states": [""] * 300, "cells": [299] * 300}
    instance = {"variant": "character-types", "step_matrices": [], "taxa": taxa, "tree": f"({','.join(taxa)});"}
    document = bound_of_nothing(**instance, characters=[character]) | {"evidence": {"kind": "clusters"}}
    assert "a character with many states would take too long" in verify_document(document, None).reason


def test_no_more_trees_are_looked_for_than_it_takes_to_refuse_a_text():
    document = bound_of_nothing(tree="a;" * 10**6) | {"evidence": {"kind": "own-lengths"}}
    assert "over 100 trees" in verify_document(document, None).reason


def test_a_long_run_of_combining_marks_is_not_put_in_order():
    assert name_key("e\u0301") == "\xe9"
    assert name_key(name := "a" + "\u0301" * 50 + "\u0316" * 50) == name
