"""Backtracking that shares nothing with the other methods."""

from collections.abc import Sequence

from phyloilp.coloring.problem import Coloring, GraphColoring
from phyloilp.runtime.run import Run


def solve(problem: GraphColoring, run: Run[Coloring]) -> None:
    neighbours = problem.graph.neighbours
    most = len(neighbours) if problem.colors is None else problem.colors
    while most >= 0 and (colors := _search(neighbours, most, run)) is not None:
        run.offer(problem._coloring(colors))
        if problem.colors is not None:
            return
        most = len(set(colors)) - 1
    run.prove(most + 1)


def _search(neighbours: Sequence[frozenset[int]], most: int, run: Run[Coloring]) -> list[int] | None:
    """Branch on the vertex that sees the most colours. It tries those in use, and one new one."""
    colors: dict[int, int] = {}
    seen: list[dict[int, int]] = [{} for _ in neighbours]
    trail: list[tuple[int, list[int]]] = []

    def count(vertex: int, color: int, change: int) -> None:
        for other in neighbours[vertex]:
            seen[other][color] = seen[other].get(color, 0) + change
            if not seen[other][color]:
                del seen[other][color]

    while len(colors) < len(neighbours):
        run.check()
        free = (vertex for vertex in range(len(neighbours)) if vertex not in colors)
        vertex = max(free, key=lambda v: (len(seen[v]), len(neighbours[v])))
        offered = min(most, max(colors.values(), default=-1) + 2)
        options = [color for color in reversed(range(offered)) if color not in seen[vertex]]
        while not options:
            if not trail:
                return None
            vertex, options = trail.pop()
            count(vertex, colors.pop(vertex), -1)
        colors[vertex] = options.pop()
        count(vertex, colors[vertex], 1)
        trail.append((vertex, options))
    return [colors[vertex] for vertex in range(len(neighbours))]
