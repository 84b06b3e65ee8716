"""The states of a node at all sites, as the bits of one integer.

Each site has a bit for each of its edits, and one more. An edited site has the bit of its edit, an unedited one has
none, and a missing one has them all. So the meet of two labels is ``a & b``, a label can lie above another exactly if
its bits are a subset, and ascending numbers put every label after those that can lie above it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from operator import and_

from phyloilp.data.cells import bits

UNEDITED, MISSING = -1, -2
States = tuple[int, ...]
"""For each site the bit of its edit, or ``UNEDITED``, or ``MISSING``."""

_MOST_REMEMBERED = 200_000


def meet(labels: Iterable[int]) -> int:
    return reduce(and_, labels)


def checked(labels: Iterable[int], check: Callable[[], None]) -> Iterator[int]:
    """Yield the labels, and check the run's limits before each."""
    for label in labels:
        check()
        yield label


class Edits:
    """The bits of each site, and what each edit costs. ``prices`` has the whole costs of each site's edits."""

    def __init__(self, prices: Sequence[Sequence[int]]) -> None:
        self.prices = prices
        self.price: list[int] = []
        self.site_of: list[int] = []
        self.first: list[int] = []
        self.spans: list[int] = []
        self._flags = 0
        for site, own in enumerate(prices):
            self.first.append(len(self.price))
            self.spans.append((2 << len(own)) - 1 << len(self.price))
            self._flags |= 1 << len(self.price) + len(own)
            self.price += [*own, 0]
            self.site_of += [site] * (len(own) + 1)
        self._known: dict[int, int] = {}
        self._totals: dict[int, int] = {}

    def known(self, label: int) -> int:
        """The bits of all sites that are not missing."""
        flags = label & self._flags
        if (mask := self._known.get(flags)) is None:
            if len(self._known) > _MOST_REMEMBERED:
                self._known.clear()
            mask = self._known[flags] = ~sum(self.spans[self.site_of[flag]] for flag in bits(flags))
        return mask

    def made(self, label: int) -> int:
        """The edits that a label has."""
        return label & self.known(label)

    def total(self, edits: int) -> int:
        if (total := self._totals.get(edits)) is None:
            if len(self._totals) > _MOST_REMEMBERED:
                self._totals.clear()
            total = self._totals[edits] = sum(self.price[edit] for edit in bits(edits))
        return total

    def cost(self, upper: int, lower: int) -> int:
        """The cost of the edits on an edge between two labels."""
        return self.total(lower & self.known(lower) & ~upper)

    def states(self, label: int) -> States:
        states = [UNEDITED] * len(self.spans)
        for flag in bits(label & self._flags):
            states[self.site_of[flag]] = MISSING
        for edit in bits(self.made(label)):
            states[self.site_of[edit]] = edit
        return tuple(states)


class Index:
    """Which of some rows have each state at each site. Its answers are bit sets of row numbers."""

    def __init__(self, rows: Sequence[States], check: Callable[[], None]) -> None:
        self.everything = (1 << len(rows)) - 1
        self.having: list[dict[int, int]] = []
        for column in zip(*rows, strict=True):
            check()
            members = {state: bytearray(len(rows) // 8 + 1) for state in {UNEDITED, *column}}
            for number, state in enumerate(column):
                members[state][number >> 3] |= 1 << (number & 7)
            self.having.append({state: int.from_bytes(own, "little") for state, own in members.items()})
        self._allowed = [{state: own | site[UNEDITED] for state, own in site.items()} for site in self.having]

    def matching(self, states: States) -> int:
        """The rows that equal these states wherever those are not missing."""
        return self._common(self.having, states)

    def above(self, states: States) -> int:
        """The rows that can be ancestors of a row with these states, that row included."""
        return self._common(self._allowed, states)

    def _common(self, table: list[dict[int, int]], states: States) -> int:
        found = self.everything
        for site, state in zip(table, states, strict=True):
            if state != MISSING:
                found &= site[state]
        return found
