"""The parts of the given tree that are resolved. A refinement is a binary tree on them that has the other edges."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import TypeVar

import numpy as np

from phyloilp.data.cells import Masks, bits
from phyloilp.data.tree import Tree
from phyloilp.parsimony.compiled.counting.hub import Folded
from phyloilp.parsimony.criteria.inapplicable import regions
from phyloilp.parsimony.criteria.relaxation import Relaxation, RelaxedCharacter
from phyloilp.parsimony.criteria.sankoff.relaxed import numbered
from phyloilp.parsimony.graft import graft, hung_from, merges_of
from phyloilp.parsimony.problem import ParsimonyRefinement

Value = TypeVar("Value")
_MOST_GAPPED_STATES = 62  # A character with more is scored with its gaps only once the kernel has reported the tree.


def refinement_with(problem: ParsimonyRefinement, sides: Iterable[int]) -> Tree:
    """The binary one with these splits. Bits are the positions of the taxa, and then any ancestor."""
    taxa = len(problem.tree.taxa)
    last = taxa - 1 + problem.is_rooted
    clusters = (2 ** (last + 1) - 1 - side if side >> last else side for side in sides)
    return graft(problem.tree, merges_of([*clusters, 2**last - 1], taxa)[0], problem.is_rooted)


class Items:
    """The given tree must have a polytomy.

    Attributes
    ----------
    leaves
        Of each item, as bits.
    splits
        The other edges of the given tree, each as the items on the side without the last one.
    """

    def __init__(self, problem: ParsimonyRefinement) -> None:
        self._problem, tree = problem, numbered(problem.tree, problem.is_rooted)
        degrees, rows = tree.degrees(), dict(zip(tree.leaves, map(int, tree.taxa), strict=True))
        self._merges, self._clusters = list[tuple[int, int]](), [1 << row for row in range(len(rows))]
        self._tops, open_sides = list[int](), list[int]()
        resolved, unresolved = dict[int, list[int]](), dict[int, int]()  # The items so far, and the open ones' bits.
        order = hung_from(tree, degrees.index(max(degrees)))
        for node, above in reversed(order):
            parts = [rows[node]] if node in rows else resolved.pop(node, [])
            if node in unresolved or len(parts) > 2:
                open_sides.append(side := unresolved.get(node, 0) | (2 ** len(parts) - 1) << len(self._tops))
                self._tops += parts
                unresolved[above] = unresolved.get(above, 0) | side
                continue
            if len(parts) == 2:
                self._merges.append((parts[0], parts[1]))
                self._clusters.append(self._clusters[parts[0]] | self._clusters[parts[1]])
            resolved.setdefault(above, []).append(len(self._clusters) - 1 if parts[1:] else parts[0])
        self.leaves = [self._clusters[top] for top in self._tops]
        self.splits = sorted({self._normal(side) for side in open_sides} - {0})

    def _normal(self, side: int) -> int:
        return 2 ** len(self.leaves) - 1 - side if side >> len(self.leaves) - 1 else side

    def split_of(self, taxa: Iterable[str]) -> int:
        """That of a new edge, from the taxa on one side."""
        side = sum(1 << self._problem.position_of(name) for name in taxa)
        return self._normal(sum(1 << item for item, own in enumerate(self.leaves) if own & side))

    def tree(self, splits: Collection[int]) -> Tree | None:
        """The refinement with these splits of the items, or None if they lack one of the given tree."""
        if not all(split in splits for split in self.splits):
            return None
        sides = (sum(self.leaves[item] for item in bits(split)) for split in splits)
        return refinement_with(self._problem, [*self._clusters, *sides])

    def _fold(self, leaves: Sequence[Value], join: Callable[[Value, Value], Value]) -> list[Value]:
        values = list(leaves)
        for left, right in self._merges:
            values.append(join(values[left], values[right]))
        return [values[top] for top in self._tops]

    def folded(self, relaxation: Relaxation) -> Folded:
        lengths = np.zeros(len(relaxation.owners), np.int64)

        def by_fitch(one: Masks, other: Masks) -> Masks:
            lengths[:] += (apart := one & other == 0)
            return np.where(apart, one | other, one & other)

        masks = np.array(self._fold(list(relaxation.masks), by_fitch))
        gapped = {
            number: self._nodes(each)
            for number, each in enumerate(relaxation.characters)
            if each.gaps is not None and each.gaps[1].shape[1] <= _MOST_GAPPED_STATES
        }
        holes = {number: each.holes for number, each in enumerate(relaxation.characters) if each.holes is not None}
        states = max((own.shape[1] for own in holes.values()), default=0)
        holed = {number: self._messages(own, states) for number, own in holes.items()}
        return Folded(masks, relaxation.counts(lengths), gapped, holed, self.splits)

    def _messages(self, distances: Masks, states: int) -> Masks:
        """Of an ordered character, for so many states."""
        steps = abs(np.arange(states)[:, None] - np.arange(states))
        leaves = (distances[:, :, None] + steps[: distances.shape[1]]).min(axis=1)
        return np.array(self._fold(list(leaves), lambda one, other: (one + other + steps).min(axis=1)))

    def _nodes(self, character: RelaxedCharacter) -> Masks:
        assert character.gaps is not None
        leans, allowed = character.gaps
        leaves = regions.leaf_costs(leans[:, None], allowed[:, :, None])
        costs = np.array(self._fold(list(leaves), lambda *both: sum(map(regions.through_edge, both))))[..., 0]
        by_state = costs[:, regions.STATES :]
        best = (by_state == by_state.min(axis=1, keepdims=True)) @ (1 << np.arange(by_state.shape[1]))
        return np.column_stack([costs[:, : regions.STATES], by_state.min(axis=1), best])
