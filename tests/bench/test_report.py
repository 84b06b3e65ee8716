import csv
import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given

from phyloilp.bench.contradictions import find_contradictions
from tests.bench.conftest import UNSOLVED, record, store
from tests.helpers import generators

ODD = "=a_b&<script>%"
RECORDS = [
    record("i", "fast", 1),
    record("j", "fast", 3),
    record("k", "fast", 10.2, **UNSOLVED, bound=6),
    record("i", ODD, 2),
    record("j", ODD, 10.1, **UNSOLVED, objective=10, bound=5),
    record("k", ODD, 0.1, **UNSOLVED | {"outcome": "refused", "message": "too <wide>"}),
]


def test_scores_in_every_form(phyloilp):
    store(RECORDS)
    assert [line.split() for line in phyloilp("report out")[1].splitlines()[4:6]] == [
        ["fast", "2/3", "0", "0", "2", "2", "8.00", "25.0%"],
        [ODD, "1/3", "0", "0", "1", "0", "14.00", "50.0%", "1"],
    ]
    summary = list(csv.DictReader(Path("out/summary.csv").read_text().splitlines()))
    assert [(row["method"], float(row["par2"])) for row in summary] == [("fast", 8), ("'" + ODD, 14)]
    assert [row["gap"] for row in csv.DictReader(Path("out/runs.csv").read_text().splitlines())][1:3] == ["0.0", "0.25"]
    latex = Path("out/summary.tex").read_text()
    assert r"=a\_b\&\textless{}script\textgreater{}\% & 1/3 & 0 & 0 & 1 & 0 & 14.00 & 50.0\%" in latex


def test_the_page_stands_alone(phyloilp):
    store(RECORDS)
    phyloilp("report out")
    page = Path("out/report.html").read_text()
    assert not re.search(r"<script|<link|src=|url\(|<wide>", page)
    cactus, profile, scatter = map(ElementTree.fromstring, re.findall(r"<svg.*?</svg>", page, re.DOTALL))
    assert all({"fast", ODD} <= {element.text for element in plot} for plot in (cactus, profile))
    dots = {dot[0].text[0]: dot.attrib for dot in scatter if dot.tag.endswith("circle")}
    assert [dots[name]["fill"] == "#ffffff" for name in "ijk"] == [False, True, True]
    assert float(dots["i"]["cx"]) < float(dots["j"]["cx"]) < float(dots["k"]["cx"])
    assert float(dots["i"]["cy"]) > float(dots["j"]["cy"]) == float(dots["k"]["cy"])


@given(generators)
def test_records_contradict_exactly_if_no_optimum_fits_them_all(rng):
    maximize, known = rng.random() < 0.5, rng.choice([None, None, 2, "infeasible"])
    runs = []
    for number in range(rng.randint(1, 3)):
        objective, bound = (rng.choice([None, end]) for end in sorted(rng.choices(range(5), k=2), reverse=not maximize))
        claims = {"objective": objective, "bound": bound, "status": "feasible"}
        claims = {"objective": None, "bound": None, "status": "infeasible"} if rng.random() < 0.15 else claims
        runs.append(record("i", str(number), maximize=maximize, optimum=known, **claims))

    def fits(optimum, run):
        if optimum == "infeasible":
            return run["objective"] is None
        ends = [run["bound"], optimum, run["objective"]][:: -1 if maximize else 1]
        return run["status"] != "infeasible" and (ends := [end for end in ends if end is not None]) == sorted(ends)

    possible = [known] if known else [*range(5), "infeasible"]
    assert bool(find_contradictions(runs)) != any(all(fits(optimum, run) for run in runs) for optimum in possible)


def test_stored_records_of_version_1_open(phyloilp):
    shutil.copytree(Path(__file__).with_name("version_1"), "out")
    status, out, err = phyloilp("report out --json")
    assert (status, err, [score["solved"] for score in json.loads(out)["summary"]]) == (0, "", [1, 1, 0])
    assert [score["solved_without_solver"] for score in json.loads(out)["summary"]] == [1, 1, 0]
    assert json.loads(out)["processors"] == ["not recorded"]


def test_released_columns_keep_their_places(phyloilp):
    store(RECORDS)
    fields = json.loads(phyloilp("report out --json")[1])
    summary = "group,method,runs,solved,fastest,par2,mean_gap,refused,out_of_memory,failed,"
    runs = (
        "group,instance,problem,method,seed,time_limit,memory_limit,workers,optimum,outcome,status,proved,objective,"
        "bound,chosen,seconds,reduction_seconds,building_seconds,solving_seconds,process_seconds,variables,constraints,"
        "peak_megabytes,message,certificate,certified,host,finished,gap,"
    )
    assert list(fields)[:4] == ["schema_version", "contradictions", "runs", "summary"]
    assert ",".join(fields["summary"][0]).startswith(summary)
    assert Path("out/summary.csv").read_text().startswith(summary)
    assert Path("out/runs.csv").read_text().startswith(runs)


def test_every_form_names_the_processor_and_the_versions(phyloilp):
    store([each | {"processor": "Abacus 9", "versions": {"ortools": "9.1"}, "variables": 5} for each in RECORDS])
    texts = [phyloilp("report out")[1], Path("out/report.html").read_text()]
    texts += [Path(f"out/{name}.tex").read_text() for name in ("summary", "statistics", "instances", "models")]
    assert all("Processor: Abacus 9. Versions: ortools 9.1." in text for text in texts)
    assert Path("out/environment.csv").read_text() == "name,value,runs\nprocessor,Abacus 9,6\nortools,9.1,6\n"
    assert Path("out/runs.csv").read_text().count(",Abacus 9,ortools 9.1\n") == 6


def test_long_names_and_many_rows_fit_the_terminal_and_the_page(phyloilp):
    names = [f"maxsat-cuts --model-only --solver-command 'programs/solver_{n} --with {'x' * 50}'" for n in range(6)]
    store([record(f"i_{n}", name, variables=10**7, constraints=10**8) for n in range(40) for name in names])
    out = phyloilp("report out")[1]
    assert max(map(len, out.splitlines())) <= 120
    assert all(re.search(rf"\[{n + 1}\] is maxsat-cuts .*solver_{n}", out) for n in range(6))
    for name, count in (("summary", 1), ("statistics", 1), ("instances", 2 * 2), ("models", 7)):
        latex = Path(f"out/{name}.tex").read_text()
        tabulars = re.findall(r"\\begin\{tabular\}\{(\w+)\}\n(.*?)\\end\{tabular\}", latex, re.DOTALL)
        assert (len(tabulars), latex.count("{")) == (count, latex.count("}"))
        assert not re.search(r"(?<!\\)[_%#$^]", latex)
        for columns, body in tabulars:
            rows = [line for line in body.splitlines() if not line.startswith((r"\hline", r"\multicolumn"))]
            assert {row.count(" & ") + 1 for row in rows} == {len(columns)}


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ([], "no record"),
        ([{"schema_version": 2}], "the version 2"),
        ([record("i", "m", "soon")], "not whole"),
        ([record("i", "m", course=[[1, "a", 2]])], "not whole"),
        ([record("i", "m", baseline={"bound": 3})], "not whole"),
    ],
)
def test_records_that_cannot_be_used(phyloilp, records, message):
    store(records)
    status, _, err = phyloilp("report out")
    assert (status, message in err) == (2, True)
