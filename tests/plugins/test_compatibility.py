"""Plugins that copy the conflict model of compatibility, and use its patterns, by public names alone."""

import random

import pytest

import phyloilp as pi
from tests.compatibility.instances import small_problem
from tests.helpers import random_tree
from tests.plugins.comparing import summary


@pi.on_reduced
def cliques(problem, run):
    """For complete binary characters, whose conflicts are all in pairs."""
    model, weights = pi.Model(run, linear=True), problem.matrix.weights
    keep, total = [model.variable() for _ in weights], sum(weights)
    for literal, weight in zip(keep, weights, strict=True):
        model.add_objective_term(-literal, weight)
    for clique in run.details["cliques"]:
        model.at_most(1, [keep[character] for character in clique])

    def found(value, cost):
        kept = pi.Matrix(problem.matrix, weights=[int(value(literal)) for literal in keep])
        run.offer(pi.solve(pi.CompatibilityRefinement(kept, problem.tree)).solution.tree, total - cost)

    model.as_objective = lambda cost: total - cost
    known = None if run.objective is None else total - run.objective
    model.minimize("mip", found, lambda bound: run.prove(total - bound), known=known)


def binary_problem(rng):
    tree = random_tree(rng, 14, rng.choice([6, 14]))
    polytomies = [below for below in tree.children if len(below) > 2] or [tree.children[0]]
    columns = [
        {taxon for child in rng.choice(polytomies) if rng.random() < 0.5 for taxon in tree.cluster(child)}
        for _ in range(14)
    ]
    rows = {taxon: [int(taxon in column) for column in columns] for taxon in tree.taxa}
    return pi.CompatibilityRefinement(pi.Matrix(rows, weights=[rng.choice([1, 2, 0.5]) for _ in columns]), tree)


def test_it_gets_the_sizes_and_bounds_of_ours(register):
    register("cliques", cliques, problem=pi.CompatibilityRefinement)
    reached = set()
    for seed in range(16):
        problem, options = binary_problem(random.Random(seed)), {"model_only": seed % 2 == 1, "reduce": seed % 4 < 2}
        ours, theirs = (pi.solve(problem, method, **options) for method in ("mip-conflicts", "cliques"))
        assert summary(theirs) == pytest.approx(summary(ours), abs=1e-3)
        reached |= {seed % 4} if ours.proved_by == "solver" else set()
    assert len(reached) == 4


def test_parts_with_any_cells_are_lifted_and_their_patterns_say_what_fits(register):
    judged = []

    def fits(tree, taxa, states):
        """The pattern, as a character that only the taxa of the neighbours have."""
        cells = {taxa[neighbour]: state for state, own in enumerate(states) for neighbour in own}
        column = pi.CompatibilityRefinement({taxon: [cells.get(taxon)] for taxon in tree.taxa}, tree)
        return column.evaluate(tree) == 1

    @pi.on_reduced
    def enumeration(problem, run):
        best, polytomies = pi.solve(problem, "reference"), run.details["polytomies"]
        assert sorted(map(len, polytomies)) == sorted(degree for degree in problem.tree.degrees() if degree > 3)
        for number, patterns in enumerate(run.details["patterns"]):
            if number not in run.details["ambiguous"]:
                judged.append(all(fits(best.solution.tree, polytomies[at], states) for at, states in patterns))
                assert judged[-1] == (problem.matrix.characters[number] in best.solution.compatible)
        run.offer(best.solution)
        run.prove(best.bound)

    register("enumeration", enumeration, problem=pi.CompatibilityRefinement)
    for rng in map(random.Random, range(40)):
        problem = small_problem(rng, 110)
        result = pi.solve(problem, "enumeration", model_only=rng.random() < 0.5, reduce=rng.random() < 0.7)
        assert result.objective == result.bound == pi.solve(problem, "reference").objective
    assert set(judged) == {False, True}
