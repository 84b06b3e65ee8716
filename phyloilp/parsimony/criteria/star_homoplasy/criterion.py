"""The cost of the edits on a rooted tree of cells, in which each edit is made as early as it can be."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from itertools import combinations
from operator import or_

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import Masks, bits
from phyloilp.data.edits import UNEDITED_STATE
from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.interface import ADDITIVE, EDITS, MONOTONE, ROOTED, Change, Criterion, Reconstruction
from phyloilp.parsimony.criteria.star_homoplasy.coding import encode
from phyloilp.parsimony.criteria.star_homoplasy.labels import Edits, meet


def least_cost(edits: Edits, labels: Iterable[int]) -> int:
    """A lower bound for any tree on some labels, from an unedited root: each of their edits is made at least once."""
    return edits.total(reduce(or_, map(edits.made, set(labels))))


class StarHomoplasy(Criterion):
    """The steps of a site are the costs of its edits: 1 each, or with priors -ln p."""

    traits = frozenset({ADDITIVE, MONOTONE, ROOTED, EDITS})

    def prepare(self) -> None:
        self.coding = encode(self.matrix)
        self.scale, self.edits = self.coding.scale, self.coding.edits

    def labels_of(self, tree: Tree, rows: Iterable[int]) -> list[int]:
        """The meet of the rows below each node."""
        labels = [0] * len(tree.children)
        for leaf, row in zip(tree.leaves, rows, strict=True):
            labels[leaf] = self.coding.labels[row]
        for node in reversed(range(len(labels))):
            if below := tree.children[node]:
                labels[node] = meet(map(labels.__getitem__, below))
        return labels

    def made_on_edges(self, tree: Tree, labels: Sequence[int]) -> Iterator[int]:
        """The edits on the edge above each node, the top node included."""
        for parent, label in zip(tree.parents, labels, strict=True):
            above = 0 if parent is None else labels[parent]
            yield 0 if above == label else self.edits.made(label) & ~above

    def length(self, tree: Tree, rows: Sequence[int]) -> Exact:
        made = self.made_on_edges(tree, self.labels_of(tree, rows))
        return self.unscaled(sum(map(self.edits.total, filter(None, made))))

    def steps(self, tree: Tree, rows: Sequence[int]) -> list[Exact]:
        return self._steps_of(self.made_on_edges(tree, self.labels_of(tree, rows)))

    def least_steps(self) -> list[Exact]:
        """Each edit is made once."""
        return self._steps_of([reduce(or_, map(self.edits.made, set(self.coding.labels)))])

    def _steps_of(self, edges: Iterable[int]) -> list[Exact]:
        costs = [0] * len(self.matrix.characters)
        for edit in (edit for made in edges for edit in bits(made)):
            costs[self.edits.site_of[edit]] += self.edits.price[edit]
        return [cost and Fraction(cost, self.scale) / w for cost, w in zip(costs, self.matrix.weights, strict=True)]

    def reconstruct(self, tree: Tree, rows: Sequence[int]) -> "EarliestEdits":
        return EarliestEdits(self, tree, rows)

    @cached_property
    def labels(self) -> list[int]:
        """The labels of the given tree's nodes."""
        return self.labels_of(self.given, self.given_rows)

    def shared_edits(self) -> tuple[Masks, NDArray[np.int64]]:
        """The edits that cost something and are in several rows, as binary characters of the given tree's taxa."""
        labels, edits = [self.coding.labels[row] for row in self.given_rows], self.edits
        counts = Counter(edit for label in labels for edit in bits(edits.made(label)))
        shared = [edit for edit in sorted(counts) if counts[edit] > 1 and edits.price[edit]]
        cells = [
            [1 + (has >> e & 1) * (2 - (made >> e & 1)) for e in shared] for has in labels for made in [edits.made(has)]
        ]
        return np.array(cells, np.uint8).reshape(len(labels), -1), np.array([edits.price[e] for e in shared], np.int64)

    def polytomies(self) -> dict[int, list[int]]:
        """The labels of the children of each node that has more than two. No refinement changes them."""
        return {n: [self.labels[c] for c in below] for n, below in enumerate(self.given.children) if len(below) > 2}

    @cached_property
    def rest(self) -> int:
        """A refinement's length less the costs of its resolved polytomies, each counted from an unedited root."""
        edits, labels, children = self.edits, self.labels, self.given.children
        costs = list(map(edits.total, self.made_on_edges(self.given, labels)))
        fixed = sum(costs[child] for below in children if len(below) <= 2 for child in below)
        return costs[0] + fixed - sum(edits.cost(0, labels[n]) for n, below in enumerate(children) if len(below) > 2)

    def quick_bound(self) -> Exact:
        return self.unscaled(self.rest + sum(least_cost(self.edits, labels) for labels in self.polytomies().values()))


class EarliestEdits(Reconstruction):
    """Where all cells below a node are missing, it has its parent's state."""

    criterion: StarHomoplasy

    @cached_property
    def labels(self) -> list[int]:
        return self.criterion.labels_of(self.tree, self.rows)

    @cached_property
    def _made(self) -> list[int]:
        return list(self.criterion.made_on_edges(self.tree, self.labels))

    @cached_property
    def _imputed(self) -> list[int]:
        imputed = list[int]()
        for parent, made in zip(self.tree.parents, self._made, strict=True):
            imputed.append(made | (0 if parent is None else imputed[parent]))
        return imputed

    def states(self, node: int) -> tuple[str, ...]:
        return self.criterion.coding.states(self._imputed[node])

    def changes(self) -> list[Exact]:
        return [self.criterion.unscaled(self.criterion.edits.total(made)) for made in self._made]

    def contraction_costs(self, nodes: Sequence[int]) -> dict[int, Exact]:
        """The edits above a node would be made once for each child that has them."""
        edits, costs = self.criterion.edits, {}
        for node in nodes:
            own, below = self._made[node], (edits.made(self.labels[child]) for child in self.tree.children[node])
            extra = own and sum(edits.total(own & made) for made in below) - edits.total(own)
            costs[node] = self.criterion.unscaled(extra)
        return costs

    def possible_changes(self, nodes: Sequence[int]) -> dict[int, Sequence[Change]]:
        """An edit can wait for as long as only one child has it, since the site is then missing in the other."""
        edits, names, found = self.criterion.edits, self.criterion.coding.names, dict[int, Sequence[Change]]()
        possible, wanted = list(self._made), set(nodes)
        for node, below in enumerate(self.tree.children):
            had = [edits.made(self.labels[child]) for child in below]
            shared = reduce(or_, (first & second for first, second in combinations(had, 2)), 0)
            for child, own in zip(below, had, strict=True):
                possible[child] |= possible[node] & own & ~shared
            if node in wanted:
                sites = ((edit, edits.site_of[edit]) for edit in bits(possible[node]) if edits.price[edit])
                must = self._made[node] & shared
                found[node] = [
                    Change(s, (UNEDITED_STATE,), (names[s][e - edits.first[s]],), bool(must >> e & 1)) for e, s in sites
                ]
        return found
