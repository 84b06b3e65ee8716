"""No method holds all the time."""

import threading

import pytest

import phyloilp as pi
from phyloilp.runtime.portfolio import Member, Pausable, take_turns
from phyloilp.solve import new_run

PROBLEM = pi.GraphColoring([(1, 2), (2, 3), (3, 1)])


def refuse(_):
    raise pi.NotApplicableError("refused")


def test_rounds_grow_to_their_limit_and_shares_apply():
    turns = []
    members = [Member(turns.append), Member(refuse, optional=True), Member(turns.append, lambda: 0.5)]
    take_turns([*members, Member(refuse, lambda: 0)], lambda: len(turns) == 7, 2, longest=lambda: 6)
    assert turns == [2, 1, 4, 2, 6, 3, 6]


@pytest.mark.parametrize("members", [[Member(refuse), Member(print)], [Member(refuse, optional=True)] * 2])
def test_a_refusal_ends_the_turns_if_nothing_can_go_on(members):
    with pytest.raises(pi.NotApplicableError):
        take_turns(members, lambda: False, 1)


@pytest.fixture
def run():
    threads = threading.active_count()
    yield new_run(PROBLEM, 60, None, 1, 0, True)
    for thread in threading.enumerate()[threads:]:
        thread.join(10)
        assert not thread.is_alive()


def test_a_paused_method_goes_on_where_it_was(run, monkeypatch):
    monkeypatch.setattr("phyloilp.runtime.portfolio._LEAST_OVERRUN_SECONDS", 60)
    starts, steps = [], []

    def method(own):
        starts.append(own)
        own.prove(2)
        while own.solution is None:
            steps.append(own.check())
        own.prove(3)

    with Pausable(run, "patient", method) as paused:
        paused.advance(0.01)
        before = len(steps)
        threading.Event().wait(0.05)
        assert (len(steps), run.bound, run.proved) == (before, 2, False)
        run.offer({1: 1, 2: 2, 3: 3})
        paused.advance(60)
    assert (len(starts), run.proved, run.method) == (1, True, "patient")


def test_a_solver_that_overruns_is_interrupted_and_starts_anew(run):
    starts = []

    def method(own):
        starts.append(stopped := threading.Event())
        with own.interruptible(stopped.set):
            stopped.wait()
        own.check()

    with Pausable(run, "stuck", method) as paused:
        while len(starts) < 2:
            paused.advance(0.01)
    assert (paused.gave_way, run.stopped_by) == (False, None)


def test_errors_reach_the_caller(run):
    with Pausable(run, "refusing", refuse) as paused, pytest.raises(pi.NotApplicableError, match="refused"):
        paused.advance(60)
    assert paused.gave_way


def test_auto_does_not_stall_in_a_method_that_never_ends(monkeypatch):
    def endless(search, *_, **__):
        while True:
            search.run.check()

    monkeypatch.setattr("phyloilp.parsimony.models.steiner.prove", endless)
    monkeypatch.setattr("phyloilp.parsimony.auto._STEINER_SECONDS", 0.05)
    problem = pi.ParsimonyRefinement(pi.generate("evolved", taxa=14, characters=40, rate=0.15).problem.matrix)
    assert pi.solve(problem, time_limit=100).status == "optimal"
