"""The methods that ``auto`` keeps for large parts, on small ones."""

import random
from itertools import product

import pytest
from hypothesis import given

import phyloilp as pi
from phyloilp.data.cells import bits
from phyloilp.graphs.bitsets import mask
from phyloilp.solve import new_run
from phyloilp.supertree import pairs
from phyloilp.supertree.build import InconsistentError, build
from phyloilp.supertree.conflicts import Oracle
from phyloilp.supertree.search import SupertreeParts
from phyloilp.supertree.skeleton import Skeleton
from tests.helpers import clusters, generators, random_tree
from tests.supertree.instances import clades_of, random_sources, restricted, shows


def parts_of(sources, reduce=True):
    problem = pi.MinimalSupertree(sources)
    return SupertreeParts(problem, new_run(problem, None, None, 1, 0, reduce))


def sparse_triplets(rng, taxa, count):
    truth = random_tree(rng, taxa, 2)
    return clades_of([restricted(truth, rng.sample(truth.taxa, 3)) for _ in range(count)])


def consistent(size, masks):
    try:
        build(size, [(bits(inside), bits(outside)) for inside, outside in masks])
    except InconsistentError:
        return False
    return True


def test_substitutes_conflict_in_every_combination():
    substituted = 0
    for rng in map(random.Random, range(150)):
        size, masks = rng.randint(5, 8), []
        for taxa in (rng.sample(range(size), rng.randint(3, 5)) for _ in range(25)):
            cut = rng.randint(2, len(taxa) - 1)
            masks.append((mask(taxa[:cut]), mask(taxa[cut:])))
        given = rng.randint(0, 3)
        if not consistent(size, masks[:given]):
            continue
        oracle = Oracle(size, masks, parts_of(["((a,b),c);"]).run, given=2**given - 1)
        for conflict in list(oracle.insert(range(given, len(masks)), len(masks)))[:4]:
            for choice in product(*map(bits, oracle.substitutes(conflict))):
                assert not consistent(size, masks[:given] + [masks[each] for each in choice])
                substituted += list(choice) != conflict
    assert substituted > 100


@given(generators)
def test_the_model_of_pairs_against_the_cluster_model(rng):
    taxa = rng.randint(8, 20)
    sources = sparse_triplets(rng, taxa, taxa) if rng.random() < 0.3 else random_sources(rng, taxa, most=14)
    optimum = pi.solve(pi.MinimalSupertree(sources), "maxsat", workers=1).objective
    with pytest.MonkeyPatch.context() as patch:
        if rng.random() < 0.5:
            patch.setattr(pairs.Pairs, "_probe", lambda _: 0)
        if rng.random() < 0.5:
            patch.setattr("phyloilp.supertree.closure.MOST_WORK", rng.choice([0, 5000]))
        search = parts_of(sources)
        for part in search.parts:
            pairs.solve(part)
    assert search.bound == search.nodes == search.run.objective == optimum


def test_moving_taxa_reaches_the_optimum_from_the_tree_of_build():
    saved = 0
    for seed in range(6):
        sources = sparse_triplets(random.Random(seed), 30, 45)
        optimum = pi.solve(pi.MinimalSupertree(sources), workers=1).objective
        search = parts_of(sources, reduce=False)
        saved += search.nodes - optimum
        Skeleton(search).walk(3000)
        assert search.nodes == search.run.objective == optimum
        assert all(shows(clusters(search.run.solution.tree), clade) for clade in sources)
    assert saved > 3
