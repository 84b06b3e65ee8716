"""SAT and weights prove bounds and local search finds colourings, so they take turns, for twice as long each time."""

from functools import partial

from phyloilp.coloring.cores import refute_cores
from phyloilp.coloring.greedy import reordered
from phyloilp.coloring.models import ColorModel
from phyloilp.coloring.problem import Coloring, GraphColoring
from phyloilp.coloring.search import ColoringParts, Component
from phyloilp.runtime.run import Run
from phyloilp.runtime.scheduler import Advance, Rounds, Row, Scheduler, to_its_end

_ROUNDS = Rounds(first=2000, growth=2, clock=None)  # In conflicts.
_LAST_TURN = 800_000  # For the other methods, if the model does not fit into memory.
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
            _close_the_gap(part)


def _close_the_gap(part: Component) -> None:
    edges, by_weights = sum(map(len, part.neighbours)) // 2, _by_weights(part)
    share = min(1, edges / _EDGES_FOR_FULL_SHARE)
    table = [
        Row("", to_its_end(partial(refute_cores, part))),
        Row("", partial(_by_sat, part, edges), essential=True),
        Row("", lambda: lambda effort: part.walk(int(effort)), weight=share),
        Row("", lambda: by_weights, weight=share),
    ]
    try:
        Scheduler(table, part.run, lambda: part.settled, rounds=_ROUNDS).run()
    except MemoryError:
        by_weights(_LAST_TURN)
        part.walk(_LAST_TURN)
        if not part.settled:
            raise


def _by_weights(part: Component) -> Advance:
    fractional = None

    def advance(effort: float) -> None:
        nonlocal fractional
        if len(part.neighbours) <= min(_MOST_WEIGHTED_VERTICES, _LARGEST_WEIGHTED_CLASSES * part.count):
            from phyloilp.coloring.fractional import Fractional

            fractional = fractional or Fractional(part, part.keep_weights)
            fractional.advance(effort)

    return advance


def _by_sat(part: Component, edges: int) -> Advance:
    """The model is built anew whenever another method has raised the bound."""
    from phyloilp.solvers.sat import Descent

    descent, floor = None, part.floor

    def advance(effort: float) -> None:
        nonlocal descent, floor
        clauses = edges * part.most
        if descent is None or part.floor > floor:
            if clauses > effort * _CLAUSES_PER_CONFLICT:
                return
            descent = None  # Frees the old solver first.
            model = ColorModel(part)
            descent = Descent(model, model.found, part.prove)
        descent.improve(part.count)
        descent.advance(int(effort * min(1, _QUICK_CLAUSES / clauses)))
        floor = part.floor

    return advance
