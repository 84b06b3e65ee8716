"""Every method that a problem lists, against a pass over all trees. A new method is picked up with no change here."""

from contextlib import contextmanager, nullcontext
from random import Random

import pytest

import phyloilp as pi
from tests import helpers
from tests.criteria.kinds import KINDS, NARROW, ON_WORDS, SMALL, TINY, every_instance, instance, seeds
from tests.parsimony.sankoff import instances as sankoff


def every_method(exact):
    pairs = [(kind, each) for kind in KINDS for each in pi.methods(instance(kind, 0).problem) if each.exact == exact]
    pairs = [(kind, each) for kind, each in pairs if kind != "implied-continuous" or "compact" not in each.name]
    pairs = [(kind, each) for kind, each in pairs if each.name != "arborescence" or kind == "irreversible"]
    return pytest.mark.parametrize(("kind", "method"), pairs, ids=lambda value: getattr(value, "name", value))


@contextmanager
def unaided(kind, method, rng):
    """With a poor first tree or none, and no bound, nothing can hide a method's own mistakes."""
    patches = helpers.unaided() if "bit-parallel" in KINDS[kind].traits else sankoff.unaided(rng)
    with patches, pytest.MonkeyPatch.context() as patch:
        if method.name == "auto":  # It shares out the time by the gap.
            patch.setattr(pi.ParsimonyRefinement, "start", lambda self, run: run.offer(self.caterpillars()))
        yield


def size_and_share(kind, method):
    """How large the instances of a method are, and how many it gets."""
    by_dense_form = "sparse" in KINDS[kind].traits and method.name != "auto"  # Only the way there and back is new.
    if method.family == "mip" or (by_dense_form and method.name in ON_WORDS):
        return TINY, 1 / 6
    if method.name in ON_WORDS:
        return TINY, 1 / 3
    if method.family in ("cpsat", "maxsat") and "cost-tables" in KINDS[kind].traits:
        return NARROW, 1 / 3
    if method.family in ("cpsat", "maxsat") and kind in ("implied", "continuous"):
        return SMALL, 1 / 3
    return SMALL, 1 / 6 if by_dense_form else 1 / 3 if method.family == "reference" else 1


def assert_optimal(case, result):
    optimum = float(case.optimum)
    assert (result.status, result.objective, result.bound) == ("optimal", optimum, optimum)
    assert case.length(result.solution.tree) == case.optimum
    assert case.edges(case.problem.tree) <= case.edges(result.solution.tree)


@every_method(exact=True)
def test_an_exact_method_proves_the_optimum(kind, method):
    size, share = size_and_share(kind, method)
    for seed in seeds(kind, share):
        case, rng = instance(kind, seed, size), Random(seed)
        needs_aid = method.name == "cuts" or len(case.problem.tree.taxa) == 1  # Cuts only bound.
        for reduce in (True, False):
            aided = needs_aid or reduce == bool(seed % 2)
            options = {"reduce": reduce, "workers": rng.randint(1, 2), "seed": rng.randrange(100)}
            print(f"instance {seed}, {aided=}, {options}")
            with nullcontext() if aided else unaided(kind, method, rng):
                result = pi.solve(case.problem, method.name, **options)
            assert_optimal(case, result)
            tree = result.solution.tree
            assert len(case.edges(tree)) == max(0, len(tree.taxa) - 3 + case.rooted), "the tree is not binary"
            assert not case.rooted or helpers.clusters(case.problem.tree) <= helpers.clusters(tree)


def assert_encloses_the_optimum(case, result):
    assert result.bound <= float(case.optimum) <= result.objective == float(case.length(result.solution.tree))
    assert case.edges(case.problem.tree) <= case.edges(result.solution.tree)
    assert (result.status == "optimal") == (result.bound == result.objective)


@every_method(exact=False)
def test_an_inexact_method_and_its_bound_enclose_the_optimum(kind, method):
    for seed in seeds(kind, 1 if method.name == "heuristic" and "cost-tables" not in KINDS[kind].traits else 1 / 3):
        print(f"instance {seed}")
        case = instance(kind, seed)
        result = pi.solve(case.problem, method.name, workers=1, reduce=bool((seed + 1) % 3))
        assert_encloses_the_optimum(case, result)
        if "cost-tables" in KINDS[kind].traits:
            assert result.objective == float(case.optimum)


@every_instance()
def test_with_no_time_there_is_a_tree_and_a_bound(kind, seed):
    case = instance(kind, seed)
    assert_encloses_the_optimum(case, pi.solve(case.problem, time_limit=0))
    assert case.problem.criterion.quick_bound() <= case.optimum


def some_method(case, rng):
    names = {"auto", "branch-and-bound", "frontier", "relaxation", "directed-cuts", "maxsat-table", "reference"}
    return rng.choice(["auto", *(each.name for each in pi.methods(case.problem) if each.exact and each.name in names)])


@every_instance(0.5)
def test_a_start_is_kept_until_a_shorter_tree_is_found(kind, seed):
    case, rng = instance(kind, seed), Random(seed)
    start, best = case.some_refinement(rng), pi.Tree(min(case.lengths, key=case.lengths.get))
    result = pi.solve(case.problem, some_method(case, rng), start=start, workers=1)
    assert_optimal(case, result)
    assert result.statistics["start_objective"] == float(case.length(case.as_scored(start)))
    assert pi.solve(case.problem, start=best, time_limit=0).objective == float(case.optimum)
    assert pi.solve(case.problem, "heuristic", start=best, workers=1).objective == float(case.optimum)


@every_instance()
def test_all_optimal_trees_their_consensus_and_bremer_support(kind, seed, monkeypatch):
    case, rng = instance(kind, seed), Random(seed)
    lengths = {case.edges(tree): length for tree, length in case.lengths.items()}
    best = {edges for edges, length in lengths.items() if length == case.optimum}
    cap, support = rng.choice([1, 3, 20, 1000, 1000]), rng.random() < 0.75
    monkeypatch.setattr("phyloilp.parsimony.exact.sankoff.surroundings._QUICK_DEGREE", rng.choice([3, 6]))
    monkeypatch.setattr("phyloilp.parsimony.exact.arborescence.subsets.MOST_ROWS", rng.choice([0, 8, 16]))
    problem = case.refinement(max_trees=cap, support=support)
    result = pi.solve(problem, some_method(case, rng), reduce=rng.random() < 0.7, workers=rng.randint(1, 2))
    assert_optimal(case, result)

    listed, count = [case.edges(tree) for tree in result.details["trees"]], result.details["tree_count"]
    assert len(set(listed)) == len(listed) == min(cap, len(best))
    assert set(listed) <= best
    assert count == len(best) or (count is None and len(best) > cap)
    assert case.edges(result.details["consensus"]) == frozenset.intersection(*best)

    tree, supports = result.solution.tree, result.details.get("support", ())
    assert [each.node for each in supports] == [edge.node for edge in result.solution.new_edges if support]
    for each in supports:
        edge = case.edge(tree.cluster(each.node))
        shortest = min(length for edges, length in lengths.items() if edge not in edges)
        assert each.bremer == each.bound == float(shortest - case.optimum)
