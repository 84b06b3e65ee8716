"""Genomes that are given by their differences, and passes over a tree that take time in proportion to those.

Every node of a tree is given some genome as its *background*. Which one does not change any result. A pass keeps a
node's value at a site only if it is not that of a leaf with the background of the node's parent.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import lru_cache
from typing import Any, Generic, TypeVar

from phyloilp.checker.phylogeny import Topology
from phyloilp.checker.values import flag, listed, require, whole
from phyloilp.checker.work import require_room, reserve, spend

STATES = 5
Edge = dict[int, tuple[int, int]]
"""For some sites, the cell at the upper end and that at the lower end."""
Value = TypeVar("Value", bound=Hashable)
_BYTES_PER_ENTRY, _BYTES_PER_END = 100, 16
_STEPS_AT_ONCE = 10_000


class Pedigree:
    """Nodes in preorder, each with the cells in which it differs from its parent. Node 0 differs from the reference."""

    def __init__(self, data: dict[str, Any]) -> None:
        self.reference = [whole(cell, 1, 2**STATES) for cell in listed(data["reference"])]
        self.has_ancestor, sites = flag(data["ancestor"]), len(self.reference)
        self.parents = [whole(parent, -1) for parent in listed(data["parents"])]
        self.edges: list[Edge] = []
        self.ends = [len(self.parents)] * len(self.parents)  # The first node after each subtree.
        genome, path = list(self.reference), [-1]
        pairs = {(a, b): (a, b) for a in range(2**STATES) for b in range(2**STATES)}  # Shared, to save memory.
        for node, changes in enumerate(listed(data["changes"], len(self.parents))):
            while len(path) > 2 and path[-1] != self.parents[node]:
                self.ends[left := path.pop()] = node
                for site, (before, _) in self.edges[left].items():
                    genome[site] = before
            require(path[-1] == self.parents[node], "the nodes of the genomes are not a tree in preorder")
            edge = {}
            for change in listed(changes):
                site, cell = divmod(whole(change, 0, sites << STATES), 2**STATES)
                require(cell and site not in edge, "a node has an empty cell, or two cells at one site")
                edge[site], genome[site] = pairs[genome[site], cell], cell
            self.edges.append(edge)
            path.append(node)
        self.nodes = [whole(node, 0, len(self.parents)) for node in listed(data["nodes"], len(data["taxa"]))]
        self.missing: dict[int, list[int]] = {}
        for stretch in listed(data["missing"]):
            node, start, stop = (whole(number) for number in listed(stretch, 3))
            ends = self.missing.setdefault(node, [])
            require(max(ends[-1:], default=0) <= start < stop <= sites, "the stretches of a genome are not in order")
            ends += start, stop

    def differences(self, row: int) -> dict[int, int]:
        """A row's cell at the sites where it may not be the reference's. A missing one is 0."""
        node, ends = self.nodes[row], self.missing.get(self.nodes[row], [])
        spend(sum(ends[1::2]) - sum(ends[::2]), "a genome")
        cells = {site: 0 for start, stop in zip(ends[::2], ends[1::2], strict=True) for site in range(start, stop)}
        while node >= 0:
            spend(1 + len(self.edges[node]), "a genome")
            for site, (_, cell) in self.edges[node].items():
                cells.setdefault(site, cell)
            node = self.parents[node]
        return cells


def _followed_by(upper: Edge, lower: Edge) -> Edge:
    if not upper or not lower:
        return upper or lower
    return upper | {site: (upper.get(site, ends)[0], ends[1]) for site, ends in lower.items()}


class Meter:
    """Announces many small amounts of work together."""

    def __init__(self) -> None:
        self._steps = 0

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > _STEPS_AT_ONCE:
            spend(self._steps, "a tree of genomes")
            self._steps = 0


class Genealogy:
    """A tree with backgrounds. A leaf's is its genome.

    After the tree's own nodes come a leaf with the reference, and a ``top`` that joins it to the root. If there is no
    ancestor, that leaf is missing at every site.
    """

    def __init__(self, pedigree: Pedigree, tree: Topology) -> None:
        size = len(tree.children)
        self.top, self.order = size + 1, [*reversed(range(size)), size, size + 1]
        self.children = [*tree.children, (), (0, size)]
        self.parents = [self.top, *tree.parents[1:], self.top, None]
        self.edges = [*_backgrounds(pedigree, tree), {}, {}]
        self.missing = {
            leaf: own for leaf, row in tree.rows.items() if (own := pedigree.missing.get(pedigree.nodes[row]))
        }
        if not pedigree.has_ancestor:
            self.missing[size] = [0, len(pedigree.reference)]
        self._stretches: dict[int, tuple[list[int], list[int]]] = {}
        meter = Meter()
        for node in self.order:
            if lists := [self.missing[child] for child in self.children[node] if child in self.missing]:
                meter.spend(2 * (ends := sum(map(len, lists))))
                reserve(_BYTES_PER_END * ends, "the missing cells of a tree")
                starts, stops = (sorted(end for each in lists for end in each[side::2]) for side in (0, 1))
                self._stretches[node] = starts, stops
                if len(lists) == len(self.children[node]):
                    shared = [
                        start for start in sorted(set(starts)) if self.missing_children(node, start) == len(lists)
                    ]
                    self.missing[node] = [end for at in shared for end in (at, stops[bisect_right(stops, at)])]

    def is_missing(self, node: int, site: int) -> bool:
        """Whether every leaf below is."""
        return bisect_right(self.missing.get(node, ()), site) % 2 == 1

    def missing_children(self, node: int, site: int) -> int:
        starts, stops = self._stretches.get(node, ((), ()))
        return bisect_right(starts, site) - bisect_right(stops, site)


def _backgrounds(pedigree: Pedigree, tree: Topology) -> list[Edge]:
    """A node has the genome of its leaves' common ancestor in the pedigree, with the changes of all its children."""
    meter, entries = Meter(), 0

    def descent(ancestor: int, node: int, edge: Edge) -> Edge:
        while node != ancestor:
            meter.spend(1 + len(edge) + len(pedigree.edges[node]))
            edge, node = _followed_by(pedigree.edges[node], edge), pedigree.parents[node]
        return edge

    places = {leaf: pedigree.nodes[row] for leaf, row in tree.rows.items()}
    edges: list[Edge] = [{}] * len(tree.children)
    for node in reversed(range(len(edges))):
        if below := tree.children[node]:
            place, last = min(places[child] for child in below), max(places[child] for child in below)
            while pedigree.ends[place] <= last:
                place = pedigree.parents[place]
            places[node] = place
            for child in below:
                edges[child] = descent(place, places[child], edges[child])
                require_room(_BYTES_PER_ENTRY * (entries := entries + len(edges[child])), "a tree of genomes")
            shared = edges[below[0]].items() & edges[below[-1]].items()
            for child in below if shared else ():
                shared &= edges[child].items()
            if shared:
                edges[node], entries = dict(shared), entries - len(shared) * len(below)
                for child in below:
                    edges[child] = dict(edges[child].items() - shared)
    reserve(_BYTES_PER_ENTRY * entries, "a tree of genomes")
    edges[0] = descent(-1, places[0], edges[0])
    return edges


class Pass(Generic[Value]):
    """From the leaves up. ``join`` takes the values of the children that are not missing, and gives a value and a cost.

    If all those children have the value of one leaf, ``join`` must give that value for nothing. It must also not matter
    how many have it, once they are more than half.

    Attributes
    ----------
    values
        For each node and some sites, the background of its parent and its value.
    """

    def __init__(
        self,
        tree: Genealogy,
        weights: Sequence[int],
        of_leaf: Callable[[int], Value],
        join: Callable[[tuple[Value, ...]], tuple[Value, int]],
    ) -> None:
        self.tree, self.cost, self._join = tree, 0, join
        self._plain = plain = [of_leaf(cell) for cell in range(2**STATES)]
        self.values: list[dict[int, tuple[int, Value]]] = [{}] * len(tree.children)
        meter = Meter()
        for node in tree.order:
            own = {}
            for site, children in self.listed(node).items() if tree.children[node] else ():
                background, values = self.of_children(node, site, children)
                value, cost = join(values)
                self.cost += weights[site] * cost
                own[site] = background, value
            for site, (before, after) in tree.edges[node].items():
                if not tree.is_missing(node, site):
                    own[site] = before, own[site][1] if site in own else plain[after]
            if own:
                self.values[node] = {site: each for site, each in own.items() if each[1] != plain[each[0]]}
                meter.spend(5 * len(own))
                reserve(_BYTES_PER_ENTRY * len(self.values[node]), "a tree of genomes")

    def listed(self, node: int) -> dict[int, list[int]]:
        """For each site, the children that have a value of their own."""
        found: dict[int, list[int]] = {}
        for child in self.tree.children[node]:
            for site in self.values[child]:
                found.setdefault(site, []).append(child)
        return found

    def of_children(self, node: int, site: int, children: list[int]) -> tuple[int, tuple[Value, ...]]:
        """The node's background, and what ``join`` takes."""
        background = self.values[children[0]][site][0]
        others = len(self.tree.children[node]) - len(children) - self.tree.missing_children(node, site)
        values = [self.values[child][site][1] for child in children]
        return background, (*values, *[self._plain[background]] * min(others, len(values) + 1))


def each_state(cell: int) -> Iterator[int]:
    return (1 << state for state in range(STATES) if cell >> state & 1)


@lru_cache(maxsize=4096)
def _hartigan(sets: tuple[int, ...]) -> tuple[int, int]:
    counts = Counter(state for each in sets for state in each_state(each))
    most = max(counts.values())
    return sum(state for state, count in counts.items() if count == most), len(sets) - most


def length(tree: Genealogy, weights: Sequence[int]) -> int:
    """Hartigan's rule: a node takes the states that most of its children can have."""
    return Pass(tree, weights, int, _hartigan).cost
