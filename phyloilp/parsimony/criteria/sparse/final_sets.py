"""The final sets of a sparse tree, kept exact while leaves come and go, and what one more genome costs on each edge."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.sparse import SET_BITS, SET_MASK, SITE_SHIFT, mutation, unpacked
from phyloilp.parsimony.criteria.sparse.mutation_tree import Bounds, Genomes, MutationTree
from phyloilp.parsimony.criteria.sparse.sweep import AS_GIVEN, STATE_BITS, Sweep, state_counts

Numbers = NDArray[np.int64]
NO_EDGE = np.iinfo(np.int64).max
_NODES_BETWEEN_CHECKS = 4096
_NONE: dict[int, int] = {}


class Genome:
    """One row of the matrix: the ``sites`` and ``cells`` in which it differs from the reference, or is ``missing``."""

    def __init__(self, genomes: Genomes, row: int) -> None:
        alone = genomes.on([()], [0], [row])
        self.sites, _, self.cells = unpacked(np.array(alone.mutations[0], np.int64))
        self.missing: Bounds = alone.missing.get(0, ())


def _stretches(bounds: Bounds) -> Iterator[slice]:
    return map(slice, bounds[::2], bounds[1::2])


class _Changes:
    """Mutations, each with the node that it belongs to, as columns."""

    def __init__(self, nodes: Numbers, packed: Numbers, weights: Numbers) -> None:
        self.nodes, self.sites, self.weights = nodes, packed >> SITE_SHIFT, weights[packed >> SITE_SHIFT]
        self.before, self.after = (packed >> SET_BITS & SET_MASK).astype(np.uint8), (packed & SET_MASK).astype(np.uint8)

    def costs(self, cells: NDArray[np.uint8]) -> Numbers:
        """How much further from a genome each mutation leads."""
        own = cells.take(self.sites)
        steps = np.subtract(own & self.after == 0, own & self.before == 0, dtype=np.int8)
        return np.asarray(steps * self.weights)


def _changes(edges: dict[int, Sequence[int]], weights: Numbers) -> _Changes:
    nodes = np.repeat(np.fromiter(edges, np.int64), np.fromiter(map(len, edges.values()), np.int64))
    return _Changes(nodes, np.fromiter(chain.from_iterable(edges.values()), np.int64), weights)


@lru_cache(maxsize=4096)
def _second_best(sets: tuple[int, ...]) -> int:
    """The states that one set fewer has than has the commonest."""
    counts = state_counts(sets)
    return sum(state for state, count in zip(STATE_BITS, counts, strict=True) if count == max(counts) - 1)


class FinalSets(Sweep):
    """A node's *final set* has its states in all most parsimonious reconstructions (Hartigan 1973).

    A genome that joins a node adds a step at each site where its cell misses the final set. One that splits an edge
    does so where it misses the *edge set*, the union of the final sets at both ends. Both kinds of set are kept only
    where they differ from the stored genome, which for an edge is that of its upper end.

    The tree must be in preorder, and is changed in place. New nodes store the genome of their parent. A *hidden* leaf
    is missing at every site, so it adds nothing and changes no set. ``length`` is not kept up to date.

    Attributes
    ----------
    parents
        Of each node.
    origins
        For the edge above each node, the original node whose stored genome its upper end has. It is ``tree.outside``
        where there is no edge, as for a node that was removed.
    """

    def __init__(self, tree: MutationTree, check: Callable[[], None]) -> None:
        super().__init__(tree, AS_GIVEN, check)
        self.parents = tree.parents()
        self._reference = np.array(tree.genomes.reference, np.uint8)
        self._weights = np.array(tree.genomes.weights, np.int64)
        self._mutations = _changes({node: edge for node, edge in enumerate(tree.mutations) if edge}, self._weights)
        stops = list(range(1, tree.outside + 1))
        for node in reversed(range(tree.outside)):
            if below := tree.children[node]:
                stops[node] = stops[below[-1]]
        self._stops = np.array(stops)[self._mutations.nodes]  # The first node that a mutation does not lie above.
        self.origins = np.array([*self.parents[: tree.outside], tree.outside, tree.outside])
        self._final = [_NONE] * tree.top + [self.exceptions[tree.top]]
        self._recent: dict[int, Sequence[int]] = {}
        for node in range(tree.outside):
            if not node % _NODES_BETWEEN_CHECKS:
                check()
            if self._final[self.parents[node]] or self.exceptions[node] or tree.mutations[node]:
                self._finish(node)
        self._first_sets, self._recent = _changes(self._recent, self._weights), {}

    def cells(self, genome: Genome) -> NDArray[np.uint8]:
        """A genome's cell at each site. Any state fits where it is missing, and where the whole tree is."""
        cells = self._reference.copy()
        cells[genome.sites] = genome.cells
        for stretch in chain(_stretches(genome.missing), _stretches(self.tree.missing.get(self.tree.top, ()))):
            cells[stretch] = SET_MASK
        return cells

    def edge_costs(self, cells: NDArray[np.uint8]) -> Numbers:
        """What a genome adds on the edge above each node, or ``NO_EDGE``."""
        steps, changes = np.zeros(self.tree.top + 1, np.int64), self._mutations.costs(cells)
        np.add.at(steps, self._mutations.nodes, changes)
        np.subtract.at(steps, self._stops, changes)
        costs = np.zeros(len(self.origins), np.int64)
        np.add.at(costs, self._first_sets.nodes, self._first_sets.costs(cells))
        costs[list(self._recent)] = 0
        recent = _changes(self._recent, self._weights)
        np.add.at(costs, recent.nodes, recent.costs(cells))
        costs += steps.cumsum().take(self.origins) + self._distance(self._reference, cells)
        costs[self.origins == self.tree.outside] = NO_EDGE
        return costs

    def node_cost(self, node: int, cells: NDArray[np.uint8]) -> int:
        """What a genome adds as one more child of an inner node."""
        sets, final = self._stored(node), self._final[node]
        sets[list(final)] = [each >> SET_BITS for each in final.values()]
        return self._distance(sets, cells)

    def split(self, node: int) -> int:
        """Put a new node on the edge above a node."""
        parent = self.parents[node]
        middle = self._add(parent)
        self._replace(parent, node, middle)
        self.tree.children[middle], self.parents[node] = (node,), middle
        self._update(node)
        return middle

    def add_leaf(self, parent: int, genome: Genome) -> int:
        leaf = self._add(parent)
        self.tree.children[parent] = (*self.tree.children[parent], leaf)
        self.show(leaf, genome)
        return leaf

    def remove(self, leaf: int) -> None:
        """Take out a new leaf, and its parent too if that is new and is left with one child."""
        children, parent = self.tree.children, self.parents[leaf]
        children[parent] = tuple(child for child in children[parent] if child != leaf)
        self.origins[leaf], self._recent[leaf] = self.tree.outside, ()
        if parent > self.tree.top and len(children[parent]) == 1:
            (heir,) = children[parent]
            self._replace(self.parents[parent], parent, heir)
            self.origins[parent], self._recent[parent] = self.tree.outside, ()
            self.parents[heir] = self.parents[parent]
            self._update(heir)
        else:
            self._update(parent)

    def hide(self, leaf: int) -> None:
        self.tree.missing[leaf], self.exceptions[leaf] = (0, len(self._reference)), _NONE
        self._update(leaf)

    def show(self, leaf: int, genome: Genome) -> None:
        cells, stored = self._reference.copy(), self._stored(self.parents[leaf])
        cells[genome.sites] = genome.cells
        for stretch in _stretches(genome.missing):
            cells[stretch] = stored[stretch]
        sites = np.flatnonzero(cells != stored)
        values = cells[sites].astype(np.int64) << SET_BITS | stored[sites]
        self.exceptions[leaf] = dict(zip(sites.tolist(), values.tolist(), strict=True))
        self.tree.missing.pop(leaf, None)
        if genome.missing:
            self.tree.missing[leaf] = genome.missing
        self._update(leaf)

    def _distance(self, sets: NDArray[np.uint8], cells: NDArray[np.uint8]) -> int:
        return int(self._weights[sets & cells == 0].sum())

    def _origin(self, node: int) -> int:
        return node if node <= self.tree.top else int(self.origins[node])

    def _stored(self, node: int) -> NDArray[np.uint8]:
        node, genome, mutations = self._origin(node), self._reference.copy(), self._mutations
        on_path = np.flatnonzero((mutations.nodes <= node) & (node < self._stops))
        genome[mutations.sites[on_path]] = mutations.after[on_path]
        return genome

    def _add(self, parent: int) -> int:
        self.origins = np.append(self.origins, self._origin(parent))
        self.tree.children.append(())
        self.tree.mutations.append(())
        self.exceptions.append(_NONE)
        self._final.append(_NONE)
        self.parents.append(parent)
        return len(self.parents) - 1

    def _replace(self, parent: int, old: int, new: int) -> None:
        self.tree.children[parent] = tuple(new if child == old else child for child in self.tree.children[parent])

    def _update(self, node: int) -> None:
        """Redo the down pass from a node upwards, then the final sets downwards, each as far as anything changes."""
        tree, path = self.tree, [node]
        if tree.children[node]:
            self._rejoin(node)
        while path[-1] != tree.top:
            path.append(self.parents[path[-1]])
            if not self._rejoin(path[-1]) and len(path) > 2:
                break
        waiting, next_on_path = [path[-1]], dict(zip(path[1:], path, strict=False))
        while waiting:
            before = self._final[node := waiting.pop()]
            if node == tree.top:
                self._final[node] = self.exceptions[node]
            elif node != tree.outside:
                self._finish(node)
            if self._final[node] != before:
                waiting += tree.children[node]
            elif node in next_on_path:
                waiting.append(next_on_path[node])

    def _rejoin(self, node: int) -> bool:
        """Redo the down pass at an inner node, and return whether its parent sees a change."""
        tree = self.tree
        before = self.exceptions[node], tree.missing.pop(node, None)
        tree._ends.pop(node, None)
        if listed := [tree.missing[child] for child in tree.children[node] if child in tree.missing]:
            tree._gather(node, listed)
        self.exceptions[node] = self._joined(node)
        self._cross(node, tree.mutations[node], self.exceptions[node])
        return before != (self.exceptions[node], tree.missing.get(node))

    def _finish(self, node: int) -> None:
        """Work out a node's final sets and those of the edge above it, from its parent's."""
        tree, above, below = self.tree, self._final[self.parents[node]], self.exceptions[node]
        mutations = {each >> SITE_SHIFT: each for each in tree.mutations[node]}
        final, edge, lacking = {}, [], node in tree.missing
        for site in above | below | mutations:
            if site in mutations:
                upper, stored = mutations[site] >> SET_BITS & SET_MASK, mutations[site] & SET_MASK
            else:
                upper = stored = (above.get(site) or below[site]) & SET_MASK
            own = along = above.get(site, 0) >> SET_BITS or upper
            best = below.get(site, 0) >> SET_BITS or upper
            if own & ~best and not (lacking and tree.is_missing(node, site)):
                along |= best
                own = best | own & self._nearly_best(node, site, stored) if tree.children[node] else best
            if own != stored:
                final[site] = own << SET_BITS | stored
            if along != upper:
                edge.append(mutation(site, upper, along))
        self._final[node], self._recent[node] = final or _NONE, edge

    def _nearly_best(self, node: int, site: int, stored: int) -> int:
        """The states with which the subtree of an inner node is one step longer than it need be."""
        exceptions, children = self.exceptions, self.tree.children[node]
        sets = [exceptions[child][site] >> SET_BITS for child in children if site in exceptions[child]]
        plain = len(children) - len(sets) - self.tree.missing_children(node, site)
        return _second_best((*sets, *[stored] * min(plain, len(sets) + 2)))
