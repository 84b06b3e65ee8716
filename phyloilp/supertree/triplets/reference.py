"""Every rooted tree, by adding the taxa in turn. It shares nothing with the other methods."""

from collections.abc import Iterator
from itertools import combinations

from phyloilp.data.tree import Tree
from phyloilp.runtime.run import Run
from phyloilp.supertree.problem import MinimalSupertree, Supertree

_Clusters = list[frozenset[int]]


def solve(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    """A tree keeps its triplets as it grows, so one that lacks a required triplet, or has too many, is given up."""
    size = len(problem.taxa)
    required: list[set[tuple[int, int, int]]] = [set() for _ in range(size)]
    for inside, outside in (constraint.sides for constraint in problem._constraints):
        for a, b in combinations(sorted(inside), 2):
            run.check()
            for c in outside:
                required[max(b, c)].add((a, b, c))
    pending = [([frozenset([0])], 1, 0)]
    while pending:
        clusters, placed, count = pending.pop()
        if count >= int(run.objective or 0):
            continue
        if placed == size:
            run.offer(Supertree(Tree(_nested(frozenset(range(size)), clusters, problem.taxa))), count)
            continue
        for grown in _with_taxon(clusters, placed):
            run.check()
            triples = ((x, y, placed) for x, y in combinations(range(placed), 2))
            triplets = (each for x, y, z in triples for each in ((x, y, z), (x, z, y), (y, z, x)))
            new = {(a, b, c) for a, b, c in triplets if any(a in k and b in k and c not in k for k in grown)}
            if required[placed] <= new:
                pending.append((grown, placed + 1, count + len(new)))
    run.prove(int(run.objective or 0))


def _with_taxon(clusters: _Clusters, taxon: int) -> Iterator[_Clusters]:
    """As the sibling of any node, or as a child of an internal one."""
    for host in clusters:
        others = [*(other | {taxon} if other > host else other for other in clusters if other != host)]
        yield [*others, host, host | {taxon}, frozenset([taxon])]
        if len(host) > 1:
            yield [*others, host | {taxon}, frozenset([taxon])]


def _nested(cluster: frozenset[int], clusters: _Clusters, names: tuple[str, ...]) -> object:
    if len(cluster) == 1:
        return names[min(cluster)]
    within = [other for other in clusters if other < cluster]
    return [_nested(own, clusters, names) for own in within if not any(own < other for other in within)]
