"""The branch and bound with multipliers, against all trees of small instances and other methods on larger ones."""

import random

import numpy as np
import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.kernels.lanes import wait_for
from phyloilp.parsimony.exact.cuts import addition
from phyloilp.parsimony.exact.cuts.bound import CutBound
from phyloilp.parsimony.exact.cuts.cutting import Cutter
from phyloilp.parsimony.exact.cuts.proof import Proof, exact_dual
from phyloilp.parsimony.exact.cuts.search import Searcher, _resolved
from phyloilp.parsimony.exact.cuts.walkers import Table, Walkers
from phyloilp.runtime.run import Run
from tests.helpers import generators, noise, random_matrix, random_tree, small_problem
from tests.parsimony.test_cuts import evolved, pieces_of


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
def test_it_lists_each_tree_within_the_limit_once(rng):
    problem = pi.ParsimonyRefinement(random_matrix(rng, rng.randint(5, 7), rng.randint(6, 20), rng.choice([2, 3, 5])))
    if (cutter := with_cuts(problem, rng, rounds=rng.randrange(4))) is None:
        return
    pieces, run = cutter.proof.pieces, cutter.run
    (view,), weights = pieces.views, np.array(pieces.weights)
    first, *others = view.cells.T
    excesses = np.array([fitch((first, tree))[1] - view.least for tree in rooted_trees(others)])
    costs = sorted(excesses @ weights)
    most = rng.choice([costs[0] - 1, costs[0], rng.choice(costs[:60])])
    with pytest.MonkeyPatch.context() as patch:  # So that workers share a small search.
        patch.setattr("phyloilp.parsimony.exact.cuts.walkers._NODES_PER_CALL", len(others))
        walkers, found = Walkers(Table(view, weights, cutter.proof.root.dual.multipliers, run), 1, run), []
        while not walkers.finished:
            found += walkers.advance(int(most), 0)
            if rng.random() < 0.2:
                fitted = cutter.program.fitted(excesses[[rng.randrange(len(excesses))]] // 2.0)
                walkers.change(Table(view, weights, exact_dual(pieces.weights, fitted, {}).multipliers, run))
    assert len(found) == len(set(map(tuple, found))) == sum(cost <= most for cost in costs)


def searched(cutter):
    """Each bound on the way, in the problem's own lengths, or nothing if the search does not apply."""
    proof, run = cutter.proof, cutter.run
    searcher = Searcher(proof, run, lambda: int(run.objective * proof.problem.coding.scale), proof.unit)
    steps = searcher.deepen(cutter.program) if searcher.applies else ()
    return [float(proof.problem.unscaled(max(searcher.bound, proof.bound))) for _ in steps]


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
    monkeypatch.setattr("phyloilp.parsimony.exact.cuts.search._FIRST_FIT_NODES", 1)
    monkeypatch.setattr("phyloilp.parsimony.exact.cuts.search._LEAST_SAMPLES", 1)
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
    (view,), pieces = cutter.proof.pieces.views, cutter.proof.pieces
    assert len(view.neighbours) > 66
    table = Table(view, np.array(pieces.weights), cutter.proof.root.dual.multipliers, cutter.run)
    walkers, found = Walkers(table, 1, cutter.run), []
    while not found and not walkers.finished:
        found = walkers.advance(optimum - pieces.floor, 0)
    assert found
    tree = _resolved(problem.tree, view, table.first, found[0])
    assert problem.evaluate(tree) == optimum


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
