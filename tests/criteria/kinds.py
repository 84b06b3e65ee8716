"""The kinds of data, each with a maker of seeded instances. A new row here gets every test of this folder."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from random import Random
from typing import NamedTuple

import pytest
from hypothesis import settings

import phyloilp as pi
from tests.criteria.definitions import (
    GAP,
    Inapplicable,
    binary_refinements,
    characters_of,
    nested,
    objective,
    rerooted,
    subtrees,
    taxa_of,
)
from tests.criteria.morphology import GAPPED, morphology
from tests.helpers import count_refinements, random_matrix, random_tree
from tests.lineage import instances as lineage
from tests.parsimony.sankoff.instances import KINDS as TYPES
from tests.parsimony.sankoff.instances import typed_matrix
from tests.pathogen import instances as pathogen


class Size(NamedTuple):
    taxa: int
    characters: int
    states: int
    refinements: float


ON_WORDS = ("valid-pairs", "cpsat-pairs", "maxsat-pairs", "cpsat-steiner", "maxsat-steiner", "label-sets")
TINY = Size(7, 2, 4, 45)  # For those methods, and for those that start a process.
NARROW = Size(7, 3, 4, 15)  # For the models of any costs.
SMALL = Size(11, 8, 6, 250)
LARGE = Size(30, 12, 9, float("inf"))  # Only for scoring.
MOST_ATTEMPTS = 2000


def _unordered(rng, taxa, characters, states):
    matrix = random_matrix(rng, taxa, characters, min(states, rng.choice([2, 2, 3, 4, 4, 6, 9])))
    return matrix, characters_of(matrix)


def _typed(*types, rng, taxa, characters, states):
    matrix = typed_matrix(rng, taxa, characters, rng.choice(types))
    return matrix, characters_of(matrix)


def _edits(rng, taxa, characters, states, priors):
    while ((matrix := lineage.random_matrix(rng, taxa, characters)).priors is not None) != priors:
        pass
    return matrix, characters_of(matrix)


def _genomes(rng, taxa, characters, states, ancestor):
    """The costs come from the dense rows."""
    tree = random_tree(rng, taxa, 5)
    matrix, dense = pathogen.genomes(rng, tree, characters, ancestor)
    return matrix, characters_of(dense, "ref"), tree


class Kind(NamedTuple):
    """``make`` returns a matrix, its characters by their definition, and at times a tree on which it evolved."""

    make: Callable
    traits: set[str]
    instances: int = 12


_FITCH, _TABLES, _EDITS = ({"additive", "monotone", own} for own in ("bit-parallel", "cost-tables", "edits"))
_GAPS, _IMPLIED = {"additive", "relaxable"}, {"relaxable", "implied-weights"}
_PLAIN = (["unordered"], ["ordered"], ["unordered", "ordered"])
_MEASURED = (["continuous"], ["continuous", "continuous", "unordered", "ordered"])
_BESIDE_GAPS = (["ordered", "dollo"], ["irreversible", "continuous"], ["symmetric", "asymmetric", "unordered"])
MORPHOLOGY = {
    "implied": Kind(partial(morphology, *_PLAIN, implied=True), _IMPLIED | {"monotone"}),
    "implied-continuous": Kind(partial(morphology, *_MEASURED, implied=True), _IMPLIED | {"monotone"}, 4),
    "inapplicable": Kind(partial(morphology, [GAPPED]), _GAPS),
    "inapplicable-mixed": Kind(partial(morphology, *([GAPPED, GAPPED, *each] for each in _BESIDE_GAPS)), _GAPS, 6),
    "implied-inapplicable": Kind(
        partial(morphology, [GAPPED], [GAPPED, GAPPED, "ordered", "continuous"], implied=True), _IMPLIED, 6
    ),
    "continuous": Kind(partial(morphology, *_MEASURED), _FITCH, 6),
    "continuous-mixed": Kind(partial(morphology, ["continuous", "dollo"], ["continuous"] * 5 + [*TYPES]), _TABLES, 3),
}
KINDS = {
    "unordered": Kind(_unordered, _FITCH, 36),
    "ordered": Kind(partial(_typed, ["ordered"], ["ordered", "unordered"]), _FITCH, 6),
    "ordered-apart": Kind(partial(_typed, ["ordered"]), _TABLES, 6),  # Some cell has states that are not adjacent.
    "dollo": Kind(partial(_typed, ["dollo"]), _TABLES, 6),
    "irreversible": Kind(partial(_typed, ["irreversible"]), _TABLES | {"rooted"}, 6),
    "step-matrices": Kind(partial(_typed, ["symmetric"], ["asymmetric"], ["state tree"]), _TABLES),
    "mixed": Kind(partial(_typed, ["dollo", "irreversible"], TYPES, TYPES + TYPES[-1:] * 9), _TABLES),
    "star-homoplasy": Kind(partial(_edits, priors=False), _EDITS | {"rooted"}),
    "priors": Kind(partial(_edits, priors=True), _EDITS | {"rooted"}, 18),
    "genomes": Kind(partial(_genomes, ancestor=False), _FITCH | {"sparse"}),
    "genomes-with-ancestor": Kind(partial(_genomes, ancestor=True), _FITCH | {"sparse", "rooted"}, 18),
    **MORPHOLOGY,
}


@dataclass(frozen=True)
class Instance:
    problem: pi.ParsimonyRefinement
    characters: list

    @property
    def rooted(self):
        return "rooted" in self.problem.criterion.traits

    @property
    def keeps_root(self):
        """A root of two children stays, even where it changes no length."""
        return self.rooted or next((len(below) for below in self.problem.tree.children if below[1:]), 0) == 2

    @property
    def has_gaps(self):
        """Then a polytomy may be shorter than its resolutions."""
        return any(isinstance(each, Inapplicable) and each.weight for each in self.characters)

    def refinement(self, **options):
        return pi.ParsimonyRefinement(self.problem.matrix, self.problem.tree, **options)

    def length(self, tree):
        return objective(self.characters, nested(tree) if isinstance(tree, pi.Tree) else tree)

    def edge(self, taxa):
        """The clade, or where the root does not matter, the side of the split that lacks the first taxon."""
        everyone = self.problem.tree.taxa
        return frozenset(taxa) if self.rooted or everyone[0] not in taxa else frozenset(everyone) - set(taxa)

    def edges(self, tree):
        """The inner ones."""
        most = len(self.problem.tree.taxa) - 2 + self.rooted
        sides = map(taxa_of, subtrees(nested(tree) if isinstance(tree, pi.Tree) else tree))
        return frozenset(self.edge(side) for side in sides if 1 < len(side) <= most)

    @cached_property
    def trees(self):
        return binary_refinements(nested(self.problem.tree), self.rooted)

    @cached_property
    def lengths(self):
        return {tree: self.length(tree) for tree in self.trees}

    @cached_property
    def optimum(self):
        return min(self.lengths.values())

    def as_scored(self, tree):
        """With gaps, the problem takes a tree with polytomies for one of its binary refinements."""
        if not self.has_gaps:
            return tree
        resolved = self.problem.as_solution(tree).tree
        assert self.edges(tree) <= self.edges(resolved)
        assert len(self.edges(resolved)) == max(0, len(tree.taxa) - 3 + self.rooted), "the tree is not binary"
        return resolved

    def assert_states_explain_the_length(self, solution):
        """A further applicable region may be charged on any edge that borders one."""
        tree = solution.tree
        columns = zip(*(solution.states(node) for node in range(len(tree.children))), strict=True)
        changes, borders = [0] * len(tree.children), [0] * len(tree.children)
        for character, texts in zip(self.characters, columns, strict=True):
            states = list(map(character.read, texts))
            if isinstance(character, Inapplicable):
                if not character.weight:
                    continue
                assert character.is_reconstruction(tree, states)
                for node, up in enumerate(tree.parents[1:], 1):
                    borders[node] += character.weight * ((states[up] == GAP) != (states[node] == GAP))
            assert all(states[leaf] in character.cells[name] for leaf, name in zip(tree.leaves, tree.taxa, strict=True))
            for node, steps in enumerate(character.changes(tree.parents, states) if character.weight else ()):
                changes[node] += character.weight * steps
        for found, least, more in zip(solution.changes, changes, borders, strict=True):
            assert float(least) <= found <= float(least + more)
        steps = sum(each.weight * each.steps(nested(tree)) for each in self.characters if each.weight)
        assert sum(solution.changes) == pytest.approx(steps, rel=1e-12) if any(borders) else sum(changes) == steps

    def some_refinement(self, rng):
        """Often not binary, with children in any order, nodes of one child, and another root if that is allowed."""
        tree, given = pi.Tree(rng.choice(self.trees)), self.edges(self.problem.tree)
        new = self.edges(tree) - given
        gone, stems = {edge for edge in sorted(new, key=sorted) if rng.random() < 0.25}, rng.choice([0, 0, 0.2])
        shape = nested(tree, {n for n in range(1, len(tree.children)) if self.edge(tree.cluster(n)) in gone})

        def shuffled(part):
            part = part if isinstance(part, str) else tuple(map(shuffled, rng.sample(part, len(part))))
            return (part,) if rng.random() < stems else part

        return pi.Tree(shuffled(shape if self.keeps_root or rng.random() < 0.3 else rerooted(shape, rng)))


def new_instance(kind, seed, size=SMALL):
    """Every sixth has fewer than five taxa, and so may leave nothing to choose."""
    rng, few = Random(f"{kind} {seed}"), seed % 6 == 5
    for _ in range(MOST_ATTEMPTS):
        taxa = rng.randint(1, 4) if few else rng.randint(5, size.taxa)
        characters = rng.randint(1 if few or seed % 3 == 2 else (size.characters + 1) // 2, size.characters)
        matrix, costs, *tree = KINDS[kind].make(rng=rng, taxa=taxa, characters=characters, states=size.states)
        tree = tree[0] if tree else random_tree(rng, taxa, rng.choice([3, 4, 5, 6, 20]))
        problem = pi.ParsimonyRefinement(matrix, tree)
        count = count_refinements(tree, "rooted" in problem.criterion.traits)
        if KINDS[kind].traits <= problem.criterion.traits and (not few) < count <= size.refinements:
            return Instance(problem, costs)
    raise LookupError(f"no instance of {kind} has its traits")


instance = cache(new_instance)
"""All tests share an instance, and so its pass over all trees."""


def seeds(kind, share=1):
    """The profile ``thorough`` has 25 times as many."""
    return range(max(1, round(KINDS[kind].instances * share * settings().max_examples / 80)))


def every_instance(share=1):
    return pytest.mark.parametrize(("kind", "seed"), [(kind, seed) for kind in KINDS for seed in seeds(kind, share)])


every_kind = pytest.mark.parametrize("kind", KINDS)
