"""Chooses the cuts that the model lists: those that its linear relaxation needs, and those that a solution violates."""

import math
from functools import cached_property

import numpy as np

from phyloilp.parsimony.exact.cuts.cutting import Cutter
from phyloilp.parsimony.exact.cuts.program import Cut, Floats, Relaxation
from phyloilp.parsimony.exact.cuts.proof import Proof
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run

_PASSES, _ROUND_SECONDS = 4, 0.02
_ROUNDS, _PATIENCE, _FIRST_ROUNDS, _FIRST_PATIENCE = 60, 10, 20, 3  # Cuts come slowly until there is a tree to go by.
_SLOW = 0.05  # A round is slow if it closes less than this share of the gap, and idle if it gains so few steps.
_REFUTING_ROUNDS, _MOST_NEW_ROWS = 5, 40
_MEMORY = 0.8


class Rows:
    """It reports no bound. Its effort is counted, so that with no time limit the same call gives the same rows."""

    def __init__(self, proof: Proof, run: Run[ParsimonyTree]) -> None:
        self._proof, pieces = proof, proof.pieces
        self._pieces, self._run, self._unit = pieces, run, min(pieces.weights, default=1)
        self._relaxation = Relaxation(0.0, np.zeros(len(pieces.weights)), {})
        self._broken = self._relaxation.excesses  # How much each piece has lately had of a first extra step.
        self._violated: dict[Cut, None] = {}

    @cached_property
    def _cutter(self) -> Cutter:
        return Cutter(self._proof, self._run, timed=False)

    @property
    def cuts(self) -> list[Cut]:
        return list(self._relaxation.multipliers | self._violated)

    @property
    def relaxation(self) -> float:
        return self._pieces.floor + self._relaxation.value

    @property
    def excesses(self) -> Floats:
        """At the relaxation's optimum."""
        return self._relaxation.excesses

    def firmness(self, piece: int) -> float:
        """High for a heavy piece that the relaxation leaves without an excess."""
        return float(self._pieces.weights[piece] * (1 - self._broken[piece]))

    def tighten(self, goal: float, seconds: float = math.inf) -> float:
        """Cut off the relaxation's optimum, until it reaches the goal or stalls. Returns the seconds that it took."""
        pieces, idle = self._pieces, 0
        if not pieces.views:
            return 0
        rounds, patience = (_FIRST_ROUNDS, _FIRST_PATIENCE) if goal == math.inf else (_ROUNDS, _PATIENCE)
        aim = int(min(goal, pieces.floor + 1 + np.dot(pieces.weights, pieces.most)))
        with self._run.timing("cuts"):
            cutter = self._cutter
            started = self._run.elapsed  # Waiting for the kernel does not count.
            self._relaxation = cutter.relax(cutter.proof.root, aim, _PASSES)
            for _ in range(rounds):
                if cutter.proof.bound >= aim or idle >= patience or self._run.elapsed > started + seconds:
                    break
                before = self.relaxation
                cutter.separate(self._relaxation, _ROUND_SECONDS)
                self._relaxation = cutter.relax(cutter.proof.root, aim, _PASSES)
                self._broken = _MEMORY * self._broken + (1 - _MEMORY) * np.minimum(1, self.excesses)
                if self.relaxation - before < _SLOW * (aim - self.relaxation):
                    cutter.try_harder()
                idle = idle + 1 if self.relaxation - before < _SLOW * self._unit else 0
        return self._run.elapsed - started

    def refute(self, excesses: Floats) -> bool:
        """List cuts that a solution violates, and say whether there are any."""
        if not self._pieces.views:
            return False
        with self._run.timing("cuts"):
            program, point = self._cutter.program, Relaxation(0.0, excesses, dict.fromkeys(self.cuts, 1.0))
            for _ in range(_REFUTING_ROUNDS):
                if not program.refutes(excesses):
                    self._cutter.separate(point, _ROUND_SECONDS)
        new = program.most_violated(excesses, _MOST_NEW_ROWS)
        self._violated |= dict.fromkeys(new)
        return bool(new)
