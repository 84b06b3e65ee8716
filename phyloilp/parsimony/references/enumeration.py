"""Try every refinement, and score each by a criterion's definition. This shares no code with the other methods."""

from collections.abc import Callable, Iterator
from typing import Any

from phyloilp.data.amounts import Exact
from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree
from phyloilp.parsimony.criteria.interface import ROOTED
from phyloilp.parsimony.problem import Parsimony
from phyloilp.runtime.run import Run


def try_all(problem: Parsimony, run: Run[Any], length_of: Callable[[Tree], Exact]) -> None:
    trees = refinements(problem.tree, ROOTED in problem.criterion_traits) if problem.refines else [problem.tree]
    best = None
    for count, tree in enumerate(trees, 1):
        run.check()
        length = length_of(tree)
        run.record(refinements_tried=count)
        if best is None or length < best:
            run.offer(problem.as_solution(tree), best := length)
    assert best is not None
    run.prove(best)


def by_criterion(problem: Parsimony, run: Run[Any]) -> None:
    """A user's criterion is its own definition."""
    try_all(problem, run, problem.evaluate)


def as_known(problem: Parsimony, run: Run[Any]) -> None:
    """The length of the given tree, which the problem works out when it is made."""
    run.prove(problem.evaluate_given())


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
