"""A model of polynomial size, for any degree; see formulations/parsimony-compact.md."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from phyloilp.data.cells import bits
from phyloilp.parsimony.models.solving import as_whole, minimize
from phyloilp.parsimony.reduced_run import ReducedRun, on_reduced
from phyloilp.parsimony.reductions.fitch import Resolutions
from phyloilp.solvers.model import BYTES_PER_LITERAL, FALSE, Assignment, Model
from phyloilp.solvers.whole import Whole

Built = TypeVar("Built", bound="CompactModel")
States = dict[int, int]
"""The literal of each state that a node may take at one site."""


@on_reduced
def solve(search: ReducedRun, solver: str) -> None:
    search.first_tree()
    prove(search, solver)


def prove(search: ReducedRun, solver: str, formulation: type["CompactModel"] | None = None) -> None:
    compact = built(search, formulation or CompactModel)
    minimize(search, compact.model, solver, compact.decode)


@on_reduced
def export(search: ReducedRun) -> Whole:
    return exported(search, CompactModel)


def exported(search: ReducedRun, formulation: Callable[[ReducedRun], "CompactModel"]) -> Whole:
    compact = built(search, formulation)
    return as_whole(search, compact.model, compact.decode)


def built(search: ReducedRun, formulation: Callable[[ReducedRun], Built]) -> Built:
    search.run.reserve(BYTES_PER_LITERAL * literals(search), "the compact model")
    with search.run.timing("building"):
        return formulation(search)


def literals(search: ReducedRun) -> int:
    """About how many literals the model's clauses have."""
    reduced, masks = search.reduced, search.reduced.sites.masks
    states = int(np.bitwise_count(np.bitwise_or.reduce(masks, axis=0)).sum())
    total = 0
    for node in reduced.inner:
        children = reduced.children[node]
        internals = len(children) - 1 if search.refines else 1
        leaves = sum(child < reduced.leaves for child in children)
        total += internals * (4 * leaves * masks.shape[1] + (5 * (len(children) - leaves) + 2 * internals) * states)
        total += 20 * internals**2
    return total


class Shape:
    """The trees on the items of one node: its children, then its internal nodes, of which the last is the node itself.

    ``parent[item][internal]`` is the literal for "this item hangs from that node". Nodes come after their children.
    """

    def __init__(self, model: Model, children: int, refine: bool) -> None:
        self.children = children
        self.internals = children - 1 if refine else 1
        self.parent = []
        for item in range(children + self.internals - 1):
            model.run.check()
            internals = range(max(0, item - children + 1), self.internals)
            self.parent.append(dict(zip(internals, model.one_of(len(internals)), strict=True)))
        if self.internals > 1:
            for internal in range(self.internals):
                model.exactly(2, self._candidates(internal))
            self._break_symmetry(model)

    def _candidates(self, internal: int) -> list[int]:
        return [self.parent[item][internal] for item in range(self.children + internal)]

    def _break_symmetry(self, model: Model) -> None:
        """Number internal nodes in the order of their later children, so that each tree has one solution."""
        for internal in range(1, self.internals):
            before, later = self._candidates(internal - 1), FALSE
            for item, literal in reversed(list(enumerate(self._candidates(internal)))):
                if item < len(before):
                    model.clause(-before[item], later)
                later = model.any_of([later, literal])

    def decode(self, assignment: Assignment) -> list[tuple[int, int]]:
        below: list[list[int]] = [[] for _ in range(self.internals)]
        for item, choices in enumerate(self.parent):
            below[next(internal for internal, literal in choices.items() if assignment(literal))].append(item)
        return [(items[0], items[1]) for items in below]


class CompactModel:
    """A shape for each node, and states on it. ``changes`` has each site's literals that cost one step each."""

    def __init__(self, search: ReducedRun) -> None:
        self.reduced, self.model = search.reduced, Model(search.run)
        reduced = self.reduced
        self.shapes = {node: Shape(self.model, len(reduced.children[node]), search.refines) for node in reduced.inner}
        self.changes: list[list[int]] = []
        for site, weight in enumerate(reduced.sites.weights.tolist()):
            self._add_site(reduced.sites.masks[:, site].tolist(), weight)

    def _add_site(self, cells: list[int], weight: int) -> None:
        self.changes.append([])
        everything = 0
        for cell in cells:
            everything |= cell
        # A missing cell copies its parent, so it needs no variables.
        states = [{} if cell == everything else self._choose(cell) for cell in cells]
        for node, shape in self.shapes.items():
            self.model.run.check()
            internals = [self._choose(everything) for _ in range(shape.internals)]
            items = [states[child] for child in self.reduced.children[node]] + internals[:-1]
            entered = [self._changes(own, shape.parent[item], internals, weight) for item, own in enumerate(items)]
            if shape.internals > 1:
                self._connect(items[: shape.children], internals[-1], entered)
            states.append(internals[-1])

    def _choose(self, cell: int) -> States:
        return dict(zip(bits(cell), self.model.one_of(cell.bit_count()), strict=True))

    def _changes(self, own: States, parent: dict[int, int], internals: list[States], weight: int) -> States:
        """For each state, a literal that costs a step, and is true if the item has that state and its parent not."""
        entered = {}
        for state, has in own.items():
            entered[state] = self.model.variable()
            self._charge(entered[state], weight)
            self.changes[-1].append(entered[state])
            for internal, hangs in parent.items():
                self.model.clause(-hangs, -has, internals[internal][state], entered[state])
        return entered

    def _charge(self, literal: int, weight: int) -> None:
        self.model.add_objective_term(literal, weight)

    def _connect(self, children: list[States], top: States, entered: list[States]) -> None:
        """A child's state is the top node's, or arises on the way down. This is implied, but hard to derive."""
        for state in top:
            at_internal_node = self.model.any_of(changes[state] for changes in entered[len(children) :])
            for child, own in enumerate(children):
                if state in own:
                    self.model.clause(-own[state], top[state], entered[child][state], at_internal_node)

    def decode(self, assignment: Assignment) -> Resolutions:
        return {node: shape.decode(assignment) for node, shape in self.shapes.items()}
