"""Star homoplasy from its definition, in plain Python: no meets, no reductions, and no polytomy solved apart."""

import math
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.criteria.star_homoplasy.criterion import LineageRefinement, LineageScore
from phyloilp.parsimony.problem import ParsimonyTree
from phyloilp.runtime.run import Run

_MOST_TREES = 200_000
_MOST_NODES = 400

Nested = Any
"""A child's position, or a pair of subtrees."""


def length(problem: LineageRefinement | LineageScore, tree: Tree, check: Callable[[], None]) -> int:
    """Sankoff's recurrence at each site. State 0 can become any edit, an edit stays, and 0 lies above the top node."""
    coding, total = problem.lineage, 0
    rows = {leaf: problem.rows[position] for leaf, position in zip(tree.leaves, problem.positions(tree), strict=True)}
    for site, (names, prices) in enumerate(zip(coding.names, coding.edits.prices, strict=True)):
        check()
        price = {"0": 0, **dict(zip(names, prices, strict=True))}
        below: dict[int, dict[str, float]] = {}  # The least cost of a node's subtree and edge, by its parent's state.
        for node in reversed(range(len(tree.children))):
            own: dict[str, float] = {
                state: sum(below[child][state] for child in tree.children[node]) for state in price
            }
            if node in rows and problem.matrix.masks[rows[node], site]:
                seen, *others = problem.matrix.cell(rows[node], site)
                if seen in price and not others:
                    own = {state: 0 if state == seen else math.inf for state in price}
            below[node] = own | {"0": min(own[state] + price[state] for state in price)}
        total += int(below[0]["0"])
    return total


def score(problem: LineageScore, run: Run[ParsimonyTree]) -> None:
    value = problem.unscaled(length(problem, problem.tree, run.check))
    run.offer(problem.as_solution(problem.tree), value)
    run.prove(value)


def refine(problem: LineageRefinement, run: Run[ParsimonyTree]) -> None:
    least = None
    for tree in refinements(problem.tree):
        value = problem.unscaled(length(problem, tree, run.check))
        if least is None or value < least:
            least = value
            run.offer(problem.as_solution(tree), value)
    assert least is not None
    run.prove(least)


def refinements(tree: Tree) -> Iterator[Tree]:
    """Every rooted tree that has the clades of this one, and no node with more than two children."""
    widths = [len(below) for below in tree.children]
    if len(widths) > _MOST_NODES or math.prod(math.prod(range(1, 2 * width - 2, 2)) for width in widths) > _MOST_TREES:
        raise NotApplicableError(f"the reference takes {_MOST_NODES} nodes and {_MOST_TREES:,} trees at most; use auto")
    shapes = {node: list(_binary_trees(width)) for node, width in enumerate(widths) if width > 2}
    for choice in product(*shapes.values()):
        nodes = tree.to_nodes()
        for node, shape in zip(shapes, choice, strict=True):
            pending, nodes.children[node] = [(node, side) for side in shape], []
            for parent, part in pending:
                if isinstance(part, tuple):
                    new = nodes.add(parent)
                    pending += [(new, side) for side in part]
                else:
                    nodes.children[parent].append(tree.children[node][part])
        yield build_tree(nodes)


def _binary_trees(items: int) -> Iterator[Nested]:
    if items == 1:
        yield 0
    else:
        for smaller in _binary_trees(items - 1):
            yield from _insertions(smaller, items - 1)


def _insertions(tree: Nested, item: int) -> Iterator[Nested]:
    yield tree, item
    if isinstance(tree, tuple):
        yield from ((left, tree[1]) for left in _insertions(tree[0], item))
        yield from ((tree[0], right) for right in _insertions(tree[1], item))
