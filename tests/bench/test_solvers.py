"""Suites whose methods have ``--model-only`` or ``--solver-command``."""

import json
import shlex
import sys
from pathlib import Path

import pytest

import phyloilp as pi
from phyloilp.bench import process
from phyloilp.bench.baseline_table import read_table
from tests.bench.conftest import records_in, wait_for
from tests.bench.test_running import has_ended

PROGRAM = """
import os, sys
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF

formula = WCNF(from_file=sys.argv[-1])
with RC2(formula) as solver:
    true = set(solver.compute())
    cost = solver.cost
values = "".join("01"[variable in true] for variable in range(1, formula.nv + 1))
if sys.argv[1] == "crash":
    os._exit(7)
values = {"short": values[:2], "wrong": "0" * len(values)}.get(sys.argv[1], values)
print(f"o {cost}\\ns OPTIMUM FOUND\\nv {values}", end="" if sys.argv[1] == "short" else "\\n")
"""

outside = pytest.mark.skipif(sys.platform == "win32", reason="a solver command needs process groups")


def test_records_say_who_found_and_who_proved(suite, phyloilp):
    suite('methods = ["mip --model-only --no-reduce", "maxsat"]', '[[instance]]\ncommand = "color edge.col"')
    Path("edge.col").write_text("p edge 2 1\ne 1 2\n")
    summary = {row["method"][:3]: row for row in json.loads(phyloilp("bench suite.toml -o out --json")[1])["summary"]}
    alone, *_, helped = records_in("out")
    assert (alone["found_by"], alone["proved_by"], alone["objective"]) == ("solver", "solver", 3)
    assert 0 < alone["root_relaxation"] <= 3
    assert (helped["found_by"], helped["proved_by"]) == ("heuristic", "bound")
    assert (summary["mip"]["solved_without_solver"], summary["max"]["solved_without_solver"] > 0) == (0, True)
    assert alone["processor"] in Path("out/summary.tex").read_text().replace("{-}", "-").replace("\\", "")


@outside
def test_outside_programs_are_found_from_the_suite_and_their_failures_are_records(
    suite, phyloilp, tmp_path, monkeypatch
):
    def methods(*manners):
        commands = (shlex.join([sys.executable, "program.py", manner]) for manner in manners)
        written = [f"maxsat --model-only --no-reduce --solver-command {shlex.quote(each)}" for each in commands]
        return f"methods = {json.dumps(written)}"

    suite(methods("right", "crash", "short", "wrong"))
    Path("program.py").write_text(PROGRAM)
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    status, out, _ = phyloilp("bench ../suite.toml -o out --json")
    records = records_in("out")
    assert [record["outcome"] for record in records] == ["finished", "crash", "cut-off", "wrong"]
    assert (status, [score["failed"] for score in json.loads(out)["summary"]]) == (1, [0, 1, 1, 1])
    assert (records[0]["objective"], records[0]["proved_by"]) == (3, "outside solver")
    assert all(record["message"] for record in records[1:])

    assert phyloilp("baselines ../suite.toml out -o best.toml")[0] == 1
    suite(methods("right", "crash", "short"))
    assert phyloilp("baselines ../suite.toml out -o best.toml")[0] == 0
    (row,) = read_table(Path("best.toml")).rows
    assert row.proved_by.startswith(f"outside solver: maxsat --no-reduce --model-only with {Path(sys.executable).name}")


@outside
def test_a_killed_run_takes_its_outside_program_with_it(suite, tmp_path, monkeypatch):
    pid, command = tmp_path / "pid", shlex.join([sys.executable, "hang.py"])
    program = f"import os, pathlib, time\npathlib.Path({str(pid)!r}).write_text(str(os.getpid()))\ntime.sleep(600)"
    (tmp_path / "hang.py").write_text(program)
    pid.touch()
    monkeypatch.setattr(process._Child, "_exceeded", lambda _: "time" if pid.read_text() else None)
    path = suite(
        f"methods = {json.dumps([f'maxsat --model-only --no-reduce --solver-command {shlex.quote(command)}'])}"
    )
    assert pi.run_suite(path, tmp_path / "out").records[0]["message"] == "killed at the time limit"
    assert wait_for(lambda: has_ended(int(pid.read_text())))
