"""Frontiers from the leaves to the root, each computed with what is known of the rest of the tree."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from phyloilp.errors import NotApplicableError, suggesting
from phyloilp.kernels.lanes import wait_for
from phyloilp.parsimony.compiled import frontier_kernels as kernels
from phyloilp.parsimony.compiled.bit_layout import pack
from phyloilp.parsimony.compiled.frontier_kernels import Words
from phyloilp.parsimony.criteria.fitch.site_bound import site_bound
from phyloilp.parsimony.exact.frontier import MOST_DEGREE
from phyloilp.parsimony.exact.frontier.polytomy import Choices, Frontier, FrontierContext, SubsetFrontiers
from phyloilp.parsimony.reduced_run import ReducedRun, on_reduced
from phyloilp.parsimony.reductions.fitch import Resolutions

_BOUND_SECONDS = 0.25
_SLOW_DEGREE = 10

Interval = tuple[Words, Words]
"""The states that may be in a Fitch set, and those that must."""


@on_reduced
def solve(search: ReducedRun) -> None:
    with suggesting("auto, cpsat or maxsat"):
        require_reach(search)
    prove(search)


def require_reach(search: ReducedRun) -> None:
    if search.reduced.widest >= MOST_DEGREE:
        raise NotApplicableError(
            f"frontiers take polytomies up to degree {MOST_DEGREE}, and one here has degree {search.reduced.widest + 1}"
        )


def prove(search: ReducedRun) -> None:
    with frontier_context(search, search.first_tree().use_spare_time) as context:
        resolutions, length = FrontierSweep(search, context).run()
    search.offer(resolutions, length)
    search.prove(length)


@contextmanager
def frontier_context(search: ReducedRun, pause: Callable[[], None]) -> Iterator[FrontierContext]:
    run, stop = search.run, np.zeros(1, dtype=np.int64)
    weights = search.reduced.sites.weights
    digits = np.zeros((int(weights.max(initial=1)).bit_length(), search.fitch.width), dtype=np.uint8)
    for digit, row in enumerate(digits):
        row[: len(weights)] = weights >> digit & 1
    weight_digits = np.packbits(digits, axis=1, bitorder="little").view(np.int64)
    with run.timing("solving"), run.interruptible(lambda: stop.fill(1)), ThreadPoolExecutor(run.workers) as threads:
        try:
            yield FrontierContext(run, threads, stop, weight_digits, pause)
        finally:
            stop.fill(1)  # If one thread has failed, the others must not go on.


def interval_of(vectors: Words) -> Interval:
    return np.bitwise_or.reduce(vectors), np.bitwise_and.reduce(vectors)


def _stacked(intervals: Sequence[Interval]) -> Interval:
    return np.array([may for may, _ in intervals]), np.array([must for _, must in intervals])


def _enclose(intervals: Sequence[Interval]) -> Interval:
    may, must = np.empty_like(intervals[0][0]), np.empty_like(intervals[0][0])
    kernels.enclose(*_stacked(intervals), -1, may, must)
    return may, must


class FrontierSweep:
    """One pass from the leaves. A subclass may fix what crosses an edge, through ``_crossing`` and ``_finish``."""

    def __init__(self, search: ReducedRun, context: FrontierContext) -> None:
        self.search, self.reduced, self.context = search, search.reduced, context
        leaves = search.fitch.planes(search.leaves)
        self.every_state = np.bitwise_or.reduce(leaves, axis=0)
        self.frontiers = {n: Frontier(leaves[n : n + 1], np.zeros(1, np.int64)) for n in range(len(leaves))}
        self.choices: dict[int, Choices] = {}
        wait_for(kernels)
        self.inside: list[Interval] = [(leaf, leaf) for leaf in leaves]
        for node in self.reduced.inner:
            context.run.check()
            self.inside.append(self._crossing(node, [self.inside[child] for child in self.reduced.children[node]]))
        self.largest = 1
        self.next_bound = time.monotonic() + _BOUND_SECONDS

    def _crossing(self, node: int, sources: Sequence[Interval]) -> Interval:
        """The Fitch sets that can cross the edge above a node, from the end whose other neighbours are ``sources``."""
        return _enclose(sources)

    def _finish(self, node: int, frontier: Frontier, choices: Choices) -> tuple[Frontier, Choices]:
        return frontier, choices

    def run(self) -> tuple[Resolutions, int]:
        self.solve_all_but(())
        costs = self.frontiers[self.reduced.root].costs
        return self.resolutions({self.reduced.root: int(costs.argmin())}), int(costs.min())

    def solve_all_but(self, nodes: Sequence[int]) -> None:
        outside = {self.reduced.root: (self.every_state, self.every_state)}
        for node, position in self.reduced.tour():
            self.context.run.check()
            children = self.reduced.children[node]
            around = [*(self.inside[child] for child in children), outside[node]]
            if position is None and node in nodes:
                del outside[node]
            elif position is None:
                if len(children) >= _SLOW_DEGREE or time.monotonic() > self.next_bound:
                    self._prove_bound()
                self._solve_node(node, *_stacked(around))
                del outside[node]
            else:
                outside[children[position]] = self._crossing(
                    children[position], around[:position] + around[position + 1 :]
                )

    def _solve_node(self, node: int, may: Words, must: Words) -> None:
        packing = pack(may, must, self.reduced.sites.weights, self.every_state)
        children = [self.frontiers.pop(child) for child in self.reduced.children[node]]
        polytomy = SubsetFrontiers(self.context, children, may, must, packing)
        frontier, self.choices[node] = self._finish(node, *polytomy.solve())
        self.frontiers[node] = frontier
        self.inside[node] = interval_of(frontier.vectors)
        self.largest = max(self.largest, int(polytomy.size.max()))
        self.context.run.record(largest_frontier=self.largest)

    def _prove_bound(self) -> None:
        """A finished subtree counts as a leaf with its least cost and all the states of its entries."""
        started = time.monotonic()
        known = {node: int.from_bytes(self.inside[node][0].tobytes(), "little") for node in self.frontiers}
        rest = site_bound(
            self.search.fitch, self.reduced.children, (n for n in self.reduced.inner if n not in self.choices), known
        )
        self.search.prove(rest + sum(int(frontier.costs.min()) for frontier in self.frontiers.values()))
        self.next_bound = time.monotonic() + max(_BOUND_SECONDS, 20 * (time.monotonic() - started))

    def resolutions(self, entries: Mapping[int, int]) -> Resolutions:
        """The resolutions of all solved nodes, traced back from one entry of each remaining frontier."""
        resolutions, entry = {}, dict(entries)
        for node in sorted(self.choices, reverse=True):
            choices = self.choices[node]
            resolutions[node] = choices.merges[entry[node]].tolist()
            entry.update(zip(self.reduced.children[node], choices.entries[entry[node]].tolist(), strict=True))
        return resolutions
