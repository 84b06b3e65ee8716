"""Whole passes over a tree or over a sector: random addition, sweeps of bisections, and fusing."""

from phyloilp.kernels.lanes import Words, called, fused, in_python, kernel, pointer
from phyloilp.parsimony.compiled.rearranging.bisection import (
    HOME,
    LEFT,
    LENGTH,
    LINKS,
    RIGHT,
    STOP,
    TEMPERATURE,
    UP,
    VISIT,
    bisect,
    insert,
    random_below,
    refocus,
)
from phyloilp.parsimony.compiled.rearranging.fusing import fuse
from phyloilp.parsimony.compiled.rearranging.messages import FAR, Pointer, Space, distance, join

MEASURE, SWEEP, ADD, SECTORS, FUSE = range(5)
"""What ``perform`` can do."""
Orders = tuple[int, int, int, int, int, int]
"""One of those; how often; the size of a sector; and the sweeps, with their first and last temperature."""
Shape = tuple[int, int, int, int]
COUNTED = 14
"""The place of ``Space.counted`` among the arrays."""
ANY, _SECTOR = -2, -3  # Stand for a home: that of every inner node, and that of the nodes of the present sector.


@in_python(lambda space: space.facts[STOP] or space.plan())
@fused
def must_stop(space: Space) -> int:
    return space.facts[STOP]  # type: ignore[no-any-return]


@fused
def _is_in(space: Space, node: int, home: int) -> bool:
    return node >= space.leaves if home == ANY else space.links[LINKS * node + HOME] == home


@called
def list_nodes(space: Space, node: int, home: int) -> int:
    """Put the nodes of a home into ``order``, depth first from the focus, which is that of ``node``. Counts them."""
    links, stack, depth, count = space.links, space.stack, 2, 0
    stack[0], stack[1] = node, links[LINKS * node + UP]
    while depth:
        depth -= 1
        node = stack[depth]
        if _is_in(space, node, home):
            space.order[count], count, first = node, count + 1, random_below(space, 2)
            stack[depth], stack[depth + 1] = links[LINKS * node + LEFT + first], links[LINKS * node + RIGHT - first]
            depth += 2
    return count


@called
def measure(space: Space, node: int, home: int) -> int:
    """Make the messages of a home anew, and return its part of the length."""
    links, length = space.links, 0
    for place in range(list_nodes(space, node, home) - 1, -1, -1):
        own = space.order[place]
        length += join(space, own, links[LINKS * own + LEFT], links[LINKS * own + RIGHT], True)
    return length + distance(space, node, links[LINKS * node + UP], FAR)


@called
def _sweep(space: Space, start: int, home: int) -> None:
    """Cut each edge of a home once, depth first from one of its nodes, so that the focus has short ways."""
    links, visits = space.links, space.visits
    visit = space.facts[VISIT] = space.facts[VISIT] + 1
    refocus(space, start)
    for place in range(list_nodes(space, start, home)):
        if must_stop(space):
            return
        node = space.order[place]
        visits[node] = visit
        for other in (links[LINKS * node + UP], links[LINKS * node + LEFT], links[LINKS * node + RIGHT]):
            is_below = links[LINKS * other + UP] == node
            if visits[other] != visit and (is_below or links[LINKS * node + UP] == other):
                refocus(space, other if is_below else node)
                bisect(space, node, _is_in(space, other, home))


@called
def _cool(space: Space, node: int, home: int, orders: Orders) -> None:
    """Sweeps at falling temperatures. If they are to end at 0, they go on until one gains nothing."""
    facts, sweeps, first, last, sweep, before = space.facts, orders[3], orders[4], orders[5], 0, FAR
    while sweep < sweeps or (last == 0 and facts[LENGTH] < before):
        before = facts[LENGTH] if sweep >= sweeps else FAR
        facts[TEMPERATURE] = max(1, first + (last - first) * sweep // sweeps) if sweep < sweeps else 1
        _sweep(space, space.leaves + random_below(space, space.leaves - 2) if home == ANY else node, home)
        sweep += 1


@called
def _mark(space: Space, node: int, size: int) -> int:
    """Grow a sector at random from a node, within its polytomy, and move the focus there. Returns its number of nodes.

    ``kept`` gets each of these with its links, and ``stack`` the nodes around them.
    """
    links, around, home = space.links, space.stack, space.links[LINKS * node + HOME]
    refocus(space, node)
    around[0], around[1], waiting, closed, count = node, links[LINKS * node + UP], 2, 0, 0
    while closed < waiting and count < size:
        place = closed + random_below(space, waiting - closed) if count else 0
        node, around[place] = around[place], around[closed]
        at = LINKS * node
        if links[at + HOME] == home:
            around[closed], around[waiting], waiting = links[at + LEFT], links[at + RIGHT], waiting + 1
            for field in range(HOME):
                space.kept[LINKS * count + field] = links[at + field]
            space.kept[LINKS * count + HOME], links[at + HOME], count = node, _SECTOR, count + 1
        else:
            around[closed], closed = node, closed + 1
    return count


@called
def _add(space: Space, count: int) -> None:
    """Build the sector anew, by adding the subtrees around it in random order, each where it costs least."""
    links, items, facts = space.links, space.order, space.facts
    for place in range(count + 2):
        swapped = random_below(space, place + 1)
        items[place] = items[swapped]
        items[swapped] = space.stack[place]
    links[LINKS * items[0] + UP], links[LINKS * items[1] + UP], facts[TEMPERATURE] = items[1], items[0], 1
    for place in range(count):
        node = space.kept[LINKS * place + HOME]
        insert(space, node, items[place + 1], items[place + 2])
        if not must_stop(space):
            bisect(space, node, False)


@called
def _search_sector(space: Space, node: int, orders: Orders) -> None:
    """Search a sector while the rest of the tree stands still. ``SECTORS`` undoes a change for the worse."""
    links, kept, facts, home = space.links, space.kept, space.facts, space.links[LINKS * node + HOME]
    count = _mark(space, node, orders[2])
    if count > 1:
        length, partner = facts[LENGTH], links[LINKS * node + UP]
        if orders[0] == ADD or not orders[3]:
            around = space.stack
            for place in range(count + 2):  # Measuring overwrites the stack.
                space.edges[place] = around[place]
            outside = length - measure(space, node, _SECTOR)
            for place in range(count + 2):
                around[place] = space.edges[place]
            _add(space, count)
            refocus(space, node)
            facts[LENGTH] = outside + measure(space, node, _SECTOR)
        if orders[0] == SECTORS:
            _cool(space, node, _SECTOR, orders)
        if orders[0] == SECTORS and facts[LENGTH] > length:
            links[LINKS * partner + UP], facts[LENGTH] = node, length
            for place in range(count):
                at, own = LINKS * place, kept[LINKS * place + HOME]
                for field in range(HOME):
                    links[LINKS * own + field] = kept[at + field]
                links[LINKS * kept[at + LEFT] + UP] = links[LINKS * kept[at + RIGHT] + UP] = own
            measure(space, node, _SECTOR)
    for place in range(count):
        own = kept[LINKS * place + HOME]
        links[LINKS * own + HOME], space.visits[own] = home, -1


@called
def perform(space: Space, orders: Orders, trees: Pointer, table: Pointer) -> None:
    """Carry out orders. Afterwards the tree hangs from its last leaf, and ``LENGTH`` is its length."""
    facts, leaves, what = space.facts, space.leaves, orders[0]
    if what == FUSE:
        fuse(space, trees, orders[1], table, orders[2])
    if what in (MEASURE, FUSE):
        facts[LENGTH] = measure(space, leaves - 1, ANY)
    elif what == SWEEP:
        _cool(space, leaves, ANY, orders)
    else:
        for node in range(leaves, 2 * leaves - 2):
            space.visits[node] = 0
        for turn in range(leaves - 2 if what == ADD else orders[1]):
            node = leaves + (turn if what == ADD else random_below(space, leaves - 2))
            if not must_stop(space) and (what == SECTORS or space.visits[node] >= 0):
                _search_sector(space, node, orders)
    refocus(space, leaves - 1)


@fused
def space_in(memory: Words, at: Words, shape: Shape, counted: Pointer) -> Space:
    """``at`` says where each array of the ``Space`` begins in the memory, and ``shape`` has its numbers."""
    base, places = pointer(memory, 0), pointer(at, 0)
    return Space(
        pointer(base, places[0]),
        pointer(base, places[1]),
        pointer(base, places[2]),
        pointer(base, places[3]),
        pointer(base, places[4]),
        pointer(base, places[5]),
        pointer(base, places[6]),
        pointer(base, places[7]),
        pointer(base, places[8]),
        pointer(base, places[9]),
        pointer(base, places[10]),
        pointer(base, places[11]),
        pointer(base, places[12]),
        pointer(base, places[13]),
        shape[0],
        shape[1],
        shape[2],
        shape[3],
        counted,
    )


@kernel
def compiled(memory: Words, at: Words, shape: Shape, orders: Orders, trees: Words, table: Words) -> None:
    perform(space_in(memory, at, shape, None), orders, pointer(trees, 0), pointer(table, 0))
