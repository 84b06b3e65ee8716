"""One search on many workers, of which some are lost, slow, or of another version."""

import json
import random
import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Client
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.parsimony.exact.branch.distributed import hand_out
from phyloilp.parsimony.exact.branch.exploration import Exploration
from phyloilp.parsimony.exact.branch.surroundings import splits_of
from phyloilp.parsimony.references import sankoff as reference
from phyloilp.parsimony.references.enumeration import refinements
from phyloilp.runtime.cluster import Workers
from tests.bench.conftest import wait_for
from tests.bench.test_cluster import Cluster
from tests.helpers import generators, noise
from tests.parsimony.sankoff.instances import typed_matrix
from tests.parsimony.searches import (
    BRANCH,
    UnreliableClient,
    in_short_tasks,
    in_small_steps,
    listed_with_stops,
    sankoff_star,
)
from tests.parsimony.test_checkpoints import assert_complete, random_case
from tests.parsimony.test_multipliers import SEARCH, searched, with_cuts


@settings(max_examples=settings().max_examples // 4)
@given(generators)
def test_with_lost_and_repeated_tasks_and_stops(tmp_path_factory, rng):
    problem, optimum, trees = random_case(rng)
    client, path = UnreliableClient(rng), tmp_path_factory.mktemp("cluster") / "checkpoint"
    with pytest.MonkeyPatch.context() as patch:
        in_short_tasks(patch)
        for limit in (0.005, 0.01, 0.02, 0.04, None):
            result = pi.solve(problem, "branch-and-bound", client=client, checkpoint=path, time_limit=limit)
            assert result.bound <= float(optimum) + 1e-9
    assert_complete(result, optimum, trees)


@settings(max_examples=settings().max_examples // 4)
@given(generators)
def test_the_sankoff_searches_lose_no_tree_on_the_way(rng):
    problem = pi.ParsimonyRefinement(matrix := typed_matrix(rng, rng.randint(5, 6), rng.randint(3, 8)))
    if "cost-tables" not in problem.criterion.traits:
        return
    columns, trees = reference.columns_of(problem), refinements(problem.tree, problem.criterion.special.rooted)
    lengths = sorted(
        reference.length_of(tree, problem.checked(tree).positions, columns) * problem.criterion.scale for tree in trees
    )
    (surroundings, run), most = sankoff_star(matrix), int(rng.choice(lengths[:60]))
    with pytest.MonkeyPatch.context() as patch:
        in_short_tasks(patch)
        for relaxed in (False, True):
            space = surroundings.space(relaxed)
            found = listed_with_stops(lambda space=space: space, most, run, rng)
            distinct = {(length, splits_of(steps)) for length, steps in found}
            assert sorted(length for length, _ in distinct) == [length for length in lengths if length <= most]


def test_a_second_report_changes_nothing():
    surroundings, run = sankoff_star(pi.Matrix(["110", "011", "101", "001"], types="dollo"))
    search = Exploration(surroundings.space(), [], 8, min, run)
    search.waiting = [(1, [(0, -1, -1)]), (2, [(1, -1, -1)]), (9, [(2, -1, -1)])]
    first, _ = hand_out(search, 5)
    search.settle(first, [(3, [(0, -1, -1), (1, -1, -1)])])
    search.settle(first, [(4, [])])
    assert sorted(bound for bound, _ in search.unfinished()[1]) == [2, 3]


@given(generators)
@settings(max_examples=1)
def test_a_worker_with_another_version(rng):
    problem = pi.ParsimonyRefinement(noise(8, 30))
    with pytest.raises(pi.InputError, match=r"worker 1 is refused: it has phyloilp 0\.1\.0"):
        pi.solve(problem, client=UnreliableClient(rng, [pi.__version__, "0.1.0"]))
    client = UnreliableClient(rng)
    with pytest.MonkeyPatch.context() as patch:
        in_short_tasks(patch)
        patch.setattr(f"{BRANCH}distributed._REFRESH_SECONDS", 0)
        patch.setattr(client, "processing", lambda: (client.versions.append("0.1.0"), {})[1])  # It joins later.
        result = pi.solve(problem, "branch-and-bound", client=client)
    assert result.objective == pi.solve(problem, "frontier").bound
    assert any("worker 2 was refused" in note for note in result.notes)
    assert set(client.allowed[-1]) <= {"worker 0", "worker 1"}


def test_tasks_that_always_fail_prove_nothing(monkeypatch):
    in_short_tasks(monkeypatch)
    rng = random.Random(0)
    rng.choices = lambda *_: ["failed"]
    problem = pi.ParsimonyRefinement(noise(8, 30))
    result = pi.solve(problem, "branch-and-bound", client=UnreliableClient(rng))
    assert (result.status, result.stopped_by) == ("feasible", "cluster")
    assert "its worker died" in result.notes[-2] + result.notes[-1]


def test_a_real_cluster_that_loses_a_worker_and_then_its_scheduler(tmp_path, monkeypatch):
    with ExitStack() as stack:
        cluster = Cluster(stack, tmp_path)
        workers = [cluster.worker(), cluster.worker()]
        client = stack.enter_context(Client(cluster.address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)

        def kill_a_busy_worker(now):
            if all(client.processing().values()) and workers[0].poll() is None and now.method == "branch-and-bound":
                workers[0].kill()

        problem = pi.ParsimonyRefinement(noise(12, 100))
        result = pi.solve(problem, "branch-and-bound", client=client, progress=kill_a_busy_worker)
        assert workers[0].wait(10) == -9
        assert (result.status, result.objective) == ("optimal", pi.solve(problem, "branch-and-bound").bound)
        assert result.statistics["cluster_tasks"]

        in_small_steps(monkeypatch)
        rng = random.Random(0)
        problem = pi.ParsimonyRefinement(
            pi.Matrix([rng.choices("01", k=12) for _ in range(7)], types="dollo"), max_trees=99
        )
        for method in ("branch-and-bound", "relaxation"):
            result, alone = pi.solve(problem, method, client=client), pi.solve(problem, "frontier")
            assert (result.objective, result.details["tree_count"]) == (alone.bound, alone.details["tree_count"])
            assert result.statistics["cluster_tasks"]

        monkeypatch.setattr(f"{SEARCH}_CLUSTER_NODES", 0)
        cutter = with_cuts(problem := pi.ParsimonyRefinement(noise(9, 30)), rng)
        cutter.run.cluster = Workers(client)
        assert searched(cutter)[-1] == cutter.run.objective == pi.solve(problem, "frontier").bound
        assert cutter.run.statistics["cluster_tasks"]

        (tmp_path / "hard").write_text("".join(f">{name}\n{row}\n" for name, row in noise(30, 60).items()))
        options = ["--method", "branch-and-bound", "--scheduler", cluster.address, "--json"]
        command = [sys.executable, "-m", "phyloilp", "parsimony", tmp_path / "hard", *options]
        child = stack.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        )
        stack.callback(child.kill)
        wait_for(lambda: not any(client.processing().values()))
        wait_for(lambda: any("search_for" in key for keys in client.processing().values() for key in keys))
        client.close()
        cluster.scheduler.kill()
        output, errors = child.communicate(timeout=120)
        assert (child.returncode, json.loads(output)["stopped_by"]) == (0, "cluster")
        assert "Traceback" not in errors
