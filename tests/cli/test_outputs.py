"""What is written, when it is written, and what is refused before the search."""

import json
import re
from pathlib import Path

import pytest

import phyloilp as pi
from phyloilp.certificates import writing
from phyloilp.runtime.run import Run
from tests.pathogen.test_formats import auspice, node
from tests.pathogen.test_vcf import vcf


def test_score_makes_no_claim_about_other_trees(phyloilp):
    report = phyloilp("score m.fasta t.nwk --certificate c.json -o t.svg")[1]
    for text in (report, phyloilp("verify c.json")[1], Path("t.svg").read_text()):
        assert re.search("optimal|Bound", text) is None
        assert "length" in text.lower()
    assert json.loads(phyloilp("score m.fasta t.nwk --json")[1])["status"] == "optimal"


def test_plain_newick(phyloilp):
    Path("t.nwk").write_text("[&R] ((a[&x=1],b),(c,d,e));")
    for option, has_comments in (("", True), ("--plain-newick", False)):
        result = json.loads(phyloilp(f"refine m.fasta t.nwk --all --json -o out.nwk {option}")[1])
        trees = [result["tree"], result["consensus"], *result["trees"], *Path("out.nwk").read_text().splitlines()]
        assert {"[" in tree for tree in trees} == {has_comments}


def with_names(*names, **more):
    return auspice(node("r", "", *(node(name, "A1G") for name in names), node("z")), **more)


@pytest.mark.parametrize(
    ("content", "output", "cause"),
    [
        (vcf("3000000000 A G . . GT 1 1 0").replace("length=50", ""), "out.pb", "the matrix has 3,000,000,000"),
        (vcf("0 A G . . GT 1 1 0"), "out.auspice.json", "but the matrix has 0"),
        (with_names("a", "b", meta=[1]), "out.auspice.json", '"meta" is not an object'),
        (with_names("a", "b", deep="@").replace('"@"', "[" * 2000 + "]" * 2000), "out.auspice.json", "nested"),
        *((with_names("a", "b\ud800"), f"out.{suffix}", "no letter of Unicode") for suffix in ("nwk", "csv", "pb")),
        (with_names("a(", "a)"), "out.pb", "two names would be alike"),
    ],
    ids=range(8),
)
def test_what_cannot_be_written_is_refused_before_the_search(phyloilp, monkeypatch, content, output, cause):
    monkeypatch.setattr("phyloilp.cli.solving.search", None)
    Path("input").write_text(content)
    status, _, errors = phyloilp(f"parsimony input -o {output}")
    assert (status, cause in errors, Path(output).exists()) == (2, True, False)


def test_an_option_that_crashes_the_solver_is_refused(phyloilp):
    status, _, errors = phyloilp("parsimony m.fasta --method mip --solver-option limits/primal=100")
    assert (status, "OR-Tools crashes" in errors) == (2, True)


def test_the_result_is_saved_before_the_evidence_is_sought(phyloilp, monkeypatch):
    earlier, certify = [], writing.certify

    def watching(*arguments):
        earlier.append(json.loads(Path("out.json").read_text()))
        return certify(*arguments)

    monkeypatch.setattr(writing, "certify", watching)
    assert phyloilp("parsimony m.fasta -o out.json --certificate c.json")[0] == 0
    later = json.loads(Path("out.json").read_text())
    assert [(each["objective"], each["certified"]) for each in (*earlier, later)] == [(1, "nothing"), (1, "optimal")]


class TestTheLimitsOfACertificate:
    PROBLEM = pi.ParsimonyRefinement(["AAC", "AAG", "CCG", "CCC"])

    def test_it_gets_the_memory_that_the_search_has_left(self, tmp_path, monkeypatch, register):
        used, limits = [2**30], []
        monkeypatch.setattr("phyloilp.runtime.limits.resident_bytes", lambda: used[0])
        monkeypatch.setattr(writing, "Run", lambda *given, **own: limits.append(own["memory"]) or Run(*given, **own))
        register("hoard", lambda *_: used.insert(0, 2**30 + 70 * 2**20))
        pi.solve(self.PROBLEM, "hoard", memory_limit=100, certificate=tmp_path / "c.json")
        assert limits == [30 * 2**20]

    def test_a_setup_that_overruns_is_given_up(self, tmp_path, monkeypatch):
        def endless(*arguments):
            while True:
                arguments[-1]()

        monkeypatch.setattr(writing, "_set_up", endless)
        with pytest.warns(pi.InputWarning, match="the time limit was reached before the instance was set up"):
            result = pi.solve(self.PROBLEM, time_limit=0, certificate=tmp_path / "c.json")
        assert (result.objective, result.details["certified"], list(tmp_path.iterdir())) == (4, "nothing", [])

    def test_a_setup_that_cannot_fit_is_not_begun(self, tmp_path, monkeypatch):
        monkeypatch.setattr(writing, "_set_up", None)
        for cost, limit in (((0, 2**40), "memory"), ((1e6, 0), "time")):
            monkeypatch.setattr(writing, "_setup_cost", lambda _, cost=cost: cost)
            with pytest.warns(pi.InputWarning, match=f"the {limit} limit was reached before"):
                pi.solve(self.PROBLEM, time_limit=1000, certificate=tmp_path / "c.json")

    def test_the_search_leaves_time_for_the_setup(self, tmp_path, monkeypatch, register):
        monkeypatch.setattr(writing, "_setup_cost", lambda _: (1e6, 0))
        register("look", lambda _, run: run.record(remaining=run.remaining))
        result = pi.solve(self.PROBLEM, "look", time_limit=3e6, certificate=tmp_path / "c.json")
        assert (result.statistics["remaining"] <= 2e6, result.details["certified"]) == (True, "bound")
