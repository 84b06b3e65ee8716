"""Matrices and trees as the plain values of a certificate."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from phyloilp.checker import written
from phyloilp.data.cells import bits
from phyloilp.data.character_types import CONTINUOUS
from phyloilp.data.matrix import Matrix
from phyloilp.data.names import match_taxa
from phyloilp.data.tree import Tree, build_tree


def matrix_data(matrix: Matrix) -> dict[str, Any]:
    """A cell is the position of its state, or a list of them, which is empty if the cell is missing."""
    cells = {
        mask: bits(mask)[0] if mask.bit_count() == 1 else bits(mask) for mask in set(matrix.masks.ravel().tolist())
    }
    characters = [
        {
            "name": matrix.characters[number],
            "weight": written(Fraction(matrix.weights[number])),
            "ordered": matrix.ordered[number],
            "states": list(matrix.states[number]),
            "cells": [cells[mask] for mask in column],
            **({"type": kind} if kind == CONTINUOUS else {}),
        }
        for number, (kind, column) in enumerate(zip(matrix.types, matrix.masks.T.tolist(), strict=True))
    ]
    return {"taxa": list(map(str, matrix.taxa)), "characters": characters}


def tree_data(tree: Tree, matrix: Matrix, rows: Sequence[int] | None = None) -> str:
    """The shape alone, with the matrix's names. A tree that lacks some taxa comes with the ``rows`` of its own."""
    nodes, size = tree.to_nodes(), len(tree.children)
    nodes.labels, nodes.lengths, nodes.comments = [None] * size, [None] * size, [""] * size
    for leaf, row in zip(tree.leaves, rows or match_taxa(tree.taxa, matrix.taxa, None, None), strict=True):
        nodes.labels[leaf] = str(matrix.taxa[row])
    return build_tree(nodes).to_newick()
