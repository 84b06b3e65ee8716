"""Who gets the credit, the solver on its own, and reading a solution of an exported model."""

import random

import pytest

import phyloilp as pi
from phyloilp.cli import run as command
from phyloilp.generators.papers import from_coloring
from phyloilp.solve import new_run
from phyloilp.supertree.search import Grouping
from tests.conftest import ROOT
from tests.supertree.instances import random_sources

SOLVERS = ["cpsat", "maxsat", "mip"]
VARIANTS = [{}, {"max_internal_children": 1}, {"max_internal_children": 2}, {"minimize": "triplets"}]
BRYANT = str(ROOT / "instances" / "bryant.triplets")


def credit(result):
    return result.found_by, result.proved_by


def read_back(problem, method, reduce):
    """The objective and the cost of each solution that a solver meets in the exported model."""
    run = new_run(problem, None, None, 1, 0, reduce)
    problem.start(run)
    whole, met = next(each for each in pi.methods(problem) if each.name == method).model(problem, run), []

    def found(values, cost):
        met.append((problem.measure(whole.model.solution_of(values)), whole.shift + cost))

    if whole is not None:
        whole.model.minimize("maxsat", found, lambda _: None, infeasible=lambda: None)
    return met


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_the_solver_alone_and_its_exported_model_against_the_reference(variant):
    rng = random.Random(3)
    for seed in range(9):
        sources, method, reduce = random_sources(rng, rng.randint(4, 6)), SOLVERS[seed % 3], seed % 2 == 0
        problem = pi.MinimalSupertree(sources, **variant)
        expected = pi.solve(problem, "reference")
        result = pi.solve(problem, method, model_only=True, reduce=reduce, workers=1)
        assert (result.status, result.objective) == (expected.status, expected.objective)
        assert set(credit(result)) <= {"solver", "reduction", None}
        assert pi.solve(problem, method, model_only=True, time_limit=0).solution is None

        met = read_back(problem, method, reduce)
        assert all(objective <= cost for objective, cost in met)
        assert min((cost for _, cost in met), default=None) == expected.objective

        for limit in (1, 2, 3, 4) if "minimize" not in variant else ():
            decision = pi.MinimalSupertree(sources, max_nodes=limit, **variant)
            result = pi.solve(decision, "maxsat", model_only=True, reduce=reduce)
            refuted = expected.objective is None or expected.objective > limit
            assert (result.status == "infeasible") == (result.solution is None) == refuted


@pytest.mark.parametrize("conflicts", ["fail", "drop"])
def test_the_solver_gets_only_what_it_reached_first(monkeypatch, conflicts):
    problem = pi.MinimalSupertree(from_coloring([(n, (n + 1) % 5) for n in range(5)]), conflicts=conflicts)
    assert credit(pi.solve(problem, "build")) == ("heuristic", "bound")
    assert credit(pi.solve(problem, "maxsat")) == ("heuristic", "bound")
    assert credit(pi.solve(problem, "maxsat", reduce=False)) == ("solver", "solver")
    assert pi.solve(problem, "maxsat", start=pi.solve(problem)).found_by == "start"
    monkeypatch.setattr(Grouping, "walk", lambda *_: None)
    assert credit(pi.solve(problem)) == ("solver", "bound")


def test_forced_triplets_are_no_bound_of_the_solver():
    chain = pi.MinimalSupertree(["a b | c", "b c | d"], minimize="triplets")
    assert credit(pi.solve(chain, "maxsat")) == ("heuristic", "reduction")
    assert credit(pi.solve(chain)) == ("heuristic", "bound")
    bryant = pi.MinimalSupertree(pi.read_sources(BRYANT), minimize="triplets")
    assert pi.solve(bryant).found_by == "heuristic"
    assert credit(pi.solve(bryant, "maxsat", reduce=False)) == ("solver", "solver")


def test_the_fixed_clusters_alone_can_exceed_a_limit():
    sources = ["((((a,b,c,d),e),f),g);", "a b | c"]
    result = pi.solve(pi.MinimalSupertree(sources, max_nodes=2), "maxsat", model_only=True)
    assert (result.status, result.proved_by) == ("infeasible", "reduction")


def test_a_conflict_is_found_before_there_is_a_model():
    result = pi.solve(pi.MinimalSupertree(["a b | c", "a c | b"]), "cpsat", model_only=True)
    assert (result.status, result.proved_by) == ("infeasible", "reduction")


@pytest.mark.parametrize("minimize", ["nodes", "triplets"])
def test_the_command_with_no_solution(capsys, tmp_path, minimize):
    options = ["--method", "cpsat", "--model-only", "--time-limit", "0", "--minimize", minimize]
    for more in ([], ["--json"]):
        assert command(["supertree", BRYANT, *options, *more]) == 0
        assert "unknown" in capsys.readouterr().out
    command(["supertree", BRYANT, *options, "-o", str(tmp_path / "tree.nwk")])
    assert "nothing was written" in capsys.readouterr().err
