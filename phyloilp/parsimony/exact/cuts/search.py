"""The branch and bound with the multipliers as its bound, for a tree with one polytomy.

It refutes ever higher lengths, so that it has a bound whenever it is stopped. From time to time it fits the multipliers
to the partial trees that it meets.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from phyloilp.data.tree import Tree
from phyloilp.kernels.lanes import ready
from phyloilp.parsimony.exact.cuts import addition
from phyloilp.parsimony.exact.cuts.pieces import View
from phyloilp.parsimony.exact.cuts.program import Cut, Program
from phyloilp.parsimony.exact.cuts.proof import Proof, exact_dual
from phyloilp.parsimony.exact.cuts.walkers import MOST_WEIGHT, Path, Table, Walkers
from phyloilp.parsimony.graft import caterpillar, merges_of, resolve
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run

_ROUND_SECONDS = 0.03
_GROWTH, _FEW_NODES = 4, 1000  # Each search should be so many times as large as the last, once it is not tiny.
_LAST_STEPS = 2  # A goal that is so near is tried at once.
_FIRST_FIT_NODES, _FIT_GROWTH, _LEAST_SAMPLES = 20_000, 2, 50


class Searcher:
    """Lengths are in whole weights. ``bound`` is what it has shown, of which there is no evidence."""

    def __init__(self, proof: Proof, run: Run[ParsimonyTree], goal: Callable[[], int], typical: float) -> None:
        self._proof, self._run, self._goal, self._step = proof, run, goal, typical
        self._view = _only_polytomy(proof)
        self._fitted: dict[Cut, int] = {}
        self.bound, self.nodes, self._next_fit = 0, 0, _FIRST_FIT_NODES

    @property
    def applies(self) -> bool:
        return self._view is not None and ready(addition)

    def deepen(self, program: Program) -> Iterator[None]:
        """Step by step, up to the goal."""
        earlier, unit = 0, self._proof.unit
        while self._view is not None and (known := max(self.bound, self._proof.bound)) < self._goal():
            is_last = known + _LAST_STEPS * self._step >= self._goal()
            aim, before = self._goal() if is_last else known + max(1, round(self._step / unit)) * unit, self.nodes
            yield from self._refute(self._view, program, aim)
            nodes = self.nodes - before
            growth = nodes / earlier if earlier and nodes > _FEW_NODES else 1
            self._step = (aim - known) * math.log(_GROWTH) / math.log(max(growth, math.sqrt(_GROWTH)))
            earlier = nodes

    def _refute(self, view: View, program: Program, aim: int) -> Iterator[None]:
        """Show that no tree is shorter than ``aim``, or than the best that turns up."""
        proof, run, before = self._proof, self._run, self.nodes
        weights = np.array(proof.pieces.weights, np.int64)[view.variables]
        walkers = Walkers(Table(view, weights, self._fitted or proof.root.dual.multipliers, run), proof.unit, run)
        while not walkers.finished and proof.bound < aim:
            if self.nodes >= self._next_fit and len(walkers.samples) >= _LEAST_SAMPLES:
                samples = np.zeros((len(walkers.samples), len(proof.pieces.weights)))
                samples[:, view.variables] = np.array(walkers.samples)[:, : len(weights)]
                self._fitted = exact_dual(proof.pieces.weights, program.fitted(samples), {}).multipliers
                walkers.change(Table(view, weights, self._fitted or proof.root.dual.multipliers, run))
                self._next_fit = self.nodes * _FIT_GROWTH
            most = (min(aim, self._goal()) - 1 - proof.pieces.floor) // proof.unit * proof.unit
            for path in walkers.advance(most, _ROUND_SECONDS):
                tree = _resolved(proof.problem.tree, view, walkers.table.first, path)
                run.offer(
                    ParsimonyTree(proof.problem, tree), proof.problem.criterion.unscaled(proof.pieces.floor + most)
                )
            self.nodes = before + walkers.nodes
            if walkers.finished:
                self.bound = min(aim, self._goal())
            yield


def _only_polytomy(proof: Proof) -> View | None:
    """Three children at the base leave no choice that matters."""
    tree = proof.problem.tree
    wide = [node for node, below in enumerate(tree.children) if len(below) + (node != tree.base) > 3]
    view = next((view for view in proof.pieces.views if [view.node] == wide), None)
    if view is None or max(proof.pieces.weights) > MOST_WEIGHT:
        return None
    return view if addition.FIRST_LEVEL < len(view.neighbours) <= addition.MOST_ROWS else None


def _resolved(tree: Tree, view: View, first: tuple[int, int], path: Path) -> Tree:
    """Each neighbour goes with the row that stands for it."""
    count, groups = len(tree.children[view.node]), [0] * len(view.neighbours)
    for neighbour, row in enumerate(view.stand_ins.tolist()):
        groups[row] |= 1 << neighbour
    below = [groups[first[1]]]  # By edge, with the first row on top.
    for row, edge in path:
        old, new = below[edge], groups[row]
        below = [side | new if side & old == old != side else side for side in below] + [old | new, new]
    everyone = (2 << count) - 1
    clusters = [everyone ^ side if side >> count else side for side in below]
    resolutions = {node: caterpillar(len(own)) for node, own in enumerate(tree.children) if len(own) > 2}
    return resolve(tree, resolutions | {view.node: merges_of(clusters, count)[0]})
