"""One search on many workers, of which some are lost, slow, or of another version."""

import json
import random
import subprocess
import sys
from concurrent.futures import Future
from contextlib import ExitStack
from pkgutil import resolve_name

import pytest
from distributed import Client
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.parsimony.exact.branch.account import Account
from tests.bench.conftest import wait_for
from tests.bench.test_cluster import Cluster
from tests.helpers import generators, noise
from tests.parsimony.test_checkpoints import BRANCH, assert_complete, in_small_steps, random_case


class Task(Future):
    key = property(id)

    @property
    def status(self):
        return "pending" if not self.done() else "error" if self.exception() else "finished"

    def release(self):
        pass


class UnreliableClient:
    """Runs a task at once, or fails it, or loses it, or reports it long after it has been sent again."""

    status = "running"

    def __init__(self, rng, versions=(pi.__version__,) * 2):
        self._rng, self._held, self.versions, self.mishaps, self.allowed = rng, [], list(versions), 0, []

    def nthreads(self):
        return {f"worker {number}": 1 for number in range(len(self.versions))}

    def processing(self):
        return {}

    def submit(self, function, *arguments, workers, pure):
        task = Task()
        if function is resolve_name:
            task.set_result(self.versions[int(workers[0].split()[1])])
            return task
        self.allowed.append(workers)
        fate = self._rng.choices(["done", "failed", "lost", "held"], [9, 1, 1, 2])[0]
        self.mishaps += fate != "done"
        if fate == "failed":
            task.set_exception(RuntimeError("its worker died"))
        elif fate == "held":
            self._held.append((task, function(*arguments)))
        elif fate == "done":
            task.set_result(function(*arguments))
        if self._held and self._rng.random() < 0.3:
            late, report = self._held.pop(0)
            late.set_result(report)
        return task


def in_short_tasks(patch):
    in_small_steps(patch)
    for name, value in {"_MOST_SLICE": 0, "_LATE_SECONDS": 1e-3, "_POLL_SECONDS": 1e-3, "_MOST_FAILURES": 50}.items():
        patch.setattr(f"{BRANCH}distributed.{name}", value)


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


def test_a_second_report_changes_nothing():
    account = Account([(1, [(0, -1, -1)]), (2, [(1, -1, -1)]), (9, [(2, -1, -1)])])
    first, _ = account.hand_out(5, most=8)
    account.settle(first, [(3, [(0, -1, -1), (1, -1, -1)])])
    account.settle(first, [(4, [])])
    assert sorted(bound for bound, _ in account.open(8)) == [2, 3]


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


def test_a_real_cluster_that_loses_a_worker_and_then_its_scheduler(tmp_path):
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
