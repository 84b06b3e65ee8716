"""A run ends when its gap is closed, whatever its method would still do."""

import threading
from itertools import count

import pytest

import phyloilp as pi
from tests.helpers import noise


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr("phyloilp.runtime.limits.LAST_SECONDS", 0)


def nested(taxa):
    """Its only optimal tree is the first one that a problem offers, and no solver could prove that alone."""
    return pi.ParsimonyRefinement([[int(row > site) for site in range(taxa)] for row in range(taxa)])


@pytest.mark.usefixtures("at_once")
@pytest.mark.parametrize("method", ["reference", "cpsat-compact", "maxsat-compact", "mip-compact"])
def test_a_method_that_would_take_for_ever_is_left(method):
    result = pi.solve(nested(25), method, reduce=False)
    assert (result.status, result.objective, result.stopped_by) == ("optimal", 24, None)


@pytest.mark.usefixtures("at_once")
def test_a_solver_in_a_subproblem_is_interrupted_and_the_later_stages_run(register):
    def deaf(problem, run):
        best = pi.solve(pi.ParsimonyRefinement(problem.matrix))
        run.offer(best.solution)
        with run.turn(problem, 1e6) as own, own.interruptible((interrupted := threading.Event()).set):
            run.prove(best.objective)
            interrupted.wait()
            own.check()
        raise AssertionError("the method went on")

    register("deaf", deaf)
    problem = pi.ParsimonyRefinement(noise(6, 10), max_trees=200)
    result = pi.solve(problem, "deaf")
    assert (result.status, result.stopped_by) == ("optimal", None)
    assert result.details["tree_count"] == pi.solve(problem).details["tree_count"]


@pytest.mark.usefixtures("at_once")
def test_a_method_that_only_confirms_a_score_is_not_left(register):
    def confirm(_, run):
        threading.Event().wait(0.1)
        run.check()
        run.record(confirmed=1)

    register("confirm", confirm, problem=pi.ParsimonyScore)
    assert pi.solve(pi.ParsimonyScore(["A", "C"], "(t1,t2);"), "confirm").statistics["confirmed"] == 1


@pytest.mark.parametrize("solver", ["cpsat", "maxsat", "mip"])
def test_a_model_is_left_when_its_caller_has_no_gap(register, solver):
    def pigeons(_, run):
        model, questions = pi.Model(run), count(1)
        for hole in zip(*[model.one_of(20) for _ in range(20)], strict=True):
            model.at_most(1, hole)
            model.add_objective_term(hole[0], 1)
        model.minimize(solver, lambda *_: None, lambda _: None, until=lambda: run.record(asked=next(questions)) is None)

    register("pigeons", pigeons)
    assert pi.solve(nested(4), "pigeons").statistics["asked"] == 1


@pytest.mark.usefixtures("at_once")
@pytest.mark.parametrize("method", ["cpsat", "maxsat", "mip"])
def test_the_public_case(public_data, method):
    result = pi.solve(pi.ParsimonyRefinement(pi.read_matrix(public_data / "dna/53humans.phy")), method)
    assert (result.status, result.objective) == ("optimal", 269)
