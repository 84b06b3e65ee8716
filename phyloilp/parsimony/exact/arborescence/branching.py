"""Branch and cut on a network, a step at a time, keeping the proof of its bound.

A ``Subproblem`` is the sum of its parts. A ``BoundedNetwork`` is bounded by cuts, and then is either narrowed to the
arcs that the cuts leave possible, or split on a node. Both give new subproblems. A *ceiling* is a cost from which on
trees are of no interest. It only steers the search: every bound holds whatever the ceilings were.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Any

from phyloilp.parsimony.exact.arborescence.network import ROOT, Arcs, Cut, Network, divide
from phyloilp.parsimony.exact.arborescence.packing import CutPacking, ascend
from phyloilp.parsimony.exact.arborescence.paths import Arborescence
from phyloilp.runtime.run import Run

if TYPE_CHECKING:
    from phyloilp.parsimony.exact.arborescence.relaxation import Relaxation

NO_TREE = 2**256
"""The cost where a terminal cannot be reached."""

LEAST_ARCS_TO_RELAX = 250  # With fewer, branching on the dual ascent alone is quicker.
_WORTH_RESTARTING, _WORTH_NARROWING = 0.5, 0.85  # The share of arcs that is left, while cuts still help and after.
_LEAST_PROGRESS, _PATIENCE = 0.03, 3  # Cuts have tailed off once so many steps each closed less of the gap.
_TIE_BREAK = 0.01  # The share of an arc's own cost in the guide of a heuristic.

Proof = list[dict[str, Any]]
Numbering = Callable[[int], int]


class Subproblem:
    """Some arcs and terminals. The search begins with the cuts of an ``inherited`` packing."""

    def __init__(
        self, arcs: Arcs, terminals: Collection[int], run: Run[Any], inherited: CutPacking | None = None
    ) -> None:
        division = divide(arcs, terminals, run.check)
        self.constant, self.forced = (NO_TREE, set()) if division is None else (division.constant, division.forced)
        self.parts = [BoundedNetwork(network, run, inherited) for network in division.parts] if division else []
        self._add_up()

    def _add_up(self) -> None:
        self.lower = self.constant + sum(part.lower for part in self.parts)
        self.upper = self.constant + sum(part.upper for part in self.parts)

    def nodes(self) -> set[int]:
        """The nodes of a tree that costs ``upper``, without those hidden in the shortcut arcs from the root."""
        return self.forced.union(*(part.nodes for part in self.parts))

    def step(self, ceiling: int = NO_TREE) -> None:
        """Work on each part that is still open."""
        for part in self.parts:
            if part.lower < part.upper and self.lower < ceiling:
                others = self.lower - part.lower
                part.step(ceiling - others)
                self.lower = others + part.lower
        self._add_up()

    def proof(self, number: Numbering) -> tuple[int, Proof]:
        """A bound and its evidence, as the checker reads it."""
        proofs = [part.proof(number) for part in self.parts]
        return self.constant + sum(bound for bound, _ in proofs), [proof for _, proof in proofs]


class BoundedNetwork:
    """A connected network, with the bounds so far and the ``nodes`` of its best tree."""

    def __init__(self, network: Network, run: Run[Any], inherited: CutPacking | None) -> None:
        self._run, self._terminal = run, network.terminals[0]
        self.lower, self.upper = 0, sum(network.arcs[terminal][ROOT] for terminal in network.terminals)
        self.nodes: Collection[int] = ()
        self._bounding: _Bounding | None = _Bounding(network, inherited, run)
        self._cuts: tuple[int, dict[Cut, int], int] = (0, {}, 1)  # A bound, its multipliers and their denominator.
        self._narrowed: tuple[int, Subproblem] | None = None
        self._branches: tuple[int, Subproblem, Subproblem] | None = None

    def step(self, ceiling: int) -> None:
        if self._bounding is not None:
            self._bound(self._bounding, ceiling)
        elif self._narrowed is not None:
            narrowed_at, rest = self._narrowed
            rest.step(min(ceiling, self.upper, narrowed_at))
            self._take(rest)
            self.lower = max(self.lower, min(narrowed_at, rest.lower))
        elif self._branches is not None:
            node, present, absent = self._branches
            branch = min(present, absent, key=lambda each: each.lower)
            branch.step(min(ceiling, self.upper))
            self._take(branch, *[node][: branch is present])
            self.lower = max(self.lower, min(present.lower, absent.lower))

    def _take(self, subproblem: Subproblem, *nodes: int) -> None:
        if subproblem.upper < self.upper:
            self.nodes, self.upper = subproblem.nodes().union(nodes), subproblem.upper

    def _bound(self, bounding: _Bounding, ceiling: int) -> None:
        packing = bounding.advance(min(ceiling, self.upper))
        self._cuts, self.lower = (packing.bound, packing.multipliers, packing.denominator), packing.bound
        if self.lower < min(ceiling, self.upper):
            tree = bounding.tree()
            if tree.cost < self.upper:
                self.nodes, self.upper = list(tree.parent), tree.cost
            if self.lower < min(ceiling, self.upper):
                self._go_on(bounding, packing, tree, min(ceiling, self.upper))
        if self.lower >= self.upper:
            self._bounding = None

    def _go_on(self, bounding: _Bounding, packing: CutPacking, tree: Arborescence, ceiling: int) -> None:
        """Narrow the network if that removes enough, or else branch if the cuts are exhausted."""
        network, run = packing.network, self._run
        arcs = packing.arcs_below(ceiling)
        share = sum(map(len, arcs.values())) / len(network.costs)
        if share < (_WORTH_NARROWING if bounding.exhausted else _WORTH_RESTARTING):
            rest = Subproblem(arcs, network.terminals, run, packing)
            if sum(part.size for part in rest.parts) < len(network.costs):
                self._narrowed, self._bounding = (ceiling, rest), None
                return
        if bounding.exhausted:
            node = bounding.branching_node(tree)
            without = {head: tails for head, tails in network.arcs.items() if head != node}
            present = Subproblem(network.arcs, [*network.terminals, node], run, packing)
            self._branches = node, present, Subproblem(without, network.terminals, run, packing)
            self._bounding = None
            run.record(branchings=int(run.statistics.get("branchings", 0)) + 1)

    @property
    def size(self) -> int:
        """The number of arcs, until the part is closed, narrowed or split."""
        return len(self._bounding.network.costs) if self._bounding else 0

    def proof(self, number: Numbering) -> tuple[int, dict[str, Any]]:
        (bound, multipliers, denominator), proof = self._cuts, dict[str, Any](at=number(self._terminal))
        if self._branches is not None:
            node, present, absent = self._branches
            if min(present.lower, absent.lower) > bound:
                (first, with_node), (second, without) = present.proof(number), absent.proof(number)
                return min(first, second), proof | {"node": number(node), "with": with_node, "without": without}
        cuts = [[multiplier, *map(number, cut)] for cut, multiplier in multipliers.items() if multiplier]
        proof |= {"denominator": denominator, "cuts": cuts}
        if self._narrowed is not None and self.lower > bound:
            ceiling, rest = self._narrowed
            least, then = rest.proof(number)
            return max(bound, min(ceiling, least)), proof | {"ceiling": ceiling, "then": then}
        return bound, proof


class _Bounding:
    """Ever better packings for a network: the dual ascent's, then those of the linear relaxation."""

    def __init__(self, network: Network, inherited: CutPacking | None, run: Run[Any]) -> None:
        self.network, self._inherited, self._run = network, inherited, run
        self._best: CutPacking | None = None
        self._relaxation: Relaxation | None = None
        self._idle = 0
        self.exhausted = False

    def advance(self, ceiling: int) -> CutPacking:
        if self._best is None:
            self._best = ascend(self.network, self._run.check)
            if self._inherited is not None:
                handed_down = self._inherited.within(self.network, self._run.check)
                self._best, self._inherited = max(handed_down, self._best, key=lambda each: each.bound), None
            self.exhausted = len(self.network.costs) < LEAST_ARCS_TO_RELAX
            return self._best
        if self._relaxation is None:
            from phyloilp.parsimony.exact.arborescence.relaxation import Relaxation

            self._relaxation = Relaxation(self._best, self._run)
        packing, before = self._relaxation.advance(), self._best.bound
        if packing is not None and packing.bound >= before:
            self._best = packing
        self._idle = self._idle + 1 if self._best.bound - before < _LEAST_PROGRESS * (ceiling - before) else 0
        self.exhausted = self._relaxation.finished or self._idle >= _PATIENCE
        return self._best

    def tree(self) -> Arborescence:
        """A heuristic tree that favours the arcs of the LP solution, or those of reduced cost 0 in the packing."""
        tree = Arborescence(self.network, self._guide(), self._run.check)
        tree.improve()
        return tree

    def _guide(self) -> Sequence[float]:
        assert self._best is not None
        if self._relaxation is not None:
            unused = (1 + _TIE_BREAK - self._relaxation.values.clip(0, 1)).tolist()
            return [cost * share for cost, share in zip(self.network.costs, unused, strict=True)]
        own = _TIE_BREAK * self._best.denominator
        return [left + own * cost for left, cost in zip(self._best.left, self.network.costs, strict=True)]

    def branching_node(self, tree: Arborescence) -> int:
        """The LP's most fractional node, weighted by its children; or else the tree's node with most children."""
        network, doubt = self.network, dict[int, float]()
        if self._relaxation is not None:
            values = self._relaxation.values.tolist()
            children = Counter(tail for tail, value in zip(network.tails, values, strict=True) if value > _TIE_BREAK)
            for node, count in children.items():
                share = sum(values[arc] for arc in network.entering.get(node, ()))
                doubt[node] = round(count * min(share, 1 - share), 3)
        in_tree, in_network = Counter(tree.parent.values()), Counter(network.tails)
        del in_network[ROOT]
        return max(in_network, key=lambda node: (doubt.get(node, 0), in_tree[node], in_network[node]))
