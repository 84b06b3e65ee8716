"""What the methods share: a first colouring, the bounds, the reductions, and putting the parts together again."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from phyloilp.coloring.bounds import Bounds
from phyloilp.coloring.greedy import UNCOLORED, dsatur, extend, renumbered, reordered
from phyloilp.coloring.part import GraphPart
from phyloilp.coloring.problem import Coloring, GraphColoring
from phyloilp.coloring.reductions import removable
from phyloilp.graphs.traversal import components, induced
from phyloilp.runtime.run import Run

_MOVES_PER_CONFLICT, _VISITS_PER_CONFLICT = 8, 8000


class Weighting(NamedTuple):
    """Weights of vertices that show a bound, by themselves or with a search for a cover."""

    bound: int
    searched: bool
    vertices: list[int]
    weights: list[int]


class ColoringParts:
    """A graph in parts that can be coloured apart."""

    def __init__(self, problem: GraphColoring, run: Run[Coloring]) -> None:
        self.problem, self.run = problem, run
        neighbours = problem.graph.neighbours
        self.colors = dsatur(neighbours, run)
        if run.start is not None and len(run.start.classes) <= len(set(self.colors)):
            self.colors = renumbered([run.start.colors[vertex] for vertex in problem.graph.vertices])
        run.offer(problem._coloring(self.colors))
        self.removed: list[int] = []
        self._groups = [list(range(len(neighbours)))] if neighbours else []
        if run.reduce:
            with run.timing("reduction"):
                self._reduce()

    def _reduce(self) -> None:
        run, neighbours = self.run, self.problem.graph.neighbours
        bounds = Bounds(neighbours, run)
        run.prove(len(bounds.clique))
        if not run.proved:
            run.prove(bounds.mycielski())
        self.removed = removable(neighbours, self.floor, run)
        self._groups = components(neighbours, self.removed)
        run.record(clique=len(bounds.clique), core_vertices=len(neighbours) - len(self.removed))
        for group in self._groups:
            again = dsatur(induced(neighbours, group), run)
            self.assign(group, min(renumbered([self.colors[vertex] for vertex in group]), again, key=max))
        self.offer()

    @property
    def floor(self) -> int:
        """So many colours are needed or allowed anyway, so no part needs to do with fewer."""
        return max(int(self.run.bound or 0), min(self.problem.colors or 0, len(self.colors)))

    def parts(self) -> Iterator["Component"]:
        for group in self._groups:
            if not self.run.refuted:
                part = Component(self, group)
                if not self.run.refuted:
                    yield part

    def assign(self, vertices: Sequence[int], colors: Sequence[int]) -> None:
        for vertex, color in zip(vertices, colors, strict=True):
            self.colors[vertex] = color

    def offer(self) -> None:
        self.assign(self.removed, [UNCOLORED] * len(self.removed))
        extend(self.problem.graph.neighbours, self.colors, reversed(self.removed))
        self.run.offer(self.problem._coloring(self.colors))


class Component(GraphPart):
    """A connected piece of what the reductions leave, with its own numbers for the vertices."""

    def __init__(self, search: ColoringParts, vertices: list[int]) -> None:
        neighbours = induced(search.problem.graph.neighbours, vertices)
        super().__init__(neighbours, [search.colors[vertex] for vertex in vertices], search.run)
        self._search, self._vertices = search, vertices
        if self.bounds and not self.settled:
            self.prove(self.bounds.mycielski())

    @property
    def floor(self) -> int:
        return self._search.floor

    @property
    def most(self) -> int:
        limit = self._search.problem.colors
        return self.count if limit is None else min(limit, self.count)

    def prove(self, bound: int) -> None:
        self.run.prove(bound)

    def _improved(self) -> None:
        self._search.assign(self._vertices, self.colors)
        self._search.offer()

    def keep_weights(self, weights: list[int], bound: int, searched: bool) -> None:
        if self.run.certifying:
            self.run.evidence.append(Weighting(bound, searched, self._vertices, weights))

    def walk(self, effort: int) -> None:
        """Search locally, for about as long as a SAT solver takes for so many conflicts.

        Iterated greedy stands in until the kernels are compiled.
        """
        from phyloilp.coloring import ejection, tabu
        from phyloilp.kernels.lanes import ready

        if not ready(ejection):
            self.offer(reordered(self.neighbours, self.colors, self.floor, self.run, salt=effort))
            return
        searches: list[tuple[Callable[..., list[int] | None], int]] = [(ejection.eject, _VISITS_PER_CONFLICT)]
        if tabu.is_ready():
            searches.append((tabu.recolor, _MOVES_PER_CONFLICT))
        for search, rate in searches:
            while not self.settled and (fewer := search(self.neighbours, self.colors, effort * rate, self.run)):
                self.offer(fewer)


def first(problem: GraphColoring, run: Run[Coloring]) -> None:
    ColoringParts(problem, run)
