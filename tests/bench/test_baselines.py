import csv
import gzip
import hashlib
import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import phyloilp as pi
from phyloilp.bench.baseline_table import BaselineTable, read_table, to_toml
from phyloilp.bench.suite import read_suite
from tests.bench.conftest import UNSOLVED, records_in, store
from tests.conftest import ROOT
from tests.test_manual import blocks, run_commands

SHIPPED = ROOT / "instances" / "baselines.toml"
GRAPH, FREE, RESTRICTED = "color groetzsch.col", *(f"ell-phylogeny goldberg_i3.fasta{s}" for s in ("", " --restricted"))
TABLE = Path("instances/baselines.toml")


def write(path, *rows):
    Path(path).write_text(to_toml(BaselineTable(list(rows))))


@pytest.fixture
def shipped(phyloilp):
    """The shipped rows by their commands, beside a copy of their files."""
    shutil.copytree(SHIPPED.parent, TABLE.parent)
    return {row.command: row for row in read_table(SHIPPED).rows}


def test_the_shipped_table_verifies_and_has_the_known_optima(phyloilp):
    status, out, err = phyloilp(f"verify-baselines '{SHIPPED}' --strict --json")
    rows = {row.command: row for row in read_table(SHIPPED).rows}
    assert (status, err, json.loads(out)["verified"]) == (0, "", len(rows))
    for known in csv.DictReader(SHIPPED.with_name("known.tsv").read_text().splitlines(), delimiter="\t"):
        optimum = rows[known["arguments"].partition(" --method")[0]].optimum
        assert known["expected"].startswith("=") or known["expected"] == str(optimum)
    digest = hashlib.sha256(SHIPPED.with_name("groetzsch.col").read_bytes()).hexdigest()
    assert rows[GRAPH].files == {"groetzsch.col": digest}
    files = set(SHIPPED.with_name("baselines-certificates").iterdir())
    assert files == {SHIPPED.parent / name for row in rows.values() for name in row.certificates}


@pytest.mark.parametrize(
    ("command", "changes", "reason"),
    [
        (GRAPH, {"optimum": 3}, "its certificates prove the solution 4 and the bound 4"),
        (GRAPH, {"optimum": 5, "certified": "nothing"}, "its certificates prove the solution 4"),
        (GRAPH, {"optimum": "infeasible"}, "its certificates prove the solution 4"),
        (GRAPH, {"optimum": None, "objective": 4, "bound": 5}, "its certificates prove"),
        (GRAPH, {"optimum": None, "objective": 4, "bound": 5, "certified": "solution"}, "a solution beats the bound"),
        ("supertree conflicting.nwk", {"optimum": 3}, "its certificates prove infeasible"),
        (GRAPH, {"certificates": []}, "it has no certificate"),
        (GRAPH, {"certificates": ["nowhere.json"]}, "cannot read the file"),
        (GRAPH, {"certificates": ["groetzsch.col"]}, "not a certificate"),
        (GRAPH, {"command": f"{GRAPH} --colors 4"}, "another instance than the problem and the hash"),
        (GRAPH, {"problem": "hitting-set"}, "another instance than the problem and the hash"),
        (GRAPH, {"files": {}}, "differ in groetzsch.col"),
        (GRAPH, {"command": "color nowhere.col"}, "nowhere.col: cannot read"),
        (GRAPH, {"command": "color {data}/groetzsch.col"}, "without --data"),
    ],
)
def test_a_changed_row_fails_and_the_others_go_on(phyloilp, shipped, command, changes, reason):
    write(TABLE, replace(shipped[command], **changes), shipped["supertree bryant.triplets"])
    status, out, _ = phyloilp(f"verify-baselines {TABLE}")
    first, *_, last = out.splitlines()
    assert (status, first.split()[0], last) == (1, "FAILED", "1 verified, 0 uncertified, 1 failed")
    assert reason in first


def test_a_changed_instance_fails_even_with_new_hashes(phyloilp, shipped):
    row, file = shipped[GRAPH], Path("instances/groetzsch.col")

    def reason(row):
        write(TABLE, row)
        status, out, _ = phyloilp(f"verify-baselines {TABLE} --json")
        assert status == 1
        return json.loads(out)["instances"][0]["reason"]

    file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert reason(row).endswith("so its line endings may have changed")
    file.write_text("p edge 3 2\ne 1 2\ne 2 3\n")
    assert reason(row) == "the SHA-256 of groetzsch.col is not that in the table"
    row = replace(row, files={file.name: hashlib.sha256(file.read_bytes()).hexdigest()})
    assert "another instance than the problem and the hash" in reason(row)
    Path("instances/one.toml").write_text(f'[[instance]]\ncommand = "{GRAPH}"')
    source = read_suite(Path("instances/one.toml"), None, False, Path.cwd()).sources[GRAPH]
    row = replace(row, hash=source.instance_hash(pi.GraphColoring(pi.read_graph(file))))
    assert reason(row).endswith("the certificate is about another instance")


@pytest.mark.parametrize(
    "pair", [(FREE, RESTRICTED), ("supertree jansson_e5.triplets", "supertree jansson_e5.triplets --caterpillar")]
)
def test_certificates_of_the_same_file_and_value_cannot_be_swapped(phyloilp, shipped, pair):
    first, second = (shipped[command] for command in pair)
    assert (first.files, first.optimum) == (second.files, second.optimum)
    write(TABLE, replace(first, certificates=second.certificates), replace(second, certificates=first.certificates))
    status, out, _ = phyloilp(f"verify-baselines {TABLE}")
    assert (status, out.count("the certificate is about another instance")) == (1, 2)


def test_a_certificate_that_is_changed_to_fit_the_table_fails(phyloilp, shipped):
    path = TABLE.parent / shipped[GRAPH].certificates[0]
    changed = json.loads(gzip.decompress(path.read_bytes())) | {"objective": 3, "bound": 3}
    path.write_bytes(gzip.compress(json.dumps(changed).encode()))
    write(TABLE, replace(shipped[GRAPH], optimum=3))
    status, out, _ = phyloilp(f"verify-baselines {TABLE}")
    assert (status, "the solution has the objective 4, not 3" in out) == (1, True)


def test_a_row_without_a_certificate_does_not_read_as_verified(phyloilp, shipped):
    write(TABLE, replace(shipped[GRAPH], certified="nothing", certificates=[]))
    out = f"UNCERTIFIED  {GRAPH}: optimum 4 (no certificate backs it)\n\n0 verified, 1 uncertified, 0 failed\n"
    assert [phyloilp(f"verify-baselines {TABLE}{flag}")[:2] for flag in ("", " --strict")] == [(0, out), (1, out)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "the version 2, and only 1 is known"),
        ("version = 1", 'version = 1\nfolder = "gone"', "there is no folder 'gone'"),
        ("phyloilp-baselines", "other", "not a table of baselines"),
        ("optimum = 4", "optimum = ", "not valid TOML"),
        ("optimum = 4", "optimun = 4", "no key 'optimun'"),
        ("optimum = 4", "optimum = nan", "optimum must be a number"),
        ("optimum = 4", "optimum = 4\nbound = 3", "either an optimum, or"),
        ("optimum = 4", "", "either an optimum, or"),
        ('certified = "all"', "", "it lacks certified"),
        ('hash = "', 'hash = "0', "64 digits"),
    ],
)
def test_a_damaged_table_is_an_error(phyloilp, shipped, old, new, message):
    TABLE.write_text(to_toml(BaselineTable([shipped[GRAPH]])).replace(old, new))
    status, out, err = phyloilp(f"verify-baselines {TABLE}")
    assert (status, out, message in err) == (2, "", True)


def test_from_a_suite_to_a_table_and_back(phyloilp, suite):
    Path("data").mkdir(), Path("published").mkdir()
    Path("data/star.fasta").write_text(">a\nAAC\n>b\nACA\n>c\nCAA\n>d\nCCC\n>e\nAAA\n")
    others = """methods = ["proper"]
certificates = false
[[instance]]
name = 'Grötzsch "4"'
generate = "mycielski --colors 4"
[[instance]]
name = "open"
command = "parsimony {data}/star.fasta"
methods = ["two-approx --no-reduce"]
certificates = "all"
"""
    suite("certificates = true", others)
    assert phyloilp("bench suite.toml -o out --data data")[0] == 0
    assert phyloilp("baselines suite.toml out -o published/best.toml --data data")[::2] == (0, "")
    text, (cycle, generated, gap) = (
        Path("published/best.toml").read_text(),
        read_table(Path("published/best.toml")).rows,
    )
    assert (cycle.optimum, cycle.certified, cycle.certificates) == (3, "nothing", [])
    assert cycle.proved_by.endswith(f"proper, seed 0, phyloilp {pi.__version__}")
    assert (generated.optimum, list(generated.files), generated.certified) == (4, ["{graph}"], "all")
    last = records_in("out")[-1]
    assert (gap.optimum, gap.objective, gap.bound) == (None, last["objective"], last["bound"])
    assert (list(gap.files), gap.certified) == (["{data}/star.fasta"], "all")
    assert (str(Path.cwd()) in text, last["host"] in text.split('"')) == (False, False)

    shutil.rmtree("out")
    status, out, _ = phyloilp("verify-baselines published/best.toml --data data --json")
    assert (status, [row["verdict"] for row in json.loads(out)["instances"]]) == (0, ["uncertified", *["verified"] * 2])
    Path("published/best.toml").write_text(text.replace("--colors 4", "--colors 3"))
    assert "the SHA-256 of {graph} is not" in phyloilp("verify-baselines published/best.toml --data data")[1]

    Path("data/star.fasta").rename("renamed.fa")
    Path("next.toml").write_text(
        'baselines = "published/best.toml"\ninstance = [{ command = "color cycle.col" },\n'
        '{ generate = "mycielski --colors 4", command = "color {graph}" },\n'
        '{ command = "parsimony renamed.fa --states" }]'
    )
    jobs = read_suite(Path("next.toml"), None, False, Path.cwd()).jobs
    known = [(3, None), (4, None), (None, {"objective": gap.objective, "bound": gap.bound})]
    assert [(job.optimum, job.baseline) for job in jobs] == known


def store_runs(path, *claims):
    """Records for the first runs of a suite."""
    usual = UNSOLVED | {"seconds": 1, "peak_megabytes": 1}
    jobs = read_suite(Path(path), None, False, Path.cwd()).jobs
    store([job.blank_record() | usual | own for job, own in zip(jobs, claims, strict=False)])


def test_the_best_solution_and_the_best_bound_may_come_from_different_runs(phyloilp, suite):
    path = suite("seeds = [0, 1, 2, 3]")
    problem = pi.GraphColoring(pi.read_graph("cycle.col"))
    pi.solve(problem, certificate="whole.json")
    half = json.loads(Path("whole.json").read_text()) | {"proves": "solution", "bound": None, "evidence": None}
    store_runs(
        path,
        {"objective": 5, "bound": 3, "proved_by": "outside solver"},
        {"objective": 3, "bound": 2, "found_by": "heuristic", "certificate": "half.json", "certified": "solution"},
        {"objective": 4, "bound": 1},
    )
    assert "cannot read the certificate of a record" in phyloilp("baselines suite.toml out -o best.toml")[2]
    Path("out/half.json").write_text(json.dumps(half | {"objective": 2}))
    assert "the solution has the objective 3, not 2" in phyloilp("baselines suite.toml out -o best.toml")[2]
    assert not Path("best.toml").exists()
    Path("out/half.json").write_text(json.dumps(half))
    assert "1 of the suite's 4 runs have no record" in phyloilp("baselines suite.toml out -o best.toml")[2]
    (row,) = read_table(Path("best.toml")).rows
    assert (row.optimum, row.certified) == (3, "solution")
    assert (row.found_by[:23], row.proved_by[:28]) == ("heuristic: auto, seed 1", "outside solver: auto, seed 0")
    assert "UNCERTIFIED  cycle: optimum 3 (the solution is certified, but" in phyloilp("verify-baselines best.toml")[1]


@pytest.mark.parametrize(
    ("settings", "instance"), [("seeds = [0, 1]", ""), ("", '[[instance]]\ncommand = "color ./cycle.col"')]
)
def test_contradictory_records_give_no_table(phyloilp, suite, settings, instance):
    store_runs(suite(settings, instance), {"objective": 3}, {"bound": 4})
    status, out, _ = phyloilp("baselines suite.toml out -o best.toml")
    assert (status, out.startswith("CONTRADICTION  cycle"), Path("best.toml").exists()) == (1, True, False)


def test_records_that_give_no_row(phyloilp, suite):
    Path("sources.nwk").write_text("((a,b),c);\n((a,c),b);\n")
    store_runs(suite("", '[[instance]]\ncommand = "supertree sources.nwk --conflicts drop"'), {}, {"objective": 2})
    status, _, err = phyloilp("baselines suite.toml out -o best.toml")
    assert (status, "which clades are dropped" in err, "no run has a solution or a bound: " in err) == (2, True, True)
    assert "this is an input file" in phyloilp("baselines suite.toml out -o suite.toml")[2]
    suite("time_limit = 1")
    assert "no record is of a run of suite.toml" in phyloilp("baselines suite.toml out -o best.toml")[2]


@pytest.mark.parametrize(
    ("values", "claims", "line"),
    [
        ({}, {"objective": 3}, "the known optimum is 4, but auto (seed 0) found a solution of 3"),
        ({"optimum": None, "bound": 4}, {"objective": 3}, "the baselines have the bound 4, but auto"),
        ({"optimum": None, "objective": 4}, {"bound": 5}, "bound 5, but the baselines have a solution of 4"),
    ],
)
def test_the_optima_and_bounds_of_baselines_catch_contradictions(phyloilp, shipped, values, claims, line):
    write("best.toml", replace(shipped[GRAPH], **values))
    Path("suite.toml").write_text('baselines = "best.toml"\n[[instance]]\ncommand = "color instances/groetzsch.col"')
    store_runs("suite.toml", claims)
    for command in ("bench suite.toml -o out", "report out"):
        status, out, _ = phyloilp(command)
        assert (status, line in out.splitlines()[0]) == (1, True)


def test_a_suite_matches_baselines_by_hash_and_must_agree_with_them(shipped):
    def jobs(instance):
        Path("suite.toml").write_text(f'baselines = "{TABLE.as_posix()}"\n[[instance]]\n{instance}')
        return read_suite(Path("suite.toml"), None, False, Path.cwd()).jobs

    with pytest.raises(pi.InputError, match=r"the suite has the optimum 5; the baseline .* has optimum 4"):
        jobs('command = "color instances/groetzsch.col"\noptimum = 5')
    with pytest.warns(pi.InputWarning, match="other instances under these names"):
        assert jobs(f'name = "{GRAPH}"\ncommand = "color instances/groetzsch.col --colors 3"')[0].optimum is None
    with pytest.warns(pi.InputWarning, match="no instance is among the baselines"):
        jobs('generate = "random-graph"')
    assert jobs('command = "ell-phylogeny --restricted instances/goldberg_three.fasta"')[0].optimum == 2


def test_the_examples_of_the_manual(phyloilp, shipped):
    Path("instances/known.toml").write_text(f'certificates = true\n[[instance]]\ncommand = "{GRAPH}"')  # For speed.
    run_commands("docs/baselines.md")
    (row,) = read_table(Path("mine.toml")).rows
    assert (row.hash, row.optimum, row.certified) == (shipped[GRAPH].hash, 4, "all")
    Path("suite.toml").write_text(blocks("docs/baselines.md", "toml")[0])
    assert read_suite(Path("suite.toml"), None, False, Path.cwd()).jobs[0].optimum == 4
