"""Runs that are cut off. How soon they return is measured in benchmarks/limits.py; here they must end, and be right."""

import random
import signal
import subprocess
import sys
import threading
from functools import cache

import pytest

import phyloilp as pi
from phyloilp.runtime import supervisor
from tests.helpers import hard_to_list, noise, reference_length

NAMES = [
    method.name
    for method in pi.methods(pi.ParsimonyRefinement)
    if method.name not in ("heuristic", "label-sets", "two-approx")
]


@cache
def hard_problem(name):
    """Far beyond any method, yet within each one's limits on degree."""
    if name.endswith("sat-pairs"):
        rng = random.Random(0)
        return pi.ParsimonyRefinement([[set(rng.sample(range(60), 3))] for _ in range(900)])
    if "steiner" in name or name == "valid-pairs":
        return pi.ParsimonyRefinement(noise(70, 6))
    if "table" in name:
        groups = [tuple(f"t{6 * group + taxon + 1}" for taxon in range(6)) for group in range(6)]
        return pi.ParsimonyRefinement(noise(36, 60), tuple(groups))
    return pi.ParsimonyRefinement(noise(18, 40))


def assert_cut_off(result, reason):
    assert (result.status, result.stopped_by) == ("feasible", reason)
    assert 0 < result.bound < result.objective == reference_length(result.problem.matrix, result.solution.tree)
    assert result.objective < result.problem.evaluate(result.problem.tree)
    for thread in supervisor._stragglers:
        thread.join(120)
    assert not supervisor.has_stragglers()


# Each method is stopped deep in its work at least once. These have no deadline of their own, so the time limit and
# Ctrl-C reach them by the same check. A solver has one, and is interrupted in the same way whatever its model.
WITHOUT_DEADLINE = ("frontier", "plain-search", "reference", "ptas")
INTERRUPTED = [name for name in NAMES if not name.endswith(("-table", "-steiner"))]
LIMITS = [(name, limit) for name in NAMES for limit in (0, 0.05, 1.5) if limit < 1 or name not in WITHOUT_DEADLINE]


@pytest.mark.parametrize(("name", "limit"), LIMITS)
def test_the_time_limit_leaves_a_tree_and_a_bound(name, limit):
    assert_cut_off(pi.solve(hard_problem(name), name, time_limit=limit), "time")


@pytest.mark.parametrize("name", INTERRUPTED)
def test_ctrl_c_leaves_a_tree_and_a_bound(name):
    sent = []

    def press(progress):
        if progress.seconds > 1 and not sent:
            sent.append(progress)
            signal.raise_signal(signal.SIGINT)

    result = pi.solve(hard_problem(name), name, progress=press)
    assert_cut_off(result, "interrupt")
    assert sent[0].bound <= result.bound < result.objective <= sent[0].objective


def test_ctrl_c_after_the_program_has_used_cpsat_itself():
    program = """
import signal, phyloilp as pi
from ortools.sat.python import cp_model
cp_model.CpSolver().solve(cp_model.CpModel())
problem = pi.generate("random-graph", vertices=60).problem
print(pi.solve(problem, "reference", progress=lambda _: signal.raise_signal(signal.SIGINT)).stopped_by)"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "interrupt\n"


@pytest.mark.parametrize("name", ["cpsat-compact", "maxsat-compact"])
def test_a_solver_that_is_stopped_reports_no_false_bound(name):
    problem = pi.ParsimonyRefinement(noise(9, 14))
    optimum = pi.solve(problem, "frontier").objective
    for limit in (0.03, 0.06, 0.1, 0.2, 0.4, 0.8):
        result = pi.solve(problem, name, time_limit=limit)
        assert result.bound <= optimum <= result.objective


def test_a_method_that_ignores_the_limit_is_left_behind(register):
    release = threading.Event()
    register("deaf", lambda _, run: release.wait())
    result = pi.solve(hard_problem(""), "deaf", time_limit=0.05)
    assert supervisor.has_stragglers()
    release.set()
    assert_cut_off(result, "time")


@pytest.mark.parametrize("name", ["frontier", "cpsat-compact", "maxsat"])
def test_a_method_that_would_exceed_the_memory_limit_stops_with_what_it_has(name):
    pi.solve(pi.ParsimonyRefinement(noise(6, 9)), name)  # Loads the libraries, which is not what is tested.
    result = pi.solve(pi.ParsimonyRefinement(noise(21, 300)), name, memory_limit=50)
    assert_cut_off(result, "memory")
    assert "exceeds the memory limit of 50 MB" in result.notes[-1]


def test_memory_that_was_not_reserved_is_noticed(register):
    def hoard(_, run):
        heap = []
        for _ in range(500):
            heap.append(b"x" * 2**21)
            threading.Event().wait(0.005)
            run.check()

    register("hoard", hoard)
    assert_cut_off(pi.solve(hard_problem(""), "hoard", memory_limit=40), "memory")


def test_auto_goes_on_when_frontiers_do_not_fit(monkeypatch):
    pi.solve(pi.ParsimonyRefinement(noise(6, 9)), "frontier")
    for name in ("_SLOW_STAR_DEGREE", "_CUTS_FIRST_DEGREE"):
        monkeypatch.setattr(f"phyloilp.parsimony.auto.fitch.{name}", 99)
    result = pi.solve(pi.ParsimonyRefinement(hard_to_list(21)), memory_limit=100)
    assert (result.status, result.objective) == ("optimal", 3 + 20 + 20)
    assert result.notes[0].startswith("frontier gave way")
