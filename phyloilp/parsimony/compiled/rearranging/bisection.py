"""One tree bisection and reconnection.

The tree hangs from one edge, its *focus*, and each node has the message that it sends toward that edge. So a cut of
the focus leaves every message valid. Moving the focus changes only the messages on the way, and so does a move.

The slots of the messages are first those of the nodes. Then each edge that a walk passes has two.
"""

from phyloilp.kernels.lanes import called, fused
from phyloilp.parsimony.compiled.rearranging.messages import FAR, Space, cut_edge, join, reconnection, step

UP, LEFT, RIGHT, HOME, LINKS = range(5)
"""A node's neighbour toward the focus, its other two, and the polytomy that it helps to resolve, or -1 for a leaf."""
STOP, SEED, TEMPERATURE, SLACK, PAIR_SLACK, LENGTH, TRIED, VISIT, FACTS = range(9)
"""What ``Space.facts`` holds."""
NODE, OUTSIDE, BASE, COST, EDGE_FIELDS = range(5)
"""An edge of a walk: the node beyond it, the slot of the message from before it, and the change of length, first as
far as it does not depend on the other side of the cut, and then with that side attached."""
NOISES, FINE = 256, 256
"""The number of values in ``Space.noise``. They and the temperature are whole multiples of 1 / ``FINE``."""
MOST_NOISE = 7 * FINE


@fused
def random_below(space: Space, count: int) -> int:
    seed = space.facts[SEED] = (space.facts[SEED] * 0x5DEECE66D + 11) & (2**48 - 1)
    return (seed >> 17) * count >> 31  # type: ignore[no-any-return]


@called
def refocus(space: Space, node: int) -> None:
    """Make the edge from a node to its neighbour ``UP`` the focus."""
    links, path, depth = space.links, space.stack, 0
    while links[LINKS * links[LINKS * node] + UP] != node:
        path[depth], node, depth = node, links[LINKS * node + UP], depth + 1
    while depth:
        depth -= 1
        below, at = path[depth], LINKS * node
        other, above = links[at + LEFT] + links[at + RIGHT] - below, links[at + UP]
        links[at + UP], links[at + LEFT], links[at + RIGHT] = below, other, above
        join(space, node, other, above, False)
        node = below


@fused
def insert(space: Space, node: int, target: int, across: int) -> None:
    """Put a free node on the focus, which is the edge of ``target``. Its edge to ``across`` becomes the focus."""
    links, other = space.links, space.links[LINKS * target + UP]
    links[LINKS * node + UP], links[LINKS * node + LEFT], links[LINKS * node + RIGHT] = across, target, other
    links[LINKS * target + UP] = links[LINKS * other + UP] = links[LINKS * across + UP] = node
    join(space, node, target, other, False)


@called
def move_end(space: Space, node: int, target: int) -> None:
    """Move one end of the focus to the edge of a node on its own side."""
    links = space.links
    left, right = links[LINKS * node + LEFT], links[LINKS * node + RIGHT]
    links[LINKS * left + UP], links[LINKS * right + UP] = right, left
    refocus(space, target)
    insert(space, node, target, links[LINKS * node + UP])


@called
def walk(space: Space, end: int, first: int, now: int) -> int:
    """List from ``first`` on the edges to which one end of the focus could move, and return the end of the list.

    The walk stays in the polytomy of that end, and passes no edge that is more than the slack dearer than the best so
    far. The first two entries are both the edge where the end is now, at the cost ``now``.
    """
    links, edges, taken, nodes = space.links, space.edges, space.taken, 2 * space.leaves
    probe, home, slack = links[LINKS * end + UP], links[LINKS * end + HOME], space.facts[SLACK]
    for side in range(2):
        at = EDGE_FIELDS * (first + side)
        edges[at + NODE], edges[at + OUTSIDE] = links[LINKS * end + LEFT + side], links[LINKS * end + RIGHT - side]
        edges[at + BASE], edges[at + COST] = -taken[end], 0
    queue, head, tail, last, best = space.stack, 0, 0, first + 2, 0
    for edge in range(first, last):
        queue[tail] = edge
        tail += links[LINKS * edges[EDGE_FIELDS * edge + NODE] + HOME] == home
    while head < tail:
        at, head = EDGE_FIELDS * queue[head], head + 1
        node, outside = edges[at + NODE], edges[at + OUTSIDE]
        before = edges[at + BASE] - taken[node]
        for side in range(2):
            child, slot = links[LINKS * node + LEFT + side], nodes + 2 * last
            cost = step(space, slot, outside, links[LINKS * node + RIGHT - side], child, probe)
            base, at = before + taken[slot], EDGE_FIELDS * last
            cost += base - now
            edges[at + NODE], edges[at + OUTSIDE], edges[at + BASE], edges[at + COST] = child, slot, base, cost
            best, queue[tail] = min(best, cost), last
            tail += (cost <= best + slack) & (links[LINKS * child + HOME] == home)
            last += 1
    return last


@fused
def _score(space: Space, cost: int) -> int:
    """The move with the least score is made. The noise has Gumbel's distribution, so the odds are Boltzmann's."""
    return cost * FINE * FINE - space.facts[TEMPERATURE] * space.noise[random_below(space, NOISES)]  # type: ignore[no-any-return]


@fused
def _dearest(space: Space, score: int) -> int:
    """The greatest cost with which a move may still beat this score."""
    return (score + space.facts[TEMPERATURE] * MOST_NOISE) // (FINE * FINE)  # type: ignore[no-any-return]


@called
def bisect(space: Space, end: int, moves_other: bool) -> None:
    """Cut the focus, of which ``end`` is one end, and join the two sides again. The other end may have to stay.

    Both ends move at once only if the costs of their moves alone add up to at most the slack for pairs.
    """
    links, edges, facts, nodes = space.links, space.edges, space.facts, 2 * space.leaves
    other = links[LINKS * end + UP]
    now = cut_edge(space, end, other)
    middle = walk(space, end, 0, now)
    last = walk(space, other, middle, now) if moves_other else middle
    best, change, target, other_target = _score(space, 0), 0, -1, -1
    most, least, other_least = _dearest(space, best), FAR, FAR
    for edge in range(2, last):
        cost = edges[EDGE_FIELDS * edge + COST]
        if edge < middle:
            least = min(least, cost)
        elif edge >= middle + 2:
            other_least = min(other_least, cost)
        else:
            continue
        score = _score(space, cost) if cost <= most else best
        if score < best:
            best, change, most, node = score, cost, _dearest(space, score), edges[EDGE_FIELDS * edge + NODE]
            target, other_target = (node, -1) if edge < middle else (-1, node)
    facts[TRIED] += last - 2 - 2 * moves_other
    slack, listed, count, own = facts[PAIR_SLACK], space.stack, 0, 0
    if least + other_least <= slack:
        for edge in range(2, last):
            at = EDGE_FIELDS * edge
            if (edge < middle or edge >= middle + 2) and edges[at + COST] + (
                other_least if edge < middle else least
            ) <= slack:
                join(space, nodes + 2 * edge + 1, edges[at + OUTSIDE], edges[at + NODE], False)
                edges[at + BASE] += space.taken[nodes + 2 * edge + 1]
                listed[count], count, own = edge, count + 1, own + (edge < middle)
    for one in range(own):
        edge, at = listed[one], EDGE_FIELDS * listed[one]
        for two in range(own, count):
            to = EDGE_FIELDS * listed[two]
            if edges[at + COST] + edges[to + COST] <= slack:
                cost = edges[at + BASE] + edges[to + BASE] - now
                cost += reconnection(space, nodes + 2 * edge + 1, nodes + 2 * listed[two] + 1, most - cost)
                facts[TRIED] += 1
                score = _score(space, cost) if cost <= most else best
                if score < best:
                    best, change, most = score, cost, _dearest(space, score)
                    target, other_target = edges[at + NODE], edges[to + NODE]
    if target >= 0:
        move_end(space, end, target)
    if other_target >= 0:
        move_end(space, other, other_target)
    facts[LENGTH] += change
