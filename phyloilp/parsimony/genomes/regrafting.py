"""Prunes and regrafts subtrees of a tree whose every node has a genome, so that an edge's length is its mutations.

A subtree gains only where an edge has one of its mutations, or undoes one. So the mutations of the tree are indexed by
site and state, and only those edges and the subtree's ancestors are tried. States are numbers here, and not sets.
"""

import math

from phyloilp.kernels.lanes import Words, Words2D, borrow, called, fused, kernel

NONE = -1
NODE_FIELDS = 11
PARENT, CHILD, SIBLING, EARLIER, DEGREE, EDGE, VISIT, DISTANCE, CELLS, CELLS_END, IS_LEAF = range(NODE_FIELDS)
"""A node's fields. ``EDGE`` is the first mutation above it. A leaf's ambiguous ``CELLS`` are rows of another table."""
MUTATION_FIELDS = 7
SITE, BEFORE, AFTER, OWNER, NEXT, NEXT_ALIKE, EARLIER_ALIKE = range(MUTATION_FIELDS)
SITE_FIELDS = 11
ROOT_STATE, WEIGHT, WANTED, OWN_STATE, OTHER_STATE, NOTED, FIRST_ALIKE = range(7)
"""A site's fields. ``WANTED`` has the states that the moving subtree allows. ``FIRST_ALIKE`` + s starts the list of
the mutations to the state s."""
FIRST_SITE, STOP_SITE, ALLOWED = range(3)
"""The fields of a run of ambiguous cells."""
REGISTERS = 8
RANDOM, FREE_NODE, FREE_MUTATION, SPARE_MUTATIONS, CLOCK, CURSOR, LENGTH, TOUCHED = range(REGISTERS)

_FAR = 2**30
_MOST_ALIKE = 400  # Edges that are tried for one mutation.
_NOISE_RANGE = 12.0  # In temperatures. A place that is worse by more is all but never drawn.
_MULTIPLIER, _INCREMENT = 6364136223846793005, 1442695040888963407  # Knuth's generator for 64 bits.


@fused
def _uniform(registers: Words) -> float:
    registers[RANDOM] = registers[RANDOM] * _MULTIPLIER + _INCREMENT
    return float(((registers[RANDOM] >> 33) & (2**31 - 1)) + 1) / 2**31


@called
def _add(
    nodes: Words2D, mutations: Words2D, sites: Words2D, registers: Words, node: int, site: int, before: int, after: int
) -> None:
    new, alike = registers[FREE_MUTATION], sites[site, FIRST_ALIKE + after]
    registers[FREE_MUTATION] = mutations[new, NEXT]
    registers[SPARE_MUTATIONS] -= 1
    registers[LENGTH] += sites[site, WEIGHT]
    mutations[new, SITE], mutations[new, BEFORE], mutations[new, AFTER] = site, before, after
    mutations[new, OWNER], mutations[new, NEXT] = node, nodes[node, EDGE]
    mutations[new, NEXT_ALIKE], mutations[new, EARLIER_ALIKE] = alike, NONE
    if alike != NONE:
        mutations[alike, EARLIER_ALIKE] = new
    nodes[node, EDGE] = sites[site, FIRST_ALIKE + after] = new


@called
def _release(mutations: Words2D, sites: Words2D, registers: Words, old: int) -> None:
    """Forget a mutation that no edge has any more."""
    later, earlier = mutations[old, NEXT_ALIKE], mutations[old, EARLIER_ALIKE]
    if later != NONE:
        mutations[later, EARLIER_ALIKE] = earlier
    if earlier != NONE:
        mutations[earlier, NEXT_ALIKE] = later
    else:
        sites[mutations[old, SITE], FIRST_ALIKE + mutations[old, AFTER]] = later
    mutations[old, NEXT], mutations[old, OWNER] = registers[FREE_MUTATION], NONE
    registers[FREE_MUTATION] = old
    registers[SPARE_MUTATIONS] += 1
    registers[LENGTH] -= sites[mutations[old, SITE], WEIGHT]


@called
def _attach(nodes: Words2D, node: int, parent: int) -> None:
    first = nodes[parent, CHILD]
    nodes[node, PARENT], nodes[node, SIBLING], nodes[node, EARLIER] = parent, first, NONE
    if first != NONE:
        nodes[first, EARLIER] = node
    nodes[parent, CHILD] = node
    nodes[parent, DEGREE] += 1


@called
def _detach(nodes: Words2D, node: int) -> None:
    parent, later, earlier = nodes[node, PARENT], nodes[node, SIBLING], nodes[node, EARLIER]
    if later != NONE:
        nodes[later, EARLIER] = earlier
    if earlier != NONE:
        nodes[earlier, SIBLING] = later
    else:
        nodes[parent, CHILD] = later
    nodes[parent, DEGREE] -= 1
    nodes[node, PARENT] = NONE


@called
def _contract(nodes: Words2D, registers: Words, node: int) -> None:
    """Give the children of a node with no mutation to its parent."""
    while nodes[node, CHILD] != NONE:
        child = nodes[node, CHILD]
        _detach(nodes, child)
        _attach(nodes, child, nodes[node, PARENT])
    _detach(nodes, node)
    nodes[node, SIBLING] = registers[FREE_NODE]
    registers[FREE_NODE] = node


@called
def _bypass(nodes: Words2D, mutations: Words2D, sites: Words2D, registers: Words, node: int) -> None:
    """Join the two edges of a node that has one child."""
    child = nodes[node, CHILD]
    lower, upper = nodes[child, EDGE], nodes[node, EDGE]
    nodes[child, EDGE] = nodes[node, EDGE] = NONE
    each = upper
    while each != NONE:
        sites[mutations[each, SITE], NOTED] = each
        each = mutations[each, NEXT]
    for each in (lower, upper):
        while each != NONE:
            site, following = mutations[each, SITE], mutations[each, NEXT]
            earlier = sites[site, NOTED]
            if earlier != NONE and earlier != each:
                mutations[each, BEFORE] = mutations[earlier, BEFORE]
                mutations[earlier, BEFORE] = mutations[earlier, AFTER]
            sites[site, NOTED] = NONE
            if mutations[each, BEFORE] == mutations[each, AFTER]:
                _release(mutations, sites, registers, each)
            else:
                mutations[each, OWNER], mutations[each, NEXT] = child, nodes[child, EDGE]
                nodes[child, EDGE] = each
            each = following
    _contract(nodes, registers, node)


@called
def _note_genome(
    nodes: Words2D, mutations: Words2D, sites: Words2D, registers: Words, touched: Words, node: int, field: int
) -> None:
    """Write a node's state at each site that mutates above it into a field of that site, and list those sites."""
    while node != NONE:
        each = nodes[node, EDGE]
        while each != NONE:
            site = mutations[each, SITE]
            if sites[site, field] == NONE:
                if sites[site, OWN_STATE] == NONE:
                    touched[registers[TOUCHED]] = site
                    registers[TOUCHED] += 1
                sites[site, field] = mutations[each, AFTER]
            each = mutations[each, NEXT]
        node = nodes[node, PARENT]


@fused
def _is_wanted(sites: Words2D, site: int, state: int) -> int:
    return int(sites[site, WANTED] >> state & 1)


@called
def _cost(nodes: Words2D, mutations: Words2D, sites: Words2D, clock: int, path: Words, node: int, radius: int) -> int:
    """The cost of attaching the moving subtree at the best point of the edge above a node. Caches distances."""
    steps, above = 1, nodes[node, PARENT]
    path[0] = node
    while above != NONE and nodes[above, VISIT] != clock and steps < radius:
        path[steps] = above
        steps, above = steps + 1, nodes[above, PARENT]
    if above == NONE or nodes[above, VISIT] != clock:
        return _FAR
    distance = cost = int(nodes[above, DISTANCE])
    for step in range(steps - 1, -1, -1):
        each, cost = nodes[path[step], EDGE], distance
        while each != NONE:
            site = mutations[each, SITE]
            change = _is_wanted(sites, site, mutations[each, BEFORE]) - _is_wanted(sites, site, mutations[each, AFTER])
            distance += change * sites[site, WEIGHT]
            cost += min(change, 0) * sites[site, WEIGHT]
            each = mutations[each, NEXT]
        nodes[path[step], VISIT], nodes[path[step], DISTANCE] = clock, distance
    return cost


@called
def _best_edge(
    nodes: Words2D,
    mutations: Words2D,
    sites: Words2D,
    registers: Words,
    path: Words,
    keys: Words,
    count: int,
    home: int,
    radius: int,
    noise: float,
) -> int:
    """The best edge among those from the root to ``home`` and those with a mutation in ``keys``. 0 is the root."""
    clock, best = registers[CLOCK], 0
    least = nodes[0, DISTANCE] + noise * math.log(_uniform(registers))
    _cost(nodes, mutations, sites, clock, path, home, _FAR)
    for key in range(-1, count):
        each, node = NONE, home
        if key >= 0:
            each = sites[keys[key] // SITE_FIELDS, FIRST_ALIKE + keys[key] % SITE_FIELDS]
            node = 0 if each == NONE else mutations[each, OWNER]
        for _ in range(radius if key < 0 else _MOST_ALIKE):
            if node == 0:
                break
            cost = _cost(nodes, mutations, sites, clock, path, node, radius)
            if cost < least + _NOISE_RANGE * noise:
                drawn = cost + noise * math.log(_uniform(registers))
                if drawn < least:
                    least, best = drawn, node
            if key < 0:
                node = nodes[node, PARENT]
            else:
                each = mutations[each, NEXT_ALIKE]
                node = 0 if each == NONE else mutations[each, OWNER]
    return best


@called
def _divide(nodes: Words2D, mutations: Words2D, sites: Words2D, registers: Words, node: int, error: float) -> int:
    """Split the edge above ``node``, with the mutations that suit the moving subtree above the returned node."""
    new, each = registers[FREE_NODE], nodes[node, EDGE]
    registers[FREE_NODE] = nodes[new, SIBLING]
    nodes[node, EDGE] = NONE
    while each != NONE:
        site, following = mutations[each, SITE], mutations[each, NEXT]
        gain = _is_wanted(sites, site, mutations[each, AFTER]) - _is_wanted(sites, site, mutations[each, BEFORE])
        owner = new if _uniform(registers) <= (1 - error if gain > 0 else error if gain < 0 else 0.5) else node
        mutations[each, OWNER], mutations[each, NEXT] = owner, nodes[owner, EDGE]
        nodes[owner, EDGE] = each
        each = following
    parent = nodes[node, PARENT]
    _detach(nodes, node)
    _attach(nodes, new, parent)
    _attach(nodes, node, new)
    if nodes[new, EDGE] == NONE:
        _contract(nodes, registers, new)
        return int(parent)
    if nodes[node, EDGE] == NONE and not nodes[node, IS_LEAF]:  # It is quicker to keep the node that has the children.
        _bypass(nodes, mutations, sites, registers, new)
        return node
    return int(new)


@called
def _allow(
    nodes: Words2D, mutations: Words2D, sites: Words2D, cells: Words2D, node: int, loose: int, allowed: int
) -> None:
    """Add a leaf's ambiguous cells and the mutations of the child ``loose`` to the wanted states, or undo that."""
    for run in range(nodes[node, CELLS], nodes[node, CELLS_END]):
        for site in range(cells[run, FIRST_SITE], cells[run, STOP_SITE]):
            sites[site, WANTED] = cells[run, ALLOWED] if allowed else 1 << sites[site, ROOT_STATE]
    each = NONE if loose == NONE else nodes[loose, EDGE]
    while each != NONE:
        site = mutations[each, SITE]
        sites[site, WANTED] = (
            sites[site, WANTED] | 1 << mutations[each, AFTER] if allowed else 1 << sites[site, ROOT_STATE]
        )
        each = mutations[each, NEXT]


@called
def _move(
    nodes: Words2D,
    mutations: Words2D,
    sites: Words2D,
    cells: Words2D,
    registers: Words,
    path: Words,
    touched: Words,
    keys: Words,
    node: int,
    loose: int,
    radius: int,
    noise: float,
    error: float,
) -> bool:
    """Regraft a subtree, as if it could hang from any point of the edge to its child ``loose``.

    Returns whether the place was chosen for such a point, in which case that child must be moved next.
    """
    home, count = int(nodes[node, PARENT]), 0
    registers[CLOCK] += 1
    registers[TOUCHED] = 0
    _note_genome(nodes, mutations, sites, registers, touched, node, OWN_STATE)
    for place in range(registers[TOUCHED]):
        sites[touched[place], WANTED] = 1 << sites[touched[place], OWN_STATE]
    _allow(nodes, mutations, sites, cells, node, loose, 1)
    nodes[0, VISIT], nodes[0, DISTANCE] = registers[CLOCK], 0
    for place in range(registers[TOUCHED]):
        site = touched[place]
        nodes[0, DISTANCE] += sites[site, WEIGHT] * (1 - _is_wanted(sites, site, sites[site, ROOT_STATE]))
    dissolves = home != 0 and nodes[home, DEGREE] == 2
    for owner in (node, loose, home if dissolves else NONE):
        each = NONE if owner == NONE else nodes[owner, EDGE]
        while each != NONE:
            keys[count] = mutations[each, SITE] * SITE_FIELDS + mutations[each, AFTER]
            count, each = count + 1, mutations[each, NEXT]

    while nodes[node, EDGE] != NONE:
        each = nodes[node, EDGE]
        nodes[node, EDGE] = mutations[each, NEXT]
        _release(mutations, sites, registers, each)
    _detach(nodes, node)
    if dissolves:
        child = nodes[home, CHILD]
        _bypass(nodes, mutations, sites, registers, home)
        home = child
        if nodes[child, EDGE] == NONE and not nodes[child, IS_LEAF]:
            home = nodes[child, PARENT]
            _contract(nodes, registers, child)
    parent = (
        _best_edge(nodes, mutations, sites, registers, path, keys, count, home, radius, noise) if home or count else 0
    )
    if parent != 0:
        parent = _divide(nodes, mutations, sites, registers, parent, error)

    _note_genome(nodes, mutations, sites, registers, touched, parent, OTHER_STATE)
    follows = False
    for place in range(registers[TOUCHED]):
        site = touched[place]
        own = sites[site, ROOT_STATE if sites[site, OWN_STATE] == NONE else OWN_STATE]
        other = sites[site, ROOT_STATE if sites[site, OTHER_STATE] == NONE else OTHER_STATE]
        free = _is_wanted(sites, site, other) == 1
        if own != other and not (free and nodes[node, IS_LEAF]):
            _add(nodes, mutations, sites, registers, node, site, other, own)
            follows |= free
        sites[site, OWN_STATE] = sites[site, OTHER_STATE] = NONE
        sites[site, WANTED] = 1 << sites[site, ROOT_STATE]
    _allow(nodes, mutations, sites, cells, node, loose, 0)
    _attach(nodes, node, parent)
    if nodes[node, EDGE] == NONE and not nodes[node, IS_LEAF]:
        _contract(nodes, registers, node)
    return follows


@kernel
def link(
    nodes: Words2D, mutations: Words2D, sites: Words2D, registers: Words, used_nodes: int, used_mutations: int
) -> int:
    """Build the linked lists of children and mutations, from the parents and the first four fields of the mutations."""
    for node in range(len(nodes) - 1, 0, -1):
        if node < used_nodes:
            _attach(nodes, node, nodes[node, PARENT])
        else:
            nodes[node, SIBLING] = registers[FREE_NODE]
            registers[FREE_NODE] = node
    for each in range(len(mutations)):
        mutations[each, NEXT] = each + 1
    for each in range(used_mutations):
        site, before, after = mutations[each, SITE], mutations[each, BEFORE], mutations[each, AFTER]
        _add(nodes, mutations, sites, registers, mutations[each, OWNER], site, before, after)
    return 0


@kernel
def regraft(
    nodes: Words2D,
    mutations: Words2D,
    sites: Words2D,
    cells: Words2D,
    registers: Words,
    path: Words,
    touched: Words,
    keys: Words,
    turns: int,
    radius: int,
    noise: float,
    error: float,
) -> int:
    """Try to move ``turns`` nodes. ``noise`` is the temperature, ``error`` the chance of a worse split of an edge."""
    nodes, mutations, sites, cells = borrow(nodes), borrow(mutations), borrow(sites), borrow(cells)
    registers, path, touched, keys = borrow(registers), borrow(path), borrow(touched), borrow(keys)
    if registers[CLOCK] > _FAR:
        registers[CLOCK] = 0
        for node in range(len(nodes)):
            nodes[node, VISIT] = 0
    for _ in range(turns):
        node = registers[CURSOR] = (registers[CURSOR] + 1) % len(nodes)
        parent, loose = nodes[node, PARENT], NONE
        if parent == NONE or nodes[parent, DEGREE] == 1 or registers[SPARE_MUTATIONS] < 3 * len(sites):
            continue
        if nodes[node, EDGE] == NONE and nodes[parent, DEGREE] > 2 and nodes[node, CELLS] == nodes[node, CELLS_END]:
            continue
        if nodes[node, DEGREE] == 1:
            _bypass(nodes, mutations, sites, registers, node)
            continue
        if not nodes[node, IS_LEAF]:
            loose = nodes[node, CHILD]
            for _ in range(int(_uniform(registers) * nodes[node, DEGREE] - 0.001)):
                loose = nodes[loose, SIBLING]
        while _move(nodes, mutations, sites, cells, registers, path, touched, keys, node, loose, radius, noise, error):
            node, loose = loose, NONE
    return int(registers[LENGTH])
