"""Compatibility. The cost is the imperfection, in whole weights.

A *pattern* is the taxa of each state of a site. It takes ambiguous cells as missing, which only allows more.
A refutation may name characters as ``ambiguous``. Its formula then chooses a state for each such cell of theirs.
"""

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from itertools import combinations, permutations, product
from operator import or_
from typing import Any

from phyloilp.checker.formula import FALSE, TRUE, Formula
from phyloilp.checker.instance import Cost
from phyloilp.checker.parsimony import OnTree
from phyloilp.checker.phylogeny import least_length
from phyloilp.checker.values import components, fields, indices, listed, mask, members, require, whole
from phyloilp.checker.work import spend, wide

Patterns = tuple[tuple[int, ...], ...]
Choice = dict[int, dict[int, int]]
"""For each state, and each taxon that may have it: the literal that it does. Missing cells are left out."""
Triplets = dict[tuple[int, int, int], int]
"""The literal that the first two taxa are closer to each other than to the third."""
_MOST_VIEWED_TAXA = 30


class Compatibility(OnTree):
    """``groups`` are the characters that the given tree leaves possible, with the equal ones as one."""

    formula_fields = ("views", "order")
    optional_formula_fields = ("ambiguous",)

    def __init__(self, data: dict[str, Any], name: str) -> None:
        super().__init__(data, name)
        self.total, everything = sum(character.weight for character in self.characters), self.tree.clusters[0]
        self.given: Patterns = tuple((side, everything - side) for side in sorted(self.tree.splits()))
        weights = Counter[Patterns]()
        self.patterns = [tuple(filter(None, map(_pattern, character.sites()))) for character in self.characters]
        for character, patterns in zip(self.characters, self.patterns, strict=True):
            weights[patterns] += character.weight
        spend(sum(len(p) for g in weights for p in g) * len(self.given) * wide(len(self.taxa)) // 4, "the splits")
        self.groups = [
            group for group in weights if group and not any(_crossed(p, s) for p in group for s in self.given)
        ]
        self.weights = [weights[group] for group in self.groups]
        self.lost = self.total - weights[()] - sum(self.weights)

    def objective(self, cost: Cost) -> Fraction:
        return Fraction(self.total - cost, self.scale)

    def cost_of(self, objective: Fraction) -> Fraction:
        return self.total - objective * self.scale

    def cost(self, solution: dict[str, Any]) -> int:
        tree = self._refinement(solution)
        return sum(c.weight for c in self.characters if any(tree.length(s) > least_length(s) for s in c.sites()))

    def incompatible(self, first: int, second: int) -> bool:
        return any(_has_cycle(one, other) for one in self.groups[first] for other in self.groups[second])

    def witness(self, evidence: dict[str, Any]) -> int:
        """Of characters that conflict in pairs, all but one are dropped."""
        require(evidence["kind"] == "cliques", "the kind of evidence is unknown")
        fields(evidence, "kind", "cliques")
        indices([group for clique in listed(evidence["cliques"]) for group in listed(clique)], len(self.groups))
        for clique in evidence["cliques"]:
            require(all(self.incompatible(*pair) for pair in combinations(clique, 2)), "two characters do not conflict")
        return self.lost + sum(
            sum(sorted(self.weights[group] for group in clique)[:-1]) for clique in evidence["cliques"]
        )

    def _encode(self, formula: Formula, evidence: dict[str, Any], most: int) -> None:
        """Each *view* is a few taxa, on which some tree must display the kept characters and the given splits."""
        ambiguous = indices(evidence.get("ambiguous", []), len(self.characters))
        keep, exact, choices = self.variables(formula, ambiguous)
        for first, second in combinations(range(len(keep)), 2):
            if self.incompatible(first, second):
                formula.clause(-keep[first], -keep[second])
        for view in listed(evidence["views"]):
            taxa = indices(view, len(self.taxa))
            whole(len(taxa), 4, _MOST_VIEWED_TAXA + 1)
            closer = _rooted_triplets(formula, taxa[:-1])
            _display(formula, taxa, closer, [(TRUE, self.given), *zip(keep, self.groups, strict=True)])
            for kept, choice in zip(exact, choices, strict=True):
                _display_choice(formula, taxa, closer, kept, choice)
        weights, places = list(self.weights), {group: place for place, group in enumerate(self.groups)}
        for number, kept in zip(ambiguous, exact, strict=True):  # Its weight leaves its group, which it needs.
            weights.append(self.characters[number].weight)
            if self.patterns[number]:
                require(self.patterns[number] in places, "a character that the tree rules out is counted twice")
                weights[places[self.patterns[number]]] -= weights[-1]
                formula.clause(-kept, keep[places[self.patterns[number]]])
        literals = keep + exact
        order = indices(evidence["order"], len(literals))
        formula.at_most(most - self.lost, [(-literals[place], weights[place]) for place in order])

    def variables(self, formula: Formula, ambiguous: list[int]) -> tuple[list[int], list[int], list[Choice]]:
        """The first of a formula: whether each group is kept, each ambiguous character, and the states of those."""
        keep, exact = ([formula.variable() for _ in each] for each in (self.groups, ambiguous))
        require(not any(self.characters[number].ordered for number in ambiguous), "an ordered character has no choice")
        return keep, exact, [_choice(formula, self.characters[number].cells) for number in ambiguous]


def _choice(formula: Formula, cells: Sequence[int]) -> Choice:
    """A character has its least length only if its cells can take the fewest states that meet them all."""
    missing = reduce(or_, cells)
    spend(len(cells) * (1 + missing.bit_length() // 8), "the formula")
    used = {state: formula.variable() for state in members(missing)}
    choice: Choice = {state: {} for state in used}
    for taxon, cell in enumerate(cells):
        if cell != missing:
            states = members(cell)
            for state, literal in (formula.some_of(states) if states[1:] else {states[0]: TRUE}).items():
                choice[state][taxon] = literal
                formula.clause(-literal, used[state])
    formula.at_most(least_length(cells) + 1, [(literal, 1) for literal in used.values()])
    return choice


def _pattern(cells: Sequence[int]) -> tuple[int, ...]:
    spend(len(cells) * len(set(cells)) // 16, "the characters")
    states = [
        mask(t for t, cell in enumerate(cells) if cell == state) for state in set(cells) if state.bit_count() == 1
    ]
    pattern = tuple(sorted(taxa for taxa in states if taxa.bit_count() > 1))
    return pattern if len(pattern) > 1 else ()


def _crossed(pattern: Sequence[int], split: Sequence[int]) -> bool:
    return sum(bool(state & split[0] and state & split[1]) for state in pattern) > 1


def _has_cycle(first: Sequence[int], second: Sequence[int]) -> bool:
    """In the graph of the states that share a taxon. A forest has as many vertices as edges and components."""
    spend(4 + len(first) * len(second) * wide(first[-1].bit_length()) // 8, "which characters conflict")
    stars = [mask(place for place, other in enumerate(second) if state & other) for state in first]
    parts = components(star for star in stars if star)
    return sum(star.bit_count() - 1 for star in stars if star) > sum(part.bit_count() - 1 for part in parts)


def _rooted_triplets(formula: Formula, taxa: list[int]) -> Triplets:
    """Those of some binary tree."""
    formula.expect(3 * math.perm(len(taxa), 4))
    closer: Triplets = {}
    for three in combinations(taxa, 3):
        for c, literal in formula.one_of(three).items():
            a, b = (taxon for taxon in three if taxon != c)
            closer[a, b, c] = closer[b, a, c] = literal
    for a, b, c, d in permutations(taxa, 4):
        formula.clause(-closer[a, b, c], closer[a, d, c], closer[a, b, d])
    return closer


def _display_choice(formula: Formula, taxa: list[int], closer: Triplets, kept: int, choice: Choice) -> None:
    """As ``_display``, where the taxa of each state are open."""
    spend(len(choice) * len(taxa), "the formula")
    states = [{taxon: own[taxon] for taxon in taxa if taxon in own} for own in choice.values()]
    root = taxa[-1]
    for pair in combinations([own for own in states if len(own) > 1], 2):
        apart = [formula.variable() for _ in pair]
        formula.clause(-kept, *apart)
        for literal, inner, outer in zip(apart, pair, pair[::-1], strict=True):
            formula.clause(-literal, -inner.get(root, FALSE))
            spend(len(inner) ** 2 * len(outer) // 4, "the formula")
            for (a, b), c in product(combinations(inner, 2), outer):
                if (a, b, c) in closer:
                    formula.clause(-literal, -inner[a], -inner[b], -outer[c], closer[a, b, c])


def _display(formula: Formula, taxa: list[int], closer: Triplets, demands: Sequence[tuple[int, Patterns]]) -> None:
    """Rooted at the last taxon, of any two states one has a cluster without the other."""
    root = taxa[-1]
    within, apart = mask(taxa), dict[tuple[int, int], int]()
    for kept, patterns in demands:
        for pattern in patterns:
            spend(len(pattern), "the formula")
            for pair in combinations([s & within for s in pattern if (s & within).bit_count() > 1], 2):
                options = [(inner, outer) for inner, outer in (pair, pair[::-1]) if not inner >> root & 1]
                for inner, outer in (option for option in options if option not in apart):
                    apart[inner, outer], (a, *rest) = formula.variable(), members(inner)
                    for b, c in ((b, c) for b in rest for c in members(outer) if c != root):
                        formula.clause(-apart[inner, outer], closer[a, b, c])
                formula.clause(-kept, *(apart[option] for option in options))
