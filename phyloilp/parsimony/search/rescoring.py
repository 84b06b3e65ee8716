"""A short tree under any criterion: random addition, then pruning and regrafting. Each tree is scored in full."""

import random
import time
from collections.abc import Iterator

from phyloilp.parsimony.reductions.clusters import Clusters, ClusterTrees
from phyloilp.runtime.sharing import Outlook

_PATIENCE = 5  # Starts in a row that find no shorter tree.


class RescoringHeuristic:
    """Random addition and regrafting, restarted until it stalls. It begins with the user's tree, if that is binary."""

    def __init__(self, trees: ClusterTrees) -> None:
        self._trees, self._random, self._failures = trees, random.Random(trees.run.seed), 0
        self._steps = self._starts()

    def __call__(self, seconds: float) -> Outlook:
        end = time.monotonic() + seconds
        with self._trees.run.timing("heuristic"):
            while next(self._steps, False) and not self._trees.run.proved:
                if time.monotonic() >= end:
                    return Outlook(gaining=True)
        return Outlook(gaining=False, ended=True)

    def _starts(self) -> Iterator[bool]:
        trees, run = self._trees, self._trees.run
        if run.start is not None and len(given := trees.of(run.start.tree)) == 2 * len(trees.taxa) - 1:
            yield from self._descend(given)
        while self._failures < _PATIENCE and trees.taxa:
            before, tree = run.objective, Clusters()
            for taxon in self._random.sample(trees.taxa, len(trees.taxa)):
                tree = self._best_place(tree, frozenset([taxon]))
            yield from self._descend(tree)
            self._failures = self._failures + 1 if run.objective == before else 0

    def _best_place(self, tree: Clusters, subtree: Clusters) -> Clusters:
        options = list(self._trees.insertions(tree, subtree))
        return min(options, key=self._trees.length) if options[1:] else options[0]

    def _descend(self, tree: Clusters) -> Iterator[bool]:
        """Move each subtree to its best place, until none of those moves shortens the tree."""
        length, tried = self._trees.length(tree), {max(tree)}
        self._trees.offer(tree)
        while untried := sorted(tree - tried):
            tried.add(pruned := self._random.choice(untried))
            subtree = frozenset(each for each in tree if each & pruned == each)
            moved = self._best_place(frozenset(each & ~pruned for each in tree - subtree), subtree)
            if (shorter := self._trees.length(moved)) < length:
                tree, length, tried = moved, shorter, {max(tree)}
                self._trees.offer(tree)
            yield True
