"""An immutable undirected graph."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from phyloilp.data.exchange import undirected_graph
from phyloilp.data.names import listing
from phyloilp.errors import InputError, warn

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, init=False, repr=False)
class Graph:
    """Vertices and edges. Directions and repeated edges are ignored, and loops are skipped with a warning.

    Parameters
    ----------
    value
        Pairs of vertices, a mapping from each vertex to its neighbours, or a networkx graph.

    Examples
    --------
    >>> Graph([("a", "b"), ("b", "c"), ("b", "a")]).edges
    (('a', 'b'), ('b', 'c'))
    """

    vertices: tuple[Hashable, ...]
    _neighbours: tuple[frozenset[int], ...]

    def __init__(self, value: Any) -> None:
        if isinstance(value, Graph):
            vars(self).update(vars(value))
            return
        if isinstance(value, str | bytes) or not isinstance(value, Iterable):
            raise InputError(f"cannot make a graph of a {type(value).__name__}; read_graph() reads files")
        numbers: dict[Hashable, int] = {}
        try:
            if isinstance(value, Mapping) or hasattr(value, "adj"):
                adjacency: Any = getattr(value, "adj", value)
                numbers = {vertex: number for number, vertex in enumerate(adjacency)}
                value = [(vertex, other) for vertex in adjacency for other in adjacency[vertex]]
            pairs = value.tolist() if hasattr(value, "tolist") else value
            edges = [(numbers.setdefault(a, len(numbers)), numbers.setdefault(b, len(numbers))) for a, b in pairs]
        except (TypeError, ValueError) as error:
            raise InputError(f"an edge must be a pair of hashable vertices: {error}") from None
        vars(self).update(vars(build_graph(list(numbers), edges)))

    @property
    def neighbours(self) -> tuple[frozenset[int], ...]:
        """For each vertex, the positions of its neighbours in ``vertices``."""
        return self._neighbours

    @property
    def edges(self) -> tuple[tuple[Hashable, Hashable], ...]:
        """Each edge once."""
        names = self.vertices
        return tuple((names[a], names[b]) for a, around in enumerate(self._neighbours) for b in sorted(around) if a < b)

    def to_networkx(self) -> nx.Graph[Hashable]:
        """The same vertices and edges."""
        return undirected_graph({vertex: {} for vertex in self.vertices}, self.edges)

    def __repr__(self) -> str:
        return f"<Graph of {len(self.vertices)} vertices and {sum(map(len, self._neighbours)) // 2} edges>"


def build_graph(vertices: Sequence[Hashable], edges: Iterable[tuple[int, int]], source: str | None = None) -> Graph:
    """A graph whose edges are pairs of positions in ``vertices``."""
    neighbours: list[list[int]] = [[] for _ in vertices]
    loops = {}
    for first, second in edges:
        if first == second:
            loops[first] = str(vertices[first])
        else:
            neighbours[first].append(second)
            neighbours[second].append(first)
    if loops:
        warn(f"no colouring can satisfy a loop, so it is skipped at: {listing(list(loops.values()))}", source)
    graph = Graph.__new__(Graph)
    vars(graph).update(vertices=tuple(vertices), _neighbours=tuple(map(frozenset, neighbours)))
    return graph
