"""A good refinement with no proof: stepwise addition, then pruning and regrafting, inside each polytomy.

A polytomy sees each child, and the rest of the tree, as a leaf with that part's current Fitch sets. So every move is
scored exactly, and the length never grows. Polytomies influence each other, so they are swept repeatedly.
"""

import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from phyloilp.parsimony.criteria.fitch.sets import Fitch
from phyloilp.parsimony.graft import Merges, caterpillar
from phyloilp.parsimony.reductions.fitch import ReducedInstance, Resolutions
from phyloilp.runtime.run import Run

LEAST_BISECTED = 7
_TOP = -1
_REPORT_SECONDS, _REPORTING_SHARE = 0.5, 0.1  # On a large tree, reports are held to that share of the time.
_MOST_FIRST_SWEEPS = 4
_MOST_LEAVES_TOGETHER, _MOST_LENGTH_TOGETHER = 150, 2**40  # Beyond these it is slow, or its weights overflow.
_SPARE_SHARE, _SPARE_AFTER_SECONDS, _SPARE_PATIENCE = 0.15, 1.0, 30
_PATIENCE, _PATIENCE_WHILE_COMPILING = 20, 30  # Rounds of the ratchet in a row that gain nothing.
_MOST_ROUNDS, _MOST_ROUNDS_TOGETHER = 500, 40
_STALE_FACTOR, _STALE_SECONDS = 3, 5


class _Resolution:
    """A binary tree that is being rearranged. Its leaves are the items 0 to d - 1."""

    def __init__(self, fitch: Fitch, items: list[int], above: int) -> None:
        self.fitch, self.above, self.items = fitch, above, len(items)
        self.sets = items + [0] * (len(items) - 1)
        self.parent = [_TOP] * len(self.sets)
        self.children: dict[int, list[int]] = {}
        self.root = 0

    def load(self, merges: Merges) -> None:
        for node, (left, right) in enumerate(merges, self.items):
            self.children[node] = [left, right]
            self.parent[left] = self.parent[right] = self.root = node
            self.sets[node] = self.fitch.merge(self.sets[left], self.sets[right])

    def merges(self) -> Merges:
        order = [self.root]
        for node in order:
            order += self.children.get(node, ())
        number = {node: new for new, node in enumerate(reversed([n for n in order if n >= self.items]), self.items)}
        pairs = (self.children[node] for node in number)
        return [(number.get(left, left), number.get(right, right)) for left, right in pairs]

    def _put(self, old: int, new: int) -> None:
        """Hang ``new`` where ``old`` hung, and update the sets above it."""
        node = self.parent[new] = self.parent[old]
        if node == _TOP:
            self.root = new
        else:
            self.children[node][self.children[node].index(old)] = new
        while node != _TOP:
            left, right = self.children[node]
            before, self.sets[node] = self.sets[node], self.fitch.merge(self.sets[left], self.sets[right])
            node = _TOP if before == self.sets[node] else self.parent[node]

    def attach(self, subtree: int, internal: int, target: int) -> None:
        self.children[internal] = [target, subtree]
        self.sets[internal] = self.fitch.merge(self.sets[target], self.sets[subtree])
        self._put(target, internal)
        self.parent[target] = self.parent[subtree] = internal

    def insertion_costs(self, subtree: int) -> dict[int, int]:
        """What attaching a subtree adds on the edge above each node."""
        merge, distance, sets, own = self.fitch.merge, self.fitch.distance, self.sets, self.sets[subtree]
        costs, pending = {}, [(self.root, self.above)]
        for node, outside in pending:
            costs[node] = distance(merge(sets[node], outside), own)
            if node >= self.items:
                left, right = self.children[node]
                pending += ((left, merge(outside, sets[right])), (right, merge(outside, sets[left])))
        return costs

    def regraft(self, subtree: int) -> bool:
        """Move a subtree to its best place. Return whether that shortened the tree."""
        internal = self.parent[subtree]
        if internal == _TOP:
            return False
        sibling = sum(self.children[internal]) - subtree
        self._put(internal, sibling)
        costs = self.insertion_costs(subtree)
        best = min(costs, key=costs.__getitem__)
        improved = costs[best] < costs[sibling]
        self.attach(subtree, internal, best if improved else sibling)
        return improved

    def outside(self, item: int) -> int:
        """The sets of everything but one item."""
        siblings = []
        while (node := self.parent[item]) != _TOP:
            siblings.append(self.sets[sum(self.children[node]) - item])
            item = node
        sets = self.above
        for sibling in reversed(siblings):
            sets = self.fitch.merge(sets, sibling)
        return sets

    def update(self, item: int, sets: int) -> None:
        self.sets[item] = sets
        self._put(item, item)


class FitchHeuristic:
    """Sweeps and ratchets on a reduced instance. It reports trees through ``offer`` as it goes, and when stopped."""

    def __init__(
        self,
        reduced: ReducedInstance,
        fitch: Fitch,
        leaves: list[int],
        generator: random.Random,
        run: Run[Any],
        offer: Callable[[Resolutions, int], None],
    ) -> None:
        self.reduced, self.fitch, self.leaves = reduced, fitch, leaves
        self.generator, self.run, self.offer = generator, run, offer
        self.best: dict[int, Merges] = {node: caterpillar(len(reduced.children[node])) for node in reduced.inner}
        self.length = self._down_pass(self.best)[1]
        self._current = dict(self.best)
        self._reported = self._next_turn = time.monotonic()
        self._failures, self._rounds, self._offered = 0, 1, False

    def start(self) -> None:
        """Build a first tree, and improve it for a few sweeps."""
        with self._turn():
            self._sweep(self.fitch, build=True)
            for _ in range(_MOST_FIRST_SWEEPS):
                if not self._sweep(self.fitch):
                    break

    def adopt(self, resolutions: Resolutions) -> None:
        """Take a tree from elsewhere, and improve it for a few sweeps."""
        with self._turn():
            self._current = dict(resolutions)
            for _ in range(_MOST_FIRST_SWEEPS):
                if not self._sweep(self.fitch):
                    break

    def improve(self) -> None:
        """All that the method ``heuristic`` does after ``start``. It counts rounds, so it can be repeated."""
        if self.reduced.widest >= LEAST_BISECTED:
            rounds = min(_MOST_ROUNDS, self.reduced.widest**2 // 8)
            self.intensify(rounds)
            self.intensify_together(min(_MOST_ROUNDS_TOGETHER, rounds))
        self.ratchet(_PATIENCE)

    def is_stale(self, last_gain: float) -> bool:
        """Whether it has gained nothing for several times as long as the run had taken until its last gain."""
        return self.run.elapsed - last_gain > _STALE_FACTOR * last_gain + _STALE_SECONDS

    def ratchet(self, patience: int) -> None:
        """Try to escape the local optimum until ``patience`` tries in a row have gained nothing."""
        while self._failures < patience and not self.run.proved:
            self._perturb()

    def intensify(self, rounds: int) -> None:
        """One sweep in which each wide polytomy gets so many rounds of the compiled ratchet."""
        if self.reduced.widest >= LEAST_BISECTED:
            self._search_while_compiling()
        if not self.run.proved:
            with self._turn():
                self._sweep(self.fitch, rounds=rounds)
                self._sweep(self.fitch)

    def intensify_together(self, rounds: int) -> None:
        """Let the polytomies change together: by the compiled ratchet, or on a large tree by one plain round."""
        if len(self.reduced.inner) <= 2 or self.run.proved:
            return
        if self.reduced.leaves > _MOST_LEAVES_TOGETHER or self.length > _MOST_LENGTH_TOGETHER:
            self._perturb()
            return
        from phyloilp.parsimony.search.ratchet import improved_together

        self._search_while_compiling()
        with self._turn():
            seed = self.generator.getrandbits(32)
            self._current = dict(improved_together(self.reduced, self.best, self.length, rounds, seed, self.run))

    def intensify_for(self, seconds: float) -> None:
        """Ever longer searches, by turns of each polytomy alone and of all together."""
        end = time.monotonic() + seconds
        while (started := time.monotonic()) < end and not self.run.proved:
            self.intensify(self._rounds)
            self.intensify_together(self._rounds)
            if time.monotonic() - started < seconds / 3:
                self._rounds *= 2

    def use_spare_time(self) -> None:
        """Called often by an exact search. Gives the ratchet a small share of a long one, in case it is cut off."""
        if time.monotonic() > self._next_turn and self._failures < _SPARE_PATIENCE:
            self._perturb()

    def _search_while_compiling(self) -> None:
        """The ratchet in Python, so that a first run that ends before the kernel is ready has a good tree too."""
        from phyloilp.kernels.lanes import ready
        from phyloilp.parsimony.compiled import bisection

        while self._failures < _PATIENCE_WHILE_COMPILING and not self.run.proved and not ready(bisection):
            self._perturb()

    def _perturb(self) -> None:
        """A sweep under random weights, then sweeps under the true ones: Nixon's parsimony ratchet."""
        before, weights = self.length, self.reduced.sites.weights
        factors = np.array([self.generator.choice((0, 1, 1, 2)) for _ in weights], dtype=np.int64)
        with self._turn():
            self._sweep(Fitch(self.fitch.states, weights * factors))
            while self._sweep(self.fitch):
                pass
        self._failures = 0 if self.length < before else self._failures + 1

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Work on a copy of the best tree, and report the outcome even if the run is stopped."""
        started, self._current = time.monotonic(), dict(self.best)
        try:
            with self.run.timing("heuristic"):
                yield
        finally:
            self._report()
        now = time.monotonic()
        self._next_turn = max(now + (now - started) / _SPARE_SHARE, now - self.run.elapsed + _SPARE_AFTER_SECONDS)

    def _down_pass(self, resolutions: Resolutions) -> tuple[list[int], int]:
        sets, length = list(self.leaves), 0
        for node in self.reduced.inner:
            items = [sets[child] for child in self.reduced.children[node]]
            for left, right in resolutions[node]:
                joined, cost = self.fitch.join((items[left], items[right]))
                items.append(joined)
                length += cost
            sets.append(items[-1])
        return sets, length

    def _report(self) -> None:
        started = time.monotonic()
        length = self._down_pass(self._current)[1]
        if length <= self.length:
            self.best, self.length, self._offered = dict(self._current), length, False
        if not self._offered:  # The caterpillar that it starts with may be the best.
            self._offered = True
            self.offer(self.best, self.length)
        self._reported = started + (time.monotonic() - started) / _REPORTING_SHARE

    def _sweep(self, fitch: Fitch, build: bool = False, rounds: int | None = None) -> bool:
        """Visit every polytomy once, each with the current sets around it. Return whether a move shortened the tree."""
        reduced, sets, improved = self.reduced, self._down_pass(self._current)[0], False
        path = [(self._load(fitch, reduced.root, sets, fitch.everything), 0)]
        for node, position in reduced.tour():
            self.run.check()
            polytomy = path[-1][0]
            if position is not None:
                path.append(
                    (self._load(fitch, reduced.children[node][position], sets, polytomy.outside(position)), position)
                )
                continue
            if polytomy.items > 2:
                if build:
                    polytomy = self._build(node, polytomy)
                elif rounds is not None and polytomy.items >= LEAST_BISECTED:
                    polytomy = self._bisect(node, polytomy, rounds)
                else:
                    improved |= self._rearrange(node, polytomy)
            position = path.pop()[1]
            if path:
                path[-1][0].update(position, polytomy.sets[polytomy.root])
        return improved

    def _load(self, fitch: Fitch, node: int, sets: list[int], above: int) -> _Resolution:
        polytomy = _Resolution(fitch, [sets[child] for child in self.reduced.children[node]], above)
        polytomy.load(self._current[node])
        return polytomy

    def _build(self, node: int, old: _Resolution) -> _Resolution:
        polytomy = _Resolution(old.fitch, old.sets[: old.items], old.above)
        polytomy.root, *order = self.generator.sample(range(old.items), old.items)
        waiting = list(enumerate(order, old.items))[::-1]
        try:
            while waiting:
                self.run.check()
                internal, item = waiting.pop()
                costs = polytomy.insertion_costs(item)
                polytomy.attach(item, internal, min(costs, key=costs.__getitem__))
        finally:
            for internal, item in waiting:
                polytomy.attach(item, internal, polytomy.root)
            self._current[node] = polytomy.merges()
        return polytomy

    def _bisect(self, node: int, old: _Resolution, rounds: int) -> _Resolution:
        from phyloilp.parsimony.search.ratchet import improved

        items, seed = old.sets[: old.items], self.generator.getrandbits(32)
        masks = self.fitch.masks([*items, old.above])
        self._current[node] = improved(masks, self.reduced.sites.weights, self._current[node], rounds, seed, self.run)
        polytomy = _Resolution(old.fitch, items, old.above)
        polytomy.load(self._current[node])
        return polytomy

    def _rearrange(self, node: int, polytomy: _Resolution) -> bool:
        improved = False
        for subtree in self.generator.sample(range(len(polytomy.sets)), len(polytomy.sets)):
            self.run.check()
            if polytomy.regraft(subtree):
                improved = True
                self._current[node] = polytomy.merges()
                if time.monotonic() > self._reported + _REPORT_SECONDS:
                    self._report()
        return improved
