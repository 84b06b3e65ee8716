"""The branch and bound with multipliers, against all trees of small instances and other methods on larger ones."""

import json
import random
from itertools import count, islice

import numpy as np
import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.kernels.lanes import wait_for
from phyloilp.parsimony.exact.branch.exploration import Exploration
from phyloilp.parsimony.exact.cuts import addition
from phyloilp.parsimony.exact.cuts.bound import CutBound
from phyloilp.parsimony.exact.cuts.cutting import Cutter
from phyloilp.parsimony.exact.cuts.proof import Proof, exact_dual
from phyloilp.parsimony.exact.cuts.search import Searcher, _resolved
from phyloilp.parsimony.exact.cuts.walkers import MultiplierSpace, Samples
from phyloilp.runtime.run import Run
from tests.helpers import generators, noise, random_matrix, random_tree, small_problem, splits
from tests.parsimony.searches import assert_refused, in_short_tasks, listed_with_stops, unreliable_workers
from tests.parsimony.test_cuts import evolved, pieces_of

SEARCH = "phyloilp.parsimony.exact.cuts.search."


def with_cuts(problem, rng, start=None, rounds=3):
    wait_for(addition)
    run = Run(problem, time_limit=None, memory=2**31, workers=rng.randint(1, 3), seed=rng.randrange(99), reduce=True)
    run.offer(start or problem.caterpillars())
    proof = Proof(problem, pieces_of(problem))
    if not proof.pieces.views:
        return None
    cutter = Cutter(proof, run)
    for _ in range(rounds):
        cutter.separate(cutter.relax(proof.root, 10**15, passes=3), 0)
    cutter.relax(proof.root, 10**15, passes=3)
    return cutter


def space_of(cutter, multipliers=None):
    proof = cutter.proof
    return MultiplierSpace(
        proof, *proof.pieces.views, multipliers or proof.root.dual.multipliers, Samples(), cutter.run
    )


def rooted_trees(rows):
    def grown(tree):
        yield tree, rows[0]
        if isinstance(tree, tuple):
            yield from ((left, tree[1]) for left in grown(tree[0]))
            yield from ((tree[0], right) for right in grown(tree[1]))

    return rows if len(rows) == 1 else [new for tree in rooted_trees(rows[1:]) for new in grown(tree)]


def fitch(tree):
    if not isinstance(tree, tuple):
        return tree, 0
    (left, left_steps), (right, right_steps) = map(fitch, tree)
    return np.where(left & right, left & right, left | right), left_steps + right_steps + (left & right == 0)


@settings(max_examples=40)
@given(generators)
def test_it_lists_each_tree_within_the_limit_under_changing_multipliers(rng):
    problem = pi.ParsimonyRefinement(random_matrix(rng, rng.randint(5, 7), rng.randint(6, 20), rng.choice([2, 3, 5])))
    if (cutter := with_cuts(problem, rng, rounds=rng.randrange(4))) is None:
        return
    pieces, run = cutter.proof.pieces, cutter.run
    (view,), weights = pieces.views, np.array(pieces.weights)
    first, *others = view.cells.T
    excesses = np.array([fitch((first, tree))[1] - view.least for tree in rooted_trees(others)])
    costs = sorted(excesses @ weights)
    most = rng.choice([costs[0] - 1, costs[0], rng.choice(costs[:60])])

    def space():
        fitted = cutter.program.fitted(excesses[[rng.randrange(len(excesses))]] // 2.0)
        return space_of(cutter, rng.choice([None, exact_dual(pieces.weights, fitted, {}).multipliers]))

    with pytest.MonkeyPatch.context() as patch:
        in_short_tasks(patch)
        limit, once = pieces.floor + int(most), []
        search = Exploration(space(), None, limit, lambda *tree: once.append(tree) or limit, run)
        while not search.advance(0):
            if rng.random() < 0.2:
                search.change(space())
        resumed = listed_with_stops(space, limit, run, rng)
    trees = {(length, frozenset(splits(_resolved(problem.tree, view, steps)))) for length, steps in resumed}
    for found in (once, trees):
        assert sorted(length - pieces.floor for length, _ in found) == [cost for cost in costs if cost <= most]


@pytest.mark.parametrize("step", [None, [0, 0, -1], [0, 0, 1], [0, 1, 0], [2, 0, 0], [-1, 0, 0], [8, 0, 0]])
def test_damaged_steps_are_refused(step):
    cutter = with_cuts(pi.ParsimonyRefinement(noise(8, 30)), random.Random(0), rounds=0)
    space = space_of(cutter)
    assert space.allows([*space.opening, (0, 0, 0)])
    assert_refused(space, [*space.opening, step] if step else space.opening[::-1], cutter.run)


@settings(max_examples=15)
@given(generators)
def test_it_goes_on_from_what_it_saved_and_uses_the_cluster(rng):
    problem = rng.choice([one_polytomy, ambiguous_star])(rng)
    optimum, saved, best = pi.solve(problem, "frontier", workers=1).objective, {}, None
    with pytest.MonkeyPatch.context() as patch:
        in_short_tasks(patch)
        for name, value in {"_ROUND_SECONDS": 1e-4, "_CLUSTER_NODES": 0, "_LEAST_SAMPLES": 1}.items():
            patch.setattr(SEARCH + name, value)
        patch.setattr(f"{SEARCH}_FIRST_FIT_NODES", 30)
        bound = 0
        for turn in count(1):
            if (cutter := with_cuts(problem, rng, best, rounds=rng.randrange(2))) is None:
                return
            run, searcher = cutter.run, searcher_of(cutter)
            run.saved, run.cluster = json.loads(json.dumps(saved)), rng.choice([None, unreliable_workers(rng)])
            if not searcher.applies:
                return
            steps = len(list(islice(searcher.deepen(cutter.program), wanted := rng.randint(1, 2**turn))))
            searcher.pause()
            assert bound <= searcher.bound
            assert float(problem.criterion.unscaled(searcher.bound)) <= optimum
            saved, best, bound = run.saved, run.solution, searcher.bound
            if steps < wanted:
                break
    assert float(problem.criterion.unscaled(max(bound, cutter.proof.bound))) == optimum == float(run.objective)


def test_a_resumed_search_does_not_start_over(monkeypatch):
    monkeypatch.setattr(f"{SEARCH}_ROUND_SECONDS", 0)
    problem, saved, nodes = pi.ParsimonyRefinement(noise(10, 40)), {}, []
    best = pi.solve(problem, "branch-and-bound").solution
    while not nodes or nodes[-1]:
        cutter = with_cuts(problem, random.Random(0), best, rounds=0)
        cutter.run.saved, cutter.run.workers, searcher = json.loads(json.dumps(saved)), 1, searcher_of(cutter)
        list(islice(searcher.deepen(cutter.program), 2))
        saved, nodes = cutter.run.saved, [*nodes, searcher.nodes]
        assert len(nodes) < 500
    assert sum(nodes) > 10 * max(nodes)
    assert (searcher.bound, cutter.run.notes) == (problem.evaluate(best), [])


def searcher_of(cutter):
    proof, run = cutter.proof, cutter.run
    return Searcher(proof, run, lambda: int(run.objective * proof.problem.criterion.scale), proof.unit)


def searched(cutter):
    """Each bound on the way, in the problem's own lengths, or nothing if the search does not apply."""
    proof, searcher = cutter.proof, searcher_of(cutter)
    steps = searcher.deepen(cutter.program) if searcher.applies else ()
    return [float(proof.problem.criterion.unscaled(max(searcher.bound, proof.bound))) for _ in steps]


def one_polytomy(rng):
    taxa = rng.randint(8, 14)
    parts = [f"t{number}" for number in range(taxa)]
    matrix = pi.Matrix(dict(zip(parts, evolved(rng, taxa, 16, 3), strict=True)))
    for size in (2, 2, rng.randint(4, min(8, taxa - 2))):
        rng.shuffle(parts)
        parts[:size] = [f"({','.join(parts[:size])})"]
    while len(parts) > rng.choice([2, 3]):
        parts[:2] = [f"({parts[0]},{parts[1]})"]
    return pi.ParsimonyRefinement(matrix, f"({','.join(parts)});" if len(parts) > 1 else f"{parts[0]};")


def ambiguous_star(rng):
    return pi.ParsimonyRefinement(random_matrix(rng, rng.randint(6, 10), rng.randint(8, 30), rng.choice([2, 4, 6])))


def some_polytomies(rng):
    taxa = rng.randint(7, 12)
    return pi.ParsimonyRefinement(random_matrix(rng, taxa, 14, 3), random_tree(rng, taxa, 8))


@settings(max_examples=25)
@given(generators)
@pytest.mark.parametrize("make", [small_problem, one_polytomy, ambiguous_star, some_polytomies])
def test_it_finds_the_optimum_from_a_poor_tree_and_no_bound_exceeds_it(make, rng):
    problem = make(rng)
    optimum = pi.solve(problem, "reference" if make is small_problem else "frontier", workers=1).objective
    if (cutter := with_cuts(problem, rng)) is not None and (bounds := searched(cutter)):
        assert max(bounds) == bounds[-1] == optimum == float(cutter.run.objective)


@pytest.mark.parametrize("weight", [1, 10**7])
def test_it_takes_more_columns_and_blocks_than_a_vector_holds(weight, monkeypatch):
    monkeypatch.setattr(f"{SEARCH}_FIRST_FIT_NODES", 1)
    monkeypatch.setattr(f"{SEARCH}_LEAST_SAMPLES", 1)
    rng = random.Random(weight)
    rows = [[rng.randrange(4) for _ in range(600)] for _ in range(9)]
    problem = pi.ParsimonyRefinement(pi.Matrix(rows, weights=[weight + rng.randrange(3) for _ in rows[0]]))
    cutter = with_cuts(problem, rng)
    root = cutter.proof.root
    for _ in range(1000):  # A round goes by the clock, so a slow machine needs more of them.
        if len(root.dual.multipliers) <= 64:
            cutter.separate(cutter.relax(root, 10**15, passes=3), 0)
    assert len(cutter.proof.pieces.weights) > 512
    assert len(root.dual.multipliers) > 64
    assert searched(cutter)[-1] == cutter.run.objective == pi.solve(problem, "branch-and-bound").objective


def test_it_takes_more_edges_than_a_word_holds():
    rng = random.Random(3)
    problem = pi.ParsimonyRefinement(evolved(rng, 90, 4000, 4))
    result = pi.solve(problem, "cuts", workers=1)
    optimum, cutter = result.objective, with_cuts(problem, rng, result.solution)
    (view,), found = cutter.proof.pieces.views, []
    assert len(view.neighbours) > 66
    Exploration(space_of(cutter), None, optimum, lambda _, steps: found.append(steps) or -1, cutter.run).advance(600)
    assert problem.evaluate(_resolved(problem.tree, view, found[0])) == optimum


def test_a_run_that_certifies_reports_no_bound_of_the_search_short_of_a_proof():
    problem = pi.ParsimonyRefinement(noise(14, 30))
    bounds = {}
    for certifying in (False, True):
        run = with_cuts(problem, random.Random(0)).run
        run.certifying = certifying
        cuts = CutBound(problem, run)
        cuts._searcher.bound = cuts.bound + cuts.gap - 1
        cuts.advance(0)
        bounds[certifying] = run.bound, cuts.bound, cuts.proof.bound
    assert bounds[False][0] == bounds[False][1]
    assert bounds[True][0] == bounds[True][2] < bounds[True][1]
