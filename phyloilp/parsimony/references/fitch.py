"""Unordered, ordered and continuous characters by Sankoff's recurrence, in plain Python."""

import math
from collections import Counter
from fractions import Fraction
from typing import Any

from phyloilp.data.amounts import Exact
from phyloilp.data.character_types import CONTINUOUS
from phyloilp.data.matrix import Matrix
from phyloilp.data.tree import Tree
from phyloilp.parsimony.problem import Parsimony
from phyloilp.parsimony.references.enumeration import try_all
from phyloilp.runtime.run import Run

Scale = tuple[Exact, ...] | None
Column = tuple[Scale, int, tuple[frozenset[int], ...]]
"""The values of a character's states, their number, and the cell of each leaf."""


def solve(problem: Parsimony, run: Run[Any]) -> None:
    columns = columns_of(problem, run)
    try_all(problem, run, lambda tree: length_of(tree, problem.tree, columns, run))


def columns_of(problem: Parsimony, run: Run[Any]) -> dict[Column, Exact]:
    matrix, columns = problem.matrix, Counter[Column]()
    for character, states in enumerate(matrix.states):
        run.check()
        cells = tuple(frozenset(map(states.index, matrix.cell(row, character))) for row in problem.criterion.given_rows)
        columns[scale_of(matrix, character), len(states), cells] += matrix.weights[character]  # type: ignore[assignment]
    return dict(columns)


def length_of(tree: Tree, given: Tree, columns: dict[Column, Exact], run: Run[Any]) -> Exact:
    position = {name: index for index, name in enumerate(given.taxa)}
    total: Exact = 0
    for (scale, count, cells), weight in columns.items():
        run.check()
        states = range(count)
        cost: list[list[Any]] = [[] for _ in tree.children]  # Of each subtree, for each state of its root.
        for leaf, name in zip(tree.leaves, tree.taxa, strict=True):
            cost[leaf] = [0 if state in cells[position[name]] else math.inf for state in states]
        for node in reversed(range(len(cost))):
            if below := tree.children[node]:
                cost[node] = [sum(_through_edge(cost[child], state, scale) for child in below) for state in states]
        total += weight * min(cost[0])
    return total


def scale_of(matrix: Matrix, character: int) -> Scale:
    """A change of an ordered or continuous character costs the difference of two of these. None for the others."""
    states = matrix.states[character]
    if matrix.types[character] == CONTINUOUS and len(states) > 1:
        return tuple(map(Fraction, states))
    return tuple(range(len(states))) if matrix.ordered[character] else None


def _through_edge(cost: list[Any], state: int, scale: Scale) -> Any:
    if scale is not None:
        return min(below + abs(scale[state] - other) for other, below in zip(scale, cost, strict=True))
    return min(cost[state], min(cost) + 1)
