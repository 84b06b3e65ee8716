"""A model as rows of linear constraints."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, repeat

import numpy as np
from numpy.typing import NDArray

from phyloilp.solvers.boolean_program import TRUE, BooleanProgram, linear_terms

Row = tuple[dict[int, int], str, int]
"""Coefficients of variables, a relation, and the right-hand side."""


def rows_of(model: BooleanProgram) -> Iterator[Row]:
    clauses = ((clause, repeat(1), ">=", 1) for clause in model._clauses())
    for literals, weights, relation, side in chain(clauses, model._linear()):
        model.run.check()
        coefficients, constant = linear_terms(zip(literals, weights, strict=False))
        yield coefficients or {TRUE: 0}, relation, side - constant


@dataclass
class LinearProgram:
    """Minimize ``costs`` · x, with ``lower`` ≤ A x ≤ ``upper``. Column j is variable j + 1.

    ``rows``, ``columns`` and ``coefficients`` list the entries of A, row by row.
    """

    costs: NDArray[np.int64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]
    coefficients: NDArray[np.int64]

    @classmethod
    def of(cls, model: BooleanProgram, costs: dict[int, int]) -> "LinearProgram":
        lower, upper, sizes, entries = [], [], [], list[int]()
        for terms, relation, side in rows_of(model):
            lower.append(-np.inf if relation == "<=" else side)
            upper.append(np.inf if relation == ">=" else side)
            sizes.append(len(terms))
            entries += chain.from_iterable(sorted(terms.items()))
        variables, coefficients = np.array(entries, np.int64).reshape(-1, 2).T
        rows, used = np.repeat(np.arange(len(sizes)), sizes), coefficients != 0
        dense = np.zeros(model.variables, np.int64)
        dense[[variable - 1 for variable in costs]] = list(costs.values())
        return cls(
            dense, np.array(lower, float), np.array(upper, float), rows[used], variables[used] - 1, coefficients[used]
        )

    def admits(self, values: NDArray[np.bool_]) -> bool:
        """Whether values of 0 and 1 meet every row, in whole numbers."""
        totals = np.zeros(len(self.lower), np.int64)
        np.add.at(totals, self.rows, self.coefficients * values[self.columns])
        return bool(((self.lower <= totals) & (totals <= self.upper)).all())
