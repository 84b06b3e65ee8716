"""The kernel of the branch and bound with multipliers: it adds rows to a tree, depth first, and can go on later.

Sets of states are bit planes, with a bit for each column. Blocks are bytes, 64 to a vector. Costs are whole numbers, on
the scale of the multipliers. In a tree, even nodes are leaves, and an edge has the number of the node below it.
"""

import math
from typing import Any

from phyloilp.kernels.lanes import (
    LANES,
    Words,
    and_not,
    borrow,
    byte_pointer,
    bytes_at_most,
    bytes_minimum,
    called,
    fused,
    kernel,
    load,
    lowest_bit,
    pointer,
    splat,
    store,
)

BITS = 64
MOST_ROWS = 128
EDGE_WORDS = 2 * MOST_ROWS // BITS
FIRST_LEVEL = 2  # A level is a tree, and its number is that of its rows.
PAUSED, FINISHED, FOUND = range(3)

# The head of a table: its shape, where its own parts start, where those of a level do, and where scratch arrays do.
ROWS, STATES, WORDS, BLOCK_WORDS, FIRST_ROW, HANDED_DOWN, LEVEL_SIZE = range(7)
CELLS, SHOWN, WEIGHTS, USES, MULTIPLIERS, MEMBER_STARTS, MEMBERS = range(7, 14)
UNSEEN, OWING, DEBTS, EXCESSES, PRICES, DEMANDS, PLACES, UNPLACED, INNER, CHILDREN, MISSES = range(14, 25)
BELOW, ABOVE, EDGES, COUNTED, STEPS, COLUMNS, MET, LEVELS, HEAD = range(25, 34)
# The head of a walker's memory. The levels before ``GIVEN`` have their row and edge already.
DEPTH, GIVEN, NODES, UNEXAMINED = range(4)
# The head of a level.
ROW, EDGE, WAITING = range(3)
COST, TOP, LEVEL_HEAD = range(WAITING + EDGE_WORDS, WAITING + EDGE_WORDS + 3)

_PLAIN_SHARE = 0.3  # In choosing a row, the share of its steps that counts even if the cuts already charge for them.


@fused
def _level(work: Any, table: Any, depth: int) -> Any:
    return pointer(work, table[LEVELS] + depth * table[LEVEL_SIZE])


@fused
def _join(table: Any, first: Any, second: Any, joined: Any) -> None:
    """Fitch's rule."""
    words, size = table[WORDS], table[STATES] * table[WORDS]
    for word in range(0, words, LANES):
        shared = splat(0)
        for at in range(word, size, words):
            shared = shared | load(first, at) & load(second, at)
        for at in range(word, size, words):
            one, other = load(first, at), load(second, at)
            store(joined, at, one & other | and_not(one | other, shared))


@called
def _find_edge_sets(work: Any, table: Any, depth: int) -> None:
    level, size = _level(work, table, depth), table[STATES] * table[WORDS]
    children, below, above = pointer(level, table[CHILDREN]), table[BELOW], table[ABOVE]
    for place in range(depth - FIRST_LEVEL - 1, -1, -1):
        node = level[table[INNER] + place]
        left, right = below + children[node - 1] * size, below + children[node] * size
        _join(table, pointer(work, left), pointer(work, right), pointer(work, below + node * size))
    for at in range(0, size, LANES):
        store(work, above + level[TOP] * size + at, load(table, table[CELLS] + table[FIRST_ROW] * size + at))
    for place in range(2 * (depth - FIRST_LEVEL)):
        node = level[table[INNER] + (place >> 1)]
        child, sibling = children[node - (place & 1)], children[node - 1 + (place & 1)]
        beside = pointer(work, below + sibling * size)
        _join(table, pointer(work, above + node * size), beside, pointer(work, above + child * size))
    for at in range(0, (2 * depth - 3) * size, size):
        _join(table, pointer(work, below + at), pointer(work, above + at), pointer(work, table[EDGES] + at))


@fused
def _find_misses(work: Any, table: Any, row: int, edge: int, among: Any, misses: Any) -> None:
    """The columns in which the row costs a step on that edge."""
    words, size = table[WORDS], table[STATES] * table[WORDS]
    for word in range(0, words, LANES):
        shared = splat(0)
        for at in range(word, size, words):
            shared = shared | load(table, table[CELLS] + row * size + at) & load(work, table[EDGES] + edge * size + at)
        store(misses, word, and_not(load(among, word), shared))


@fused
def _find_counted(work: Any, table: Any, level: Any, row: int) -> None:
    """The columns in which a step of this row would be an excess."""
    words, size = table[WORDS], table[STATES] * table[WORDS]
    for word in range(0, words, LANES):
        free = load(level, table[OWING] + word)
        for at in range(word, size, words):
            free = free | load(table, table[CELLS] + row * size + at) & load(level, table[UNSEEN] + at)
        store(work, table[COUNTED] + word, and_not(splat(-1), free))


@fused
def _rise(work: Any, table: Any, level: Any, room: int) -> tuple[int, int]:
    """By how much ``STEPS`` would raise the bound, or something above ``room``; and their weight."""
    count, least, weight, columns = 0, 0, 0, pointer(work, table[COLUMNS])
    prices, weights, size = pointer(level, table[PRICES]), pointer(table, table[WEIGHTS]), table[BLOCK_WORDS]
    for word in range(table[WORDS]):
        left = work[table[STEPS] + word]
        while left:
            column = word * BITS + lowest_bit(left)
            columns[count], count, left = column * size, count + 1, left & left - 1
            least, weight = least + prices[column], weight + weights[column]
    if least > room:
        return least, weight
    foreseen, met, uses = 0, byte_pointer(work, table[MET]), pointer(table, table[USES])
    for word in range(0, size, LANES):
        steps = splat(0)
        for place in range(count):
            steps = steps + load(uses, columns[place] + word)
        store(work, table[MET] + word, bytes_minimum(steps, load(level, table[DEMANDS] + word)))
    multipliers = pointer(table, table[MULTIPLIERS])
    for block in range(size * LANES):
        foreseen += met[block] * (multipliers[block] & 0xFFFFFFFF)
    return weight - foreseen, weight


@called
def _look_at(work: Any, table: Any, depth: int, row: int, room: int, unit: int, enough: float) -> float:
    """Close the edges where a row costs too much, and estimate the work that the others lead to, up to ``enough``."""
    level, guess, steps = _level(work, table, depth), 0.0, pointer(work, table[STEPS])
    places = pointer(level, table[PLACES] + row * EDGE_WORDS)
    _find_counted(work, table, level, row)
    for word in range(EDGE_WORDS):
        left = places[word]
        while left and guess < enough:
            _find_misses(work, table, row, word * BITS + lowest_bit(left), pointer(work, table[COUNTED]), steps)
            rise, weight = _rise(work, table, level, room)
            if rise > room:
                places[word] ^= left & -left
            else:
                guess += ((room + unit - rise) / (room + unit + _PLAIN_SHARE * weight)) ** 2
            left &= left - 1
    return guess


@called
def _examine(work: Any, table: Any, depth: int, most: int, unit: int) -> None:
    """Choose the next row, and note the steps that it costs on each edge where it may go."""
    level = _level(work, table, depth)
    unplaced = pointer(level, table[UNPLACED])
    _find_edge_sets(work, table, depth)
    if depth >= work[GIVEN]:
        best = math.inf
        for place in range(table[ROWS] - depth):
            guess = _look_at(work, table, depth, unplaced[place], most - level[COST], unit, best)
            if guess < best:  # Move the best row to the front, so that it is tried first next time.
                best, level[ROW] = guess, unplaced[place]
                for earlier in range(place, 0, -1):
                    unplaced[earlier] = unplaced[earlier - 1]
                unplaced[0] = level[ROW]
            if best == 0:
                break
        for word in range(EDGE_WORDS):
            level[WAITING + word] = level[table[PLACES] + level[ROW] * EDGE_WORDS + word]
    for word in range(0, table[WORDS], LANES):
        store(work, table[COUNTED] + word, splat(-1))
    for edge in range(2 * depth - 3):
        if level[WAITING + edge // BITS] >> edge % BITS & 1:
            misses = pointer(level, table[MISSES] + edge * table[WORDS])
            _find_misses(work, table, level[ROW], edge, pointer(work, table[COUNTED]), misses)


@fused
def _count_excess(table: Any, level: Any, column: int) -> None:
    """Count one more excess in a column. Its cuts then lack less, and a satisfied one stops discounting its columns."""
    uses, multipliers = table[USES] + column * table[BLOCK_WORDS], pointer(table, table[MULTIPLIERS])
    demands, copies = byte_pointer(level, table[DEMANDS]), byte_pointer(table, uses)
    level[COST] += table[table[WEIGHTS] + column]
    byte_pointer(level, table[EXCESSES])[column] += 1
    for word in range(0, table[BLOCK_WORDS], LANES):
        left = ~bytes_at_most(bytes_minimum(load(table, uses + word), load(level, table[DEMANDS] + word)), splat(0))
        while left:
            block, left = word * LANES + lowest_bit(left), left & left - 1
            met = min(demands[block], copies[block])
            level[COST] -= met * multipliers[block]
            demands[block] -= met
            if demands[block] == 0:
                for place in range(table[table[MEMBER_STARTS] + block], table[table[MEMBER_STARTS] + block + 1]):
                    level[table[PRICES] + table[table[MEMBERS] + place]] += multipliers[block]


@fused
def _count_steps(table: Any, level: Any, row: int, misses: Any) -> None:
    """Count a row's steps. One is an excess unless it brings a state that had to come, or the column is in *debt*:
    it has had fewer steps than its least length needs.
    """
    words, states, debts = table[WORDS], table[STATES], pointer(level, table[DEBTS])
    shown, unseen = pointer(table, table[SHOWN] + row * (states + 1) * words), pointer(level, table[UNSEEN])
    for word in range(words):
        left = misses[word]
        for at in range(word, (states + 1) * words, words):
            left |= shown[at] & unseen[at]
        while left:
            bit, left = lowest_bit(left), left & left - 1
            column, last = word * BITS + bit, word + states * words
            debt = debts[column] - (misses[word] >> bit & 1) - ((shown[last] & unseen[last]) >> bit & 1)
            for at in range(word, last, words):
                debt += (shown[at] & unseen[at]) >> bit & 1
            debts[column] = max(debt, 0)
            level[table[OWING] + word] = level[table[OWING] + word] & ~(1 << bit) | (debt > 0) << bit
            if debt < 0:
                _count_excess(table, level, column)
        for at in range(word, (states + 1) * words, words):
            unseen[at] &= ~shown[at]


@called
def _add(work: Any, table: Any, depth: int) -> None:
    """Make the next level by inserting this one's row. A row may go on the two new edges if it could on the old."""
    old, level, size = _level(work, table, depth), _level(work, table, depth + 1), table[STATES] * table[WORDS]
    row, edge, node = old[ROW], old[EDGE], 2 * depth - 3
    for word in range(table[UNSEEN], table[HANDED_DOWN], LANES):
        store(level, word, load(old, word))
    level[COST], level[TOP], kept = old[COST], node if old[TOP] == edge else old[TOP], table[UNPLACED]
    for at in range(table[UNPLACED], table[UNPLACED] + table[ROWS] - depth):
        level[kept], kept = old[at], kept + (old[at] != row)
    _count_steps(table, level, row, pointer(old, table[MISSES] + edge * table[WORDS]))
    for at in range(0, size, LANES):
        store(work, table[BELOW] + (node + 1) * size + at, load(table, table[CELLS] + row * size + at))
    children, inner, place = pointer(level, table[CHILDREN]), pointer(level, table[INNER]), depth - FIRST_LEVEL
    for child in range(node - 1):
        children[child] = node if children[child] == edge else children[child]
    children[node - 1], children[node] = edge, node + 1
    moving = edge & 1  # The new node goes before its child.
    while moving:
        inner[place], place = inner[place - 1], place - 1
        moving = inner[place] != edge
    inner[place] = node
    for at in range(table[PLACES], table[PLACES] + table[ROWS] * EDGE_WORDS, EDGE_WORDS):
        is_open = level[at + edge // BITS] >> edge % BITS & 1
        level[at + node // BITS] |= is_open << node % BITS
        level[at + (node + 1) // BITS] |= is_open << (node + 1) % BITS


@kernel
def walk(table_: Words, work_: Words, most: int, unit: int, nodes: int) -> int:
    """Go on for so many trees, or to a whole one that costs at most ``most``."""
    table, work = borrow(table_), borrow(work_)
    depth, end, outcome = work[DEPTH], work[NODES] + nodes, PAUSED
    while outcome == PAUSED and (work[UNEXAMINED] or work[NODES] < end):
        if work[UNEXAMINED]:
            _examine(work, table, depth, most, unit)
            work[UNEXAMINED], work[NODES] = 0, work[NODES] + 1
        level, word = _level(work, table, depth), 0
        while word < EDGE_WORDS and level[WAITING + word] == 0:
            word += 1
        if word == EDGE_WORDS:
            depth -= 1
            outcome = FINISHED if depth < max(FIRST_LEVEL, work[GIVEN]) else PAUSED
        elif work[NODES] < end:
            level[EDGE] = word * BITS + lowest_bit(level[WAITING + word])
            level[WAITING + word] &= level[WAITING + word] - 1
            _add(work, table, depth)
            if _level(work, table, depth + 1)[COST] > most:
                continue
            if depth + 1 == table[ROWS]:
                outcome = FOUND
            else:
                depth, work[UNEXAMINED] = depth + 1, 1
    work[DEPTH] = depth
    return outcome
