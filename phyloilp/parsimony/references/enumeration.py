"""Try every refinement, and score each by Sankoff's recurrence. This shares no code with the other methods."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from phyloilp.data.amounts import Exact
from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree
from phyloilp.parsimony.problem import ParsimonyRefinement, ParsimonyScore, ParsimonyTree
from phyloilp.runtime.run import Run

Column = tuple[bool, int, tuple[frozenset[int], ...]]
"""Whether a character is ordered, its number of states, and the cell of each leaf."""


def score(problem: ParsimonyScore, run: Run[ParsimonyTree]) -> None:
    length = length_of(problem.tree, problem.tree, columns_of(problem, run), run)
    run.offer(ParsimonyTree(problem, problem.tree), length)
    run.prove(length)


def refine(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    columns, best = columns_of(problem, run), None
    for count, tree in enumerate(refinements(problem.tree), 1):
        length = length_of(tree, problem.tree, columns, run)
        run.record(refinements_tried=count)
        if best is None or length < best:
            best = length
            run.offer(ParsimonyTree(problem, tree), length)
    assert best is not None
    run.prove(best)


def refinements(tree: Tree, rooted: bool = False) -> Iterator[Tree]:
    """Every binary refinement, once.

    A resolution is built by adding a node's children one at a time, each on any edge of the tree so far. At the base,
    which has no edge above it, the first child stays outside and takes that edge's place. If the trees are to
    be ``rooted``, it does not.
    """
    base = None if rooted else next(node for node, below in enumerate(tree.children) if len(below) != 1)
    free = {node: below[node == base :] for node, below in enumerate(tree.children) if len(below) > 2}
    limits = [2 * added - 1 for items in free.values() for added in range(1, len(items))]
    choices = [0] * len(limits)
    while True:
        nodes, choice = tree.to_nodes(), iter(choices)
        for node, items in free.items():
            top = _insert_all(nodes, items, choice, 0.0 if any(x is not None for x in tree.lengths) else None)
            outside = [tree.children[node][0]] if node == base else []
            nodes.children[node] = outside + ([top] if outside and tree.rooted else nodes.children[top])
        yield build_tree(nodes)
        place = next((place for place, limit in enumerate(limits) if choices[place] + 1 < limit), None)
        if place is None:
            return
        choices[: place + 1] = [0] * place + [choices[place] + 1]


def _insert_all(nodes: Nodes, items: tuple[int, ...], choice: Iterator[int], length: float | None) -> int:
    top, present = items[0], [items[0]]
    parent: dict[int, int] = {}
    for item in items[1:]:
        target, internal = present[next(choice)], nodes.add(None, length=length)
        if target == top:
            top = internal
        else:
            parent[internal] = parent[target]
            siblings = nodes.children[parent[internal]]
            siblings[siblings.index(target)] = internal
        nodes.children[internal] = [target, item]
        parent[target] = parent[item] = internal
        present += [item, internal]
    return top


def columns_of(problem: ParsimonyRefinement | ParsimonyScore, run: Run[Any]) -> dict[Column, Exact]:
    matrix, columns = problem.matrix, Counter[Column]()
    for character, states in enumerate(matrix.states):
        run.check()
        cells = tuple(frozenset(map(states.index, matrix.cell(row, character))) for row in problem._rows)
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
