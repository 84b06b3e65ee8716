"""The problem of colouring a graph."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from phyloilp.data.exchange import undirected_graph
from phyloilp.data.frozen import FrozenMapping
from phyloilp.data.graph import Graph
from phyloilp.errors import WrongAnswerError, whole_limit
from phyloilp.problem import Problem, Reporter

if TYPE_CHECKING:
    import networkx as nx

_MOST_VERTICES_AT_ONCE = 100_000


@dataclass(frozen=True)
class Coloring:
    """``colors`` maps each vertex to its colour. In a result, colours are numbered from 1."""

    colors: Mapping[Any, int]
    _graph: Graph | None = field(default=None, repr=False, compare=False, kw_only=True)

    @cached_property
    def classes(self) -> tuple[tuple[Hashable, ...], ...]:
        """The vertices of each colour."""
        members: dict[int, list[Hashable]] = {}
        for vertex, color in self.colors.items():
            members.setdefault(color, []).append(vertex)
        return tuple(tuple(members[color]) for color in sorted(members))

    def to_networkx(self) -> nx.Graph[Hashable]:
        """The graph that was coloured, with the ``color`` of each vertex. One that you made has no edges."""
        vertices = {vertex: {"color": color} for vertex, color in self.colors.items()}
        return undirected_graph(vertices, self._graph.edges if self._graph else ())


@dataclass(frozen=True, init=False)
class GraphColoring(Problem[Coloring]):
    """Give neighbours different colours, with as few colours as possible.

    Parameters
    ----------
    graph
        A ``Graph``, or anything that makes one.
    colors
        Decide only whether so many suffice.

    Examples
    --------
    >>> import phyloilp as pi
    >>> pi.solve(pi.GraphColoring([(1, 2), (2, 3), (3, 4), (4, 5), (5, 1)])).objective
    3

    References
    ----------
    Jansson, Lemence and Lingas, *The complexity of inferring a minimally resolved phylogenetic supertree*, relate it
    to supertrees.
    """

    name: ClassVar[str] = "graph-coloring"
    graph: Graph
    colors: int | None

    def __init__(self, graph: Any, *, colors: int | None = None) -> None:
        vars(self).update(graph=Graph(graph), colors=whole_limit(colors, "the number of colours", 0))

    @property
    def limit(self) -> int | None:
        return self.colors

    def evaluate(self, solution: Coloring | Mapping[Any, int]) -> int:
        """The number of colours in a proper colouring."""
        return int(self.within_limit(self.measure(solution)))

    def measure(self, solution: Coloring | Mapping[Any, int]) -> int:
        colors, vertices = self._listed(solution), self.graph.vertices
        for vertex, around in enumerate(self.graph.neighbours):
            for other in around:
                if colors[other] == colors[vertex]:
                    raise WrongAnswerError(f"the neighbours {vertices[vertex]} and {vertices[other]} share a colour")
        return len(set(colors))

    def _listed(self, solution: Coloring | Mapping[Any, int]) -> list[int]:
        colors = solution.colors if isinstance(solution, Coloring) else solution
        if not isinstance(colors, Mapping) or colors.keys() != set(self.graph.vertices):
            raise WrongAnswerError("a colouring must map exactly the vertices of the graph to colours")
        return [colors[vertex] for vertex in self.graph.vertices]

    def _coloring(self, colors: Sequence[int]) -> Coloring:
        numbers = {color: number for number, color in enumerate(dict.fromkeys(colors), 1)}
        named = {vertex: numbers[color] for vertex, color in zip(self.graph.vertices, colors, strict=True)}
        return Coloring(FrozenMapping(named), _graph=self.graph)

    def as_solution(self, solution: Any) -> Coloring:
        return self._coloring(self._listed(solution))

    def describe(self, solution: Coloring) -> dict[str, Any]:
        return {"colors": {str(vertex): color for vertex, color in solution.colors.items()}}

    def start(self, run: Reporter) -> None:
        neighbours = self.graph.neighbours
        run.prove(bool(neighbours) + any(neighbours))
        if len(neighbours) <= _MOST_VERTICES_AT_ONCE:
            run.offer(self._coloring(range(len(neighbours))))
