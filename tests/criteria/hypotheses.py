"""Seeded instances with constraints, for every kind of data, and all the trees that those allow."""

from dataclasses import dataclass
from functools import cache, cached_property
from random import Random

import pytest
from hypothesis import settings

import phyloilp as pi
from phyloilp.data.pruning import without
from tests.criteria.convex_steps import ConvexSteps
from tests.criteria.definitions import binary_refinements, nested, objective, subtrees, taxa_of
from tests.criteria.kinds import KINDS, MORPHOLOGY, MOST_ATTEMPTS
from tests.helpers import random_tree

OWN = "own"
SHAPES = ("free", "clade", "no-clade", "place", "all", "given", "no-clades")


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """``tree`` may lack taxa, which are then placed."""

    matrix: pi.Matrix
    characters: list
    tree: pi.Tree | None
    clades: list
    no_clades: list
    criterion: pi.Criterion | None
    rooted: bool

    @property
    def taxa(self):
        return frozenset(self.matrix.taxa)

    @property
    def placed(self):
        return self.taxa - set(self.tree.taxa) if self.tree else frozenset()

    def problem(self, **options):
        constraints = {"clades": self.clades, "no_clades": self.no_clades, "place": bool(self.placed)}
        return pi.ParsimonyRefinement(self.matrix, self.tree, criterion=self.criterion, **constraints | options)

    def edge(self, side, taxa=None):
        """The clade, or where the root does not matter, the side of the split that lacks the first taxon."""
        taxa = taxa or self.taxa
        side = frozenset(side) & taxa
        return side if self.rooted or min(taxa) not in side else taxa - side

    def edges(self, tree, taxa=None):
        """The inner ones, of the tree on some taxa."""
        taxa, tree = taxa or self.taxa, nested(tree) if isinstance(tree, pi.Tree) else tree
        sides = {self.edge(taxa_of(part), taxa) for part in subtrees(tree)}
        return frozenset(side for side in sides if 1 < len(side) <= len(taxa) - 2 + self.rooted)

    def allows(self, tree):
        edges, known = self.edges(tree), self.taxa - self.placed
        if self.tree is not None and not self.edges(self.tree, known) <= self.edges(tree, known):
            return False
        return set(map(self.edge, self.clades)) <= edges and edges.isdisjoint(map(self.edge, self.no_clades))

    def length(self, tree):
        tree = nested(tree) if isinstance(tree, pi.Tree) else tree
        if self.criterion:
            return sum(each.weight * each.steps(tree) ** 2 for each in self.characters if each.weight)
        return objective(self.characters, tree)

    @cached_property
    def lengths(self):
        trees = binary_refinements(tuple(self.matrix.taxa), self.rooted)
        return {tree: self.length(tree) for tree in trees if self.allows(tree)}

    @cached_property
    def optimum(self):
        return min(self.lengths.values())

    @cached_property
    def shortest(self):
        return [tree for tree, length in self.lengths.items() if length == self.optimum]

    def bremer(self, side):
        """None if every tree has it."""
        lacking = [length for tree, length in self.lengths.items() if self.edge(side) not in self.edges(tree)]
        return min(lacking) - self.optimum if lacking else None


@cache
def hypothesis(kind, shape, seed, most_taxa=7):
    """Its forbidden clades are those of shortest trees, so that they matter. Some tree keeps all its constraints."""
    rng = Random(f"{kind} {shape} {seed}")
    for _ in range(MOST_ATTEMPTS):
        own = KINDS["unordered" if kind == OWN else kind]
        rooted, criterion = "rooted" in own.traits, ConvexSteps() if kind == OWN else None
        taxa = rng.choice([5, most_taxa - 1, most_taxa]) - (rooted or kind in (OWN, "mixed", "step-matrices"))
        if kind in MORPHOLOGY:  # With fewer taxa there is hardly a second region, and with more the tests are slow.
            taxa = most_taxa - 1 - (kind == "continuous-mixed")
        matrix, characters, *_ = own.make(rng=rng, taxa=taxa, characters=rng.randint(3, 8), states=4)
        traits = pi.ParsimonyRefinement(matrix).criterion.traits
        if not own.traits <= traits:
            continue
        some = random_tree(rng, taxa, rng.choice([3, 3, 4, 5]))
        names = dict(zip(some.taxa, rng.sample(matrix.taxa, taxa), strict=True))
        tree = pi.Tree(_renamed(nested(some), names)) if shape in ("place", "all", "given") else None
        if shape in ("place", "all"):
            tree = without(tree, set(rng.sample(tree.taxa, rng.randint(1, min(3, taxa - 2)))))
        facts = {"criterion": criterion, "rooted": "rooted" in traits}
        case = Hypothesis(matrix, characters, tree, [], [], **facts)
        clades, no_clades = [], []
        if shape in ("clade", "all") or (shape == "given" and seed % 2):
            clades = _sides(case, rng.choice(list(case.lengths)), rng)[: rng.randint(1, 2)]
        for _ in range({"no-clade": 1, "all": 1, "given": 1, "no-clades": 3}.get(shape, 0)):
            case = Hypothesis(matrix, characters, tree, clades, no_clades, **facts)
            sides = _sides(case, rng.choice(case.shortest), rng)
            no_clades = no_clades + [side for side in sides if case.bremer(side) is not None][:1]
        if no_clades or shape in ("free", "clade", "place"):
            return Hypothesis(matrix, characters, tree, clades, no_clades, **facts)
    raise LookupError(f"no instance of {kind} has its traits")


def _renamed(tree, names):
    return names[tree] if isinstance(tree, str) else tuple(_renamed(part, names) for part in tree)


def _sides(case, tree, rng):
    """Where the root does not matter, a split is named by either side."""
    sides = sorted(map(sorted, case.edges(tree)))
    sides = [side if case.rooted or rng.random() < 0.5 else sorted(case.taxa - set(side)) for side in sides]
    return rng.sample(sides, len(sides))


def every_hypothesis(shapes=SHAPES):
    """The profile ``thorough`` has 25 times as many."""
    seeds = range(max(1, settings().max_examples // 80))
    return pytest.mark.parametrize(
        ("kind", "shape", "seed"), [(kind, shape, seed) for kind in (*KINDS, OWN) for shape in shapes for seed in seeds]
    )
