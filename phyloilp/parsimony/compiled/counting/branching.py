"""The branch and bound for relaxable criteria; see formulations/parsimony-other-criteria.md.

It keeps the count of each character, and from that the length, which it rounds down. The look-ahead is that of
``branch_kernels``, in coarser *units*. A site has a *copy* for each binary digit of what a step there can cost, and at
each node only the copies count whose digits add up to what it costs there. The first copy is the site's *primary* one.

A whole tree also gets the steps that inapplicable cells and holes add.
"""

from typing import Any

import numpy as np

from phyloilp.kernels.lanes import LANES, Words, called, fused, kernel, lowest_bit, pointer, splat, store
from phyloilp.parsimony.compiled import branch_kernels as at
from phyloilp.parsimony.compiled.branch_kernels import Pointer, Shape, Variant

SETTINGS, CHARACTERS, COPIES, OWNERS, PRIMARY, GAPPED, HOLED, COUNTS, TOPS, KNOWN, IDLE, NODES, LINKS = range(
    at.ARRAYS, at.ARRAYS + 13
)
"""The further arrays in the memory.

``OWNERS`` has the character and the amount at each primary bit, and ``PRIMARY`` those bits. ``GAPPED`` has for each
character with inapplicable cells its number, and then a node for each item. ``HOLED`` has the same for an ordered one
with holes, where a node is its cost for each state of the node above. ``COUNTS`` has a row for each depth.
``TOPS`` has the counts with the owed steps, ``KNOWN`` those for which ``IDLE`` has the copies that do not count.
"""
CHARACTER_COUNT, GAPPED_COUNT, HOLED_COUNT, HOLED_STATES, UNIT, DOUBLES = range(6)
"""With ``DOUBLES``, the look-ahead may count two steps at a site."""
WEIGHT, K, LEAST, SPAN, FIRST_COPY, CHARACTER_FIELDS = range(6)
"""With K = 0 a character costs its weight times its extra count. The look-ahead adds at most its span to that."""
BIT, AMOUNT, DIGIT, COPY_FIELDS = range(4)
LEAN, INAPPLICABLE, APPLICABLE, STATES, NODE_FIELDS = range(5)
"""A node, as in ``criteria.inapplicable.regions``, with its least cost in any state and the states that have that."""


@fused
def _cost(character: Pointer, count: int) -> int:
    extra = max(0, count - character[LEAST])
    return character[WEIGHT] * extra // (extra + character[K]) if character[K] else character[WEIGHT] * extra  # type: ignore[no-any-return]


@called
def _reweigh(character: Pointer, count: int, copies: Pointer, unit: int, idle: Pointer) -> None:
    """Further steps cost at least as much as on the chord across the span, since the cost is concave."""
    rise = _cost(character, count + character[SPAN]) - _cost(character, count) if count >= character[LEAST] else 0
    amount = units = 0
    for place in range(character[FIRST_COPY], character[CHARACTER_FIELDS + FIRST_COPY]):
        copy = pointer(copies, COPY_FIELDS * place)
        if copy[AMOUNT] != amount:
            amount, units = copy[AMOUNT], rise * copy[AMOUNT] // character[SPAN] // unit
        word, bit = copy[BIT] >> 6, copy[BIT] & 63
        idle[word] = idle[word] & ~(1 << bit) | (~units >> copy[DIGIT] & 1) << bit


@fused
def _add_steps(start: Pointer, places: Pointer, word: int, sites: int, counts: Pointer) -> int:
    """One at each of some sites of a word. Returns by how much the length grows."""
    characters, owners = pointer(start, places[CHARACTERS]), pointer(start, places[OWNERS] + 128 * word)
    added, left = 0, sites & pointer(start, places[PRIMARY])[word]
    while left:
        owner, left = pointer(owners, 2 * lowest_bit(left)), left & (left - 1)
        character, before = pointer(characters, CHARACTER_FIELDS * owner[0]), counts[owner[0]]
        counts[owner[0]] = before + owner[1]
        added += _cost(character, before + owner[1]) - _cost(character, before)
    return added


@fused
def _prepare_prices(start: Pointer, places: Pointer, depth: int, shape: Variant) -> int:
    """Returns what the owed steps cost. The copies that do not count are then marked as owed, which hides them."""
    words, states, half, stride, _ = shape
    settings, scratch = pointer(start, places[SETTINGS]), pointer(start, places[at.SCRATCH])
    tops, known, idle = pointer(start, places[TOPS]), pointer(start, places[KNOWN]), pointer(start, places[IDLE])
    counts = pointer(start, places[COUNTS] + depth * settings[CHARACTER_COUNT])
    owed, roots, added = at.scratch_row(scratch, at.OWED, shape), at.scratch_row(scratch, at.ROOTS, shape), 0
    for number in range(settings[CHARACTER_COUNT]):
        tops[number] = counts[number]
    for word in range(words):
        for state in range(states):
            added += _add_steps(start, places, word, owed[word * states + state], tops)
    for number in range(settings[CHARACTER_COUNT]):
        if tops[number] != known[number]:
            known[number], character = tops[number], pointer(start, places[CHARACTERS] + CHARACTER_FIELDS * number)
            _reweigh(character, tops[number], pointer(start, places[COPIES]), settings[UNIT], idle)
    for word in range(words):
        for row in range(word * states, (word + 1) * states):
            owed[row] |= idle[word]
            for first in range(0, 0 if settings[DOUBLES] else max(1, 2 * depth - 3), LANES):
                store(roots, row * stride + half + first, splat(-1))  # No state is two steps away.
    return added


@called
def _link(trail: Pointer, items: int, order: Pointer, above: Pointer, ends: Pointer) -> None:
    """List the nodes of the whole tree but its last, each before the one ``above`` it. The items are the first."""
    ends[0], ends[1] = trail[at.ITEM], trail[at.FIELDS + at.ITEM]
    for depth in range(2, items):
        here, node = pointer(trail, depth * at.FIELDS), items + depth - 2
        new, old = pointer(ends, 4 * depth - 6), pointer(ends, 2 * here[at.EDGE])
        new[0], new[1], new[2], new[3], old[1] = old[1], node, here[at.ITEM], node, node
    nodes = 2 * items - 2
    for node in range(nodes):
        above[node], order[node] = 0, node
    for end in range(4 * items - 6):
        above[ends[end]] ^= ends[end ^ 1]
    for node in range(items, nodes):
        ends[node] = 0  # From here on, how many of its children are listed.
    listed = items
    for place in range(nodes - 1):
        parent = above[order[place]]
        above[parent], ends[parent] = above[parent] ^ order[place], ends[parent] + 1
        if ends[parent] == 2 and parent != nodes - 1:
            order[listed], listed = parent, listed + 1


@called
def _steps_in_regions(given: Pointer, items: int, order: Pointer, above: Pointer, nodes: Pointer) -> int:
    for node in range(items, 2 * items - 2):
        own = pointer(nodes, NODE_FIELDS * node)
        own[LEAN], own[INAPPLICABLE], own[APPLICABLE], own[STATES] = 0, 0, 0, -1
    for place in range(2 * items - 3):
        own = pointer(given if place < items else nodes, NODE_FIELDS * order[place])
        parent, lean = pointer(nodes, NODE_FIELDS * above[order[place]]), own[LEAN]
        states = own[STATES] if lean >= -1 else -1
        common = parent[STATES] & states
        parent[LEAN] += min(1, max(-1, lean))
        parent[INAPPLICABLE] += own[APPLICABLE] + 1 if lean >= 1 else own[INAPPLICABLE]
        parent[APPLICABLE] += (own[APPLICABLE] if lean >= -1 else own[INAPPLICABLE]) + (common == 0)
        parent[STATES] = common if common else parent[STATES] | states
    root = pointer(nodes, NODE_FIELDS * (2 * items - 3))
    return root[APPLICABLE] if root[LEAN] >= 0 else root[INAPPLICABLE] - 1  # type: ignore[no-any-return]


@called
def _ordered_steps(given: Pointer, items: int, order: Pointer, above: Pointer, nodes: Pointer, states: int) -> int:
    for place in range((2 * items - 2) * states):
        nodes[place] = given[place] if place < items * states else 0
    for place in range(2 * items - 3):
        own, parent = pointer(nodes, states * order[place]), pointer(nodes, states * above[order[place]])
        for state in range(1, states):
            own[state] = min(own[state], own[state - 1] + 1)
        cost = own[states - 1]
        for state in range(states - 1, -1, -1):
            cost = min(own[state], cost + 1)
            parent[state] += cost
    least = nodes[states * (2 * items - 3)]
    for state in range(states):
        least = min(least, nodes[states * (2 * items - 3) + state])
    return least  # type: ignore[no-any-return]


@called
def _rescored(start: Pointer, places: Pointer, items: int, length: int, most: int) -> int:
    """The length of the whole tree with its inapplicable cells and its holes, or any above ``most``."""
    settings, nodes, order = (
        pointer(start, places[SETTINGS]),
        pointer(start, places[NODES]),
        pointer(start, places[LINKS]),
    )
    counts, above = pointer(start, places[COUNTS] + items * settings[CHARACTER_COUNT]), pointer(order, 2 * items)
    gapped, states = settings[GAPPED_COUNT], settings[HOLED_STATES]
    _link(pointer(start, places[at.TRAIL]), items, order, above, nodes)
    for number in range(gapped + settings[HOLED_COUNT]):
        if number < gapped:
            given = pointer(start, places[GAPPED] + number * (1 + NODE_FIELDS * items))
            steps = _steps_in_regions(pointer(given, 1), items, order, above, nodes)
        else:
            given = pointer(start, places[HOLED] + (number - gapped) * (1 + states * items))
            steps = _ordered_steps(pointer(given, 1), items, order, above, nodes, states)
        character = pointer(start, places[CHARACTERS] + CHARACTER_FIELDS * given[0])
        amount = start[places[COPIES] + COPY_FIELDS * character[FIRST_COPY] + AMOUNT]
        length += _cost(character, steps * amount) - _cost(character, counts[given[0]])
        if length > most:
            break
    return length


@fused
def _search(most: int, goal: int, nodes: int, start: Pointer, places: Pointer, shape: Variant) -> int:
    facts, settings = pointer(start, places[at.FACTS]), pointer(start, places[SETTINGS])
    missed, size = at.scratch_row(pointer(start, places[at.SCRATCH]), at.FREE, shape), settings[CHARACTER_COUNT]
    depth, last = facts[at.DEPTH], facts[at.NODES] + nodes
    while True:
        here, options = at.level(start, places, depth)
        if here[at.COUNT] < 0:
            at.look_around(start, places, depth, shape)
            base = here[at.LENGTH] + _prepare_prices(start, places, depth, shape)
            at.expand(start, places, depth, int(np.int64(0)), (most - base) // settings[UNIT], shape)
            for place in range(at.OPTION_BOUND, at.OPTION_FIELDS * here[at.COUNT], at.OPTION_FIELDS):
                options[place] = base + options[place] * settings[UNIT]
        else:
            at.take_back(start, places, depth, shape)
        if not at.take_option(here, options, most):
            depth -= 1
            if depth < 0:
                return at.DONE
            continue
        at.descend(start, places, depth, shape)
        counts, length = pointer(start, places[COUNTS] + (depth + 1) * size), here[at.LENGTH]
        for number in range(size):
            counts[number] = counts[number - size]
        for word in range(shape[0]):
            length += _add_steps(start, places, word, missed[word], counts)
        is_whole = depth + 1 == facts[at.ITEMS]
        if is_whole and length <= most and settings[GAPPED_COUNT] + settings[HOLED_COUNT]:
            length = _rescored(start, places, depth + 1, length, most)
        here[at.FIELDS + at.LENGTH] = length
        if depth + 1 == goal and (length <= most or not is_whole):
            facts[at.DEPTH] = depth
            return at.REACHED
        depth = facts[at.DEPTH] = depth + (not is_whole)
        if facts[at.NODES] >= last:
            return at.PAUSED


@kernel
def search(most: int, goal: int, nodes: int, memory: Words, places: Words, shape: Shape, kind: int) -> int:
    """As that of ``branch_kernels``."""
    start: Any = pointer(memory, 0)
    words, states, half, stride = shape
    if kind != at.WIDE:
        return _search(
            most, goal, nodes, start, pointer(places, 0), (words, states, half, stride, int(np.int64(at.NARROW)))
        )
    return _search(most, goal, nodes, start, pointer(places, 0), (words, states, half, stride, int(np.int64(at.WIDE))))
