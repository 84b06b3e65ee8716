"""The models of every kind of data: with no help from our own code, read back, and in whose credit."""

import json
from fractions import Fraction
from random import Random

import pytest

import phyloilp as pi
from phyloilp.cli import run as command
from phyloilp.parsimony.search.space import space_of
from phyloilp.parsimony.search.tree_search import TreeSearch
from phyloilp.runtime.credit import SOLVER, crediting
from phyloilp.runtime.registry import in_stages, select
from phyloilp.solvers.model import Model
from tests.criteria.kinds import KINDS, NARROW, instance, seeds
from tests.helpers import noise
from tests.lineage.instances import random_matrix

MODELLED = [kind for kind, each in KINDS.items() if each.traits & {"cost-tables", "edits", "sparse"}] + ["implied"]
FAMILIES = ("maxsat", "cpsat", "mip")


def problems(kind, seed):
    """Each with its optimum. Under implied weights, no model scores a tree."""
    case = instance(kind, seed, NARROW)
    yield case.problem, case.optimum
    if kind != "implied":
        yield (score := pi.ParsimonyScore(case.problem.matrix, case.problem.tree)), case.length(score.tree)


def lineage(seed):
    """The reductions mostly leave a network of these."""
    return pi.ParsimonyRefinement(random_matrix(Random(seed), 14, 8, 0.2))


def assert_by_the_solver(result, optimum):
    assert (result.status, result.objective) == ("optimal", float(optimum))
    assert {result.found_by, result.proved_by} <= {"solver", "reduction"}
    assert result.found_by == "reduction" or result.statistics["variables"] > 1


@pytest.mark.parametrize("kind", MODELLED)
def test_the_solver_alone_proves_the_optimum(kind):
    for seed in {*seeds(kind, 1 / 3), 5}:
        for problem, optimum in problems(kind, seed):
            family = FAMILIES[seed % 3 if seed < 3 else 0]
            assert_by_the_solver(pi.solve(problem, family, model_only=True, reduce=seed % 4 != 1, workers=1), optimum)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_arborescence_needs_no_ascent_and_no_first_tree(family, monkeypatch):
    optima = [(problem, pi.solve(problem).objective) for problem in map(lineage, range(4))]
    for name in ("ascend", "Arborescence"):
        monkeypatch.delattr(f"phyloilp.parsimony.models.arborescence.{name}")
    results = [pi.solve(problem, family, model_only=True, workers=1) for problem, _ in optima]
    for result, (_, optimum) in zip(results, optima, strict=True):
        assert_by_the_solver(result, optimum)
    assert any(result.proved_by == "solver" for result in results)


@pytest.mark.parametrize("kind", MODELLED)
def test_a_solver_that_finds_nothing_leaves_no_tree(kind, monkeypatch):
    def idle(model, solver, known):
        assert (known, model.start) == (None, [])
        return lambda *_: model.run.give_up("idle")

    monkeypatch.setattr(Model, "_backend", idle)
    stopped = 0
    for problem in [lineage(1)] * ("edits" in KINDS[kind].traits) + [each for each, _ in problems(kind, 0)]:
        late = pi.solve(problem, "cpsat-compact" if "sparse" in KINDS[kind].traits else "cpsat", model_only=True)
        if late.stopped_by == "solver":
            stopped += 1
            assert (late.solution, late.found_by) == (None, None)
            assert late.proved_by in (None, "reduction")
        early = pi.solve(problem, "cpsat", model_only=True, time_limit=0)
        assert (early.solution, early.bound) == (None, None)
    assert stopped


@pytest.mark.parametrize("kind", MODELLED)
def test_other_trees_and_support_follow_a_proof_by_the_solver_alone(kind):
    case = instance(kind, 1, NARROW)
    lengths = {case.edges(tree): length for tree, length in case.lengths.items()}
    result = pi.solve(case.refinement(max_trees=1000, support=True), "maxsat", model_only=True)
    assert_by_the_solver(result, case.optimum)
    assert set(map(case.edges, result.details["trees"])) == {own for own in lengths if lengths[own] == case.optimum}
    for each in result.details["support"]:
        edge = case.edge(result.solution.tree.cluster(each.node))
        assert each.bremer == float(min(lengths[own] for own in lengths if edge not in own) - case.optimum)


def test_the_other_trees_are_our_own_work(monkeypatch):
    seen = []
    monkeypatch.setattr("phyloilp.parsimony.optima.study._study", lambda search: seen.append(search.run.model_only))
    pi.solve(instance("dollo", 1, NARROW).refinement(support=True), "maxsat", model_only=True)
    assert seen == [False]


def assert_read_back(problem, optimum, rng):
    """The best solution of the exported model, and then a poor one, which random costs choose."""
    is_lineage = problem.refines and "edits" in problem.criterion.traits
    run = pi.Run(problem, time_limit=None, memory=2**30, workers=1, seed=0, reduce=rng.random() < 0.7)
    run.method, built = "maxsat-arborescence" if is_lineage else "maxsat-compact", []
    (method,) = select(problem, run.method)
    in_stages(run, lambda stage: built.append(method.model(stage.problem, stage)))
    if (whole := built[0]) is None:  # A single taxon.
        return False
    model, costs, found = whole.model, dict(whole.model._costs), []

    def read(values, _):
        cost = model.offset + sum(cost for literal, cost in costs.items() if values(literal))
        found.append(problem.evaluate(model.solution_of(values)))
        assert found[-1] <= Fraction(whole.shift + cost, whole.scale)

    model.minimize("maxsat", read, int)
    assert min(found) == optimum
    model._costs = {rng.choice([1, -1]) * rng.randint(2, model.variables): 1 for _ in range(8) if model.variables > 1}
    model.minimize("maxsat", read, int)
    return max(found) > optimum


@pytest.mark.parametrize("kind", MODELLED)
def test_any_solution_of_an_exported_model_is_read_back(kind):
    for seed in seeds(kind, 1 / 2):
        for problem, optimum in problems(kind, seed):
            try:
                assert_read_back(problem, optimum, Random(seed))
            except pi.NotApplicableError as error:
                if "53 bits" not in str(error):  # With some K, no file holds the exact costs.
                    raise


def test_a_poor_arborescence_is_read_back_though_our_own_is_better():
    pairs = [(problem, problem.evaluate(pi.solve(problem).solution)) for problem in map(lineage, range(12))]
    assert sum(assert_read_back(problem, optimum, Random(0)) for problem, optimum in pairs)


@pytest.mark.parametrize("kind", KINDS)
def test_our_own_search_and_our_heuristics_keep_their_credit(kind):
    problem = instance(kind, 0).problem
    quick = pi.solve(problem, "heuristic", workers=1)
    assert {quick.found_by, quick.proved_by} <= {"heuristic", "bound", "reduction"}
    first, exact = pi.solve(problem, time_limit=0), pi.solve(problem, "reference")
    assert (first.found_by, first.proved_by) == ("heuristic", "bound")
    assert exact.found_by == ("heuristic" if first.objective == exact.objective else "search")
    assert exact.proved_by == "search" or exact.bound == quick.bound
    assert pi.solve(problem, start=exact, workers=1).found_by == exact.found_by.replace("search", "start")


def test_a_sum_over_polytomies_belongs_to_whoever_improved_a_share():
    results = [[pi.solve(lineage(seed), name) for name in ("directed-cuts", "maxsat")] for seed in range(10)]
    assert {"search"} <= {ours.proved_by for ours, _ in results} <= {"search", "bound", "reduction"}
    for _, modelled in results:
        allowed = {"heuristic", "bound", "reduction", *["solver"] * ("variables" in modelled.statistics)}
        assert {modelled.found_by, modelled.proved_by} <= allowed
    assert {"solver", "bound"} <= {modelled.proved_by for _, modelled in results}


def test_every_thread_of_the_tree_search_reports_as_a_heuristic(register, monkeypatch):
    credits, offer = set(), pi.Run.offer

    def search(problem, run):
        monkeypatch.setattr(pi.Run, "offer", lambda own, *found: (offer(own, *found), credits.add(own.best.finder)))
        with crediting(SOLVER):
            TreeSearch(space_of(problem, run.check), run).solve()

    pi.register(
        pi.Method(name="own", family="own", problem=pi.ParsimonyRefinement, summary="", function=search, stops=True)
    )
    pi.solve(pi.ParsimonyRefinement(noise(70, 30)), "own:rounds=12", workers=3)
    assert {each.finder for each in credits} == {"heuristic"}


def test_a_proof_under_constraints_names_the_solver_that_closed_the_cases():
    free = pi.solve(pi.ParsimonyRefinement(rows := noise(5, 12)))
    edge = max(free.solution.new_edges, key=lambda each: each.support)
    problem = pi.ParsimonyRefinement(rows, no_clades=[free.solution.tree.cluster(edge.node)])
    credits = [pi.solve(problem, name).proved_by for name in ("maxsat-compact", "reference", "heuristic")]
    assert credits == ["solver", "search", "bound"]


@pytest.mark.parametrize("options", [["--type", "dollo"], ["--implied-weights", "3"], ["--clade", "a,b", "--all"]])
def test_the_commands_report_a_result_with_no_tree(options, file, tmp_path, capsys):
    matrix = file(">a\n0011\n>b\n0110\n>c\n1100\n>d\n1001\n>e\n1111\n", "matrix.fasta")
    line = ["parsimony", matrix, *options, "--method", "cpsat", "--model-only", "--time-limit", "0", "--states"]
    saved = tmp_path / "result.json"
    assert command([*line, "--outgroup", "e", "-o", str(saved)]) == 0
    report = capsys.readouterr().out
    assert "the solver found no solution" in report
    fields = json.loads(saved.read_text())
    assert [fields.get(key) for key in ("status", "objective", "bound", "tree")] == ["unknown", None, None, None]
    assert ("constraints" in fields) == ("Only trees" in report) == ("--clade" in options)
