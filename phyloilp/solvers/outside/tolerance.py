"""What the numbers of a solver that computes in floating point prove, by the rules of ``solvers/mip.py``."""

import math

from phyloilp.solvers import mip
from phyloilp.solvers.boolean_program import BooleanProgram, linear_terms

INTEGRALITY = 1e-5
"""How far from 0 or 1 a value may be. It is the widest default, that of GLPK, Gurobi and CPLEX."""


class Tolerance:
    """Every cost of the model is a constant plus a multiple of a unit.

    Attributes
    ----------
    refusal
        Why floating point cannot tell these costs apart, or None if it can.
    slack
        By how much a stated value may differ from the true cost.
    """

    def __init__(self, model: BooleanProgram) -> None:
        terms, constant = linear_terms(model._costs.items())
        self._constant, self._unit = model.offset + constant, math.gcd(*terms.values()) or 1
        costs = [abs(cost) // self._unit for cost in terms.values()]
        entries = (weight for weights, _ in model._inequalities for weight in weights.values())
        largest, total = max([1, *costs, *entries]), sum(costs) + abs(self._constant) // self._unit
        self._margin = mip._ABSOLUTE_MARGIN + mip._RELATIVE_MARGIN * total
        self.slack = self._unit * (self._margin + INTEGRALITY * max(costs, default=0))
        self.refusal = None
        if largest > mip.MOST_COEFFICIENT or total > mip.MOST_TOTAL_COST:
            self.refusal = (
                f"floating point cannot tell apart solutions under these weights, the largest of which is {largest:,} "
                f"times their least difference, and their total {total:,} times"
            )

    def rounded(self, bound: float) -> int:
        """The least cost that a bound leaves possible."""
        return self._constant + self._unit * math.ceil((bound - self._constant) / self._unit - self._margin)
