"""Unordered and ordered characters by Sankoff's recurrence, in plain Python."""

import math
from collections import Counter
from typing import Any

from phyloilp.data.amounts import Exact
from phyloilp.data.tree import Tree
from phyloilp.parsimony.problem import Parsimony
from phyloilp.parsimony.references.enumeration import try_all
from phyloilp.runtime.run import Run

Column = tuple[bool, int, tuple[frozenset[int], ...]]
"""Whether a character is ordered, its number of states, and the cell of each leaf."""


def solve(problem: Parsimony, run: Run[Any]) -> None:
    columns = columns_of(problem, run)
    try_all(problem, run, lambda tree: length_of(tree, problem.tree, columns, run))


def columns_of(problem: Parsimony, run: Run[Any]) -> dict[Column, Exact]:
    matrix, columns = problem.matrix, Counter[Column]()
    for character, states in enumerate(matrix.states):
        run.check()
        cells = tuple(frozenset(map(states.index, matrix.cell(row, character))) for row in problem.criterion.given_rows)
        columns[matrix.ordered[character], len(states), cells] += matrix.weights[character]  # type: ignore[assignment]
    return dict(columns)


def length_of(tree: Tree, given: Tree, columns: dict[Column, Exact], run: Run[Any]) -> Exact:
    position = {name: index for index, name in enumerate(given.taxa)}
    total: Exact = 0
    for (ordered, count, cells), weight in columns.items():
        run.check()
        states = range(count)
        cost: list[list[float]] = [[] for _ in tree.children]  # Of each subtree, for each state of its root.
        for leaf, name in zip(tree.leaves, tree.taxa, strict=True):
            cost[leaf] = [0 if state in cells[position[name]] else math.inf for state in states]
        for node in reversed(range(len(cost))):
            if below := tree.children[node]:
                cost[node] = [sum(_through_edge(cost[child], state, ordered) for child in below) for state in states]
        total += weight * int(min(cost[0]))
    return total


def _through_edge(cost: list[float], state: int, ordered: bool) -> float:
    if ordered:
        return min(below + abs(state - other) for other, below in enumerate(cost))
    return min(cost[state], min(cost) + 1)
