"""The branch and bound for any criterion: it adds the taxa one by one, and scores each tree in full."""

from collections.abc import Callable, Iterator

from phyloilp.data.amounts import Exact
from phyloilp.parsimony.criteria.interface import MONOTONE
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.reductions.clusters import Clusters, ClusterTrees
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run


def trees_within(trees: ClusterTrees, wanted: Callable[[Exact], bool]) -> Iterator[tuple[Exact, Clusters]]:
    """The binary refinements whose length is wanted, as every smaller length must be.

    Only under a monotone criterion is a tree on some of the taxa given up because of its length.
    """
    monotone, count = MONOTONE in trees.problem.criterion_traits, len(trees.taxa)
    pending: list[tuple[Exact, int, Clusters]] = [(0 if count else trees.length(Clusters()), 0, Clusters())]
    while pending:
        length, placed, tree = pending.pop()
        if wanted(length) and placed == count:
            yield length, tree
        elif wanted(length):
            options = list(trees.insertions(tree, frozenset([trees.taxa[placed]])))
            scored = placed + 1 == count or (monotone and len(options) > 1)
            grown = [(trees.length(each) if scored else length, placed + 1, each) for each in options]
            pending += sorted(grown, key=lambda each: -each[0])


def solve(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    trees = ClusterTrees(problem, run)
    for _, tree in trees_within(trees, lambda length: run.objective is None or length < run.objective):
        trees.offer(tree)
    assert run.objective is not None
    run.prove(run.objective)
