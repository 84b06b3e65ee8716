"""Strengthens constraints by BUILD, drops those that are implied, and splits them at the clusters of every tree."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from phyloilp.data.cells import bits
from phyloilp.graphs.bitsets import mask
from phyloilp.runtime.run import Run
from phyloilp.supertree.constraints import Sides
from phyloilp.supertree.table import Masks, Table, integer, words

MOST_WORK = 2 * 10**10
"""Words handled, which is some seconds. Closure only helps, so it can end anywhere."""
_SAMPLE_SHARE = 10


def worth_more(work: int, done: float) -> bool:
    """Whether to go on after so much work, with this share done. What is far from ending in time is given up early."""
    return work < MOST_WORK and (work * _SAMPLE_SHARE < MOST_WORK or work < 2 * MOST_WORK * done)


def closed(size: int, masks: Sequence[Masks], run: Run[Any]) -> list[Masks]:
    """Constraints that allow the same trees, largest first.

    The least cluster that holds a constraint's taxa meets it if any does. So constraints with the same inside are one,
    and a constraint inherits the outside of each one whose inside holds its own.
    """
    masks = _merged(masks)
    table = Table(size, masks, run)
    for number, (_, outside) in enumerate(masks):
        run.check()
        if table.work[0] < MOST_WORK:
            masks[number] = table.smallest_cluster(number), outside
    masks = _merged(masks)
    table = Table(size, masks, run)
    outsides, kept, asking = table.sides[:, 1].copy(), [], True
    for number, (inside, outside) in enumerate(masks):
        run.check()
        holders = np.bitwise_and.reduce(table.uses[bits(inside), 0]).view(np.uint8)
        larger = (
            outsides[np.unpackbits(holders, count=number, bitorder="little").nonzero()[0]] if number else outsides[:0]
        )
        outside |= integer(np.bitwise_or.reduce(larger))
        if asking := asking and worth_more(table.work[0], number / len(masks)):
            outside = table.excluded(number, outside)
        outsides[number] = words(outside, table.width)
        if not (larger == outsides[number]).all(axis=1).any():
            kept.append((inside, outside))
    return kept


def _merged(masks: Sequence[Masks]) -> list[Masks]:
    outsides: dict[int, int] = {}
    for inside, outside in masks:
        outsides[inside] = outsides.get(inside, 0) | outside
    return sorted(outsides.items(), key=lambda pair: -pair[0].bit_count())


def split(size: int, masks: Sequence[Masks], run: Run[Any]) -> tuple[list[Sides], list[tuple[list[int], list[Masks]]]]:
    """The constraints that leave no taxon open, and the independent problem within each of their clusters and the root.

    ``masks`` come largest first. A problem has its own numbers for its leaves, of which one taxon stands for each.
    """
    clusters, constraints = [2**size - 1], [list[Masks]()]
    within, children = [0] * size, [list[int]()]
    for inside, outside in masks:
        run.check()
        if inside | outside == clusters[0]:
            taxa = bits(inside)
            children[within[taxa[0]]].append(len(clusters))
            for taxon in taxa:
                within[taxon] = len(clusters)
            clusters.append(inside)
            constraints.append([])
            children.append([])
        else:  # No smaller cluster has come yet, and the closure may be incomplete.
            holder = min(within[taxon] for taxon in bits(inside))
            while inside & ~clusters[holder]:
                holder -= 1
            constraints[holder].append((inside, outside))

    fixed: list[Sides] = []
    problems = []
    for cluster, below, own in zip(clusters, children, constraints, strict=True):
        run.check()
        leaves = [clusters[child] for child in below]
        leaves += [1 << taxon for taxon in bits(cluster - sum(leaves))]
        taxa = [leaf.bit_length() - 1 for leaf in leaves]
        fixed += [(bits(leaves[place]), taxa[:place] + taxa[place + 1 :]) for place in range(len(below))]
        leaf_of = {taxon: number for number, leaf in enumerate(leaves) for taxon in bits(leaf)} if own else {}
        local = []
        for inside, outside in own:
            run.check()
            first, second = (mask({leaf_of[taxon] for taxon in bits(side & cluster)}) for side in (inside, outside))
            if second and first.bit_count() > 1:
                local.append((first, second))
        if local:
            problems.append((taxa, local))
    return fixed, problems
