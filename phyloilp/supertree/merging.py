"""The methods ``build`` and ``build-coloring`` (Jansson, Lemence and Lingas, sections 2.2 and 5.1)."""

from collections.abc import Sequence

from phyloilp.coloring import GraphColoring
from phyloilp.data.graph import build_graph
from phyloilp.errors import NotApplicableError
from phyloilp.graphs.traversal import components
from phyloilp.runtime.registry import prepare, select
from phyloilp.runtime.run import Run
from phyloilp.supertree.build import Shape, narrowed
from phyloilp.supertree.constraints import Sides
from phyloilp.supertree.problem import MinimalSupertree, Supertree


def plain(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    """BUILD has run before any method, and its tree is the first solution."""
    if problem.max_internal_children == 1:
        raise NotApplicableError("BUILD does not make caterpillars; use caterpillar")


def colored(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    plain(problem, run)
    method = run.parameter or "auto"
    select(GraphColoring, method)
    shape: Shape = [[]]
    stack = [(0, list(range(len(problem.taxa))), problem._sides)]
    while stack:
        run.check()
        node, taxa, constraints = stack.pop()
        shape[node], blocks, edges = divide(taxa, constraints)
        colors = _least_coloring(len(blocks), [(a, b) for a, b in edges if a != b], method, run)
        color_of = {taxon: color for block, color in zip(blocks, colors, strict=True) for taxon in block}
        groups: dict[int, tuple[list[int], list[Sides]]] = {color: ([], []) for color in colors}
        for taxon, color in color_of.items():
            groups[color][0].append(taxon)
        for inside, outside in constraints:
            if left := [taxon for taxon in outside if color_of.get(taxon) == color_of[inside[0]]]:
                groups[color_of[inside[0]]][1].append((inside, left))
        for members, own in groups.values():
            stack.append((len(shape), members, own))
            shape[node].append(~len(shape))
            shape.append([])
    run.offer(problem._solution(narrowed(shape, problem.max_internal_children)))


def divide(
    taxa: Sequence[int], constraints: Sequence[Sides]
) -> tuple[list[int], list[list[int]], set[tuple[int, int]]]:
    """One level of BUILD: the single taxa, the larger blocks, and the pairs of those that a constraint keeps apart."""
    position = {taxon: number for number, taxon in enumerate(taxa)}
    neighbours: list[set[int]] = [set() for _ in taxa]
    for inside, _ in constraints:
        for taxon in inside[1:]:
            neighbours[position[inside[0]]].add(position[taxon])
            neighbours[position[taxon]].add(position[inside[0]])
    parts = [[taxa[number] for number in part] for part in components(neighbours)]
    blocks = [part for part in parts if len(part) > 1]
    block_of = {taxon: number for number, block in enumerate(blocks) for taxon in block}
    edges = {(block_of[inside[0]], block_of[t]) for inside, outside in constraints for t in outside if t in block_of}
    return [part[0] for part in parts if len(part) == 1], blocks, edges


def _least_coloring(size: int, edges: list[tuple[int, int]], method: str, run: Run[Supertree]) -> list[int]:
    if not edges:
        return [1] * size
    coloring = run.subproblem(GraphColoring(build_graph(range(size), edges)))
    prepare(coloring, method)()
    assert coloring.solution is not None
    return [coloring.solution.colors[block] for block in range(size)]
