"""What only the first release stored. What both releases promise is in tests/second_release/test_both_releases.py."""

import gzip
import json
import pickle
from pathlib import Path

import pytest

import phyloilp as pi

HERE = Path(__file__).parent


@pytest.fixture
def stored():
    return pickle.loads(gzip.decompress((HERE / "pickles.gz").read_bytes()))


def test_the_plugin_in_its_suite(tmp_path, monkeypatch, register):
    monkeypatch.chdir(tmp_path)
    blocks = json.loads((HERE / "programs.json").read_text())["docs/adding-a-formulation.md"]
    Path("representatives.py").write_text(blocks["python"][0] + "# As released.\n")
    Path("suite.toml").write_text(blocks["toml"][0])
    comparison = pi.run_suite("suite.toml", "results")
    assert ([record["status"] for record in comparison.records], comparison.contradictions) == (["optimal"] * 6, ())


def test_pickled_results_open_whole(stored):
    for result, then in zip(stored["results"], stored["dictionaries"], strict=True):
        assert then.items() <= result.to_dict().items()
        assert pi.draw(result).to_svg().startswith("<svg")
        if result.solution is not None:
            assert result.problem.evaluate(result.solution) == result.objective
            assert len(result.solution.to_networkx())
        assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_pickled_problems_are_solved_as_before(stored, tmp_path):
    for unsolved, then in zip(stored["unsolved"], stored["results"], strict=True):
        assert unsolved == then.problem
        for problem in (unsolved, then.problem):
            now = pi.solve(problem, certificate=tmp_path / "certificate")
            assert (now.status, now.objective, now.bound) == (then.status, then.objective, then.bound)
            assert pi.verify(tmp_path / "certificate", problem).valid


def test_pickled_values_open_whole(stored):
    matrix, tree, graph, pair, verification, _, picture, comparison, *_ = stored["values"]
    assert (matrix.cell(1, 2), matrix.ordered, matrix.weights) == ({"0", "1"}, (True, False, False), (1, 2, 1))
    assert pi.Matrix(matrix) == matrix
    assert hash(pi.Matrix(matrix)) == hash(matrix)
    assert tree.to_newick() == "[&R] ((a:1,b:2,c)95[&x],d,e_1);"
    assert tree == pi.Tree(tree.to_newick())
    assert graph == pi.Graph([(1, 2), (2, 3), (3, 1), (3, 4)])
    assert pair == pi.ValidPair(1, [["01"]])
    assert verification.to_dict()["proves"] == "optimal"
    assert str(picture) == stored["drawn"]
    assert comparison.records[0]["objective"] == 3
    for value, then in zip(stored["values"], stored["reprs"], strict=True):
        assert repr(value).startswith(then[:-1])
