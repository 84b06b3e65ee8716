"""Blocks of sites that are solved apart: exactly where they are independent, and otherwise for a lower bound."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.cells import bits
from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.criteria.fitch.sites import Sites
from phyloilp.parsimony.graft import merges_of
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.reduced_run import ReducedRun
from phyloilp.parsimony.reductions.fitch import ReducedInstance
from phyloilp.runtime.credit import PREPARATION, credit_of_total, crediting
from phyloilp.runtime.registry import prepare
from phyloilp.runtime.run import Run

Indices = Sequence[int] | NDArray[np.intp]
_WINDOW = 512
_LEAST_PACKED_SITES = 33
_MOST_BLOCK = 32
_FIRST_SECONDS = 0.1


def _subproblem(reduced: ReducedInstance, leaves: Indices, sites: Indices, tree: Tree | None) -> ParsimonyRefinement:
    """The problem on some leaves and sites. Its taxa are named by the numbers of their leaves."""
    own = Sites(reduced.sites.masks[np.ix_(np.array(leaves), np.array(sites))], reduced.sites.weights[sites])
    return ParsimonyRefinement(own.as_matrix([str(leaf) for leaf in leaves]), tree)


def solve_apart(search: ReducedRun) -> bool:
    """If the reduced instance is a star with a split such that every site is constant on one side, solve the two sides.

    A site then has its whole length on its other side plus any one leaf, and no tree is shorter than that part of it.
    """
    reduced, run = search.reduced, search.run
    side = _free_split(reduced) if len(reduced.inner) == 2 else None
    if side is None:
        return False
    masks = reduced.sites.masks
    first = (masks[~side] == masks[~side][0]).all(axis=0)
    halves = []
    for leaves, sites in ((side, first), (~side, ~first)):
        problem = _subproblem(reduced, [*np.flatnonzero(leaves), int(leaves.argmin())], np.flatnonzero(sites), None)
        halves.append(run.subproblem(problem))
    attempts = [prepare(half, "auto") for half in halves]

    def report(_: object = None) -> None:
        with crediting(credit_of_total(half.best.prover for half in halves)):
            search.prove(int(sum(half.bound or 0 for half in halves)))
        splits = set()
        for half, leaves in zip(halves, (side, ~side), strict=True):
            if half.solution is None:
                return
            tree, own = half.solution.tree, sum(1 << int(leaf) for leaf in np.flatnonzero(leaves))
            for node in range(len(tree.children)):
                cluster = sum(1 << int(name) for name in tree.cluster(node))
                splits.add(own & ~cluster if cluster & ~own else cluster)
        with crediting(credit_of_total(half.best.finder for half in halves)):
            search.offer_tree(merges_of(splits, reduced.leaves)[0], int(sum(half.objective or 0 for half in halves)))

    run.record(independent_blocks=2)
    try:
        for half, attempt in zip(halves, attempts, strict=True):
            half.best.on_bound = report
            attempt()
    finally:
        report()
    return run.proved


def _free_split(reduced: ReducedInstance) -> NDArray[np.bool_] | None:
    masks = reduced.sites.masks
    sides = {(column == column[0]).tobytes() for column in masks.T[: 4 * _WINDOW]}
    for side in (np.frombuffer(each, np.bool_) for each in sorted(sides)):
        for sample in (masks[:, :16], masks) if 1 < side.sum() < len(side) - 1 else ():
            inside, outside = ((rows == rows[0]).all(axis=0) for rows in (sample[side], sample[~side]))
            if not (inside | outside).all():
                break
            if sample is masks and not outside.all() and outside.any():
                return side
    return None


class BlockBound:
    """The optima of disjoint blocks of sites add up to a bound. Those that conflict most are joined, in levels."""

    def __init__(self, search: ReducedRun) -> None:
        self._search, self._reduced = search, search.reduced
        self._bounds: dict[tuple[int, ...], int] = {}
        self._waiting: list[tuple[tuple[int, ...], ...]] = []
        self._solved: list[tuple[int, ...]] = []
        self._unsolved: list[tuple[int, ...]] = []
        self._seconds = _FIRST_SECONDS
        if search.fitch.sites >= _LEAST_PACKED_SITES:
            self._solved = [(site,) for site in range(search.fitch.sites)]

    @property
    def bound(self) -> int:
        return sum(self._bounds.values())

    @property
    def exhausted(self) -> bool:
        """Whether there is no block left to solve."""
        return not (self._waiting or self._solved or self._unsolved)

    def advance(self, seconds: float) -> None:
        end, run = time.monotonic() + seconds, self._search.run
        while time.monotonic() < end and not run.proved and (self._waiting or self._next_level()):
            parts = self._waiting.pop()
            block = tuple(site for part in parts for site in part)
            problem = _subproblem(self._reduced, range(self._reduced.leaves), list(block), self._tree())
            with run.turn(problem, self._seconds) as own, suppress(NotApplicableError, MemoryError):
                prepare(own, "auto")()
            self._bounds[block] = max(int(own.bound or 0), sum(self._bounds.pop(part, 0) for part in parts))
            (self._solved if own.proved else self._unsolved).append(block)
            with crediting(PREPARATION):
                self._search.prove(self.bound)
            run.record(packing_bound=self.bound + self._reduced.offset)

    def _tree(self) -> Tree:
        children, count = self._reduced.children, len(self._reduced.children)
        labels = [None if below else str(node) for node, below in enumerate(children)]
        return build_tree(Nodes(list(map(list, children)), labels, [None] * count, [""] * count, self._reduced.root))

    def _next_level(self) -> bool:
        """Pair the blocks that were solved, and give the others twice the time."""
        if not self._bounds:  # Single sites and pairs are too weak to be worth solving.
            self._solved = [sum(pair, ()) for pair in self._paired(self._solved)]
        small = [block for block in self._solved if 2 * len(block) <= _MOST_BLOCK]
        pairs = self._paired(small)
        self._solved = [] if len(pairs) < len(small) or not self._bounds else small
        self._waiting = [(block,) for block in self._unsolved] + (pairs if not self._solved else [])
        self._unsolved, self._seconds = [], 2 * self._seconds
        return bool(self._waiting)

    def _paired(self, blocks: list[tuple[int, ...]]) -> list[tuple[tuple[int, ...], ...]]:
        pairs: list[tuple[tuple[int, ...], ...]] = []
        step = max(2, _WINDOW // max(map(len, blocks), default=1))
        for start in range(0, len(blocks), step):
            window = blocks[start : start + step]
            cuts = np.cumsum([0, *map(len, window[:-1])])
            gains = _conflicts(self._reduced, [site for block in window for site in block], self._search.run)
            gains = np.add.reduceat(np.add.reduceat(gains, cuts, axis=0), cuts, axis=1)
            free = set(range(len(window)))
            for first, second in zip(*np.unravel_index(np.argsort(-gains, axis=None), gains.shape), strict=True):
                if first != second and first in free and second in free:
                    free -= {first, second}
                    pairs.append((window[first], window[second]))
            pairs += [(window[left],) for left in free]
        return pairs[::-1]


def _conflicts(reduced: ReducedInstance, sites: list[int], run: Run[Any]) -> NDArray[np.float64]:
    """For two sites, about the steps that they cost together beyond what they do apart."""
    run.check()
    masks = reduced.sites.masks[:, sites]
    columns = [
        (site, 1 << state) for site in range(len(sites)) for state in bits(int(np.bitwise_or.reduce(masks[:, site])))
    ]
    members = np.array([masks[:, site] == state for site, state in columns], dtype=np.float32)
    starts = np.searchsorted([site for site, _ in columns], range(len(sites)))
    met = np.add.reduceat(np.add.reduceat(members @ members.T > 0, starts, 0, np.int32), starts, 1)
    states, weights = np.diag(met), reduced.sites.weights[sites]
    return np.asarray(np.maximum(0, met - states - states[:, None] + 1) * np.minimum(weights, weights[:, None]), float)
