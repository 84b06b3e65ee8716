"""Lower bounds on the chromatic number: cliques and Mycielski subgraphs. Sets of vertices are bits of integers."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from phyloilp.coloring.greedy import Neighbours
from phyloilp.data.cells import bits
from phyloilp.graphs.traversal import induced
from phyloilp.runtime.run import Run

_MOST_VERTICES = 8192
_GREEDY_STEPS = 50_000
_SEARCH_STEPS = 300_000
_MYCIELSKI_STEPS = 200_000
_APEXES = 4


class Bounds:
    """Works on the densest part of a graph, with an effort that is limited by counts and not by the clock."""

    def __init__(self, neighbours: Neighbours, run: Run[Any]) -> None:
        self._run = run
        self._vertices = _densest_first(neighbours, run)[:_MOST_VERTICES]
        self._masks = []
        for around in induced(neighbours, self._vertices):
            run.check()
            self._masks.append(sum(1 << other for other in around))
        self._all = (1 << len(self._vertices)) - 1
        greedy = self._greedy_clique(self._all, _GREEDY_STEPS)
        self._clique = [greedy, *self._cliques(greedy.bit_count() + 1, growing=True)][-1]

    @property
    def clique(self) -> list[int]:
        return [self._vertices[position] for position in bits(self._clique)]

    def equal_cliques(self) -> list[list[int]]:
        """Cliques as large as ``clique``, at most as many as there are vertices."""
        found = islice(self._cliques(self._clique.bit_count(), growing=False), len(self._vertices))
        return [[self._vertices[position] for position in bits(clique)] for clique in found]

    def mycielski(self) -> int:
        """At least the clique's size. A graph that Mycielski's construction on H maps into needs more than H does."""
        return max(self._grown(), self._peeled())

    def _greedy_clique(self, within: int, steps: int) -> int:
        """The best from several first vertices. Of equal cliques, one with more neighbours fixes more colours."""
        masks, best, merit = self._masks, 0, (0, 0)
        for vertex in bits(within):
            self._run.check()
            clique, candidates = 1 << vertex, within & masks[vertex]
            while candidates:
                steps -= candidates.bit_count()
                links = {other: (masks[other] & candidates).bit_count() for other in bits(candidates)}
                chosen = max(links, key=links.__getitem__)
                clique, candidates = clique | 1 << chosen, candidates & masks[chosen]
            rank = clique.bit_count(), sum(masks[member].bit_count() for member in bits(clique))
            if rank > merit:
                best, merit = clique, rank
            if steps < 0:
                break
        return best

    def _cliques(self, least: int, growing: bool) -> Iterator[int]:
        """Cliques of a size, or ever larger ones from there. A greedy colouring bounds what the candidates can add."""
        masks, steps = self._masks, _SEARCH_STEPS
        stack = [(0, self._all, len(masks))]
        while stack and steps > 0:
            clique, candidates, reach = stack.pop()
            if reach < least:
                continue
            self._run.check()
            size, earlier = clique.bit_count(), 0
            if size >= least:
                yield clique
                if not growing:
                    continue
                least = size + 1
            steps -= candidates.bit_count()
            while free := candidates:
                size += 1
                while free:
                    bit = free & -free
                    around = masks[bit.bit_length() - 1]
                    if size >= least:
                        stack.append((clique | bit, earlier & around, size))
                    free, candidates, earlier = free & ~around ^ bit, candidates ^ bit, earlier | bit

    def _shadows(self, around: int) -> int:
        """The vertices that are neighbours of all of these."""
        common = self._all
        for other in bits(around):
            common &= self._masks[other]
        return common

    def _grown(self) -> int:
        """Extend the clique step by step: find an apex that sees a shadow of each vertex."""
        masks = self._masks
        subgraph = {vertex: self._clique ^ 1 << vertex for vertex in bits(self._clique)}
        bound, steps = len(subgraph), _MYCIELSKI_STEPS
        while subgraph and steps > 0:
            self._run.check()
            shadows = {vertex: self._shadows(around) for vertex, around in subgraph.items()}
            steps -= len(masks) + sum(around.bit_count() for around in subgraph.values())
            apex = next((w for w, seen in enumerate(masks) if all(seen & each for each in shadows.values())), None)
            if apex is None:
                break
            for vertex, around in list(subgraph.items()):
                shadow = (shadows[vertex] & masks[apex]).bit_length() - 1
                for other in (apex, *bits(around)):
                    subgraph[shadow] = subgraph.get(shadow, 0) | 1 << other
                    subgraph[other] = subgraph.get(other, 0) | 1 << shadow
            bound += 1
        return bound

    def _peeled(self) -> int:
        """The same from above: take an apex, and keep the vertices that have a shadow among its neighbours."""
        masks, within, levels, bound, steps = self._masks, self._all, 0, 0, _MYCIELSKI_STEPS
        while within and steps > 0:
            options = []
            for apex in heapq.nlargest(_APEXES, bits(within), key=lambda v: (masks[v] & within).bit_count()):
                self._run.check()
                seen, rest = masks[apex] & within, within & ~masks[apex] & ~(1 << apex)
                for vertex in bits(rest):
                    steps -= 1 + (masks[vertex] & rest).bit_count()
                    if steps < 0 or not self._shadows(masks[vertex] & rest) & seen:
                        rest ^= 1 << vertex
                options.append(rest)
            within, levels = max(options, key=int.bit_count), levels + 1
            bound = max(bound, levels + self._greedy_clique(within, 0).bit_count())
        return bound


def _densest_first(neighbours: Neighbours, run: Run[Any]) -> Sequence[int]:
    """The reverse of the order in which vertices of least degree can be removed."""
    degrees = {vertex: len(around) for vertex, around in enumerate(neighbours)}
    buckets: list[list[int]] = [[] for _ in range(max(degrees.values(), default=0) + 1)]
    for vertex, degree in degrees.items():
        buckets[degree].append(vertex)
    order, least = [], 0
    while degrees:
        if not buckets[least]:
            least += 1
        elif degrees.get(vertex := buckets[least].pop()) == least:
            run.check()
            del degrees[vertex]
            order.append(vertex)
            for other in neighbours[vertex]:
                if other in degrees:
                    degrees[other] -= 1
                    buckets[degrees[other]].append(other)
            least = max(0, least - 1)
    return order[::-1]
