"""The LP of the directed cuts, with cuts and arcs added as needed. It proposes multipliers, and proves nothing."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.parsimony.exact.arborescence.network import ROOT, Cut, Network
from phyloilp.parsimony.exact.arborescence.packing import CutPacking
from phyloilp.runtime.run import Run
from phyloilp.solvers.covering_program import CoveringProgram, LeastCuts

Numbers = NDArray[np.int64]

_TOLERANCE = 1e-8
_LEAST_VIOLATION = 1e-4
_DENOMINATOR = 2**20  # Rounding thousands of multipliers to this loses far less than a unit of cost.
_TYPICAL_COST = 4.0  # Costs are scaled to about this, which suits the solver's tolerances.
_ROUNDS = 4  # Rounds of cuts between two bounds.
_CREEP, _CREEP_DECAY = 0.02, 10.0  # Creep flow: capacity added to each arc, and its decay with the reduced cost.
_BYTES_PER_ARC = 80


class Relaxation:
    """The LP starts with the cuts of a packing and the arcs whose reduced cost is 0 there.

    Attributes
    ----------
    values
        The value of every arc of the network in the last solution.
    finished
        Whether no cut is left to add, or the solver failed.
    """

    def __init__(self, packing: CutPacking, run: Run[Any]) -> None:
        network = self._network = packing.network
        self._run, self._program = run, CoveringProgram(run)
        self._unit = max(1.0, float(np.mean(network.costs))) / _TYPICAL_COST
        self._costs = np.array(network.costs) / self._unit
        self.values, self._left = np.zeros(len(self._costs)), self._costs
        self.finished = False
        self._cuts: list[Cut] = []
        self._known: set[frozenset[int]] = set()
        self._multipliers = np.zeros(0)
        self._arcs: Numbers = np.zeros(0, np.int64)
        self._entry_rows = self._entry_arcs = self._arcs  # The arcs of all cuts, also those that are not yet columns.
        self._column = np.full(len(self._costs), -1)
        tails, heads = np.array(network.tails), np.array(network.heads)
        self._cones = [_Cone(network, terminal, tails, heads, run) for terminal in network.terminals]
        used_up = np.array(packing.left, float) <= packing.denominator * self._unit * _LEAST_VIOLATION
        self._add_arcs(np.flatnonzero(used_up | (tails == ROOT) & np.isin(heads, network.terminals)))
        self._add_cuts([*((terminal,) for terminal in network.terminals), *packing.multipliers])

    def advance(self) -> CutPacking | None:
        """Add some rounds of cuts, then all arcs of negative reduced cost. None if the solver fails."""
        for _ in range(_ROUNDS):
            if len(self._multipliers) and not self._separate():
                break
            if not self._solve():
                return None
        while len(improving := np.flatnonzero((self._left < -_TOLERANCE) & (self._column < 0))):
            self._add_arcs(improving)
            self.finished = False
            if not self._solve():
                return None
        return self._packing()

    def _separate(self) -> bool:
        """Add violated cuts, preferring those with few arcs of low reduced cost, since only they raise the bound."""
        creep = _CREEP / (1 + _CREEP_DECAY * self._left.clip(0))
        cuts = []
        for cone in self._cones:
            self._run.check()
            values = self.values[cone.arcs]
            if plain := cone.violated(values, values):
                cuts.append(cone.violated(values + creep[cone.arcs], values) or plain)
        self.finished = not self._add_cuts(cuts)
        return not self.finished

    def _solve(self) -> bool:
        if (answer := self._program.solve()) is None:
            self.finished = True
            return False
        self.values[self._arcs], self._multipliers = answer[0], answer[1].clip(0)
        drawn = np.bincount(self._entry_arcs, self._multipliers[self._entry_rows], len(self._costs))
        self._left = self._costs - drawn
        return True

    def _packing(self) -> CutPacking:
        """Cuts that are tight stay in it even with no multiplier, for the relaxations that start from it."""
        amounts = np.rint(self._multipliers * (self._unit * _DENOMINATOR)).tolist()
        tight = (np.bincount(self._entry_rows, self.values[self._entry_arcs]) < 1 + _LEAST_VIOLATION).tolist()
        kept = {cut: int(amount) for cut, amount, keep in zip(self._cuts, amounts, tight, strict=True) if keep}
        return CutPacking(self._network, kept, _DENOMINATOR, self._run.check)

    def _add_arcs(self, arcs: Numbers) -> None:
        first = len(self._arcs)
        self._arcs = np.concatenate((self._arcs, arcs))
        self._column[arcs] = np.arange(first, len(self._arcs))
        self._program.add_columns(self._costs[arcs].tolist())
        self._enter(self._entry_rows, self._entry_arcs, first)

    def _add_cuts(self, cuts: Iterable[Cut]) -> int:
        rows, arcs, before = list[int](), list[int](), len(self._cuts)
        for cut in cuts:
            if (key := frozenset(cut)) not in self._known:
                self._run.check()
                self._known.add(key)
                arcs += self._network.crossing(cut)
                rows += [len(self._cuts)] * (len(arcs) - len(rows))
                self._cuts.append(cut)
                self._program.add_row()
        new_rows, new_arcs = np.array(rows, np.int64), np.array(arcs, np.int64)
        self._enter(new_rows, new_arcs, 0)
        self._entry_rows = np.concatenate((self._entry_rows, new_rows))
        self._entry_arcs = np.concatenate((self._entry_arcs, new_arcs))
        return len(self._cuts) - before

    def _enter(self, rows: Numbers, arcs: Numbers, first_column: int) -> None:
        wanted = self._column[arcs] >= first_column
        self._program.add_entries(rows[wanted].tolist(), self._column[arcs[wanted]].tolist())


class _Cone:
    """The nodes and the arcs above a terminal, which are all that its cuts can have."""

    def __init__(self, network: Network, terminal: int, tails: Numbers, heads: Numbers, run: Run[Any]) -> None:
        run.check()
        nodes, seen = [terminal], {ROOT, terminal}
        for node in nodes:
            nodes += (reached := network.arcs[node].keys() - seen)
            seen |= reached
        self.arcs = np.array([arc for node in nodes for arc in network.entering[node]])
        run.reserve(_BYTES_PER_ARC * len(self.arcs), "the search for cuts")
        self._nodes = np.array(sorted(seen))  # The root is first, and the terminal last.
        self._tails, self._heads = (np.searchsorted(self._nodes, ends[self.arcs]) for ends in (tails, heads))
        self._flows = LeastCuts(self._heads, self._tails, source=len(seen) - 1, sink=0)

    def violated(self, capacities: NDArray[Any], values: NDArray[Any]) -> Cut | None:
        """The cut of least capacity that is nearest to the terminal, if the values of its arcs fall short."""
        inside = np.zeros(len(self._nodes), bool)
        inside[self._flows.source_side(capacities)] = True
        if values[inside[self._heads] & ~inside[self._tails]].sum() > 1 - _LEAST_VIOLATION:
            return None
        return tuple(self._nodes[inside][::-1].tolist())
