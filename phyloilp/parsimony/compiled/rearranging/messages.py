"""The operations on messages from which every pass is made.

The *message* of a subtree is all that the rest of the tree needs to know of it: Fitch's sets for the unordered sites,
and for each other column the cost of each state at the far end of its edge, less the least of these. A message is kept
in a numbered slot, as blocks with half a vector for each state. A block has 256 sites, or 16 columns.
The blocks of ``counts`` follow them.

From Python, ``Space.messages`` is an object with these operations as methods, which may count in any way.
"""

from typing import Any, NamedTuple

import numpy as np

from phyloilp.kernels.lanes import (
    HALF,
    and_not,
    called,
    fused,
    half_load,
    half_splat,
    in_python,
    narrow_product,
    pointer,
    popcount,
    shorts_dot,
    shorts_minimum,
    store,
    total,
)
from phyloilp.parsimony.compiled.rearranging.counts import CUT, DISTANCE, JOIN, RECONNECTION, STAR, STEP, counted

Pointer = Any
FAR = 2**44
"""More than any length."""
STATES, WEIGHTS, COUNTED, SITE_PLAN = 0, HALF, 2 * HALF, 3 * HALF
"""The plan of a block of sites: their number of states, a weight for each word, and a bit for each that counts."""
TABLES = 2 * HALF
"""That of a block of columns has a weight for each, and from here on its costs toward the root, and then from it."""
PENALTY = 2**34
"""What a tree costs more for each forbidden split that it has."""
_ALL_LARGE = 0x7FFF7FFF7FFF7FFF


class Space(NamedTuple):
    """The memory of a search. In the kernel its arrays are pointers, and in Python they are lists."""

    facts: Pointer
    links: Pointer
    kept: Pointer
    stack: Pointer
    order: Pointer
    visits: Pointer
    edges: Pointer
    noise: Pointer
    taken: Pointer  # For each slot, what was taken off the costs of its columns.
    rooted: Pointer  # For each slot, whether the root is in its subtree.
    keys: Pointer  # For each slot, the exclusive or of its leaves' keys. It is kept only if a split is forbidden.
    forbidden: Pointer  # A count, and so many keys: those of both sides of each forbidden split.
    plan: Pointer  # In Python there is none, and this is a function that says whether to stop.
    messages: Any
    leaves: int
    width: int
    site_blocks: int
    column_blocks: int
    counted: Pointer = None  # The plan of ``counts``. Without one, the kernel is compiled without them.


@fused
def penalty(space: Space, slot: int) -> int:
    """Of the edge that leads to a subtree."""
    cost = 0
    for place in range(space.forbidden[0]):
        cost += PENALTY * (space.keys[slot] == space.forbidden[1 + place])
    return cost


@called
def charge(space: Space, into: int, first: int, second: int, taken: int) -> int:
    """Add the penalty of a new message to what was taken off it, and return the sum."""
    space.keys[into] = space.keys[first] ^ space.keys[second]
    space.taken[into] = taken + penalty(space, into)
    return space.taken[into]  # type: ignore[no-any-return]


@fused
def _meeting(first: Pointer, second: Pointer, states: int) -> Any:
    meet = half_splat(0)
    for state in range(states):
        meet = meet | half_load(first, HALF * state) & half_load(second, HALF * state)
    return meet


@fused
def _weighed(plan: Pointer, meet: Any) -> Any:
    return narrow_product(popcount(and_not(half_load(plan, COUNTED), meet)), half_load(plan, WEIGHTS))


@fused
def _join_sites(into: Pointer, first: Pointer, second: Pointer, states: int) -> Any:
    meet = _meeting(first, second, states)
    for state in range(states):
        one, other = half_load(first, HALF * state), half_load(second, HALF * state)
        store(into, HALF * state, one & other | and_not(one | other, meet))
    return meet


@fused
def _step_sites(into: Pointer, first: Pointer, second: Pointer, own: Pointer, probe: Pointer, states: int) -> Any:
    meet = _meeting(first, second, states)
    agree = in_both = in_either = half_splat(0)
    for state in range(states):
        one, other = half_load(first, HALF * state), half_load(second, HALF * state)
        outside, inside = one & other | and_not(one | other, meet), half_load(own, HALF * state)
        wanted = half_load(probe, HALF * state)
        store(into, HALF * state, outside)
        agree = agree | outside & inside
        in_both = in_both | outside & inside & wanted
        in_either = in_either | (outside | inside) & wanted
    return in_both | and_not(in_either, agree)


@fused
def _join_columns(space: Space, plan: Pointer, at: int, into: int, first: int, second: int) -> int:
    """The columns' part of ``join``. They begin at this word of a message, and at this place in the plan."""
    base, width, taken = pointer(space.messages, at), space.width, half_splat(0)
    target, one, other = pointer(base, into * width), pointer(base, first * width), pointer(base, second * width)
    rooted = space.rooted[into] = space.rooted[first] | space.rooted[second]
    for _ in range(space.column_blocks):
        states = plan[STATES]
        table, least = pointer(plan, TABLES + rooted * HALF * states * states), half_splat(_ALL_LARGE)
        for far in range(states):
            cost = half_splat(_ALL_LARGE)
            for near in range(states):
                both = half_load(one, HALF * near) + half_load(other, HALF * near)
                cost = shorts_minimum(cost, both + half_load(table, HALF * (far * states + near)))
            store(target, HALF * far, cost)
            least = shorts_minimum(least, cost)
        for far in range(states):
            store(target, HALF * far, half_load(target, HALF * far) - least)
        taken = taken + shorts_dot(least, half_load(plan, WEIGHTS))
        size, plan = HALF * states, pointer(plan, TABLES + 2 * HALF * states * states)
        target, one, other = pointer(target, size), pointer(one, size), pointer(other, size)
    space.taken[into] = total(taken)
    return space.taken[into]  # type: ignore[no-any-return]


@fused
def _cost_of_columns(space: Space, plan: Pointer, one: Pointer, other: Pointer, third: Pointer, three: bool) -> Any:
    """The least cost of a node with two messages, or three."""
    costs, at = half_splat(0), 0
    for _ in range(space.column_blocks):
        states, least = plan[STATES], half_splat(_ALL_LARGE)
        for _ in range(states):
            cost = half_load(one, at) + half_load(other, at)
            least, at = shorts_minimum(least, cost + half_load(third, at) if three else cost), at + HALF
        costs = costs + shorts_dot(least, half_load(plan, WEIGHTS))
        plan = pointer(plan, TABLES + 2 * HALF * states * states)
    return costs


@in_python(lambda space, *slots: space.messages.join(*slots))
@called
def join(space: Space, into: int, first: int, second: int, counting: bool) -> int:
    """Make the message of a node with these two children. If ``counting``, returns what the node adds to the length."""
    base, width, plan, at, cost = space.messages, space.width, space.plan, 0, half_splat(0)
    for _ in range(space.site_blocks):
        states, target = plan[STATES], pointer(base, into * width + at)
        one, other = pointer(base, first * width + at), pointer(base, second * width + at)
        if states == 2:
            meet = _join_sites(target, one, other, 2)
        elif states == 4:
            meet = _join_sites(target, one, other, 4)
        else:
            meet = _join_sites(target, one, other, states)
        if counting:
            cost = cost + _weighed(plan, meet)
        at, plan = at + HALF * states, pointer(plan, SITE_PLAN)
    taken = _join_columns(space, plan, at, into, first, second) if space.column_blocks else 0
    if space.forbidden[0]:
        taken = charge(space, into, first, second, taken)
    counted(space.counted, space, JOIN, into, first, second, 0, 0)
    return total(cost) + taken if counting else 0


@in_python(lambda space, first, second, _: space.messages.distance(first, second))
@fused
def distance(space: Space, first: int, second: int, most: int) -> int:
    """What an edge between two subtrees adds to the length. The count is given up once it exceeds ``most``."""
    return _between(space, first, second, most, int(np.int64(DISTANCE)))


@in_python(lambda space, first, second: space.messages.distance(first, second))
@fused
def cut_edge(space: Space, first: int, second: int) -> int:
    """The ``distance`` across the focus, less any constant. Until the next cut, that is taken off ``step`` too."""
    return _between(space, first, second, int(np.int64(FAR)), int(np.int64(CUT)))


@in_python(lambda space, first, second, _: space.messages.distance(first, second))
@fused
def reconnection(space: Space, first: int, second: int, most: int) -> int:
    """The ``distance`` between other roots of the two sides of the last cut, less the same constant."""
    return _between(space, first, second, most, int(np.int64(RECONNECTION)))


@fused
def _between(space: Space, first: int, second: int, most: int, what: int) -> int:
    one, other = pointer(space.messages, first * space.width), pointer(space.messages, second * space.width)
    plan, cost = space.plan, -penalty(space, first)  # Both subtrees were charged for this edge.
    for _ in range(space.site_blocks):
        states = plan[STATES]
        if states == 2:
            meet = _meeting(one, other, 2)
        elif states == 4:
            meet = _meeting(one, other, 4)
        else:
            meet = _meeting(one, other, states)
        cost += total(_weighed(plan, meet))
        if cost > most:
            return cost  # type: ignore[no-any-return]
        one, other, plan = pointer(one, HALF * states), pointer(other, HALF * states), pointer(plan, SITE_PLAN)
    cost += counted(space.counted, space, what, 0, first, second, 0, 0)
    return cost + total(_cost_of_columns(space, plan, one, other, other, False))  # type: ignore[no-any-return]


@in_python(lambda space, *slots: space.messages.step(*slots))
@fused
def step(space: Space, into: int, first: int, second: int, own: int, probe: int) -> int:
    """Join two messages, and return the cost of attaching ``probe`` to the edge between the result and ``own``."""
    base, width, plan, at, cost = space.messages, space.width, space.plan, 0, half_splat(0)
    target, one, other = pointer(base, into * width), pointer(base, first * width), pointer(base, second * width)
    inside, wanted = pointer(base, own * width), pointer(base, probe * width)
    for _ in range(space.site_blocks):
        states = plan[STATES]
        parts = pointer(target, at), pointer(one, at), pointer(other, at), pointer(inside, at), pointer(wanted, at)
        if states == 2:
            meet = _step_sites(parts[0], parts[1], parts[2], parts[3], parts[4], 2)
        elif states == 4:
            meet = _step_sites(parts[0], parts[1], parts[2], parts[3], parts[4], 4)
        else:
            meet = _step_sites(parts[0], parts[1], parts[2], parts[3], parts[4], states)
        cost = cost + _weighed(plan, meet)
        at, plan = at + HALF * states, pointer(plan, SITE_PLAN)
    taken = 0
    if space.column_blocks:
        taken = _join_columns(space, plan, at, into, first, second)
        cost = cost + _cost_of_columns(space, plan, pointer(target, at), pointer(inside, at), pointer(wanted, at), True)
    if space.forbidden[0]:
        charge(space, into, first, second, taken)
    return total(cost) + counted(space.counted, space, STEP, into, first, second, own, probe)  # type: ignore[no-any-return]


@in_python(lambda space, *slots: space.messages.star(*slots))
@called
def star(space: Space, first: int, second: int, third: int, fourth: int) -> int:
    """What one node with these four neighbours adds to the length."""
    base, width, plan, at, cost = space.messages, space.width, space.plan, 0, half_splat(0)
    a, b = pointer(base, first * width), pointer(base, second * width)
    c, d = pointer(base, third * width), pointer(base, fourth * width)
    for _ in range(space.site_blocks):
        in_two = in_three = in_four = half_splat(0)
        for _ in range(plan[STATES]):
            both, either = half_load(a, at) & half_load(b, at), half_load(a, at) | half_load(b, at)
            others, another = half_load(c, at) & half_load(d, at), half_load(c, at) | half_load(d, at)
            in_two, in_three = in_two | both | others | either & another, in_three | both & another | either & others
            in_four, at = in_four | both & others, at + HALF
        cost = cost + _weighed(plan, in_two) + _weighed(plan, in_three) + _weighed(plan, in_four)
        plan = pointer(plan, SITE_PLAN)
    for _ in range(space.column_blocks):
        states, least = plan[STATES], half_splat(_ALL_LARGE)
        for _ in range(states):
            each = half_load(a, at) + half_load(b, at) + half_load(c, at) + half_load(d, at)
            least, at = shorts_minimum(least, each), at + HALF
        cost = cost + shorts_dot(least, half_load(plan, WEIGHTS))
        plan = pointer(plan, TABLES + 2 * HALF * states * states)
    return total(cost) + counted(space.counted, space, STAR, 0, first, second, third, fourth)  # type: ignore[no-any-return]
