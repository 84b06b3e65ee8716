"""The instance that methods solve: rerooted, and reduced unless the user said no.

Resolved subtrees may have to stay, since their Fitch sets would make complete data ambiguous.
"""

from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import dataclass

from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree
from phyloilp.parsimony.criteria.fitch.criterion import FitchCriterion
from phyloilp.parsimony.criteria.fitch.sets import Fitch
from phyloilp.parsimony.criteria.fitch.sites import Sites, compress
from phyloilp.parsimony.graft import Merges, caterpillar, hang
from phyloilp.parsimony.reductions.rules import FOLD_SUBTREES, MERGE_SITES, PAIR_LEAVES, Reduction, leaders

Resolutions = Mapping[int, Merges]
"""For inner nodes of a reduced instance, a binary tree on the positions of their children."""


@dataclass(frozen=True, eq=False)
class ReducedInstance:
    """A rooted tree with no node of one child. Leaves come first, and children before their parents.

    The root has two children. The second is the widest polytomy, so that a search from the leaves meets it last, when
    all its neighbours are known. A leaf may stand for a resolved subtree.

    Attributes
    ----------
    sites
        A row for each leaf.
    offset
        What the reductions took off the length of every tree.
    """

    children: list[tuple[int, ...]]
    sites: Sites
    offset: int
    _taxa: int
    _fixed: Merges
    _subtrees: list[int]

    @property
    def leaves(self) -> int:
        return len(self._subtrees)

    @property
    def root(self) -> int:
        return len(self.children) - 1

    @property
    def inner(self) -> range:
        return range(self.leaves, len(self.children))

    @property
    def widest(self) -> int:
        """The most children of a node, which is one less than its degree."""
        return max(map(len, self.children))

    def hub(self) -> tuple[int, list[int]]:
        """The widest polytomy, or the root if there is none, and its neighbours: its children, then any other."""
        first, second = self.children[self.root]
        return (second, [*self.children[second], first]) if second >= self.leaves else (self.root, [first, second])

    def as_tree(self, merges: Merges | None = None) -> Tree:
        """This tree, or a binary one on its leaves. A leaf is named by its number."""
        below = self.children if merges is None else [*self.children[: self.leaves], *merges]
        labels = [str(node) if node < self.leaves else None for node in range(len(below))]
        size = len(labels)
        return build_tree(Nodes(list(map(list, below)), labels, [None] * size, [""] * size, size - 1))

    def merges_of(self, tree: Tree) -> Merges:
        """The reverse of ``as_tree``, which also resolves any polytomy."""
        places = sorted(tree.leaves, key=lambda leaf: int(tree.labels[leaf] or 0))
        return hang({node: parent or 0 for node, parent in enumerate(tree.parents)}, places)

    def assemble(self, resolutions: Resolutions) -> Merges:
        """The binary tree on the leaves. A node with no resolution gets an arbitrary one."""
        merges: list[tuple[int, int]] = []
        image = list(range(self.leaves))
        for node in self.inner:
            items = [image[child] for child in self.children[node]]
            for left, right in resolutions.get(node) or caterpillar(len(items)):
                items.append(self.leaves + len(merges))
                merges.append((items[left], items[right]))
            image.append(items[-1])
        return merges

    def unfold(self, merges: Merges) -> Merges:
        """The binary tree on the taxa, from one on the leaves."""
        first = self._taxa + len(self._fixed)
        number = [*self._subtrees, *range(first, first + len(merges))]
        return [*self._fixed, *((number[left], number[right]) for left, right in merges)]

    def representatives(self) -> list[int]:
        """For each leaf, the position of a taxon in its subtree that no reduction attached to another."""
        first = list(range(self._taxa))
        for kept, _ in self._fixed:
            first.append(first[kept])
        return [first[subtree] for subtree in self._subtrees]

    def tour(self) -> Iterator[tuple[int, int | None]]:
        """Depth first: (node, position) before an inner child is entered, and (node, None) when a node is left."""
        stack = [(self.root, iter(enumerate(self.children[self.root])))]
        while stack:
            node, rest = stack[-1]
            position, child = next(((p, c) for p, c in rest if c >= self.leaves), (None, 0))
            yield node, position
            if position is None:
                stack.pop()
            else:
                stack.append((child, iter(enumerate(self.children[child]))))


def reduce_instance(
    criterion: FitchCriterion, wanted: Set[Reduction], hub: int | None, check: Callable[[], None]
) -> ReducedInstance:
    """The given tree, on two or more taxa, after those of the wanted reductions that the criterion allows.

    A node that is named as the ``hub`` keeps its neighbours, in their order.
    """
    tree, fitch, leaves = criterion.given, criterion.fitch, criterion.leaves
    allowed = {reduction for reduction in wanted if reduction.is_safe_for(criterion)}
    builder = _Builder(fitch, leaves, pair=PAIR_LEAVES in allowed, fold=FOLD_SUBTREES in allowed)
    *descent, (_, around) = _hang(tree, hub)
    image = {leaf: position for position, leaf in enumerate(tree.leaves)}
    for node, below in descent:
        check()
        image[node] = builder.node([image[child] for child in below]) if below else image[node]
    if hub is None:
        first, *others = sorted((image[child] for child in around), key=lambda item: item < 0)
    else:
        *others, first = (image[child] for child in around)
        builder.pair = False
    builder.inner.append((first, builder.node(others)))

    subtrees = [item for below in builder.inner for item in below if item >= 0]
    number = {item: leaf for leaf, item in enumerate(subtrees)}
    children: list[tuple[int, ...]] = [()] * len(subtrees)
    children += [
        tuple(number[item] if item >= 0 else len(subtrees) + ~item for item in below) for below in builder.inner
    ]
    rows, offset = Sites(fitch.masks([builder.sets[item] for item in subtrees]), criterion.coding.sites.weights), 0
    if MERGE_SITES in allowed:
        rows, offset = compress(rows, check)
    return ReducedInstance(children, rows, offset + builder.cost, len(leaves), builder.fixed, subtrees)


def _hang(tree: Tree, hub: int | None) -> list[tuple[int, list[int]]]:
    """Nodes and their children, children first, with the hub as the root. By default that has the highest degree."""
    base, degrees = tree.base, tree.degrees()
    hub = max(range(base, len(degrees)), key=degrees.__getitem__) if hub is None else hub
    order = []
    pending: list[tuple[int, int | None]] = [(hub, None)]
    while pending:
        node, above = pending.pop()
        parent = tree.parents[node]
        around = [*tree.children[node], *(() if parent is None or node == base else (parent,))]
        below = [other for other in around if other != above]
        order.append((node, below))
        pending += [(child, node) for child in below]
    return order[::-1]


class _Builder:
    """Makes nodes bottom-up. Resolved subtrees are numbered from 0 as in ``Merges``, and inner node ``i`` is ``~i``."""

    def __init__(self, fitch: Fitch, leaves: list[int], pair: bool, fold: bool) -> None:
        self.fitch, self.pair, self.fold = fitch, pair, fold
        self.sets = list(leaves)
        self.fixed: list[tuple[int, int]] = []
        self.inner: list[tuple[int, ...]] = []
        self.cost = 0

    def node(self, items: list[int]) -> int:
        if self.pair:
            items = self._pair_off([item for item in items if item >= 0]) + [item for item in items if item < 0]
        if self.fold and len(items) == 2 and min(items) >= 0:
            return self._merge(*items)
        if len(items) == 1:
            return items[0]
        self.inner.append(tuple(items))
        return ~(len(self.inner) - 1)

    def _merge(self, left: int, right: int) -> int:
        sets, cost = self.fitch.join((self.sets[left], self.sets[right]))
        self.fixed.append((left, right))
        self.sets.append(sets)
        self.cost += cost
        return len(self.sets) - 1

    def _pair_off(self, siblings: list[int]) -> list[int]:
        """Attach each leaf to its leader."""
        kept: dict[int, int] = {}
        for item, leader in leaders({item: self.sets[item] for item in siblings}):
            kept[leader] = item if leader == item else self._merge(kept[leader], item)
        return list(kept.values())
