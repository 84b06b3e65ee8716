"""The branch and bound that the checker replays."""

import json
import random

import pytest
from hypothesis import given

import phyloilp as pi
from phyloilp.checker.frontiers import Frontiers
from phyloilp.checker.parsimony import Refinement
from phyloilp.checker.replay import LETTERS, Replay
from phyloilp.checker.values import InvalidError
from phyloilp.generators.evolution import evolve
from phyloilp.parsimony.evidence import replay
from phyloilp.parsimony.evidence.frontiers import Recorder
from phyloilp.runtime.descriptions import instance_data
from tests.certificates.test_certificates import accepted, certified, fewer
from tests.helpers import count_refinements, generators, new_run, noise, random_tree


def instance(rng):
    """With missing and ambiguous cells, weights of both kinds, chains of nodes, and several polytomies."""
    while count_refinements(tree := random_tree(rng, rng.randint(4, 10), rng.randint(4, 6))) > 320:
        pass
    tree, width = pi.Tree(f"({tree.to_newick()[:-1]});") if rng.random() < 0.2 else tree, rng.randint(1, 12)
    cells = rng.choice([(0, 1), (0, 1, 2, 3, 4), (0, 0, 1, 2, 3, None, None, {0, 1}, {1, 2, 3})])
    rows = {name: rng.choices(cells, k=width) if place else [0] * width for place, name in enumerate(tree.taxa)}
    weights = rng.choices(rng.choice([[1], [2, 4], [1, 0.5, 3], [7, 100, 1013]]), k=width)
    return pi.ParsimonyRefinement(pi.Matrix(rows, weights=weights), tree)


@fewer
@given(generators)
def test_in_any_order_a_search_reaches_the_optimum_and_no_more(rng):
    problem = instance(rng)
    checked = Refinement(instance_data(problem), problem.name)
    optimum, tree = round(pi.solve(problem, "reference").objective * checked.scale), checked.tree
    hung = tree.hung_from(rng.choice([node for node, below in enumerate(tree.children) if len(below) > 1]))
    frontiers = Frontiers(hung, checked.sites, set())
    recorder = Recorder(frontiers, new_run())
    search = Replay(frontiers.below_root(recorder.choose), list(checked.sites.values()), 0)
    first = rng.sample(range(search.size), 2)
    search.search(optimum, search.starts(*first), lambda costs, _: rng.choice(list(costs)))
    with pytest.raises(InvalidError, match="a tree is shorter"):
        search.search(optimum + 1, search.starts(*first), lambda costs, _: rng.choice(list(costs)))


def searched(problem):
    """The optimum, and a certificate of the best bound that a search gives."""
    data, optimum = instance_data(problem), pi.solve(problem, "branch-and-bound").objective
    checked = Refinement(data, problem.name)
    *_, (bound, evidence) = replay.attempts(checked.tree, checked.sites, 0, optimum, new_run())
    claims = {"proves": "bound", "solution": None, "objective": None, "bound": bound, "evidence": evidence}
    document = json.loads(json.dumps({"problem": problem.name, "instance": data, **claims}))
    assert accepted(document)
    return optimum, document


def altered(document, **evidence):
    return document | {"evidence": document["evidence"] | evidence}


def test_a_saturated_star_is_certified(tmp_path):
    _, document = certified(pi.ParsimonyRefinement(noise(8, 30)), tmp_path, method="branch-and-bound")
    assert (document["proves"], document["evidence"]["kind"], document["version"]) == ("optimal", "search", 2)
    assert accepted(document)


def test_no_altered_search_is_accepted():
    optimum, document = searched(pi.ParsimonyRefinement(noise(8, 20)))
    items = document["evidence"]["items"]
    assert document["bound"] == optimum
    for other in (items[:-1], items + "a", items[0] + items, items[:2] + "Z" + items[3:], "?" + items[1:], ""):
        assert not accepted(altered(document, items=other))
    for other in (items, "".join(random.Random(0).choices(LETTERS[:8], k=len(items)))):
        assert not accepted(altered(document, length=optimum + 1, items=other) | {"bound": optimum + 1})


def test_a_search_that_is_out_of_reach_gives_a_lower_bound(monkeypatch):
    monkeypatch.setattr(replay, "MOST_STEPS", 10_000)
    monkeypatch.setattr(replay, "_LESSER_STEPS", 10_000)
    optimum, document = searched(pi.ParsimonyRefinement(noise(9, 40)))
    assert 0.8 * optimum < document["bound"] < optimum


def among_others():
    rows, _ = evolve(18, 100, 3, 1, 0.05, "ACGT")
    names = list(rows)
    return pi.ParsimonyRefinement(rows, pi.Tree([names[:3], names[3:6], *names[6:]]))


def test_a_polytomy_too_wide_for_frontiers_is_certified_among_others():
    optimum, document = searched(among_others())
    frontiers = document["evidence"]["frontiers"]
    assert (document["bound"], max(map(len, frontiers)) > 1) == (optimum, True)
    for place, frontier in enumerate(frontiers):
        assert not accepted(altered(document, frontiers=[*frontiers[:place], frontier[:-1], *frontiers[place + 1 :]]))
