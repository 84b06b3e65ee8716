"""The user's starting tree, in the terms of the reduced instance."""

from phyloilp.data.tree import Tree
from phyloilp.parsimony.graft import Merges, hung_from
from phyloilp.parsimony.reductions.fitch import ReducedInstance

_Subtree = tuple[int, int]
"""A node of the reduced instance, and an item of its resolution."""


def resolutions_of(reduced: ReducedInstance, tree: Tree, positions: list[int]) -> dict[int, Merges]:
    """How a refinement of the given tree resolves each polytomy. Those that it leaves are resolved arbitrarily.

    ``positions`` says where each taxon of ``tree`` is in the given tree. One taxon stands for each leaf of the reduced
    instance, so under Fitch's rules the result is no longer than ``tree``.
    """
    node_at = dict(zip(positions, tree.leaves, strict=True))
    nodes = [node_at[position] for position in reduced.representatives()]
    sides = [_leaves_below(reduced, child) for child in reduced.children[reduced.root]]
    resolutions: dict[int, Merges] = {reduced.root: [(0, 1)]}
    for inside, outside in (sides, sides[::-1]):
        resolutions |= _resolve_side(reduced, tree, {nodes[leaf]: leaf for leaf in inside}, nodes[outside[0]])
    return resolutions


def _leaves_below(reduced: ReducedInstance, top: int) -> list[int]:
    nodes = [top]
    for node in nodes:
        nodes += reduced.children[node]
    return [node for node in nodes if node < reduced.leaves]


def _resolve_side(reduced: ReducedInstance, tree: Tree, leaf_at: dict[int, int], root: int) -> dict[int, Merges]:
    """Hang the tree from a taxon of the other side, and join subtrees from the leaves up."""
    place = {child: (node, item) for node in reduced.inner for item, child in enumerate(reduced.children[node])}
    merges: dict[int, list[tuple[int, int]]] = {}
    subtrees: dict[int, _Subtree] = {node: place[leaf] for node, leaf in leaf_at.items()}
    for node, above in reversed(hung_from(tree, root)[1:]):
        if node not in subtrees:
            continue
        polytomy, item = subtrees.pop(node)
        if above in subtrees:
            pairs, size = merges.setdefault(polytomy, []), len(reduced.children[polytomy])
            pairs.append((subtrees[above][1], item))
            polytomy, item = place[polytomy] if len(pairs) == size - 1 else (polytomy, size + len(pairs) - 1)
        subtrees[above] = polytomy, item
    return dict(merges)
