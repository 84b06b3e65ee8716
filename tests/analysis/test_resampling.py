"""The bootstrap and the jackknife: frequencies that can be worked out, and the same result however they are run."""

import json
import math
from concurrent.futures import Future
from dataclasses import replace
from pkgutil import resolve_name
from random import Random

import pytest
from distributed import Client

import phyloilp as pi
from phyloilp.analysis import replicates, stages
from phyloilp.analysis.replicates import Replicates
from phyloilp.analysis.subject import Subject
from phyloilp.solve import new_run
from tests.conftest import ROOT
from tests.criteria.hypotheses import every_hypothesis, hypothesis

DROP = 1 / math.e
# Two characters support (a,b), and one supports (a,c). The last is constant.
QUARTET = {"o": "0000", "a": "1110", "b": "1100", "c": "0010"}
# The jackknife has (a,b) if it keeps both of its characters, or just one and not their rival.
JACKKNIFE = (1 - DROP) ** 2 + 2 * DROP * (1 - DROP) * DROP
# The bootstrap draws four characters, and needs more of the two than of their rival.
BOOTSTRAP = sum(
    math.comb(4, both) * math.comb(4 - both, rival) * (1 / 2) ** both * (1 / 4) ** (4 - both)
    for both in range(5)
    for rival in range(min(both, 5 - both))
)


@pytest.fixture
def vertebrates():
    return pi.ParsimonyRefinement(pi.read_matrix(ROOT / "instances" / "vertebrates.nex"))


def support(analysis):
    return {clade.taxa: (clade.bootstrap, clade.jackknife) for clade in analysis.clades}


@pytest.mark.parametrize("exact", [True, False])
def test_frequencies_that_can_be_worked_out(exact, monkeypatch):
    """A tie counts against a clade. If it counted by lot, both would be 0.07 higher or more."""
    monkeypatch.setattr(stages, "is_small", lambda _: exact)
    analysis = pi.analyze(pi.ParsimonyRefinement(QUARTET), bootstrap=1000, jackknife=1000, workers=1)
    ((taxa, (bootstrap, jackknife)),) = support(analysis).items()
    assert taxa == ("a", "b")
    assert {each.exact for each in analysis.resampling.values()} == {exact}
    assert abs(bootstrap - BOOTSTRAP) < 0.035
    assert abs(jackknife - JACKKNIFE) < 0.035


def test_the_sites_that_genomes_omit_are_drawn_too():
    """With one informative site in fifty, a draw misses it with about the chance 1 / e."""
    subject = Subject(pi.ParsimonyRefinement({"o": "A", "a": "C", "b": "C", "c": "A"}), ())
    drawn = Replicates(subject.problem, subject.taxa, "bootstrap", 0, None, omitted=49)
    assert abs(sum(not drawn.weights(number)[0] for number in range(2000)) / 2000 - 0.98**50) < 0.03


@every_hypothesis(("free", "all"))
def test_a_replicate_is_the_strict_consensus_of_its_shortest_trees(kind, shape, seed):
    case = hypothesis(kind, shape, seed)
    subject = Subject(case.problem(), ())
    run, original = new_run(subject.problem, None, None, 1, 0, True), subject.problem.matrix.weights
    for number, name in enumerate(["bootstrap", "jackknife"]):
        exact, searched = (Replicates(subject.problem, subject.taxa, name, seed, starts) for starts in (None, 4))
        drawn = dict(zip(subject.characters, exact.weights(number), strict=True))
        assert all(not weight or (drawn[own] / weight) % 1 == 0 for own, weight in zip(drawn, original, strict=True))
        characters = [replace(each, weight=drawn.get(own, 0)) for own, each in enumerate(case.characters)]
        other = replace(case, characters=characters)
        expected = frozenset.intersection(*map(other.edges, other.shortest))
        for each in (exact, searched):
            assert {case.edge(subject.taxa.named(cluster)) for cluster in each.consensus(number, run)} == expected


def test_the_same_on_one_worker_on_two_and_after_ctrl_c(vertebrates, tmp_path, monkeypatch):
    options = {"bootstrap": 12, "jackknife": 30, "seed": 5}
    whole = pi.analyze(vertebrates, workers=1, **options)
    assert not whole.resampling["jackknife"].exact
    assert len(set(support(whole).values())) > 5
    assert support(pi.analyze(vertebrates, workers=2, **options)) == support(whole)
    assert support(pi.analyze(vertebrates, workers=1, **options | {"seed": 6})) != support(whole)

    made, consensus = [], Replicates.consensus

    def interrupted(self, number, run):
        if len(made) == 20 and is_first:
            run.limits.stop("interrupt")
            outer[0].stop("interrupt")
        found = consensus(self, number, run)
        made.append((self.kind, number))
        return found

    outer, work = [], stages.Stages.work
    monkeypatch.setattr(stages.Stages, "work", lambda self, run, attempt: outer.append(run) or work(self, run, attempt))
    monkeypatch.setattr(Replicates, "consensus", interrupted)
    is_first, path = True, tmp_path / "checkpoint"
    first = pi.analyze(vertebrates, workers=1, checkpoint=path, **options)
    assert first.result.stopped_by == "interrupt"
    assert "cut short: jackknife" in first.result.notes[-1]
    assert [(each.replicates, each.asked) for each in first.resampling.values()] == [(12, 12), (8, 30)]
    assert all(own[0] == other[0] for own, other in zip(support(first).values(), support(whole).values(), strict=True))
    is_first = False
    assert support(pi.analyze(vertebrates, workers=2, checkpoint=path, **options)) == support(whole)
    assert len(made) == len(set(made)) == 42


def test_a_checkpoint_serves_no_other_seed(vertebrates, tmp_path):
    path = tmp_path / "checkpoint"
    pi.analyze(vertebrates, jackknife=6, checkpoint=path, outgroup="Bat")
    for options in ({"seed": 1}, {"outgroup": "Frog"}):
        resumed = pi.analyze(vertebrates, jackknife=4, checkpoint=path, **options)
        assert resumed.resampling["jackknife"].replicates == 4
        assert "outgroup" in options or support(resumed) == support(pi.analyze(vertebrates, jackknife=4, **options))
    assert sum(name.startswith("jackknife") for name in json.loads(path.read_text())["saved"]) == 10


def test_on_a_cluster(vertebrates):
    with Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
        shared = pi.analyze(vertebrates, jackknife=12, client=client)
    assert shared.result.statistics["cluster_tasks"]
    assert not shared.result.notes
    assert support(shared) == support(pi.analyze(vertebrates, jackknife=12))


class _Task(Future):
    @property
    def status(self):
        return "error" if self.exception() else "finished"


@pytest.mark.parametrize("share", [0.3, 1])
def test_tasks_that_fail_are_made_again(vertebrates, share):
    class Failing:
        rng = Random(1)

        def nthreads(self):
            return {"worker": 1}

        def submit(self, function, *arguments, **_):
            task = _Task()
            if function is not resolve_name and self.rng.random() < share:
                task.set_exception(RuntimeError("its worker died"))
            else:
                task.set_result(function(*arguments))
            return task

    shared = pi.analyze(vertebrates, "heuristic:rounds=50", jackknife=12, client=Failing(), workers=1)
    assert support(shared) == support(pi.analyze(vertebrates, jackknife=12))
    assert any("without the cluster" in note for note in shared.result.notes) == (share == 1)


def test_small_matrices_get_exact_replicates(vertebrates):
    assert not replicates.is_small(vertebrates)
    tree = pi.analyze(vertebrates).consensus
    analysis = pi.analyze(pi.ParsimonyRefinement(vertebrates.matrix, tree), jackknife=3)
    assert analysis.resampling["jackknife"].exact
    assert all(clade.enforced and clade.jackknife == 1 for clade in analysis.clades)
