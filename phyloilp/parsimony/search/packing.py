"""Lays characters out as the blocks of the compiled passes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.cells import Masks
from phyloilp.kernels.lanes import HALF, LANES, Words
from phyloilp.parsimony.compiled.rearranging.counts import START
from phyloilp.parsimony.compiled.rearranging.messages import COUNTED, SITE_PLAN, STATES, TABLES, WEIGHTS
from phyloilp.parsimony.search.steering import Column, Counted, Steering

_WORD, _COLUMNS = 64, 4 * HALF
_MOST_COPIES = 8


@dataclass(frozen=True, eq=False)
class Packed:
    """What the kernel knows of a matrix.

    Attributes
    ----------
    leaves
        The message of each leaf.
    sites
        For each bit of the blocks of sites, the number of its site, or -1.
    weights
        For each column, where its weight is in the plan, in units of 16 bits.
    """

    leaves: Words
    plan: Words
    sites: NDArray[np.intp]
    weights: NDArray[np.intp]
    counted: Counted | None

    @property
    def blocks(self) -> tuple[int, int]:
        """How many there are of sites, and of columns."""
        return len(self.sites) // (HALF * _WORD), -(-len(self.weights) // _COLUMNS)

    def thinned(self, kept: NDArray[np.bool_]) -> Words:
        """The plan in which only some characters count. ``kept`` has the sites first, and then the columns."""
        plan = self.plan.copy()
        blocks = plan[: SITE_PLAN * self.blocks[0]].reshape(-1, SITE_PLAN)
        blocks[:, COUNTED:] &= _words(kept[self.sites]).reshape(-1, HALF)
        plan.view(np.int16)[self.weights] *= kept[len(kept) - len(self.weights) :]
        return plan


def pack(steering: Steering) -> Packed:
    leaves, plans, sites = _site_blocks(steering.sites.masks, steering.sites.weights)
    columns, weights = sorted(steering.columns, key=lambda column: -len(column.table)), list[int]()
    for first in range(0, len(columns), _COLUMNS):
        start = 4 * (sum(map(len, plans)) + WEIGHTS)
        messages, plan = _column_block(block := columns[first : first + _COLUMNS])
        weights += range(start, start + len(block))
        leaves.append(messages)
        plans.append(plan)
    if (counted := steering.counted) is not None:
        width = sum(part.shape[1] for part in leaves)
        leaves += [np.zeros((len(counted.leaves), -width % LANES), np.int64), counted.leaves]
        counted = replace(counted, plan=counted.plan.copy())
        counted.plan[START] = width + -width % LANES
    return Packed(np.hstack(leaves), np.concatenate(plans), sites, np.array(weights, np.intp), counted)


def _words(flags: NDArray[np.bool_]) -> Words:
    return np.ascontiguousarray(np.packbits(flags, axis=-1, bitorder="little")).view(np.int64)


def _codings(weights: Words) -> Iterator[list[tuple[int, NDArray[np.intp]]]]:
    """Ways to write weighted sites as classes of one weight each: as they are, by binary digits, and by copies."""
    yield [(weight, np.flatnonzero(weights == weight)) for weight in sorted(set(weights.tolist()) - {0})]
    digits = [1 << digit for digit in range(int(weights.max(initial=0)).bit_length())]
    yield [(digit, np.flatnonzero(weights & digit)) for digit in digits]
    copies = np.repeat(np.arange(len(weights)), weights % _MOST_COPIES)
    yield [(1, copies), *((digit, np.flatnonzero(weights & digit)) for digit in digits if digit >= _MOST_COPIES)]


def _site_blocks(masks: Masks, weights: Words) -> tuple[list[Words], list[Words], NDArray[np.intp]]:
    """Sites with many states come first, so that each block has only as many states as it needs."""
    sizes = np.array([max(2, int(mask).bit_length()) for mask in np.bitwise_or.reduce(masks, axis=0)], np.intp)
    words = list[tuple[int, NDArray[np.intp]]]()
    for weight, members in min(_codings(weights), key=lambda classes: sum(-(-len(own) // _WORD) for _, own in classes)):
        members = members[np.argsort(-sizes[members], kind="stable")]
        words += [(weight, members[first : first + _WORD]) for first in range(0, len(members), _WORD)]
    words.sort(key=lambda word: -sizes[word[1][0]])
    bits, factors = np.full((-(-len(words) // HALF) * HALF, _WORD), -1), np.zeros(len(words) + HALF, np.int64)
    for number, (weight, members) in enumerate(words):
        bits[number, : len(members)], factors[number] = members, weight
    leaves, plans = [np.zeros((len(masks), 0), np.int64)], [np.zeros(0, np.int64)]
    for first in range(0, len(bits), HALF):
        own, plan = bits[first : first + HALF].ravel(), np.zeros(SITE_PLAN, np.int64)
        plan[STATES], plan[WEIGHTS:COUNTED], plan[COUNTED:] = sizes[own[0]], factors[first:][:HALF], _words(own >= 0)
        cells = masks[:, own]
        leaves += [_words(cells >> state & 1 != 0) for state in range(sizes[own[0]])]
        plans.append(plan)
    return leaves, plans, bits.ravel()


def _column_block(columns: list[Column]) -> tuple[Words, Words]:
    """Their leaves and their plan. A column with fewer states than the first repeats its last one."""
    states, plan = len(columns[0].table), np.zeros(TABLES, np.int64)
    tables = np.zeros((2, states, states, _COLUMNS), np.int16)
    leaves = np.zeros((len(columns[0].leaves), states, _COLUMNS), np.int16)
    for lane, (table, messages, weight) in enumerate(columns):
        own = np.minimum(np.arange(states), len(table) - 1)
        tables[0, ..., lane], tables[1, ..., lane] = table[np.ix_(own, own)], table[np.ix_(own, own)].T
        leaves[..., lane], plan[WEIGHTS:].view(np.int16)[lane] = messages[:, own], weight
    plan[STATES] = states
    return leaves.reshape(len(leaves), -1).view(np.int64), np.append(plan, tables.ravel().view(np.int64))
