"""Small random genomes, as a sparse matrix and as the dense problem that means the same."""

from random import Random

import numpy as np

import phyloilp as pi
from phyloilp.data.nodes import Nodes
from phyloilp.data.sparse import Differences, build_sparse, flat, mutation, row_differences
from phyloilp.data.tree import build_tree
from phyloilp.formats.genomes.symbols import SYMBOLS


def random_tree(random, names, widest):
    items = list(names)
    while len(items) > 1:
        random.shuffle(items)
        size = random.choice([1, *[random.randint(2, widest)] * 9])
        items = [tuple(items[:size]), *items[size:]]
    return pi.Tree(items[0] if isinstance(items[0], tuple) else tuple(items))


def evolved(random, tree, sites, cells, rate):
    """A reference, and for each node its genome and its mutations."""
    reference = [random.choice([1, 2, 4, 8] * 5 + cells) for _ in range(sites)]
    genomes, edges = [], []
    for parent in tree.parents:
        above = reference if parent is None else genomes[parent]
        genomes.append([random.choice(cells) if random.random() < rate else cell for cell in above])
        edges.append(
            [mutation(site, a, b) for site, (a, b) in enumerate(zip(above, genomes[-1], strict=True)) if a != b]
        )
    return reference, genomes, edges


def instance(seed, taxa=7, widest=5, sites=6):
    """A sparse matrix, a tree, and the dense rows and tree, which have the ancestor as the taxon ``ref``."""
    random = Random(seed)
    names = [f"t{number}" for number in range(random.randint(1, taxa))]
    tree = random_tree(random, names, widest)
    has_ancestor = random.random() < 0.7
    sparse, dense = genomes(random, tree, random.randint(1, sites), has_ancestor, widest)
    return sparse, tree, dense, outward(tree, has_ancestor)


def genomes(random, tree, sites, has_ancestor, widest=5):
    """The sparse matrix and the dense one. They have mostly evolved on the tree."""
    pedigree = tree if random.random() < 0.6 else random_tree(random, tree.taxa, widest)
    cells = random.choice([[1, 2], [1, 2, 4, 8], [1, 2, 4, 1, 2, 4, 3, 6, 7, 15], [1, 2, 16, 15]])
    reference, at_nodes, edges = evolved(random, pedigree, sites, cells, random.choice([0.1, 0.3, 0.6]))
    masks = np.array([at_nodes[leaf] for leaf in pedigree.leaves], np.uint8)
    bases = np.array(reference, np.uint8)
    if random.random() < 0.5:
        for row in masks:
            if random.random() < 0.4:
                row[random.randrange(len(row)) :][: random.randint(1, 4)] = 0
        differences = flat(bases, len(masks), *row_differences(masks, bases, [0]))
    else:
        parents = [-1 if parent is None else parent for parent in pedigree.parents]
        columns = parents, np.cumsum([0, *map(len, edges)]), [m for edge in edges for m in edge], pedigree.leaves
        differences = Differences(bases, *(np.array(each, np.int64) for each in columns))
    weights = [random.choice([0, 1, 1, 2, 0.5]) for _ in reference] if random.random() < 0.3 else None
    sparse = pi.Matrix(build_sparse(pedigree.taxa, differences, None, has_ancestor=has_ancestor), weights=weights)
    rows = {name: "".join(SYMBOLS[cell] for cell in row) for name, row in zip(pedigree.taxa, masks, strict=True)}
    rows |= {"ref": "".join(SYMBOLS[cell] for cell in reference)} if has_ancestor else {}
    return sparse, pi.Matrix(rows, weights=weights, datatype="dna", gaps="state")


def outward(tree, has_ancestor):
    return pi.Tree(f"(ref,{tree.to_newick()[:-1]});") if has_ancestor else tree


def outbreak(seed, tips=24, sites=3):
    """Like ``instance``, with wide polytomies in which most children have their parent's genome."""
    random, nodes = Random(seed), Nodes()
    inner = [nodes.add(None)]
    for _ in range(random.randint(2, 5)):
        inner.append(nodes.add(random.choice(inner)))
    for tip, parent in enumerate([*inner, *random.choices(inner, k=tips)]):
        nodes.add(parent, f"t{tip}")
    tree, rate = build_tree(nodes), random.choice([0.2, 0.35])
    rows = {
        name: "".join(random.choice("CCCGN") if random.random() < rate else "A" for _ in range(sites))
        for name in tree.taxa
    }
    dense = pi.Matrix(rows, datatype="dna")
    reference = np.ones(sites, np.uint8)
    differences = flat(reference, len(rows), *row_differences(dense.masks, reference, [15]))
    return build_sparse(tree.taxa, differences, None, has_ancestor=False), tree, dense, tree
