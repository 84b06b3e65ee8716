"""The compact model under implied weights; see formulations/parsimony-other-criteria.md."""

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from phyloilp.data.amounts import Exact
from phyloilp.data.character_types import CONTINUOUS
from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.criteria.implied_weights.criterion import ImpliedWeights, distortion
from phyloilp.parsimony.criteria.interface import IMPLIED_WEIGHTS, MONOTONE
from phyloilp.parsimony.criteria.sankoff.columns import Family, Vectors
from phyloilp.parsimony.criteria.sankoff.costs import costs_of
from phyloilp.parsimony.models.sankoff import CompactModel
from phyloilp.parsimony.problem import Parsimony, ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import BYTES_PER_LITERAL, FALSE, TRUE, Assignment
from phyloilp.solvers.whole import Whole

_MOST_SOLVED_COST, _MOST_EXPORTED_COST = 2**20, 2**53  # The first suits the tolerances of integer programming.


def solve(problem: ParsimonyRefinement, run: Run[ParsimonyTree], solver: str) -> None:
    """Where costs are rounded down, each solution is ruled out in turn, until the bound reaches the best length."""
    built = _CountingModel(problem, run, _MOST_SOLVED_COST)
    model, scale, trees = built.model, built.scale, []

    def found(values: Assignment, _: int) -> None:
        trees.append(tree := built.decode(values))
        run.offer(problem.as_solution(tree))

    def bounded(bound: int) -> None:
        least = Fraction(bound) / scale  # Of the trees that are not ruled out.
        run.prove(least if run.objective is None else min(least, run.objective))

    def none_left() -> None:
        run.prove(run.objective or 0)

    model.as_objective = lambda cost: float(cost / scale)
    while True:
        known = None if run.objective is None else math.ceil(run.objective * scale)
        model.minimize(solver, found, bounded, known=known, infeasible=none_left, until=lambda: run.proved)
        if run.proved:
            return
        while trees:
            built.rule_out(problem.criterion.steps(tree := trees.pop(), problem.checked(tree).reconstruction.rows))


def export(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> Whole:
    built = _CountingModel(problem, run, _MOST_EXPORTED_COST)
    if not built.is_exact:
        raise NotApplicableError("with this K and so many steps, no whole costs of 53 bits give the exact length")
    return Whole(built.model, scale=int(built.scale))


def has_model(problem: Parsimony) -> bool:
    fits = problem.refines and {IMPLIED_WEIGHTS, MONOTONE} <= problem.criterion_traits
    return fits and all(problem.matrix.types[character] != CONTINUOUS for character in problem.matrix.special)


def counted_characters(problem: Parsimony) -> dict[int, tuple[Exact, int, int]]:
    """The first of each set of equal characters that can have extra steps: their weight, least steps and most steps."""
    criterion, matrix = ImpliedWeights.of(problem), problem.matrix
    highest = criterion.steps(problem.tree, criterion.given_rows)  # No refinement has more.
    alike: dict[tuple[bool, tuple[int, ...]], int] = {}
    weights = Counter[int]()
    for character, weight in enumerate(matrix.weights):
        if weight and highest[character] > criterion.least[character]:
            key = matrix.ordered[character], tuple(matrix.masks[:, character].tolist())
            weights[alike.setdefault(key, character)] += weight  # type: ignore[assignment]
    return {each: (weight, int(criterion.least[each]), int(highest[each])) for each, weight in weights.items()}


def _column(criterion: ImpliedWeights, character: int) -> tuple[Family, Vectors]:
    """Its costs, whose levels are single steps, and for each taxon 0 at the states of its cell."""
    matrix = criterion.matrix
    cells = matrix.masks[list(criterion.given_rows), character].tolist()
    size = max(cells).bit_length()
    family = Family(costs_of(matrix.types[character], list(map(str, range(size))), 0), np.ones(1, np.int64))
    return family, np.array([[cell and ~cell >> state & 1 for state in range(size)] for cell in cells])


class _CountingModel(CompactModel):
    """Its cost is the length times ``scale``, or less if it is not exact. No cost exceeds about ``most``."""

    def __init__(self, problem: ParsimonyRefinement, run: Run[ParsimonyTree], most: int) -> None:
        criterion, matrix = ImpliedWeights.of(problem), problem.matrix
        if not has_model(problem):
            raise NotApplicableError("under implied weights the model takes no continuous characters; use auto")
        counted = counted_characters(problem)
        size = sum(len(below) ** 2 for below in problem.tree.children) * 5 + len(problem.tree.children) ** 2
        run.reserve(BYTES_PER_LITERAL * size * sum(len(matrix.states[each]) for each in counted), "the compact model")
        costs = {
            each: [weight * distortion(extra, criterion.k) for extra in range(highest - least + 1)]
            for each, (weight, least, highest) in counted.items()
        }
        self.scale: Exact = math.lcm(*(cost.denominator for own in costs.values() for cost in own))
        total = sum(own[-1] for own in costs.values())
        self.is_exact = self.scale * total <= most
        self.scale = self.scale if self.is_exact else most / Fraction(total)
        self._at_least: dict[int, list[int]] = {}
        with run.timing("building"):
            super().__init__(problem, run, rooted=False)
            for character, own in costs.items():
                steps = [literal for literal, _ in self.add_column(*_column(criterion, character))[0]]
                self._charge_count(character, steps, counted[character][1], own)

    def _charge_count(self, character: int, steps: list[int], least: int, costs: list[Exact]) -> None:
        """A counter in unary: after each literal, one literal for each number that the count may have reached."""
        model, reached = self.model, [TRUE]
        for step in steps:
            before, reached = [*reached, FALSE], [TRUE]
            for count in range(1, min(len(before), least + len(costs) + 1)):
                reached.append(model.variable() if count < least + len(costs) else FALSE)
                model.clause(-before[count], reached[-1])
                model.clause(-before[count - 1], -step, reached[-1])
        whole = [math.floor(cost * self.scale) for cost in costs]
        for extra, literal in enumerate(reached[least + 1 : least + len(costs)], 1):
            model.add_objective_term(literal, whole[extra] - whole[extra - 1])
        self._at_least[character] = reached

    def rule_out(self, steps: Sequence[Exact]) -> None:
        """A shorter tree has fewer steps than these in some character."""
        self.model.clause(*(-own[int(steps[character])] for character, own in self._at_least.items()))
