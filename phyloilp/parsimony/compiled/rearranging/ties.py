"""Branch swapping among trees of one cost: all bisections and reconnections that leave a tree no longer.

A split is known by a key, the exclusive or of those of the leaves on one side.
"""

from typing import NamedTuple

from phyloilp.kernels.lanes import Words, called, fused, kernel, pointer
from phyloilp.parsimony.compiled.rearranging.bisection import (
    BASE,
    COST,
    EDGE_FIELDS,
    HOME,
    LEFT,
    LINKS,
    NODE,
    OUTSIDE,
    PAIR_SLACK,
    RIGHT,
    UP,
    move_end,
    random_below,
    refocus,
    walk,
)
from phyloilp.parsimony.compiled.rearranging.messages import (
    FAR,
    Pointer,
    Space,
    cut_edge,
    distance,
    join,
    reconnection,
    star,
)
from phyloilp.parsimony.compiled.rearranging.passes import ANY, Shape, list_nodes, measure, must_stop, space_in

MOST_MOVES, MOST_PAIRED, ONLY_LEAF, ROOM, STRICT, ROWS, CACHED, SPLITS, ALIVE, STAMP, MOVES, KEPT, FACTS = range(13)
"""What ``Book.facts`` holds.

The orders: how many moves to try at most; to how many edges each end may go if both move; a leaf, if only its moves are
to be listed; how many new trees are wanted; and whether a split dies once a tree has it with no support.
The sizes: of ``trees``, ``seen`` and ``splits``, and how many of the last are alive.
The outcome: how many moves were found, and how many trees were kept.
"""
CUT, TARGET, OTHER_TARGET, CHANGE, MOVE_FIELDS = range(5)
"""A move: the node below the edge that is cut, where the upper and the lower end go or -1, and the change of cost."""
BINARY_KEY, COLLAPSED_KEY, GAIN, KILLS, TREE_HEAD = range(5)
"""What precedes the links of a tree that is kept. It *kills* if it lacks a split that all before it had."""
DEAD = -1


class Book(NamedTuple):
    """What swapping keeps beside a ``Space``."""

    facts: Pointer
    keys: Pointer  # For each node, with the leaves first.
    splits: Pointer  # Those of the first tree, in ascending order.
    stamps: Pointer  # For each of them, the last tree that had it, or ``DEAD``.
    seen: Pointer  # The keys of some trees that were kept. It may forget.
    base: Pointer  # The links of the tree that is swapped on.
    moves: Pointer
    trees: Pointer


@called
def _note(space: Space, book: Book, cut: int, target: int, other_target: int, change: int) -> None:
    """Once the list is full, a move replaces a random one, so that each is as likely to stay."""
    place, book.facts[MOVES] = book.facts[MOVES], book.facts[MOVES] + 1
    place = place if place < book.facts[MOST_MOVES] else random_below(space, 1 + min(place, 2**30))
    if place < book.facts[MOST_MOVES]:
        at = MOVE_FIELDS * place
        book.moves[at + CUT], book.moves[at + TARGET] = cut, target
        book.moves[at + OTHER_TARGET], book.moves[at + CHANGE] = other_target, change


@called
def _find_moves(space: Space, book: Book, cut: int) -> None:
    links, edges, nodes, above = space.links, space.edges, 2 * space.leaves, book.base[LINKS * cut + UP]
    refocus(space, cut if links[LINKS * cut + UP] == above else above)
    now = cut_edge(space, above, cut)
    middle = walk(space, above, 0, now) if above >= space.leaves else 0
    last = walk(space, cut, middle, now) if cut >= space.leaves else middle
    for edge in range(2, last):
        at = EDGE_FIELDS * edge
        if edges[at + COST] <= 0 and edge < middle:
            _note(space, book, cut, edges[at + NODE], -1, edges[at + COST])
        elif edges[at + COST] <= 0 and edge >= middle + 2:
            _note(space, book, cut, -1, edges[at + NODE], edges[at + COST])
    slack, listed, count, own = space.facts[PAIR_SLACK], space.stack, 0, 0
    for edge in range(2, last if 2 < middle < last - 2 else 0):
        at = EDGE_FIELDS * edge
        has_room = (count if edge < middle else count - own) < book.facts[MOST_PAIRED]
        if has_room and (edge < middle or edge >= middle + 2) and edges[at + COST] <= slack:
            join(space, nodes + 2 * edge + 1, edges[at + OUTSIDE], edges[at + NODE], False)
            edges[at + BASE] += space.taken[nodes + 2 * edge + 1]
            listed[count], count, own = edge, count + 1, own + (edge < middle)
    for one in range(own):
        for two in range(own, count):
            at, to = EDGE_FIELDS * listed[one], EDGE_FIELDS * listed[two]
            if edges[at + COST] + edges[to + COST] <= slack:
                cost = edges[at + BASE] + edges[to + BASE] - now
                cost += reconnection(space, nodes + 2 * listed[one] + 1, nodes + 2 * listed[two] + 1, -cost)
                if cost <= 0:
                    _note(space, book, cut, edges[at + NODE], edges[to + NODE], cost)


@fused
def _mixed(key: int) -> int:
    """A tree's key is the exclusive or of these for its splits. Those of the keys alone would cancel."""
    return (key >> 31 | 1) * (key & 2**31 - 1 | 1) ^ key


@fused
def _living(book: Book, key: int) -> int:
    """The place of a key among the splits, if it is there and alive, or else -1."""
    low, high = 0, book.facts[SPLITS] - 1
    while low < high:
        half = (low + high) // 2
        low, high = (half + 1, high) if book.splits[half] < key else (low, half)
    return low if book.splits[low] == key and book.stamps[low] != DEAD else -1


@called
def _compare(space: Space, book: Book, at: int) -> None:
    """Write the key of the tree and whether it kills into a row of ``trees``. It leaves its nodes in ``order``."""
    links, keys, facts, last = space.links, book.keys, book.facts, space.leaves - 1
    count, whole, met = list_nodes(space, last, ANY), 0, 0
    for place in range(count - 1, -1, -1):
        node = space.order[place]
        keys[node] = keys[links[LINKS * node + LEFT]] ^ keys[links[LINKS * node + RIGHT]]
    everyone, facts[STAMP] = keys[space.order[0]] ^ keys[last], facts[STAMP] + 1
    if not keys[last]:  # Then the two edges next to the last leaf's are one.
        whole = _mixed(min(keys[links[LINKS * space.order[0] + LEFT]], keys[links[LINKS * space.order[0] + RIGHT]]))
    for place in range(count):
        keys[space.order[place]] = min(keys[space.order[place]], keys[space.order[place]] ^ everyone)
        whole, own = whole ^ _mixed(keys[space.order[place]]), _living(book, keys[space.order[place]])
        if own >= 0 and book.stamps[own] < facts[STAMP]:
            book.stamps[own], met = facts[STAMP], met + 1
    book.trees[at + BINARY_KEY], book.trees[at + KILLS], facts[ALIVE] = whole, int(met < facts[ALIVE]), met
    for place in range(facts[SPLITS] if book.trees[at + KILLS] else 0):
        book.stamps[place] = book.stamps[place] if book.stamps[place] == facts[STAMP] else DEAD


@called
def _collapsed_key(space: Space, book: Book) -> int:
    """The key of the tree without the edges whose contraction adds nothing. It follows ``_compare``."""
    links, nodes, spare, key = space.links, 2 * space.leaves, 4 * space.leaves, 0
    for place in range(space.leaves - 3, -1, -1):
        node = space.order[place]
        join(space, node, links[LINKS * node + LEFT], links[LINKS * node + RIGHT], False)
    for place in range(1, space.leaves - 2):
        node = space.order[place]
        left, right, above = links[LINKS * node + LEFT], links[LINKS * node + RIGHT], links[LINKS * node + UP]
        sibling = links[LINKS * above + LEFT] + links[LINKS * above + RIGHT] - node
        outside = space.leaves - 1 if above == space.order[0] else nodes + above
        cost = join(space, spare, left, right, True) + join(space, nodes + node, sibling, outside, True)
        cost += distance(space, spare, nodes + node, FAR)
        if (
            links[LINKS * node + HOME] != links[LINKS * above + HOME]
            or star(space, left, right, sibling, outside) > cost
        ):
            key ^= _mixed(book.keys[node])
        elif book.facts[STRICT] and _living(book, book.keys[node]) >= 0:
            book.stamps[_living(book, book.keys[node])], book.facts[ALIVE] = DEAD, book.facts[ALIVE] - 1
    return key


@called
def _consider(space: Space, book: Book, change: int) -> None:
    """Keep the present tree if it is shorter, or kills, or is new and wanted."""
    facts, size = book.facts, LINKS * (2 * space.leaves - 2)
    at = facts[KEPT] * (TREE_HEAD + size)
    _compare(space, book, at)
    key, book.trees[at + GAIN] = book.trees[at + BINARY_KEY], -change
    is_wanted = facts[ROOM] > 0 and book.seen[key % facts[CACHED]] != key
    if is_wanted or change < 0 or book.trees[at + KILLS] or facts[STAMP] == 1:
        book.seen[key % facts[CACHED]], facts[ROOM] = key, facts[ROOM] - is_wanted
        book.trees[at + COLLAPSED_KEY], facts[KEPT] = _collapsed_key(space, book), facts[KEPT] + 1
        for word in range(size):
            book.trees[at + TREE_HEAD + word] = space.links[word]


@called
def swap(space: Space, book: Book) -> None:
    """Consider the tree that was loaded and its neighbours, until ``trees`` is full. It must be loaded again after."""
    links, facts, last, size = space.links, book.facts, space.leaves - 1, LINKS * (2 * space.leaves - 2)
    facts[MOVES] = facts[KEPT] = 0
    for word in range(size):
        book.base[word] = links[word]
    if facts[ONLY_LEAF] >= 0:
        _find_moves(space, book, links[LINKS * last + UP] if facts[ONLY_LEAF] == last else facts[ONLY_LEAF])
        return
    _consider(space, book, 0)
    if facts[MOST_MOVES]:
        measure(space, last, ANY)
        _find_moves(space, book, space.order[0])
    for place in range(2 * space.leaves - 4 if facts[MOST_MOVES] else 0):
        if not must_stop(space):
            _find_moves(space, book, book.base[LINKS * space.order[place // 2] + LEFT + place % 2])
    for place in range(min(facts[MOVES], facts[MOST_MOVES])):
        if facts[KEPT] == facts[ROWS] or must_stop(space):
            return
        for word in range(size):
            links[word] = book.base[word]
        at = MOVE_FIELDS * place
        cut = book.moves[at + CUT]
        refocus(space, cut)  # The messages are wrong from here on, but only the links matter.
        if book.moves[at + TARGET] >= 0:
            move_end(space, links[LINKS * cut + UP], book.moves[at + TARGET])
        if book.moves[at + OTHER_TARGET] >= 0:
            move_end(space, cut, book.moves[at + OTHER_TARGET])
        refocus(space, last)
        _consider(space, book, book.moves[at + CHANGE])


@fused
def book_in(pages: Words, starts: Words) -> Book:
    """``starts`` says where each array of the ``Book`` begins in ``pages``."""
    base, places = pointer(pages, 0), pointer(starts, 0)
    return Book(
        pointer(base, places[0]),
        pointer(base, places[1]),
        pointer(base, places[2]),
        pointer(base, places[3]),
        pointer(base, places[4]),
        pointer(base, places[5]),
        pointer(base, places[6]),
        pointer(base, places[7]),
    )


@kernel
def compiled(memory: Words, at: Words, shape: Shape, pages: Words, starts: Words) -> None:
    swap(space_in(memory, at, shape, None), book_in(pages, starts))
