"""Good answers on the way to a proof. The runs are stopped by what they report, and not by a clock."""

import random
from dataclasses import replace

import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.compatibility import auto, blocks, conflicts, oracle, table
from phyloilp.compatibility.exchange import exchange
from phyloilp.compatibility.search import CompatibilityParts
from phyloilp.kernels.dispatch import Kernel
from phyloilp.kernels.lanes import wait_for
from phyloilp.runtime.limits import Stopped
from phyloilp.runtime.run import Run
from tests.compatibility.instances import evolved_rows, sparse_rows
from tests.helpers import generators


def run_on(problem):
    return Run(problem, time_limit=None, memory=2**32, workers=1, seed=0, reduce=True)


@pytest.mark.parametrize(("taxa", "characters"), [(4000, 400), (400, 4000)])
def test_a_good_tree_comes_before_any_kernel_or_comparison_of_characters(taxa, characters, monkeypatch):
    strays = characters // 20
    problem = pi.CompatibilityRefinement(evolved_rows(random.Random(1), taxa, characters, 10, strays))
    monkeypatch.setattr(Kernel, "__call__", None)
    monkeypatch.setattr("phyloilp.compatibility.search.conflict_graph", None)
    run = run_on(problem)
    run.best.on_offer = lambda _: run.objective > characters // 2 and run.stop("time")
    with pytest.raises(Stopped):
        auto.solve(problem, run)
    assert run.objective >= 0.8 * (characters - strays)


def test_the_optimum_is_the_same_with_threads_and_with_no_kernel(monkeypatch):
    wait_for(blocks)
    problem = pi.CompatibilityRefinement(sparse_rows(random.Random(3), 12, 18))
    monkeypatch.setattr(oracle, "_LEAST_THREADED_TAXA", 0)
    monkeypatch.setattr(table, "_LEAST_COMPILED_TAXA", 0)
    threaded = pi.solve(problem, "maxsat-conflicts", workers=3)
    monkeypatch.setattr(table, "ready", lambda _: False)
    monkeypatch.setattr(Kernel, "__call__", None)
    plain = pi.solve(problem, "maxsat-conflicts", workers=3)
    assert threaded.statistics["conflicts_found"] > 0
    assert threaded.objective == threaded.bound == plain.objective == plain.bound


def test_local_search_improves_a_poor_tree():
    problem = pi.CompatibilityRefinement(evolved_rows(random.Random(2), 60, 40, 6, 10))
    (part,) = CompatibilityParts(problem, run_on(problem)).parts
    part.prove(40 - pi.solve(problem, workers=1).objective)
    assert part.loss > 20
    exchange(part, 600, random.Random(0))
    assert part.settled


@settings(max_examples=10)
@given(generators)
def test_a_solver_and_a_test_that_are_cut_short_prove_nothing(rng):
    taxa = rng.randint(7, 9)
    problem = pi.CompatibilityRefinement(sparse_rows(rng, taxa, taxa + 4, rng.choice([0, 0.1])))
    optimum = pi.solve(problem, "maxsat-triplets").objective
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(conflicts, "_ROUNDS", replace(conflicts._ROUNDS, first=1e-4))
        patch.setattr(oracle, "_LEAST_EFFORT", rng.choice([-3 * taxa * taxa, 1000]))
        patch.setattr(auto, "_MOST_BRANCHED_DEGREE", 0)
        patch.setattr(auto, "_MOST_LITERALS", 0)
        patch.setattr("phyloilp.hitting_set.implicit._MOST_MAXSAT_CONSTRAINTS", rng.choice([-1, 300]))
        result = pi.solve(problem, workers=1)
    assert result.objective == result.bound == optimum


def test_conflicts_finish_the_proof_if_the_triplet_model_does_not_fit(monkeypatch):
    def too_large(*_):
        raise MemoryError("the model is too large")

    problem = pi.CompatibilityRefinement(sparse_rows(random.Random(6), 13, 18))
    optimum = pi.solve(problem, "maxsat-triplets").objective
    monkeypatch.setattr(auto, "_MOST_AMBIGUOUS", -1)
    monkeypatch.setattr(auto, "by_triplets", too_large)
    result = pi.solve(problem, workers=1)
    assert (result.objective, result.bound, result.method) == (optimum, optimum, "maxsat-conflicts")
