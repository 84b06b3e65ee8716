"""A solver that works from its model only, and the credit for what it finds."""

import json

import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.cli import run as command
from phyloilp.solvers.model import Model
from tests.conftest import ROOT
from tests.helpers import generators
from tests.solvers.problems import PROBLEMS

FAMILIES = ("cpsat", "maxsat", "mip")
CASES = [
    (kind, method.name)
    for kind in PROBLEMS
    for method in pi.methods(kind)
    if method.family in FAMILIES and not method.name.endswith("-pairs")
]
GROETZSCH = str(ROOT / "instances" / "groetzsch.col")


def instance(kind, name, rng):
    problem = PROBLEMS[kind](rng)
    while name.endswith("-steiner") and len(problem.matrix.characters) > 4:
        problem = PROBLEMS[kind](rng)
    return problem


@pytest.mark.parametrize(("kind", "name"), CASES)
@settings(max_examples=settings().max_examples // 20)
@given(generators)
def test_the_solver_alone_proves_the_optimum(kind, name, rng):
    problem, reduce = instance(kind, name, rng), name.endswith("-steiner") or rng.random() < 0.7
    expected = pi.solve(problem, "reference")
    result = pi.solve(problem, name, model_only=True, reduce=reduce, workers=1)
    assert (result.status, result.objective) == (expected.status, expected.objective)
    assert {result.found_by, result.proved_by} <= {"solver", "reduction", None}
    if "solver" in (result.found_by, result.proved_by):
        assert result.statistics["variables"] > 1


@pytest.mark.parametrize(("kind", "name"), CASES)
@settings(max_examples=2)
@given(generators)
def test_a_solver_that_finds_nothing_leaves_no_answer(kind, name, rng):
    problem = instance(kind, name, rng)
    assert pi.solve(problem, name, model_only=True, time_limit=0).solution is None

    def idle(model, solver, known):
        assert (known, model.start) == (None, [])
        return lambda *_: model.run.give_up("idle")

    with pytest.MonkeyPatch.context() as patch:
        for own in (Model, *Model.__subclasses__()):
            patch.setattr(own, "_backend", idle)
        result = pi.solve(problem, name, model_only=True)
    if result.stopped_by == "solver":
        assert (result.solution, result.found_by) == (None, None)
        assert result.proved_by in (None, "reduction")


def test_credit_goes_to_whoever_came_first():
    problem = pi.GraphColoring(pi.read_graph(GROETZSCH))
    helped, plain = pi.solve(problem, "cpsat"), pi.solve(problem, "cpsat", reduce=False)
    assert (helped.found_by, helped.proved_by) == ("heuristic", "bound")
    assert (plain.found_by, plain.proved_by) == ("heuristic", "solver")
    assert pi.solve(problem, "maxsat", start=plain).found_by == "start"
    assert pi.solve(problem, "reference", reduce=False).proved_by == "search"
    assert pi.solve(problem, "dsatur").to_dict()["found_by"] == "heuristic"


def test_the_report_names_the_credit(capsys):
    assert command(["color", GROETZSCH, "--method", "mip", "--model-only"]) == 0
    assert "solution from the solver, bound from the solver" in capsys.readouterr().out
    assert command(["color", GROETZSCH, "--method", "mip", "--model-only", "--time-limit", "0", "--json"]) == 0
    fields = json.loads(capsys.readouterr().out)
    assert [fields[key] for key in ("status", "objective", "bound", "model_only")] == ["unknown", None, None, True]


@pytest.mark.parametrize(
    ("method", "options", "cause"),
    [
        ("auto", {}, "no model that a solver could take alone"),
        ("dsatur", {}, "no model that a solver could take alone"),
        ("cpsat", {"start": {0: 1, 1: 2}}, "takes no start"),
    ],
)
def test_what_would_help_the_solver_is_refused(method, options, cause):
    with pytest.raises(pi.InputError, match=cause):
        pi.solve(pi.GraphColoring([(0, 1)]), method, model_only=True, **options)


def test_a_certificate_is_still_our_own_work(tmp_path):
    problem = pi.GraphColoring(pi.read_graph(GROETZSCH))
    result = pi.solve(problem, "maxsat", model_only=True, certificate=tmp_path / "proof.json")
    assert (result.proved_by, result.details["certified"]) == ("solver", "optimal")
