"""The steps of an unordered character with inapplicable cells (Brazeau, Guillerme and Smith, 2019)."""

from collections.abc import Sequence

from phyloilp.checker.phylogeny import Topology, commonest, least_length
from phyloilp.checker.work import spend, wide

_STEPS_PER_NODE = 4


def steps_in_regions(tree: Topology, cells: Sequence[int], leans: Sequence[int]) -> int:
    """The changes within each applicable region, and the regions less one.

    A taxon's lean is 1 if it is applicable, -1 if not, and 0 if it may be either. An inner node leans as most of its
    children do. It is applicable unless that would take more changes between applicable and not.
    """
    spend(_STEPS_PER_NODE * len(tree.children) * wide(max(cells).bit_length()), "the length of a tree")
    votes = [0] * len(tree.children)
    for node in reversed(range(len(votes))):
        below = tree.children[node]
        votes[node] = sum((votes[c] > 0) - (votes[c] < 0) for c in below) if below else 2 * leans[tree.rows[node]]
    applies, regions = list[bool](), 0
    for node, parent in enumerate(tree.parents):
        applies.append(votes[node] + (0 if parent is None else 1 if applies[parent] else -1) >= 0)
        regions += applies[node] and (parent is None or not applies[parent])
    sets, changes = [0] * len(votes), 0
    for node in filter(applies.__getitem__, reversed(range(len(votes)))):
        if known := [sets[child] for child in tree.children[node] if sets[child]]:
            count, sets[node] = commonest(known)
            changes += len(known) - count
        elif node in tree.rows:
            sets[node] = cells[tree.rows[node]]
    return changes + max(0, regions - 1)


def least_in_regions(cells: Sequence[int], leans: Sequence[int]) -> int:
    """On any tree. With two gaps, or with one and no applicable taxon, all that may be either can be inapplicable."""
    lowest = 1 if leans.count(-1) + (1 not in leans) > 1 else 0
    return least_length([cell for cell, lean in zip(cells, leans, strict=True) if lean >= lowest] or [1])
