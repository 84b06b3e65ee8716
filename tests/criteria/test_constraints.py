"""Required and forbidden clades and placing, for every criterion, against a pass over all trees."""

import json
import pickle
from random import Random

import pytest
from hypothesis import settings

import phyloilp as pi
from phyloilp.data.pruning import without
from phyloilp.data.refinement import has_root
from phyloilp.parsimony.constrained import forbidden, stages
from tests.criteria.definitions import nested, subtrees, taxa_of
from tests.criteria.hypotheses import OWN, SHAPES, every_hypothesis, hypothesis
from tests.criteria.kinds import KINDS

CONSTRAINED = SHAPES[1:]


@every_hypothesis(CONSTRAINED)
def test_the_optimum_is_proved_and_certified(kind, shape, seed, tmp_path):
    case, path = hypothesis(kind, shape, seed), None if kind == OWN else tmp_path / "certificate.json"
    result = pi.solve(problem := case.problem(), certificate=path, workers=1)
    assert (result.status, result.objective) == ("optimal", float(case.optimum))
    tree = result.solution.tree
    assert case.allows(tree)
    assert case.length(tree) == case.optimum
    if case.placed and has_root(case.tree):
        clades = [set(map(taxa_of, subtrees(nested(each)))) for each in (case.tree, without(tree, case.placed))]
        assert clades[0] <= clades[1]
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    assert "constraints" in result.to_dict()
    if path:
        found = pi.verify(path, problem)
        assert (found.valid, found.proves, found.objective) == (True, "optimal", result.objective), result.notes
        assert found.details["constraints"]
        assert json.loads(path.read_text())["version"] == 3
        assert not pi.verify(path, pi.ParsimonyRefinement(case.matrix, problem.tree)).valid


@every_hypothesis(("no-clade", "place", "all", "given"))
def test_all_trees_and_bremer_support(kind, shape, seed):
    case = hypothesis(kind, shape, seed)
    result = pi.solve(case.problem(max_trees=1000, support=True), workers=1)
    expected = set(map(case.edges, case.shortest))
    assert sorted(map(sorted, (map(sorted, case.edges(tree)) for tree in result.details["trees"]))) == sorted(
        sorted(map(sorted, edges)) for edges in expected
    )
    assert result.details["tree_count"] == len(expected)
    assert case.edges(result.details["consensus"]) == frozenset.intersection(*expected)
    tree = result.solution.tree
    found = {case.edge(tree.cluster(each.node)): (each.bremer, each.bound) for each in result.details["support"]}
    supports = {side: case.bremer(side) for side in case.edges(tree)}
    assert found == {side: (float(extra),) * 2 for side, extra in supports.items() if extra is not None}


@pytest.mark.parametrize("method", ["reference", "cpsat", "maxsat", "branch-and-bound", "cuts", "heuristic"])
@pytest.mark.parametrize("shape", ["no-clade", "all"])
def test_other_methods(method, shape):
    case = hypothesis("unordered", shape, 0, 6)
    result = pi.solve(case.problem(), method, workers=1)
    assert result.bound <= case.optimum == result.objective
    assert case.allows(result.solution.tree)
    assert method == "heuristic" or result.status == "optimal"


@every_hypothesis(("no-clades", "all"))
def test_the_tree_search_keeps_the_constraints(kind, shape, seed):
    case = hypothesis(kind, shape, seed)
    result = pi.solve(case.problem(), "heuristic:rounds=60", workers=1)
    assert result.bound <= float(case.optimum) == result.objective
    assert all(map(case.allows, [result.solution.tree, *result.details.get("tied_trees", ())]))


@every_hypothesis(("place", "all"))
def test_the_places_are_those_to_which_a_taxon_can_move_alone(kind, shape, seed):
    case = hypothesis(kind, shape, seed)
    result, backbone, known = pi.solve(case.problem(), workers=1), case.tree, case.taxa - case.placed
    assert {each.taxon for each in result.details["places"]} == case.placed

    def fits(place, taxon, tree):
        """The taxon is next to the place's clade, or in it and in none of its children."""
        taxa, edges = known | {taxon}, case.edges(tree, known | {taxon})

        def has(side):
            return case.edge(side, taxa) in edges or not 1 < len(side) <= len(taxa) - 2 + case.rooted

        clade = set(backbone.cluster(place.node))
        if place.within:
            return has(clade | {taxon}) and all(has(backbone.cluster(n)) for n in backbone.children[place.node])
        return has(clade) and has(clade | {taxon})

    for each in result.details["places"]:
        others = case.taxa - {each.taxon}
        trees = [tree for tree in case.shortest if case.edges(tree, others) == case.edges(result.solution.tree, others)]
        assert all(any(fits(place, each.taxon, tree) for place in each.places) for tree in trees)
        assert all(any(fits(place, each.taxon, tree) for tree in trees) for place in each.places)


@pytest.mark.parametrize("kind", ["unordered", "ordered", "dollo", "irreversible", "step-matrices"])
@pytest.mark.parametrize("seed", range(max(2, settings().max_examples // 80)))
def test_one_search_at_a_wide_polytomy_agrees_with_the_cases(kind, seed, monkeypatch):
    """The polytomy has resolved subtrees around it, and need not be the base."""
    rng = Random(seed)
    matrix = KINDS[kind].make(rng=rng, taxa=9, characters=8, states=3)[0]
    a, b, c, d, *others = rng.sample(matrix.taxa, 9)
    tree = [(a, b, ((c, d), *others)), ((a, b), (c, d), *others), (a, (b, (c, d, *others)))][seed % 3]
    best = pi.solve(pi.ParsimonyRefinement(matrix, tree), workers=1).solution
    no_clades = [best.tree.cluster(edge.node) for edge in rng.sample(best.new_edges, 1 + seed % 2)]
    problem, found = pi.ParsimonyRefinement(matrix, tree, no_clades=no_clades, max_trees=1), []
    monkeypatch.setattr(stages, "_search", lambda *_: None)  # So that they have to find the trees.
    for degree in (0, 99):
        monkeypatch.setattr(forbidden, "_LEAST_SEARCHED_DEGREE", degree)
        result = pi.solve(problem, workers=1)
        found.append((result.status, result.objective, result.details["tree_count"]))
    assert found[0] == found[1]
    assert found[0][0] == "optimal"
