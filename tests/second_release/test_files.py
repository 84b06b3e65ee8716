"""The results, certificates and checkpoints of release 0.2.0 still open."""

import hashlib
import json
import shutil
from fractions import Fraction
from pathlib import Path

import pytest

import phyloilp as pi
from phyloilp.cli import run
from tests.second_release.observing import branches, stable
from tests.second_release.problems import INTERRUPTED, PROBLEMS

HERE = Path(__file__).parent


def stored(name):
    return json.loads((HERE / f"{name}.json").read_text())


RESULTS, CERTIFICATES, CHECKPOINTS = map(stored, ("results", "certificates", "checkpoints"))


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_is_a_start(name, capsys):
    start = ["--start", str(HERE / "results" / f"{name}.json"), "--time-limit", "0", "--json"]
    assert run([*RESULTS[name]["command"].split(), *start]) == 0
    now = json.loads(capsys.readouterr().out)
    assert now["objective"] == now["statistics"]["start_objective"] == stored(f"results/{name}")["objective"]


@pytest.mark.parametrize("name", [name for name in RESULTS if "drawn" in RESULTS[name]])
def test_a_result_is_drawn_as_before(name, capsys):
    shutil.copy(HERE / "results" / f"{name}.json", "r.json")
    assert run(["draw", "r.json"]) == 0
    assert branches(capsys.readouterr().out) == branches(RESULTS[name]["drawn"])


@pytest.mark.parametrize("name", CERTIFICATES)
def test_a_certificate_proves_the_same(name):
    (path,) = (HERE / "certificates").glob(f"{name}.json*")
    verification = pi.verify(path, PROBLEMS[name]() if name in PROBLEMS else None)
    assert verification.valid, verification.reason
    assert CERTIFICATES[name].items() <= verification.to_dict().items()


def resume(name, document, **options):
    Path("checkpoint.json").write_text(json.dumps(document))
    return pi.solve(INTERRUPTED[name](), document["options"]["method"], checkpoint="checkpoint.json", **options)


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_checkpoint_gives_its_tree_and_bound_at_once(name):
    then = stored(f"checkpoints/{name}")
    result = resume(name, then, time_limit=0)
    assert result.objective <= float(result.problem.evaluate(pi.Tree(then["tree"])))
    assert result.bound >= float(Fraction(then["bound"]))


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_checkpoint_is_resumed_to_the_optimum(name):
    result = resume(name, stored(f"checkpoints/{name}"))
    notes = " ".join(result.notes)
    assert "resumed from a checkpoint" in notes
    assert "started over" not in notes
    assert stable(result.to_dict()) == CHECKPOINTS[name]


@pytest.mark.parametrize("name", ["branch-and-bound", "auto", "all", "support"])
def test_the_open_subproblems_are_read(name):
    """A search that ignored them would find the optimum too, but could not notice that they are damaged."""
    document = stored(f"checkpoints/{name}")
    del document["sha256"]
    for search in document["saved"].values():
        if search.get("open"):
            search["open"] = [[0, [[0, -1, -1], [1, -1, 10**6]]]]
    checksum = hashlib.sha256(json.dumps(document, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
    with pytest.raises(pi.InputError, match="no part of this search"):
        resume(name, document | {"sha256": checksum})
