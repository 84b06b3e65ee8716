"""The branch and bound, its bounds, and the compiled heuristic."""

from contextlib import contextmanager
from functools import partial

import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.parsimony.auto import fitch as auto
from phyloilp.parsimony.auto.scheduling import schedule
from phyloilp.parsimony.exact import blocks
from phyloilp.parsimony.exact.branch.exploration import Exploration, FitchSpace
from phyloilp.parsimony.exact.branch.search import Deepening
from phyloilp.parsimony.exact.branch.surroundings import FitchPolytomy
from phyloilp.parsimony.exact.frontier.search import prove as by_frontiers
from phyloilp.parsimony.reduced_run import ReducedRun
from phyloilp.runtime.sharing import Outlook
from phyloilp.solve import new_run
from tests.helpers import generators, noise, random_matrix, random_tree, small_problem, unaided

fewer = settings(max_examples=settings().max_examples // 4)


@contextmanager
def divided(rng):
    """With no heuristic, and with the work cut so finely that threads pause and share it even on small instances."""
    with unaided(), pytest.MonkeyPatch.context() as patch:
        for name, value in (
            ("_WORK_ALONE", 0),
            ("_WORK_PER_CALL", rng.choice([0, 1125])),
            ("_TASKS", rng.choice([1, 9])),
        ):
            patch.setattr(f"phyloilp.parsimony.exact.branch.exploration.{name}", value)
        yield


def wide_problem(rng):
    """One polytomy of degree up to 11, alone or among others, with one word of sites or several."""
    taxa = rng.randint(7, 11)
    tree = None
    if rng.random() < 0.5:
        names = iter(range(1, 99))
        parts = [[f"t{next(names)}" for _ in range(rng.choice([1, 1, 2, 3, 4]))] for _ in range(taxa - 2)]
        tree = pi.Tree([part if len(part) > 1 else part[0] for part in parts])
    return pi.ParsimonyRefinement(
        random_matrix(
            rng,
            len(tree.taxa) if tree else taxa,
            rng.choice([4, 8, 16] if tree else [4, 12, 30, 90]),
            rng.choice([2, 4, 6]),
        ),
        tree,
    )


def begun(problem):
    run = pi.Run(problem, time_limit=None, memory=2**30, workers=1, seed=0, reduce=True)
    problem.start(run)
    return ReducedRun(problem, run)


@pytest.mark.parametrize("workers", [1, 2, 3, 8])
@fewer
@given(generators)
def test_every_number_of_workers_against_the_reference(workers, rng):
    problem = small_problem(rng, 1000)
    optimum = pi.solve(problem, "reference").objective
    with divided(rng):
        result = pi.solve(problem, "branch-and-bound", workers=workers, reduce=rng.random() < 0.7)
    assert (result.status, result.objective) == ("optimal", optimum)


@given(generators)
def test_wide_polytomies_against_the_frontiers(rng):
    problem = wide_problem(rng)
    optimum = pi.solve(problem, "frontier").objective
    with divided(rng):
        result = pi.solve(problem, "branch-and-bound", workers=rng.randint(1, 3))
    assert (result.status, result.objective) == ("optimal", optimum)


@given(generators)
def test_no_bound_exceeds_the_optimum(rng):
    """With the optimum as the limit there is no slack, so a bound that is one too high loses every tree."""
    problem = wide_problem(rng)
    optimum, search = pi.solve(problem, "frontier").objective, begun(problem)
    if len(search.reduced.hub()[1]) < 4:
        return
    length, surroundings, lengths = (
        round(optimum * problem.criterion.scale) - search.reduced.offset,
        FitchPolytomy(search),
        [],
    )
    with divided(rng):
        space = FitchSpace(surroundings.hub)
        exploration = Exploration(space, None, length, lambda found, _: lengths.append(found) or -1, search.run)
        assert lengths or exploration.bound <= length
        exploration.advance(100)
    assert lengths == [length]
    hub = surroundings.hub
    Deepening(space, surroundings.offer, search, search.run, hub.offset, int(hub.weights.min())).advance(0.01)
    assert float(search.run.bound) <= optimum


@fewer
@given(generators)
def test_the_packing_bound(rng):
    problem = pi.ParsimonyRefinement(random_matrix(rng, 9, 14, rng.choice([2, 3])), random_tree(rng, 9, 8))
    search = begun(problem)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_LEAST_PACKED_SITES", 1)
        patch.setattr(blocks, "_MOST_BLOCK", most := rng.choice([4, 64]))
        blocks.BlockBound(search).advance(100)
    optimum = pi.solve(problem, "frontier").objective
    assert (
        float(search.run.bound) == optimum if most == 64 and search.fitch.sites else float(search.run.bound) <= optimum
    )


@fewer
@given(generators)
def test_independent_blocks_of_characters(rng):
    halves = [[[rng.randrange(3) for _ in range(12)] for _ in range(5)] for _ in range(2)]
    rows = [[0, *row, *halves[1][0]] for row in halves[0]] + [[1, *halves[0][0], *row] for row in halves[1]]
    problem = pi.ParsimonyRefinement(rng.sample(rows, len(rows)))
    result = pi.solve(problem, "branch-and-bound")
    assert result.objective == result.bound == pi.solve(problem, "frontier").objective
    assert result.statistics["independent_blocks"] == 2


def test_the_first_tree_is_reported_even_if_the_order_of_the_rows_gave_a_shorter_one():
    """A subproblem has no other solution to fall back on."""
    problem = pi.ParsimonyRefinement(["11?", "0?0", "??0", "00?", "101", "?11"])
    for seed in range(30):
        run = pi.Run(problem, time_limit=None, memory=2**30, workers=1, seed=seed, reduce=False)
        search = ReducedRun(problem, run)
        search.first_tree()
        assert run.objective == problem.evaluate(run.solution)


def test_a_time_limit_leaves_more_than_the_site_bound(monkeypatch):
    monkeypatch.setattr("phyloilp.parsimony.auto.fitch.schedule", partial(schedule, first=0.1))
    problem = pi.ParsimonyRefinement(noise(30, 40))
    pi.solve(pi.ParsimonyRefinement(noise(9, 40)), "branch-and-bound")  # Compiles the kernels.
    result = pi.solve(problem, "branch-and-bound", time_limit=2.5)
    assert (result.method, result.stopped_by) == ("branch-and-bound", "time")
    assert pi.solve(problem, time_limit=0).bound < result.bound < result.objective


def test_auto_lets_frontiers_try_a_hub_whose_neighbours_have_many_entries(monkeypatch):
    problem = pi.ParsimonyRefinement(noise(24, 12), [[f"t{4 * a + b + 1}" for b in range(4)] for a in range(6)])
    optimum, events = pi.solve(problem, "branch-and-bound").bound, []

    @contextmanager
    def never_ending(*_):
        events.append("branch-and-bound")
        yield lambda _: Outlook(seconds_left=60)

    monkeypatch.setattr(auto, "_SLOW_DEGREE", 5)
    monkeypatch.setattr("phyloilp.parsimony.exact.branch.search.branching", never_ending)
    monkeypatch.setattr(auto, "_by_frontiers", lambda search: events.append("frontier") or by_frontiers(search))
    result = pi.solve(problem, time_limit=60)
    assert (events, result.status, result.objective) == (["branch-and-bound", "frontier"], "optimal", optimum)


def test_a_polytomy_of_more_than_64_neighbours_beside_a_narrow_one():
    rows = {f"t{n}": "".join("01"[site in (n // 2, 40 + n)] for site in range(120)) for n in range(80)}
    problem = pi.ParsimonyRefinement(rows, clades=[["t0", "t1", "t2"]])
    assert FitchPolytomy(ReducedRun(problem, new_run(problem, None, None, 1, 0, False))).hub.count == 78


def test_two_very_wide_polytomies_are_refused():
    problem = pi.ParsimonyRefinement(
        noise(50, 30), [[f"t{n}" for n in range(1, 26)], *(f"t{n}" for n in range(26, 51))]
    )
    with pytest.raises(pi.NotApplicableError, match="all polytomies but one"):
        pi.solve(problem, "branch-and-bound")
