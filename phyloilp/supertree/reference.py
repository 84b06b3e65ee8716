"""Brute force (Jansson, Lemence and Lingas, section 4.3). It shares nothing with the other methods."""

from collections.abc import Iterator
from itertools import count

from phyloilp.runtime.run import Run
from phyloilp.supertree.problem import MinimalSupertree, Supertree

_Triplet = tuple[int, int, int]


def solve(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    size, widest = len(problem.taxa), problem.max_internal_children
    triplets: list[list[_Triplet]] = [[] for _ in range(size)]
    for inside, outside in (constraint.sides for constraint in problem._constraints):
        run.check()
        for triplet in ((inside[0], second, third) for second in inside[1:] for third in outside):
            triplets[max(triplet)].append(triplet)
    for nodes in range(1, min(max(2, size), (problem.max_nodes or size) + 1)):
        for parents in _shapes(nodes):
            if all(parents.count(node) <= (widest or nodes) for node in range(nodes)):
                places = _attach(parents, triplets, run)
                if places is not None:
                    inner = [[~child for child, parent in enumerate(parents) if parent == n] for n in range(nodes)]
                    shape = [[t for t, place in enumerate(places) if place == n] + inner[n] for n in range(nodes)]
                    run.offer(problem._solution(shape))
                    run.prove(nodes)
                    return
        run.prove(nodes + 1)
    if problem.max_nodes is None or problem.max_nodes >= size - 1:
        run.prove_infeasible()


def _shapes(nodes: int) -> Iterator[list[int]]:
    """Every unlabelled rooted tree once, as parents in preorder, from its greatest sequence of depths."""
    depths = list(range(nodes))
    while True:
        yield [max((p for p in range(n) if depths[p] < depths[n]), default=-1) for n in range(nodes)]
        last = max((n for n in range(nodes) if depths[n] > 1), default=0)
        if not last:
            return
        period = last - max(n for n in range(last) if depths[n] < depths[last])
        for node in range(last, nodes):
            depths[node] = depths[node - period]


def _attach(parents: list[int], triplets: list[list[_Triplet]], run: Run[Supertree]) -> list[int] | None:
    """The node of each taxon, by backtracking. A triplet is checked when its last taxon is placed."""
    paths: list[set[int]] = []
    for node, parent in enumerate(parents):
        paths.append({node} | (paths[parent] if node else set()))
    shared = [[len(first & second) for second in paths] for first in paths]
    places = [0]
    for step in count():
        if not step % 256:
            run.check()
        if places[-1] == len(parents):
            places.pop()
            if not places:
                break
            places[-1] += 1
        elif all(shared[places[a]][places[b]] > shared[places[a]][places[c]] for a, b, c in triplets[len(places) - 1]):
            if len(places) == len(triplets):
                return places
            places.append(0)
        else:
            places[-1] += 1
    return None
