"""Who gets the credit, the solver on its own, and reading a solution of an exported model."""

import random

import pytest

import phyloilp as pi
from phyloilp.cli import run as command
from tests.ell_phylogeny.instances import SETTINGS, small_problem
from tests.supertree.test_credit import credit, read_back

ALTERNATING = {name: str(number % 2) for number, name in enumerate("abcdefgh")}
PAIRS = "(((a,b),(c,d)),((e,f),(g,h)));"


@pytest.mark.parametrize("setting", SETTINGS)
def test_the_solver_alone_decides_a_limit(setting):
    rng = random.Random(4)
    for seed in range(12):
        problem = small_problem(rng, setting, limited=True)
        result = pi.solve(problem, "maxsat", model_only=True, reduce=seed % 3 > 0)
        refuted = pi.solve(problem, "reference").status == "infeasible"
        assert (result.status == "infeasible") == (result.solution is None) == refuted
        assert set(credit(result)) <= {"solver", "reduction", None}


@pytest.mark.parametrize("setting", SETTINGS)
def test_every_solution_of_an_exported_model_is_read_back(setting):
    rng, poor = random.Random(5), 0
    for seed in range(8):
        problem = small_problem(rng, setting)
        method = "mip" if len(problem.matrix.characters) < 5 else "maxsat"
        met, optimum = read_back(problem, method, seed % 2 == 0), pi.solve(problem, "reference").objective
        assert all(objective <= cost for objective, cost in met)
        assert min(cost for _, cost in met) == optimum
        poor += any(cost > optimum for _, cost in met)
    assert poor


@pytest.mark.parametrize("trees", [PAIRS, [PAIRS, PAIRS.replace("b", "x").replace("h", "b").replace("x", "h")]])
def test_the_credit_on_fixed_trees(trees):
    problem = pi.FixedEllPhylogeny(ALTERNATING, trees)
    rough = pi.solve(problem, "heuristic")
    for method, own in (("auto", "search"), ("maxsat", "solver"), ("configurations", "search")):
        result = pi.solve(problem, method)
        assert credit(result) == ("heuristic" if rough.objective == result.objective else own, "bound")
    assert credit(pi.solve(problem, "maxsat", reduce=False)) == ("solver", "solver")
    assert credit(pi.solve(problem, "configurations", reduce=False)) == ("search", "search")


@pytest.mark.parametrize("setting", SETTINGS[1:])
def test_the_credit_on_an_open_tree(setting):
    problem = setting([[a, b, c] for a in range(2) for b in range(2) for c in range(2)][:6])
    for method in ("auto", "maxsat"):
        assert credit(pi.solve(problem, method)) == ("heuristic", "bound")
    assert pi.solve(problem, "maxsat", reduce=False).proved_by == "solver"


def test_the_command_with_no_solution(capsys, tmp_path):
    (tmp_path / "taxa.fasta").write_text("".join(f">{name}\n{state}\n" for name, state in ALTERNATING.items()))
    (tmp_path / "given.nwk").write_text(PAIRS)
    options = ["--method", "cpsat", "--model-only", "--time-limit", "0", "--states"]
    for more in (["--json"], ["--restricted"], ["--tree", str(tmp_path / "given.nwk")]):
        assert command(["ell-phylogeny", str(tmp_path / "taxa.fasta"), *options, *more]) == 0
        assert "unknown" in capsys.readouterr().out
