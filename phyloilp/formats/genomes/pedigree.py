"""Makes a matrix of a tree with mutations on its edges, and checks that they fit together."""

from collections.abc import Sequence

import numpy as np

from phyloilp.data.sparse import ANY_BASE, SET_MASK, Differences, SparseMatrix, build_sparse, mutation
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError, warn
from phyloilp.formats.genomes.symbols import SYMBOLS

CHROMOSOME_LENGTH = 10**10  # Beyond any position that a file can name.
Change = tuple[int, int, int]
"""A position, and the cells before and after. The cell 0 is a gap that is read as missing."""


def node_name(tree: Tree, node: int) -> str:
    """Names a node for a message."""
    if label := tree.labels[node]:
        return f"'{label}'"
    return f"the ancestor of '{tree.cluster(node)[0]}' and '{tree.cluster(node)[-1]}'"


def matrix_of(
    tree: Tree,
    changes: Sequence[Sequence[Change]],
    reference: dict[int, int],
    source: str,
    chromosomes: Sequence[str] = ("",),
    *,
    may_be_masked: bool,
) -> SparseMatrix:
    """``reference`` has the cell of each position that changes. A leaf's row is the reference, changed on its path.

    Each chromosome has ``CHROMOSOME_LENGTH`` positions. matUtils masks a mutation by removing it, and leaves the later
    ones at that site as they are. So if the file ``may_be_masked``, a mutation need not start at the state above it.
    """
    positions = sorted(reference)
    site_of = {position: site for site, position in enumerate(positions)}
    genome = [reference[position] for position in positions]
    every = SET_MASK if any(after > ANY_BASE for own in changes for _, _, after in own) else ANY_BASE
    parents = [-1 if parent is None else parent for parent in tree.parents]
    mutations, starts, misfits = list[int](), [0], list[tuple[int, Change, int]]()
    path: list[tuple[int, dict[int, int]]] = [(-1, {})]  # With the cells that each node has replaced.
    for node, (parent, own) in enumerate(zip(parents, changes, strict=True)):
        while path[-1][0] != parent:
            for site, cell in path.pop()[1].items():
                genome[site] = cell
        replaced: dict[int, int] = {}
        for position, before, after in own:
            site = site_of[position]
            if genome[site] and before and not genome[site] & before:
                misfits.append((node, (position, before, after), genome[site]))
            replaced.setdefault(site, genome[site])
            genome[site] = after
        for site in sorted(replaced):
            if (replaced[site] or every) != (genome[site] or every):
                mutations.append(mutation(site, replaced[site] or every, genome[site] or every))
        starts.append(len(mutations))
        path.append((node, replaced))
    if misfits and not may_be_masked:
        raise InputError(_contradiction(tree, *misfits[0]), source)
    if misfits:
        cause = f"{_contradiction(tree, *misfits[0])}; masking does that, here to {len(misfits):,} of the mutations"
        warn(f"{cause}, and as in UShER only the state that each leads to counts", source)
    bases = np.array([reference[position] or every for position in positions], np.uint8)
    differences = Differences(bases, *(np.array(each, np.int64) for each in (parents, starts, mutations, tree.leaves)))
    if len(chromosomes) > 1:
        places = (divmod(position, CHROMOSOME_LENGTH) for position in positions)
        characters = [f"{chromosomes[number]}:{position}" for number, position in places]
        return build_sparse(tree.taxa, differences, source, characters=characters, tree=tree)
    return build_sparse(tree.taxa, differences, source, positions=positions, chromosome=chromosomes[0], tree=tree)


def _contradiction(tree: Tree, node: int, change: Change, above: int) -> str:
    position, before, after = change
    written = f"{SYMBOLS[before]}{position % CHROMOSOME_LENGTH}{SYMBOLS[after] if after else '-'}"
    cause = f"the mutation {written} above {node_name(tree, node)}"
    return f"{cause} contradicts the state above it, which is {SYMBOLS[above]}"
