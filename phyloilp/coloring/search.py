"""What the methods share: a first colouring, the bounds, the reductions, and putting the parts together again."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from phyloilp.coloring.bounds import Bounds
from phyloilp.coloring.greedy import UNCOLORED, dsatur, extend, renumbered, reordered
from phyloilp.coloring.part import GraphPart
from phyloilp.coloring.problem import Coloring, GraphColoring
from phyloilp.coloring.reductions import removable
from phyloilp.graphs.traversal import components, induced
from phyloilp.runtime.credit import PREPARATION, REDUCTION, crediting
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
        self.colors = list(range(len(neighbours))) if run.model_only else dsatur(neighbours, run)
        if run.start is not None and len(run.start.classes) <= len(set(self.colors)):
            self.colors = renumbered([run.start.colors[vertex] for vertex in problem.graph.vertices])
        self.removed: list[int] = []
        self._groups = [list(range(len(neighbours)))] if neighbours else []
        with crediting(PREPARATION):
            run.offer(problem._coloring(self.colors))
            if run.reduce:
                with run.timing("reduction"):
                    self._reduce_alone() if run.model_only else self._reduce()

    def _find_core(self) -> None:
        neighbours = self.problem.graph.neighbours
        self.removed = removable(neighbours, self.floor, self.run)
        self._groups = components(neighbours, self.removed)
        self.run.record(core_vertices=len(neighbours) - len(self.removed))

    def _reduce_alone(self) -> None:
        """With no bound, and no first colouring."""
        self._find_core()
        if not self._groups:
            with crediting(REDUCTION):
                self.offer()

    def _reduce(self) -> None:
        run, neighbours = self.run, self.problem.graph.neighbours
        bounds = Bounds(neighbours, run)
        run.prove(len(bounds.clique))
        if not run.proved:
            run.prove(bounds.mycielski())
        self._find_core()
        run.record(clique=len(bounds.clique))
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
                with crediting(PREPARATION):
                    part = Component(self, group, is_last=group is self._groups[-1])
                if not self.run.refuted:
                    yield part

    def assign(self, vertices: Sequence[int], colors: Sequence[int]) -> None:
        for vertex, color in zip(vertices, colors, strict=True):
            self.colors[vertex] = color

    def coloring(self) -> Coloring:
        self.assign(self.removed, [UNCOLORED] * len(self.removed))
        extend(self.problem.graph.neighbours, self.colors, reversed(self.removed))
        return self.problem._coloring(self.colors)

    def offer(self) -> None:
        self.run.offer(self.coloring())


class Component(GraphPart):
    """A connected piece of what the reductions leave, with its own numbers for the vertices."""

    def __init__(self, search: ColoringParts, vertices: list[int], is_last: bool) -> None:
        neighbours = induced(search.problem.graph.neighbours, vertices)
        super().__init__(neighbours, [search.colors[vertex] for vertex in vertices], search.run)
        self._search, self.vertices, self._is_last = search, vertices, is_last
        self.bound = 1 + any(neighbours)
        if self.bounds and not self.settled:
            self.prove(self.bounds.mycielski())

    @property
    def floor(self) -> int:
        return self._search.floor

    @property
    def most(self) -> int:
        limit = self._search.problem.colors
        most = self.count if self.is_solved else 1 + max(map(len, self.neighbours))
        return most if limit is None else min(limit, most)

    def prove(self, bound: int) -> None:
        self.bound = max(self.bound, bound)
        self.run.prove(bound)

    def _improved(self) -> None:
        self._search.assign(self.vertices, self.colors)
        if self._is_last or not self.run.model_only:  # Until then, later parts have only their placeholders.
            self._search.offer()

    def keep_weights(self, weights: list[int], bound: int, searched: bool) -> None:
        if self.run.certifying:
            self.run.evidence.append(Weighting(bound, searched, self.vertices, weights))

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


def reduced(problem: GraphColoring, run: Run[Coloring], attempt: Callable[..., None]) -> None:
    for part in ColoringParts(problem, run).parts():
        attempt(_run_of(part), lambda part=part: part.settled)


def _run_of(part: Component) -> Run[Coloring]:
    """For ``on_reduced``. The part's own bound may be below the floor, which other parts have raised."""
    problem = GraphColoring(dict(enumerate(part.neighbours)))
    run = part.run.subproblem(problem)
    run.offer(problem._coloring(part.colors))
    run.prove(max(part.bound, len(part.clique)))
    run.best.on_offer = lambda coloring: part.offer(problem._listed(coloring))
    run.best.on_bound = lambda bound: part.prove(int(bound))
    cliques = part.bounds.equal_cliques() if part.bounds else []
    run.details |= {"clique": list(part.clique), "cliques": cliques, "floor": part.floor, "most": part.most}
    return run
