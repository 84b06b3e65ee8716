"""The edges that every tree of a search must keep, and the way between a ``Tree`` and the links of the passes."""

import random
from collections.abc import Iterable, Sequence
from functools import reduce
from operator import xor

import numpy as np

from phyloilp.data.tree import Tree
from phyloilp.kernels.lanes import Words
from phyloilp.parsimony.compiled.rearranging.bisection import LEFT, LINKS, RIGHT, UP
from phyloilp.parsimony.graft import Merges, hung_from


class Backbone:
    """A partly resolved tree. Its last leaf is the *anchor*, from which all trees hang.

    Parameters
    ----------
    children
        Of each node. The leaves come first.
    taxa
        For each leaf, the position of a taxon that it stands for.
    root
        Where the place of the root matters, the node to which one more leaf is attached. That one is then the anchor.
    """

    def __init__(self, children: Sequence[Sequence[int]], taxa: Sequence[int], root: int | None = None) -> None:
        self.taxa, self.is_rooted = taxa, root is not None
        self.leaves = len(taxa) + self.is_rooted
        around = [list(below) for below in children]
        for node, below in enumerate(children):
            for child in below:
                around[child].append(node)
        top = len(taxa) - 1 if root is None else root
        self._above, self._sizes, order = [-1] * len(children), [0] * len(children), [top]
        for node in order:
            for other in around[node]:
                if other != self._above[node]:
                    self._above[other] = node
                    order.append(other)
        for node in reversed(order[1:]):  # A node with no leaf beyond it does not count.
            self._sizes[self._above[node]] += node < len(taxa) or self._sizes[node] > 0
        self._top = top
        self.degrees = [size + 1 for size in self._sizes if size > 2]
        """Of the polytomies."""
        self.free_edges = sum(self.degrees) - 3 * len(self.degrees)
        keys = random.Random(0)
        self.leaf_keys = [keys.getrandbits(62) for _ in range(self.leaves)]
        """The key of a set of leaves is the exclusive or of theirs, and that of a split the lesser of its sides'."""

    @classmethod
    def of(cls, tree: Tree, rooted: bool) -> "Backbone":
        inner = [node for node, below in enumerate(tree.children) if below]
        number = {node: new for new, node in enumerate([*tree.leaves, *inner])}
        children = [[number[child] for child in tree.children[node]] for node in number]
        return cls(children, range(len(tree.taxa)), number[tree.base] if rooted else None)

    def links(self, tree: Tree, positions: Sequence[int]) -> Words:
        """Those of a refinement, whose taxa have these positions. Its polytomies are resolved arbitrarily."""
        node_at, leaves = dict(zip(positions, tree.leaves, strict=True)), self.leaves
        subtrees = {node_at[taxon]: (leaf, self._above[leaf], 1) for leaf, taxon in enumerate(self.taxa)}
        top = tree.base if self.is_rooted else node_at[self.taxa[-1]]
        if not self.is_rooted:
            del subtrees[top]
        rows = [[-1] * LINKS for _ in range(leaves)]
        for node, above in reversed(hung_from(tree, top)[1:]):
            if node not in subtrees:
                continue
            own, home, count = subtrees.pop(node)  # So many of the subtrees below ``home`` are in this one.
            while count == self._sizes[home] and home != self._top:
                home, count = self._above[home], 1
            if above in subtrees:
                other, _, others = subtrees[above]
                rows[own][UP] = rows[other][UP] = len(rows)
                rows.append([-1, other, own, home])
                own, count = len(rows) - 1, count + others
            subtrees[above] = own, home, count
        rows[-1][UP], rows[leaves - 1][UP] = leaves - 1, len(rows) - 1
        return np.array(rows, np.int64).ravel()

    def _downwards(self, links: Words) -> tuple[list[int], list[int], list[int]]:
        """The inner nodes, each before its children, and the two children of each."""
        lefts, rights, leaves = links[LEFT::LINKS].tolist(), links[RIGHT::LINKS].tolist(), self.leaves
        order = [int(links[LINKS * (leaves - 1) + UP])]
        for node in order:
            order += [child for child in (lefts[node], rights[node]) if child >= leaves]
        return order, lefts, rights

    def split_keys(self, links: Words, leaf_keys: Sequence[int]) -> list[int]:
        """That of the edge above each node."""
        order, lefts, rights = self._downwards(links)
        keys = [*leaf_keys, *[0] * len(order)]
        for node in reversed(order):
            keys[node] = keys[lefts[node]] ^ keys[rights[node]]
        everyone = keys[order[0]] ^ leaf_keys[-1]
        return [min(key, key ^ everyone) for key in keys]

    def side_keys(self, leaves: Iterable[int]) -> tuple[int, int]:
        """Of some leaves and of all others, the lesser first."""
        key, everyone = reduce(xor, (self.leaf_keys[leaf] for leaf in leaves), 0), reduce(xor, self.leaf_keys)
        return min(key, key ^ everyone), max(key, key ^ everyone)

    def node_keys(self, tree: Tree, positions: Sequence[int]) -> list[int]:
        """That of the split above each node of a tree, where each taxon is the leaf with its position."""
        keys, everyone = [0] * len(tree.children), reduce(xor, self.leaf_keys)
        for leaf, position in zip(tree.leaves, positions, strict=True):
            keys[leaf] = self.leaf_keys[position]
        for node in reversed(range(1, len(keys))):
            keys[tree.parents[node] or 0] ^= keys[node]
        return [min(key, key ^ everyone) for key in keys]

    def merges(self, links: Words) -> Merges:
        """The binary tree on the leaves, without the one that stands for the root."""
        (order, lefts, rights), leaves = self._downwards(links), self.leaves
        number = list(range(len(lefts)))
        for new, node in enumerate(reversed(order), len(self.taxa)):
            number[node] = new
        merges = [(number[lefts[node]], number[rights[node]]) for node in reversed(order)]
        return merges if self.is_rooted else [*merges, (number[order[0]], leaves - 1)]

    def key(self, merges: Merges) -> int:
        """A hash of the splits of a tree that ``merges`` gave."""
        keys = self.leaf_keys[: len(self.taxa)]
        for left, right in merges:
            keys.append(keys[left] ^ keys[right])
        return hash(frozenset(keys))
