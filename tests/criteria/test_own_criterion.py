"""A criterion that is defined outside the package gets all that is written on ``Criterion``."""

import ast
import pickle
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given, settings

import phyloilp as pi
from phyloilp.parsimony.references.enumeration import refinements
from tests.conftest import ROOT
from tests.criteria import convex_steps
from tests.criteria.convex_steps import ConvexSteps
from tests.helpers import generators, noise, reference_length, small_problem, splits

ROWS = {"a": "AAAC", "b": "AACA", "c": "ACAA", "d": "CCCA", "e": "CCAC", "f": "CACC"}


class Unassuming(ConvexSteps):
    traits = frozenset()


class NoCherries(ConvexSteps):
    """Each pair of sister taxa costs half a step, so a further taxon can shorten a tree, and the root matters."""

    traits = frozenset({"rooted"})

    def length(self, tree, rows):
        leaves = [sum(not tree.children[child] for child in below) for below in tree.children]
        return super().length(tree, rows) + Fraction(sum(count * (count - 1) // 2 for count in leaves), 2)


def squared_length(matrix, tree):
    alone = ([int(other == own) for other in matrix.characters] for own in matrix.characters)
    steps = (reference_length(pi.Matrix(matrix, weights=weights), tree) for weights in alone)
    return sum(weight * own**2 for weight, own in zip(matrix.weights, steps, strict=True))


def test_the_example_uses_public_names_alone():
    nodes = list(ast.walk(ast.parse(source := Path(convex_steps.__file__).read_text())))
    used = {n.attr for n in nodes if isinstance(n, ast.Attribute) and getattr(n.value, "id", "") == "pi"}
    assert {"Criterion", "Reconstruction"} <= used <= set(pi.__all__)
    assert [n.module for n in nodes if isinstance(n, ast.ImportFrom) and "phyloilp" in n.module] == []
    assert source.partition('"""\n\n')[2] in (ROOT / "docs/adding-a-criterion.md").read_text()
    assert source.count("\n") <= 100


@settings(max_examples=settings().max_examples // 8)
@given(generators)
def test_a_tree_is_scored_by_the_criterion(rng):
    plain = small_problem(rng)
    result = pi.solve(pi.ParsimonyScore(plain.matrix, plain.tree, criterion=ConvexSteps()))
    assert (result.status, result.to_dict()["criterion"]) == ("optimal", "ConvexSteps")
    assert result.problem.evaluate(result.solution) == squared_length(plain.matrix, plain.tree)
    assert sum(result.solution.changes) == pytest.approx(reference_length(plain.matrix, plain.tree))


@pytest.mark.parametrize("kind", [ConvexSteps, Unassuming, NoCherries])
@settings(max_examples=settings().max_examples // 5)
@given(generators)
def test_methods_and_other_trees_agree_with_a_pass_over_all_trees(kind, rng):
    plain = small_problem(rng, most_refinements=20)
    problem = pi.ParsimonyRefinement(plain.matrix, plain.tree, criterion=kind(), max_trees=1000, support=True)
    rooted = "rooted" in kind.traits

    def edges(tree):
        return frozenset(map(frozenset, map(tree.cluster, range(len(tree.children)))) if rooted else splits(tree))

    lengths = {edges(tree): problem.evaluate(tree) for tree in refinements(problem.tree, rooted)}
    optimal = {own for own, length in lengths.items() if length == min(lengths.values())}
    result = pi.solve(problem, rng.choice([method.name for method in pi.methods(problem) if method.exact]))
    assert (result.status, problem.evaluate(result.solution)) == ("optimal", min(lengths.values()))
    assert ({*map(edges, result.details["trees"])}, result.details["tree_count"]) == (optimal, len(optimal))
    assert edges(result.details["consensus"]) == frozenset.intersection(*optimal)
    tree = result.solution.tree
    for support in result.details["support"]:
        side = frozenset(tree.cluster(support.node))
        edge = side if rooted else frozenset([side, frozenset(tree.taxa) - side])
        without = min(length for own, length in lengths.items() if edge not in own)
        assert support.bound == support.bremer == pytest.approx(float(without - min(lengths.values())))
    assert len(result.details["support"]) == len(edges(tree) - edges(problem.tree))
    assert pi.solve(problem, "heuristic", seed=rng.randrange(100)).objective >= result.objective


def test_the_heuristic_finds_the_optimum_and_claims_no_proof():
    problem = pi.ParsimonyRefinement(noise(7, 12), criterion=ConvexSteps())
    found, optimum = pi.solve(problem, "heuristic"), pi.solve(problem)
    assert (found.status, found.objective, found.bound) == ("feasible", optimum.objective, 0)
    assert optimum.objective < problem.evaluate(problem.caterpillars())


def test_a_result_is_drawn_and_pickled():
    result = pi.solve(pi.ParsimonyRefinement(ROWS, criterion=ConvexSteps(3)))
    assert pi.draw(result, character=1).to_svg().startswith("<svg")
    assert all(taxon in str(pi.draw(result)) for taxon in ROWS)
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.to_dict(), copy.problem.criterion.power) == (result.to_dict(), 3)
    assert copy.problem == result.problem != pi.ParsimonyRefinement(ROWS, criterion=ConvexSteps(2))
    assert (
        pi.ParsimonyRefinement(ROWS, criterion=copy.problem.criterion) == copy.problem != pi.ParsimonyRefinement(ROWS)
    )


@pytest.mark.parametrize(
    ("kind", "method"), [(ConvexSteps, "cuts"), (ConvexSteps, "mip"), (Unassuming, "branch-and-bound")]
)
def test_a_method_that_needs_other_traits_is_refused_by_name(kind, method):
    with pytest.raises(
        pi.NotApplicableError, match=f"'{method}' for this criterion: it needs the traits .*choose from auto"
    ):
        pi.solve(pi.ParsimonyRefinement(ROWS, criterion=kind()), method)


def test_what_needs_one_of_our_criteria_says_so(tmp_path):
    problem = pi.ParsimonyRefinement(ROWS, criterion=ConvexSteps())
    with pytest.warns(pi.InputWarning, match="criterion of your own"):
        result = pi.solve(problem, certificate=tmp_path / "proof.json")
    assert (result.status, result.details["certified"]) == ("optimal", "nothing")
    with pytest.raises(pi.InputError, match="criterion of your own"):
        pi.solve(problem, checkpoint=tmp_path / "state.json")
    with pytest.raises(pi.InputError, match="criterion of your own"):
        pi.write_genomes(result.solution, tmp_path / "tree.pb")
    pi.solve(pi.ParsimonyRefinement(ROWS), certificate=tmp_path / "plain.json")
    with pytest.raises(pi.InputError, match="criterion of your own"):
        pi.verify(tmp_path / "plain.json", problem)


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"traits": {"bit-parallel"}}, "must be a set of 'additive', 'monotone' and 'rooted'"),
        ({"traits": "monotone"}, "must be a set of"),
        ({"total": lambda self, steps: 0.5}, "0.5; it must be an int or a Fraction"),
        ({"total": lambda self, steps: -1}, "-1; it must be an int or a Fraction, from 0"),
    ],
)
def test_a_criterion_that_breaks_the_rules_is_refused(members, cause):
    with pytest.raises(pi.InputError, match=cause):
        pi.ParsimonyRefinement(ROWS, criterion=type("Broken", (ConvexSteps,), members)())


def test_a_class_or_another_matrix_s_criterion_is_refused():
    with pytest.raises(pi.InputError, match="must be an instance"):
        pi.ParsimonyRefinement(ROWS, criterion=ConvexSteps)
    with pytest.raises(pi.InputError, match="other types of character"):
        pi.ParsimonyRefinement(pi.Matrix(["01", "10"], types="dollo"), criterion=pi.ParsimonyRefinement(ROWS).criterion)


@pytest.mark.parametrize("kind", [ConvexSteps, NoCherries])
@pytest.mark.parametrize("taxa", [1, 2, 3])
def test_the_smallest_instances(kind, taxa):
    problem = pi.ParsimonyRefinement(dict(list(ROWS.items())[:taxa]), criterion=kind(), max_trees=9, support=True)
    assert len({pi.solve(problem, method.name).objective for method in pi.methods(problem)}) == 1
    assert pi.solve(problem).details["tree_count"] >= 1
