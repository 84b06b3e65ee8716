"""The equally good places of each placed taxon, as edges and polytomies of the given tree."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from phyloilp.data.refinement import Summary, nodes_by_summary, summaries
from phyloilp.data.tree import Tree
from phyloilp.kernels.lanes import at_hand, wait_for
from phyloilp.parsimony.constraints.trees import like_backbone, moved
from phyloilp.parsimony.criteria.interface import FITCH, SPARSE
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.search.space import space_of
from phyloilp.parsimony.search.swapping import Swapper

Check = Callable[[], None]


@dataclass(frozen=True, kw_only=True)
class Place:
    """A place in the given tree.

    Attributes
    ----------
    node, ancestor_of, size
        A node of that tree, the first and the last of its taxa, and their number.
    within
        If true, the place is among the children of that polytomy. Otherwise it is on the edge above the node.
    """

    node: int
    ancestor_of: tuple[str, str]
    size: int
    within: bool

    def describe(self) -> str:
        first, last = self.ancestor_of
        clade = {1: first, 2: f"{first} and {last}"}.get(self.size, f"the {self.size} taxa from {first} to {last}")
        return f"{'in the polytomy of' if self.within else 'sister to'} {clade}"


@dataclass(frozen=True, kw_only=True)
class Placement:
    """Where a taxon is in some shortest trees, or can go from there with no more steps while all others stay."""

    taxon: str
    places: tuple[Place, ...]


def placements(
    problem: ParsimonyRefinement, trees: Sequence[Tree], check: Check, others: Iterable[Tree] = ()
) -> tuple[Placement, ...]:
    """In the ``others``, taxa are not moved."""
    backbone, found = (
        problem.constraints.backbone,
        {name: set[tuple[int, bool]]() for name in problem.constraints.placed},
    )
    assert backbone is not None
    for tree, moves in [*((tree, True) for tree in trees), *((tree, False) for tree in others)]:
        check()
        tree = tree if problem.is_rooted else like_backbone(problem.constraints, tree, False)
        leaf_of, places = dict(zip(tree.taxa, tree.leaves, strict=True)), _Places(problem, tree)
        leaves = [leaf_of[name] for name in found]
        edges = _cheapest_edges(problem, tree, leaves, check) if moves else {}
        for name, leaf in zip(found, leaves, strict=True):
            found[name].update(map(places.of_edge, [leaf, *edges.get(leaf, ())]))
    return tuple(Placement(taxon=name, places=tuple(_named(own, backbone))) for name, own in found.items())


def _named(places: set[tuple[int, bool]], backbone: Tree) -> Iterator[Place]:
    """A polytomy takes in the edges to its children."""
    for node, within in sorted(places):
        if within or (backbone.parents[node], True) not in places:
            start, stop = backbone.spans[node]
            ends = backbone.taxa[start], backbone.taxa[stop - 1]
            yield Place(node=node, ancestor_of=ends, size=stop - start, within=within)


class _Places:
    """Leaves the placed taxa out of a tree, to see where its edges lie in the backbone."""

    def __init__(self, problem: ParsimonyRefinement, tree: Tree) -> None:
        backbone = problem.constraints.backbone
        assert backbone is not None
        self._backbone, self._tree, self._rooted = backbone, tree, problem.is_rooted
        self._sides = summaries(tree, problem.constraints.backbone_positions(tree))
        self._nodes, self._starts = nodes_by_summary(backbone), [start for start, _ in backbone.spans]
        # With no root, the edge to the first child of the base is also that to all the others.
        cut, count = backbone.spans[next(iter(backbone.children[backbone.base]), 0)][1], len(backbone.taxa)
        self._complements = {(cut, count - 1, count - cut): (0, cut - 1, cut)}

    def of_edge(self, node: int) -> tuple[int, bool]:
        """An edge to placed taxa alone lies where they are attached."""
        tree, sides = self._tree, self._sides
        while not sides[node][2]:
            node = tree.parents[node] or 0
            has_above = self._rooted or sides[node] != sides[0]
            if sum(sides[child][2] > 0 for child in tree.children[node]) + has_above > 2:
                return self._ancestor(sides[node]), True
        while not self._rooted and sides[node] == sides[0] and tree.children[node]:  # There is no edge above the root.
            node = next(child for child in tree.children[node] if sides[child][2])
        side = sides[node] if self._rooted else self._complements.get(sides[node], sides[node])
        own = self._nodes.get(side)
        return (self._ancestor(side), True) if own is None else (own, False)

    def _ancestor(self, side: Summary) -> int:
        node = bisect_right(self._starts, side[0]) - 1
        while self._backbone.spans[node][1] <= side[1]:
            node = self._backbone.parents[node] or 0
        return node


def _cheapest_edges(problem: ParsimonyRefinement, tree: Tree, leaves: list[int], check: Check) -> dict[int, list[int]]:
    """For each leaf, the nodes onto whose edge it can move at no cost."""
    if SPARSE in problem.criterion_traits:
        from phyloilp.parsimony.criteria.sparse.criterion import SparseCriterion
        from phyloilp.parsimony.criteria.sparse.placing import cheapest_edges

        rows = problem.checked(tree).reconstruction.rows
        edges = cheapest_edges(SparseCriterion.of(problem), tree, rows, leaves, check)
        are_certain = problem.constraints.only_place
    else:
        edges, are_certain = _by_swapping(problem, tree, leaves, check)
    length = problem.evaluate(tree)

    def is_as_good(leaf: int, node: int) -> bool:
        check()
        other = like_backbone(problem.constraints, moved(tree, leaf, node), problem.is_rooted)
        return problem.allows(other) and problem.evaluate(other) <= length

    return {leaf: [node for node in own if are_certain or is_as_good(leaf, node)] for leaf, own in edges.items()}


def _by_swapping(
    problem: ParsimonyRefinement, tree: Tree, leaves: list[int], check: Check
) -> tuple[dict[int, list[int]], bool]:
    """Also returns whether the costs of the search are exact."""
    space = space_of(problem, check)
    if not space.backbone.free_edges:
        return {}, True
    compiled = space.has_kernel and (not problem.criterion_traits >= FITCH or at_hand(*space.kernels))
    if compiled:
        wait_for(*space.kernels)
    moves = (costing := space.costing(compiled)).moves(None)
    moves.load(links := space.links(tree))
    moves.reach(math.inf, math.inf)
    swapper, positions = Swapper(moves, space.backbone, moves.found), problem.checked(tree).positions
    nodes = {key: node for node, key in enumerate(space.backbone.node_keys(tree, positions))}
    position_of, found = dict(zip(tree.leaves, positions, strict=True)), {}
    for leaf in leaves:
        check()
        found[leaf] = [nodes[key] for key in swapper.equal_places(links, position_of[leaf]) if key in nodes]
    return found, costing.exact
