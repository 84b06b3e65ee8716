"""The reference itself, against the definitions."""

import random
from itertools import product

import phyloilp as pi
from tests.helpers import (
    random_matrix,
    random_tree,
    reference_length,
)


def test_its_length_is_the_least_over_all_labellings():
    rng = random.Random(0)
    for _ in range(40):
        tree, matrix = random_tree(rng, 5, 4), random_matrix(rng, 5, 2, 3)
        expected = 0
        for character, states in enumerate(matrix.states):
            options = [
                states if below else matrix.cell(matrix.taxa.index(label), character)
                for below, label in zip(tree.children, tree.labels, strict=True)
            ]
            changes = (sum(own[n] != own[p] for n, p in enumerate(tree.parents) if n) for own in product(*options))
            expected += matrix.weights[character] * min(changes)
        assert reference_length(matrix, tree) == float(expected) == pi.solve(pi.ParsimonyScore(matrix, tree)).objective
