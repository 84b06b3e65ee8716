"""Models with tight linear relaxations, for the family ``mip``; see formulations/integer-programming.md."""

from functools import partial
from itertools import islice

from phyloilp.coloring.models import ColorModel, exported
from phyloilp.coloring.part import GraphPart
from phyloilp.coloring.problem import Coloring, GraphColoring
from phyloilp.coloring.search import ColoringParts
from phyloilp.errors import NotApplicableError
from phyloilp.graphs.bitsets import mask
from phyloilp.graphs.cliques import edge_clique_cover
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import Assignment
from phyloilp.solvers.ordered import OrderedModel

_MOST_VERTICES, _MOST_SETS = 300, 20_000


def _solve(
    formulation: "type[SetCoverModel | CliqueModel]", problem: GraphColoring, run: Run[Coloring], solver: str
) -> None:
    for part in ColoringParts(problem, run).parts():
        if not part.settled:
            model = formulation(part)
            model.minimize(solver, model.found, part.prove, known=part.count)


class SetCoverModel(OrderedModel):
    """A Boolean for each maximal independent set. The relaxation is the fractional chromatic number."""

    def __init__(self, part: GraphPart) -> None:
        super().__init__(part.run, min(part.floor, part.most), part.most, linear=True)
        self._part = part
        with part.run.timing("building"):
            self._taken = {self.variable(): members for members in _independent_sets(part)}
            holding: list[list[int]] = [[] for _ in part.neighbours]
            for literal, members in self._taken.items():
                for vertex in members:
                    holding[vertex].append(literal)
            for literals in holding:
                self.clause(*literals)
            self.within_objective(self._taken)

    def colors(self, values: Assignment) -> list[int]:
        color = {vertex: literal for literal, members in self._taken.items() if values(literal) for vertex in members}
        return [color[vertex] for vertex in range(len(color))]

    def found(self, values: Assignment, _: int) -> None:
        self._part.offer(self.colors(values))


def _independent_sets(part: GraphPart) -> list[list[int]]:
    import networkx

    sets = []
    if len(part.neighbours) <= _MOST_VERTICES:
        graph = networkx.from_dict_of_lists(dict(enumerate(map(list, part.neighbours))))
        for members in islice(networkx.find_cliques(networkx.complement(graph)), _MOST_SETS + 1):
            part.run.check()
            sets.append(members)
    if not 0 < len(sets) <= _MOST_SETS:
        limits = f"{_MOST_VERTICES} vertices with {_MOST_SETS:,} maximal independent sets"
        raise NotApplicableError(f"the covering model takes up to {limits}; use mip-assignment")
    return sets


class CliqueModel(ColorModel):
    """The assignment model with one colour for each vertex, and a row for each clique and colour."""

    def _colors_of_vertex(self, colors: list[int]) -> list[int]:
        return self.one_of(len(colors))

    def _edges(self) -> None:
        for clique in edge_clique_cover(list(map(mask, self._part.neighbours)), self.run.check):
            for color in range(self.top):
                members = [self.has[vertex][color] for vertex in clique if color in self.has[vertex]]
                if len(members) > 1:
                    self.at_most(1, [*members, -self.exceeds(color)])


by_sets, export_sets = partial(_solve, SetCoverModel), partial(exported, SetCoverModel)
by_cliques, export_cliques = partial(_solve, CliqueModel), partial(exported, CliqueModel)
