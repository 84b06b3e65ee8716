"""The given tree as the methods for any costs see it: always rooted, with the Sankoff message of every leaf."""

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from itertools import chain

import numpy as np

from phyloilp.data.cells import bits
from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.fitch.sites import Sites, compress
from phyloilp.parsimony.criteria.sankoff.coding import as_blocks, gathered, in_steps
from phyloilp.parsimony.criteria.sankoff.columns import Leaves, Vectors
from phyloilp.parsimony.criteria.sankoff.criterion import SankoffCriterion
from phyloilp.parsimony.graft import caterpillar, merges_of, resolve
from phyloilp.parsimony.problem import Parsimony
from phyloilp.parsimony.reductions.rules import MERGE_SITES, PAIR_LEAVES, leaders
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run

Clusters = Mapping[int, Collection[int]]
"""For some nodes, new clusters as bit sets of the node's children. What they leave open is resolved arbitrarily."""

_WORKING_COPIES = 6  # How many vectors are held for each taxon.


def all_columns(criterion: SankoffCriterion, run: Run[ParsimonyTree]) -> tuple[Leaves, int]:
    """All characters as columns, and the length of those that are left out since it is the same on every tree."""
    sites, constant = criterion.ordinary.coding.sites, 0
    sites = Sites(sites.masks, sites.weights * (criterion.scale // criterion.ordinary.scale))
    if run.reduce and MERGE_SITES.is_safe_for(criterion):
        sites, constant = compress(sites, run.check)
    leaves = gathered(chain(as_blocks(sites), in_steps(criterion.special.leaves)))
    if not leaves.columns.count:  # Nothing varies.
        return criterion.special.leaves, constant
    return leaves, constant


class Frame:
    """Nodes keep their numbers. The *neighbours* of one are its children, and last all that lies above it.

    If the root does not matter and the base has three children or more, its last child moves up to a new root.

    Attributes
    ----------
    order
        The inner nodes, each before its children.
    offset
        What is added to the least costs of all columns to give a tree's length.
    constant
        The part of ``offset`` that is left once surcharges are taken off the costs.
    """

    def __init__(self, problem: Parsimony, run: Run[ParsimonyTree], pair: bool = True) -> None:
        """With ``pair``, a leaf that costs nothing beside a sibling is left out, which loses some optimal trees."""
        self.problem, self.run, given = problem, run, problem.tree
        self.criterion = criterion = SankoffCriterion.of(problem)
        self.leaves, self.constant = all_columns(criterion, run)
        self.columns = self.leaves.columns
        self.position = {leaf: position for position, leaf in enumerate(given.leaves)}
        self.children, self.root = [list(below) for below in given.children], given.base
        if not criterion.special.rooted and len(self.children[self.root]) > 2:
            self.children.append([self.root, self.children[self.root].pop()])
            self.root = len(self.children) - 1
        self._members = {node: [1 << place for place in range(len(b))] for node, b in enumerate(self.children) if b[2:]}
        self._kept: dict[int, list[int]] = {}  # Where leaves were left out, the old places of the other children.
        for node in self._members if pair and run.reduce and PAIR_LEAVES.is_safe_for(criterion) else ():
            run.check()
            self._pair_off(node)
        self.order = [self.root] if self.children[self.root] else []
        for node in self.order:
            self.order += [child for child in self.children[node] if self.children[child]]
        self.parent = {child: node for node in self.order for child in self.children[node]}
        self.polytomies = sorted((node for node in self.order if self.children[node][2:]), key=self.degree)

    def degree(self, node: int) -> int:
        return len(self.children[node]) + 1

    def edges_down_to(self, node: int) -> list[tuple[int, int]]:
        """The path from the root to a node, as pairs of a parent and its child."""
        edges = []
        while node != self.root:
            edges.append((self.parent[node], node))
            node = self.parent[node]
        return edges[::-1]

    @cached_property
    def _messages(self) -> Vectors:
        self.run.reserve(8 * _WORKING_COPIES * len(self.position) * self.columns.width, "the costs of all states")
        return self.leaves.messages(slice(None))

    def message(self, leaf: int) -> Vectors:
        return self._messages[self.position[leaf]]  # type: ignore[no-any-return]

    @cached_property
    def offset(self) -> int:
        return self.constant - self.columns.surcharges(self._messages)

    def _pair_off(self, node: int) -> None:
        """Leave out each leaf that has a leader."""
        below, members = self.children[node], self._members[node]
        cells = {
            place: int.from_bytes(np.packbits(self.leaves.costs(self.position[child]) == 0).tobytes())
            for place, child in enumerate(below)
            if child in self.position
        }
        for place, leader in leaders(cells):
            if leader != place:
                members[leader], members[place] = members[leader] | 1 << place, 0
        if not all(members):
            self._kept[node] = [place for place, own in enumerate(members) if own]
            self.children[node] = [below[place] for place in self._kept[node]]
            self._members[node] = [own for own in members if own]

    def tree(self, clusters: Clusters) -> Tree:
        """The binary refinement of the given tree."""
        given = self.problem.tree
        resolutions = {given.base: caterpillar(len(given.children[given.base]))}  # For a base of three children.
        for node, members in self._members.items():
            own = self.merges(node, clusters)[1]
            if node in self._kept:
                own = [*members, *(sum(members[place] for place in bits(cluster)) for cluster in own)]
            resolutions[node] = merges_of(own, len(given.children[node]))[0]
        return resolve(given, resolutions)

    def clusters_of(self, solution: ParsimonyTree, added_nodes: int = 0) -> Clusters:
        """The new clusters of a solution. Its problem's tree may have ``added_nodes`` above the given root."""
        found = {}
        for shifted, splits in solution.new_splits().items():
            clusters = (self.narrowed(shifted - added_nodes, split) for split in splits)
            size = len(self.children[shifted - added_nodes])
            found[shifted - added_nodes] = {cluster for cluster in clusters if 1 < cluster.bit_count() < size}
        return found

    def narrowed(self, node: int, cluster: int) -> int:
        """A cluster of a node's children in the given tree, without the leaves that were left out."""
        if node not in self._kept:
            return cluster
        return sum(1 << place for place, old in enumerate(self._kept[node]) if cluster >> old & 1)

    def merges(self, node: int, clusters: Clusters) -> tuple[list[tuple[int, int]], list[int]]:
        """The binary tree on a node's children, and its clusters."""
        return merges_of(clusters.get(node, ()), len(self.children[node]))

    def upward(self, clusters: Clusters) -> dict[int, Vectors]:
        """The message of each node to its parent."""
        messages = {leaf: self.message(leaf) for leaf in self.position}
        for node in reversed(self.order):
            self.run.check()
            messages[node] = self._joined(node, clusters, messages)[-1]
        return messages

    def _joined(self, node: int, clusters: Clusters, upward: Mapping[int, Vectors]) -> list[Vectors]:
        items = [upward[child] for child in self.children[node]]
        for left, right in self.merges(node, clusters)[0]:
            items.append(self.columns.through_edge(items[left] + items[right]))
        return items

    def downward(
        self, node: int, clusters: Clusters, upward: Mapping[int, Vectors], above: Vectors
    ) -> Iterable[tuple[int, Vectors]]:
        """The inner children of a node, each with the message that comes down to it."""
        below, items = self.children[node], self._joined(node, clusters, upward)
        inner = {place for place, child in enumerate(below) if self.children[child]}
        messages = {len(items) - 1: above}
        for item, pair in reversed(list(enumerate(self.merges(node, clusters)[0], len(below)))) if inner else ():
            for one, other in (pair, pair[::-1]):
                if one >= len(below) or one in inner:
                    messages[one] = self.columns.through_edge(messages[item] + items[other], down=True)
        return [(below[place], messages[place]) for place in sorted(inner)]

    @property
    def length(self) -> int:
        """The length of the run's best tree, in whole weights."""
        return int((self.run.objective or 0) * self.criterion.scale)

    @property
    def best(self) -> Clusters:
        """The clusters of the run's best tree."""
        assert self.run.solution is not None
        return self.clusters_of(self.run.solution)

    def offer(self, clusters: Clusters, length: int | None = None) -> None:
        claim = None if length is None else self.criterion.unscaled(length)
        self.run.offer(self.problem.as_solution(self.tree(clusters)), claim)

    def prove(self, length: int) -> None:
        self.run.prove(self.criterion.unscaled(length))
