"""The two steps of cutting planes: solving the program on a branch, and finding cuts that its optimum violates."""

import random
import time
from collections.abc import Iterable, Sequence

import numpy as np

from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.exact.cuts.program import Program, Relaxation
from phyloilp.parsimony.exact.cuts.proof import Branch, Proof, exact_dual
from phyloilp.parsimony.exact.cuts.separation import Separator
from phyloilp.parsimony.exact.cuts.tactics import Tactics
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run

# Cuts are sought at a point that is pulled from the optimum towards the best tree, since only those that are tight on
# that tree can carry a proof. The pull fades as they grow scarce.
_FIRST_PULL, _PULL_KEPT, _LATE_PULLS, _WEAK_PULL = 0.7, 0.8, (0, 0.05, 0.2), 0.3
_LEAST_ROUND_SECONDS = 0.01
_SAFELY_ABOVE = 0.01  # A margin in units of length, so that the bound survives rounding the multipliers.


class Cutter:
    """Lengths are in whole weights. Times are those of the processor, so that a busy machine changes little.

    Unless it is ``timed``, they are estimates from the steps of the chains, so that the same call finds the same cuts.
    """

    def __init__(self, proof: Proof, run: Run[ParsimonyTree], timed: bool = True) -> None:
        self.proof, self.run, self._rng, self._timed = proof, run, random.Random(run.seed), timed
        self.program = Program(proof.pieces.weights, run)
        self._separator = Separator(proof.pieces, proof.problem.tree, run)
        self.tactics, self._pull = Tactics(run.seed), _FIRST_PULL
        self._followed: ParsimonyTree | None = None

    def try_harder(self) -> None:
        self._pull *= _PULL_KEPT
        if self._pull < _WEAK_PULL:
            self.tactics.widen()

    def relax(self, branch: Branch, goal: int, passes: int) -> Relaxation:
        """Solve the LP on a branch, stopping once it reaches the goal. The branch keeps the better multipliers."""
        excess = goal - self.proof.pieces.floor
        if branch.limits and (cut := self.program.out_of_reach(branch.limits)) is not None:
            relaxation = Relaxation(excess, np.zeros(len(self.proof.pieces.weights)), {cut: 2.0 * excess})
        elif solved := self.program.solve(branch.limits, excess - self.proof.unit * (1 - _SAFELY_ABOVE), passes):
            relaxation = solved
        else:
            raise NotApplicableError("the linear solver has failed")
        dual = exact_dual(self.proof.pieces.weights, relaxation.multipliers, branch.limits)
        branch.dual = max(branch.dual, dual, key=lambda each: each.value)
        return relaxation

    def separate(self, relaxation: Relaxation, seconds: float) -> None:
        """Add cuts to the pool, for about so long on each worker."""
        self._follow()
        pull = max(self._pull, self._rng.choice(_LATE_PULLS)) if self._followed else 0
        point = (1 - pull) * relaxation.excesses + pull * self._separator.known
        tactic, started = self.tactics.choose(), time.process_time()
        chains = tactic.chains(max(_LEAST_ROUND_SECONDS, seconds) * self.run.workers)
        new = self.program.add(self._separator.violated(point, relaxation.multipliers, tactic.effort, chains))
        values = relaxation.excesses.tolist()
        violations = [(cut.excess - sum(values[each] for each in cut.variables), len(cut.variables)) for cut in new]
        depth = sum(max(0, violation) / size for violation, size in violations)
        seconds = time.process_time() - started if self._timed else chains * tactic.effort.usual_seconds
        tactic.learn(chains, len(new), depth, seconds)

    def restore(self, blocks: Iterable[tuple[int, Sequence[int]]]) -> None:
        """Recompute the cuts of saved blocks, each a node and variables, so that a checkpoint need not be trusted."""
        self._follow()
        self.program.add(self._separator.bounded(blocks, self.tactics.most_thorough))
        self._pull = _WEAK_PULL

    def _follow(self) -> None:
        solution = self.run.solution
        if solution is not None and solution is not self._followed:
            self._separator.follow(solution.tree, solution.checked.positions)
            self._followed = solution
