"""The evidence that reaches wide polytomies: own lengths, and frontiers on some sites and taxa."""

import random

import pytest
from hypothesis import given

import phyloilp as pi
from phyloilp.checker.parsimony import Refinement
from phyloilp.checker.phylogeny import read_matrix
from phyloilp.checker.values import InvalidError
from phyloilp.runtime.descriptions import instance_data
from tests.certificates.test_certificates import certified
from tests.helpers import generators, noise, small_problem


@given(generators)
def test_own_lengths_against_the_reference(rng):
    problem = small_problem(rng)
    matrix, instance = problem.matrix, Refinement(instance_data(problem), problem.name)
    for number, character in enumerate(read_matrix(instance_data(problem))[1][:3]):
        alone = pi.Matrix(matrix, weights=[int(other == number) for other in range(len(matrix.characters))])
        optimum = pi.solve(pi.ParsimonyRefinement(alone, problem.tree), "reference").objective
        assert instance.tree.own_length(character.cells) == optimum
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("phyloilp.checker.phylogeny._MOST_CHOICES", rng.randrange(4))
            assert instance.tree.own_length(character.cells) <= optimum


@given(generators)
def test_no_choice_of_sites_and_taxa_raises_the_bound_above_the_optimum(rng):
    problem = small_problem(rng)
    instance = Refinement(instance_data(problem), problem.name)
    alone, without = ([n for n in range(len(each)) if rng.random() < 0.25] for each in (instance.sites, instance.taxa))
    if any(below and all(instance.tree.rows.get(c) in without for c in below) for below in instance.tree.children):
        with pytest.raises(InvalidError, match="lost all its children"):
            instance.divided(alone, without)
    else:
        length, frontiers = instance.divided(alone, without)
        length += frontiers.least_length(lambda joins, _: list({entry: key for key, entry in joins.items()}.values()))
        assert float(instance.objective(length)) <= pi.solve(problem, "reference").objective


def test_wide_polytomies_are_certified_where_single_characters_or_few_different_taxa_decide(tmp_path):
    rng = random.Random(0)
    groups = pi.Tree([[f"t{20 * group + n + 1}" for n in range(20)] for group in range(4)])
    one_character = pi.ParsimonyRefinement([[rng.randrange(30)] for _ in range(80)], groups)
    species = list(noise(7, 12).values())
    copies = [[*species[n % 7], *("T" if n == own else "A" for own in range(40))] for n in range(40)]
    for problem, kind in ((one_character, "own-lengths"), (pi.ParsimonyRefinement(copies), "search")):
        certified(problem, tmp_path)
        found = pi.verify(tmp_path / "certificate", problem)
        assert (found.proves, found.evidence) == ("optimal", kind)
