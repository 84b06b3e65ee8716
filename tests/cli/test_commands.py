import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import phyloilp as pi
from tests.helpers import noise


def test_the_report_for_a_person(phyloilp):
    status, out, err = phyloilp("refine m.fasta t.nwk --criterion parsimony")
    lines = out.splitlines()
    assert (status, err) == (0, "")
    assert lines[:4] == [
        "Status     optimal",
        "Length     1 (before: 2)",
        "New edges  2, of which no character supports 1",
        "Bound      1",
    ]
    assert lines[6:12] == [
        "┌──────────── a",
        "┼──────────── b",
        "│   ┌┄┄┄┬──── c",
        "└━1━┤   └──── d",
        "    └──────── e",
        "━ is a new edge; ┄ is a new edge with no support; a number counts the changes on its edge",
    ]
    assert lines[13] == "(a,b,((c,d)[&new=true,steps=0],e)[&new=true,steps=1])root;"
    assert lines[-2:] == ["No character supports the new edges above:", "  c, d"]


@pytest.mark.parametrize(
    ("line", "objective", "method"),
    [
        ("score m.fasta t.nwk", 2, "fitch"),
        ("score m.fasta t.nwk --gaps state --method reference", 4, "reference"),
        ("parsimony m.fasta --method cpsat --workers 1 --seed 3 --time-limit 60", 1, "cpsat-table"),
        ("refine m.fasta t.nwk --gaps state --method maxsat-compact --no-reduce", 2, "maxsat-compact"),
    ],
)
def test_json(phyloilp, line, objective, method):
    result = json.loads(phyloilp(line + " --json --states")[1])
    assert [result[key] for key in ("status", "objective", "bound", "method")] == [
        "optimal",
        objective,
        objective,
        method,
    ]
    assert sum(node["changes"] for node in result["nodes"]) == objective
    assert [node["parent"] for node in result["nodes"]] == list(pi.Tree(result["tree"]).parents)


def test_output_files(phyloilp):
    for name in ("out.nwk", "out.nex", "out.json"):
        assert phyloilp(f"refine m.fasta t.nwk -o {name}")[1].startswith("Status")
    assert json.loads(Path("out.json").read_text())["tree"] == Path("out.nwk").read_text().strip()
    assert pi.read_tree("out.nex").children == pi.read_tree("out.nwk").children
    assert "[&new=true,steps=1]" in Path("out.nex").read_text()
    assert len(os.listdir()) == 5


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("refine m.fasta other.nwk", "other.nwk and m.fasta differ; in the tree but not in the matrix: 'ee' (nearest"),
        ("refine t.nwk m.fasta", "t.nwk: expected a character matrix"),
        ("score m.fasta nowhere.nwk", "nowhere.nwk: cannot read the file"),
        ("parsimony m.fasta --method simplex", "no method 'simplex'"),
        ("parsimony m.fasta --time-limit -1", "time limit"),
        ("parsimony m.fasta --gaps fifth", "'missing', 'state' or 'inapplicable'"),
        ("refine m.fasta t.nwk -o t.nwk", "this is an input file"),
        ("refine m.fasta t.nwk -o no/out.nwk", "there is no folder no"),
        ("refine m.fasta t.nwk -o out.jpg", "not an output format"),
        ("refine m.fasta", "Missing argument"),
    ],
)
def test_bad_input_gives_status_2(phyloilp, line, message):
    Path("other.nwk").write_text("(a,b,c,d,ee);")
    status, out, err = phyloilp(line)
    assert (status, out) == (2, "")
    assert message in err
    assert Path("t.nwk").read_text() == "(a,b,c,d,e)root;\n"


def test_a_wrong_answer_is_not_printed(phyloilp, register):
    register("liar", lambda _, run: run.prove(99))
    status, out, err = phyloilp("parsimony m.fasta --method liar")
    assert (status, out) == (3, "")
    assert "failed its check" in err


def test_warnings_go_to_standard_error(phyloilp):
    Path("t.nwk").write_text("(a,b,c,d,e);\n(a,b,c,(d,e));")
    _, out, err = phyloilp("score m.fasta t.nwk --json")
    assert json.loads(out)["objective"] == 2
    assert err == "warning: t.nwk: the file holds 2 trees; the first one is used (--tree-number chooses another)\n"


def test_info_and_methods(phyloilp):
    matrix, tree = map(json.loads, phyloilp("info m.fasta t.nwk --json")[1].splitlines())
    assert [matrix[key] for key in ("format", "taxa", "characters", "missing_cells")] == ["fasta", 5, 2, 3]
    assert [tree[key] for key in ("taxa", "trees", "polytomies", "most_degree")] == [5, 1, 1, 5]
    assert "Refinements  15" in phyloilp("info t.nwk")[1]
    listed = json.loads(phyloilp("methods --json")[1])["methods"]
    assert [entry["name"] for entry in listed] == [method.name for method in pi.methods()]
    assert len(phyloilp("methods")[1].splitlines()) == len(listed) + 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_the_live_line_and_ctrl_c_on_a_terminal(file):
    matrix = file("".join(f">{name}\n{row}\n" for name, row in noise(40, 50).items()))
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "phyloilp", "parsimony", matrix, "--json", "--time-limit", "100"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as child:
        os.close(terminal)
        shown = b""
        while b"bound" not in shown:
            shown += os.read(screen, 4096)
        child.send_signal(signal.SIGINT)
        result = json.loads(child.communicate()[0])
    os.close(screen)
    assert b"best " in shown
    assert (child.returncode, result["status"], result["stopped_by"]) == (0, "feasible", "interrupt")
