"""BUILD, by Aho, Sagiv, Szymanski and Ullman.

A constraint joins its inner taxa until its outer ones have all left their block. The blocks are kept as a spanning
forest, and a split is found from its smaller side, so that a deep tree does not cost a pass over all constraints for
each level.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import zip_longest

from phyloilp.supertree.constraints import Sides

Shape = list[list[int]]
"""The children of each internal node, from the root. A child is a taxon's number, or ``~n`` for node ``n``."""

_AFRESH = 8
"""A block is searched afresh once it loses an edge for so many of its taxa."""


class InconsistentError(Exception):
    """No tree exists, since the constraints hold all these taxa together."""

    def __init__(self, taxa: set[int]) -> None:
        self.taxa = taxa


def build(size: int, constraints: Sequence[Sides], check: Callable[[], None] = lambda: None) -> Shape:
    """The tree on the taxa below ``size``. It has at most one node for each constraint, and the root."""
    blocks = _Blocks(size, constraints, check)
    shape: Shape = [[]]
    stack = [(0, 0)]
    while stack:
        node, block = stack.pop()
        parts = blocks.split(block, afresh=not node)
        if len(parts) == 1 and size > 1:
            raise InconsistentError(blocks.members[block])
        for part in parts:
            if len(blocks.members[part]) == 1:
                shape[node] += blocks.members[part]
            else:
                stack.append((len(shape), part))
                shape[node].append(~len(shape))
                shape.append([])
    return shape


def narrowed(shape: Shape, most: int | None) -> Shape:
    """Add the fewest nodes that leave each with at most so many internal children, which is 2 or more."""
    result = [list(children) for children in shape]
    for node in range(len(shape) if most else 0):
        assert most is not None
        inner = [child for child in result[node] if child < 0]
        while len(inner) > most:
            result.append([inner.pop() for _ in range(most)])
            inner.append(~(len(result) - 1))
        result[node] = inner + [child for child in result[node] if child >= 0]
    return result


class _Blocks:
    def __init__(self, size: int, constraints: Sequence[Sides], check: Callable[[], None]) -> None:
        self._constraints, self._check = constraints, check
        self.members = [set(range(size))]
        self._block = [0] * size
        self._released: list[list[int]] = [[]]
        self._waiting = [len(outside) for _, outside in constraints]
        self._edges: list[dict[int, int]] = [{} for _ in range(size)]  # How many constraints join two taxa.
        self._forest: list[set[int]] = [set() for _ in range(size)]
        self._anchored: list[list[int]] = [[] for _ in range(size)]
        self._barred: list[list[int]] = [[] for _ in range(size)]
        for number, (inside, outside) in enumerate(constraints):
            if not number % 1024:
                check()
            anchor = inside[0]
            self._anchored[anchor].append(number)
            for taxon in outside:
                self._barred[taxon].append(number)
            for taxon in inside[1:]:
                self._edges[anchor][taxon] = self._edges[taxon][anchor] = self._edges[anchor].get(taxon, 0) + 1

    def split(self, block: int, afresh: bool) -> list[int]:
        """Drop the constraints that the block meets. One of the parts keeps its number."""
        self._check()
        first_new, lost = len(self.members), self._release(block)
        if afresh or len(lost) * _AFRESH > len(self.members[block]):
            for part in sorted(self._span(self.members[block]), key=len)[:-1]:
                self._detach(part)
        else:
            for ends in lost:
                self._cut(*ends)
        new = range(first_new, len(self.members))
        self._recount(block, [taxon for part in new for taxon in self.members[part]])
        return [block, *new]

    def _release(self, block: int) -> list[tuple[int, int]]:
        """Returns the edges of the forest that are gone."""
        edges, lost = self._edges, []
        for number in self._released[block]:
            anchor, *others = self._constraints[number][0]
            for taxon in others:
                edges[anchor][taxon] = edges[taxon][anchor] = edges[anchor][taxon] - 1
                if not edges[anchor][taxon]:
                    del edges[anchor][taxon], edges[taxon][anchor]
                    if taxon in self._forest[anchor]:
                        lost.append((anchor, taxon))
        self._released[block] = []
        return lost

    def _span(self, taxa: Iterable[int]) -> Iterator[list[int]]:
        seen = set()
        for start in taxa:
            if start not in seen:
                seen.add(start)
                self._forest[start], part = set(), [start]
                for taxon in part:
                    for other in self._edges[taxon]:
                        if other not in seen:
                            seen.add(other)
                            part.append(other)
                            self._forest[other] = {taxon}
                            self._forest[taxon].add(other)
                yield part

    def _cut(self, first: int, second: int) -> None:
        self._check()
        self._forest[first].remove(second)
        self._forest[second].remove(first)
        sides: tuple[set[int], set[int]] = set(), set()
        for one, other in zip_longest(self._walk(first, sides[0]), self._walk(second, sides[1])):
            if one is None or other is None:
                break
        smaller = min(sides, key=len)
        for taxon in smaller:
            for other in self._edges[taxon]:
                if other not in smaller:
                    self._forest[taxon].add(other)
                    self._forest[other].add(taxon)
                    return
        self._detach(smaller)

    def _walk(self, start: int, seen: set[int]) -> Iterator[int]:
        seen.add(start)
        queue = [start]
        for taxon in queue:
            for other in self._forest[taxon]:
                if other not in seen:
                    seen.add(other)
                    queue.append(other)
                    yield other

    def _detach(self, taxa: Iterable[int]) -> None:
        part = set(taxa)
        self.members[self._block[min(part)]].difference_update(part)
        for taxon in part:
            self._block[taxon] = len(self.members)
        self.members.append(part)
        self._released.append([])

    def _recount(self, block: int, moved: list[int]) -> None:
        """Update how many outer taxa each constraint still has in its block."""
        blocks, waiting, constraints = self._block, self._waiting, self._constraints
        for taxon in moved:
            own = blocks[taxon]
            self._barred[taxon] = barred = [number for number in self._barred[taxon] if waiting[number]]
            for number in barred:
                if blocks[constraints[number][0][0]] == block:
                    waiting[number] -= 1
                    if not waiting[number]:
                        self._released[block].append(number)
            self._anchored[taxon] = anchored = [number for number in self._anchored[taxon] if waiting[number]]
            for number in anchored:
                waiting[number] = [blocks[other] for other in constraints[number][1]].count(own)
                if not waiting[number]:
                    self._released[own].append(number)
