"""The reductions, each with the traits that make it safe. One that a criterion does not allow is skipped."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from phyloilp.parsimony.criteria.interface import ADDITIVE, MONOTONE, Criterion

_MOST_COMPARED_SIBLINGS = 200


class Reduction(NamedTuple):
    summary: str
    needs: frozenset[str]

    def is_safe_for(self, criterion: Criterion) -> bool:
        return self.needs <= set(criterion.traits)


FOLD_SUBTREES = Reduction("a resolved subtree becomes a leaf, and its length a constant", frozenset({ADDITIVE}))
MERGE_SITES = Reduction("equal sites are merged, and those of one length on all trees set aside", frozenset({ADDITIVE}))
PAIR_LEAVES = Reduction("a leaf that costs nothing beside a sibling is joined to it", frozenset({MONOTONE}))


def leaders(cells: Mapping[int, int]) -> Iterator[tuple[int, int]]:
    """Each of some sibling leaves with its *leader*, leaders first. ``cells`` has their states as bits.

    A leaf that may have every state of a sibling costs nothing beside it, and no tree is longer without the leaf. That
    sibling is its leader. Any other leaf is its own.
    """
    kept: dict[int, int] = {}
    for leaf in sorted(cells, key=lambda leaf: cells[leaf].bit_count()):
        own = cells[leaf]
        if own not in kept and len(kept) <= _MOST_COMPARED_SIBLINGS:
            own = next((other for other in kept if other & own == other), own)
        yield leaf, kept.setdefault(own, leaf)
