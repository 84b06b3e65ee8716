"""Builds refinements of the given tree, keeping its root, labels and lengths, and finds their new splits."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import Any

from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import WrongAnswerError

Merges = Sequence[tuple[int, int]]
"""A rooted binary tree on the items 0 to n - 1. Pair ``i`` holds the children of node ``n + i``. The root is last."""
Families = dict[int, list[frozenset[int]]]
"""For some nodes, nested or disjoint sets of their children, the largest first."""


def caterpillar(items: int) -> list[tuple[int, int]]:
    """The binary tree that adds one item after the other."""
    return [(items + step - 1 if step else 0, step + 1) for step in range(items - 1)]


def every_shape(items: Sequence[Any]) -> Iterator[Any]:
    """All rooted binary trees on a few items, as nested pairs."""
    if len(items) == 1:
        yield items[0]
    for size in range(1, len(items)):
        for right in combinations(items[1:], size):
            yield from product(every_shape([item for item in items if item not in right]), every_shape(right))


def merges_of(clusters: Iterable[int], size: int) -> tuple[list[tuple[int, int]], list[int]]:
    """The merges of a binary tree that has these clusters (bit sets of items), and the cluster of each merge."""
    merges, made = list[tuple[int, int]](), list[int]()
    tops = {item: (item, 1 << item) for item in range(size)}  # By the highest item of each subtree.
    for cluster in sorted({*clusters, 2**size - 1} - {0}, key=lambda cluster: (cluster.bit_count(), cluster)):
        node, joined = tops[highest := cluster.bit_length() - 1]
        while left := cluster & ~joined:
            other, members = tops.pop(left.bit_length() - 1)
            merges.append((other, node))
            node, joined = size + len(made), joined | members
            made.append(joined)
        tops[highest] = node, joined
    return merges, made


def hang(parents: Mapping[int, int], places: Sequence[int]) -> Merges:
    """The binary tree that results from attaching each item to a vertex of a rooted tree.

    ``parents`` lists each vertex before its children. The root is first, and its own parent.
    """
    merges: list[tuple[int, int]] = []
    top: dict[int, int] = {}

    def add(vertex: int, item: int) -> None:
        if vertex in top:
            merges.append((top[vertex], item))
            item = len(places) + len(merges) - 1
        top[vertex] = item

    for item, vertex in enumerate(places):
        add(vertex, item)
    for vertex, parent in reversed(list(parents.items())):
        if vertex != parent and vertex in top:
            add(parent, top[vertex])
    return merges


def graft(tree: Tree, merges: Merges, rooted: bool = False) -> Tree:
    """The refinement of ``tree`` with the splits of ``merges``, whose items are positions in ``tree.taxa``.

    If ``rooted``, it also has the root of ``merges``.
    """
    if len(tree.taxa) < 3:
        return tree
    parent = _parents(merges) if rooted else _root_like(tree, merges)
    image = {leaf: position for position, leaf in enumerate(tree.leaves)}
    resolutions = {}
    for node in reversed(range(len(tree.children))):
        below = tree.children[node]
        if not below:
            continue
        # Climb from the children's images. A node of the binary tree is reached once both of its children are.
        reached = [image[child] for child in below]
        waiting: dict[int, int] = {}
        pairs: list[tuple[int, int]] = []
        for item, vertex in enumerate(reached):
            if len(pairs) == len(below) - 1:
                break
            if (sibling := waiting.setdefault(parent[vertex], item)) != item:
                pairs.append((sibling, item))
                reached.append(parent[vertex])
        if len(pairs) != len(below) - 1:
            raise WrongAnswerError("the method's tree does not refine the given tree")
        image[node], resolutions[node] = reached[-1], pairs
    return resolve(tree, resolutions)


def resolve(tree: Tree, resolutions: Mapping[int, Merges]) -> Tree:
    """Replace the children of nodes by binary trees on them. The base of an unrooted tree keeps three children."""
    nodes, length = tree.to_nodes(), new_length(tree.lengths)
    for node, pairs in resolutions.items():
        items = nodes.children[node]
        if len(items) < 3:
            continue
        first = list(range(len(items)))  # Keeps the children in their written order as far as possible.
        for pair in pairs:
            items.append(nodes.add(None, length=length))
            first.append(min(first[item] for item in pair))
            nodes.children[items[-1]] = [items[item] for item in sorted(pair, key=first.__getitem__)]
        nodes.children[node] = nodes.children[items[-1]]
    if not tree.rooted and len(tree.children[tree.base]) > 2:
        _contract_newest_child(nodes.children, tree.base)
    return build_tree(nodes)


def with_clusters(tree: Tree, clusters: Mapping[int, Iterable[int]]) -> Tree:
    """Add a node for each cluster: a bit set of a node's children, which must not cross another."""
    nodes, length = tree.to_nodes(), new_length(tree.lengths)
    for node, own in clusters.items():
        tops = {1 << place: child for place, child in enumerate(tree.children[node])}
        for cluster in sorted(own, key=int.bit_count):
            new = nodes.add(None, length=length)
            nodes.children[new] = [tops.pop(part) for part in sorted(tops) if part & cluster]
            tops[cluster] = new
        nodes.children[node] = [tops[part] for part in sorted(tops)]
    return build_tree(nodes)


def add_clusters(nodes: Nodes, families: Families) -> None:
    """Add a node for each of these clusters, in time linear in their sizes."""
    children, length = nodes.children, new_length(nodes.lengths)
    for node, family in families.items():
        holders, members = dict.fromkeys(children[node], node), children[node]
        above = {}
        for cluster in family:
            new = nodes.add(None, length=length)
            above[new] = holders[next(iter(cluster))]
            holders.update(dict.fromkeys(cluster, new))
        children[node] = []
        for member in members:  # A new node takes the place of its first member.
            holder = holders[member]
            while not children[holder] and holder != node:
                children[holder].append(member)
                member, holder = holder, above[holder]
            children[holder].append(member)


def binary_refinement(nodes: Nodes, families: Families, rooted: bool) -> Tree:
    """The binary tree with these clusters. The polytomies that remain become balanced subtrees.

    The base of a tree that is not ``rooted`` keeps three children.
    """
    add_clusters(nodes, families)
    children, length, base = nodes.children, new_length(nodes.lengths), nodes.root
    while len(children[base]) == 1:
        base = children[base][0]
    if not rooted and len(children[base]) == 2:
        _contract_newest_child(children, base)
    for node in range(len(children)):
        most = 2 if rooted or node != base else 3
        while len(below := children[node]) > most:
            pairs = min(len(below) // 2, len(below) - most)
            children[node] = [*range(len(children), len(children) + pairs), *below[2 * pairs :]]
            children += (below[first : first + 2] for first in range(0, 2 * pairs, 2))
    added = len(children) - len(nodes.labels)
    nodes.labels += [None] * added
    nodes.lengths += [length] * added
    nodes.comments += [""] * added
    return build_tree(nodes)


def contracted(tree: Tree, inner: Collection[int]) -> Tree:
    """The tree with the edges above these inner nodes contracted. The other nodes keep their order."""
    if not inner:
        return tree
    nodes = tree.to_nodes()
    nodes.children, heirs = [[] for _ in tree.children], [0] * len(tree.children)
    for node, parent in enumerate(tree.parents):
        if parent is not None:
            heirs[node] = heirs[parent] if node in inner else node
            if node not in inner:
                nodes.children[heirs[parent]].append(node)
    return build_tree(nodes)


def degrees_of(tree: Tree, rooted: bool) -> list[int]:
    """The number of neighbours of each node. In a rooted tree, the ancestor above the root counts as one."""
    degrees = tree.degrees()
    degrees[tree.base] += rooted
    return degrees


def new_splits(
    given: Tree, tree: Tree, positions: Sequence[int], new_nodes: Iterable[int], rooted: bool
) -> dict[int, dict[int, int]]:
    """For each polytomy of the given tree, the splits that a refinement has there, each with the new node below it.

    The *neighbours* of a node are its children, and then its parent. A split is the side without the last neighbour, as
    bits. Both trees are hung from one place, so that each subtree of ``tree`` is some neighbours of one given node.
    """
    degrees, wanted, found = degrees_of(given, rooted), set(new_nodes), dict[int, dict[int, int]]()
    place = {child: place for below in given.children for place, child in enumerate(below)}
    hung = hung_from(given, 0 if rooted else given.leaves[-1])
    seen_from = {n: (up, 1 << (place[n] if given.parents[n] == up else degrees[up] - 1)) for n, up in hung[1:]}
    sizes = Counter(up for _, up in hung[1:])
    subtrees = {leaf: (given.leaves[position], 0) for leaf, position in zip(tree.leaves, positions, strict=True)}
    for node, above in reversed(hung_from(tree, 0 if rooted else tree.leaves[positions.index(len(positions) - 1)])[1:]):
        home, side = subtrees.pop(node)
        while side.bit_count() == sizes[home] and home in seen_from:
            home, side = seen_from[home]
        if 1 < side.bit_count() < sizes[home] and (lower := max(node, above)) in wanted:
            split = 2 ** degrees[home] - 1 - side if side >> degrees[home] - 1 else side
            own = found.setdefault(home, {})
            own[split] = max(lower, own.get(split, 0))
        subtrees[above] = home, side | subtrees.get(above, (0, 0))[1]
    return found


def clusters_of(tree: Tree, places: Mapping[str, int], rooted: bool = True) -> list[int]:
    """The taxa below each node, as bits at their places. Unless ``rooted``, it is the side without the place 0."""
    clusters = [0] * len(tree.children)
    for leaf, name in zip(tree.leaves, tree.taxa, strict=True):
        clusters[leaf] = 1 << places[name]
    for node in reversed(range(1, len(clusters))):
        clusters[tree.parents[node] or 0] |= clusters[node]
    return clusters if rooted else [clusters[0] - own if own & 1 else own for own in clusters]


def same_edges(tree: Tree, other: Tree, rooted: bool) -> list[int]:
    """For each node of a tree, the lowest node of another form of it that has the same edge, or else 0."""
    places = {name: place for place, name in enumerate(tree.taxa)}
    nodes = {cluster: node for node, cluster in enumerate(clusters_of(other, places, rooted))}
    return [nodes.get(cluster, 0) for cluster in clusters_of(tree, places, rooted)]


def hung_from(tree: Tree, top: int) -> list[tuple[int, int]]:
    """The tree rerooted at ``top``: each node with its new parent, breadth first. Nodes above the base are left out."""
    order, base = [(top, top)], tree.base
    for node, above in order:
        parent = () if node <= base else (tree.parents[node] or 0,)
        order += [(other, node) for other in (*tree.children[node], *parent) if other != above]
    return order


def by_height(tree: Tree) -> list[list[int]]:
    """The leaves, then the nodes that have only leaves below them, and so on to the root."""
    heights, levels = [0] * len(tree.children), defaultdict[int, list[int]](list)
    for node in reversed(range(len(heights))):
        heights[node] = max((heights[child] + 1 for child in tree.children[node]), default=0)
        levels[heights[node]].append(node)
    return list(levels.values())


def new_length(lengths: Iterable[float | None]) -> float | None:
    return 0.0 if any(length is not None for length in lengths) else None


def _contract_newest_child(children: list[list[int]], base: int) -> None:
    new = max(children[base])
    children[base] = [item for child in children[base] for item in (children[new] if child == new else [child])]


def _parents(merges: Merges) -> list[int]:
    parent = [2 * len(merges)] * (2 * len(merges) + 1)
    for node, (left, right) in enumerate(merges, len(merges) + 1):
        parent[left] = parent[right] = node
    return parent


def _root_like(tree: Tree, merges: Merges) -> list[int]:
    """The parents in the binary tree once it is rooted on the edge above the first cluster of ``tree``."""
    taxa = len(tree.taxa)
    root = taxa + len(merges) - 1
    neighbours: list[list[int]] = [[] for _ in range(root + 1)]
    for node, pair in enumerate(merges[:-1], taxa):
        for child in pair:
            neighbours[node].append(child)
            neighbours[child].append(node)
    left, right = merges[-1]
    neighbours[left].append(right)
    neighbours[right].append(left)

    order, parent = [taxa - 1], [root] * (root + 1)  # Hang it from the last taxon, which the first cluster lacks.
    for node in order:
        for other in neighbours[node]:
            if other != parent[node]:
                parent[other] = node
                order.append(other)
    size = [int(node < taxa) for node in range(root + 1)]
    for node in reversed(order):
        size[parent[node]] += size[node]
    wanted, top = len(tree.cluster(tree.children[tree.base][0])), 0
    while size[top] < wanted:
        top = parent[top]

    below, node = root, parent[top]
    parent[top] = root
    while node != root:
        above, parent[node] = parent[node], below
        below, node = node, above
    return parent
