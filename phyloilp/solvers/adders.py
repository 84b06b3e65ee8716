"""A limit on a weighted sum of literals, as clauses."""

from collections import defaultdict
from itertools import product

from phyloilp.solvers.boolean_program import FALSE, BooleanProgram


def limit_by_adders(model: BooleanProgram, weights: dict[int, int], most: int) -> None:
    """The weights are positive, and their total exceeds ``most``, which is not negative."""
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
