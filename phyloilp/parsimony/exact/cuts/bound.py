"""Cuts and branches by turns, as a bound that can go on where it left off."""

import math
import statistics
import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack

from phyloilp.parsimony.criteria.fitch.criterion import FitchCriterion
from phyloilp.parsimony.exact.cuts.branching import Brancher
from phyloilp.parsimony.exact.cuts.cutting import Cutter
from phyloilp.parsimony.exact.cuts.pieces import Pieces
from phyloilp.parsimony.exact.cuts.proof import Proof
from phyloilp.parsimony.exact.cuts.search import Searcher
from phyloilp.parsimony.exact.cuts.splits import Splitter
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run

_SAVED = "cuts"
_PASSES = 2
_CHAINS_PER_PROGRAM, _MEMORY = 1.5, 0.7  # Annealing time over recent LP time, and the decay of that average.
_SLOW = 0.05  # If a round closes less than this share of the gap, costlier annealing is tried.
# In median weights: a small gap, one to branch on, and a slow turn's gain.
_CLOSE, _BRANCHED_GAP, _SLOW_TURN = 5, 12, 8
_DOUBLINGS, _FIRST_ROUNDS = 2, 12  # Fewer rounds say nothing about how it will go.
_BRANCHING_SHARE, _LEAST_REFINING_SECONDS = 0.5, 0.5
_SEARCH_IF_LEADING, _SEARCH_IF_TRAILING = 4, 0.3  # The branch and bound's time over that of the cuts.
_PATIENCE, _LEAST_PATIENCE_SECONDS = 3, 0.05  # Stalled: idle for so many times the time until its last gain.


class CutBound:
    """Lengths are in the problem's whole weights. It aims at the best tree's, or at ``goal`` if that is less.

    With a ``goal`` only evidence is wanted, so the branch and bound takes no part.
    """

    def __init__(self, problem: ParsimonyRefinement, run: Run[ParsimonyTree], goal: float = math.inf) -> None:
        self._run, self._greatest_goal = run, goal
        self.proof = Proof(problem, Pieces(problem.tree, FitchCriterion.of(problem).coding.sites, run))
        if run.certifying:
            run.evidence.append(self.proof)
        run.prove(problem.criterion.unscaled(self.proof.bound))
        self._typical = statistics.median(self.proof.pieces.weights or [1])
        self._searcher = Searcher(self.proof, run, self._goal, self._typical)
        self._work, self._rounds = self._steps(), 0
        self._seconds, self._history, self._tried_all = 0.0, [(0.0, self.proof.bound)], False

    @property
    def bound(self) -> int:
        return max(self.proof.bound, self._searcher.bound)

    @property
    def gap(self) -> int:
        return self._goal() - self.bound

    @property
    def stalled(self) -> bool:
        idle = self._seconds > (1 + _PATIENCE) * self._history[-1][0] + _LEAST_PATIENCE_SECONDS
        return not self.proof.pieces.views or (idle and self._tried_all)

    def closing(self, doublings: float = _DOUBLINGS) -> bool:
        """Whether the gap is small, or would be if its time doubled so often, each time gaining as much as last."""
        earlier = max(bound for seconds, bound in self._history if seconds <= self._seconds / 2)
        gain = self.bound - earlier if self._rounds >= _FIRST_ROUNDS else math.inf
        return not self.stalled and self.gap <= _CLOSE * self._typical + doublings * gain

    def advance(self, seconds: float) -> None:
        """Work for so many seconds, and for at least one step."""
        end, proof = time.monotonic() + seconds, self.proof
        with self._run.timing("cuts"), ExitStack() as stack:
            stack.callback(self._searcher.pause)
            while self.gap > 0 and proof.pieces.views:
                started = time.process_time()
                next(self._work)
                self._seconds += time.process_time() - started
                if self.bound > self._history[-1][1]:
                    self._history.append((self._seconds, self.bound))
                self._report()
                if time.monotonic() >= end:
                    break
        self._report()  # A shorter tree may have closed the gap since the last turn.
        if self._run.saved is not None:
            self._run.saved[_SAVED] = [[cut.node, list(cut.variables)] for cut in proof.root.dual.multipliers]

    def _report(self) -> None:
        only_evidence = self._run.certifying and self.gap > 0  # A run that is cut off certifies its bound.
        self._run.prove(self.proof.problem.criterion.unscaled(self.proof.bound if only_evidence else self.bound))

    def _goal(self) -> int:
        assert self._run.objective is not None
        return int(min(self._greatest_goal, self._run.objective * self.proof.problem.criterion.scale))

    def _steps(self) -> Iterator[None]:
        """Ever longer turns of cuts. If one gains little, or leaves a small gap, the kinds of branching follow."""
        cutter = Cutter(self.proof, self._run)
        splitter, brancher = Splitter(cutter, self._goal, self._typical), Brancher(cutter, self._goal)
        if saved := (self._run.saved or {}).get(_SAVED):
            cutter.restore(saved)
        yield
        self._seconds = 0.0  # Loading the solver is no measure of progress.
        searching, searched = self._searcher.deepen(cutter.program), 0.0
        while True:
            started, before, cutting = self._seconds, self.proof.length(self.proof.root.dual), self._cut(cutter)
            while not cutter.tactics.all_open or self._seconds <= 2 * started - searched:
                yield next(cutting)
                self._run.record(cuts=cutter.program.size, cut_branches=brancher.nodes)
            slow = self.proof.length(self.proof.root.dual) - before <= _SLOW_TURN * self._typical
            branching, seconds = slow or self.gap <= _BRANCHED_GAP * self._typical, self._seconds - started
            if branching and not self._run.certifying:
                searched += yield from self._search(searching, seconds)
            if branching and (self._run.certifying or self._searcher.bound <= self.proof.bound):
                yield from splitter.narrow(max(_LEAST_REFINING_SECONDS, seconds))
                end, tree = self._seconds + _BRANCHING_SHARE * seconds, brancher.grow()
                while self._seconds <= end:
                    yield next(tree)
            if branching and self._run.certifying:
                searched += yield from self._search(searching, seconds)
            self._tried_all = True

    def _search(self, steps: Iterator[None], cutting_seconds: float) -> Generator[None, None, float]:
        """A turn of the branch and bound, which is long while it has the best bound. Returns its seconds."""
        searcher, started = self._searcher, self._seconds
        while self._greatest_goal == math.inf and searcher.applies:
            share = _SEARCH_IF_LEADING if searcher.bound > self.proof.bound else _SEARCH_IF_TRAILING
            if self._seconds > started + share * cutting_seconds:
                break
            yield next(steps, None)
            self._run.record(cut_nodes=searcher.nodes)
        return self._seconds - started

    def _cut(self, cutter: Cutter) -> Iterator[None]:
        root, solving = self.proof.root, 0.0
        relaxation = cutter.relax(root, self._goal(), _PASSES)
        while True:
            cutter.separate(relaxation, _CHAINS_PER_PROGRAM * solving)
            started, before = time.process_time(), relaxation.value
            relaxation = cutter.relax(root, self._goal(), _PASSES)
            solving = _MEMORY * solving + (1 - _MEMORY) * (time.process_time() - started)
            if relaxation.value - before < _SLOW * (self._goal() - self.proof.pieces.floor - relaxation.value):
                cutter.try_harder()
            self._rounds += 1
            yield
