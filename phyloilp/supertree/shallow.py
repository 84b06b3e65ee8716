"""Caterpillars, and trees of at most three internal nodes (Jansson, Lemence and Lingas, sections 4.1 and 4.2)."""

from phyloilp.errors import NotApplicableError
from phyloilp.graphs.traversal import adjacency, parents_from
from phyloilp.runtime.run import Run
from phyloilp.supertree.build import Shape
from phyloilp.supertree.merging import divide
from phyloilp.supertree.problem import MinimalSupertree, Supertree


def caterpillar(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    shape = least_caterpillar(problem)
    if shape is not None:
        run.offer(problem._solution(shape))
    if problem.max_internal_children != 1:
        if shape is None:
            raise NotApplicableError("no caterpillar displays all clades; use auto")
    elif shape is None:
        run.notes.append("some tree displays all clades, but no caterpillar does")
        run.prove_infeasible()
    else:
        run.prove(len(shape))


def few_nodes(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    shape = least_caterpillar(problem)
    if shape is None or len(shape) > 3:
        shape = None if problem.max_internal_children == 1 else _fork(problem)
    if shape is not None:
        run.offer(problem._solution(shape))
    run.prove(4 if shape is None else len(shape))


def least_caterpillar(problem: MinimalSupertree) -> Shape | None:
    """Each level takes the taxa that are inside no constraint still unmet."""
    constraints = problem._sides
    holding, waiting = [0] * len(problem.taxa), [len(outside) for _, outside in constraints]
    barred: list[list[int]] = [[] for _ in problem.taxa]
    for number, (inside, outside) in enumerate(constraints):
        for taxon in inside:
            holding[taxon] += 1
        for taxon in outside:
            barred[taxon].append(number)
    levels = [[taxon for taxon, count in enumerate(holding) if not count]]
    while levels[-1]:
        levels.append([])
        for number in (number for taxon in levels[-2] for number in barred[taxon]):
            waiting[number] -= 1
            for taxon in () if waiting[number] else constraints[number][0]:
                holding[taxon] -= 1
                if not holding[taxon]:
                    levels[-1].append(taxon)
    if any(holding):
        return None
    return [*([*level, ~below] for below, level in enumerate(levels[:-2], 1)), levels[-2]]


def _fork(problem: MinimalSupertree) -> Shape | None:
    """A root with two internal children exists if the blocks can be coloured with two colours."""
    singles, blocks, edges = divide(range(len(problem.taxa)), problem._sides)
    neighbours, side = adjacency(edges), dict[int, int]()
    for start in range(len(blocks)):
        if start not in side:
            for block, parent in parents_from(start, neighbours).items():
                side[block] = 0 if block == start else 1 - side[parent]
    if any(side[first] == side[second] for first, second in edges):
        return None
    halves = [
        [taxon for number, block in enumerate(blocks) if side[number] == half for taxon in block] for half in (0, 1)
    ]
    return [[*singles, ~1, ~2], *halves]
