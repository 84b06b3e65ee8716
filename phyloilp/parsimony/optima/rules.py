"""All optimal trees and Bremer support under any costs: what ``parsimony.optima`` needs to know of them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from phyloilp.parsimony.criteria.sankoff.columns import Vectors
from phyloilp.parsimony.exact.branch.exploration import SearchSpace
from phyloilp.parsimony.exact.sankoff.problem import SankoffRefinement
from phyloilp.parsimony.exact.sankoff.surroundings import Surroundings, limits
from phyloilp.parsimony.optima import study as stages
from phyloilp.parsimony.problem import ParsimonyTree
from phyloilp.parsimony.reductions.sankoff import Frame
from phyloilp.runtime.run import Run


def solve(problem: SankoffRefinement, run: Run[ParsimonyTree], attempt: Callable[[Run[Any]], None]) -> None:
    stages.solve(problem, run, attempt, SankoffRules)


class SankoffRules:
    """The ``Rules`` in which a subtree is known by its message, less the least cost of each column."""

    def __init__(self, problem: SankoffRefinement, run: Run[ParsimonyTree]) -> None:
        self._frame = frame = Frame(problem, run, pair=False)
        self._columns, self._best = frame.columns, frame.best
        assert run.solution is not None
        supports = run.solution.exact_supports.values() if problem.support else ()
        self._allowed = limits(frame, None, frame.length + int(max(supports, default=0) * problem.scale))
        self.degrees = problem.tree.degrees()
        self.degrees[problem.tree.base] += problem.special.rooted
        self.leaves = [frame.message(leaf).tobytes() for leaf in problem.tree.leaves]

    def search(self, node: int) -> tuple[int, SearchSpace]:
        """It is the search that proved the optimum, if that was a search."""
        frame = self._frame
        surroundings, relaxed = (
            Surroundings.of(frame, node, self._allowed, self._best),
            frame.run.method == "relaxation",
        )
        return frame.length, surroundings.space(relaxed)

    def join(self, first: bytes, second: bytes) -> tuple[bytes, int]:
        message, cost = self._columns.normalized(self._columns.through_edge(_vector(first) + _vector(second)))
        return message.tobytes(), int(cost)

    def handicap(self, first: bytes, second: bytes) -> int:
        return -int(self._columns.minima(_vector(second) - _vector(first)).sum())

    def at_root(self, subtree: bytes) -> int:
        return int(self._columns.minima(_vector(subtree) + self._columns.root).sum())


def _vector(subtree: bytes) -> Vectors:
    return np.frombuffer(subtree, np.int64)
