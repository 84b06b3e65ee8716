"""Messages for the passes while they run as Python: Fitch's sets, and for any criterion the subtrees themselves."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.amounts import Exact
from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import build_tree
from phyloilp.parsimony.compiled.rearranging.messages import FAR
from phyloilp.parsimony.criteria.fitch.sets import Fitch
from phyloilp.parsimony.criteria.fitch.sites import Sites
from phyloilp.parsimony.criteria.interface import ROOTED, Criterion


class Messages(Protocol):
    """The operations of ``compiled.rearranging.messages``, on numbered slots of which the first are the leaves."""

    def join(self, into: int, first: int, second: int, counting: bool) -> int: ...

    def distance(self, first: int, second: int) -> int: ...

    def step(self, into: int, first: int, second: int, own: int, probe: int) -> int: ...

    def star(self, *slots: int) -> int: ...

    def count_only(self, kept: NDArray[np.bool_] | None) -> None:
        """From now on count only these characters, or with None all."""


class FitchSets:
    def __init__(self, sites: Sites, slots: int) -> None:
        self._all, leaves = Fitch.of(sites)
        self._weights, self._fitch, self._sets = sites.weights, self._all, leaves + [0] * (slots - len(leaves))

    def join(self, into: int, first: int, second: int, counting: bool) -> int:
        sets = self._sets
        sets[into] = self._fitch.merge(sets[first], sets[second])
        return self._fitch.distance(sets[first], sets[second]) if counting else 0

    def distance(self, first: int, second: int) -> int:
        return self._fitch.distance(self._sets[first], self._sets[second])

    def step(self, into: int, first: int, second: int, own: int, probe: int) -> int:
        sets, fitch = self._sets, self._fitch
        outside = sets[into] = fitch.merge(sets[first], sets[second])
        return fitch.distance(fitch.merge(outside, sets[own]), sets[probe])

    def star(self, *slots: int) -> int:
        return self._fitch.join([self._sets[slot] for slot in slots])[1]

    def count_only(self, kept: NDArray[np.bool_] | None) -> None:
        self._fitch = self._all if kept is None else Fitch(self._all.states, self._weights * kept)


class Subtrees:
    """A message is a subtree, as nested pairs of leaves. A join is free, and an edge costs the whole tree's length.

    ``cost`` turns a length into a whole number. The ratchet changes nothing here.
    """

    def __init__(self, criterion: Criterion, cost: Callable[[Exact], int], slots: int) -> None:
        self._criterion, self._cost, self._subtrees = criterion, cost, list[Any](range(slots))

    def join(self, into: int, first: int, second: int, counting: bool) -> int:
        self._subtrees[into] = self._subtrees[first], self._subtrees[second]
        return 0

    def distance(self, first: int, second: int) -> int:
        return self._length((self._subtrees[first], self._subtrees[second]))

    def step(self, into: int, first: int, second: int, own: int, probe: int) -> int:
        self.join(into, first, second, False)
        return self._length(((self._subtrees[into], self._subtrees[own]), self._subtrees[probe]))

    def star(self, *slots: int) -> int:
        """Polytomies are not scored here, so no edge seems to lack support."""
        return FAR

    def count_only(self, kept: NDArray[np.bool_] | None) -> None:
        pass

    def _length(self, whole: Any) -> int:
        criterion, rooted = self._criterion, ROOTED in self._criterion.traits
        names, nodes, rows = criterion.given.taxa, Nodes(rooted=rooted), []
        pending: list[tuple[Any, int | None]] = [(_below(whole, len(names)) if rooted else whole, None)]
        while pending:
            subtree, parent = pending.pop()
            if isinstance(subtree, int):
                nodes.add(parent, names[subtree])
                rows.append(criterion.given_rows[subtree])
            else:
                node = nodes.add(parent)
                pending += (subtree[1], node), (subtree[0], node)
        return self._cost(criterion.length(build_tree(nodes), rows))


def _below(whole: Any, root: int) -> Any:
    """The tree that hangs from a leaf, or if it has no such leaf yet, the tree as it is."""
    pending = [whole, whole[::-1]]
    while pending:
        subtree, rest = pending.pop()
        if subtree == root:
            return rest
        if not isinstance(subtree, int):
            pending += (subtree[0], (subtree[1], rest)), (subtree[1], (subtree[0], rest))
    return whole
