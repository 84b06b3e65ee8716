"""What the program's multipliers prove, in whole numbers, and the trees of branches that hold them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from phyloilp.parsimony.exact.cuts.pieces import Pieces
from phyloilp.parsimony.exact.cuts.program import Cut, Limits
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run

DENOMINATOR = 2**24


@dataclass(frozen=True)
class Dual:
    """Multipliers, and the weighted excess that they show. Both are numerators over ``DENOMINATOR``."""

    value: int
    multipliers: dict[Cut, int]


@dataclass(eq=False)
class Branch:
    """The trees whose excesses are within the limits.

    Attributes
    ----------
    parts
        A variable, a value, and the branches where it is at most that and where it is more.
    refinement
        A run on the tree with the splits that the limits force.
    """

    limits: Limits
    dual: Dual
    parts: "tuple[int, int, Branch, Branch] | None" = None
    refinement: Run[ParsimonyTree] | None = None


def exact_dual(weights: list[int], proposed: Mapping[Cut, float], limits: Limits) -> Dual:
    """Round the multipliers, and lower them where a variable with no upper limit would be used beyond its weight."""
    multipliers = {cut: round(value * DENOMINATOR) for cut, value in proposed.items() if 0 < value < math.inf}
    unused = [weight * DENOMINATOR for weight in weights]
    for cut, multiplier in multipliers.items():
        for variable in cut.variables:
            unused[variable] -= multiplier
    if overused := {v for v, left in enumerate(unused) if left < 0 and limits.get(v, (0, None))[1] is None}:
        for cut in (cut for cut in multipliers if not overused.isdisjoint(cut.variables)):
            less = min(multipliers[cut], max(0, *(-unused[each] for each in overused.intersection(cut.variables))))
            multipliers[cut] -= less
            for variable in cut.variables:
                unused[variable] += less
    value = sum(cut.excess * multiplier for cut, multiplier in multipliers.items())
    for variable, (least, most) in limits.items():
        value += unused[variable] * (least if most is None or unused[variable] >= 0 else most)
    return Dual(value, {cut: multiplier for cut, multiplier in multipliers.items() if multiplier})


class Proof:
    """The bounds that cuts have shown, in whole weights. A run keeps it as evidence.

    Attributes
    ----------
    root
        The program with no branches.
    trees
        For each kind of branching, the lower bound that all leaves of its best tree meet, and that tree.
    """

    def __init__(self, problem: ParsimonyRefinement, pieces: Pieces) -> None:
        self.problem, self.pieces, self.unit = problem, pieces, math.gcd(*pieces.weights) or 1
        self.root = Branch({}, Dual(0, {}))
        self.trees: dict[str, tuple[int, Branch]] = {}

    def length(self, dual: Dual) -> int:
        """The lower bound on the length that a dual gives. Every weighted excess is a multiple of ``unit``."""
        return self.pieces.floor - -dual.value // (self.unit * DENOMINATOR) * self.unit

    @property
    def bound(self) -> int:
        return max([self.length(self.root.dual), *(length for length, _ in self.trees.values())])

    def improve(self, kind: str, top: Branch, length: int) -> None:
        if length > max(self.length(self.root.dual), self.trees.get(kind, (0,))[0]):
            self.trees = {**self.trees, kind: (length, top)}
