"""The down pass on a sparse tree. It visits a site only at the nodes that have a mutation of it nearby.

Most of a subtree's sets are just the state that is stored for its parent. Only the others, its *exceptions*, are kept.
An exception is one number: that stored state in its lowest bits, and the subtree's sets above them.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from operator import and_, or_
from typing import NamedTuple

from phyloilp.data.sparse import SET_BITS, SET_MASK, SITE_SHIFT
from phyloilp.parsimony.criteria.sparse.mutation_tree import MutationTree

STATE_BITS = tuple(1 << state for state in range(SET_BITS))
HARTIGAN, OWN, MAY, MUST = (SET_BITS * field for field in range(4))
"""The bit offsets of a subtree's four sets in its *value*.

``HARTIGAN`` has the best states of its root as it is, and ``OWN`` those if it is refined for this site alone. The
Fitch set of every binary refinement has all states of ``MUST``, and none outside ``MAY``.
"""
_BY_SIZE = sorted(range(1, SET_MASK + 1), key=int.bit_count)
_NODES_BETWEEN_CHECKS = 4096
_MOST_REMEMBERED_CHILDREN = 8
_NONE: dict[int, int] = {}


class Join(NamedTuple):
    """The result of joining a node's children at one site.

    Attributes
    ----------
    steps, least
        The changes at the node as it is, and if the tree is refined for this site alone.
    settled
        Whether every refinement has no change here, and the same Fitch set.
    """

    value: int
    steps: int
    least: int
    settled: bool


class Rule(NamedTuple):
    """``join`` takes the children's values. A leaf's value is its cell times ``spread``."""

    join: Callable[[Sequence[int]], Join]
    spread: int


def state_counts(sets: Sequence[int]) -> list[int]:
    """How many of the sets have each state."""
    kinds = Counter(sets).items()
    return [sum(count for each, count in kinds if each & state) for state in STATE_BITS]


def commonest(counts: Sequence[int]) -> int:
    most = max(counts)
    return sum(state for state, count in zip(STATE_BITS, counts, strict=True) if count == most)


def _hartigan(sets: Sequence[int]) -> Join:
    counts = state_counts(sets)
    return Join(commonest(counts), len(sets) - max(counts), len(sets) - max(counts), False)


@lru_cache(maxsize=4096)
def smallest_covers(sets: frozenset[int]) -> tuple[int, ...]:
    """The smallest sets of states that meet each of these."""
    covers = [cover for cover in _BY_SIZE if all(cover & each for each in sets)]
    return tuple(cover for cover in covers if cover.bit_count() == covers[0].bit_count())


def _with_refinements(values: Sequence[int]) -> Join:
    given = _hartigan([value >> HARTIGAN & SET_MASK for value in values])
    covers = smallest_covers(frozenset(value >> OWN & SET_MASK for value in values))
    kinds = Counter((value >> MAY & SET_MASK, value >> MUST & SET_MASK) for value in values)
    ranges = [kind for kind, count in kinds.items() for _ in range(min(count, 2))]
    mays, musts = zip(*ranges, strict=True)
    if shared := reduce(and_, musts):  # Every join is an intersection.
        may, must = reduce(and_, mays), shared
    else:  # A state that only one child may lack is regained where that child meets one that shares no other.
        may, must = reduce(or_, mays), 0
        for place, own in enumerate(mays):
            others, common = mays[:place] + mays[place + 1 :], reduce(and_, musts[:place] + musts[place + 1 :], -1)
            must |= sum(s for s in STATE_BITS if s & common and any(not own & other & ~s for other in others))
    value = given.value << HARTIGAN | reduce(or_, covers) << OWN | may << MAY | must << MUST
    return Join(value, given.steps, covers[0].bit_count() - 1, bool(shared) and may == must)


AS_GIVEN = Rule(_hartigan, 1 << HARTIGAN)
REFINED = Rule(_with_refinements, 1 << HARTIGAN | 1 << OWN | 1 << MAY | 1 << MUST)


class Sweep:
    """One pass over a tree.

    Attributes
    ----------
    exceptions
        For each node, by site.
    length, least
        The weighted sums of ``Join.steps`` and of ``Join.least``.
    gains
        The nodes and sites at which those two differ.
    """

    def __init__(self, tree: MutationTree, rule: Rule, check: Callable[[], None] = lambda: None) -> None:
        self.tree, self._rule = tree, rule
        self.exceptions = [_NONE] * len(tree.children)
        self.length = self.least = 0
        self.gains: list[tuple[int, int]] = []
        self._joins: dict[tuple[int, ...], Join] = {}
        self._indices: dict[int, dict[int, list[int]]] = {}
        for node in tree.upwards():
            if not node % _NODES_BETWEEN_CHECKS:
                check()
            own = self._joined(node) if tree.children[node] else {}
            if edge := tree.mutations[node]:
                self._cross(node, edge, own)
            if own:
                self.exceptions[node] = own

    def _joined(self, node: int) -> dict[int, int]:
        """The node's exceptions, relative to its own stored states."""
        tree, exceptions, seen = self.tree, self.exceptions, dict[int, list[int]]()
        for child in tree.children[node]:
            if found := exceptions[child]:
                for site, each in found.items():
                    if site in seen:
                        seen[site].append(each)
                    else:
                        seen[site] = [each]
        own: dict[int, int] = {}
        if not seen:
            return own
        count, lacking = len(tree.children[node]), tree.has_missing_children(node)
        weights, spread, length = tree.genomes.weights, self._rule.spread, 0
        for site, listed in seen.items():
            others = count - len(listed) - (tree.missing_children(node, site) if lacking else 0)
            value, steps, least, _ = self._join(listed, others)
            length += weights[site] * steps
            if steps != least:
                self.least -= weights[site] * (steps - least)
                self.gains.append((node, site))
            if value != (stored := listed[0] & SET_MASK) * spread:
                own[site] = value << SET_BITS | stored
        self.length += length
        self.least += length
        return own

    def _join(self, listed: list[int], others: int) -> Join:
        """Join exceptions and ``others`` children with the stored state. Beyond a majority, more change nothing."""
        key = (others if others <= len(listed) else len(listed) + 1, *listed)
        if (join := self._joins.get(key)) is None:
            plain = [(listed[0] & SET_MASK) * self._rule.spread] * key[0]
            join = self._rule.join([each >> SET_BITS for each in listed] + plain)
            if len(listed) <= _MOST_REMEMBERED_CHILDREN:
                self._joins[key] = join
        return join

    def _cross(self, node: int, edge: Sequence[int], own: dict[int, int]) -> None:
        """Make the exceptions relative to the parent's stored states, across the mutations of the edge."""
        spread, lacking = self._rule.spread, node in self.tree.missing
        for each in edge:
            site, before = each >> SITE_SHIFT, each >> SET_BITS & SET_MASK
            value = own.pop(site) >> SET_BITS if site in own else (each & SET_MASK) * spread
            if value != before * spread and not (lacking and self.tree.is_missing(node, site)):
                own[site] = value << SET_BITS | before

    def exceptional(self, node: int, site: int) -> Sequence[int]:
        """The children that have an exception at a site."""
        if (index := self._indices.get(node)) is None:
            index = {}
            for child in self.tree.children[node]:
                for each in self.exceptions[child]:
                    index.setdefault(each, []).append(child)
            self._indices[node] = index
        return index.get(site, ())

    def plain_children(self, node: int, site: int) -> int:
        """How many children have the node's stored state, and are not missing."""
        tree = self.tree
        return len(tree.children[node]) - len(self.exceptional(node, site)) - tree.missing_children(node, site)

    def join_at(self, node: int, site: int) -> Join:
        """The join at a node and site, where some child must have an exception."""
        listed = [self.exceptions[child][site] for child in self.exceptional(node, site)]
        return self._join(listed, self.plain_children(node, site))
