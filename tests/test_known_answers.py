"""The examples in instances/, and the public data if it is there."""

import csv
import json
import re
import shlex

import pytest

from phyloilp.cli import run
from tests.conftest import ROOT

GROUPS = ("refine", "hitting", "supertree", "color", "ell", "compatibility", "inputs")


def cases(folder):
    if not folder.is_dir():
        return []
    with (folder / "known.tsv").open(newline="") as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    return [pytest.param(folder, row, id=row["arguments"]) for row in rows if row["group"] in GROUPS]


@pytest.mark.parametrize(("folder", "case"), cases(ROOT / "instances") + cases(ROOT.parent / "shared" / "data"))
def test_known_optimum(folder, case, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    endless = case["expected"].startswith("<=") and "--method" not in case["arguments"]
    status = run([*shlex.split(case["arguments"]), "--json", *["--method", "heuristic"] * endless])
    if case["expected"].startswith("refused:"):
        assert (status, case["expected"].removeprefix("refused:") in capsys.readouterr().err) == (2, True)
        return
    assert status == 0
    result = json.loads(capsys.readouterr().out)
    if case["expected"].startswith("<="):
        assert result["objective"] <= int(case["expected"][2:])
    elif case["expected"].startswith("="):
        assert result["objective"] == int(case["expected"][1:])
    elif not case["expected"].isdigit():
        assert result["status"] in {"feasible": ("feasible", "optimal")}.get(case["expected"], [case["expected"]])
    else:
        assert (result["status"], result["objective"], result["bound"]) == ("optimal", *[int(case["expected"])] * 2)


def test_public_files_have_their_declared_size(public_data, capsys):
    with (public_data / "SOURCES.tsv").open(newline="") as table:
        sizes = {row["file"]: row["size"] for row in csv.DictReader(table, delimiter="\t")}
    sizes["formats/commonnexus_multitaxa_mesquite.nex"] = "4 x 1"  # Its first matrix links to the second TAXA block.
    sizes = {name: size for name, size in sizes.items() if name.startswith(("formats", "morph", "language", "tumor"))}
    assert len(sizes) > 50
    for name, size in sizes.items():
        options = ["--rows", "characters", "--missing", "3"] if "rows are mutations" in size else []
        assert run(["info", str(public_data / name), "--json", *options]) == 0
        facts = json.loads(capsys.readouterr().out)
        patterns = {"taxa": r"(\d+) (?:x|cells|taxa|leaf)", "characters": r" x (\d+)", "trees": r"(\d+) trees"}
        declared = {key: int(found[1]) for key, pattern in patterns.items() if (found := re.search(pattern, size))}
        assert {key: facts[key] for key in declared} == declared, name
