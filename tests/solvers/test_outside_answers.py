"""The files in outside_answers/ are what the real programs wrote for ``cycle()``."""

from pathlib import Path

import pytest

import phyloilp as pi
from phyloilp.solvers.outside.capture import Capture
from phyloilp.solvers.outside.judge import Judge
from tests.helpers import new_run

FORMATS = {"rc2": "wcnf", "rc2-bits": "wcnf", "clasp": "old.wcnf", "toulbar2": "old.wcnf", "z3": "old.wcnf"}
FORMATS |= {"cbc": "mps", "glpk": "mps", "glpk-report": "lp", "scip": "mps", "highs": "mps"}
VALUES = list(enumerate([1, 1, 1, 0, 1, 0], 1))
GUROBI = "# Solution for model cost\n# Objective value = 14\n" + "".join(f"x{n} {value}\n" for n, value in VALUES)
CPLEX = (
    '<?xml version = "1.0"?>\n<CPLEXSolution version="1.2">\n <header\n   objectiveValue="14"\n'
    '   solutionStatusValue="101"\n   solutionStatusString="integer optimal solution"\n   primalFeasible="1"/>\n'
    + " <variables>\n"
    + "".join(f'  <variable name="x{n}" index="{n - 1}" value="{value}"/>\n' for n, value in VALUES)
    + " </variables>\n</CPLEXSolution>\n"
)


def cycle(most=5, offset=7, costs=(2, 3, 4, 2, 3)):
    """A vertex cover of five vertices in a ring. The least cost is 14, and there is none with two vertices."""
    model = pi.Model(new_run())
    taken = [model.variable() for _ in costs]
    for number, cost in enumerate(costs):
        model.clause(taken[number], taken[(number + 1) % 5])
        model.add_objective_term(taken[number], cost)
    model.at_most(most, taken)
    model.offset = offset
    return model


def stored(name, outcome="optimal"):
    return {"gurobi": GUROBI, "cplex": CPLEX}.get(name) or (
        Path(__file__).with_name("outside_answers") / f"{name}.{outcome}.txt"
    ).read_text()


def judged(text, kind="mps", log="", **options):
    return Judge(cycle(**options), kind).verdict(text, log)


@pytest.mark.parametrize("name", [*FORMATS, "cplex", "gurobi"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_an_optimum(name, line_end):
    verdict = judged(stored(name).replace("\n", line_end), FORMATS.get(name, "mps"))
    assert (verdict.flaw, verdict.cost, verdict.bound) == (None, 14, None if name in ("gurobi", "highs") else 14)
    assert [verdict.solution(variable) for variable, _ in VALUES] == [value for _, value in VALUES]


@pytest.mark.parametrize("name", sorted(set(FORMATS) - {"rc2-bits"}))
def test_infeasibility_counts_only_from_a_solver_that_finished(name):
    judge, text = Judge(cycle(most=2), FORMATS[name]), stored(name, "infeasible")
    verdict = judge.verdict(text)
    assert (verdict.flaw, verdict.infeasible, verdict.solution) == (None, True, None)
    assert not judge.verdict(text, finished=False).infeasible


@pytest.mark.parametrize("name", [*FORMATS, "cplex", "gurobi"])
def test_no_beginning_of_an_answer_is_misread(name):
    judge, text, flawed = Judge(cycle(), FORMATS.get(name, "mps")), stored(name), 0
    for end in range(len(text)):
        try:
            verdict = judge.verdict(text[:end])
        except pi.WrongAnswerError:
            assert (name in ("cbc", "scip") and text[:end].rstrip(" ").endswith("\n")) or name == "z3"  # They omit 0.
            continue
        flawed += verdict.flaw is not None
        assert not verdict.infeasible
        assert verdict.bound is None or (verdict.flaw, verdict.bound, verdict.cost) == (None, 14, 14)
    assert flawed > 20


@pytest.mark.parametrize("name", [*FORMATS, "cplex", "gurobi"])
def test_an_answer_of_the_other_family_is_refused(name):
    verdict = judged(stored(name), "mps" if FORMATS.get(name, "").endswith("cnf") else "wcnf")
    assert (verdict.solution, verdict.bound, "known form" in verdict.flaw) == (None, None, True)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("cbc", "Optimal", "Optimal (within gap tolerance)"),
        ("cbc", "Optimal", "Stopped on time"),
        ("scip", "optimal solution found", "gap limit reached"),
        ("highs", "Optimal", "Time limit reached"),
        ("glpk", " o 14", " f 14"),
        ("glpk-report", "INTEGER OPTIMAL", "INTEGER NON-OPTIMAL"),
        ("cplex", '"101"', '"107"'),
        ("clasp", "OPTIMUM FOUND", "SATISFIABLE"),
        ("z3", "   14", "  [9:14]"),
    ],
)
def test_other_statuses_prove_nothing(name, old, new):
    verdict = judged(stored(name).replace(old, new), FORMATS.get(name, "mps"))
    assert (verdict.flaw, verdict.cost, verdict.bound) == (None, 14, None)


@pytest.mark.parametrize(
    ("name", "log", "bound"),
    [
        ("highs", "", None),
        ("cplex", "", None),
        ("cbc", "", 20_014),
        ("gurobi", "", None),
        ("highs", "  Dual bound        20014\n", 20_014),
        ("highs", "  Dual bound        19000.004\n", 19_000),
        ("highs", "  Dual bound        -inf\n", None),
        ("cbc", "Lower bound:                    20012.667\n", 20_013),
        ("scip", "Dual Bound         : +2.00135000000000e+04\n", 20_014),
        ("gurobi", "Best objective 2.001400000000e+04, best bound 2.001300000000e+04, gap 0.0050%\n", 20_013),
    ],
)
def test_optimal_within_a_gap_is_no_proof(name, log, bound):
    text = stored(name).replace("14", "20014").replace('"101"', '"102"')
    verdict = judged(text, log=log, offset=20_007)
    assert (verdict.cost, verdict.bound) == (20_014, bound)


def test_weights_beyond_floating_point_give_no_bound():
    verdict = judged(stored("cbc"), costs=(2, 3, 10**7, 2, 3))
    assert (verdict.cost, verdict.bound, "floating point" in verdict.notes[0]) == (14, None, True)


def test_the_columns_of_an_lp_file_are_in_the_order_of_their_first_mention():
    text = "s mip 6 6 o 9\nj 1 1\nj 2 0\nj 3 1\nj 4 0\nj 5 1\nj 6 1\ne o f\n"  # x1, x4, x5, x6, and then x2, x3
    verdict = judged(text, "lp", costs=(0, 0, 4, 2, 3))
    assert [variable for variable in range(1, 7) if verdict.solution(variable)] == [1, 2, 3, 5]


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        ("s OPTIMUM FOUND\no 12\nv 111000\n", "wcnf", "breaks a constraint"),
        ("s OPTIMUM FOUND\no 7\nv 011010\n", "wcnf", "breaks a constraint"),
        ("s OPTIMUM FOUND\no 13\nv 111010\n", "wcnf", "the value 13 for a solution that costs 14"),
        ("o 14\nv 111010\ns UNSATISFIABLE\n", "wcnf", "and yet"),
        (GUROBI.replace("x4 0", "x4 0.5"), "mps", "neither 0 nor 1"),
        (GUROBI.replace("14", "13"), "mps", "the value 13"),
        (GUROBI + "\nBest objective 14, best bound 15, gap 0%\n", "mps", "the bound 15"),
    ],
)
def test_wrong_answers(text, kind, cause):
    with pytest.raises(pi.WrongAnswerError, match=cause):
        judged(text, kind, log=text)


def test_a_count_is_checked():
    with pytest.raises(pi.WrongAnswerError, match="breaks a constraint"):
        judged(GUROBI, most=2)


@pytest.mark.parametrize(
    ("text", "kind", "flaw", "cost"),
    [
        ("s OPTIMUM FOUND\no 14\n", "wcnf", "no values", None),
        ("o 21\nv 111111\no 14\nv 1110", "wcnf", "2 of 6 variables", 21),
        ("v 1 2 3 4\nv 5 6\nv 1 2 3\nv -", "wcnf", "3 of 6 variables", 21),
        ("s DONE\nv 111010\n", "wcnf", "unknown form", None),
        ("s OPTIMUM FOUND\nv 1 1 1 0 1 0\n", "wcnf", "unknown form", None),
        ("s OPTIMUM FOUND\nv 1 2 3 -4 5 -6 6\n", "wcnf", "two values", None),
        (GUROBI + "y 1\n", "mps", "another model", None),
        (GUROBI + "x7 1\n", "mps", "another model", None),
        (GUROBI.replace("x4 0", "x4 nan"), "mps", "place of a number", None),
        ("s bas 6 6 f f 14\ne o f\n", "mps", "no known form", None),
    ],
)
def test_flawed_answers(text, kind, flaw, cost):
    verdict = judged(text, kind)
    assert (flaw in verdict.flaw, verdict.cost, verdict.bound) == (True, cost, None)


def test_a_flood_is_not_kept_and_does_not_hide_the_answer():
    capture = Capture(1000, None)
    for chunk in [b"s OPTIMUM FOUND\nv 111", b"010\n", *[b"c more\n" * 99] * 99, *[b"x" * 700] * 99, b""]:
        capture.add(chunk)
        assert len(capture.text()) <= 2000
    assert capture.text(of_clauses=True) == "s OPTIMUM FOUND\nv 111010\n"
