"""Each character by the definition of its type, in plain Python. This uses nothing of ``costs``."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from phyloilp.data.amounts import Exact
from phyloilp.data.character_types import CONTINUOUS, DOLLO, IRREVERSIBLE, ORDERED, CharacterType
from phyloilp.data.step_matrix import StepMatrix
from phyloilp.data.tree import Tree
from phyloilp.parsimony.problem import Parsimony
from phyloilp.parsimony.references.enumeration import try_all
from phyloilp.parsimony.references.fitch import scale_of
from phyloilp.runtime.run import Run

Cells = Sequence[frozenset[int]]


def solve(problem: Parsimony, run: Run[Any]) -> None:
    columns = columns_of(problem)
    try_all(problem, run, lambda tree: length_of(tree, problem.checked(tree).positions, columns))


def columns_of(problem: Parsimony) -> dict[tuple[CharacterType, int, Cells], Any]:
    """The weight of each type with its number of states and the cell of each taxon of the given tree."""
    rows = problem.criterion.given_rows
    matrix, columns = problem.matrix, Counter[tuple[CharacterType, int, Cells]]()
    for character, (kind, weight) in enumerate(zip(matrix.types, matrix.weights, strict=True)):
        states = kind.states if isinstance(kind, StepMatrix) else matrix.states[character]
        if kind == CONTINUOUS:
            values: Any = scale_of(matrix, character) or (0,)
            kind = StepMatrix(list(map(str, range(len(values)))), [[abs(a - b) for b in values] for a in values])
        if weight:
            named = (matrix.cell(r, character) if matrix.masks[r, character] else states for r in rows)
            columns[kind, len(states), tuple(frozenset(map(states.index, cell)) for cell in named)] += weight  # type: ignore[assignment]
    return columns


def length_of(tree: Tree, positions: Sequence[int], columns: dict[tuple[CharacterType, int, Cells], Any]) -> Exact:
    total: Exact = 0
    for (kind, size, cells), weight in columns.items():
        own = [cells[position] for position in positions]
        if kind == DOLLO:
            total += weight * sum(_dollo_steps(tree, own, state) for state in range(1, size))
        else:
            total += weight * _least_cost(tree, own, kind, size)
    return total


def _dollo_steps(tree: Tree, cells: Cells, state: int) -> int:
    """The taxa that have reached a state span a subtree. What hangs from it costs a step if it has one that has not."""
    reached, below = [min(cell) >= state for cell in cells], [max(cell) < state for cell in cells]

    def sides(node: int, flags: list[bool]) -> tuple[int, int]:
        inside = sum(flags[slice(*tree.spans[node])])
        return inside, sum(flags) - inside

    spanned = {leaf for leaf, flag in zip(tree.leaves, reached, strict=True) if flag}
    for node, parent in enumerate(tree.parents):
        if parent is not None and all(sides(node, reached)):
            spanned |= {node, parent}
    return sum(
        bool(sides(node, below)[node in spanned])
        for node, parent in enumerate(tree.parents)
        if parent is not None and (node in spanned) != (parent in spanned)
    )


def _change(kind: CharacterType, above: int, below: int) -> Any:
    if isinstance(kind, StepMatrix):
        return math.inf if (cost := kind.costs[above][below]) is None else cost
    if kind == IRREVERSIBLE:
        return below - above if below >= above else math.inf
    return abs(above - below) if kind == ORDERED else int(above != below)


def _least_cost(tree: Tree, cells: Cells, kind: CharacterType, size: int) -> Any:
    states = range(size)
    cost = {leaf: [0 if s in cell else math.inf for s in states] for leaf, cell in zip(tree.leaves, cells, strict=True)}
    for node in reversed(range(len(tree.children))):
        if children := [cost[child] for child in tree.children[node]]:
            cost[node] = [sum(min(_change(kind, s, t) + own[t] for t in states) for own in children) for s in states]
    return min(cost[0][s] + (_change(kind, 0, s) if kind == IRREVERSIBLE else 0) for s in states)
