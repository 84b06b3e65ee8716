"""Branch and cut on the excesses, which are whole numbers. The branch with the lowest bound goes first."""

import heapq
import itertools
import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from phyloilp.parsimony.exact.cuts.cutting import Cutter
from phyloilp.parsimony.exact.cuts.program import Floats, Relaxation
from phyloilp.parsimony.exact.cuts.proof import DENOMINATOR, Branch

_PASSES = 4
_ROUND_SECONDS = 0.02
_WHOLE, _LEAST_GAIN = 1e-4, 1e-3
_LEAST_RISE = 1 / 8  # In median weights. If new cuts raise a bound by more, the branch goes back into the queue.


class Brancher:
    """Branches by pseudocosts, which it keeps from one tree of branches to the next."""

    def __init__(self, cutter: Cutter, goal: Callable[[], int]) -> None:
        self._cutter, self._goal, weights = cutter, goal, np.array(cutter.proof.pieces.weights, float)
        self._typical = float(np.median(weights))
        self._weights = weights / self._typical
        self._gains, self._trials = np.zeros((2, len(weights))), np.zeros(len(weights))
        self.nodes = 0

    def grow(self) -> Iterator[None]:
        """Grow a new tree of branches, step by step. The search for cuts gets as much time as the LP does."""
        cutter, proof, numbers = self._cutter, self._cutter.proof, itertools.count()
        top, cut_seconds_due = Branch({}, proof.root.dual), 0.0
        leaves = [(top.dual.value, 0, top, cutter.relax(top, self._goal(), _PASSES))]
        while True:
            proof.improve("excesses", top, min(self._goal(), proof.length(leaves[0][2].dual)))
            yield
            started, (before, _, branch, relaxation) = time.process_time(), heapq.heappop(leaves)
            if cutter.program.refutes(relaxation.excesses):
                relaxation = cutter.relax(branch, self._goal(), _PASSES)
            risen = branch.dual.value > before + _LEAST_RISE * self._typical * DENOMINATOR
            following, variable = [(branch, relaxation)], self._choose(relaxation.excesses)
            if not risen and proof.length(branch.dual) < self._goal():
                if variable is None or cut_seconds_due > 0:
                    cutting = time.process_time()
                    cutter.separate(relaxation, _ROUND_SECONDS)
                    cut_seconds_due = max(-_ROUND_SECONDS, cut_seconds_due - (time.process_time() - cutting))
                    started += time.process_time() - cutting
                if variable is not None:
                    following = self._divide(branch, relaxation, variable)
            for own, optimum in following:
                heapq.heappush(leaves, (own.dual.value, -next(numbers) - 1, own, optimum))
            cut_seconds_due += time.process_time() - started

    def _divide(self, branch: Branch, relaxation: Relaxation, variable: int) -> list[tuple[Branch, Relaxation]]:
        excess = float(relaxation.excesses[variable])
        value, (least, most) = math.floor(excess), branch.limits.get(variable, (0, None))
        parts = [Branch({**branch.limits, variable: own}, branch.dual) for own in ((least, value), (value + 1, most))]
        optima = [self._cutter.relax(part, self._goal(), _PASSES) for part in parts]
        for side, optimum in enumerate(optima):
            gain = max(0, optimum.value - relaxation.value) / self._typical
            self._gains[side, variable] += gain / abs(value + side - excess)
        self._trials[variable] += 1
        self.nodes += 1
        branch.parts = variable, value, parts[0], parts[1]
        return list(zip(parts, optima, strict=True))

    def _choose(self, excesses: Floats) -> int | None:
        """The variable with the greatest product of pseudocosts. Untried ones score high, the more so if heavy."""
        fractions = excesses - np.floor(excesses)
        fractional = np.minimum(fractions, 1 - fractions) > _WHOLE
        if not fractional.any():
            return None
        mean = (self._gains.sum(axis=1, keepdims=True) + 1) / (self._trials.sum() + 1)
        down, up = (self._gains + mean) / (self._trials + 1 / 2)
        scores = (down * fractions + _LEAST_GAIN) * (up * (1 - fractions) + _LEAST_GAIN)
        return int(np.argmax(fractional * scores * np.where(self._trials, 1, self._weights)))
