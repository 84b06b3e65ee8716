import hashlib
import json
import shutil
from pathlib import Path

import pytest

import phyloilp as pi
from phyloilp.bench.suite import read_suite
from phyloilp.generators.families import FAMILIES
from tests.bench.conftest import records_in
from tests.conftest import ROOT

NEXT = "[[instance]]\n"


@pytest.mark.parametrize(
    ("settings", "instance", "message"),
    [
        ("time_limt = 3", "", "no key 'time_limt' (nearest: 'time_limit')"),
        ("time_limit = ", "", "not valid TOML: Invalid value (at line 2"),
        ('time_limit = "3"', "", "time_limit must be a number of seconds above 0, not '3'"),
        ("seeds = 3", "", "seeds must be a list"),
        ("seeds = [1, 1]", "", "different whole numbers"),
        ('methods = ["frontier"]', "", "instance 'cycle': graph-coloring has no method 'frontier'"),
        ('methods = ["cpsat --solver-option speed=9"]', "", "instance 'cycle': CP-SAT has no option 'speed'"),
        ('methods = ["cpsat --fast"]', "", "may be followed by --no-reduce"),
        ('methods = ["dsatur --model-only"]', "", "'dsatur' is no model"),
        ('methods = ["maxsat --solver-command"]', "", "--solver-command takes one command"),
        ('methods = ["maxsat --solver-command a --solver-command b"]', "", "--solver-command takes one command"),
        ('methods = ["maxsat --solver-command program --quiet"]', "", "put quotes around a command"),
        ('methods = ["maxsat --solver-command ./nowhere"]', "", "./nowhere"),
        ('baselines = "nowhere.toml"', "", "nowhere.toml: cannot read the file"),
        ("solver_options = { trim = 1 }", "", "'auto' has no one solver"),
        ("", 'start = "cycle.col"', "instance 'cycle': cycle.col: the graph has no vertex"),
        ("", "optimum = true", "instance 'cycle': optimum must be a number"),
        ("", NEXT + 'command = "color nowhere.col"', "instance 2: nowhere.col: cannot read the file"),
        ("", NEXT + 'command = "color cycle.col --method cpsat"', "No such option"),
        ("", NEXT + 'command = "color --help"', "No such option"),
        ("", NEXT + 'command = "colour cycle.col"', "'colour' is none of color"),
        ("", NEXT + 'command = "color -"', "standard input"),
        ("", NEXT + 'command = "color {tree}"', "the command has {tree}"),
        ("", NEXT + 'command = "color \'cycle.col"', "cannot split"),
        ("", NEXT + 'generate = "evolved --taxa 1"', "--taxa must be from 3"),
        ("", NEXT + 'name = "cycle"\ngenerate = "mycielski"', "another instance is named 'cycle'"),
        ("", NEXT + 'name = "x"', "it needs a command"),
        ("", '[[group]]\nname = "g"', "group 'g': it has no instance"),
        ("", "workers = 0\n" + NEXT + "seed = 1", "2 mistakes"),
    ],
)
def test_a_mistake_is_reported_before_anything_runs(suite, phyloilp, settings, instance, message):
    suite(settings, instance)
    status, out, err = phyloilp("bench suite.toml -o out")
    assert (status, out, Path("out").exists()) == (2, "", False)
    assert err.startswith("error: suite.toml: ")
    assert message in err


def test_settings_are_inherited_and_data_may_be_absent(suite, tmp_path):
    group = """[[group]]
name = "g"
seeds = [1, 2]
instance = [{ generate = "mycielski", time_limit = 7 }, { command = "color {data}/cycle.col" }]"""
    path = suite("time_limit = 5", group)
    with pytest.warns(pi.InputWarning, match=r"need --data.*color cycle"):
        jobs = read_suite(path, None, False, tmp_path).jobs
    assert [(job.group, job.instance, job.seed, job.time_limit, job.optimum) for job in jobs] == [
        ("graph-coloring", "cycle", 0, 5, None),
        ("g", "mycielski", 1, 7, 5),
        ("g", "mycielski", 2, 7, 5),
    ]
    assert len(read_suite(path, tmp_path, False, tmp_path).jobs) == 5


def test_the_quick_suite_has_every_problem_and_family(tmp_path):
    path = ROOT / "instances" / "quick.toml"
    jobs = read_suite(path, None, False, tmp_path).jobs
    assert {(job.problem, job.method) for job in jobs} >= {(m.problem.name, m.family) for m in pi.methods()}
    assert all(f'"{family.__name__.replace("_", "-")}' in path.read_text() for family in FAMILIES)


@pytest.mark.filterwarnings("ignore::phyloilp.InputWarning")
def test_the_full_suite_is_valid(tmp_path, public_data):
    assert len(read_suite(ROOT / "instances" / "full.toml", public_data, False, tmp_path).jobs) > 300


def test_options_and_starts_change_a_key_only_where_they_are_given(suite, tmp_path):
    def keys(settings, instance=""):
        return [
            job.key
            for job in read_suite(suite(f'methods = ["cpsat"]\n{settings}', instance), None, False, tmp_path).jobs
        ]

    (tmp_path / "start.txt").write_text("1 1\n2 2\n3 1\n4 2\n5 3\n")
    (job,) = read_suite(suite('methods = ["cpsat"]'), None, False, tmp_path).jobs
    released = json.dumps(["cycle", job.fingerprint, "cpsat", 0, 60.0, 2048.0, 1])
    assert keys("solver_log = false") == [hashlib.sha256(released.encode()).hexdigest()[:16]]
    others = keys("solver_log = true") + keys("solver_options = { num_workers = 1 }") + keys("", 'start = "start.txt"')
    assert len({job.key, *others}) == 4


def test_released_records_resume(phyloilp):
    shutil.copytree(Path(__file__).with_name("version_1"), "out")
    for name in ("simulated_60.fasta", "simulated_60.nwk"):
        shutil.copy(ROOT / "instances" / name, name)
    instance = 'command = "refine simulated_60.fasta simulated_60.nwk"'
    Path("suite.toml").write_text(f'time_limit = 2\nmethods = ["auto", "cpsat", "heuristic"]\n{NEXT}{instance}')
    assert (phyloilp("bench suite.toml -o out")[0], len(records_in("out"))) == (0, 3)
    assert phyloilp("baselines suite.toml out -o best.toml")[0] == 0
    assert 'optimum = 1006\nfound_by = "auto, seed 0, phyloilp 0.1.0"' in Path("best.toml").read_text()


def test_a_run_gets_its_start_and_options_and_records_them(suite, tmp_path):
    (tmp_path / "start.txt").write_text("1 1\n2 2\n3 1\n4 2\n5 4\n")
    settings = (
        'methods = ["maxsat --no-reduce --solver-option phase=0 --solver-log"]\nsolver_options = { walk = false }'
    )
    pi.run_suite(suite(settings, 'start = "start.txt"'), tmp_path / "out")
    (record,) = records_in(tmp_path / "out")
    assert record["method"].endswith("--solver-log --solver-option walk=false")
    assert (record["objective"], record["solver_options"]) == (3, {"phase": "0", "walk": "false"})
    assert (record["statistics"]["start_objective"], "bound 3" in record["solver_log"]) == (3, True)
