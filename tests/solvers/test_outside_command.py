"""Real programs solve models, and small scripts play the ones that fail."""

import json
import os
import random
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest

import phyloilp as pi
from phyloilp.cli import run
from tests.conftest import ROOT

PAGE = (ROOT / "docs/other-solvers.md").read_text()
COMMANDS = re.findall(r"^\| [^|]+ \| [\d.]+ \| `(\w+)` \| `(.*)` \|$", PAGE, re.MULTILINE)
COMMANDS += [("mip", "glpsol --lp {model.lp} -w {answer}"), ("mip", "scip -f")]
RING = pi.HittingSet([[n, (n + 1) % 5] for n in range(5)])
GROETZSCH = ROOT / "instances/groetzsch.col"
SOLVED = "s OPTIMUM FOUND\no 3\nv 111010"
WAITING = """
child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(60)"], process_group=0)
open(sys.argv[1] + ".part", "w").write(f"{os.getpid()} {child.pid}")
os.rename(sys.argv[1] + ".part", sys.argv[1])
time.sleep(60)
"""


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """The temporary folder, which must be empty afterwards."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    yield folder
    assert eventually(lambda: not list(folder.iterdir()))


def eventually(condition):
    end = time.monotonic() + 30
    while not condition() and time.monotonic() < end:
        time.sleep(0.01)
    return condition()


def mock(code, arguments=""):
    Path("mock.py").write_text(f"import os, signal, subprocess, sys, time\n{code}\n")
    return f"{shlex.quote(sys.executable)} -S mock.py {arguments}"


def printing(text, then=""):
    return mock(f"print({text!r}, flush=True)\n{then}")


def on_ring(command, method="maxsat", **options):
    return pi.solve(RING, method, solver_command=command, **{"reduce": False, "model_only": True, **options})


def have_ended(path):
    def has_ended(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return eventually(lambda: all(has_ended(int(pid)) for pid in path.read_text().split()))


def test_the_table_of_commands_was_found():
    assert len(COMMANDS) == 10


@pytest.mark.parametrize(("family", "command"), COMMANDS)
def test_real_programs(family, command):
    if not command.startswith("rc2.py") and not shutil.which(command.split()[0]):
        pytest.skip("this solver is not installed")
    rng = random.Random(1)
    words = [[(rng.choice([0.5, 2, 7]), ["".join(rng.choices("01", k=3))]) for _ in range(2)] for _ in range(4)]
    weighted, refuted = pi.GeneralizedHittingSet(words), pi.GraphColoring(pi.read_graph(GROETZSCH), colors=3)
    result = pi.solve(weighted, family, solver_command=command, model_only=True, reduce=False)
    assert (result.status, result.objective) == ("optimal", pi.solve(weighted, "reference").objective)
    assert (result.found_by, result.proved_by, result.details["solver_command"]) == ("outside solver",) * 2 + (command,)
    assert f"the bounds from {command.split()[0]} rest on its word" in result.notes[0]
    result = pi.solve(refuted, family, solver_command=command, model_only=True)
    assert (result.status, result.proved_by) == ("infeasible", "outside solver")


@pytest.mark.parametrize(
    ("method", "command", "options", "cause"),
    [
        ("auto", "rc2.py", {"model_only": False}, "choose a method of maxsat or mip"),
        ("cpsat", "rc2.py", {}, "choose a method of maxsat or mip"),
        ("mip:highs", "rc2.py", {}, "names a solver"),
        ("maxsat", "rc2.py", {"solver_options": {"minz": False}}, "write them into the solver command"),
        ("maxsat", " ", {}, "is empty"),
        ("maxsat", "rc2.py '", {}, "cannot be split"),
        ("maxsat", ["rc2.py"], {}, "one string, not a list"),
        ("maxsat", "rc2.py {file}", {}, "unknown placeholder {file}"),
        ("maxsat", "rc2.py {model} {model.lp}", {}, "several formats"),
        ("maxsat", "./no-such-solver", {}, "was not found"),
    ],
)
def test_refusals(method, command, options, cause):
    with pytest.raises(pi.InputError, match=re.escape(cause)):
        on_ring(command, method, **options)


def test_a_run_with_several_models():
    sets = [[first + n, first + (n + 1) % size] for first, size in ((0, 5), (5, 7)) for n in range(size)]
    result = pi.solve(pi.HittingSet(sets), "maxsat", solver_command="rc2.py -vv", model_only=True, solver_log=True)
    assert (result.status, result.objective, result.solver_log.count("s OPTIMUM FOUND")) == ("optimal", 7, 2)


def test_placeholders_paths_and_the_log(tmp_path, scratch):
    Path("solve").write_text(SOLVED + "\n")
    code = """
import json
json.dump([os.getcwd(), open(sys.argv[1]).read(), *sys.argv[2:]], open("seen.json", "w"))
open(sys.argv[2][2:], "w").write(open("solve").read())
open("litter", "w")
print("thinking"), print("grumbling", file=sys.stderr)
"""
    command = mock(code, "{model.old.wcnf} -o{answer} seen.json solve '{seed} {workers} {seconds}' '{{$HOME}}' ./new")
    result = on_ring(command, seed=5, workers=3, solver_log=True)
    folder, model, _, *words = json.loads(Path("seen.json").read_text())
    assert (result.status, Path(folder).is_relative_to(scratch), "p wcnf 6 " in model) == ("optimal", True, True)
    assert words == ["seen.json", "solve", "5 3 1000000", "{$HOME}", f"{tmp_path}/./new"]
    assert {"thinking", "grumbling"} <= set(result.solver_log.splitlines())
    assert not Path("litter").exists()


@pytest.mark.parametrize(
    ("text", "then", "failure", "note", "objective"),
    [
        ("", "sys.exit('first\\nno licence')", "crash", "exit status 1; its last words were: no licence", None),
        (SOLVED, "os.kill(os.getpid(), signal.SIGKILL)", "crash", "crashed with signal 9", 3),
        ("o 5\nv 111111\no 3\nv 111", "sys.exit(30)", "cut-off", "lacks the values of 3 of 6", 5),
        ("s OPTIMUM FOUND\no 3", "", "cut-off", "and no values", None),
        ("the optimum is 3", "", "cut-off", "no known form", None),
        ("", "", "cut-off", "is empty", None),
        ("o 5\nv 111111\ns SATISFIABLE", "sys.exit(10)", None, "without a proof, with the status 'SATISFIABLE'", 5),
    ],
)
def test_failures_keep_the_best_and_prove_nothing(text, then, failure, note, objective):
    result = on_ring(printing(text, then))
    assert (result.stopped_by, result.statistics.get("solver_failure")) == ("solver", failure)
    assert (result.objective, result.proved_by == "outside solver") == (objective, False)
    assert note in result.notes[-1]
    assert "mock.py" in result.notes[-1]


def test_a_file_that_is_no_program_is_a_crash():
    Path("broken").write_text("no program")
    Path("broken").chmod(0o700)
    result = on_ring("./broken")
    assert (result.statistics["solver_failure"], "broken could not be run" in result.notes[-1]) == ("crash", True)


def test_the_failure_of_a_part_reaches_the_result(register):
    def by_part(problem, run):
        model = pi.Model(run.subproblem(problem))
        model.add_objective_term(model.variable(), 1)
        model.minimize("maxsat", lambda *_: None, lambda _: None)

    register("by-part", by_part, "maxsat", pi.HittingSet)
    result = on_ring(mock("sys.exit(1)"), "by-part", model_only=False)
    assert (result.statistics["solver_failure"], result.solution is not None) == ("crash", True)


@pytest.mark.parametrize(
    "text",
    ["s OPTIMUM FOUND\no 2\nv 111000", "s OPTIMUM FOUND\no 2\nv 111010", "s OPTIMUM FOUND\no 5\nv 111111"],
)
def test_a_wrong_answer_names_the_program(text, register):
    def plain(problem, run):
        model = pi.Model(run)
        taken = [model.variable() for _ in range(5)]
        for n in range(5):
            model.clause(taken[n], taken[(n + 1) % 5])
            model.add_objective_term(taken[n], 1)
        model.minimize("maxsat", lambda *_: None, run.prove)

    register("plain", plain, "maxsat", pi.HittingSet)
    with pytest.raises(pi.WrongAnswerError, match=r"the answer of \S+ mock.py is wrong"):
        on_ring(printing(text), "plain", model_only=False, start=pi.solve(RING))


def test_infeasibility_against_a_start_names_the_program():
    with pytest.raises(pi.WrongAnswerError, match=r"mock.py.*infeasible"):
        on_ring(printing("s UNSATISFIABLE"), model_only=False, start=pi.solve(RING))


def test_before_the_time_limit_it_is_asked_for_its_best_and_not_believed(monkeypatch):
    monkeypatch.setattr("phyloilp.solvers.outside.process.working_seconds", lambda _: 1.5)
    code = f"signal.signal(signal.SIGTERM, lambda *_: (print({SOLVED!r}), sys.exit(30)))\ntime.sleep(60)"
    result = on_ring(mock(code), time_limit=60)
    assert (result.stopped_by, result.status, result.objective) == ("time", "feasible", 3)
    assert "solver_failure" not in result.statistics


def test_a_deaf_flood_is_ended_at_ctrl_c_with_its_children(tmp_path):
    def progress(_):
        if (tmp_path / "pids").exists():
            raise KeyboardInterrupt

    code = "signal.signal(signal.SIGTERM, signal.SIG_IGN)" + WAITING.replace(
        "\ntime.sleep(60)", "\nwhile True: print('c ' + 'x' * 9999)"
    )
    assert on_ring(mock(code, "./pids"), progress=progress).stopped_by == "interrupt"
    assert have_ended(tmp_path / "pids")


def test_the_memory_of_a_child_counts():
    hungry = "import time; kept = b'x' * 200_000_000; time.sleep(60)"
    result = on_ring(mock(f"subprocess.run([sys.executable, '-S', '-c', {hungry!r}])"), memory_limit=100)
    assert result.stopped_by == "memory"


def test_no_orphan_is_left_if_our_own_group_is_killed(tmp_path):
    words = ["color", str(GROETZSCH), "--method", "maxsat", "--model-only", "--solver-command", mock(WAITING, "./pids")]
    with subprocess.Popen([sys.executable, "-m", "phyloilp", *words], start_new_session=True) as process:
        started = eventually((tmp_path / "pids").exists)
        os.killpg(process.pid, signal.SIGKILL)
    assert started
    assert have_ended(tmp_path / "pids")


def test_the_commands_of_the_manual(tmp_path, capsys):
    (tmp_path / "instances").symlink_to(ROOT / "instances")
    for line in "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines():
        program, *words = shlex.split(line)
        if program == "phyloilp":
            assert run(words) == 0
        else:
            Path(words[-1]).write_bytes(subprocess.check_output([program, *words[:-2]]))
    assert re.search(r"Status +optimal(?s:.*)solution from the outside solver", capsys.readouterr().out)
