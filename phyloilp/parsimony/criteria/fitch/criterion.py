"""The length of a tree under Fitch's and Hartigan's rules, its ancestral states, and its edges' support."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import bits
from phyloilp.data.pickling import without_caches
from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.fitch.sets import BySite, Fitch
from phyloilp.parsimony.criteria.fitch.site_bound import MOST_NODES_AT_START, bound_on_refinements
from phyloilp.parsimony.criteria.fitch.sites import encode
from phyloilp.parsimony.criteria.interface import FITCH, Change, Criterion, Reconstruction

_REMEMBERED_EDGES = 20_000


class FitchCriterion(Criterion):
    """The rows of ``coding`` and the vectors in ``leaves`` are in the order of the given tree's taxa."""

    traits = FITCH

    def prepare(self) -> None:
        self.coding = encode(self.matrix, self.given_rows)
        self.scale = self.coding.scale
        self.fitch, self.leaves = Fitch.of(self.coding.sites)
        self._of_row = dict(zip(self.given_rows, self.leaves, strict=True))

    def _leaf_sets(self, tree: Tree, rows: Sequence[int]) -> list[int]:
        sets = [0] * len(tree.children)
        for leaf, row in zip(tree.leaves, rows, strict=True):
            sets[leaf] = self._of_row[row]
        return sets

    def down_pass(self, tree: Tree, rows: Sequence[int]) -> tuple[list[int], int]:
        """The sets of each node's subtree, and the tree's length in whole weights."""
        sets, length = self._leaf_sets(tree, rows), 0
        for node in reversed(range(len(sets))):
            if below := tree.children[node]:
                sets[node], cost = self.fitch.join([sets[child] for child in below])
                length += cost
        return sets, length

    def length(self, tree: Tree, rows: Sequence[int]) -> Exact:
        return self.unscaled(self.down_pass(tree, rows)[1])

    def steps(self, tree: Tree, rows: Sequence[int]) -> list[Exact]:
        fitch, sets, kept = self.fitch, self._leaf_sets(tree, rows), [self.fitch.every_site]
        changes = np.zeros(fitch.sites, np.int64)
        for node in reversed(range(len(sets))):
            if len(below := tree.children[node]) == 2:
                first, second = sets[below[0]], sets[below[1]]
                kept.append(met := fitch.occupied(common := first & second))
                sets[node] = common | fitch.spread(met ^ fitch.every_site) & (first | second)
            elif below:
                sets[node], cost = self.by_site.join([sets[child] for child in below])
                changes += cost
        return self._listed(changes + len(kept) - fitch.flags(kept).sum(axis=0, dtype=np.int64))

    def steps_at_least(self) -> list[Exact]:
        """A bound on each character's steps on the refinements of the given tree."""
        return self._listed(
            np.zeros(self.fitch.sites, np.int64) + bound_on_refinements(self.by_site, self.given, self.leaves)
        )

    def _listed(self, changes: NDArray[np.int64]) -> list[Exact]:
        steps = self.coding.by_character(changes)
        return [steps.get(character, 0) for character in range(len(self.matrix.characters))]

    @cached_property
    def by_site(self) -> BySite:
        return BySite(self.fitch.states, self.fitch.sites)

    def reconstruct(self, tree: Tree, rows: Sequence[int]) -> "FitchReconstruction":
        return FitchReconstruction(self, tree, rows)

    def least_steps(self) -> list[Exact | None]:
        """A site needs one step less than the fewest states that meet all its cells."""
        from phyloilp.checker.phylogeny import fewest_states

        least: list[Exact | None] = [0] * len(self.matrix.characters)
        coding = self.coding
        for character, column, amount in zip(
            coding.character_of.tolist(), coding.sites.masks.T, coding.amounts, strict=True
        ):
            count, states = fewest_states(np.unique(column).tolist())
            least[character] = (
                None if not states or (known := least[character]) is None else known + (count - 1) * amount
            )
        return least

    def changes_between(self, above: int, below: int, avoidable: int) -> tuple[Change, ...]:
        """On an edge whose two sides have these sets. At the ``avoidable`` sites, a reconstruction has no change."""
        (upper, lower, optional), coding = self.fitch.masks([above, below, avoidable]), self.coding
        sites: dict[int, list[int]] = {}
        for site in np.flatnonzero((upper & lower == 0) & (coding.sites.weights > 0)).tolist():
            sites.setdefault(int(coding.character_of[site]), []).append(site)
        changes = []
        for character, own in sorted(sites.items()):
            ends = [bits(int(upper[own[0]])), bits(int(lower[own[0]]))]
            if coding.additive[character]:  # Its sites are its thresholds, in their order.
                first = int(np.argmax(coding.character_of == character))
                ends = [[own[0] - first], [own[-1] - first + 1]][:: 1 if ends[0] == [0] else -1]
            before, after = (tuple(self.matrix.states[character][state] for state in end) for end in ends)
            changes.append(Change(character, before, after, not optional[own].all()))
        return tuple(changes)

    @cached_property
    def remembered_changes(self) -> Callable[[int, int, int], tuple[Change, ...]]:
        """Equally short trees have most of their edges in common."""
        return lru_cache(_REMEMBERED_EDGES)(self.changes_between)

    def __getstate__(self) -> dict[str, Any]:
        return without_caches(type(self), vars(self))

    def quick_bound(self) -> Exact:
        if len(self.given.children) > MOST_NODES_AT_START:
            return 0
        return self.unscaled(bound_on_refinements(self.fitch, self.given, self.leaves))


class FitchReconstruction(Reconstruction):
    criterion: FitchCriterion

    @cached_property
    def ancestors(self) -> list[int]:
        """One state a site for every node: its parent's if its set allows that, and otherwise the first in its set."""
        fitch, states = self.criterion.fitch, list[int]()
        for parent, own in zip(self.tree.parents, self.criterion.down_pass(self.tree, self.rows)[0], strict=True):
            kept = 0 if parent is None else states[parent] & own
            states.append(kept | fitch.lowest(own) & ~fitch.spread(fitch.occupied(kept)))
        return states

    def states(self, node: int) -> tuple[str, ...]:
        matrix, masks = self.criterion.matrix, self.criterion.fitch.masks([self.ancestors[node]])[0]
        positions = np.zeros(len(matrix.characters), dtype=np.intp)
        np.add.at(positions, self.criterion.coding.character_of, np.bitwise_count(masks - 1).astype(np.intp))
        return tuple(states[position] for states, position in zip(matrix.states, positions, strict=True))

    def changes(self) -> list[Exact]:
        criterion, states = self.criterion, self.ancestors
        edges = zip(self.tree.parents, states, strict=True)
        return [criterion.unscaled(criterion.fitch.distance(states[up or 0], own)) for up, own in edges]

    def _around(self, nodes: Sequence[int]) -> Iterator[tuple[int, list[int], list[int], int, int]]:
        """For each node's edge, the sets around its upper end and its lower end, and those of the two sides."""
        fitch, tree, sets = self.criterion.fitch, self.tree, self.criterion.down_pass(self.tree, self.rows)[0]
        wanted, outside = set(nodes), dict[int, list[int]]()
        for node, below in enumerate(tree.children):
            above = outside.pop(node, [])
            for child in (child for child in below if tree.children[child]):
                upper = [*above, *(sets[other] for other in below if other != child)] or [fitch.everything]
                outside[child] = [fitch.merge(*upper) if len(upper) == 2 else fitch.join(upper)[0]]
                if child in wanted:
                    yield child, upper, [sets[other] for other in tree.children[child]], outside[child][0], sets[child]

    def _added(self, nodes: Sequence[int], fitch: Fitch) -> Iterator[tuple[int, Any]]:
        """What contracting the edge above each node costs, as these rules weigh it."""
        for node, upper, lower, above, below in self._around(nodes):
            if len(upper) == len(lower) == 2:
                yield node, fitch.weigh(fitch.every_site ^ self._avoidable(upper, lower, above, below))
            else:
                apart = fitch.join(upper)[1] + fitch.join(lower)[1] + fitch.distance(above, below)
                yield node, fitch.join(upper + lower)[1] - apart

    def contraction_costs(self, nodes: Sequence[int]) -> dict[int, Exact]:
        return {node: self.criterion.unscaled(cost) for node, cost in self._added(nodes, self.criterion.fitch)}

    def contraction_steps(self, nodes: Sequence[int]) -> dict[int, dict[int, Exact]]:
        criterion = self.criterion
        return {node: criterion.coding.by_character(added) for node, added in self._added(nodes, criterion.by_site)}

    def _avoidable(self, upper: list[int], lower: list[int], above: int, below: int) -> int:
        """The sites at which one end can take a best state of the other, for at most the step that this saves."""
        fitch = self.criterion.fitch
        near_above, near_below = (a | b | ~fitch.spread(fitch.occupied(a & b)) for a, b in (upper, lower))
        return fitch.occupied(above & near_below | below & near_above)

    def possible_changes(self, nodes: Sequence[int]) -> dict[int, Sequence[Change]]:
        """An ordered character gets the widest change that it may have."""
        found = dict[int, Sequence[Change]]()
        for node, upper, lower, above, below in self._around(nodes):
            avoidable = self._avoidable(upper, lower, above, below) if upper[1:] else self.criterion.fitch.every_site
            found[node] = self.criterion.remembered_changes(above, below, avoidable)
        return found
