"""Site-length cuts against every refinement of small instances."""

import json
import random
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.checker.cuts.blocks import Block
from phyloilp.checker.cuts.pieces import weigh_pieces
from phyloilp.checker.parsimony import Refinement
from phyloilp.checker.values import InvalidError
from phyloilp.parsimony.evidence.cuts import written
from phyloilp.parsimony.evidence.fitch import refinement_leaf
from phyloilp.parsimony.exact.cuts.bound import CutBound
from phyloilp.parsimony.exact.cuts.cutting import Cutter
from phyloilp.parsimony.exact.cuts.pieces import Pieces
from phyloilp.parsimony.exact.cuts.program import Cut
from phyloilp.parsimony.exact.cuts.proof import DENOMINATOR, Proof, exact_dual
from phyloilp.parsimony.exact.cuts.separation import Effort, Separator
from phyloilp.parsimony.exact.cuts.splits import Splitter
from phyloilp.runtime.descriptions import instance_data
from phyloilp.runtime.run import Run
from tests.helpers import generators, noise, random_matrix, random_tree, small_problem

fewer = settings(max_examples=20)


def run_on(problem, seed=0):
    run = Run(problem, time_limit=None, memory=2**30, workers=1, seed=seed, reduce=True)
    run.offer(problem.caterpillars())
    return run


def pieces_of(problem):
    return Pieces(problem.tree, problem.criterion.coding.sites, run_on(problem))


def small_star(rng):
    return pi.ParsimonyRefinement(random_matrix(rng, rng.randint(5, 7), rng.randint(4, 16), rng.choice([2, 3, 4, 6])))


def evolved(rng, taxa, sites, changes):
    """DNA in which each taxon is an earlier one with a few changes."""
    rows = [[0] * sites]
    while len(rows) < taxa:
        rows.append(list(rng.choice(rows)))
        for _ in range(changes):
            rows[-1][rng.randrange(sites)] = rng.choice([0, 1, 1, 1, 2])
    return rows


def evolved_refinement(rng):
    taxa = rng.randint(8, 20)
    return pi.ParsimonyRefinement(evolved(rng, taxa, 12, 2), random_tree(rng, taxa, 7))


def shortest(cells):
    """The length of the best tree on columns of state sets, by another exact method."""
    rows = [[{state for state in range(8) if cell >> state & 1} for cell in row] for row in cells.T.tolist()]
    return pi.solve(pi.ParsimonyRefinement(rows), "branch-and-bound", workers=1).objective


@given(generators)
def test_the_checker_finds_the_same_pieces(rng):
    taxa = rng.randint(4, 30)
    matrix = random_matrix(rng, taxa, 8, rng.choice([2, 3, 5])) if rng.random() < 0.5 else evolved(rng, taxa, 8, 1)
    problem = pi.ParsimonyRefinement(matrix, random_tree(rng, taxa, rng.randint(3, 6)))
    instance, pieces = Refinement(instance_data(problem), problem.name), pieces_of(problem)
    assert weigh_pieces(instance.tree, instance.sites) == (
        pieces.floor,
        dict(zip(pieces.pieces, pieces.weights, strict=True)),
    )
    assert pieces.floor == instance.witness({"kind": "own-lengths"})


@fewer
@given(generators)
def test_no_cut_exceeds_the_optimum_of_its_block(rng):
    problem = pi.ParsimonyRefinement(random_matrix(rng, rng.randint(5, 11), 12, rng.choice([2, 3, 4])))
    pieces, run = pieces_of(problem), run_on(problem, rng.randrange(100))
    separator = Separator(pieces, problem.tree, run)
    separator.follow(run.solution.tree, run.solution.checked.positions)
    effort = Effort(steps=60, temperature=0.5, penalty=0.1, allowance=3, repeats=1, nodes=rng.choice([0, 10, 1000]))
    for cut in separator.violated(separator.known * rng.uniform(0.3, 0.9), [], effort, 4):
        (view,) = pieces.views
        columns = [view.variables.tolist().index(variable) for variable in cut.variables]
        assert cut.length <= shortest(view.cells[columns])


def shown(problem, proof):
    """The bound that each tree of branches claims, with what the writer and the checker make of it."""
    instance = Refinement(instance_data(problem), problem.name)
    for goal, top in [(proof.length(proof.root.dual), proof.root), *proof.trees.values()]:
        least, evidence, _ = written(proof, top, goal, partial(refinement_leaf, instance, run_on(problem)))
        yield goal, least, instance.witness(json.loads(json.dumps(evidence)))


@fewer
@given(generators)
@pytest.mark.parametrize("make", [small_problem, small_star, evolved_refinement])
def test_no_bound_exceeds_the_optimum_and_the_checker_recounts_each(make, rng):
    problem = make(rng)
    optimum = pi.solve(problem, "reference" if make is small_problem else "frontier", workers=1).objective
    cuts = CutBound(problem, run_on(problem, rng.randrange(100)))
    with pytest.MonkeyPatch.context() as patch:  # With few cuts, the branches have work to do.
        patch.setattr("phyloilp.parsimony.exact.cuts.tactics.Tactic.chains", lambda *_: 2)
        patch.setattr("phyloilp.parsimony.exact.cuts.tactics.Tactics.all_open", True)
        patch.setattr("phyloilp.parsimony.exact.cuts.bound._BRANCHING_SHARE", 5)
        for _ in range(25):
            cuts.advance(0)
    for goal, least, checked in shown(problem, cuts.proof):
        assert goal <= least <= checked
        assert float(problem.criterion.unscaled(checked)) <= optimum


@fewer
@given(generators)
def test_the_checker_shows_a_block_s_optimum_and_no_more(rng):
    problem = pi.ParsimonyRefinement(random_matrix(rng, rng.randint(5, 9), 5, rng.choice([2, 3, 4])))
    pieces = pieces_of(problem)
    for view in pieces.views:
        cells, rows = view.cells, []
        for row in range(cells.shape[1]):
            rows += [row] * all((cells[:, row] & cells[:, other] == 0).any() for other in rows)
        block = Block([piece[0][1] for piece in pieces.pieces], view.neighbours[rows].tolist())
        optimum = shortest(cells[:, rows]) if len(rows) > 1 else 0
        if (np.bitwise_count(cells[:, rows]) == 1).all():
            block.require_length(optimum, [])
        with pytest.raises(InvalidError):
            block.require_length(optimum + 1, [rng.randrange(len(rows)) for _ in range(rng.randrange(3))])


def test_many_taxa_with_few_changes_are_proved_and_certified(tmp_path):
    problem = pi.ParsimonyRefinement(evolved(random.Random(1), 50, 90, 2))
    result = pi.solve(problem, workers=2, certificate=tmp_path / "certificate")
    found = pi.verify(tmp_path / "certificate", problem)
    assert (result.status, result.method, found.proves, found.evidence) == ("optimal", "cuts", "optimal", "cuts")
    assert result.objective > pieces_of(problem).floor


def test_a_run_that_uses_its_whole_limit_certifies_the_bound_of_its_cuts(monkeypatch, tmp_path):
    problem = pi.ParsimonyRefinement(noise(30, 40))
    advance = CutBound.advance

    def advance_and_stop(self, _):
        while self.proof.bound == self.proof.pieces.floor:
            advance(self, 0)
        self._run.stop("time")

    monkeypatch.setattr(CutBound, "advance", advance_and_stop)
    monkeypatch.setattr("phyloilp.parsimony.evidence.cuts.CutBound", None)  # No new search may help.
    monkeypatch.setattr("phyloilp.parsimony.evidence.cuts.ready", lambda *_: False)
    result = pi.solve(problem, "cuts", workers=1, certificate=tmp_path / "certificate")
    assert pieces_of(problem).floor < result.bound == pi.verify(tmp_path / "certificate", problem).bound


def test_saved_blocks_are_bounded_anew():
    problem = pi.ParsimonyRefinement(noise(12, 20))
    first, second = run_on(problem), run_on(problem, seed=1)
    first.saved = {}
    cuts = CutBound(problem, first)
    for _ in range(8):
        cuts.advance(0)
    cutter = Cutter(Proof(problem, pieces_of(problem)), second)
    cutter.restore([*json.loads(json.dumps(first.saved["cuts"])), [0, [10**6]], [99, [0]]])
    cutter.relax(cutter.proof.root, 10**6, passes=100)
    assert cutter.proof.bound >= cuts.proof.length(cuts.proof.root.dual) > cuts.proof.pieces.floor


def test_multipliers_that_overuse_a_site_are_lowered():
    first, second = Cut(0, (0, 1), 1, 3, (), (), 0), Cut(0, (1, 1, 2), 1, 4, (), (), 0)
    dual = exact_dual([1, 1, 1], {first: 1.25, second: 0.25}, {})
    assert dual.multipliers[first] + 2 * dual.multipliers[second] <= DENOMINATOR
    assert 0 < dual.value <= DENOMINATOR


@fewer
@given(generators)
def test_branching_on_splits_finds_the_optimum_or_stays_below_it(rng):
    taxa = rng.randint(8, 11)
    problem = pi.ParsimonyRefinement(evolved(rng, taxa, 14, 3), rng.choice([None, random_tree(rng, taxa, 9)]))
    optimum, run = pi.solve(problem, "branch-and-bound", workers=1).objective, run_on(problem, rng.randrange(100))
    proof = Proof(problem, pieces_of(problem))
    if proof.pieces.views:
        cutter = Cutter(proof, run)
        for _ in range(3):
            cutter.separate(cutter.relax(proof.root, run.objective, passes=3), 0)
        with pytest.MonkeyPatch.context() as patch:  # So that small trees have branches within branches.
            patch.setattr("phyloilp.parsimony.exact.cuts.splits._FEW_CHILDREN", 4)
            patch.setattr("phyloilp.parsimony.exact.cuts.splits._LEAST_LIFT", 0)
            patch.setattr("phyloilp.parsimony.exact.cuts.splits._FIRST_MARGIN", 2)
            list(Splitter(cutter, lambda: run.objective, 1).narrow(0.1))
    assert all(goal <= least <= checked <= optimum for goal, least, checked in shown(problem, proof))
