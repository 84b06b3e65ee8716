"""What the checker needs of each problem."""

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from functools import cached_property
from typing import Any

from phyloilp.checker.formula import Formula
from phyloilp.checker.proof import check_refutation
from phyloilp.checker.values import InvalidError, fields, require, texts, whole

Cost = int | Fraction
IMPOSSIBLE = 2**512
"""The least cost where there is no solution. No true cost comes near it: a scaled amount is below 2**164."""


class Instance(ABC):
    """Every problem is put as one of least whole *cost*, which ``objective`` turns into the user's terms."""

    scale = 1
    whole_costs = True
    """If not, no common scale is known, and costs are fractions."""
    limit: int | None = None
    bounds_objective = True
    """If not, evidence only shows whether the limit can be kept, and the only bound is the cost 1."""
    formula_fields: tuple[str, ...] = ()
    optional_formula_fields: tuple[str, ...] = ()
    """What a refutation says of its formula, beside ``most``."""
    data_size = 0
    """The number of values in the data, by which the search for evidence knows how much work a check is allowed."""

    @abstractmethod
    def __init__(self, data: dict[str, Any], name: str) -> None: ...

    @abstractmethod
    def cost(self, solution: dict[str, Any]) -> Cost:
        """Of a valid solution."""

    @abstractmethod
    def witness(self, evidence: dict[str, Any]) -> Cost:
        """The least cost that combinatorial evidence leaves possible."""

    @cached_property
    def details(self) -> dict[str, Any]:
        """What the solution and the evidence were found to establish, beside the objective and the bound."""
        return {}

    def least_cost(self, evidence: Any) -> Cost:
        """What evidence of any kind leaves possible."""
        require(type(evidence) is dict and type(evidence.get("kind")) is str, "the evidence is no object with a kind")
        if evidence["kind"] != "refutation":
            return self.witness(evidence)
        proof = texts(evidence.get("proof"))
        check_refutation(self.formula(evidence), proof)
        return int(evidence["most"]) + 1

    def formula(self, evidence: dict[str, Any]) -> Formula:
        """Clauses that can be satisfied if some solution costs at most ``evidence["most"]``."""
        fields(evidence, "kind", "most", *self.formula_fields, optional=("proof", *self.optional_formula_fields))
        formula = Formula()
        self._encode(formula, evidence, whole(evidence["most"]))
        return formula

    def _encode(self, formula: Formula, evidence: dict[str, Any], most: int) -> None:
        raise InvalidError("this problem has no formula")

    def objective(self, cost: Cost) -> Fraction:
        return Fraction(cost, self.scale)

    def cost_of(self, objective: Fraction) -> Fraction:
        return objective * self.scale

    def least_for(self, bound: Fraction) -> Cost:
        """The least cost that a bound on the objective leaves."""
        return math.ceil(self.cost_of(bound)) if self.whole_costs else self.cost_of(bound)


def optional(value: Any) -> int | None:
    return None if value is None else whole(value)
