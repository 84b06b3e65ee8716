"""Seeded matrices with implied weights, inapplicable cells and continuous characters, and what those should cost."""

from dataclasses import replace
from fractions import Fraction

import phyloilp as pi
from tests.criteria.definitions import GAP, character_of, continuous, inapplicable
from tests.parsimony.sankoff.instances import typed_matrix

GAPPED = "unordered, with gaps"
CONCAVITIES = (Fraction(1, 3), 1, Fraction(5, 2), 3, 3, 12, 1000, Fraction("2.718281828459"))
_WEIGHTS = ([1], [1], [0, 1, 2, 3], [1, 7, 100], [Fraction(1, 3), Fraction(1, 2), 1])


def gapped_column(rng, taxa, states):
    """About half of it is gaps, so that many trees have several applicable regions."""
    symbols, doubt = list(map(str, range(rng.randint(1, min(states, 4))))), rng.choice([0, 0.15, 0.4])

    def cell():
        if rng.random() >= doubt:
            return {GAP} if rng.random() < 0.45 else {rng.choice(symbols)}
        return rng.choice([None, {GAP, rng.choice(symbols)}, set(rng.choices(symbols, k=2)), {GAP, *symbols[:2]}])

    return [cell() for _ in range(taxa)]


def _measured_column(rng, taxa, states):
    unit, lowest, doubt = rng.choice([1, 10, 1000]), rng.choice([0, 0, -20]), rng.choice([0, 0.3, 0.6])
    values = [Fraction(each, unit) for each in rng.sample(range(lowest, 4 * unit + 9), rng.randint(2, states))]

    def cell():
        if rng.random() >= doubt:
            return (rng.choice(values),)
        return None if rng.random() < 0.4 else tuple(sorted(rng.sample(values, 2)))

    return [cell() for _ in range(taxa)]


def _column(rng, taxa, states, kind):
    """Its type and its cells."""
    if kind == GAPPED:
        return "unordered", gapped_column(rng, taxa, states)
    if kind == "continuous":
        return kind, _measured_column(rng, taxa, states)
    matrix = typed_matrix(rng, taxa, 1, [kind])
    return matrix.types[0], [set(matrix.cell(row, 0)) if matrix.masks[row, 0] else None for row in range(taxa)]


def _has_gaps(column):
    return any(cell and GAP in cell for cell in column)


def _definition(matrix, number, column):
    kind, weight = matrix.types[number], matrix.weights[number]
    cells = {f"t{number}": cell for number, cell in enumerate(column, 1)}
    if kind == "continuous":
        return continuous(weight, cells)
    if _has_gaps(column):
        return inapplicable(weight, cells)
    return character_of(matrix, number)


def _written(rng, kind, cell):
    """In one of the ways that mean the same."""
    if cell is None:
        return None
    if kind != "continuous":
        return cell if len(cell) > 1 else min(cell)
    numbers = tuple(map(float, cell))
    if min(numbers) >= 0 and rng.random() < 0.5:
        return "-".join(map(str, numbers))
    return numbers if len(numbers) > 1 else numbers[0]


def morphology(*mixtures, rng, taxa, characters, states, implied=False):
    """Of one of these mixtures of types. A character of its first type has weight, and gaps if it should."""
    mixture, values = rng.choice(mixtures), rng.choice(_WEIGHTS)
    rows, gaps = list(range(taxa)), GAPPED in mixture
    if rng.random() < 0.3:  # With gaps, two equal rows need not be sisters in any shortest tree.
        rows[-1] = 0
    while True:
        kinds = rng.sample([mixture[0], *rng.choices(mixture, k=characters - 1)], characters)
        types, columns = zip(*(_column(rng, taxa, states, kind) for kind in kinds), strict=True)
        columns, weights = [[own[row] for row in rows] for own in columns], rng.choices(values, k=characters)
        first = kinds.index(mixture[0])
        if weights[first] and (not gaps or _has_gaps(columns[first])):
            break
    options = {"gaps": "inapplicable"} if gaps else {}
    options |= {"implied_weights": rng.choice(CONCAVITIES)} if implied else {}
    written = [[_written(rng, kind, cell) for cell in own] for kind, own in zip(types, columns, strict=True)]
    matrix = pi.Matrix(list(map(list, zip(*written, strict=True))), types=types, weights=weights, **options)
    definitions = (_definition(matrix, *each) for each in enumerate(columns))
    return matrix, [replace(each, concavity=options.get("implied_weights")) for each in definitions]
