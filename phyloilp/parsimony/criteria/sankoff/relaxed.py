"""A problem with unordered characters only, in which no tree is longer than in the true one."""

from collections.abc import Callable

import numpy as np

from phyloilp.data.cells import Masks, mask_type
from phyloilp.data.tree import Tree, build_tree
from phyloilp.parsimony.criteria.fitch.criterion import FitchCriterion
from phyloilp.parsimony.criteria.fitch.sites import Sites
from phyloilp.parsimony.criteria.sankoff.coding import SpecialCharacters
from phyloilp.parsimony.criteria.sankoff.columns import Columns, Vectors
from phyloilp.parsimony.criteria.sankoff.costs.partitions import partitions

_CELLS_AT_ONCE = 2**20


def as_sets(columns: Columns, messages: Vectors) -> tuple[Sites, Vectors]:
    """For each message, Fitch sets and a cost that together never exceed it, whatever state the next node has.

    The sets hold the message's best states, and any other for which they would otherwise charge too much.
    """
    kind = mask_type(max(family.size for family in columns.families))
    blocks, weights = [np.ones((len(messages), 1), kind)], [np.zeros(1, np.int64)]
    costs = np.zeros(len(messages), np.int64)
    for family, part in columns.split(messages):
        real = family.real(part)
        least = real.min(axis=1, keepdims=True)
        costs += least.sum(axis=(1, 2))
        held, charged = real == least, np.zeros_like(real)
        bits = [
            np.array([1 << own for own in classes.tolist()], kind)[:, None] for classes, _ in partitions(family.costs)
        ]
        for bit, (_, amount) in zip(bits, partitions(family.costs), strict=True):
            weights.append(amount * family.weights)
            charged += weights[-1] * (np.bitwise_or.reduce(held * bit, axis=1, keepdims=True) & bit == 0)
        held |= charged > real - least
        blocks += [np.bitwise_or.reduce(held * bit, axis=1) for bit in bits]
    return Sites(np.concatenate(blocks, axis=1), np.concatenate(weights)), costs


def relaxed(ordinary: FitchCriterion, special: SpecialCharacters, check: Callable[[], None]) -> tuple[Sites, Tree]:
    """The sites, scaled as in the true problem, and the given tree with its taxa named by their positions.

    If the root matters, one more taxon stands for the ancestor.
    """
    leaves, columns, known = special.leaves, special.leaves.columns, ordinary.coding.sites
    parts, step = [], 1 + _CELLS_AT_ONCE // columns.width
    for start in range(0, len(known.masks), step):
        check()
        parts.append(as_sets(columns, leaves.messages(slice(start, start + step)))[0])
    own: Masks = known.masks[:, known.weights > 0]
    if special.rooted:
        parts.append(as_sets(columns, columns.root[None])[0])
        own = np.concatenate([own, np.bitwise_or.reduce(own, axis=0, keepdims=True)])
    masks = np.concatenate([own, np.concatenate([part.masks for part in parts])], axis=1)
    weights = known.weights[known.weights > 0] * (special.scale // ordinary.scale)
    return Sites(masks, np.append(weights, parts[0].weights)), numbered(ordinary.given, special.rooted)


def numbered(tree: Tree, with_ancestor: bool) -> Tree:
    """With the taxa named by their positions. The ancestor is one more, and the sister of all."""
    nodes = tree.to_nodes()
    nodes.labels = [None] * len(nodes.labels)
    for position, leaf in enumerate(tree.leaves):
        nodes.labels[leaf] = str(position)
    if with_ancestor:
        top = nodes.add(None)
        nodes.children[top].append(nodes.root)
        nodes.root = top
        nodes.add(top, str(len(tree.leaves)))
    return build_tree(nodes)
