"""A model as clauses alone."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, combinations, product

from pysat.card import CardEnc, EncType

from phyloilp.solvers.boolean_program import FALSE, BooleanProgram

_MOST_PAIRWISE = 6
_MOST_COUNTER = 8


class Formula:
    """The model's clauses, and those that encode its sums and cardinality constraints."""

    def __init__(self, model: BooleanProgram) -> None:
        self._model, self._encoded = model, BooleanProgram(model.run)
        self._encoded.variables = model.variables
        for result, members in model._sums:
            self._encoded._define(result, members)
        for literals, count in model._counts:
            if count == 1:
                self._encoded.clause(*literals)
            else:
                self._at_most([-literal for literal in literals], len(literals) - count)
            self._at_most(literals, count)
        for literals, count in model._limits:
            self._at_most(literals, count)
        for weights, most in model._inequalities:
            _limit_by_adders(self._encoded, weights, most)
        self.variables = self._encoded.variables
        self.size = model._clause_count + self._encoded._clause_count

    def clauses(self) -> Iterator[list[int]]:
        return chain(self._model._clauses(), self._encoded._clauses())

    def _at_most(self, literals: Sequence[int], count: int) -> None:
        encoded = self._encoded
        encoded.run.check()
        if count < 0:
            encoded.clause()
        elif count == 1:
            self._at_most_one(literals)
        elif count < len(literals):
            narrow = min(count, len(literals) - count) <= _MOST_COUNTER
            kind = EncType.seqcounter if narrow else EncType.kmtotalizer
            counter = CardEnc.atmost(list(literals), count, top_id=encoded.variables, encoding=kind)
            encoded.variables = max(encoded.variables, counter.nv)
            for clause in counter.clauses:
                encoded.clause(*clause)

    def _at_most_one(self, literals: Sequence[int]) -> None:
        """Pairwise within small groups, each of which passes one literal on to the next."""
        rest = list(literals)
        while rest:
            group = [rest.pop() for _ in range(min(len(rest), _MOST_PAIRWISE - 1))]
            if len(rest) == 1:
                group.append(rest.pop())
            if rest:
                rest.append(self._encoded.variable())
                group.append(-rest[-1])
            for first, second in combinations(group, 2):
                self._encoded.clause(-first, -second)


def _limit_by_adders(model: BooleanProgram, weights: dict[int, int], most: int) -> None:
    """Limit a weighted sum. The weights are positive, and their total exceeds ``most``, which is not negative."""
    digits = _binary_sum(model, weights)
    for place, digit in enumerate(digits):
        if not most >> place & 1:  # The sum is too large if it has this digit and all higher ones of the limit.
            model.clause(-digit, *(-digits[high] for high in range(place + 1, len(digits)) if most >> high & 1))


def _binary_sum(model: BooleanProgram, costs: dict[int, int]) -> list[int]:
    """The digits of the cost, lowest first, by a network of full adders."""
    columns: dict[int, list[int]] = defaultdict(list)
    for literal, cost in costs.items():
        for place in range(cost.bit_length()):
            columns[place] += [literal] * (cost >> place & 1)
    digits: list[int] = []
    while len(digits) <= max(columns):
        column, used = columns[len(digits)], 0
        while len(column) - used > 1:
            inputs, low, carry = [*column[used : used + 3], FALSE][:3], model.variable(), model.variable()
            used = min(used + 3, len(column))
            for values in product((0, 1), repeat=3):
                others = [-literal if value else literal for literal, value in zip(inputs, values, strict=True)]
                model.clause(*others, low if sum(values) % 2 else -low)
                model.clause(*others, carry if sum(values) > 1 else -carry)
            column.append(low)
            columns[len(digits) + 1].append(carry)
        digits.append(column[-1] if column else FALSE)
    return digits
