"""The façade: what it makes of a method's reports, on a problem that is maximized and can be infeasible."""

import json
import subprocess
import sys
from dataclasses import dataclass

import pytest

import phyloilp as pi
from phyloilp.problem import Problem


@dataclass(frozen=True)
class LargestDigit(Problem):
    name = "largest-digit"
    maximize = True

    def evaluate(self, solution):
        if solution not in range(10):
            raise pi.WrongAnswerError("not a digit")
        return solution

    def describe(self, solution):
        return {"digit": solution}


@pytest.fixture
def solve_with(register):
    def solve(function, **options):
        register("mine", lambda _, run: function(run), problem=LargestDigit)
        return pi.solve(LargestDigit(), "mine", **options)

    return solve


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        (lambda run: None, ("unknown", None, None)),
        (lambda run: run.prove(12), ("unknown", None, 12)),
        (lambda run: run.offer(9), ("feasible", 9, None)),
        (lambda run: (run.offer(7), run.offer(3), run.prove(10), run.prove(11)), ("feasible", 7, 10)),
        (lambda run: (run.prove(9), run.offer(9, 8)), ("optimal", 9, 9)),
        (lambda run: (run.prove(3), run.prove_infeasible()), ("infeasible", None, None)),
    ],
)
def test_the_status_follows_from_what_was_reported(solve_with, method, expected):
    result = solve_with(method, seed=5)
    assert (result.status, result.objective, result.bound) == expected
    assert (result.solution, result.method, result.seed, result.stopped_by) == (expected[1], "mine", 5, None)
    written = json.loads(json.dumps(result.to_dict()))
    assert (written["schema_version"], written["status"], written.get("digit")) == (1, *expected[:2])
    assert written["versions"]["phyloilp"] == pi.__version__


def swallowing(run):
    run.offer(5)
    with pytest.raises(pi.WrongAnswerError):
        run.prove(4)


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (lambda run: run.offer(11), "not a digit"),
        (lambda run: run.offer(5, 6), "claimed 6 for a solution whose objective is 5"),
        (lambda run: (run.offer(5), run.prove(4)), "claimed the bound 4"),
        (lambda run: (run.prove(4), run.offer(5)), "claimed the bound 4"),
        (lambda run: (run.prove_infeasible(), run.offer(5)), "claimed infeasibility"),
        (swallowing, "claimed the bound 4"),
    ],
)
def test_a_wrong_answer_is_an_error_and_never_a_result(solve_with, method, cause):
    with pytest.raises(pi.WrongAnswerError, match=cause):
        solve_with(method)


def test_a_method_s_own_error_reaches_the_caller(solve_with):
    with pytest.raises(ZeroDivisionError):
        solve_with(lambda run: 1 / 0)


def test_a_family_tries_its_methods_in_turn(register):
    def refuses(_, run):
        raise pi.NotApplicableError("too wide")

    register("first", refuses, problem=LargestDigit)
    register("second", lambda _, run: (run.offer(2), run.reserve(2**50, "a table")), problem=LargestDigit)
    stopped = pi.solve(LargestDigit(), "test")
    assert (stopped.status, stopped.objective, stopped.stopped_by) == ("feasible", 2, "memory")
    register("third", lambda _, run: run.prove(2), problem=LargestDigit)
    result = pi.solve(LargestDigit(), "test")
    assert (result.status, result.method, result.stopped_by) == ("optimal", "third", None)
    assert result.notes[0] == "first gave way: too wide"
    assert result.notes[1].startswith("second gave way: a table would need")


def test_a_method_from_outside_the_package(register):
    problem = pi.ParsimonyRefinement({"a": "AA", "b": "AC", "c": "CA", "d": "CC"})
    register("guess", lambda _, run: run.offer(pi.Tree("((a,c),(b,d));")))
    result = pi.solve(problem, "guess")
    assert (result.objective, result.solution.tree.to_newick()) == (3, "((a,c),(b,d));")
    for name, family in (("guess", "other"), ("cpsat", "other"), ("new", "frontier")):
        with pytest.raises(pi.InputError, match="name"):
            register(name, print, family)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "simplex"}, "no method 'simplex'; choose from auto, tuned, frontier"),
        ({"time_limit": -1}, "time limit"),
        ({"time_limit": float("nan")}, "time limit"),
        ({"time_limit": "5"}, "time limit"),
        ({"memory_limit": 0}, "memory limit"),
        ({"workers": 0}, "workers"),
        ({"workers": 1.5}, "workers"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(pi.InputError, match=cause):
        pi.solve(pi.ParsimonyRefinement({"a": "A"}), **options)


def test_scoring_imports_no_solver():
    code = (
        "import sys, phyloilp.cli, phyloilp as pi; pi.solve(pi.ParsimonyScore({'a': 'A', 'b': 'C'}, '(a,b);'));"
        "print(sorted({'numba', 'ortools', 'pysat', 'networkx', 'dendropy', 'Bio'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_a_small_run_imports_only_what_it_needs(file):
    needless = [
        "bench",
        "checker",
        "exporting",
        "generators",
        "formats.nexus",
        "formats.tnt",
        "parsimony.exact.cuts.bound",
    ]
    code = "import sys, phyloilp.cli; phyloilp.cli.run(); print(*sys.modules)"
    arguments = ["parsimony", file(">a\nAA\n>b\nAC\n>c\nCA\n>d\nCC\n>e\nCC\n")]
    words = subprocess.check_output([sys.executable, "-c", code, *arguments], text=True).split()
    assert {"optimal", "phyloilp.formats.fasta"} <= set(words)
    assert [name for name in needless if f"phyloilp.{name}" in words] == []


def test_every_public_name_is_listed_and_found():
    assert set(pi.__all__) <= set(dir(pi))
    assert all(getattr(pi, name) is not None for name in pi.__all__)
    assert not hasattr(pi, "no_such_name")
