"""Colourings without search. A graph is a list of sets of neighbours, and colours count from 0."""

import heapq
import random
from collections.abc import Iterable, Sequence
from collections.abc import Set as AbstractSet
from itertools import chain, count
from typing import Any

from phyloilp.runtime.run import Run

Neighbours = Sequence[AbstractSet[int]]
UNCOLORED = -1
_MOST_ROUNDS, _MOST_REORDERED = 100, 400_000


def dsatur(neighbours: Neighbours, run: Run[Any]) -> list[int]:
    """Colour next the vertex that sees the most colours, and among those one of greatest degree."""
    colors = [UNCOLORED] * len(neighbours)
    seen: list[set[int]] = [set() for _ in neighbours]
    queue = sorted((0, -len(around), vertex) for vertex, around in enumerate(neighbours))
    while queue:
        vertex = heapq.heappop(queue)[2]
        if colors[vertex] != UNCOLORED:
            continue
        run.check()
        colors[vertex] = color = _least_free(seen[vertex])
        for other in neighbours[vertex]:
            if colors[other] == UNCOLORED and color not in seen[other]:
                seen[other].add(color)
                heapq.heappush(queue, (-len(seen[other]), -len(neighbours[other]), other))
    return colors


def extend(neighbours: Neighbours, colors: list[int], order: Iterable[int]) -> None:
    """Give each vertex in turn the least colour that it can have."""
    for vertex in order:
        colors[vertex] = _least_free({colors[other] for other in neighbours[vertex]})


def renumbered(colors: Sequence[int], order: Iterable[int] = ()) -> list[int]:
    """The same classes, numbered as they first appear among the vertices in ``order`` and then the rest."""
    numbers = {color: number for number, color in enumerate(dict.fromkeys([*(colors[v] for v in order), *colors]))}
    return [numbers[color] for color in colors]


def _least_free(taken: AbstractSet[int]) -> int:
    return next(color for color in count() if color not in taken)


def reordered(neighbours: Neighbours, colors: Sequence[int], enough: int, run: Run[Any], salt: int = 0) -> list[int]:
    """Culberson's iterated greedy: colouring again, one old class after another, never takes more colours."""
    classes: list[list[int]] = [[] for _ in range(max(colors) + 1)]
    for vertex, color in enumerate(colors):
        classes[color].append(vertex)
    rng = random.Random(run.seed + salt)
    for number in range(min(_MOST_ROUNDS, _MOST_REORDERED // (len(colors) * len(classes)))):
        run.check()
        if len(classes) <= enough:
            break
        order = rng.sample(classes, len(classes)) if number % 3 == 2 else classes[::-1]
        if number % 3 == 1:
            order.sort(key=len, reverse=True)
        classes = []
        for vertex in chain.from_iterable(order):
            around = neighbours[vertex]
            free = next((members for members in classes if around.isdisjoint(members)), None)
            if free is None:
                classes.append(free := [])
            free.append(vertex)
    color_of = {vertex: color for color, members in enumerate(classes) for vertex in members}
    return [color_of[vertex] for vertex in range(len(colors))]
