"""Brute force. It shares nothing with the other methods."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product

import numpy as np

from phyloilp.ell_phylogeny.problem import FixedEllPhylogeny, PhylogeneticNumber
from phyloilp.ell_phylogeny.sites import Labels, Site
from phyloilp.ell_phylogeny.solution import LabeledTree
from phyloilp.runtime.run import Run

_Frame = tuple[Sequence[int], Sequence[int]]
"""The parent and the row of each node, or -1."""


def fixed(problem: FixedEllPhylogeny, run: Run[LabeledTree]) -> None:
    frame = problem._frame()
    load = _search(problem, run, lambda: [frame], lambda _, labels: problem._labeled(problem.trees[0], labels))
    sites = problem._sites.items() if load > 1 and (problem.limit is None or run.refuted) else ()
    forcing = sorted(c for site, own in sites if _label(site, frame, load - 1, run) is None for c in own)
    run.details["forcing"] = tuple(problem.matrix.characters[character] for character in forcing)


def free(problem: PhylogeneticNumber, run: Run[LabeledTree]) -> None:
    taxa = len(problem.matrix.taxa)
    _search(problem, run, lambda: _binary_trees(taxa) if taxa > 2 else _spanning_trees(taxa), problem._grown)


def restricted(problem: PhylogeneticNumber, run: Run[LabeledTree]) -> None:
    _search(problem, run, lambda: _spanning_trees(len(problem.matrix.taxa)), problem._grown)


def _search(
    problem: PhylogeneticNumber,
    run: Run[LabeledTree],
    frames: Callable[[], Iterable[_Frame]],
    solution: Callable[[Sequence[int], Labels], LabeledTree],
) -> int:
    """Try the limit, or else 1, 2 and so on. Returns the least load that was not refuted."""
    load, sites = problem.limit or 1, list(problem._sites)
    while True:
        for frame in frames():
            labels: dict[Site, list[int]] = {}
            for site in sites:
                if (found := _label(site, frame, load, run)) is None:
                    sites.insert(0, sites.pop(len(labels)))  # It is the likeliest to fail again.
                    break
                labels[site] = found
            else:
                run.offer(solution(frame[0], np.array([labels[site] for site in problem._sites], dtype=np.int32).T))
                return load
        load += 1
        run.prove(load)
        if problem.limit is not None:
            return load


def _label(site: Site, frame: _Frame, most: int, run: Run[LabeledTree]) -> list[int] | None:
    """Backtracking from the leaves up. A child in another state than its parent's ends a component."""
    parents, rows = frame
    children: dict[int, list[int]] = {}
    for node, parent in enumerate(parents):
        children.setdefault(parent, []).append(node)
    order, stack = list[int](), list(children[-1])
    while stack:
        order.insert(0, stack.pop())
        stack += children.get(order[0], [])
    labels = [0] * len(parents)
    trail: list[tuple[int, int, Counter[int]]] = []
    position, ended = 0, Counter(dict(enumerate(site.handicaps)))
    while position < len(order):
        run.check()
        node = order[position]
        below = [labels[child] for child in children.get(node, [])]
        for state in sorted(range(len(site.handicaps)), key=below.count):
            after = ended + Counter(other for other in below if other != state)
            if (rows[node] < 0 or site.cells[rows[node]] >> state & 1) and max(
                [after[state] + 1, *after.values()]
            ) <= most:
                trail.append((position, state, after))
        if not trail:
            return None
        position, labels[order[trail[-1][0]]], ended = trail[-1]
        trail.pop()
        position += 1
    return labels


def _spanning_trees(taxa: int) -> Iterator[_Frame]:
    """Every tree on the taxa, from its Prüfer sequence, with taxon 0 as its root."""
    import networkx as nx

    for sequence in product(range(taxa), repeat=max(0, taxa - 2)):
        parents = dict(nx.bfs_predecessors(nx.from_prufer_sequence(sequence), 0))
        yield [parents.get(taxon, -1) for taxon in range(taxa)], range(taxa)


def _binary_trees(taxa: int) -> Iterator[_Frame]:
    """Every way to put each further taxon on an edge."""
    for places in product(*(range(2 * taxon - 3) for taxon in range(3, taxa))):
        parents, edges = [taxa] * 3 + [-1] * (2 * taxa - 5), [0, 1, 2]
        for taxon, place in enumerate(places, 3):
            internal = taxa + taxon - 2
            parents[internal], parents[edges[place]], parents[taxon] = parents[edges[place]], internal, internal
            edges += [taxon, internal]
        yield parents, [*range(taxa), *[-1] * (taxa - 2)]
