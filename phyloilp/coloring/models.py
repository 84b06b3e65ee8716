"""The assignment and the partial-order model. See formulations/coloring.md."""

import heapq
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

from phyloilp.coloring.greedy import renumbered
from phyloilp.coloring.part import GraphPart
from phyloilp.coloring.problem import Coloring, GraphColoring
from phyloilp.coloring.search import ColoringParts
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import FALSE, TRUE, Assignment
from phyloilp.solvers.ordered import OrderedModel
from phyloilp.solvers.whole import Whole, by_part, greatest


def _solve(formulation: type["ColorModel"], problem: GraphColoring, run: Run[Coloring], solver: str) -> None:
    for part in ColoringParts(problem, run).parts():
        _minimize(formulation(part), part, solver)


def _minimize(model: "ColorModel", part: GraphPart, solver: str) -> None:
    model.minimize(solver, model.found, part.prove, until=lambda: part.settled)


def exported(formulation: Callable[[GraphPart], Any], problem: GraphColoring, run: Run[Coloring]) -> Whole:
    search = ColoringParts(problem, run)
    built = [(part, formulation(part)) for part in search.parts()]
    models = [model for _, model in built]
    whole = greatest(run, models, search.floor)

    def solution_of(values: Assignment) -> Coloring:
        for (part, model), own in zip(built, by_part(models, whole, values), strict=True):
            search.assign(part.vertices, renumbered(model.colors(own)))
        return search.coloring()

    whole.solution_of = solution_of
    return Whole(whole)


class ColorModel(OrderedModel):
    """The assignment model. ``has`` holds, for each vertex, a literal for each colour that it may have.

    There are ``most`` colours, by default as many as are of use to the part.
    """

    def __init__(self, part: GraphPart, most: int | None = None) -> None:
        most = part.most if most is None else most
        super().__init__(part.run, min(part.floor, most), most)
        self._part = part
        with part.run.timing("building"):
            self.has = self._vertices()
            self._edges()
            self._full_cliques()
            order = self._break_symmetry()
        if part.count <= most:
            colors = renumbered(part.colors, order)
            self.start = [
                x if c == own else -x for has, own in zip(self.has, colors, strict=True) for c, x in has.items()
            ]

    def _colors_of_vertex(self, colors: list[int]) -> list[int]:
        """A literal for each colour that a vertex may have. It has at least one."""
        has = [self.variable() for _ in colors]
        self.clause(*has)
        return has

    def _vertices(self) -> list[dict[int, int]]:
        part, table = self._part, []
        pinned = {vertex: color for color, vertex in enumerate(part.clique)}
        for vertex, around in enumerate(part.neighbours):
            taken = {color for other, color in pinned.items() if other in around}
            colors = [pinned[vertex]] if vertex in pinned else [c for c in range(self.top) if c not in taken]
            table.append(dict(zip(colors, self._colors_of_vertex(colors), strict=True)))
            for color, literal in table[-1].items():
                self.clause(-literal, self.exceeds(color))
        return table

    def _edges(self) -> None:
        for vertex, around in enumerate(self._part.neighbours):
            mine = self.has[vertex]
            for theirs in (self.has[other] for other in around if other > vertex):
                for color in mine.keys() & theirs.keys():
                    self.clause(-mine[color], -theirs[color])

    def _full_cliques(self) -> None:
        """A clique with as many vertices as there are colours has each of them, which solvers are slow to learn."""
        part = self._part
        if part.bounds is not None and len(part.clique) >= self.offset:
            for clique in part.bounds.equal_cliques():
                for color in range(len(clique)):
                    self.clause(self.exceeds(len(clique)), *(self.has[v].get(color, FALSE) for v in clique))

    def _break_symmetry(self) -> list[int]:
        """Order the colours outside the clique by their first vertices, taking the most constrained first."""
        part = self._part
        if not self.run.reduce:
            return []
        order, links = [], {vertex: len(part.neighbours) * (vertex in part.clique) for vertex in range(len(self.has))}
        queue = sorted((-links[vertex], -len(part.neighbours[vertex]), vertex) for vertex in links)
        while links:
            vertex = heapq.heappop(queue)[2]
            if links.pop(vertex, None) is not None:
                order.append(vertex)
                for other in part.neighbours[vertex] & links.keys():
                    links[other] += 1
                    heapq.heappush(queue, (-links[other], -len(part.neighbours[other]), other))
        free = range(len(part.clique), self.top)
        self.value_precedence([[self.has[vertex].get(color, FALSE) for vertex in order] for color in free])
        return part.clique + order

    def colors(self, values: Assignment) -> list[int]:
        return [next(color for color, literal in has.items() if values(literal)) for has in self.has]

    def found(self, values: Assignment, _: int = 0) -> None:
        self._part.offer(self.colors(values))


class _OrderModel(ColorModel):
    """The partial-order model: a literal says that a vertex has at least some colour."""

    def _colors_of_vertex(self, colors: list[int]) -> list[int]:
        reaches = [TRUE, *(self.variable() for _ in colors[1:]), FALSE]
        has = []
        for color, (lower, higher) in zip(colors, pairwise(reaches), strict=False):
            self.clause(-higher, lower)
            self.clause(-lower, self.exceeds(color))
            has.append(-self.any_of([-lower, higher]))
        if not colors:
            self.clause()
        return has


assignment, export_assignment = partial(_solve, ColorModel), partial(exported, ColorModel)
order, export_order = partial(_solve, _OrderModel), partial(exported, _OrderModel)
