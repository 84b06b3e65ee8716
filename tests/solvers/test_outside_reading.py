"""A model is exported, solved from its file alone, and read back."""

import json
import random
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from fractions import Fraction
from pathlib import Path

import pytest

import phyloilp as pi
from phyloilp.cli import run
from tests.conftest import ROOT
from tests.test_export import PROBLEMS

RING = pi.HittingSet([[n, (n + 1) % 5] for n in range(5)])
EXPORTABLE = [(kind, m.name) for kind in PROBLEMS for m in pi.methods(kind) if m.model and m.family != "maxsat"]
RC2 = compile(Path(sys.executable).with_name("rc2.py").read_text(), "rc2.py", "exec")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def by_rc2(model):
    """The program rc2.py, run in this process to spare its start."""
    with pytest.MonkeyPatch.context() as patch, Path("answer").open("w") as file, redirect_stdout(file):
        patch.setattr(sys, "argv", ["rc2.py", "-vv", "-x", "-m", model])
        exec(RC2, {"__name__": "__main__"})
    return "answer"


def written(text):
    Path("answer").write_text(text + "\n")
    return "answer"


def assert_agrees(result, reference, problem):
    if reference.status == "infeasible" or problem.limit is not None:
        assert (result.status == "infeasible") == (reference.status == "infeasible")
        assert (result.solution is None) == (reference.solution is None)
    elif result.solution is None:
        assert (result.bound, "only the answer's bound" in result.notes[0]) == (reference.objective, True)
    else:
        assert (result.status, result.objective) == ("optimal", reference.objective)
        assert problem.evaluate(result.solution) == problem.evaluate(reference.solution)
        assert result.found_by == ("reduction" if result.statistics["variables"] == 1 else "outside solver")


@pytest.mark.parametrize(("kind", "method"), EXPORTABLE)
def test_every_model_is_read_back(kind, method):
    reached = 0
    for seed in range(40):
        problem = PROBLEMS[kind](random.Random(seed))
        if "steiner" in method and len(problem.tree.taxa) > 6:  # Unreduced, that model doubles with each edge.
            continue
        done = pi.export(problem, "model.wcnf", method, reduce=seed % 3 == 1, seed=seed)
        result = pi.read_answer(problem, "model.wcnf", by_rc2("model.wcnf"))
        assert_agrees(result, pi.solve(problem, "reference"), problem)
        assert (result.method, result.seed) == (done.method, seed)
        reached += result.found_by == "outside solver"
        if reached >= 2 and seed >= 3:
            break
    assert reached >= 2


@pytest.mark.parametrize(
    ("suffix", "command"),
    [("mps", "cbc model.mps solve solution answer"), ("lp", "glpsol --lp model.lp -w answer")],
)
def test_an_integer_program_with_weights(suffix, command):
    if not shutil.which(command.split()[0]):
        pytest.skip("this solver is not installed")
    for kind in (pi.GeneralizedHittingSet, pi.CompatibilityRefinement):
        problem = PROBLEMS[kind](random.Random(2))
        pi.export(problem, f"model.{suffix}", "mip", reduce=False)
        subprocess.run(command.split(), check=True, capture_output=True)
        assert_agrees(pi.read_answer(problem, f"model.{suffix}", "answer"), pi.solve(problem, "reference"), problem)


def test_the_result_has_only_what_the_answer_says():
    pi.export(RING, "model.old.wcnf", reduce=False)
    result = pi.read_answer(RING, "model.old.wcnf", written("o 5\nv 111111\ns SATISFIABLE"))
    assert (result.status, result.objective, result.bound, result.notes) == ("feasible", 5, None, ())
    assert (result.found_by, result.proved_by) == ("outside solver", None)
    result = pi.read_answer(RING, "model.old.wcnf", written("s UNKNOWN"))
    assert (result.status, result.solution, result.bound) == ("unknown", None, None)


def test_a_log_gives_the_dual_bound():
    pi.export(RING, "model.lp", reduce=False)
    Path("log").write_text("Best objective 5.0e+00, best bound 2.5e+00, gap 50%\n")
    answer = written("# Objective value = 5" + "".join(f"\nx{n} 1" for n in range(1, 7)))
    result = pi.read_answer(RING, "model.lp", answer, log_file="log")
    assert (result.objective, result.bound, result.proved_by) == (5, 3, "outside solver")
    assert "rests on the word" in result.notes[0]


@pytest.mark.parametrize("maximizes", [False, True])
def test_a_bound_asks_for_a_solution(maximizes):
    problem = PROBLEMS[pi.CompatibilityRefinement](random.Random(2)) if maximizes else RING
    optimum = problem.evaluate(pi.solve(problem, "reference").solution)
    assert problem.maximize == maximizes
    pi.export(problem, "model.cnf", bound=optimum, reduce=False)
    pi.export(problem, "model.wcnf", bound=optimum, reduce=False)
    result = pi.read_answer(problem, "model.cnf", by_rc2("model.wcnf"))
    assert (result.status, problem.evaluate(result.solution), result.bound) == ("feasible", optimum, None)
    pi.export(problem, "model.cnf", bound=optimum + Fraction(1 if maximizes else -1, 1000), reduce=False)
    result = pi.read_answer(problem, "model.cnf", written("s UNSATISFIABLE"))
    assert (result.status, result.bound, result.proved_by) == ("unknown", float(optimum), "outside solver")


def test_a_sparse_problem_gets_its_own_tree_back():
    rows = {"a": "CCAA", "b": "CACA", "c": "ACAC", "d": "AACC", "e": "CCCA"}
    lines = [
        "##fileformat=VCFv4.2",
        "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", "a", "b", "c", "d", "e"]),
    ]
    for site in range(4):
        calls = [str(int(row[site] == "C")) for row in rows.values()]
        lines.append("\t".join(["g", str(site + 1), ".", "A", "C", ".", ".", ".", "GT", *calls]))
    Path("calls.vcf").write_text("\n".join(lines) + "\n")
    problem = pi.ParsimonyRefinement(pi.read_matrix("calls.vcf"), "(a,b,c,d,e);")
    assert "sparse" in problem.criterion_traits
    best = pi.solve(problem)
    pi.export(problem, "model.wcnf", reduce=False)
    assert_agrees(pi.read_answer(problem, "model.wcnf", by_rc2("model.wcnf")), best, problem)
    # A solver that seeks the greatest cost finds a tree that is worse than our first.
    hard = [line for line in Path("model.wcnf").read_text().splitlines() if line.startswith("h ")]
    soft = [line.split() for line in Path("model.wcnf").read_text().splitlines() if line[0].isdigit()]
    Path("worst.wcnf").write_text("\n".join([*hard, *(f"{w} {-int(literal)} 0" for w, literal, _ in soft)]) + "\n")
    values = next(line for line in Path(by_rc2("worst.wcnf")).read_text().splitlines() if line.startswith("v "))
    result = pi.read_answer(problem, "model.wcnf", written(f"s SATISFIABLE\n{values}"))
    assert problem.evaluate(result.solution) == result.objective > best.objective
    assert result.found_by == "outside solver"


@pytest.mark.parametrize(
    ("problem", "status"),
    [(pi.HittingSet([[1], [2]]), "optimal"), (pi.MinimalSupertree(["a b | c", "a c | b"]), "infeasible")],
)
def test_instances_that_needed_no_model(problem, status):
    pi.export(problem, "model.wcnf")
    result = pi.read_answer(problem, "model.wcnf", by_rc2("model.wcnf"))
    assert (result.status, result.proved_by == "outside solver") == (status, False)


@pytest.mark.parametrize(
    ("text", "bound", "error", "cause"),
    [
        ("s UNSATISFIABLE", None, pi.WrongAnswerError, "but the problem has a solution"),
        ("s UNSATISFIABLE", 5, pi.WrongAnswerError, "it claims the bound 6"),
        ("s SATISFIABLE\nv 111000", None, pi.WrongAnswerError, "breaks a constraint"),
        ("s OPTIMUM FOUND\no 3\nv 1110", None, pi.InputError, "answer: the answer is cut off"),
        ("3", None, pi.InputError, "no known form"),
    ],
)
def test_bad_answers(text, bound, error, cause):
    pi.export(RING, "model.wcnf", reduce=False, bound=bound)
    with pytest.raises(error, match=cause):
        pi.read_answer(RING, "model.wcnf", written(text))


def test_an_optimum_that_our_own_solution_refutes():
    problem = pi.GraphColoring(pi.read_graph(ROOT / "instances/groetzsch.col"))
    pi.export(problem, "model.mps", reduce=False)
    answer = written("solution status: time limit reached\nno solution available\nDual Bound : +5.0e+00")
    with pytest.raises(pi.WrongAnswerError, match="wrote answer is wrong: it claims the bound 5, but a solution has"):
        pi.read_answer(problem, "model.mps", answer, log_file=answer)


@pytest.mark.parametrize(
    ("problem", "old", "new", "cause"),
    [
        (pi.HittingSet([[n, (n + 1) % 7] for n in range(7)]), "", "", "another instance"),
        (pi.GraphColoring([(1, 2)]), "", "", "not of graph-coloring"),
        (RING, "h 2 3 0\n", "", "it was changed"),
        (RING, '"seed": 0', '"seed": "0"', "damaged"),
        (RING, "c phyloilp", "c other", "as 'phyloilp export' writes it"),
    ],
)
def test_another_model_is_refused(problem, old, new, cause):
    pi.export(RING, path := Path("model.wcnf"), reduce=False)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(pi.InputError, match=cause):
        pi.read_answer(problem, path, written("s UNKNOWN"))


def test_a_released_file_is_read_if_it_has_the_defaults():
    def as_released(**options):
        pi.export(problem, path := Path("model.wcnf"), "maxsat-assignment", **options)
        first, _, rest = path.read_text().partition("\n")
        path.write_text(first.partition("; {")[0].replace(pi.__version__, "0.1.0") + "\n" + rest)
        return pi.read_answer(problem, path, by_rc2(str(path)))

    problem = pi.GraphColoring(pi.read_graph(ROOT / "instances/groetzsch.col"))
    assert as_released().objective == 4
    with pytest.raises(pi.InputError, match=r"comment does not state, or version 0\.1\.0"):
        as_released(reduce=False)


def test_a_plugin_without_solution_of(register):
    def model(problem, run):
        (made := pi.Model(run)).clause(made.variable())
        made.offset = 3
        return made

    pi.register(pi.Method(name="mine", family="mine", problem=pi.HittingSet, summary="", function=print, model=model))
    pi.export(RING, "model.wcnf", "mine")
    with pytest.raises(pi.InputError, match="mine sets no solution_of"):
        pi.read_answer(RING, "model.wcnf", by_rc2("model.wcnf"))


def test_the_command(capsys):
    statement = ["supertree", str(ROOT / "instances/bryant.triplets")]
    assert run(["export", *statement, "--no-reduce", "-o", "model.wcnf"]) == 0
    words = ["export", "read-answer", *statement, "--model", "model.wcnf", "--answer", by_rc2("model.wcnf")]
    capsys.readouterr()
    assert run([*words, "--json", "-o", "tree.nwk"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["status"], result["found_by"]) == ("optimal", "outside solver")
    assert Path("tree.nwk").read_text().strip().endswith(result["tree"])
    assert run([*words, "-o", "answer"]) == 2
