"""The branch and bound with the multipliers as its bound, for a tree with one polytomy.

It refutes ever higher lengths, so that it has a bound whenever it is stopped. From time to time it fits the multipliers
to the partial trees that it meets.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from phyloilp.data.tree import Tree
from phyloilp.kernels.lanes import ready, wait_for
from phyloilp.parsimony.compiled.walker import Step
from phyloilp.parsimony.exact.branch.resumable import ResumableExploration
from phyloilp.parsimony.exact.cuts import addition
from phyloilp.parsimony.exact.cuts.pieces import View
from phyloilp.parsimony.exact.cuts.program import Cut, Program
from phyloilp.parsimony.exact.cuts.proof import Proof, exact_dual
from phyloilp.parsimony.exact.cuts.walkers import MOST_WEIGHT, MultiplierSpace, Samples
from phyloilp.parsimony.graft import caterpillar, merges_of, resolve
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run

_SAVED_SEARCH, _SAVED_PROGRESS = "multipliers: search", "multipliers: progress"
_ROUND_SECONDS = 0.03
_GROWTH, _FEW_NODES = 4, 1000  # Each search should be so many times as large as the last, once it is not tiny.
_LAST_STEPS = 2  # A goal that is so near is tried at once.
_FIRST_FIT_NODES, _FIT_GROWTH, _LEAST_SAMPLES = 20_000, 2, 50
_CLUSTER_NODES = 100_000  # A search with fewer is too short to repay sending it to a cluster.


class Searcher:
    """Lengths are in whole weights. ``bound`` is the lower bound that it has proved, which has no certificate."""

    def __init__(self, proof: Proof, run: Run[ParsimonyTree], goal: Callable[[], int], typical: float) -> None:
        self._proof, self._run, self._goal, self._step = proof, run, goal, typical
        self._view = _only_polytomy(proof)
        self._fitted: dict[Cut, int] = {}
        self._exploration: ResumableExploration | None = None
        self.bound, self.nodes, self._next_fit = 0, 0, _FIRST_FIT_NODES
        self._aim, self._size, self._last_size = 0, 0, 0  # The nodes of the search for this aim, and for the last.

    @property
    def applies(self) -> bool:
        return self._view is not None and ready(addition)

    def pause(self) -> None:
        """Leave the cluster alone until the next step."""
        if self._exploration is not None and self._run.cluster is not None:
            self._exploration.pause()

    def deepen(self, program: Program) -> Iterator[None]:
        """Refute ever greater lengths, up to the goal. It yields after each slice of time."""
        view, unit, saved = self._view, self._proof.unit, self._run.saved
        assert view is not None
        wait_for(addition)
        fingerprint = self._space(view, Samples()).fingerprint()
        if saved and (own := saved.get(_SAVED_PROGRESS)) and own["instance"] == fingerprint:
            self.bound, self._aim, self._step, self._size, self._last_size = own["state"]
        while (known := max(self.bound, self._proof.bound)) < self._goal():
            if self._aim <= known:
                is_last = known + _LAST_STEPS * self._step >= self._goal()
                self._aim = self._goal() if is_last else known + max(1, round(self._step / unit)) * unit
                self._size, self._last_size = 0, self._size
                (saved or {}).pop(_SAVED_SEARCH, None)
            for _ in self._refute(view, program):
                if saved is not None:
                    state = [self.bound, self._aim, self._step, self._size, self._last_size]
                    saved[_SAVED_PROGRESS] = {"instance": fingerprint, "state": state}
                yield
            growth = self._size / self._last_size if self._last_size and self._size > _FEW_NODES else 1
            self._step = (self._aim - known) * math.log(_GROWTH) / math.log(max(growth, math.sqrt(_GROWTH)))

    def _space(self, view: View, samples: Samples) -> MultiplierSpace:
        return MultiplierSpace(self._proof, view, self._fitted or self._proof.root.dual.multipliers, samples, self._run)

    def _refute(self, view: View, program: Program) -> Iterator[None]:
        """Show that no tree is shorter than the aim, or than the best that turns up."""
        proof, run, samples, before = self._proof, self._run, Samples(), self.nodes

        def found(length: int, steps: list[Step]) -> int:
            tree = _resolved(proof.problem.tree, view, steps)
            run.offer(ParsimonyTree(proof.problem, tree), proof.problem.criterion.unscaled(length))
            return length - 1

        most, size, finished = min(self._aim, self._goal()) - 1, self._size, False
        search = ResumableExploration(_SAVED_SEARCH, self._space(view, samples), None, most, found, run)
        self._exploration = search
        while not finished and proof.bound < self._aim:
            if self.nodes >= self._next_fit and len(samples.kept) >= _LEAST_SAMPLES:
                excesses = np.zeros((len(samples.kept), len(proof.pieces.weights)))
                excesses[:, view.variables] = np.array(samples.kept)[:, : len(view.variables)]
                self._fitted = exact_dual(proof.pieces.weights, program.fitted(excesses), {}).multipliers
                search.change(self._space(view, samples))
                self._next_fit = self.nodes * _FIT_GROWTH
            search.lower(self._goal() - 1)
            wants_samples = self.nodes >= self._next_fit  # Only the walkers of this machine take them.
            finished = search.advance(_ROUND_SECONDS, locally=wants_samples or self.nodes < _CLUSTER_NODES)
            self.nodes, self._size = before + search.nodes, size + search.nodes
            if finished:
                self.bound = search.bound
            yield
        search.pause()
        self._exploration = None


def _only_polytomy(proof: Proof) -> View | None:
    """The view of the tree's only polytomy, if the kernel can take it. A base with three children is no polytomy."""
    tree = proof.problem.tree
    wide = [node for node, below in enumerate(tree.children) if len(below) + (node != tree.base) > 3]
    view = next((view for view in proof.pieces.views if [view.node] == wide), None)
    if view is None or max(proof.pieces.weights) > MOST_WEIGHT:
        return None
    return view if addition.FIRST_LEVEL < len(view.neighbours) <= addition.MOST_ROWS else None


def _resolved(tree: Tree, view: View, steps: Sequence[Step]) -> Tree:
    """The refinement that the steps make. Each neighbour is placed beside the row that stands for it."""
    count, groups = len(tree.children[view.node]), [0] * len(view.neighbours)
    for neighbour, row in enumerate(view.stand_ins.tolist()):
        groups[row] |= 1 << neighbour
    below = [groups[steps[1][0]]]  # By edge, with the first row on top.
    for row, _, edge in steps[2:]:
        old, new = below[edge], groups[row]
        below = [side | new if side & old == old != side else side for side in below] + [old | new, new]
    everyone = (2 << count) - 1
    clusters = [everyone ^ side if side >> count else side for side in below]
    resolutions = {node: caterpillar(len(own)) for node, own in enumerate(tree.children) if len(own) > 2}
    return resolve(tree, resolutions | {view.node: merges_of(clusters, count)[0]})
