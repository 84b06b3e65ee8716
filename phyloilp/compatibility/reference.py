"""Try every refinement, with the reference for parsimony. This shares no code with the other methods."""

from itertools import combinations

from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.data.amounts import Exact
from phyloilp.parsimony.references.enumeration import refinements
from phyloilp.parsimony.references.fitch import Column, columns_of, length_of
from phyloilp.runtime.run import Run


def solve(problem: CompatibilityRefinement, run: Run[CompatibleTree]) -> None:
    columns = {
        column: (weight, _least(column, run))
        for column, weight in columns_of(problem._parsimony, run).items()
        if weight
    }
    best: Exact = -1
    for tree in refinements(problem.tree):
        kept = sum(
            weight
            for column, (weight, least) in columns.items()
            if length_of(tree, problem.tree, {column: 1}, run) == least
        )
        if kept > best:
            best = kept
            run.offer(CompatibleTree(problem, tree), kept)
    run.prove(best)


def _least(column: Column, run: Run[CompatibleTree]) -> int:
    """The length of the shortest tree on some states that meet every cell."""
    ordered, count, cells = column
    if ordered:
        return max(0, max(map(min, cells)) - min(map(max, cells)))
    forced = {min(cell) for cell in cells if len(cell) == 1}
    for size in range(count + 1):
        for others in combinations(set(range(count)) - forced, size):
            run.check()
            if all(not cell.isdisjoint([*forced, *others]) for cell in cells):
                return len(forced) + size - 1
    raise AssertionError("all states together meet every cell")
