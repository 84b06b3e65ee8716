"""--implied-weights, --gaps inapplicable, --type continuous, --ranges and --rescale."""

import json
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import pytest

import phyloilp as pi
from tests.criteria.definitions import GAP, binary_refinements, continuous, inapplicable, nested, objective

ROWS = {"a": "0110011", "b": "-0-1010", "c": "-111-01", "d": "-1-0-?1", "e": "-000110", "f": "0011101"}
SIZES = {"a": "1.5 10", "b": "0.25 30", "c": "1.2-1.9 50", "d": "? 20", "e": "0.5 10", "f": "2.25 20-30"}
TREE, GIVEN = "(((a,b),c),d,(e,f));", "((a,b,c),d,e,f);"


def discrete(gaps=False, concavity=None):
    missing = "?" if gaps else "?" + GAP
    columns = [{name: None if row[at] in missing else {row[at]} for name, row in ROWS.items()} for at in range(7)]
    return [replace(inapplicable(1, cells), concavity=concavity) for cells in columns]


def measured(weights=(1, 1), concavity=None):
    def cell(text):
        return None if text == "?" else list(map(Fraction, text.split("-")))

    columns = [{name: cell(row.split()[at]) for name, row in SIZES.items()} for at in range(2)]
    return [replace(own, concavity=concavity) for own in map(continuous, weights, columns)]


CASES = {
    "m.tnt --implied-weights 3": discrete(concavity=3),
    "m.tnt --implied-weights 2.5": discrete(concavity=Fraction(5, 2)),
    "m.tnt --gaps inapplicable": discrete(gaps=True),
    "m.tnt --gaps inapplicable --implied-weights 3": discrete(gaps=True, concavity=3),
    "piwe.tnt --apply-commands": discrete(concavity=4),
    "sizes.csv --type continuous": measured(),
    "sizes.csv --type continuous --rescale": measured((Fraction(1, 2), Fraction(1, 40))),
    "sizes.csv --type continuous --implied-weights 3": measured(concavity=3),
    "both.tnt --gaps inapplicable": measured() + discrete(gaps=True),
}
every_case = pytest.mark.parametrize("case", CASES)


@cache
def optimum(case, tree="(a,b,c,d,e,f);"):
    return float(min(objective(CASES[case], each) for each in binary_refinements(nested(pi.Tree(tree)), False)))


def length(characters, tree):
    return float(objective(characters, nested(pi.Tree(tree))))


@pytest.fixture(autouse=True)
def _files(phyloilp):
    rows, sizes = ("".join(f"{name} {row}\n" for name, row in own.items()) for own in (ROWS, SIZES))
    files = {
        "m.tnt": f"xread\n7 6\n{rows};\n",
        "piwe.tnt": f"piwe=4;\nxread\n7 6\n{rows};\n",
        "both.tnt": f"nstates cont;\nxread\n9 6\n&[continuous]\n{sizes}&[numeric]\n{rows};\n",
        "sizes.csv": "taxon,skull,tail\n" + sizes.replace(" ", ","),
        "words.csv": "taxon,skull,tail\na,1.5,2\nb,0.5,long\nc,1,3\n",
        "holes.tnt": "xread\n1 3\na [02]\nb 1\nc 1\n;\nccode + 0;\n",
        "t.nwk": TREE,
        "given.nwk": GIVEN,
    }
    for name, text in files.items():
        Path(name).write_text(text)


@pytest.fixture
def report(phyloilp):
    def run(line):
        status, output, errors = phyloilp(line + " --json")
        assert status == 0, errors
        return json.loads(output)

    return run


@every_case
def test_score(report, case):
    found, characters = report(f"score {case} t.nwk --states --certificate c.json"), CASES[case]
    assert found["objective"] == length(characters, TREE)
    steps = length([replace(each, concavity=None) for each in characters], TREE)
    assert sum(node["changes"] for node in found["nodes"]) == pytest.approx(steps)
    verdict, concavity = report(f"verify c.json {case} t.nwk"), characters[0].concavity
    for facts in (found, verdict["details"]):
        assert facts.get("gaps") == ("inapplicable" if "inapplicable" in case else None)
        assert Fraction(facts.get("implied_weights", 0)) == (concavity or 0)
    assert not concavity or found["steps"] == steps


@every_case
@pytest.mark.parametrize(("name", "tree"), [("refine", "given.nwk"), ("parsimony", "")])
def test_a_search_and_its_certificate(report, case, name, tree):
    found, best = (
        report(f"{name} {case} {tree} --certificate c.json --workers 1"),
        optimum(case, *[GIVEN][: bool(tree)]),
    )
    assert (found["status"], found["certified"], found["objective"]) == ("optimal", "optimal", best)
    assert length(CASES[case], found["tree"]) == best
    assert report(f"verify c.json {case} {tree}")["objective"] == best


@every_case
def test_analyze(report, case):
    found = report(f"analyze {case} --bremer --jackknife 2 --workers 1 -o out.html")
    assert (found["status"], found["objective"], found["trees_complete"]) == ("optimal", optimum(case), True)
    page = Path("out.html").read_text().lower()
    assert ("implied weight" in page) == bool(CASES[case][0].concavity)
    assert "inapplicable" in page or "inapplicable" not in case
    assert "continuous" in page or case.startswith(("m.tnt", "piwe.tnt"))


@every_case
def test_pictures(phyloilp, case):
    for name in ("direct.svg", "r.json"):
        assert phyloilp(f"refine {case} given.nwk --states --character 1 --workers 1 -o {name}")[0] == 0
    assert phyloilp("draw r.json --character 1 -o stored.svg")[0] == 0
    for name in ("direct.svg", "stored.svg"):
        assert set(ROWS) <= {word for text in ElementTree.parse(name).getroot().itertext() for word in text.split()}
    assert ("missing or ambiguous" in Path("direct.svg").read_text()) != case.startswith("m.tnt --gaps")
    status, drawing, errors = phyloilp(f"draw t.nwk {case} --character 1")
    assert status == 0, errors
    assert ("[-] b" if "m.tnt --gaps" in case else "[0] a" if case.startswith(("m.", "piwe")) else "] a") in drawing


@pytest.mark.parametrize(
    ("case", "others"),
    [
        ("m.tnt --implied-weights 3", ["", "--implied-weights 3.0001", "--implied-weights 3 --gaps inapplicable"]),
        ("m.tnt --gaps inapplicable", ["", "--gaps state", "--gaps inapplicable --implied-weights 3"]),
        ("m.tnt", ["--gaps inapplicable", "--implied-weights 1000"]),
        ("sizes.csv --type continuous", ["--type continuous --rescale"]),
    ],
)
def test_a_certificate_serves_no_other_criterion(phyloilp, case, others):
    assert phyloilp(f"parsimony {case} --certificate c.json --workers 1")[0] == 0
    assert [phyloilp(f"verify c.json {case.split()[0]} {other}")[0] for other in others] == [1] * len(others)


def test_the_texts_name_the_criterion(phyloilp):
    for line in ("parsimony m.tnt --implied-weights 731 --gaps inapplicable --certificate c.json", "verify c.json"):
        output = phyloilp(line)[1]
        assert "731" in output
        assert "inapplicable" in output


def test_gaps_that_are_read_as_missing_get_a_note_unless_they_are_of_sequences(phyloilp):
    def names_it(line):
        return "--gaps inapplicable" in "".join(phyloilp(line)[1:])

    assert names_it("score m.tnt t.nwk")
    assert not any(map(names_it, ["score m.tnt t.nwk --gaps state", "parsimony m.fasta", "parsimony holes.tnt"]))


def test_piwe_is_only_warned_of_unless_commands_are_applied(phyloilp):
    _, output, errors = phyloilp("score piwe.tnt t.nwk --json")
    assert json.loads(output)["objective"] == length(discrete(), TREE)
    assert "piwe" in errors
    assert "--apply-commands" in errors


@pytest.mark.parametrize(("option", "steps"), [("", 1), ("--ranges", 0)])
def test_ranges(phyloilp, option, steps):
    _, output, errors = phyloilp(f"parsimony holes.tnt --json {option}")
    assert json.loads(output)["objective"] == steps
    assert ("--ranges" in output + errors) == (not option)


@pytest.mark.parametrize(
    ("arguments", "causes"),
    [
        *((f"parsimony m.tnt --implied-weights={k}", ["implied"]) for k in ("0", "-1", "nan", "inf", "three")),
        ("parsimony m.tnt --implied-weights 3 --type dollo", ["implied", "dollo"]),
        ("parsimony m.tnt --implied-weights 3 --type irreversible", ["implied", "irreversible"]),
        ("parsimony m.tnt --gaps inapplicable --type star-homoplasy", ["inapplicable", "star"]),
        ("refine m.tnt t.nwk --implied-weights 3 --criterion compatibility", ["implied", "compatibility"]),
        ("refine m.tnt t.nwk --gaps inapplicable --criterion compatibility", ["inapplicable", "compatibility"]),
        ("refine sizes.csv t.nwk --type continuous --criterion compatibility", ["continuous", "compatibility"]),
        ("parsimony words.csv --type continuous", ["words.csv", "long", "number"]),
        ("parsimony m.tnt --rescale", ["rescale", "continuous"]),
        ("parsimony m.tnt --gaps inapplicable --method cpsat", ["cpsat"]),
    ],
)
def test_refusals(phyloilp, arguments, causes):
    status, output, errors = phyloilp(arguments)
    assert (status, output) == (2, "")
    assert all(cause in errors.lower() for cause in causes), errors
