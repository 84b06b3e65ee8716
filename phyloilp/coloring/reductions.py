"""Vertices that can be coloured last."""

from typing import Any

from phyloilp.coloring.greedy import Neighbours
from phyloilp.runtime.run import Run


def removable(neighbours: Neighbours, floor: int, run: Run[Any]) -> list[int]:
    """Vertices that, coloured greedily from last to first, need no new colour once there are ``floor`` colours.

    Such a vertex has fewer neighbours than that, or all its neighbours are also those of another vertex.
    """
    left = {vertex: set(around) for vertex, around in enumerate(neighbours)}
    order: list[int] = []

    def dominated(vertex: int) -> bool:
        around = left[vertex]
        if not around:
            return False
        candidates = left[min(around, key=lambda other: len(left[other]))]
        return any(other != vertex and around <= left[other] for other in candidates)

    cheap, costly = list(left), set(left)
    while cheap or costly:
        run.check()
        thorough = not cheap
        vertex = costly.pop() if thorough else cheap.pop()
        if vertex in left and (len(left[vertex]) < floor or (thorough and dominated(vertex))):
            order.append(vertex)
            for other in left.pop(vertex):
                left[other].remove(vertex)
                cheap.append(other)
                costly.add(other)
    return order
