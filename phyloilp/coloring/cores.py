"""Bounds from small subgraphs. A SAT solver can lose itself in a large graph whose obstacle lies around one clique."""

from collections import Counter
from collections.abc import Iterator

from phyloilp.coloring.greedy import Neighbours
from phyloilp.coloring.models import ColorModel
from phyloilp.coloring.part import GraphPart
from phyloilp.graphs.traversal import induced

_SIZES = (100, 200)
_LEAST_SHRINKING = 3
_MOST_CLAUSES = 40_000
_CONFLICTS = 2000


def cores(neighbours: Neighbours, clique: list[int], colors: int) -> Iterator[list[int]]:
    """Ever larger subgraphs, grown from the clique by the vertex that has the most neighbours in them."""
    inside, edges = dict.fromkeys(clique), 0
    links = Counter(other for vertex in clique for other in sorted(neighbours[vertex]) if other not in inside)
    for size in _SIZES:
        if size * _LEAST_SHRINKING > len(neighbours):
            return
        while links and len(inside) < size:
            vertex = max(links, key=links.__getitem__)
            edges += links.pop(vertex)
            inside[vertex] = None
            links.update(sorted(other for other in neighbours[vertex] if other not in inside))
        if edges * colors > _MOST_CLAUSES:
            return
        yield list(inside)


def refute_cores(part: GraphPart) -> None:
    """Raise the bound for as long as a short search shows that a core needs more."""
    from phyloilp.solvers.sat import Descent

    for vertices in cores(part.neighbours, part.clique, part.floor) if part.clique else ():
        floor = -1
        while floor < (floor := part.floor) and not part.settled:
            Descent(ColorModel(_Core(part, vertices)), lambda _: None, part.prove).advance(_CONFLICTS)


class _Core(GraphPart):
    """Asks only whether the bound of the whole is enough for a subgraph."""

    def __init__(self, whole: GraphPart, vertices: list[int]) -> None:
        super().__init__(induced(whole.neighbours, vertices), range(len(vertices)), whole.run)
        self._whole = whole

    @property
    def floor(self) -> int:
        return self._whole.floor

    @property
    def most(self) -> int:
        return self.floor

    def prove(self, bound: int) -> None:
        self._whole.prove(bound)

    def _improved(self) -> None:
        """A colouring of a subgraph is of no use to the whole."""
