"""Reads a labelled tree to start from, and puts it in the terms of the searches."""

import math

import numpy as np

from phyloilp.data.tree import Tree
from phyloilp.ell_phylogeny.problem import Answer, PhylogeneticNumber, RestrictedEllPhylogeny
from phyloilp.ell_phylogeny.sites import Labels
from phyloilp.ell_phylogeny.solution import LabeledTree
from phyloilp.formats.text import FilePath
from phyloilp.problem_io.starts import tree_and_states


def read(problem: PhylogeneticNumber, path: FilePath) -> Answer:
    """The ancestors of a tree that comes without states copy the nearest taxon if they must be taxa.

    Otherwise they take the states of a most parsimonious reconstruction.
    """
    tree, states = tree_and_states(problem, path)
    if states is not None:
        return tree, states
    plain = problem._labeled(tree)
    if isinstance(problem, RestrictedEllPhylogeny):
        return LabeledTree(problem.matrix, tree, plain._positions[_nearest_leaves(tree)])
    rows = problem._rows(tree)
    return problem._labeled(tree, np.array([_parsimonious(tree, [s.cells[r] for r in rows]) for s in problem._sites]).T)


def _nearest_leaves(tree: Tree) -> list[int]:
    """Of the leaves below each node, by branch lengths."""
    nearest = [(math.inf if below else 0.0, node) for node, below in enumerate(tree.children)]
    for node, parent in reversed(list(enumerate(tree.parents))):
        if parent is not None:
            length = tree.lengths[node]
            nearest[parent] = min(
                nearest[parent], (nearest[node][0] + (1 if length is None else length), nearest[node][1])
            )
    return [leaf for _, leaf in nearest]


def _parsimonious(tree: Tree, cells: list[int]) -> list[int]:
    """Hartigan's rule: a node takes its parent's state if most children can, and else one that most can."""
    sets = dict(zip(tree.leaves, cells, strict=True))
    for node in reversed(range(len(tree.children))):
        if below := [sets[child] for child in tree.children[node]]:
            votes = [sum(own >> state & 1 for own in below) for state in range(max(below).bit_length())]
            sets[node] = sum(1 << state for state, count in enumerate(votes) if count == max(votes))
    labels: list[int] = []
    for node, parent in enumerate(tree.parents):
        inherits = parent is not None and sets[node] >> labels[parent] & 1
        labels.append(labels[parent or 0] if inherits else sets[node].bit_length() - 1)
    return labels


def site_labels(problem: PhylogeneticNumber, start: LabeledTree) -> Labels | None:
    """The state of each node at each site, or None if a node has a state that no taxon has."""
    columns = []
    for character, *_ in problem._sites.values():
        states = np.full(len(problem.matrix.states[character]), -1, np.int32)
        states[problem._observed[character]] = range(len(problem._observed[character]))
        columns.append(states[start._positions[:, character]])
    labels = np.array(columns).T
    return None if (labels < 0).any() else labels


def as_parents(problem: PhylogeneticNumber, start: LabeledTree) -> tuple[list[int], Labels] | None:
    """The tree with the taxa as its first nodes, and its ``site_labels``."""
    tree, labels = start.tree, site_labels(problem, start)
    leaves = [leaf for _, leaf in sorted(zip(problem._rows(tree), tree.leaves, strict=True))]
    order = [*leaves, *(node for node, below in enumerate(tree.children) if below)]
    number: dict[int | None, int] = {None: -1} | {node: position for position, node in enumerate(order)}
    return None if labels is None else ([number[tree.parents[node]] for node in order], labels[order])
