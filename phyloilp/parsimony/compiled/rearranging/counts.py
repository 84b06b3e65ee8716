"""The part of a message that counts the steps of each character, for costs that are no sum over Fitch's sites.

A message holds the count of its subtree. So a join costs nothing, and an edge or a node that completes a tree costs the
whole length of these characters. Each character has a lane: a byte, or 32 bits if its block is *wide*.

A block's message is a tuple of four vectors, of which its kind uses two to four:

- ``SETS``: the count, and Fitch's set. Within one cut, a reconnection adds a step or none, so its cost is a sum of
  prices, and the counts are not needed.
- ``INTERVALS``: the count, and the two ends of Farris's interval.
- ``GAPPED``: the count and the set if the node above is applicable, the count if it is not, and the lean plus 1. See
  ``criteria.inapplicable.regions``. The count of a whole tree is one more than its steps.

Ordered characters with holes in their cells need ``TABLES``: a vector for each state that the node above may have.
"""

from typing import Any

import numpy as np

from phyloilp.kernels.lanes import (
    LANES,
    bytes_quotients,
    bytes_store_falls,
    bytes_weighted,
    bytes_weighted_zeros,
    bytes_where_less,
    fused,
    load,
    pointer,
    splat,
    store,
    total,
    wide_quotients,
    wide_weighted,
    wide_where_less,
)

Pointer = Any
Message = tuple[Any, Any, Any, Any]
SETS, GAPPED, WIDE_GAPPED, INTERVALS, TABLES = range(5)
"""The kinds of block, in their order. The last three are wide."""
VECTORS = 2, 4, 4, 3
"""How many a message has in a block of each kind but the last."""
START, CONCAVE, CONSTANT, STATES, BLOCKS, HEAD = *range(5), 2 * LANES
"""The head of the plan: the first word of these blocks in a message; whether a character costs ``-N / (count + D)``,
or else its weight times its count; what is added to the sum; the states of the tables; and the blocks of each kind."""
LEAST, WEIGHTS, OFFSETS, _PRICES, BLOCK_PLAN = (vectors * LANES for vectors in (0, 1, 5, 9, 13))
"""The plan of a block: the least count in each lane. Then in 32 bits each weight, or N as a float; D as a float; and
for ``SETS`` what one more step costs than the two sides of the last cut have."""
JOIN, STEP, STAR, DISTANCE, CUT, RECONNECTION = range(6)
_FAR = 2**62 + 2**30  # In both halves of a word.


@fused
def _where_less(first: Any, second: Any, then: Any, otherwise: Any, kind: int) -> Any:
    if kind >= WIDE_GAPPED:
        return wide_where_less(first, second, then, otherwise)
    return bytes_where_less(first, second, then, otherwise)


@fused
def _each(number: int, kind: int) -> Any:
    return splat(number * (0x0000000100000001 if kind >= WIDE_GAPPED else 0x0101010101010101))


@fused
def _greater(first: Any, second: Any, kind: int) -> Any:
    return _where_less(first, second, second, first, kind)


@fused
def _lesser(first: Any, second: Any, kind: int) -> Any:
    return _where_less(first, second, first, second, kind)


@fused
def _if_empty(sets: Any, kind: int) -> Any:
    """1 or 0."""
    return _where_less(splat(0), sets, splat(0), _each(1, kind), kind)


@fused
def _merged(one: Any, other: Any, kind: int) -> Any:
    """Fitch's rule."""
    return _where_less(splat(0), one & other, one & other, one | other, kind)


@fused
def _loaded(at: Pointer, kind: int) -> Message:
    third = splat(0) if kind == SETS else load(at, 2 * LANES)
    return load(at, 0), load(at, LANES), third, splat(0) if kind in (SETS, INTERVALS) else load(at, 3 * LANES)


@fused
def _keep(at: Pointer, message: Message, kind: int) -> None:
    store(at, 0, message[0])
    store(at, LANES, message[1])
    if kind != SETS:
        store(at, 2 * LANES, message[2])
    if kind in (GAPPED, WIDE_GAPPED):
        store(at, 3 * LANES, message[3])


@fused
def _apart(one: Message, other: Message, kind: int) -> Any:
    """The steps between two sets or intervals."""
    if kind == INTERVALS:
        high = _lesser(one[2], other[2], kind)
        return _greater(_greater(one[1], other[1], kind), high, kind) - high
    return _if_empty(one[1] & other[1], kind)


@fused
def _joined(one: Message, other: Message, kind: int) -> Message:
    count, zero = one[0] + other[0] + _apart(one, other, kind), splat(0)
    if kind == INTERVALS:
        low, high = _greater(one[1], other[1], kind), _lesser(one[2], other[2], kind)
        return count, _lesser(low, high, kind), _greater(low, high, kind), zero
    sets = _merged(one[1], other[1], kind)
    if kind == SETS:
        return count, sets, zero, zero
    inapplicable, lean, ones = one[2] + other[2], one[3] + other[3], _each(1, kind)
    return (
        _where_less(zero, lean, count, inapplicable, kind),
        _where_less(zero, lean, sets, splat(-1), kind),
        _where_less(_each(2, kind), lean, count + ones, inapplicable, kind),
        _lesser(_greater(lean, ones, kind), _each(3, kind), kind) - ones,
    )


@fused
def _across(one: Message, other: Message, kind: int) -> Any:
    """The counts of the tree in which an edge joins two subtrees."""
    count = one[0] + other[0] + _apart(one, other, kind)
    if kind in (SETS, INTERVALS):
        return count
    return _where_less(_each(1, kind), one[3] + other[3], count + _each(1, kind), one[2] + other[2], kind)


@fused
def _among(a: Message, b: Message, c: Message, kind: int) -> Any:
    """The counts of the tree in which a node joins three subtrees."""
    if kind == INTERVALS:
        return _across(_joined(a, b, kind), c, kind)
    both = a[1] & b[1]
    count = a[0] + b[0] + c[0] + _if_empty(both | (a[1] | b[1]) & c[1], kind) + _if_empty(both & c[1], kind)
    return _where_less(_each(2, kind), a[3] + b[3] + c[3], count + _each(1, kind), a[2] + b[2] + c[2], kind)


@fused
def _around(a: Message, b: Message, c: Message, d: Message, kind: int) -> Any:
    """The counts of the tree in which a node joins four subtrees."""
    count = a[0] + b[0] + c[0] + d[0]
    if kind == INTERVALS:  # The highest is paired with the lowest, and the second with the third.
        most = _greater(_apart(a, b, kind) + _apart(c, d, kind), _apart(a, c, kind) + _apart(b, d, kind), kind)
        return count + _greater(most, _apart(a, d, kind) + _apart(b, c, kind), kind)
    both, either, others, another = a[1] & b[1], a[1] | b[1], c[1] & d[1], c[1] | d[1]
    count = count + _if_empty(both | others | either & another, kind) + _if_empty(both & others, kind)
    count = count + _if_empty(both & another | either & others, kind)
    if kind == SETS:
        return count
    lean, inapplicable = a[3] + b[3] + c[3] + d[3], a[2] + b[2] + c[2] + d[2]
    return _where_less(_each(3, kind), lean, count + _each(1, kind), inapplicable, kind)


@fused
def _cost(counts: Any, plan: Pointer, concave: int, kind: int) -> Any:
    counts, weights = _greater(counts, load(plan, LEAST), kind), pointer(plan, WEIGHTS)
    if kind >= WIDE_GAPPED:
        return wide_quotients(counts, weights, pointer(plan, OFFSETS)) if concave else wide_weighted(counts, weights)
    return bytes_quotients(counts, weights, pointer(plan, OFFSETS)) if concave else bytes_weighted(counts, weights)


@fused
def _on_block(slots: Any, at: int, what: int, kind: int) -> Any:
    """Returns the counts of the tree that the operation completes."""
    one, other = _loaded(pointer(slots[1], at), kind), _loaded(pointer(slots[2], at), kind)
    if what >= DISTANCE:
        return _across(one, other, kind)
    third, fourth = _loaded(pointer(slots[3], at), kind), _loaded(pointer(slots[4], at), kind)
    if what == STAR:
        return _around(one, other, third, fourth, kind)
    message = _joined(one, other, kind)
    _keep(pointer(slots[0], at), message, kind)
    return _among(message, third, fourth, kind)


@fused
def _price(slots: Any, at: int, what: int, plan: Pointer) -> Any:
    """Of the edge that joins the two sides of a cut, in a block of ``SETS``."""
    one, other, kind = load(slots[1], at + LANES), load(slots[2], at + LANES), int(np.int64(SETS))
    if what == CUT:
        counts, least = load(slots[1], at) + load(slots[2], at), load(plan, LEAST)
        now, then = _greater(counts, least, kind), _greater(counts + _each(1, kind), least, kind)
        bytes_store_falls(now, then, pointer(plan, WEIGHTS), pointer(plan, OFFSETS), pointer(plan, _PRICES))
    if what != STEP:
        return bytes_weighted_zeros(one & other, pointer(plan, _PRICES))
    outside, inside = _merged(one, other, kind), load(slots[3], at + LANES)
    store(slots[0], at + LANES, outside)
    return bytes_weighted_zeros(_merged(outside, inside, kind) & load(slots[4], at + LANES), pointer(plan, _PRICES))


@fused
def _on_blocks(head: Pointer, plan: Pointer, slots: Any, at: int, what: int, kind: int) -> tuple[Any, Pointer, int]:
    """Those of one kind. Returns their costs, and where the next blocks are in the plan and in a message."""
    costs = splat(0)
    for _ in range(head[BLOCKS + kind]):
        if kind == SETS and what in (STEP, CUT, RECONNECTION):
            costs = costs - _price(slots, at, what, plan)
        else:
            costs = costs + _cost(_on_block(slots, at, what, kind), plan, head[CONCAVE], kind)
        plan, at = pointer(plan, BLOCK_PLAN), at + LANES * VECTORS[kind]
    return costs, plan, at


@fused
def _on_table(slots: Any, at: int, what: int, states: int) -> Any:
    """As ``_on_block``. A change passes the states between, so a sweep up and one down take costs through an edge."""
    into, least, kind = pointer(slots[0], at), splat(-1), int(np.int64(TABLES))
    if what in (JOIN, STEP):
        cost = splat(_FAR)
        for state in range(0, LANES * states, LANES):
            cost = _lesser(load(slots[1], at + state) + load(slots[2], at + state), cost + _each(1, kind), kind)
            store(into, state, cost)
        for state in range(LANES * (states - 2), -1, -LANES):
            cost = _lesser(load(into, state), cost + _each(1, kind), kind)
            store(into, state, cost)
    for state in range(at, at + LANES * states, LANES):
        both = load(slots[0], state) if what == STEP else load(slots[1], state) + load(slots[2], state)
        others = splat(0) if what >= DISTANCE else load(slots[3], state) + load(slots[4], state)
        least = _lesser(least, both + others, kind)
    return least


@fused
def counted(head: Pointer, space: Any, what: int, into: int, first: int, second: int, third: int, fourth: int) -> int:
    """These blocks' part of one of the operations of ``messages``. A kernel that has none has no ``head``."""
    if head is None:
        return 0
    base, width = space.messages, space.width
    slots = (
        pointer(base, into * width),
        pointer(base, first * width),
        pointer(base, second * width),
        pointer(base, third * width),
        pointer(base, fourth * width),
    )
    plan, operation = pointer(head, HEAD), int(np.int64(what))  # For each literal, numba would type all parts anew.
    of_sets, plan, at = _on_blocks(head, plan, slots, head[START], operation, int(np.int64(SETS)))
    of_gapped, plan, at = _on_blocks(head, plan, slots, at, operation, int(np.int64(GAPPED)))
    of_wide, plan, at = _on_blocks(head, plan, slots, at, operation, int(np.int64(WIDE_GAPPED)))
    of_intervals, plan, at = _on_blocks(head, plan, slots, at, operation, int(np.int64(INTERVALS)))
    summed = of_sets + of_gapped + of_wide + of_intervals
    for _ in range(head[BLOCKS + TABLES]):
        summed = summed + _cost(
            _on_table(slots, at, operation, head[STATES]), plan, head[CONCAVE], int(np.int64(TABLES))
        )
        plan, at = pointer(plan, BLOCK_PLAN), at + LANES * head[STATES]
    costs = total(summed)
    return head[CONSTANT] - costs if head[CONCAVE] else head[CONSTANT] + costs  # type: ignore[no-any-return]
