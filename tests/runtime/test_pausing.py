"""A method that was written to run to its end can take turns."""

import threading

import pytest

import phyloilp as pi
from phyloilp.runtime.pausing import Pausable
from phyloilp.solve import new_run

PROBLEM = pi.GraphColoring([(1, 2), (2, 3), (3, 1)])


def refuse(_):
    raise pi.NotApplicableError("refused")


@pytest.fixture
def run():
    threads = threading.active_count()
    yield new_run(PROBLEM, 60, None, 1, 0, True)
    for thread in threading.enumerate()[threads:]:
        thread.join(10)
        assert not thread.is_alive()


def test_a_paused_method_goes_on_where_it_was(run):
    starts, steps = [], []

    def method(own):
        starts.append(own)
        own.prove(2)
        while own.solution is None:
            steps.append(own.check())
        own.prove(3)

    with Pausable(run, method, overrun=60) as paused:
        paused(0.01)
        before = len(steps)
        threading.Event().wait(0.05)
        assert (len(steps), run.bound, run.proved) == (before, 2, False)
        run.offer({1: 1, 2: 2, 3: 3})
        paused(60)
    assert (len(starts), run.proved) == (1, True)


def test_a_solver_that_overruns_is_interrupted_and_starts_anew(run):
    starts = []

    def method(own):
        starts.append(stopped := threading.Event())
        with own.interruptible(stopped.set):
            stopped.wait()
        own.check()

    with Pausable(run, method) as paused:
        while len(starts) < 2:
            outlook = paused(0.01)
    assert (outlook.ended, run.stopped_by) == (False, None)


def test_errors_reach_the_caller(run):
    with Pausable(run, refuse) as paused, pytest.raises(pi.NotApplicableError, match="refused"):
        paused(60)


def test_auto_does_not_stall_in_a_method_that_never_ends(monkeypatch):
    def endless(search, *_, **__):
        while True:
            search.run.check()

    monkeypatch.setattr("phyloilp.parsimony.models.steiner.prove", endless)
    monkeypatch.setattr("phyloilp.parsimony.auto.fitch._STEINER_SECONDS", 0.05)
    problem = pi.ParsimonyRefinement(pi.generate("evolved", taxa=14, characters=40, rate=0.15).problem.matrix)
    assert pi.solve(problem, time_limit=100).status == "optimal"
