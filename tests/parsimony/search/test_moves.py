"""The passes, whose incremental scores are compared with full ones by the references."""

import math
from fractions import Fraction
from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.parsimony.reduced_run import ReducedRun
from phyloilp.parsimony.search.space import FitchSpace, space_of
from phyloilp.solve import new_run
from tests.criteria.convex_steps import ConvexSteps
from tests.helpers import generators, noise, random_matrix, random_tree, reference_length, splits
from tests.parsimony.sankoff.instances import typed_matrix

fewer = settings(max_examples=settings().max_examples // 4)


def space_with_choices(rng, matrix, most_taxa=14, star=False):
    """``matrix`` makes one for a number of taxa."""
    while True:
        taxa = rng.randint(5, most_taxa)
        tree = None if star or rng.random() < 0.3 else random_tree(rng, taxa, rng.randint(3, 9))
        problem = pi.ParsimonyRefinement(matrix(taxa), tree)
        run = new_run(problem, None, None, 1, 0, not star and rng.random() < 0.5)
        is_plain = "bit-parallel" in problem.criterion_traits
        space = FitchSpace(problem, ReducedRun(problem, run).reduced) if is_plain else space_of(problem, run.check)
        if space.backbone.degrees:
            return space


def begun(space, compiled=True, seed=0, slack=math.inf):
    moves = space.costing(compiled).moves(None)
    moves.seed(np.random.default_rng(seed))
    moves.reach(slack, slack)
    moves.load(space.links(space.problem.tree))
    return moves


def tree_of(space, found):
    return space.tree(space.backbone.merges(found.links))


def course(moves, step, seed):
    """The trees after each kind of pass. A hot drift makes nearly any move that it has scored."""
    trees, generator = [moves.found], np.random.default_rng(seed)
    for change in (
        partial(moves.drift, 1, 1000 * step),
        moves.add,
        partial(moves.drift, 2, step),
        partial(moves.sectors, 4, 2 + seed % 9),
        partial(moves.ratchet, generator, 0.4),
        moves.descend,
        lambda: moves.fuse(sorted(trees, key=lambda found: found.cost)),
        partial(moves.drift, 1, 1000 * step),
    ):
        change()
        trees.append(moves.found)
    return trees


def assert_costs_are_lengths(space, rng, length):
    costing = space.costing(True)
    trees = course(begun(space, True, rng.randrange(99), rng.choice([0, 3, math.inf])), costing.step, rng.randrange(99))
    assert costing.exact
    assert len({length(tree_of(space, found)) - found.cost * costing.unit for found in trees}) == 1


def by_reference(space, tree):
    assert space.problem.checked(tree)
    return Fraction(reference_length(space.problem.matrix, tree)).limit_denominator(1000)


@fewer
@given(generators)
def test_costs_are_lengths_under_fitch(rng):
    space = space_with_choices(rng, lambda taxa: random_matrix(rng, taxa, 12, rng.choice([2, 3, 4, 9])))
    if space.costing(True).exact:
        assert_costs_are_lengths(space, rng, partial(by_reference, space))


@settings(max_examples=settings().max_examples // 2)
@given(generators)
def test_costs_are_lengths_under_any_types(rng):
    space = space_with_choices(rng, lambda taxa: typed_matrix(rng, taxa, rng.choice([3, 10])))
    assert_costs_are_lengths(space, rng, partial(by_reference, space))


@settings(max_examples=settings().max_examples // 8)
@given(generators)
def test_costs_are_lengths_with_many_blocks(rng):
    many = partial(typed_matrix, rng, characters=90) if rng.random() < 0.5 else None
    space = space_with_choices(rng, many or partial(random_matrix, rng, characters=900, states=5), most_taxa=30)
    if space.costing(True).exact:
        assert_costs_are_lengths(space, rng, space.problem.evaluate)


@fewer
@given(generators)
def test_python_makes_the_same_moves_as_the_kernel(rng):
    characters, seed, slack = rng.choice([10, 300]), rng.randrange(99), rng.choice([1, math.inf])
    space = space_with_choices(rng, lambda taxa: random_matrix(rng, taxa, characters, 4))
    plain, compiled = (
        course(begun(space, each, seed, slack), space.costing(each).step, seed) for each in (False, True)
    )
    assert [(cost, links.tolist()) for cost, links in plain] == [(cost, links.tolist()) for cost, links in compiled]


@pytest.mark.parametrize("traits", [{"monotone"}, {"monotone", "rooted"}])
def test_the_costs_of_a_criterion_of_ones_own_are_its_rounded_lengths(traits):
    criterion = type("Own", (ConvexSteps,), {"traits": traits})()
    problem = pi.ParsimonyRefinement(noise(7, 6), "(t1,t2,(t3,t4,t5),t6,t7);", criterion=criterion)
    space = space_of(problem, lambda: None)
    costing = space.costing(False)
    for found in course(begun(space, False), costing.step, 3):
        assert found.cost == round(problem.evaluate(tree_of(space, found)) / costing.unit)


def rootings(tree):
    """A binary tree of nested pairs, rooted on each of its edges."""
    found, pending = [tree], [] if isinstance(tree, str) else [tree, tree[::-1]]
    for part, rest in pending:
        if not isinstance(part, str):
            found += (new := [(part[0], (part[1], rest)), (part[1], (part[0], rest))])
            pending += new
    return found


def without(tree, leaf):
    return next(b if a == leaf else a for a, b in rootings(tree) if leaf in (a, b))


def nested(tree, node=0):
    parts = [nested(tree, child) for child in tree.children[node]] or [tree.labels[node]]
    return parts[0] if len(parts) == 1 else (parts[0], parts[1] if len(parts) == 2 else tuple(parts[1:]))


@settings(max_examples=settings().max_examples // 8)
@given(generators)
def test_no_bisection_shortens_the_tree_that_a_full_descent_ends_with(rng):
    """The weights make ties rare, so that the last sweep leaves the tree as it is."""

    def matrix(taxa):
        types = [rng.choice(kinds) for _ in range(30)]
        rows = [[rng.randrange(3) for _ in types] for _ in range(taxa)]
        return pi.Matrix(rows, types=types, weights=[rng.randint(1000, 9000) for _ in types])

    kinds = rng.choice([["unordered"], ["unordered", "irreversible"]])
    space = space_with_choices(rng, matrix, most_taxa=8, star=True)
    (moves := begun(space)).descend()
    problem, rooted = space.problem, space.rooted
    whole = nested(tree := tree_of(space, moves.found))
    cuts = rootings((whole, "root") if rooted else whole)
    others = {each for one, other in cuts for each in product(rootings(one), rootings(other))}
    trees = (pi.Tree(without(each, "root") if rooted else each) for each in others)
    assert min(map(problem.evaluate, trees)) == problem.evaluate(tree)


def test_fusing_takes_the_better_half_of_each_tree():
    groups = ["ab", "cd", "ef", "gh", "abcd"] * 2
    problem = pi.ParsimonyRefinement({taxon: [int(taxon in group) for group in groups] for taxon in "abcdefgh"})
    space, trees = FitchSpace(problem, ReducedRun(problem, new_run(problem, None, None, 1, 0, False)).reduced), []
    moves = begun(space)
    for text in ("(((a,b),(c,d)),((e,g),(f,h)));", "(((a,c),(b,d)),((e,f),(g,h)));"):
        moves.load(space.links(pi.Tree(text)))
        trees.append(moves.found)
    moves.fuse(trees)
    assert splits(tree_of(space, moves.found)) == splits(pi.Tree("(((a,b),(c,d)),((e,f),(g,h)));"))


@fewer
@given(generators)
def test_fusing_uses_only_the_splits_of_its_trees_however_many_they_are(rng):
    space, trees = space_with_choices(rng, lambda taxa: random_matrix(rng, taxa, 20, 4), most_taxa=25), []
    moves = begun(space)
    for _ in range(rng.choice([1, 2, 30])):
        moves.drift(1, 10**6)
        trees.append(moves.found)
    moves.fuse(trees)
    assert splits(tree_of(space, moves.found)) <= set().union(*(splits(tree_of(space, each)) for each in trees))


def test_a_stopped_pass_leaves_a_whole_tree():
    problem = pi.ParsimonyRefinement(noise(30, 20))
    space = FitchSpace(problem, ReducedRun(problem, new_run(problem, None, None, 1, 0, True)).reduced)
    (moves := begun(space)).stop()
    for found in course(moves, 1, 0):
        assert problem.evaluate(tree_of(space, found)) == found.cost + space.constant
    assert moves.count_tried() == 0
