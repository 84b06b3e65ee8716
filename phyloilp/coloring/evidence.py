"""Evidence for colouring."""

from contextlib import suppress
from typing import Any

from phyloilp.checker import coloring as checked
from phyloilp.checker.errors import TooMuchWorkError
from phyloilp.coloring.bounds import Bounds
from phyloilp.coloring.cores import cores
from phyloilp.coloring.greedy import Neighbours
from phyloilp.coloring.problem import Coloring, GraphColoring
from phyloilp.coloring.reductions import removable
from phyloilp.coloring.search import Weighting
from phyloilp.graphs.traversal import components, induced
from phyloilp.problem_io.evidence import Attempts, Evidence, TooLargeError, refuted, witnessed
from phyloilp.runtime.run import Run

_MOST_WEIGHTINGS = 2


def instance_data(problem: GraphColoring) -> dict[str, Any]:
    edges = [[a, b] for a, around in enumerate(problem.graph.neighbours) for b in sorted(around) if a < b]
    return {"vertices": list(map(str, problem.graph.vertices)), "edges": edges, "colors": problem.colors}


def solution_data(problem: GraphColoring, solution: Coloring) -> dict[str, Any]:
    return {"colors": list(solution.colors.values())}


def attempts(problem: GraphColoring, instance: checked.Coloring, _: Any, goal: int, run: Run[Any]) -> Attempts:
    neighbours = problem.graph.neighbours
    yield witnessed(instance, kind="clique", clique=Bounds(neighbours, run).clique)
    weightings = [each for each in run.evidence if isinstance(each, Weighting)]
    for searched in (False, True):
        yield from _by_weights(instance, [each for each in weightings if each.searched == searched])
    for part in components(neighbours, removable(neighbours, goal - 1, run)):
        inner = induced(neighbours, part)
        for core in cores(inner, Bounds(inner, run).clique, goal - 1):
            with suppress(TooLargeError):
                yield from _by_refutation(neighbours, [part[vertex] for vertex in core], instance, goal, run)
        yield from _by_refutation(neighbours, part, instance, goal, run)


def _by_weights(instance: checked.Coloring, weightings: list[Weighting]) -> Attempts:
    """The best of them that the checker can afford."""
    for bound, searched, vertices, weights in sorted(weightings, reverse=True)[:_MOST_WEIGHTINGS]:
        pairs = sorted(zip(weights, vertices, strict=True))
        facts = {"vertices": [vertex for _, vertex in pairs], "weights": [weight for weight, _ in pairs]}
        kind: Evidence = {"kind": "no-cover", "most": bound - 1} if searched else {"kind": "weights"}
        with suppress(TooMuchWorkError):
            yield witnessed(instance, **kind, **facts)
            return


def _by_refutation(
    neighbours: Neighbours, part: list[int], instance: checked.Coloring, goal: int, run: Run[Any]
) -> Attempts:
    bounds = Bounds(induced(neighbours, part), run)
    clique = [part[vertex] for vertex in bounds.clique]
    full = [[part[vertex] for vertex in each] for each in bounds.equal_cliques()] if len(clique) == goal - 1 else []
    vertices = sorted(part, key=lambda v: (-len(neighbours[v] & set(clique)), -len(neighbours[v])))
    yield from refuted(instance, goal, run, vertices=vertices, clique=clique, full_cliques=full)
