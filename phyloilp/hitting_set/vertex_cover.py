"""Branch and reduce for sets of two elements, which are the edges of a graph; see formulations/hitting-set-covering.md.

It seeks the largest independent set, which is what a least cover leaves. The bound follows Li and Quan, *An efficient
branch-and-bound algorithm based on MaxSAT for the maximum clique problem*.
"""

import time
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.kernels.lanes import Words, Words2D, borrow, fused, kernel, ready
from phyloilp.runtime.run import Run

Adjacency = Annotated[NDArray[np.bool_], 2]

# The rows of the kernel's table. By vertex: whether it is still in the graph, and else whether it is in the set.
_PRESENT, _INDEPENDENT, _DEGREE = range(3)
# The vertices in the order in which they left. By depth: the vertex to branch on, and how many had left before it.
_TRAIL, _BRANCH_VERTEX, _BRANCH_HEIGHT = range(3, 6)
# The division into cliques, whose members stand together. An open vertex is in none yet.
_BY_DEGREE, _COUNTS, _CANDIDATES, _OPEN_DEGREE, _CLIQUE, _MEMBERS, _CLIQUE_START = range(6, 13)
# Propagation. By vertex: the forced one that bars it. By clique: the members that are left, and its part in a conflict.
_BARRED_BY, _BARRED, _LEFT, _QUEUE, _SPENT, _TRACED, _BLAMED, _ROWS = range(13, 21)
_DEPTH, _HEIGHT, _SIZE, _NODES, _STAMP, _COUNTERS = range(6)
_NONE = -1
_PAUSED, _FINISHED, _FOUND = range(3)

_MOST_DOMINATING_DEGREE, _MOST_PROBED_MEMBERS = 4, 3
_MOST_SURPLUS = 14  # So many cliques too many are seldom all refuted.
_NODES_PER_CALL = 100


def is_ready() -> bool:
    return ready(_search)


class BranchAndReduce:
    """Once it has ``finished``, no cover is smaller than the least that it has found or been told of."""

    def __init__(self, edges: Sequence[Collection[int]], run: Run[Any]) -> None:
        self._names, self._run = np.unique([*chain.from_iterable(edges)]), run
        count = len(self._names)
        first, second = np.searchsorted(self._names, [list(edge) for edge in edges]).T
        adjacent = np.zeros((count, count), np.bool_)
        adjacent[first, second] = adjacent[second, first] = True
        degrees = adjacent.sum(axis=1)
        self._graph = np.append(0, degrees.cumsum()), np.flatnonzero(adjacent) % count, adjacent
        self._table, self._counters = np.zeros((_ROWS, count + 1), np.int64), np.zeros(_COUNTERS, np.int64)
        self._table[_PRESENT], self._table[_DEGREE, :count], self._table[_BARRED_BY] = 1, degrees, _NONE
        self.finished = False

    @property
    def nodes(self) -> int:
        return int(self._counters[_NODES])

    def covers(self, known: int, seconds: float) -> Iterator[set[int]]:
        """Go on for so long. Each cover is smaller than the last, and than the ``known`` size, which must not rise."""
        end, count = time.monotonic() + seconds, len(self._names)
        while not self.finished:
            self._run.check()
            outcome = _search(*self._graph, self._table, self._counters, count - known, _NODES_PER_CALL)
            self.finished = outcome == _FINISHED
            if outcome == _FOUND:
                cover = set(self._names[self._table[_INDEPENDENT, :count] == 0].tolist())
                known = len(cover)
                yield cover
            if time.monotonic() >= end:
                return


@fused
def _remove(vertex: int, independent: int, graph: Any, table: Any, counters: Any) -> None:
    starts, neighbours, _ = graph
    table[_PRESENT, vertex], table[_INDEPENDENT, vertex], table[_TRAIL, counters[_HEIGHT]] = 0, independent, vertex
    counters[_HEIGHT] += 1
    counters[_SIZE] += independent
    for place in range(starts[vertex], starts[vertex + 1]):
        table[_DEGREE, neighbours[place]] -= 1


@fused
def _restore(height: int, graph: Any, table: Any, counters: Any) -> None:
    starts, neighbours, _ = graph
    while counters[_HEIGHT] > height:
        counters[_HEIGHT] -= 1
        vertex = table[_TRAIL, counters[_HEIGHT]]
        table[_PRESENT, vertex] = 1
        counters[_SIZE] -= table[_INDEPENDENT, vertex]
        for place in range(starts[vertex], starts[vertex + 1]):
            table[_DEGREE, neighbours[place]] += 1


@fused
def _list_neighbours(vertex: int, wanted_row: int, wanted: int, graph: Any, table: Any) -> int:
    """Make ``_CANDIDATES`` of the neighbours that have this value in that row, and return their number."""
    starts, neighbours, _ = graph
    count = 0
    for place in range(starts[vertex], starts[vertex + 1]):
        table[_CANDIDATES, count] = neighbours[place]
        count += table[wanted_row, neighbours[place]] == wanted
    return count


@fused
def _candidates_beside(vertex: int, count: int, adjacent: Any, table: Any) -> int:
    beside = 0
    for place in range(count):
        beside += adjacent[vertex, table[_CANDIDATES, place]]
    return beside


@fused
def _reduce(graph: Any, table: Any, counters: Any) -> None:
    """A vertex with no neighbour joins the set. A neighbour that sees all its other neighbours joins the cover."""
    adjacent, height = graph[2], _NONE
    while height != counters[_HEIGHT]:
        height = counters[_HEIGHT]
        for vertex in range(len(adjacent)):
            if table[_PRESENT, vertex] and table[_DEGREE, vertex] <= _MOST_DOMINATING_DEGREE:
                count = _list_neighbours(vertex, _PRESENT, 1, graph, table)
                for place in range(count):
                    if _candidates_beside(table[_CANDIDATES, place], count, adjacent, table) == count - 1:
                        _remove(table[_CANDIDATES, place], 0, graph, table, counters)
                if table[_DEGREE, vertex] == 0:
                    _remove(vertex, 1, graph, table, counters)


@fused
def _sort_by_degree(vertices: int, table: Any) -> None:
    """Put the present vertices into ``_BY_DEGREE``, and open them."""
    for degree in range(vertices + 1):
        table[_COUNTS, degree] = 0
    for vertex in range(vertices):
        table[_COUNTS, table[_DEGREE, vertex] + 1] += table[_PRESENT, vertex]
        table[_CLIQUE, vertex] = _NONE if table[_PRESENT, vertex] else vertices
        table[_OPEN_DEGREE, vertex] = table[_DEGREE, vertex]
    for degree in range(vertices):
        table[_COUNTS, degree + 1] += table[_COUNTS, degree]
    for vertex in range(vertices):
        if table[_PRESENT, vertex]:
            table[_BY_DEGREE, table[_COUNTS, table[_DEGREE, vertex]]] = vertex
            table[_COUNTS, table[_DEGREE, vertex]] += 1


@fused
def _divide_into_cliques(present: int, graph: Any, table: Any) -> int:
    """Each grows by the candidate that keeps most others, and then has the fewest open neighbours. Returns how many."""
    starts, neighbours, adjacent = graph
    cliques = placed = 0
    for first in range(present):
        vertex = table[_BY_DEGREE, first]
        if table[_CLIQUE, vertex] != _NONE:
            continue
        count = _list_neighbours(vertex, _CLIQUE, _NONE, graph, table)
        while vertex != _NONE:
            table[_CLIQUE, vertex], table[_MEMBERS, placed], placed = cliques, vertex, placed + 1
            for place in range(starts[vertex], starts[vertex + 1]):
                table[_OPEN_DEGREE, neighbours[place]] -= 1
            kept = 0
            for place in range(count):
                other = table[_CANDIDATES, kept] = table[_CANDIDATES, place]
                kept += adjacent[vertex, other]
            vertex, count, merit = _NONE, kept, -len(adjacent)
            for place in range(count):
                other = table[_CANDIDATES, place]
                own = len(adjacent) * _candidates_beside(other, count, adjacent, table) - table[_OPEN_DEGREE, other]
                if own > merit:
                    vertex, merit = other, own
        table[_LEFT, cliques], table[_SPENT, cliques] = placed - table[_CLIQUE_START, cliques], 0
        cliques += 1
        table[_CLIQUE_START, cliques] = placed
    table[_SPENT, len(adjacent)] = 1  # The clique of the vertices that have left.
    return cliques


@fused
def _blame(emptied: int, probed: int, table: Any, counters: Any) -> None:
    """Mark the cliques whose forced vertices have emptied this one, back to the one that is probed."""
    counters[_STAMP] += 1
    table[_TRACED, probed] = table[_TRACED, emptied] = counters[_STAMP]
    table[_QUEUE, 0], waiting = emptied, 1
    while waiting:
        waiting -= 1
        clique = table[_QUEUE, waiting]
        table[_BLAMED, clique] = 1
        for place in range(table[_CLIQUE_START, clique], table[_CLIQUE_START, clique + 1]):
            cause = table[_BARRED_BY, table[_MEMBERS, place]]
            if cause != _NONE and table[_TRACED, table[_CLIQUE, cause]] != counters[_STAMP]:
                table[_TRACED, table[_CLIQUE, cause]] = counters[_STAMP]
                table[_QUEUE, waiting], waiting = table[_CLIQUE, cause], waiting + 1


@fused
def _fails(probe: int, graph: Any, table: Any, counters: Any) -> bool:
    """Whether a set with this vertex must miss a clique that is not spent. A clique's last member is forced."""
    starts, neighbours, _ = graph
    table[_QUEUE, 0], done, forced, barred, emptied = probe, 0, 1, 0, _NONE
    while done < forced and emptied == _NONE:
        vertex, done = table[_QUEUE, done], done + 1
        for place in range(starts[vertex], starts[vertex + 1]):
            other = neighbours[place]
            clique = table[_CLIQUE, other]
            if table[_SPENT, clique] or table[_BARRED_BY, other] != _NONE or clique == table[_CLIQUE, probe]:
                continue
            table[_BARRED_BY, other], table[_BARRED, barred], barred = vertex, other, barred + 1
            table[_LEFT, clique] -= 1
            if table[_LEFT, clique] == 0:
                emptied = clique
                break
            if table[_LEFT, clique] == 1:
                last = table[_CLIQUE_START, clique]
                while table[_BARRED_BY, table[_MEMBERS, last]] != _NONE:
                    last += 1
                table[_QUEUE, forced], forced = table[_MEMBERS, last], forced + 1
    if emptied != _NONE:
        _blame(emptied, table[_CLIQUE, probe], table, counters)
    for place in range(barred):
        table[_BARRED_BY, table[_BARRED, place]] = _NONE
        table[_LEFT, table[_CLIQUE, table[_BARRED, place]]] += 1
    return emptied != _NONE


@fused
def _has_conflicts(wanted: int, cliques: int, graph: Any, table: Any, counters: Any) -> bool:
    """Whether there are so many disjoint groups of cliques, each of which no independent set meets in all."""
    for size in range(1, _MOST_PROBED_MEMBERS + 1):
        for clique in range(cliques - 1, -1, -1):
            if table[_LEFT, clique] != size or table[_SPENT, clique]:
                continue
            for other in range(cliques):
                table[_BLAMED, other] = other == clique
            place, end = table[_CLIQUE_START, clique], table[_CLIQUE_START, clique + 1]
            while place < end and _fails(table[_MEMBERS, place], graph, table, counters):
                place += 1
            if place == end:
                for other in range(cliques):
                    table[_SPENT, other] |= table[_BLAMED, other]
                wanted -= 1
                if wanted == 0:
                    return True
    return False


@kernel
def _search(
    starts: Words, neighbours: Words, adjacent: Adjacency, table_: Words2D, counters_: Words, best: int, nodes: int
) -> int:
    """Go on for so many nodes, or to an independent set of more than ``best`` vertices."""
    graph, table, counters = (borrow(starts), borrow(neighbours), borrow(adjacent)), borrow(table_), borrow(counters_)
    for _ in range(nodes):
        counters[_NODES] += 1
        _reduce(graph, table, counters)
        present = len(adjacent) - counters[_HEIGHT]
        if present == 0 and counters[_SIZE] > best:
            return _FOUND
        _sort_by_degree(len(adjacent), table)
        cliques = _divide_into_cliques(present, graph, table)
        surplus = counters[_SIZE] + cliques - best
        if surplus > _MOST_SURPLUS or (surplus > 0 and not _has_conflicts(surplus, cliques, graph, table, counters)):
            vertex = table[_BY_DEGREE, present - 1]
            table[_BRANCH_VERTEX, counters[_DEPTH]], table[_BRANCH_HEIGHT, counters[_DEPTH]] = vertex, counters[_HEIGHT]
            counters[_DEPTH] += 1
            _remove(vertex, 1, graph, table, counters)
            for place in range(_list_neighbours(vertex, _PRESENT, 1, graph, table)):
                _remove(table[_CANDIDATES, place], 0, graph, table, counters)
        elif counters[_DEPTH] == 0:
            return _FINISHED
        else:
            counters[_DEPTH] -= 1
            _restore(table[_BRANCH_HEIGHT, counters[_DEPTH]], graph, table, counters)
            _remove(table[_BRANCH_VERTEX, counters[_DEPTH]], 0, graph, table, counters)
    return _PAUSED
