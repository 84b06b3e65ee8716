"""Random sources, and an oracle that lists every rooted tree."""

from functools import cache
from itertools import combinations, product

import phyloilp as pi
from tests.helpers import clusters, random_tree


def restricted(tree, taxa):
    def below(node):
        if not tree.children[node]:
            return tree.labels[node] if tree.labels[node] in taxa else None
        kept = tuple(filter(None, map(below, tree.children[node])))
        return kept if len(kept) > 1 else kept[0] if kept else None

    return pi.Tree(below(0))


def random_sources(rng, taxa, errors=0, most=None):
    """Triplets and subtrees of one tree, and some of other trees. A star lists all taxa."""
    truth = random_tree(rng, taxa, rng.choice([2, 2, 2, 3]))
    sources, largest = [pi.Tree([truth.taxa])], rng.choice([3, 3, 4, max(3, taxa // 2), taxa])
    models = [truth] * rng.randint(1, most or taxa + 2) + [random_tree(rng, taxa, 2) for _ in range(errors)]
    for model in rng.sample(models, len(models)):
        tree = restricted(model, rng.sample(truth.taxa, rng.randint(3, min(largest, taxa))))
        clades = clades_of([tree])
        sources.append(clades[0] if len(clades) == 1 else tree)
    return sources


def clades_of(sources):
    clades = []
    for source in sources:
        if isinstance(source, pi.Clade):
            clades.append(source)
        else:
            proper = sorted(sorted(each) for each in clusters(source) if 1 < len(each) < len(source.taxa))
            clades += [pi.Clade(inside, sorted(set(source.taxa) - set(inside))) for inside in proper]
    return clades


def shows(family, clade):
    return any(cluster.issuperset(clade.inside) and cluster.isdisjoint(clade.outside) for cluster in family)


def _partitions(items):
    if not items:
        yield []
        return
    for size in range(len(items)):
        for others in combinations(items[1:], size):
            for rest in _partitions(tuple(item for item in items[1:] if item not in others)):
                yield [(items[0], *others), *rest]


@cache
def every_tree(taxa):
    """Each as its clusters with the root, and the most internal children of a node. Fewest clusters first."""
    if len(taxa) == 1:
        return [((), 0)]
    trees = []
    for children in (partition for partition in _partitions(taxa) if len(partition) > 1):
        for parts in product(*map(every_tree, children)):
            widest = max(sum(len(child) > 1 for child in children), *(width for _, width in parts))
            trees.append(((frozenset(taxa), *(cluster for family, _ in parts for cluster in family)), widest))
    return sorted(trees, key=lambda tree: len(tree[0]))


def showing(taxa, clades):
    """For each clade, the clusters that show it."""
    subsets = [frozenset(each) for size in range(len(taxa) + 1) for each in combinations(taxa, size)]
    return [{cluster for cluster in subsets if shows([cluster], clade)} for clade in clades]


def least_nodes(taxa, clades, widest=None):
    taxa = tuple(sorted(taxa))
    trees = (family for family, width in every_tree(taxa) if width <= (widest or width))
    wanted = showing(taxa, clades)
    return next((len(family) for family in trees if not any(own.isdisjoint(family) for own in wanted)), None)
