"""The facts that the methods' proofs rest on, each against enumeration."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from pysat.solvers import Solver

import phyloilp as pi
from phyloilp.parsimony.compiled import bit_layout as packing
from phyloilp.parsimony.compiled import frontier_kernels as kernels
from phyloilp.parsimony.criteria.fitch.sets import Fitch
from phyloilp.parsimony.criteria.fitch.site_bound import relaxed_join
from phyloilp.parsimony.exact.frontier import search as frontier
from phyloilp.parsimony.models.compact import Shape
from phyloilp.parsimony.models.table.resolutions import all_resolutions, fitch_table
from phyloilp.solvers.cnf import Formula
from phyloilp.solvers.model import Model
from tests.helpers import generators, random_matrix, random_tree, small_problem


def as_clusters(merges):
    sets = [frozenset([item]) for item in range(len(merges) + 1)]
    for left, right in merges:
        sets.append(sets[left] | sets[right])
    return frozenset(sets)


def outcomes(choices):
    """Steps and root sets of every rooted tree, for every choice of one set for each item."""
    return fitch_table(all_resolutions(len(choices)), np.array(list(product(*choices)), np.uint8).T, lambda: None)


@pytest.mark.parametrize("children", range(2, 8))
def test_the_table_lists_each_rooted_tree_once(children):
    trees = [as_clusters(merges) for merges in all_resolutions(children).tolist()]
    assert len(set(trees)) == len(trees) == math.prod(range(1, 2 * children - 2, 2))
    assert all(frozenset(range(children)) in tree and len(tree) == 2 * children - 1 for tree in trees)


@pytest.mark.parametrize("children", range(2, 7))
def test_the_compact_model_has_one_solution_for_each_tree(children):
    problem = pi.ParsimonyRefinement({"a": "A"})
    model = Model(pi.Run(problem, time_limit=None, memory=2**30, workers=1, seed=0, reduce=True))
    shape, trees = Shape(model, children, refine=True), []
    with Solver(bootstrap_with=list(Formula(model).clauses())) as solver:
        while solver.solve():
            true = set(solver.get_model())
            trees.append(as_clusters(shape.decode(true.__contains__)))
            solver.add_clause([-literal for choices in shape.parent for literal in choices.values() if literal in true])
    assert len(trees) == len(set(trees))
    assert set(trees) == {as_clusters(merges) for merges in all_resolutions(children).tolist()}


@given(generators)
def test_intervals_enclose_every_fitch_set_and_inert_sites_are_inert(rng):
    items, fitch = rng.randint(2, 5), Fitch(4, np.ones(64, dtype=np.int64))
    may = np.array([[rng.choice([1, 1, 1, 1, 2, 4, 8, rng.randint(1, 15)]) for _ in range(64)] for _ in range(items)])
    must = np.array(
        [
            [m if m.bit_count() == 1 or rng.random() < 0.4 else m & rng.randrange(16) for m in row]
            for row in may.tolist()
        ]
    )
    planes = [fitch.planes(fitch.vectors(masks)) for masks in (may, must)]
    enclosed = frontier._enclose(list(zip(*planes, strict=True)))
    root_may, root_must = fitch.masks([int.from_bytes(side.tobytes(), "little") for side in enclosed])
    live = int(kernels.live_sites(*planes)[0])
    for site in range(64):
        bounds = zip(may[:, site], must[:, site], strict=True)
        choices = [[s for s in range(1, 16) if s & most == s and s & least == least] for most, least in bounds]
        if math.prod(map(len, choices)) > 500:
            continue
        steps, sets = outcomes(choices)
        assert not (sets & ~root_may[site]).any()
        assert not (root_must[site] & ~sets).any()
        if not live >> site & 1:  # The last item is the outside, which alone may change the length.
            by_outside = steps.reshape(-1, len(choices[-1]))
            assert (by_outside == by_outside[0]).all()


@given(generators)
def test_the_relaxed_join_flatters_every_resolution(rng):
    children = [rng.choice([1, 2, 4, 8, 16, rng.randint(1, 31), rng.randint(1, 31)]) for _ in range(rng.randint(2, 6))]
    fitch = Fitch(5, np.ones(1, dtype=np.int64))
    vector, cost = relaxed_join(fitch, fitch.vectors(np.array(children)[:, None]))
    relaxed = int(fitch.masks([vector])[0, 0])
    steps, sets = outcomes([[child] for child in children])
    for state in range(5):
        assert cost + (not relaxed >> state & 1) <= (steps + (sets >> state & 1 == 0)).min()


@given(generators)
def test_bounds_during_the_frontier_search_are_valid(rng):
    taxa = rng.randint(10, 40)
    larger = pi.ParsimonyRefinement(random_matrix(rng, taxa, 20, 4), random_tree(rng, taxa, 5))
    for problem, judge in ((small_problem(rng, 50), "reference"), (larger, "frontier")):
        optimum, bounds = pi.solve(problem, judge).objective, []
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(frontier, "_SLOW_DEGREE", 0)
            patch.setattr(pi.Run, "prove", lambda _, bound, bounds=bounds: bounds.append(float(bound)))
            pi.solve(problem, "frontier")
        assert len(bounds) > 3
        assert max(bounds) == optimum


@given(generators)
def test_packed_bits_pay_each_site_its_weight(rng):
    top = rng.choice([1, 3, 50, 10**9])
    weights = np.array([rng.randint(0, top) * 3 for _ in range(rng.randint(1, 300))])
    sites, word_weights = packing.layout(np.arange(len(weights)), weights)
    paid = np.zeros(len(weights) + 1, dtype=np.int64)
    np.add.at(paid, sites, np.repeat(word_weights, 64))
    assert paid[:-1].tolist() == weights.tolist()
