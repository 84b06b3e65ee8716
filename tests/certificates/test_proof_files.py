"""The solver writes its proof to a file, which must neither spill into another nor be cut short unnoticed."""

import json
import subprocess
import sys

import pytest

import phyloilp as pi

START = """
import json, networkx as nx, phyloilp as pi, phyloilp.problem_io.evidence as evidence
def certified():
    result = pi.solve(pi.GraphColoring(nx.mycielski_graph(5)), certificate="certificate", workers=1)
    print(json.dumps([result.status, result.details["certified"], result.notes]))
"""


def script(text, folder):
    done = subprocess.run([sys.executable, "-c", START + text], cwd=folder, check=True, capture_output=True)
    return json.loads(done.stdout)


def test_a_refutation_that_is_cut_off_writes_into_no_other_file(tmp_path):
    text = """
import os
evidence._MOST_CONFLICTS = 5
certified()
for number in range(20):
    os.write(os.open(f"{number}.log", os.O_WRONLY | os.O_CREAT), b"my own line")
"""
    assert script(text, tmp_path)[:2] == ["optimal", "bound"]
    assert {path.read_bytes() for path in tmp_path.glob("*.log")} == {b"my own line"}


def test_a_proof_that_is_cut_short_certifies_nothing(tmp_path):
    pytest.importorskip("resource")
    text = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))  # As a full disk, but with room for the certificate.
certified()
"""
    status, certified, notes = script(text, tmp_path)
    assert (status, certified, pi.verify(tmp_path / "certificate").proves) == ("optimal", "bound", "bound")
    assert "cut short" in notes[-1]
