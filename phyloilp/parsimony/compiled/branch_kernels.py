"""The compiled parts of the branch and bound.

An unrooted tree is a set of directed edges, two for each edge: ``e`` and ``e ^ half`` run opposite ways. ``ring`` leads
round the three that enter a node, and is -1 for one that enters a leaf. A directed edge carries the Fitch sets of the
subtree behind it. Those lie in rows, one for each word of 64 sites and state, with a column for each directed edge, so
that a vector holds one row of eight edges. The number of states is a multiple of four.

An item's *prices* are rows with a column for each edge: ``_COSTS``, what it adds there; ``_BARS``, a great number if
that is beyond the slack; and for each word the sites that cost a step, and those at which its state is two steps away.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.kernels.lanes import (
    LANES,
    and_not,
    at_most,
    broadcast,
    count_bits,
    fused,
    kernel,
    least,
    load,
    lowest_bit,
    minimum,
    narrow_least,
    narrow_minimum,
    pointer,
    popcount,
    splat,
    store,
    total,
)

Words = NDArray[np.int64]
Pointer = Any
Shape = tuple[int, int, int, int]
"""The words, the states, ``half``, and the length of a row of directed edges."""
Variant = tuple[int, int, int, int, int]
"""A shape, and one of the kinds of weights below."""

UNIT, NARROW, WIDE = range(3)
"""Every weight is 1; all sites together weigh less than ``MOST_NARROW``; or neither."""
MOST_NARROW = 2**28
FAR, _NARROW_FAR = 2**55, 2**29
"""The cost of a column that is no edge."""
_BAR, _NARROW_BAR = 2**62, 2**30
_MOST_ROOM = 2**18 - 1

DONE, PAUSED, REACHED = range(3)
(
    FACTS, TRAIL, OPTIONS, ORDER, RING, SETS, SEEN, PRICES, SCRATCH,
    VECTORS, FIRST_ENTRY, EXTRAS, WEIGHTS, DEFINITE, ARRAYS,
) = range(15)  # fmt: skip
"""The arrays in the memory of ``search``: its state, and then the instance."""
DEPTH, NODES, ITEMS, MOST_OPTIONS, FACT_COUNT = range(5)
"""What ``FACTS`` holds."""
ITEM, ENTRY, EDGE, LENGTH, BOUND, NEXT, COUNT, FORCED_ITEM, FORCED_ENTRY, FORCED_EDGE, FIELDS = range(11)
"""What ``TRAIL`` holds for each depth. A forced value of -1 leaves the choice free."""
OPTION_BOUND, OPTION_ENTRY, OPTION_EDGE, OPTION_FIELDS = range(4)
_COSTS, _BARS, PRICE_HEAD = range(3)
_QUEUE, OWED, _COUNTED, _PADDING, FREE, _TAKEN, _MINIMA, ROOTS, _SINGLE, _CHERRY, _NEEDS, SCRATCH_ROWS = range(12)


@fused
def scratch_row(scratch: Pointer, row: int, shape: Variant) -> Pointer:
    words, states, _, stride, _ = shape
    return pointer(scratch, row * stride * words * states)


@fused
def _weighed(sites: Any, weight: int, kind: int) -> Any:
    if kind == UNIT:
        return popcount(sites)
    return popcount(sites) * splat(weight & (MOST_NARROW - 1) if kind == NARROW else weight)


@fused
def _lesser(first: Any, second: Any, kind: int) -> Any:
    return minimum(first, second) if kind == WIDE else narrow_minimum(first, second)


@fused
def _least(costs: Any, kind: int) -> Any:
    return least(costs) if kind == WIDE else narrow_least(costs)


@fused
def _spread(sets: Pointer, ring: Pointer, queue: Pointer, shape: Variant) -> None:
    """Work out anew the directed edges that lead away from the one in the queue, as far as they change."""
    words, states, half, stride, _ = shape
    done, count = 0, 1
    while done < count:
        edge = queue[done]
        done += 1
        first = ring[edge]
        second = ring[first]
        changed_first = changed_second = 0
        for word in range(words):
            meet_first = meet_second = 0
            for block in range(states >> 2):
                for state in range(4):
                    row = pointer(sets, (word * states + 4 * block + state) * stride)
                    meet_first |= row[edge] & row[second]
                    meet_second |= row[edge] & row[first]
            for block in range(states >> 2):
                for state in range(4):
                    row = pointer(sets, (word * states + 4 * block + state) * stride)
                    own, one, other = row[edge], row[first], row[second]
                    new_first = own & other | ~meet_first & (own | other)
                    new_second = own & one | ~meet_second & (own | one)
                    changed_first |= new_first ^ row[first ^ half]
                    changed_second |= new_second ^ row[second ^ half]
                    row[first ^ half], row[second ^ half] = new_first, new_second
        queue[count] = first ^ half
        count += changed_first != 0 and ring[first ^ half] >= 0
        queue[count] = second ^ half
        count += changed_second != 0 and ring[second ^ half] >= 0


@fused
def _take_place(ring: Pointer, old: int, new: int) -> None:
    following = ring[new] = ring[old]
    if following >= 0:
        ring[ring[following]] = new


@fused
def _insert(
    sets: Pointer,
    ring: Pointer,
    scratch: Pointer,
    depth: int,
    edge: int,
    vector: Pointer,
    weights: Pointer,
    shape: Variant,
) -> int:
    """Put an item on an edge of a tree with ``depth`` items. Returns the length that it adds.

    ``FREE`` gets the sites at which it adds a step.
    """
    words, states, half, stride, _ = shape
    queue, missed = scratch_row(scratch, _QUEUE, shape), scratch_row(scratch, FREE, shape)
    split, pendant, added = 2 * depth - 3, 2 * depth - 2, 0
    for word in range(words):
        meet = hit = 0
        for state in range(states):
            row = pointer(sets, (word * states + state) * stride)
            meet |= row[edge] & row[edge + half]
        for state in range(states):
            row = pointer(sets, (word * states + state) * stride)
            one, other, own = row[edge], row[edge + half], vector[word * states + state]
            joined = one & other | ~meet & (one | other)
            hit |= own & joined
            if depth < 2:
                row[depth * half] = own
            else:
                row[split], row[split + half], row[pendant], row[pendant + half] = other, one, own, joined
        added, missed[word] = added + count_bits(~hit) * weights[word], ~hit
    if depth >= 2:
        _take_place(ring, edge, split + half)
        ring[edge], ring[split], ring[pendant], ring[pendant + half] = split, pendant, edge, -1
        queue[0] = pendant
        _spread(sets, ring, queue, shape)
    return added


@fused
def _root_everywhere(sets: Pointer, edges: int, roots: Pointer, shape: Variant) -> None:
    """For a root on each edge: its Fitch sets, and after them the states that it can have for one step more."""
    words, states, half, stride, _ = shape
    for group in range((edges + LANES - 1) >> 3):
        for word in range(words):
            at = word * states * stride + LANES * group
            apart = splat(-1)
            for block in range(states >> 2):
                for state in range(4):
                    row = at + (4 * block + state) * stride
                    apart = and_not(apart, load(sets, row) & load(sets, row + half))
            for block in range(states >> 2):
                for state in range(4):
                    row = at + (4 * block + state) * stride
                    one, other = load(sets, row), load(sets, row + half)
                    store(roots, row, one & other | apart & (one | other))
                    store(roots, row + half, one | other | apart)


@fused
def _price(
    edges: int, slack: int, vector: Pointer, weights: Pointer, scratch: Pointer, prices: Pointer, shape: Variant
) -> int:
    """Fill in a subtree's prices, and return the least. Sites where it may have an *owed* state do not count.

    A state is owed if some remaining item must have it and no placed item may. The bound has its step already.
    """
    words, states, half, stride, kind = shape
    owed, counted = scratch_row(scratch, OWED, shape), scratch_row(scratch, _COUNTED, shape)
    roots, padding = scratch_row(scratch, ROOTS, shape), scratch_row(scratch, _PADDING, shape)
    for word in range(words):
        has_owed = 0
        for state in range(states):
            has_owed |= vector[word * states + state] & owed[word * states + state]
        counted[word] = ~has_owed
    cheapest, bar = splat(FAR if kind == WIDE else _NARROW_FAR), splat(_BAR if kind == WIDE else _NARROW_BAR)
    for group in range((edges + LANES - 1) >> 3):
        first = LANES * group
        cost = load(padding, first)
        for word in range(words):
            hit = near = splat(0)
            for block in range(states >> 2):
                for state in range(4):
                    row = word * states + 4 * block + state
                    hit = hit | load(roots, row * stride + first) & broadcast(vector, row)
                    near = near | load(roots, row * stride + first + half) & broadcast(vector, row)
            missed = and_not(broadcast(counted, word), hit)
            store(prices, (PRICE_HEAD + 2 * word) * half + first, missed)
            store(prices, (PRICE_HEAD + 2 * word + 1) * half + first, and_not(missed, near))
            cost = cost + _weighed(missed, weights[word], kind)
        store(prices, _COSTS * half + first, cost)
        store(prices, _BARS * half + first, (splat(slack) - cost) & bar)  # The bit is set in a negative number.
        cheapest = _lesser(cheapest, cost, kind)
    return _least(cheapest, kind)  # type: ignore[no-any-return]


@fused
def _beside(
    placed: Pointer,
    edge: int,
    prices: Pointer,
    edges: int,
    one: Pointer,
    other: Pointer,
    weights: Pointer,
    scratch: Pointer,
    shape: Variant,
) -> int:
    """The least that another item adds on the free sites, once the first is on an edge.

    Where both cost a step alone, they cost two together if one of them is two steps from having its state, unless they
    may be a cherry with a common state. ``_SINGLE`` gets the sites at which any step of the other counts, ``_CHERRY``
    those that count on the same edge, and ``_NEEDS`` what it adds on each edge if that is not the same.
    """
    words, states, half, _, kind = shape
    free, single = scratch_row(scratch, FREE, shape), scratch_row(scratch, _SINGLE, shape)
    cherry, needs = scratch_row(scratch, _CHERRY, shape), scratch_row(scratch, _NEEDS, shape)
    together = prices[_BARS * half + edge]
    for word in range(words):
        common, at = 0, (PRICE_HEAD + 2 * word) * half + edge
        for state in range(states):
            common |= one[word * states + state] & other[word * states + state]
        single[word] = counting = free[word] & (~placed[at] | placed[at + half])
        cherry[word] = sites = (prices[at] & counting | prices[at + half] & free[word]) & ~(placed[at] & common)
        together += count_bits(sites) * (1 if kind == UNIT else weights[word])
    cheapest = splat(_BAR if kind == WIDE else _NARROW_BAR)
    for group in range((edges + LANES - 1) >> 3):
        cost = load(prices, _BARS * half + LANES * group)
        for word in range(words):
            at = (PRICE_HEAD + 2 * word) * half + LANES * group
            counted = load(prices, at) & broadcast(single, word) | load(prices, at + half) & broadcast(free, word)
            cost = cost + _weighed(counted, weights[word], kind)
        store(needs, LANES * group, cost)
        cheapest = _lesser(cheapest, cost, kind)
    return min(together, _least(cheapest, kind))  # type: ignore[no-any-return]


@fused
def _top_up(
    steps: Pointer, to_double: int, to_next: int, need: int, weights: Pointer, scratch: Pointer, shape: Variant
) -> None:
    """Take more of the sites that count on one edge, until those that are taken weigh ``need``."""
    words, _, _, _, kind = shape
    free, single = scratch_row(scratch, FREE, shape), scratch_row(scratch, _SINGLE, shape)
    taken = scratch_row(scratch, _TAKEN, shape)
    for word in range(words):
        sites = steps[word * to_next] & single[word] | steps[word * to_next + to_double] & free[word]
        need -= count_bits(sites & taken[word]) * (1 if kind == UNIT else weights[word])
    for word in range(words):
        sites = steps[word * to_next] & single[word] | steps[word * to_next + to_double] & free[word]
        spare = rest = sites & ~taken[word]
        while rest and need > 0:
            rest, need = rest & (rest - 1), need - (1 if kind == UNIT else weights[word])
        taken[word] |= spare ^ rest


@fused
def _claim(
    prices: Pointer, edge: int, edges: int, need: int, weights: Pointer, scratch: Pointer, shape: Variant
) -> None:
    """After ``_beside``, take free sites until the item adds ``need`` of them on every edge.

    An edge on which it adds no more than that needs all its sites, so those come first, and serve the others too.
    """
    words, _, half, _, kind = shape
    free, single = scratch_row(scratch, FREE, shape), scratch_row(scratch, _SINGLE, shape)
    taken, needs = scratch_row(scratch, _TAKEN, shape), scratch_row(scratch, _NEEDS, shape)
    steps = pointer(prices, PRICE_HEAD * half)
    for word in range(words):
        taken[word] = 0
    for group in range((edges + LANES - 1) >> 3):
        tight = at_most(load(needs, LANES * group), splat(need))
        while tight:
            column, tight = pointer(steps, LANES * group + lowest_bit(tight)), tight & (tight - 1)
            for word in range(words):
                taken[word] |= column[2 * word * half] & single[word] | column[(2 * word + 1) * half] & free[word]
    if not prices[_BARS * half + edge]:
        _top_up(scratch_row(scratch, _CHERRY, shape), 0, 1, need, weights, scratch, shape)
    for group in range((edges + LANES - 1) >> 3):
        cost = load(prices, _BARS * half + LANES * group)
        for word in range(words):
            at = 2 * word * half + LANES * group
            counted = load(steps, at) & broadcast(single, word) | load(steps, at + half) & broadcast(free, word)
            cost = cost + _weighed(counted & broadcast(taken, word), weights[word], kind)
        lacking = at_most(cost, splat(need - 1))
        while lacking:
            column, lacking = pointer(steps, LANES * group + lowest_bit(lacking)), lacking & (lacking - 1)
            _top_up(column, half, 2 * half, need, weights, scratch, shape)
    for word in range(words):
        free[word] &= ~taken[word]


@fused
def _list_option(options: Pointer, count: int, bound: int, entry: int, edge: int) -> None:
    """Insert an option, keeping the list sorted by bound."""
    at = OPTION_FIELDS * count
    while at and options[at - OPTION_FIELDS + OPTION_BOUND] > bound:
        at -= OPTION_FIELDS
        for field in range(at, at + OPTION_FIELDS):
            options[field + OPTION_FIELDS] = options[field]
    options[at + OPTION_BOUND], options[at + OPTION_ENTRY], options[at + OPTION_EDGE] = bound, entry, edge


@fused
def level(start: Pointer, at: Pointer, depth: int) -> tuple[Pointer, Pointer]:
    """The trail and the options of one depth."""
    options = depth * OPTION_FIELDS * start[at[FACTS] + MOST_OPTIONS]
    return pointer(start, at[TRAIL] + depth * FIELDS), pointer(start, at[OPTIONS] + options)


@fused
def look_around(start: Pointer, at: Pointer, depth: int, shape: Variant) -> int:
    """Fill in the owed states and the sets on each edge. Returns what the owed states cost."""
    words, states, _, stride, _ = shape
    scratch, seen = pointer(start, at[SCRATCH]), pointer(start, at[SEEN] + depth * words * states)
    weights, definite = pointer(start, at[WEIGHTS]), pointer(start, at[DEFINITE])
    owed, cost = scratch_row(scratch, OWED, shape), 0
    for word in range(words):
        some = 0
        for state in range(states):
            some |= seen[word * states + state]
        for state in range(states):
            owed[word * states + state] = definite[word * states + state] & ~seen[word * states + state] & some
            cost += count_bits(owed[word * states + state]) * weights[word]
    sets = pointer(start, at[SETS] + depth * words * states * stride)
    _root_everywhere(sets, max(1, 2 * depth - 3), scratch_row(scratch, ROOTS, shape), shape)
    return cost


@fused
def expand(start: Pointer, at: Pointer, depth: int, base: int, most: int, shape: Variant) -> None:
    """After ``look_around``, choose the item with the least room, and list its places that the bound allows.

    The cheapest come first. ``base`` is the length with the owed steps.
    """
    words, states, half, _, kind = shape
    here, options = level(start, at, depth)
    items, prices, scratch = pointer(start, at[ORDER]), pointer(start, at[PRICES]), pointer(start, at[SCRATCH])
    vectors, extras, weights = pointer(start, at[VECTORS]), pointer(start, at[EXTRAS]), pointer(start, at[WEIGHTS])
    count, rows, table = start[at[FACTS] + ITEMS], words * states, (PRICE_HEAD + 2 * words) * half
    first_entry, padding = pointer(start, at[FIRST_ENTRY]), scratch_row(scratch, _PADDING, shape)
    free, minima = scratch_row(scratch, FREE, shape), scratch_row(scratch, _MINIMA, shape)
    here[COUNT] = here[NEXT] = 0
    edges, slack, chosen, merit, reach = max(1, 2 * depth - 3), most - base, -1, 2**62, 0
    far = FAR if kind == WIDE else _NARROW_FAR
    held = max(-1, min(slack, far - 1))  # The slack, as far as the lanes need it.
    store(padding, edges, splat(far))
    for place in range(depth, count):
        item = items[place]
        if here[FORCED_ENTRY] >= 0 and item != here[FORCED_ITEM]:  # A step that is replayed needs no looking ahead.
            minima[item] = 0
            continue
        costs = pointer(prices, item * table)
        minima[item] = _price(edges, held, pointer(vectors, item * rows), weights, scratch, costs, shape)
        if minima[item] > slack:
            chosen = -1
            break
        reach += minima[item]
        room = splat(0)
        for group in range((edges + LANES - 1) >> 3):
            over = splat(held + 1) - _lesser(load(costs, _COSTS * half + LANES * group), splat(held + 1), kind)
            over = _lesser(over, splat(_MOST_ROOM), kind) & splat(_MOST_ROOM)  # The mask lets LLVM multiply halves.
            room = room + over * over
        score = -1 if item == here[FORCED_ITEM] else total(room) * extras[item]
        if score < merit:
            chosen, merit = place, score
    if chosen >= 0:
        item = here[ITEM] = items[chosen]
        items[chosen] = items[depth]
        items[depth] = item
        reach -= minima[item]
        for place in range(depth + 2, count):  # The costliest items claim their sites first.
            other, at = items[place], place
            while at > depth + 1 and minima[items[at - 1]] < minima[other]:
                items[at] = items[at - 1]
                at -= 1
            items[at] = other
        placed = pointer(prices, item * table)
        for entry in range(first_entry[item], first_entry[item + 1]):
            vector = pointer(vectors, entry * rows)
            if extras[entry] + minima[item] > slack or (here[FORCED_ENTRY] >= 0 and entry != here[FORCED_ENTRY]):
                continue
            if first_entry[item + 1] - first_entry[item] > 1:
                _price(edges, held, vector, weights, scratch, placed, shape)
            for edge in range(edges):
                bound = cost = placed[_COSTS * half + edge] + extras[entry]
                if cost > slack or (here[FORCED_EDGE] >= 0 and edge != here[FORCED_EDGE]):
                    continue
                for word in range(words):
                    free[word] = -1
                left = reach
                for place in range(depth + 1, count):
                    if bound + left <= slack:
                        break
                    other = items[place]
                    costs, envelope = pointer(prices, other * table), pointer(vectors, other * rows)
                    need = _beside(placed, edge, costs, edges, vector, envelope, weights, scratch, shape)
                    bound, left = bound + need, left - minima[other]
                    if bound > slack:
                        break
                    if need and bound + left > slack:
                        _claim(costs, edge, edges, need, weights, scratch, shape)
                if bound <= slack:
                    _list_option(options, here[COUNT], base + cost, entry, edge)
                    here[COUNT] += 1
    store(padding, edges, splat(0))


@fused
def take_back(start: Pointer, at: Pointer, depth: int, shape: Variant) -> None:
    """Remove the item that was last placed at this depth."""
    if depth >= 2:
        _take_place(pointer(start, at[RING]), 2 * depth - 3 + shape[2], level(start, at, depth)[0][EDGE])


@fused
def take_option(here: Pointer, options: Pointer, most: int) -> bool:
    """Make the next one the choice of its depth, unless none is left that the bound allows."""
    option = pointer(options, OPTION_FIELDS * here[NEXT])
    if here[NEXT] == here[COUNT] or option[OPTION_BOUND] > most:
        return False
    here[BOUND], here[ENTRY], here[EDGE] = option[OPTION_BOUND], option[OPTION_ENTRY], option[OPTION_EDGE]
    here[NEXT] += 1
    return True


@fused
def descend(start: Pointer, at: Pointer, depth: int, shape: Variant) -> int:
    """Carry out the choice of a depth, for the next one. Returns the length that it adds."""
    words, states, half, stride, _ = shape
    here, rows = level(start, at, depth)[0], words * states
    sets, seen = pointer(start, at[SETS] + depth * rows * stride), pointer(start, at[SEEN] + depth * rows)
    after, vector = pointer(sets, rows * stride), pointer(start, at[VECTORS] + here[ENTRY] * rows)
    for group in range((max(1, 2 * depth - 3) + LANES - 1) >> 3):
        for row in range(rows):
            first = row * stride + LANES * group
            store(after, first, load(sets, first))
            store(after, first + half, load(sets, first + half))
    ring, scratch, weights = pointer(start, at[RING]), pointer(start, at[SCRATCH]), pointer(start, at[WEIGHTS])
    added = _insert(after, ring, scratch, depth, here[EDGE], vector, weights, shape)
    for word in range(words):
        missing = -1
        for row in range(word * states, (word + 1) * states):
            missing &= vector[row]
        for row in range(word * states, (word + 1) * states):
            seen[rows + row] = seen[row] | vector[row] & ~missing
    here[FIELDS + COUNT] = -1
    start[at[FACTS] + NODES] += 1
    return added + start[at[EXTRAS] + here[ENTRY]]  # type: ignore[no-any-return]


@fused
def search_variant(most: int, goal: int, nodes: int, start: Pointer, at: Pointer, shape: Variant) -> int:
    facts = pointer(start, at[FACTS])
    depth, last = facts[DEPTH], facts[NODES] + nodes
    while True:
        here, options = level(start, at, depth)
        if here[COUNT] < 0:
            expand(start, at, depth, here[LENGTH] + look_around(start, at, depth, shape), most, shape)
        else:
            take_back(start, at, depth, shape)
        if not take_option(here, options, most):
            depth -= 1
            if depth < 0:
                return DONE
            continue
        here[FIELDS + LENGTH] = here[LENGTH] + descend(start, at, depth, shape)
        if depth + 1 == goal:
            facts[DEPTH] = depth
            return REACHED
        depth = facts[DEPTH] = depth + 1
        if facts[NODES] >= last:
            return PAUSED


@kernel
def search(most: int, goal: int, nodes: int, memory: Words, places: Words, shape: Shape, kind: int) -> int:
    """Go on with the trees no longer than ``most``, until one has ``goal`` items or so many nodes are done.

    ``places`` says where each array starts in ``memory``. The first vectors are the items' envelopes, and the first
    extras are factors that delay items with many entries. The other vectors are entries, with their extra costs.
    """
    start, at = pointer(memory, 0), pointer(places, 0)
    words, states, half, stride = shape
    # The common shapes get code of their own. For literals, numba would type the search anew.
    one, four = int(np.int64(1)), int(np.int64(4))
    if states == 4 and words == 1 and kind == UNIT:
        return search_variant(most, goal, nodes, start, at, (one, four, half, stride, int(np.int64(UNIT))))
    if states == 4 and kind != WIDE:
        return search_variant(most, goal, nodes, start, at, (words, four, half, stride, int(np.int64(NARROW))))
    return search_variant(most, goal, nodes, start, at, (words, states, half, stride, int(np.int64(WIDE))))
