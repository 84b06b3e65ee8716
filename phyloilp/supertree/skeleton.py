"""A local search for a tree of few nodes on many taxa. See formulations/supertree-clusters.md, "Bounds".

The skeleton is the tree of the internal nodes, with one fewer than the best tree has. Taxa move among its nodes until
no constraint is unmet. The *path* of a node has a bit for each cluster that holds it.
"""

import math
from typing import NamedTuple

import numpy as np

from phyloilp.graphs.bitsets import mask
from phyloilp.kernels.lanes import Words2D, borrow, called, kernel
from phyloilp.supertree.kernels import Words
from phyloilp.supertree.search import SupertreeParts

_MOST_NODES = 62  # A path is one word.
_WORK_PER_CONFLICT, _WORK_PER_USE = 20_000, 20
_STEPS_PER_CONSTRAINT = 10
_TOLERANCE = 1.0  # How many more unmet constraints a skeleton may have, on average, and still replace the last.
_NOISE = 0.5  # In the choice of a node to give up, as a deviation of the logarithm.
_STEPS_TO_DECAY = 3000
_WEIGHTED_SIDESTEPS = 0.3  # The share of the moves that gain nothing after which the constraint grows heavier.
TAXON, CONSTRAINT, OUTSIDE = range(3)


class _Tree(NamedTuple):
    parents: Words
    places: Words
    """The node of each taxon. Node 0 is the root."""

    @property
    def paths(self) -> Words:
        own, above = 1 << np.arange(len(self.parents)) >> 1, self.parents
        while above.any():
            own, above = own | own[above], above[above]
        return own

    def without(self, node: int) -> "_Tree":
        numbers = np.arange(len(self.parents))
        numbers[node:] -= 1
        numbers[node] = numbers[self.parents[node]]
        return _Tree(numbers[np.delete(self.parents, node)], numbers[self.places])

    def with_another(self, rng: np.random.Generator) -> "_Tree":
        """A new node takes about half of what is below another."""
        new, parent = len(self.parents), rng.integers(len(self.parents))
        parents, places = (np.where((each == parent) & (rng.random(len(each)) < 0.5), new, each) for each in self)
        parents[0] = 0
        return _Tree(np.append(parents, parent), places)


class Skeleton:
    """It works on the whole problem, whose constraints have fewer taxa than the closed ones of the parts."""

    def __init__(self, search: SupertreeParts) -> None:
        self._search, self._rng = search, np.random.default_rng(search.run.seed)
        self._tree: _Tree | None = None
        self._unmet, constraints = math.inf, search.problem._sides
        rows = [(taxon, n, side) for n, sides in enumerate(constraints) for side in (0, 1) for taxon in sides[side]]
        self._members = np.array(rows)  # A row for each taxon of each constraint. The uses are these, by taxon.
        self._starts = np.searchsorted(self._members[:, CONSTRAINT], np.arange(len(constraints) + 1))
        self._uses = self._members[np.argsort(self._members[:, TAXON], kind="stable")]
        self._first_use = np.searchsorted(self._uses[:, TAXON], np.arange(len(search.problem.taxa) + 1))
        self._steps = _STEPS_PER_CONSTRAINT * len(constraints)
        per_use = np.diff(self._starts)[self._members[:, CONSTRAINT]] + _WORK_PER_USE
        per_taxon = np.bincount(self._members[:, TAXON], per_use)
        self._trial_work = _STEPS_PER_CONSTRAINT * int(per_taxon[self._members[:, TAXON]].sum())

    def walk(self, effort: int) -> None:
        """Search for about as long as a SAT solver takes for so many conflicts."""
        search = self._search
        for _ in range(effort * _WORK_PER_CONFLICT // self._trial_work):
            search.run.check()
            if not search.bound < search.nodes <= _MOST_NODES or search.run.proved:
                return
            if self._tree is None or len(self._tree.parents) >= search.nodes:
                trial, self._unmet = self._best_tree(), math.inf
            else:
                trial = self._tree.with_another(self._rng)
                self._move_taxa(trial, self._steps // 2)
            if len(trial.parents) == search.nodes:
                trial = trial.without(self._least_needed(trial))
            unmet = self._move_taxa(trial, self._steps)
            if unmet <= self._unmet + self._rng.exponential(_TOLERANCE):
                self._tree, self._unmet = trial, unmet
            if not unmet:
                self._offer(trial)

    def _best_tree(self) -> _Tree:
        shape = self._search.shape()
        tree = _Tree(np.zeros(len(shape), np.int64), np.zeros(len(self._search.problem.taxa), np.int64))
        for node, children in enumerate(shape):
            tree.parents[[~child for child in children if child < 0]] = node
            tree.places[[child for child in children if child >= 0]] = node
        return tree

    def _offer(self, tree: _Tree) -> None:
        for part in self._search.parts:
            held = tree.paths[tree.places[part.taxa]]
            clusters = [mask(np.flatnonzero(held >> bit & 1).tolist()) for bit in range(len(tree.parents) - 1)]
            part.offer(part.by_clusters(sorted(clusters, key=int.bit_count, reverse=True)))

    def _meeting(self, tree: _Tree) -> Words:
        """For each constraint, the clusters that meet it."""
        paths = tree.paths[tree.places[self._members[:, TAXON]]]
        return np.bitwise_and.reduceat(paths ^ -self._members[:, OUTSIDE], self._starts[:-1])

    def _least_needed(self, tree: _Tree) -> int:
        """A node that few constraints depend on."""
        alone = (self._meeting(tree)[:, None] == 1 << np.arange(len(tree.parents) - 1)).sum(axis=0)
        return 1 + int(np.argmin((alone + 1) * np.exp(self._rng.normal(0, _NOISE, len(alone)))))

    def _move_taxa(self, tree: _Tree, steps: int) -> int:
        """Returns how many constraints are unmet."""
        arrays = self._members, self._starts, self._uses, self._first_use, tree.paths, tree.places
        return move_taxa(*arrays, steps, int(self._rng.integers(2**31)))


@called
def _open_clusters(members: Words2D, starts: Words, constraint: int, paths: Words, places: Words, taxon: int) -> int:
    """The clusters that meet a constraint, if one of its taxa is left out."""
    clusters = -1
    for row in range(starts[constraint], starts[constraint + 1]):
        if members[row, TAXON] != taxon:
            clusters &= paths[places[members[row, TAXON]]] ^ -members[row, OUTSIDE]
    return clusters


@kernel
def move_taxa(
    members: Words2D, starts: Words, uses: Words2D, first_use: Words, paths: Words, places: Words, steps: int, seed: int
) -> int:
    """Mend unmet constraints one by one. One that no move mends for less than its weight grows heavier.

    Returns the fewest that were unmet, and leaves the taxa as they were then.
    """
    np.random.seed(seed)
    members, paths, now = borrow(members), borrow(paths), places.copy()
    size = len(starts) - 1
    weights, costs = np.ones(size, np.int64), np.zeros(len(paths), np.int64)
    waiting, position, count = np.zeros(size, np.int64), np.full(size, -1), 0
    for constraint in range(size):
        if not _open_clusters(members, starts, constraint, paths, now, -1):
            waiting[count], position[constraint], count = constraint, count, count + 1
    fewest = count
    for step in range(steps):
        if not count:
            break
        unmet = waiting[np.random.randint(count)]
        gain, mover, target, ties = -1, -1, -1, 0
        for member in range(starts[unmet], starts[unmet + 1]):
            taxon = members[member, TAXON]
            costs.fill(0)
            for row in range(first_use[taxon], first_use[taxon + 1]):
                constraint, flip = uses[row, CONSTRAINT], -uses[row, OUTSIDE]
                clusters, weight = _open_clusters(members, starts, constraint, paths, now, taxon), weights[constraint]
                for node in range(len(paths)):
                    costs[node] += 0 if (paths[node] ^ flip) & clusters else weight
            for node in range(len(paths)):
                saved = costs[now[taxon]] - costs[node]
                if saved >= max(gain, 0) and node != now[taxon]:
                    gain, ties = saved, 1 if saved > gain else ties + 1
                    if np.random.random() * ties < 1:
                        mover, target = taxon, node
        if gain < 0 or (gain == 0 and np.random.random() < _WEIGHTED_SIDESTEPS):
            weights[unmet] += 1
        if mover >= 0:
            now[mover] = target
            for row in range(first_use[mover], first_use[mover + 1]):
                constraint = uses[row, CONSTRAINT]
                met = _open_clusters(members, starts, constraint, paths, now, -1) != 0
                if not met and position[constraint] < 0:
                    waiting[count], position[constraint], count = constraint, count, count + 1
                elif met and position[constraint] >= 0:
                    count -= 1
                    waiting[position[constraint]], position[waiting[count]] = waiting[count], position[constraint]
                    position[constraint] = -1
            if count < fewest:
                fewest = count
                for taxon in range(len(now)):
                    places[taxon] = now[taxon]
        if step % _STEPS_TO_DECAY == 0:
            for constraint in range(size):
                weights[constraint] -= weights[constraint] > 1
    return fewest
