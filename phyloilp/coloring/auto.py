"""SAT and weights prove bounds and local search finds colourings, so they take turns, for twice as long each time."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from phyloilp.coloring.cores import refute_cores
from phyloilp.coloring.greedy import reordered
from phyloilp.coloring.models import ColorModel
from phyloilp.coloring.part import GraphPart
from phyloilp.coloring.problem import Coloring, GraphColoring
from phyloilp.coloring.search import ColoringParts, Component
from phyloilp.runtime.portfolio import Member, take_turns
from phyloilp.runtime.run import Run

if TYPE_CHECKING:
    from phyloilp.coloring.fractional import Fractional
    from phyloilp.solvers.sat import Descent

_FIRST_TURN = 8000
_FIRST_SHARED_TURN = 2000
_LAST_TURN = 100 * _FIRST_TURN  # For the other methods, if the model does not fit into memory.
_CLAUSES_PER_CONFLICT = 30  # The model is built once a turn is as long as that takes.
_QUICK_CLAUSES = 300_000  # A larger model gets fewer conflicts, since each is slower.
_EDGES_FOR_FULL_SHARE = 3000  # With fewer, conflicts are quick, and the SAT solver is the likeliest to finish.
_MOST_WEIGHTED_VERTICES, _LARGEST_WEIGHTED_CLASSES = 1200, 18  # Beyond these, the heaviest set is out of reach.


def solve(problem: GraphColoring, run: Run[Coloring]) -> None:
    run.method = "dsatur"
    for part in ColoringParts(problem, run).parts():
        if not part.settled:
            part.offer(reordered(part.neighbours, part.colors, part.floor, run))
        if not part.settled:
            run.method = "maxsat-assignment"
            _Turns(part).take()


class _Turns:
    """The methods that work on one component. Each is set up when its first turn comes."""

    def __init__(self, part: Component) -> None:
        self._part, self._edges = part, sum(map(len, part.neighbours)) // 2
        self._descent: Descent | None = None
        self._fractional: Fractional | None = None
        self._floor, self._cores_tried = part.floor, False

    def take(self) -> None:
        part, share = self._part, min(1, self._edges / _EDGES_FOR_FULL_SHARE)
        members = [
            Member(self._by_cores, optional=True),
            Member(self._by_sat),
            Member(lambda effort: part.walk(int(effort)), lambda: share, optional=True),
            Member(self._by_weights, lambda: share, optional=True),
        ]
        try:
            take_turns(members, lambda: part.settled, _FIRST_SHARED_TURN)
        except MemoryError:
            self._descent = None
            self._by_weights(_LAST_TURN)
            part.walk(_LAST_TURN)
            if not part.settled:
                raise

    def _by_cores(self, _: float) -> None:
        if not self._cores_tried:
            self._cores_tried = True
            refute_cores(self._part)

    def _by_weights(self, effort: float) -> None:
        part = self._part
        if len(part.neighbours) <= min(_MOST_WEIGHTED_VERTICES, _LARGEST_WEIGHTED_CLASSES * part.count):
            from phyloilp.coloring.fractional import Fractional

            self._fractional = self._fractional or Fractional(part, part.keep_weights)
            self._fractional.advance(effort)

    def _by_sat(self, effort: float) -> None:
        from phyloilp.solvers.sat import Descent

        part = self._part
        clauses = self._edges * part.most
        if self._descent is None or part.floor > self._floor:
            if clauses > effort * _CLAUSES_PER_CONFLICT:
                return
            self._descent = None
            model = ColorModel(part)
            self._descent = Descent(model, model.found, part.prove)
        self._descent.improve(part.count)
        self._descent.advance(int(effort * min(1, _QUICK_CLAUSES / clauses)))
        self._floor = part.floor


def solve_part(part: GraphPart, formulate: Callable[[], ColorModel]) -> None:
    from phyloilp.solvers.sat import FIRST_EFFORT, Descent

    if part.settled:
        return
    effort = _FIRST_TURN
    try:
        model = formulate()
        descent = Descent(model, model.found, part.prove)
    except MemoryError:
        part.walk(_LAST_TURN)
        if not part.settled:
            raise
        return
    if descent.advance(FIRST_EFFORT):  # Both ends get a short try, before one may hold up the other.
        return
    descent.alternate(part.walk, lambda: part.count, effort)
