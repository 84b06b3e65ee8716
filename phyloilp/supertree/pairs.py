"""Groupings of constraints of which few can share a cluster. See formulations/supertree-clusters.md, "Pairs"."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, permutations

import numpy as np

from phyloilp.data.cells import bits
from phyloilp.errors import WrongAnswerError
from phyloilp.graphs.bitsets import mask
from phyloilp.graphs.cliques import edge_clique_cover
from phyloilp.runtime.credit import PREPARATION, crediting, current_credit
from phyloilp.solvers import maxsat
from phyloilp.solvers.model import Assignment, Model
from phyloilp.supertree.conflicts import Oracle
from phyloilp.supertree.search import Grouping
from phyloilp.supertree.table import Masks, Table

_LEAST_YIELD = 0.002  # The share of the probes that must find a conflict for another round to follow.


class _SettledError(Exception):
    pass


def solve(part: Grouping) -> None:
    """Colour the graph of incompatibilities, ask BUILD which pairs of one colour conflict, forbid those, and repeat."""
    pairs = Pairs(part)
    model = PairModel(pairs)

    def bounded(bound: int) -> None:
        part.prove(bound)
        if part.settled:
            raise _SettledError

    def violated(values: Assignment) -> list[list[int]]:
        conflicts = pairs.repair(model.groups(values))
        return [[-model.together[pair] for pair in conflict] for conflict in conflicts]

    with suppress(_SettledError), part.run.timing("solving"), crediting(model.credit):
        maxsat.minimize(model, lambda _: None, bounded, violated)
        raise WrongAnswerError("the model of pairs ended without a tree that meets its bound")


class Pairs:
    """The pairs of compatible constraints. Each is itself a constraint, which gives the two one cluster.

    Attributes
    ----------
    partners
        For each constraint, those that are compatible with it.
    numbers
        The number of each pair, whose lesser constraint comes first.
    conflicting
        For each pair, as bits, those that are known to conflict with it.
    """

    def __init__(self, part: Grouping) -> None:
        self.part, size, everyone = part, len(part.masks), set(range(len(part.masks)))
        self.partners = [everyone - own - {constraint} for constraint, own in enumerate(part.neighbours)]
        pairs = [(one, other) for one in range(size) for other in sorted(self.partners[one]) if one < other]
        self.numbers = {pair: number for number, pair in enumerate(pairs)}
        given = (2**size - 1) << len(pairs)
        self._oracle = Oracle(len(part.taxa), self._unions(given) + part.masks, part.run, given)
        self.conflicting = self._plain_conflicts(given)
        self._rng = np.random.default_rng(part.run.seed)
        while self._probe() > _LEAST_YIELD * len(pairs):
            pass

    def number(self, one: int, other: int) -> int:
        return self.numbers[min(one, other), max(one, other)]

    def _unions(self, given: int) -> list[Masks]:
        """For each pair, the least cluster around both insides, against both outsides."""
        part, masks, unions = self.part, self.part.masks, []
        plain = [(masks[one][0] | masks[other][0], masks[one][1] | masks[other][1]) for one, other in self.numbers]
        table = Table(len(part.taxa), plain + masks, part.run)
        table.enable(given)
        for number, (_, outside) in enumerate(plain):
            part.run.check()
            unions.append((table.smallest_cluster(number), outside))
        return unions

    def _plain_conflicts(self, given: int) -> list[int]:
        """Two pairs conflict if their clusters would cross, or would put incompatible constraints together."""
        crossing = zip(range(len(self.numbers)), self._oracle.conflicting(), strict=False)
        conflicts = [others & ~given & ~(1 << number) for number, others in crossing]
        for constraint, partners in enumerate(self.partners):
            self.part.run.check()
            for one in partners:
                conflicting = partners & self.part.neighbours[one]
                conflicts[self.number(constraint, one)] |= mask(self.number(constraint, other) for other in conflicting)
        return conflicts

    def _probe(self) -> int:
        """Ask about each pair with another at random. Returns how many conflicts are new."""
        new = 0
        for one, other in enumerate(self._rng.permutation(len(self.numbers)).tolist()):
            if one != other and not self.conflicting[one] >> other & 1 and self._oracle.blocked(one, 1 << other):
                self._learn([one, other])
                new += 1
        return new

    def repair(self, wanted: list[list[int]]) -> list[list[int]]:
        """Offer a grouping with as much of these groups as fits. Returns the conflicts that the rest has met.

        Unless all of them fit, the grouping is the work of a heuristic.
        """
        self._oracle.kept, conflicts = 0, list[list[int]]()
        group_of = [[constraint] for constraint in range(len(self.partners))]
        for number in self._rng.permutation(len(wanted)):
            head, *others = wanted[number]
            for constraint in others:
                if self._join(constraint, group_of[head], conflicts):
                    group_of[constraint] = group_of[head]
        fits = all(len(group_of[group[0]]) == len(group) for group in wanted)
        for constraint, partners in enumerate(self.partners):
            for other in self._rng.permutation(sorted(partners)).tolist():
                alone = len(group_of[constraint]) == 1
                if (
                    alone
                    and partners.issuperset(group_of[other])
                    and self._join(constraint, group_of[other], conflicts)
                ):
                    group_of[constraint] = group_of[other]
        with crediting(current_credit() if fits else PREPARATION):
            self.part.offer([group[0] for group in group_of])
        return conflicts

    def _join(self, constraint: int, group: list[int], conflicts: list[list[int]]) -> bool:
        """Add a constraint to a group if it fits, and otherwise list any new conflict that it meets."""
        oracle, before = self._oracle, self._oracle.kept
        for pair in [self.number(constraint, other) for other in group]:
            plain = self.conflicting[pair] & oracle.kept
            if plain or oracle.blocked(pair, oracle.kept):
                if not plain:
                    conflicts += self._learn(oracle.explain(pair, oracle.kept))
                oracle.kept = before
                return False
            oracle.kept |= 1 << pair
        group.append(constraint)
        return True

    def _learn(self, conflict: list[int]) -> list[list[int]]:
        """The conflict, and if it has two members, the new ones among their substitutes."""
        if len(conflict) != 2:
            return [conflict]
        first, second = self._oracle.substitutes(conflict)
        new = [[one, other] for one in bits(first) for other in bits(second & ~self.conflicting[one])]
        for own, others in ((first, second), (second, first), *permutations(1 << pair for pair in conflict)):
            for pair in bits(own):
                self.conflicting[pair] |= others & ~(1 << pair)
        return [conflict, *new]


class PairModel(Model):
    """The fewest groups with no known conflict. The first constraint of a group is its head."""

    def __init__(self, pairs: Pairs) -> None:
        super().__init__(pairs.part.run)
        self._neighbours, partners, clique = pairs.part.neighbours, pairs.partners, set(pairs.part.clique)

        # Variables. A member of the clique is always a head, so a pair with one needs no variable of its own.
        self._joins: dict[int, dict[int, int]] = {}
        for constraint in sorted(range(len(partners)), key=lambda each: (each not in clique, len(partners[each]))):
            heads = [other for other in sorted(partners[constraint]) if other in self._joins] + [constraint]
            self._joins[constraint] = {}
            for head, literal in zip(heads, self.one_of(len(heads)), strict=True):
                self._joins[head][constraint] = literal
        self.together = [
            self._joins[one][other]
            if one in clique
            else self._joins[other][one]
            if other in clique
            else self.variable()
            for one, other in pairs.numbers
        ]

        # Constraints
        for head, joins in self._joins.items():
            for conflicting in self._conflicting([each for each in joins if each != head]):
                self.at_most(1, [-joins[head], *(joins[each] for each in conflicting)])
            for one, other in combinations(joins, 2):
                if other in partners[one] and one not in clique:
                    self.clause(-joins[one], -joins[other], self.together[pairs.number(one, other)])
        for conflicting in edge_clique_cover(pairs.conflicting, self.run.check):
            self.at_most(1, [self.together[pair] for pair in conflicting])

        # Objective
        for head, joins in self._joins.items():
            self.add_objective_term(joins[head], 1)

    def _conflicting(self, constraints: list[int]) -> Iterator[list[int]]:
        """Cliques of incompatible constraints that cover each of these, and each incompatibility among them."""
        own = [
            mask(n for n, other in enumerate(constraints) if other in self._neighbours[each]) for each in constraints
        ]
        yield from ([each] for each, others in zip(constraints, own, strict=True) if not others)
        for clique in edge_clique_cover(own, self.run.check):
            yield [constraints[number] for number in clique]

    def groups(self, values: Assignment) -> list[list[int]]:
        groups = ([each for each, literal in joins.items() if values(literal)] for joins in self._joins.values())
        return [group for group in groups if group]
