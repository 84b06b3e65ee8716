import json
import math
import pickle
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import phyloilp as pi
from phyloilp.cli import run
from tests.conftest import ROOT
from tests.helpers import clusters

ROWS = {"a": [1, 1, 0], "b": [1, 1, 2], "c": [1, 0, 2], "d": [1, -1, 2]}
HEADER = "character,state,probability\n"


def lineage(rows=ROWS, **options):
    return pi.Matrix(rows, types="star-homoplasy", **options)


def length(matrix, tree="(a,b,c,d);"):
    return pi.solve(pi.ParsimonyScore(matrix, tree)).objective


def test_edits_above_the_top_node_count_and_the_root_matters():
    assert length(lineage()) == 6
    assert length(lineage(), "(a,(b,c,d));") == 4
    assert length(lineage(), "(((a,b),d),c);") == 5
    assert length(lineage(), "((a,b),(c,d));") == 4


@pytest.mark.parametrize("code", [-1, "-", "?", None])
def test_missing_cells_are_free(code):
    assert length(lineage({"a": [1], "b": [code], "c": [1], "d": [1]})) == 1


def test_costs_are_rounded_to_six_decimals():
    assert length(lineage({"a": [1], "b": [0]}, priors={0: {1: 0.3}}), "(a,b);") == round(-math.log(0.3), 6)


def test_a_refinement_keeps_the_root_of_a_top_node_with_three_children():
    problem = pi.ParsimonyRefinement(lineage(), "((a,c),b,d);")
    assert frozenset("ac") in clusters(pi.solve(problem).solution.tree)
    with pytest.raises(pi.WrongAnswerError, match="lacks"):
        problem.evaluate(pi.Tree("(a,(c,(b,d)));"))


def test_a_result_can_be_pickled_and_drawn():
    result = pickle.loads(pickle.dumps(pi.solve(pi.ParsimonyRefinement(lineage()))))
    assert result.problem.evaluate(result.solution) == 4
    assert "2: 1 component" in str(pi.draw(result, character=3))


class TestPriors:
    TABLE = "cell,c1,c2\na,1,0\nb,0,1\n"

    def length(self, file, priors, table=TABLE):
        matrix = pi.read_matrix(file(table, "table.csv"))
        return length(lineage(matrix, priors=pi.read_priors(file(priors))), "(a,b);")

    @pytest.mark.parametrize(
        "priors",
        [
            HEADER + "r,1,0.5\ns,1,0.25\nt,1,0.1",
            "c0,1,0.5\nc1,1,0.25\nc1,0,0",
            "0\t1.0\t0.5\r\n1\t1.0\t2.5e-1\r\n",
            ",probability,state,character\n0,0.5,1,r\n1,0.25,1,s",
            "character,state,freq\nr,1,0.5\n,,\ns,1,0.25",
            "sep=;\nr;1;0,5\ns;1;0,25",
            "# from the first clone, in 2022\nr 1 0.5\ns  1 0.25",
        ],
    )
    def test_layouts(self, file, priors):
        assert self.length(file, priors, "cell,r,s\na,1,0\nb,0,1\n") == pytest.approx(math.log(8), abs=1e-5)

    def test_positions_that_can_only_count_from_one(self, file):
        with pytest.warns(pi.InputWarning, match="from 1"):
            assert self.length(file, "c1,1,0.5\nc2,1,1", "cell,r,s\na,1,0\nb,0,0\n") == 0.693147

    def test_a_table_as_numpy_saves_it(self, file):
        table = "cell,c1,c2\na,1.000e+00,-1.000e+00\nb,-1.000e+00,0.000e+00\n"
        with pytest.warns(pi.InputWarning, match="--missing -1"):
            assert self.length(file, "c1,1,0.5", table) == 0.693147

    def test_the_header_comes_before_positions(self, file):
        assert self.length(file, "c1,1,0.5\nc2,1,1") == 0.693147
        with pytest.warns(pi.InputWarning, match="by position"):
            assert self.length(file, "c0,1,0.5\nc1,1,1") == 0.693147

    @pytest.mark.parametrize(
        ("priors", "cause"),
        [
            (HEADER + "c1,1,1.5", r"line 2: the probability of the edit 1 of character c1 is 1.5.*outside \(0, 1\]"),
            ("c1,1,0", r"outside \(0, 1\]"),
            ("c1,1,nan", r"outside \(0, 1\]"),
            ("c1,1,high", "not a number"),
            ("c1,1,0.5\nc1,1,0.4", "two probabilities"),
            ("c1,1", "2 fields instead of 3"),
            (HEADER, "no edit"),
            ("c1,1,0.5\nc2,2,0.5", "'b' has the edit 1 at character c2 .*no prior"),
            ("x,1,0.5", "name the characters x, but the matrix has c1, c2"),
            ("c0,1,0.5\nc7,1,0.5", "have c7, but the matrix has only 2"),
        ],
    )
    def test_bad_files(self, file, priors, cause):
        with pytest.raises(pi.InputError, match=cause):
            self.length(file, priors)

    @pytest.mark.parametrize("probability", [0, -0.1, 2, math.nan, "0.5"])
    def test_bad_values(self, probability):
        with pytest.raises(pi.InputError, match=r"outside \(0, 1\]"):
            length(lineage({"a": [1], "b": [0]}, priors={0: {1: probability}}), "(a,b);")

    @pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
    def test_a_pickle_is_refused_with_a_command_that_converts_it(self, file, protocol):
        path = file(pickle.dumps({0: {1: 0.5, 2: 0.25}}, protocol))
        with pytest.raises(pi.InputError, match="is a pickle") as caught:
            pi.read_priors(path)
        program = re.search('python -c "(.*)" PICKLE', str(caught.value))[1]
        converted = subprocess.run([sys.executable, "-Sc", program, path], capture_output=True, check=True).stdout
        assert pi.read_priors(file(converted)) == {"c0": {"1": 0.5, "2": 0.25}}


def test_a_cell_with_several_states_is_refused():
    with pytest.raises(pi.InputError, match="'a' has the states 1/2 at character 1"):
        pi.ParsimonyRefinement(lineage({"a": [{1, 2}], "b": [0]}))


def test_another_code_for_missing_cells_gets_a_warning():
    with pytest.warns(pi.InputWarning, match="-2 counts as an edit"):
        pi.ParsimonyRefinement(lineage({"a": [-2], "b": [0]}))


def test_the_guide_leads_to_a_verified_tree(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "instances", tmp_path / "instances")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/lineage.md").read_text()
    lines = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).splitlines()
    assert [run(shlex.split(line)[1:]) for line in lines] == [0] * 5
    output, errors = capsys.readouterr()
    assert re.search(r"Proves +optimal", output)
    assert "arning" not in errors
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert names["result"].objective == pi.verify("cells.json").objective
    assert set(pi.read_tree("cells.nwk").taxa) == set(names["matrix"].taxa)
    assert json.loads(Path("cells.json").read_text())["instance"]["variant"] == "lineage"
