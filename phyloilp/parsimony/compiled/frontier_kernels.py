"""The compiled parts of the frontier search.

Vectors of state sets are arrays indexed by state and word. In a *pool*, entries lie in blocks of eight, one in each
lane: a block is a row of lanes for each word and state, in that order, and a last row with the costs. An entry's slot
is eight times its block plus its lane.
"""

import numpy as np
from numpy.typing import NDArray

from phyloilp.kernels.lanes import (
    LANES,
    Words2D,
    Words3D,
    and_not,
    at_most,
    borrow,
    broadcast,
    count_bits,
    inlined,
    kernel,
    load,
    lowest_bit,
    peek,
    popcount,
    splat,
    store,
)

Words = NDArray[np.int64]
ABSENT = 2**60
"""The cost in a lane that holds no entry. Twice this still fits a word."""
STOPPED, FULL = -1, -2
"""What ``frontier`` returns if it was told to stop, or ran out of scratch space."""


@inlined
def _has(items: int, item: int) -> int:
    """-1 is the set of all items, however many."""
    return items >> min(item, 63) & 1


@kernel
def enclose(may: Words3D, must: Words3D, items: int, into_may: Words2D, into_must: Words2D) -> None:
    """The states that may be, and those that must be, at the root of any binary tree on some items (a bit set)."""
    count, states, words = may.shape
    may, must = borrow(may), borrow(must)
    for word in range(words):
        agreed = 0
        for state in range(states):
            certain = -1
            for item in range(count):
                if _has(items, item):
                    certain &= must[item, state, word]
            into_must[state, word] = certain
            agreed |= certain
        shared = shared_twice = 0  # Sites at which one state, and two states, could be in every item.
        for state in range(states):
            everywhere, somewhere = -1, 0
            for item in range(count):
                if _has(items, item):
                    everywhere &= may[item, state, word]
                    somewhere |= may[item, state, word]
            into_may[state, word] = everywhere | somewhere & ~agreed
            shared_twice |= shared & everywhere
            shared |= everywhere
        for state in range(states):
            into_must[state, word] |= _prevails(may, must, items, state, word, shared, shared_twice)


@inlined
def _prevails(may: Words, must: Words, items: int, state: int, word: int, shared: int, shared_twice: int) -> int:
    """Sites at which giving ``state`` to all ancestors is optimal on every tree."""
    lacking = lacking_twice = held = 0
    everywhere = -1
    for item in range(len(may)):
        if _has(items, item):
            lacking_twice |= lacking & ~must[item, state, word]
            lacking |= ~must[item, state, word]
            held |= must[item, state, word]
            everywhere &= may[item, state, word]
    # One item may lack it, at the cost of one change, if no other state could do with none.
    alone = held & ~lacking_twice & ~shared_twice & (everywhere | ~shared)
    return alone | (_isolated(may, must, items, state, word) if held & lacking_twice else 0)


@inlined
def _isolated(may: Words, must: Words, items: int, state: int, word: int) -> int:
    """Sites at which the items that may lack ``state``, and one that has it, share no other state."""
    count, states = may.shape[:2]
    shared = anchored = 0
    for anchor in range(count):
        if _has(items, anchor):
            overlap = 0
            for other in range(states):
                if other != state and may[anchor, other, word]:
                    for item in range(count):
                        if _has(items, item) and item != anchor:
                            overlap |= may[anchor, other, word] & may[item, other, word] & ~must[item, state, word]
            shared |= overlap & ~must[anchor, state, word]
            anchored |= must[anchor, state, word] & ~overlap
    return anchored & ~shared


def live_sites(may: Words, must: Words) -> Words:
    """The sites whose length may depend on any choice below this node. The last item is the outside."""
    live = np.empty(may.shape[2], np.int64)
    _mark_live(may, must, live)
    return live


@kernel
def _mark_live(may: Words3D, must: Words3D, live: Words) -> None:
    count, states, words = may.shape
    for word in range(words):
        inert = agreed = open_ = 0
        for state in range(states):
            certain = possible = -1
            unsure = 0
            for item in range(count):
                unsure |= may[item, state, word] & ~must[item, state, word]
                if item < count - 1:
                    certain &= must[item, state, word]
                    possible &= may[item, state, word]
            agreed |= certain
            open_ |= possible & ~certain
            inert |= ~unsure & _isolated(may, must, (1 << count) - 1, state, word)
        live[word] = ~(inert | agreed & ~open_)


def gather(vectors: Words, sites: Words, states: Words) -> Words:
    """Vectors on chosen sites and states. A negative site is padding, with state 0, and a negative state is empty."""
    gathered = np.zeros((len(vectors), states.shape[1], len(sites) >> 6), np.int64)
    _gather(vectors, sites, np.ascontiguousarray(states), gathered)
    return gathered


@kernel
def _gather(vectors: Words3D, sites: Words, states: Words2D, gathered: Words3D) -> None:
    for entry in range(len(vectors)):
        for place in range(len(sites)):
            site = sites[place]
            if site < 0:
                gathered[entry, 0, place >> 6] |= 1 << (place & 63)
                continue
            for new in range(states.shape[1]):
                if states[place, new] >= 0:
                    bit = vectors[entry, states[place, new], site >> 6] >> (site & 63) & 1
                    gathered[entry, new, place >> 6] |= bit << (place & 63)


@inlined
def _place(slot: int, block: int) -> int:
    return (slot >> 3) * block + (slot & 7)


@inlined
def _joined(pool: Words, one: int, eight: int, may: Words, must: Words, weights: Words, into: Words) -> None:
    """Join one entry with a block, and put the results, as the outside sees them, into another block.

    A set that surely meets the outside's is as good as all of ``may``. So is one that surely misses it, for a step.
    """
    states, words = may.shape
    rows = states * words * LANES
    cost = broadcast(pool, one + rows) + load(pool, eight + rows)
    for word in range(words):
        row = word * states * LANES
        apart = splat(-1)
        for at in range(row, row + states * LANES, LANES):
            apart = and_not(apart, broadcast(pool, one + at) & load(pool, eight + at))
        hit, missed = splat(0), splat(-1)
        for state in range(states):
            at = row + state * LANES
            left, right = broadcast(pool, one + at), load(pool, eight + at)
            sets = left & right | apart & (left | right)
            store(into, at, sets)
            hit = hit | sets & broadcast(must, state * words + word)
            missed = and_not(missed, sets & broadcast(may, state * words + word))
        cost = cost + (popcount(apart) + popcount(missed)) * broadcast(weights, word)
        for state in range(states):
            at = row + state * LANES
            store(into, at, (load(into, at) | hit | missed) & broadcast(may, state * words + word))
    store(into, rows, cost)


@inlined
def _beaten_by_one(ones: Words, one: int, eights: Words, eight: int, states: int, weights: Words) -> int:
    """The lanes that one entry dominates: it costs no more, even with a step at each site where it may be worse."""
    rows = states * len(weights) * LANES
    cost, limit = broadcast(ones, one + rows), load(eights, eight + rows)
    for word in range(len(weights)):
        if word & 3 == 3 and not at_most(cost, limit):
            break
        worse = splat(0)
        for at in range(word * states * LANES, (word + 1) * states * LANES, LANES):
            worse = worse | and_not(load(eights, eight + at), broadcast(ones, one + at))
        cost = cost + popcount(worse) * broadcast(weights, word)
    return at_most(cost, limit)


@inlined
def _beating_one(ones: Words, one: int, eights: Words, eight: int, states: int, weights: Words) -> int:
    """The lanes of a block that dominate one entry."""
    rows = states * len(weights) * LANES
    cost, limit = load(eights, eight + rows), broadcast(ones, one + rows)
    for word in range(len(weights)):
        if word & 3 == 3 and not at_most(cost, limit):
            break
        worse = splat(0)
        for at in range(word * states * LANES, (word + 1) * states * LANES, LANES):
            worse = worse | and_not(broadcast(ones, one + at), load(eights, eight + at))
        cost = cost + popcount(worse) * broadcast(weights, word)
    return at_most(cost, limit)


@inlined
def _copy(source: Words, place: int, target: Words, to: int, block: int) -> None:
    for at in range(0, block, LANES):
        target[to + at] = source[place + at]


@inlined
def _dominator(candidates: Words, lane: int, kept: Words, count: int, states: int, weights: Words) -> int:
    """The slot of a kept entry that dominates a candidate, or -1."""
    block = (states * len(weights) + 1) * LANES
    found = -1
    for slot in range(0, count, LANES):
        lanes = _beating_one(candidates, lane, kept, (slot >> 3) * block, states, weights)
        if lanes:
            found = slot + lowest_bit(lanes)
            break
    return found


@inlined
def _admit(candidates: Words, lane: int, kept: Words, pairs: Words, count: int, states: int, weights: Words) -> int:
    """Drop the kept entries that a candidate dominates, put it last, and return its slot."""
    rows = states * len(weights) * LANES
    block = rows + LANES
    for first in range((count - 1) & -LANES, -1, -LANES):
        lost = _beaten_by_one(candidates, lane, kept, (first >> 3) * block, states, weights)
        for slot in range(min(count, first + LANES) - 1, first - 1 if lost else count, -1):
            if lost >> (slot & 7) & 1:
                count -= 1
                _copy(kept, _place(count, block), kept, _place(slot, block), block)
                kept[_place(count, block) + rows] = ABSENT
                pairs[slot, 0], pairs[slot, 1], pairs[slot, 2] = pairs[count, 0], pairs[count, 1], pairs[count, 2]
    if not count & 7:
        store(kept, _place(count, block) + rows, splat(ABSENT))
    _copy(candidates, lane, kept, _place(count, block), block)
    return count


@kernel
def frontier(
    subset: int,
    pool: Words,
    start: Words,
    size: Words,
    item_may: Words3D,
    item_must: Words3D,
    weights: Words,
    kept: Words,
    pairs: Words2D,
    candidates: Words,
    outside: Words3D,
    stop: Words,
) -> int:
    """Find the undominated trees on a subset of the children, from those on its parts, and return their number.

    ``start`` and ``size`` give the slots of each subset, and after those the slots of each child's own entries. Slot 0
    has all states and no cost. The slot numbered like a subset is its *envelope*: its least cost, and all its states.
    Each row of ``pairs`` gets the two slots of a tree and the cost to sort it by.
    ``kept`` (a pool), ``candidates`` (a block) and ``outside`` (two vectors) are scratch space.
    """
    items, states, words = item_may.shape
    rows = states * words * LANES
    block = rows + LANES
    pool, weights, kept, pairs = borrow(pool), borrow(weights), borrow(kept), borrow(pairs)
    candidates, may, must = borrow(candidates), borrow(outside)[0], borrow(outside)[1]
    enclose(item_may, item_must, ((1 << items) - 1) ^ subset, may, must)
    count = killer = 0
    low = subset & -subset
    rest = part = subset ^ low
    while True:
        part = (part - 1) & rest
        few, many = low | part, rest ^ part
        if not rest:
            few, many = 0, (1 << (items - 1)) + lowest_bit(subset)
        if size[few] > size[many]:
            few, many = many, few
        for first in range(start[few], start[few] + size[few], LANES):
            # Rows 0 to 7 join an entry of one part with all of the other. Row -1 tries its envelope on all eight.
            rows_left = (1 << min(LANES, start[few] + size[few] - first)) - 1
            row = -1 if count and size[few] * size[many] > LANES else 0
            while rows_left:
                if peek(stop):
                    return STOPPED
                left, begin, end = many, first, first + 1
                if row >= 0:
                    row = lowest_bit(rows_left)
                    rows_left &= rows_left - 1
                    left, begin, end = first + row, start[many], start[many] + size[many]
                for right in range(begin, end, LANES):
                    _joined(pool, _place(left, block), (right >> 3) * block, may, must, weights, candidates)
                    alive = at_most(load(candidates, rows), splat(ABSENT - 1))
                    fresh_killer = count > 0
                    while alive:
                        if fresh_killer:
                            beaten = _beaten_by_one(kept, _place(killer, block), candidates, 0, states, weights)
                            alive &= ~beaten
                            rows_left &= ~beaten if row < 0 else -1
                            fresh_killer = False
                            continue
                        lane = lowest_bit(alive)
                        alive &= alive - 1
                        found = _dominator(candidates, lane, kept, count, states, weights)
                        if found >= 0:
                            killer, fresh_killer = found, True
                            rows_left &= ~(1 << lane) if row < 0 else -1
                        elif row >= 0:
                            if count == len(pairs):
                                return FULL
                            if peek(stop):
                                return STOPPED
                            killer = _admit(candidates, lane, kept, pairs, count, states, weights)
                            pairs[killer, 0], pairs[killer, 1] = left, right + lane
                            pairs[killer, 2] = candidates[rows + lane]
                            count = killer + 1
                row = 0
        if not part:
            return count


@kernel
def fill(pool: Words, origin: Words2D, subset: int, first: int, pairs: Words2D, states: int, weights: Words) -> None:
    """Write the joins of pairs of slots into the slots from ``first`` on, which starts a block, and their envelope."""
    rows = states * len(weights) * LANES
    block = rows + LANES
    envelope = _place(subset, block)
    for at in range(0, rows, LANES):
        pool[envelope + at] = 0
    pool[envelope + rows] = ABSENT
    for index in range(len(pairs)):
        slot = first + index
        origin[slot, 0], origin[slot, 1] = pairs[index, 0], pairs[index, 1]
        to, left, right = _place(slot, block), _place(pairs[index, 0], block), _place(pairs[index, 1], block)
        if not slot & 7:
            store(pool, to + rows, splat(ABSENT))
        cost = pool[left + rows] + pool[right + rows]
        for word in range(len(weights)):
            apart = -1
            for at in range(word * states * LANES, (word + 1) * states * LANES, LANES):
                apart &= ~(pool[left + at] & pool[right + at])
            for at in range(word * states * LANES, (word + 1) * states * LANES, LANES):
                pool[to + at] = pool[left + at] & pool[right + at] | apart & (pool[left + at] | pool[right + at])
                pool[envelope + at] |= pool[to + at]
            cost += count_bits(apart) * weights[word]
        pool[to + rows] = cost
        pool[envelope + rows] = min(pool[envelope + rows], cost)


@kernel
def trace(
    origin: Words2D,
    first: int,
    inputs: Words3D,
    input_costs: Words,
    digits: Words2D,
    merges: Words3D,
    chosen: Words2D,
    vectors: Words3D,
    costs: Words,
) -> None:
    """Follow the slots from ``first`` on back to the children's entries, and rebuild their vectors on all sites.

    The origin of a child's entry is the complement of the child's position, and the entry's row in ``inputs``.
    ``digits[k]`` holds the sites whose weight has the binary digit k. The last four arguments are filled.
    """
    entries, children = chosen.shape
    states, words = inputs.shape[1:]
    sets = np.empty((2 * children - 1, states, words), np.int64)
    slots = np.empty(children - 1, np.int64)
    for entry in range(entries):
        cost = 0
        slots[children - 2] = first + entry
        unused = children - 2
        for merge in range(children - 2, -1, -1):
            for side in range(2):
                slot = origin[slots[merge], side]
                if origin[slot, 0]:
                    unused -= 1
                    slots[unused] = slot
                    merges[entry, merge, side] = children + unused
                    continue
                child, row = ~origin[origin[slot, 1], 0], origin[origin[slot, 1], 1]
                merges[entry, merge, side], chosen[entry, child] = child, row
                cost += input_costs[row]
                for state in range(states):
                    for word in range(words):
                        sets[child, state, word] = inputs[row, state, word]
        for merge in range(children - 1):
            left, right = merges[entry, merge, 0], merges[entry, merge, 1]
            for word in range(words):
                apart = -1
                for state in range(states):
                    apart &= ~(sets[left, state, word] & sets[right, state, word])
                for state in range(states):
                    a, b = sets[left, state, word], sets[right, state, word]
                    sets[children + merge, state, word] = vectors[entry, state, word] = a & b | apart & (a | b)
                for digit in range(len(digits)):
                    cost += count_bits(apart & digits[digit, word]) << digit
        costs[entry] = cost
