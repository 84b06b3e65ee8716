"""Lengths, ancestors and new edges, under every criterion."""

from random import Random

import pytest

import phyloilp as pi
from phyloilp.parsimony.references.enumeration import refinements
from tests.criteria.definitions import nested, rerooted
from tests.criteria.kinds import LARGE, every_instance, instance
from tests.helpers import clusters


@every_instance(2)
def test_the_score_its_steps_and_its_ancestors(kind, seed, monkeypatch):
    if seed % 2:  # As for a large matrix.
        monkeypatch.setattr("phyloilp.parsimony.criteria.sankoff.criterion._MOST_CELLS_AT_ONCE", 0)
    case = instance(kind, seed, LARGE)
    matrix, tree = case.problem.matrix, case.problem.tree
    problem, length = pi.ParsimonyScore(matrix, tree), case.length(tree)
    for method in ("steps" if "relaxable" in problem.criterion.traits else "reference", "auto"):
        result = pi.solve(problem, method)
        assert (result.status, result.objective, result.bound) == ("optimal", float(length), float(length))
    case.assert_states_explain_the_length(result.solution)

    rows = [matrix.taxa.index(name) for name in tree.taxa]
    steps = problem.criterion.steps(tree, rows)
    for character, own in zip(case.characters, steps, strict=True):
        assert own == character.steps(nested(tree)) or own == character.weight == 0
    assert problem.criterion.total(steps) == problem.criterion.length(tree, rows) == problem.evaluate(tree) == length
    assert case.rooted or case.length(rerooted(nested(tree), Random(seed))) == length


@every_instance(0.5)
def test_every_method_scores_on_its_own(kind, seed, monkeypatch):
    case = instance(kind, seed)
    problem, length = pi.ParsimonyScore(case.problem.matrix, case.problem.tree), float(case.length(case.problem.tree))
    if len(problem.tree.taxa) > 1:  # Otherwise the methods leave it to the problem.
        monkeypatch.setattr(pi.ParsimonyScore, "start", lambda self, run: run.offer(self.tree))
    for method in pi.methods(problem):
        left_to_start = method.family == "auto" and "sparse" in problem.criterion.traits
        if not left_to_start and (method.family != "mip" or seed % 3 == 0):
            result = pi.solve(problem, method.name, workers=1)
            assert (result.status, result.objective, result.bound) == ("optimal", length, length), method.name


@every_instance(0.5)
def test_the_reference_tries_every_binary_refinement_once(kind, seed):
    case = instance(kind, seed)
    listed = [case.edges(tree) for tree in refinements(case.problem.tree, case.rooted)]
    assert len(listed) == len(case.trees)
    assert set(listed) == set(map(case.edges, case.trees))


@every_instance(2)
def test_a_refinement_with_its_ancestors_and_the_support_of_its_edges(kind, seed):
    case, rng = instance(kind, seed), Random(seed)
    for tree in (case.some_refinement(rng), pi.solve(case.problem, workers=1).solution.tree):
        solution, length = case.problem.as_solution(tree), case.length(case.as_scored(tree))
        assert case.problem.evaluate(tree) == length
        case.assert_states_explain_the_length(solution)
        fewer = solution.supported()
        assert case.length(fewer.tree) == length
        assert case.edges(case.problem.tree) <= case.edges(fewer.tree) <= case.edges(case.as_scored(tree))
        assert all(case.length(nested(fewer.tree, {edge.node})) != length for edge in fewer.new_edges)
        for each in (solution, fewer):
            new = {case.edge(each.tree.cluster(edge.node)) for edge in each.new_edges}
            assert new == case.edges(each.tree) - case.edges(case.problem.tree)
            for edge in each.new_edges:
                assert edge.support == float(max(0, case.length(nested(each.tree, {edge.node})) - length))


def splits_of_neighbours(case, node):
    """The edges that a node of the given tree could get, by the bits of the neighbours on one side."""
    given = case.problem.tree
    sides = [set(given.cluster(child)) for child in given.children[node]]
    has_parent = case.rooted or len(given.cluster(node)) < len(given.taxa)
    count = max(0, len(sides) + has_parent - 1)  # The last neighbour is on the other side.
    return {
        bits: case.edge({name for place in range(count) if bits >> place & 1 for name in sides[place]})
        for bits in range(2**count)
        if 1 < bits.bit_count() < count
    }


@every_instance()
def test_the_new_splits_of_each_polytomy(kind, seed):
    case, rng = instance(kind, seed), Random(seed)
    possible = [splits_of_neighbours(case, node) for node in range(len(case.problem.tree.children))]
    for _ in range(6):
        tree = case.as_scored(case.some_refinement(rng))
        solution, edges = case.problem.as_solution(tree), case.edges(tree)
        found = {(at, bits): below for at, own in solution.new_splits().items() for bits, below in own.items()}
        expected = {(at, bits): edge for at, own in enumerate(possible) for bits, edge in own.items() if edge in edges}
        assert {key: case.edge(tree.cluster(below)) for key, below in found.items()} == expected
        assert set(found.values()) <= {edge.node for edge in solution.new_edges}


@every_instance()
def test_only_refinements_are_accepted(kind, seed):
    case, rng = instance(kind, seed), Random(seed)
    for _ in range(4):
        tree = nested(case.some_refinement(rng))
        first, second = rng.choices(case.problem.tree.taxa, k=2)
        swapped = pi.Tree(rerooted(renamed(tree, {first: second, second: first}), rng))
        shape = clusters if case.keeps_root else case.edges
        if shape(case.problem.tree) <= shape(swapped):
            assert case.problem.evaluate(swapped) == case.length(case.as_scored(swapped))
        else:
            with pytest.raises(pi.WrongAnswerError, match="lacks the given tree's edge"):
                case.problem.evaluate(swapped)


def renamed(tree, names):
    return names.get(tree, tree) if isinstance(tree, str) else tuple(renamed(child, names) for child in tree)
