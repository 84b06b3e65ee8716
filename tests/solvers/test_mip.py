"""The family mip: its answers against the references, its tolerances, and its limits."""

import _thread
import random
from contextlib import contextmanager

import psutil
import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.coloring.bounds import Bounds
from phyloilp.ell_phylogeny.search import TopologySearch
from phyloilp.parsimony.models.mip import pair_length
from phyloilp.solvers import remote
from phyloilp.solvers.model import Model
from phyloilp.supertree.search import Grouping
from tests.helpers import generators, new_run, unaided
from tests.solvers.problems import PROBLEMS

SOLVERS = ["scip", "highs"]
CASES = [(kind, method.name) for kind in PROBLEMS for method in pi.methods(kind) if method.family == "mip"]


@contextmanager
def left_to_the_model():
    """With no heuristic, no bound and no incumbent, nothing can hide a mistake of a model or of its decoding."""
    minimize = Model.minimize
    with unaided(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(Model, "minimize", lambda *arguments, known=None, **more: minimize(*arguments, **more))
        patch.setattr("phyloilp.coloring.search.dsatur", lambda neighbours, _: list(range(len(neighbours))))
        patch.setattr(Bounds, "mycielski", lambda _: 1)
        patch.setattr(TopologySearch, "prepare", lambda _: None)
        patch.setattr(Grouping, "walk", lambda *_: None)
        yield


def test_every_problem_has_the_family():
    assert {kind for kind, _ in CASES} == set(PROBLEMS)


@pytest.mark.parametrize(("kind", "name"), CASES)
@settings(max_examples=settings().max_examples // 10)
@given(generators)
def test_against_the_reference(kind, name, rng):
    problem = PROBLEMS[kind](rng)
    while name == "mip-steiner" and len(problem.matrix.characters) > 4:
        problem = PROBLEMS[kind](rng)
    optimum = pi.solve(problem, "reference").objective
    results = [pi.solve(problem, f"{name}:{rng.choice(SOLVERS)}")]
    with left_to_the_model():
        results.append(
            pi.solve(problem, f"{name}:{rng.choice(SOLVERS)}", reduce=name == "mip-steiner" or rng.random() < 0.5)
        )
    for result in results:
        assert (result.status, result.objective, result.bound) == ("optimal", optimum, optimum)
        relaxation = result.statistics.get("root_relaxation", optimum)
        assert relaxation >= optimum - 1e-3 if problem.maximize else relaxation <= optimum + 1e-3


@settings(max_examples=settings().max_examples // 5)
@given(generators)
def test_the_length_of_two_characters(rng):
    columns = [[rng.randint(1, 4) for _ in range(6)] for _ in range(2)]
    assert (
        pair_length(*columns)
        == pi.solve(pi.ParsimonyRefinement(list(zip(*columns, strict=True))), "reference").objective
    )


def random_sets(elements, count):
    rng = random.Random(1)
    return pi.HittingSet([rng.sample(range(elements), 4) for _ in range(count)])


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_relaxation_and_the_nodes_are_recorded(solver):
    pairs = pi.HittingSet([(a, b) for a in range(7) for b in range(a)])
    result = pi.solve(pairs, f"mip:{solver}")
    assert (result.status, result.objective, result.method) == ("optimal", 6, f"mip:{solver}")
    assert (result.statistics["root_relaxation"], result.statistics["solver"]) == (3.5, solver)
    assert result.statistics["nodes"] >= 0


def test_weights_that_floating_point_cannot_separate_are_refused():
    rows = {"a": "AA", "b": "AC", "c": "CA", "d": "CC", "e": "GG"}
    close = pi.ParsimonyRefinement(pi.Matrix(rows, weights=[10**9, 10**9 + 1]))
    with pytest.raises(pi.NotApplicableError, match=r"cannot tell apart.*cpsat or maxsat"):
        pi.solve(close, "mip-compact")
    large = pi.ParsimonyRefinement(pi.Matrix(rows, weights=[10**9, 2 * 10**9]))
    assert pi.solve(large, "mip-compact").bound == pi.solve(large, "reference").objective


def test_an_unknown_solver_is_refused():
    with pytest.raises(pi.InputError, match="choose from scip, highs"):
        pi.solve(random_sets(5, 3), "mip:gurobi")


@pytest.mark.parametrize("solver", SOLVERS)
def test_solutions_and_bounds_arrive_while_the_solver_runs(solver):
    """The search is ended from here, long before its proof, so both must have been reported on the way."""
    rng, model, costs, bounds = random.Random(1), Model(new_run()), [], []
    taken = [model.variable() for _ in range(150)]
    for literal in taken:
        model.add_objective_term(literal, 1)
    for _ in range(600):
        model.clause(*rng.sample(taken, 4))

    def bounded(bound):
        bounds.append(bound)
        if costs and len(bounds) > 1:
            raise TimeoutError

    def found(_, cost):
        costs.append(cost)
        if len(costs) > 1:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        model.minimize(f"mip:{solver}", found, bounded)
    assert 150 / 4 - 2 < bounds[-1] < costs[-1]
    assert not busy_solvers()


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_poor_hint_raises_no_bound(solver):
    rng, model, bounds, costs = random.Random(2), Model(new_run()), [], []
    taken = [model.variable() for _ in range(30)]
    for literal in taken:
        model.add_objective_term(literal, rng.randint(5, 9))
    for _ in range(90):
        model.clause(*rng.sample(taken, 3))
    model.start = taken[:18]
    model.minimize(f"mip:{solver}", lambda _, cost: costs.append(cost), bounds.append)
    assert costs[0] > costs[-1] == max(bounds)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_model_on_which_the_presolve_of_highs_gives_a_false_optimum(solver):
    def covering():
        rng, model = random.Random(19), Model(new_run())
        taken, most = [model.variable() for _ in range(36)], rng.choice([3, 50, 10**6])
        for literal in taken:
            model.add_objective_term(literal, rng.randint(most // 2, most))
        for _ in range(110):
            model.clause(*rng.sample(taken, 3))
        for _ in range(3):
            model.inequality([(literal, -rng.randint(1, 30)) for literal in rng.sample(taken, 15)], -110)
        model.start = taken[:25]
        return model

    exact, bounds = [], []
    covering().minimize("cpsat", lambda *_: None, exact.append)
    covering().minimize(f"mip:{solver}", lambda *_: None, bounds.append, known=exact[-1])
    assert bounds[-1] == exact[-1]


def busy_solvers():
    idle = {process._process.pid for process in remote._idle}
    children = (child for child in psutil.Process().children() if child.pid not in idle)
    return [child for child in children if child.status() != "zombie" and "mip_process" in " ".join(child.cmdline())]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("cause", ["time", "interrupt", "memory"])
def test_a_stopped_run_keeps_its_best_and_leaves_no_solver_running(solver, cause, monkeypatch):
    def interrupt(now):
        if now.seconds > 0.3 and busy_solvers():
            _thread.interrupt_main()

    if cause == "memory":
        monkeypatch.setattr(remote.SolverProcess, "grown_bytes", lambda _: 2**40)
    options = {"time": {"time_limit": 0.6}, "interrupt": {"progress": interrupt}, "memory": {}}[cause]
    problem = random_sets(200, 1000)
    result = pi.solve(problem, f"mip:{solver}", **options)
    assert (result.status, result.stopped_by) == ("feasible", cause)
    assert result.bound < result.objective == problem.evaluate(result.solution)
    assert not psutil.wait_procs(busy_solvers(), timeout=5)[1]


def test_a_solver_that_dies_is_reported():
    def kill(_):
        for child in busy_solvers():
            child.terminate()

    result = pi.solve(random_sets(200, 1000), "mip", progress=kill)
    assert (result.status, result.stopped_by) == ("feasible", "solver")
    assert "the solver's process ended" in result.notes[-1]
