"""Random problems, and a count of components and a list of labellings that share nothing with the package."""

from collections import Counter
from itertools import product

import networkx as nx

import phyloilp as pi
from tests.helpers import random_tree

SETTINGS = [pi.FixedEllPhylogeny, pi.EllPhylogeny, pi.RestrictedEllPhylogeny]


def small_problem(rng, setting, limited=False):
    """If it is limited, then for all states or for each."""
    taxa, width = (10, 3) if setting is pi.FixedEllPhylogeny else (5, rng.randint(3, 8))
    cells = rng.choice([[0, 1], [0, 1, 2], [0, 0, 1, 1, 2, None, {0, 1}]])
    rows = [[0] * width, *(rng.choices(cells, k=width) for _ in range(taxa - 2)), [1] * width]
    ell = rng.choice([rng.randint(1, 3), [rng.randint(1, 3) for _ in range(3)]]) if limited else None
    return setting(rows, *([random_tree(rng, taxa, 3)] if setting is pi.FixedEllPhylogeny else []), ell=ell)


def components(tree, labels):
    """For each state, from the labels of one character."""
    graph = nx.Graph()
    graph.add_nodes_from(range(len(labels)))
    graph.add_edges_from((n, p) for n, p in enumerate(tree.parents) if p is not None and labels[n] == labels[p])
    return Counter(labels[min(part)] for part in nx.connected_components(graph))


def every_labeling(matrix, tree, character):
    cells = {name: matrix.cell(row, character) for row, name in enumerate(matrix.taxa)}
    known = [cell for row, cell in enumerate(cells.values()) if matrix.masks[row, character]]
    states = frozenset().union(*known)
    return product(
        *(
            sorted(states if below else cells[name] & states)
            for name, below in zip(tree.labels, tree.children, strict=True)
        )
    )
