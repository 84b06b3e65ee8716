"""A group Steiner problem in a graph. A solution is a set of vertices, which stands for their spanning tree."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from heapq import heappop, heappush
from typing import TypeVar

Vertex = TypeVar("Vertex", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Graph:
    """``neighbours[v]`` maps to edge weights. Each group maps the vertices that serve it to what they cost."""

    neighbours: list[dict[int, int]]
    groups: list[dict[int, int]]

    @cached_property
    def terminals(self) -> set[int]:
        return {vertex for group in self.groups if len(group) == 1 for vertex in group}

    def span(self, vertices: set[int]) -> list[tuple[int, int]] | None:
        """The edges of a minimum spanning tree, if the vertices are connected."""
        first = min(vertices)
        reached, edges, heap = set(), [], [(0, first, first)]
        while heap:
            _, vertex, parent = heappop(heap)
            if vertex not in reached:
                reached.add(vertex)
                edges.append((parent, vertex))
                for other, weight in self.neighbours[vertex].items():
                    if other in vertices and other not in reached:
                        heappush(heap, (weight, other, vertex))
        return edges[1:] if len(reached) == len(vertices) else None

    def cost(self, vertices: set[int]) -> int | None:
        """None if the vertices are no solution."""
        total = 0
        for group in self.groups:
            offers = [group[vertex] for vertex in vertices.intersection(group)]
            if not offers:
                return None
            total += min(offers)
        edges = self.span(vertices)
        return None if edges is None else total + sum(self.neighbours[a][b] for a, b in edges)

    def trimmed(self, vertices: set[int], check: Callable[[], None]) -> tuple[int, set[int]]:
        """The cost and the vertices of a solution, without those whose removal does not raise the cost."""
        cost = self.cost(vertices)
        assert cost is not None
        for vertex in sorted(vertices - self.terminals):
            check()
            without = self.cost(vertices - {vertex})
            if without is not None and without <= cost:
                cost, vertices = without, vertices - {vertex}
        return cost, vertices


def merge_groups(groups: Iterable[dict[Vertex, int]]) -> tuple[list[dict[Vertex, int]], int]:
    """Fewer groups, each with a vertex of no cost, and the cost that was taken off every solution.

    Equal groups take the same vertex, so they add up. A group that a lone vertex serves for nothing is met anyway.
    """
    copies: dict[frozenset[tuple[Vertex, int]], tuple[dict[Vertex, int], int]] = {}
    offset = 0
    for group in groups:
        least = min(group.values())
        offset += least
        shifted = {vertex: cost - least for vertex, cost in group.items()}
        key = frozenset(shifted.items())
        copies[key] = shifted, copies.get(key, (None, 0))[1] + 1
    lone = {vertex for group, _ in copies.values() if len(group) == 1 for vertex in group}
    return [
        {vertex: cost * count for vertex, cost in group.items()}
        for group, count in copies.values()
        if len(group) == 1 or not any(vertex in lone for vertex, cost in group.items() if not cost)
    ], offset
