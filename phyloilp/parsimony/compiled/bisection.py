"""Tree bisection and reconnection, compiled. Directed edges and their rows are as in ``branch_kernels``.

The tree is a list of three neighbours for each node, of which the first are the items and use one.
"""

import numpy as np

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
    pointer,
    popcount,
    splat,
    store,
)
from phyloilp.parsimony.compiled.branch_kernels import FAR, Pointer, Shape, Words

FACTS, TREE, COUNTED, NOISES, VECTORS, WEIGHTS, PADDING, SETS, TABLES, SIDES = range(10)
"""The arrays in the memory of ``descend``."""
CURSOR, IDLE, LENGTH, SEED, FACT_COUNT = range(5)
"""What ``FACTS`` holds."""
_SIZES, _BEST_EDGES, _FIRST_COSTS, SIDE_FIELDS = 0, 2, 4, 4 + LANES
"""What ``SIDES`` holds: two numbers for each side of the cut, and a vector."""
NOISE = 64
"""Costs are multiplied by this, and ties are broken by a random number below it."""
_NODE, _ABOVE, _CHILD, _ORDER, TABLE_ROWS = range(5)


@fused
def _join(sets: Pointer, first: int, second: int, into: int, weights: Pointer, counted: Pointer, shape: Shape) -> int:
    words, states, _, stride = shape
    cost = 0
    for word in range(words):
        meet = 0
        for block in range(states >> 2):
            for state in range(4):
                row = pointer(sets, (word * states + 4 * block + state) * stride)
                meet |= row[first] & row[second]
        for block in range(states >> 2):
            for state in range(4):
                row = pointer(sets, (word * states + 4 * block + state) * stride)
                row[into] = row[first] & row[second] | ~meet & (row[first] | row[second])
        cost += count_bits(~meet & counted[word]) * weights[word]
    return cost


@fused
def _relink(tree: Pointer, node: int, old: int, new: int) -> None:
    tree[3 * node + (0 if tree[3 * node] == old else 1 if tree[3 * node + 1] == old else 2)] = new


@fused
def _side(
    tree: Pointer,
    count: int,
    end: int,
    across: int,
    vectors: Pointer,
    weights: Pointer,
    counted: Pointer,
    sets: Pointer,
    table: Pointer,
    shape: Shape,
) -> tuple[int, int]:
    """Take the node at one end of a cut edge out, and put the sets of a root on each edge of its side in their columns.

    Returns the number of edges and the side's length. Edge 0 is where the node was.
    """
    words, states, half, stride = shape
    node, above = pointer(table, _NODE * stride), pointer(table, _ABOVE * stride)
    child, order = pointer(table, _CHILD * stride), pointer(table, _ORDER * stride)
    node[0] = node[half] = above[0] = above[half] = end
    if end >= count:
        node[0] = tree[3 * end + (tree[3 * end] == across)]
        node[half] = tree[3 * end] + tree[3 * end + 1] + tree[3 * end + 2] - across - node[0]
        above[0], above[half] = node[half], node[0]
        _relink(tree, node[0], end, node[half])
        _relink(tree, node[half], end, node[0])
    order[0], order[1], edges, position = 0, half, 1, 0
    while position <= edges:
        edge = order[position]
        position += 1
        child[edge] = edges if node[edge] >= count else -1
        for place in range(3 if node[edge] >= count else 0):
            if tree[3 * node[edge] + place] != above[edge]:
                node[edges], above[edges], order[edges + 1] = tree[3 * node[edge] + place], node[edge], edges
                edges += 1
    length = 0
    for position in range(edges, -1, -1):
        edge = order[position]
        if child[edge] >= 0:
            length += _join(sets, child[edge], child[edge] + 1, edge, weights, counted, shape)
        else:
            for row in range(words * states):
                sets[row * stride + edge] = vectors[node[edge] * words * states + row]
    for position in range(edges + 1):
        edge = order[position]
        for place in range(2 if child[edge] >= 0 else 0):
            _join(sets, edge ^ half, child[edge] + 1 - place, child[edge] + place + half, weights, counted, shape)
    length += _join(sets, 0, half, 2 * half, weights, counted, shape)
    for group in range((edges + LANES - 1) >> 3):
        for word in range(words):
            apart, rows = splat(-1), pointer(sets, word * states * stride + LANES * group)
            for state in range(states):
                apart = and_not(apart, load(rows, state * stride) & load(rows, state * stride + half))
            for state in range(states):
                one, other = load(rows, state * stride), load(rows, state * stride + half)
                store(rows, state * stride, one & other | apart & (one | other))
    return edges, length


@fused
def _attach(tree: Pointer, count: int, end: int, across: int, table: Pointer, edge: int, stride: int) -> None:
    if end >= count:
        one, other = table[_NODE * stride + edge], table[_ABOVE * stride + edge]
        _relink(tree, one, other, end)
        _relink(tree, other, one, end)
        tree[3 * end], tree[3 * end + 1], tree[3 * end + 2] = across, one, other


@kernel
def descend(count: int, cuts: int, memory: Words, places: Words, shape: Shape) -> bool:
    """Cut edges in turn, and join the two sides in the best way. Returns whether a whole round gained nothing."""
    words, states, half, stride = shape
    at, base = pointer(places, 0), pointer(memory, 0)
    facts, tree, counted = pointer(base, at[FACTS]), pointer(base, at[TREE]), pointer(base, at[COUNTED])
    vectors, weights, padding = pointer(base, at[VECTORS]), pointer(base, at[WEIGHTS]), pointer(base, at[PADDING])
    noise, all_sets, tables = pointer(base, at[NOISES]), pointer(base, at[SETS]), pointer(base, at[TABLES])
    sides = pointer(base, at[SIDES])
    sizes, best_edges = pointer(sides, _SIZES), pointer(sides, _BEST_EDGES)
    while cuts and facts[IDLE] < 6 * count:
        cursor = facts[CURSOR] = (facts[CURSOR] + 1) % (6 * count - 6)
        facts[IDLE] += 1
        ends = cursor // 3, tree[cursor]
        if ends[0] < count or ends[1] > ends[0]:
            continue
        cuts -= 1
        length = 0
        for side in range(2):
            sets, table = pointer(all_sets, side * words * states * stride), pointer(tables, side * TABLE_ROWS * stride)
            sizes[side], part = _side(
                tree, count, ends[side], ends[1 - side], vectors, weights, counted, sets, table, shape
            )
            length += part
        few = np.int64(sizes[1] < sizes[0])
        small, large = (
            pointer(all_sets, few * words * states * stride),
            pointer(all_sets, (1 - few) * words * states * stride),
        )
        store(padding, sizes[1 - few], splat(FAR))
        best, before = FAR * (NOISE - 1), FAR
        for edge in range(sizes[few]):
            facts[SEED] = facts[SEED] * 6364136223846793005 + 1442695040888963407
            tie_breaks = pointer(noise, (facts[SEED] >> 33) & (half - 1))
            for group in range((sizes[1 - few] + LANES - 1) >> 3):
                cost = load(padding, LANES * group)
                for word in range(words):
                    missed = broadcast(counted, word)
                    for block in range(states >> 2):
                        for state in range(4):
                            row = (word * states + 4 * block + state) * stride
                            missed = and_not(missed, load(large, row + LANES * group) & broadcast(small, row + edge))
                    cost = cost + popcount(missed) * broadcast(weights, word)
                    if not at_most(cost, splat(best // NOISE)):
                        break
                if not edge and not group:
                    store(sides, _FIRST_COSTS, cost)
                    before = sides[_FIRST_COSTS]
                if at_most(cost, splat(best // NOISE)):
                    cost = cost * splat(NOISE) + load(tie_breaks, LANES * group)
                    if least(cost) < best:
                        best = least(cost)
                        best_edges[few] = edge
                        best_edges[1 - few] = LANES * group + lowest_bit(at_most(cost, splat(best)))
        store(padding, sizes[1 - few], splat(0))
        for side in range(2):
            table = pointer(tables, side * TABLE_ROWS * stride)
            _attach(tree, count, ends[side], ends[1 - side], table, best_edges[side], stride)
        facts[LENGTH] = length + best // NOISE
        if best // NOISE < before:
            facts[IDLE] = 0
    return bool(cuts)
