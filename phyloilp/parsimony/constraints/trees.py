"""Trees that keep the constraints: a first one, and any other in the form of the backbone."""

from collections.abc import Sequence
from random import Random

from phyloilp.data.names import listing
from phyloilp.data.nodes import Nodes
from phyloilp.data.pruning import without
from phyloilp.data.refinement import compare, displayed, has_root, nodes_by_summary, summaries
from phyloilp.data.rooting import rerooted
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import InputError
from phyloilp.parsimony.constraints import Constraints
from phyloilp.parsimony.constraints.clades import lowest_above, nodes_of, with_clade
from phyloilp.parsimony.graft import binary_refinement, contracted, resolve

_MOST_REPAIRS, _MOST_REPAIRED_NODES = 2000, 400_000


def first_tree(constraints: Constraints, tree: Tree, rooted: bool) -> Tree:
    """``tree`` is the problem's. The result is binary if some clades are forbidden, and ``InputError`` if none fits."""
    first = tree if constraints.backbone is None else _with_placed(constraints, rooted)
    if constraints.backbone is not None and (constraints.clades or has_root(tree)):
        first = like_backbone(constraints, first, rooted)
    if constraints.no_clades:
        nodes = first.to_nodes()
        nodes.rooted = rooted or nodes.rooted
        first = binary_refinement(nodes, {}, rooted or has_root(first))
        first = _without_forbidden(constraints, tree, first, rooted)
    return first


def _with_placed(constraints: Constraints, rooted: bool) -> Tree:
    """Each placed taxon goes next to the smallest required clade that has it and some taxon of the backbone."""
    tree, sides = constraints.backbone, [frozenset(clade) for clade in constraints.clades]
    assert tree is not None
    known = frozenset(tree.taxa)
    if sides and not rooted and len(known) > 1:
        anchor, tree = tree.taxa[0], rerooted(tree, tree.leaves[0])
    else:
        anchor = "" if rooted else tree.taxa[0]
    sides = sorted((known.union(constraints.placed) - side if anchor in side else side for side in sides), key=len)
    for side in sides:
        tree = with_clade(tree, side, True)
    nodes, homes = tree.to_nodes(), {side: lowest_above(tree, side) for side in sides if side & known}
    guests: dict[int, list[str]] = {}
    for name in constraints.placed:
        guests.setdefault(next((node for side, node in homes.items() if name in side), 0), []).append(name)
    for node, names in guests.items():
        _add_sisters(nodes, tree.parents[node], node, [nodes.add(None, name) for name in names])
    tree = build_tree(nodes)
    for side in sides:
        tree = with_clade(tree, side, True)
    return tree


def _add_sisters(nodes: Nodes, parent: int | None, node: int, sisters: Sequence[int]) -> None:
    new = nodes.add(None)
    nodes.children[new] = [node, *sisters]
    if parent is None:
        nodes.root = new
    else:
        nodes.children[parent][nodes.children[parent].index(node)] = new


def moved(tree: Tree, leaf: int, node: int) -> Tree:
    """The tree with a leaf on the edge above another node. Only the names of the leaves are sure to stay."""
    nodes, name = tree.to_nodes(), tree.labels[leaf]
    nodes.labels[leaf] = gone = f"{max(tree.taxa, key=len)}0"
    _add_sisters(nodes, tree.parents[node], node, [nodes.add(None, name)])
    return without(build_tree(nodes), {gone})


def _without_forbidden(constraints: Constraints, given: Tree, tree: Tree, rooted: bool) -> Tree:
    """A random walk, by rearranging around a forbidden clade and by moving placed taxa."""
    random, places = Random(0), {name: position for position, name in enumerate(given.taxa)}
    for _ in range(max(1, min(_MOST_REPAIRS, _MOST_REPAIRED_NODES // len(tree.children)))):
        if not (forbidden := constraints.forbidden_in(tree, rooted)):
            return tree
        clade = random.choice(forbidden)
        if constraints.placed and random.random() < 1 / 2:
            leaf_of, name = dict(zip(tree.taxa, tree.leaves, strict=True)), random.choice(constraints.placed)
            across = [leaf for other, leaf in leaf_of.items() if (other in clade) != (name in clade)]
            anywhere = [node for node in range(not rooted, len(tree.children)) if node != leaf_of[name]]
            other = moved(tree, leaf_of[name], random.choice(random.choice([across, anywhere])))
        else:
            gone = {*nodes_of(tree, clade, rooted), random.randrange(len(tree.children))}
            other = contracted(tree, {node for node in gone if node and tree.children[node]})
            other = resolve(other, {n: _random_merges(len(own), random) for n, own in enumerate(other.children)})
        other, backbone = like_backbone(constraints, other, rooted), constraints.backbone
        if backbone is not None and displayed(backbone, other, constraints.backbone_positions(other), rooted)[0]:
            continue
        if not compare(given, other, [places[name] for name in other.taxa], rooted)[0]:
            tree = other
    groups = " and ".join(f"({listing(clade)})" for clade in constraints.no_clades)
    raise InputError(f"the forbidden clades {groups} leave no tree that could be found to keep all constraints")


def _random_merges(size: int, random: Random) -> list[tuple[int, int]]:
    tops, merges = list(range(size)), list[tuple[int, int]]()
    while len(tops) > 1:
        merges.append((tops.pop(random.randrange(len(tops))), tops.pop(random.randrange(len(tops)))))
        tops.append(size + len(merges) - 1)
    return merges


def like_backbone(constraints: Constraints, tree: Tree, rooted: bool) -> Tree:
    """A tree that has the backbone's splits, with the backbone's root and with the labels and comments of its nodes."""
    if (backbone := constraints.backbone) is None:
        return tree
    if not rooted and len(backbone.taxa) > 1:
        sides = summaries(tree, constraints.backbone_positions(tree))
        cut, count = backbone.spans[backbone.children[backbone.base][0]][1], len(backbone.taxa)
        halves = (0, cut - 1, cut), (cut, count - 1, count - cut)
        lowest = {side: node for node, side in enumerate(sides)}
        node = lowest.get(halves[0]) or lowest.get(halves[1]) or 1
        tree, order = rerooted(tree, node), 1 if sides[node] == halves[0] else -1
        if not has_root(backbone):
            tree = contracted(tree, [child for child in tree.children[0][::order] if tree.children[child]][-1:])
    nodes, originals = tree.to_nodes(), nodes_by_summary(backbone)
    nodes.rooted, nodes.lengths = backbone.rooted or rooted or None, [None] * len(tree.children)
    for node, side in reversed(list(enumerate(summaries(tree, constraints.backbone_positions(tree))))):
        if (original := originals.pop(side, None)) is not None:
            nodes.labels[node], nodes.comments[node] = backbone.labels[original], backbone.comments[original]
    return build_tree(nodes)
