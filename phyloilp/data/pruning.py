"""Restricts a matrix and trees to the taxa that they share."""

from collections.abc import Collection, Sequence

from phyloilp.data.matrix import Matrix
from phyloilp.data.names import listing, mismatch, paired_rows
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import InputError, warn


def prune(matrix: Matrix, tree: Tree) -> tuple[Matrix, Tree]:
    """Remove the taxa that only one of the two has, with a warning that names them.

    A node that is left with one child goes too, and the lengths of its two edges add up.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore"):
    ...     matrix, tree = prune(Matrix({"ant": "A", "bee": "C", "cod": "C"}), Tree("((ant:1,elk:1):2,bee:1);"))
    >>> matrix.taxa, tree.to_newick()
    (('ant', 'bee'), '(ant:3,bee:1);')
    """
    matrix, trees = prune_all(matrix, [tree])
    return matrix, trees[0]


def prune_all(matrix: Matrix, trees: Sequence[Tree]) -> tuple[Matrix, list[Tree]]:
    paired = [paired_rows(tree.taxa, matrix.taxa) for tree in trees]
    shared = set(range(len(matrix.taxa))).intersection(*paired)
    if not shared:
        causes = mismatch(trees[0].taxa, matrix.taxa, paired[0])
        raise InputError(f"there is no taxon that the matrix shares with every tree; {causes}", trees[0]._source)
    gone = [
        [name for name, row in zip(t.taxa, rows, strict=True) if row not in shared]
        for t, rows in zip(trees, paired, strict=True)
    ]
    spare = [name for row, name in enumerate(matrix.taxa) if row not in shared]
    lost_leaves = list(dict.fromkeys(name for own in gone for name in own))
    for names, source in ((lost_leaves, trees[0].source), (spare, matrix.source)):
        if names:
            warn(f"pruned {len(names)} of the taxa: {listing([repr(name) for name in names])}", source)
    return matrix._with_rows(sorted(shared)), [without(tree, set(own)) for tree, own in zip(trees, gone, strict=True)]


def with_known_taxa(tree: Tree, matrix: Matrix) -> Tree:
    """The tree without the taxa that the matrix lacks, with a warning that names them."""
    rows = set(paired_rows(tree.taxa, matrix.taxa, quiet=True)) - {-1}
    return prune(matrix._with_rows(sorted(rows)) if rows else matrix, tree)[1]


def without_rows(matrix: Matrix, rows: Collection[int]) -> Matrix:
    if len(rows) == len(matrix.taxa):
        raise InputError("the commands of the file delete every taxon", matrix.source)
    return matrix._with_rows([row for row in range(len(matrix.taxa)) if row not in rows]) if rows else matrix


def without_leaves_of(tree: Tree, matrix: Matrix, rows: Collection[int]) -> Tree:
    """The tree without the taxa of some rows, if it has them and others."""
    paired = paired_rows(tree.taxa, matrix.taxa, quiet=True) if rows else []
    gone = {name for name, row in zip(tree.taxa, paired, strict=False) if row in rows}
    return without(tree, gone) if 0 < len(gone) < len(tree.taxa) else tree


def without(tree: Tree, taxa: Collection[str]) -> Tree:
    nodes = tree.to_nodes()
    heirs: dict[int, int] = {}
    for node in reversed(range(len(tree.children))):
        below = tree.children[node]
        nodes.children[node] = left = [heirs[child] for child in below if child in heirs]
        if len(left) == 1 and len(below) > 1:
            heir = heirs[node] = left[0]
            lengths = [length for length in (nodes.lengths[node], nodes.lengths[heir]) if length is not None]
            nodes.lengths[heir] = sum(lengths) if lengths else None
        elif left or (not below and tree.labels[node] not in taxa):
            heirs[node] = node
    nodes.root = heirs[0] if nodes.children[heirs[0]] else 0
    return build_tree(nodes, tree._source)
