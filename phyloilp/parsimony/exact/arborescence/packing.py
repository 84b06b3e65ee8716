"""Lower bounds from cuts with multipliers, in whole numbers, and the arcs that they rule out."""

from collections.abc import Callable
from functools import cached_property
from heapq import heapify, heappop, heappush

from phyloilp.parsimony.exact.arborescence.network import ROOT, Arcs, Cut, Network

_TOLERATED_GROWTH = 1.25  # A cut that has grown by more waits for the smaller ones.


class CutPacking:
    """Any multipliers give a bound: their sum, less the amounts by which they exceed the costs of the arcs.

    They are in units of 1 / ``denominator``, and so is ``left``, the reduced cost of each arc.
    """

    def __init__(
        self, network: Network, multipliers: dict[Cut, int], denominator: int, check: Callable[[], None]
    ) -> None:
        self.network, self.multipliers, self.denominator = network, multipliers, denominator
        left = [cost * denominator for cost in network.costs]
        for cut, multiplier in multipliers.items():
            check()
            for arc in network.crossing(cut) if multiplier else ():
                left[arc] -= multiplier
        overdrawn = sum(min(0, *left[arcs.start : arcs.stop]) for arcs in network.entering.values())
        self._total = sum(multipliers.values()) + overdrawn
        self.left = [max(0, rest) for rest in left]
        self.bound = max(0, -(-self._total // denominator))

    def within(self, part: Network, check: Callable[[], None]) -> "CutPacking":
        """The same multipliers on what is left of their cuts in a smaller network."""
        multipliers: dict[Cut, int] = {}
        for terminal in part.terminals:
            check()
            for cut in self._cuts_of.get(terminal, ()):
                trimmed = part.trimmed(cut)
                multipliers[trimmed] = multipliers.get(trimmed, 0) + self.multipliers[cut]
        return CutPacking(part, multipliers, self.denominator, check)

    @cached_property
    def _cuts_of(self) -> dict[int, list[Cut]]:
        cuts: dict[int, list[Cut]] = {}
        for cut in self.multipliers:
            cuts.setdefault(cut[0], []).append(cut)
        return cuts

    def arcs_below(self, ceiling: int) -> Arcs:
        """The arcs that a tree can have if it costs less than the ceiling.

        A tree costs at least the bound plus the reduced costs on any one of its paths from the root to a terminal.
        """
        network, left = self.network, self.left
        tails, slack = network.tails, (ceiling - 1) * self.denominator - self._total
        before = {ROOT: 0}
        for head, arcs in network.entering.items():
            before[head] = min(before[tails[arc]] + left[arc] for arc in arcs)
        after, kept = dict.fromkeys(network.terminals, 0), Arcs()
        for head, arcs in reversed(network.entering.items()):
            for arc in arcs if head in after else ():
                tail, rest = tails[arc], left[arc] + after[head]
                if before[tail] + rest <= slack:
                    kept.setdefault(head, {})[tail] = network.costs[arc]
                    after[tail] = min(rest, after.get(tail, rest))
        return dict(reversed(kept.items()))


def ascend(network: Network, check: Callable[[], None]) -> CutPacking:
    """Wong's dual ascent: raise the multiplier of a terminal's cut until an arc is tight, then add that arc's tail."""
    tails, entering, left = network.tails, network.entering, list(network.costs)
    inside = {terminal: {terminal: None} for terminal in network.terminals}
    crossing = {terminal: list(entering[terminal]) for terminal in network.terminals}
    heap = [(len(arcs), terminal) for terminal, arcs in crossing.items()]
    heapify(heap)
    multipliers: dict[Cut, int] = {}
    while heap:
        check()
        terminal = heappop(heap)[1]
        nodes, arcs = inside[terminal], crossing[terminal]
        for arc in arcs:
            if not left[arc] and (tail := tails[arc]) not in nodes:
                nodes[tail] = None
                if tail == ROOT:
                    break
                arcs += entering[tail]
        else:
            arcs = crossing[terminal] = [arc for arc in arcs if tails[arc] not in nodes]
            if not heap or len(arcs) <= _TOLERATED_GROWTH * heap[0][0]:
                step = multipliers[tuple(nodes)] = min(map(left.__getitem__, arcs))
                for arc in arcs:
                    left[arc] -= step
            heappush(heap, (len(arcs), terminal))
    return CutPacking(network, multipliers, 1, check)
