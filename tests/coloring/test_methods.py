import random
from itertools import combinations

import networkx as nx
import pytest
from hypothesis import given

import phyloilp as pi
from phyloilp.coloring import ejection, tabu
from phyloilp.coloring.auto import solve
from phyloilp.coloring.bounds import Bounds
from phyloilp.coloring.cores import refute_cores
from phyloilp.coloring.ejection import eject
from phyloilp.coloring.greedy import reordered
from phyloilp.coloring.search import ColoringParts
from phyloilp.coloring.tabu import recolor
from phyloilp.kernels.lanes import wait_for
from tests.coloring.graphs import chromatic_number, geometric, queens, random_graph, shuffled
from tests.helpers import assert_decides, assert_solves, exact_methods, generators, new_run

EXACT = exact_methods(pi.GraphColoring)


@pytest.mark.parametrize("method", EXACT)
@given(generators)
def test_methods_against_inclusion_and_exclusion(method, rng):
    graph = random_graph(rng)
    optimum = chromatic_number(graph)
    with pytest.MonkeyPatch.context() as patch:
        if rng.random() < 0.5:  # A poor start, and a weak bound, leave the work to the method.
            patch.setattr("phyloilp.coloring.search.dsatur", lambda neighbours, _: list(range(len(neighbours))))
            patch.setattr(Bounds, "mycielski", lambda _: 1)
        colors = assert_solves(pi.GraphColoring(graph), method, optimum, rng).solution.colors
        limit = max(0, optimum + rng.randint(-2, 1))
        assert_decides(pi.GraphColoring(graph, colors=limit), method, optimum, limit, rng)
    assert set(colors.values()) == set(range(1, optimum + 1))
    assert all(colors[a] != colors[b] for a, b in graph.edges)


@given(generators)
def test_auto_against_the_reference_on_larger_graphs(rng):
    problem = pi.GraphColoring(nx.gnp_random_graph(rng.randint(12, 24), rng.uniform(0.1, 0.8), seed=rng))
    assert pi.solve(problem).bound == pi.solve(problem, "reference").objective


@given(generators)
def test_the_bounds_hold(rng):
    graph = random_graph(rng)
    bounds, optimum = Bounds(pi.Graph(graph).neighbours, new_run()), chromatic_number(graph)
    assert len(bounds.clique) == max(map(len, nx.find_cliques(graph)), default=0) <= bounds.mycielski() <= optimum
    vertices = list(graph)
    for clique in bounds.equal_cliques():
        assert len(clique) == len(bounds.clique)
        assert all(graph.has_edge(vertices[a], vertices[b]) for a, b in combinations(clique, 2))
    result = pi.solve(pi.GraphColoring(graph), "dsatur")
    assert result.bound <= optimum <= result.objective


@pytest.mark.parametrize("order", range(2, 10))
def test_mycielski_graphs_need_no_search(order):
    result = pi.solve(pi.GraphColoring(shuffled(nx.mycielski_graph(order), random.Random(order))), "dsatur")
    assert result.bound == order


def test_auto_where_the_searches_take_turns():
    assert pi.solve(pi.GraphColoring(queens(8))).bound == 9


def test_the_other_methods_get_a_last_turn_if_the_model_does_not_fit(monkeypatch):
    def too_large(_):
        raise MemoryError

    monkeypatch.setattr("phyloilp.coloring.auto.ColorModel", too_large)
    result = pi.solve(pi.GraphColoring(queens(6)))
    assert (result.status, result.objective) == ("optimal", 7)


@pytest.mark.parametrize(("search", "effort"), [(recolor, 20_000), (eject, 2_000_000)])
def test_local_search_finds_a_planted_colouring(search, effort):
    rng = random.Random(1)
    graph = pi.Graph([(a, b) for a, b in combinations(range(60), 2) if a % 4 != b % 4 and rng.random() < 0.4])
    colors = list(range(60))
    while fewer := search(graph.neighbours, colors, effort, new_run()):
        assert pi.GraphColoring(graph).evaluate(dict(zip(graph.vertices, fewer, strict=True))) <= max(colors)
        colors = [sorted(set(fewer)).index(color) for color in fewer]
    assert max(colors) == 3


@pytest.mark.parametrize("method", EXACT)
def test_a_time_limit_leaves_a_colouring_and_a_bound(method):
    graph = nx.gnp_random_graph(150, 0.5, seed=1)
    result = pi.solve(pi.GraphColoring(graph), method, time_limit=0.4)
    assert (result.status, result.stopped_by) == ("feasible", "time")
    assert 2 <= result.bound < result.objective


def test_a_decision_that_is_cut_short_is_unknown():
    result = pi.solve(pi.GraphColoring(nx.gnp_random_graph(150, 0.5, seed=1), colors=17), time_limit=0.3)
    assert (result.status, result.objective, result.solution, result.stopped_by) == ("unknown", None, None, "time")


@given(generators)
def test_iterated_greedy_keeps_a_colouring_proper_and_no_worse(rng):
    graph = nx.gnp_random_graph(rng.randint(1, 30), rng.random(), seed=rng)
    colors = reordered([set(graph[vertex]) for vertex in graph], list(graph), 0, new_run())
    assert all(colors[a] != colors[b] for a, b in graph.edges)
    assert max(colors) <= max(degree for _, degree in graph.degree)


@given(generators)
def test_the_bounds_from_cores_hold(rng):
    graph = random_graph(rng)
    run = pi.Run(pi.GraphColoring(graph), time_limit=None, memory=2**30, workers=1, seed=0, reduce=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Bounds, "mycielski", lambda _: 1)
        patch.setattr("phyloilp.coloring.cores._LEAST_SHRINKING", 0)
        patch.setattr("phyloilp.coloring.cores._SIZES", sizes := (rng.randint(1, 8), rng.choice([9, 12])))
        for part in ColoringParts(run.problem, run).parts():
            refute_cores(part)
    assert run.bound == chromatic_number(graph) if sizes[-1] >= len(graph) else run.bound <= chromatic_number(graph)


@pytest.fixture
def no_kernels(monkeypatch):
    monkeypatch.setattr("phyloilp.kernels.dispatch.Kernel.is_ready", lambda _: False)
    monkeypatch.setattr("phyloilp.kernels.dispatch.Kernel.__call__", lambda *_: pytest.fail("it would wait"))


def test_a_large_graph_has_a_good_colouring_before_any_search(no_kernels):
    graph = geometric(5000, 0.035)
    largest = max(map(len, nx.find_cliques(graph)))
    run = pi.Run(pi.GraphColoring(graph), time_limit=None, memory=2**30, workers=1, seed=0, reduce=True)
    offers = []
    run.best.on_offer = lambda coloring: offers.append(len(coloring.classes))
    solve(run.problem, run)
    assert offers[0] <= largest + 2
    assert run.bound == run.objective >= largest


def test_with_no_kernel_the_sat_solver_goes_on(no_kernels):
    result = pi.solve(pi.GraphColoring(nx.gnp_random_graph(130, 0.09, seed=1)))
    assert (result.status, result.method) == ("optimal", "maxsat-assignment")


def test_on_a_large_graph_the_colouring_improves_until_it_meets_the_bound():
    """A Latin square of order 45: 2,025 cells, of which those in one row or column differ."""
    wait_for(ejection, tabu)
    graph = shuffled(nx.cartesian_product(*[nx.complete_graph(45)] * 2), random.Random(1))
    run = pi.Run(pi.GraphColoring(graph), time_limit=None, memory=2**30, workers=1, seed=0, reduce=True)
    offers = []
    run.best.on_offer = lambda coloring: offers.append(len(coloring.classes))
    solve(run.problem, run)
    assert 50 >= offers[0] > offers[-1] == run.bound == 45
