"""Hands the search for violated cuts to the kernel: each polytomy as a table, and chains for all workers."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from queue import SimpleQueue
from typing import Any

import numpy as np

from phyloilp.data.tree import Tree
from phyloilp.errors import NotApplicableError
from phyloilp.kernels.lanes import wait_for
from phyloilp.parsimony.compiled.walker import allot
from phyloilp.parsimony.exact.cuts import layout as at
from phyloilp.parsimony.exact.cuts.annealing import anneal
from phyloilp.parsimony.exact.cuts.pieces import Pieces, View, Words
from phyloilp.parsimony.exact.cuts.program import Cut, Floats
from phyloilp.runtime.run import Run

_FRESH_SHARE = 0.3  # The share of chains that start from one column and not from a cut.
_CALLS_PER_WORKER = 4
_TOLERANCE = 1e-6
_STEP_SECONDS, _NODES_PER_STEP = 4e-7, 10  # A rough fit to the chains on virus genes.
_STEPS_PER_COLUMN = 50  # A polytomy with few columns has few blocks.


@dataclass(frozen=True, kw_only=True)
class Effort:
    """The settings of the annealing chains of one round.

    Attributes
    ----------
    temperature, penalty
        The starting temperature, and the penalty for each column of a block. Both are in steps.
    allowance
        A new column is assumed to add a step for each class of rows that it splits off, and at most so many more. If
        that would not get it accepted, it is rejected without a bound.
    repeats
        How often a column may be in a block again, which gives it a greater coefficient.
    nodes
        The node limit of the search for a block's exact length. At 0 there is no search.
    """

    temperature: float
    penalty: float
    allowance: int
    repeats: int
    nodes: int
    steps: int = 0

    @property
    def usual_seconds(self) -> float:
        """Of one chain."""
        return self.steps * _STEP_SECONDS * math.sqrt(1 + self.nodes / _NODES_PER_STEP)


class _AnnealingTable:
    """A polytomy's view as the kernel reads it. ``known`` has its columns' lengths on the best tree, or the star."""

    def __init__(self, view: View, rng: np.random.Generator) -> None:
        self.view, self.known = view, view.most
        self.column_of = {variable: column for column, variable in enumerate(view.variables.tolist())}
        cells, codes, common = view.cells, np.zeros_like(view.cells), np.zeros_like(view.least)
        for column, own in enumerate(cells):
            values, codes[column], counts = np.unique(own, return_inverse=True, return_counts=True)
            if len(values) > at.BITS:
                raise NotApplicableError(f"cuts take up to {at.BITS} different sets of states in a character")
            common[column] = values[counts.argmax()]
        rare = cells != common[:, None]
        parts = {
            at.CELLS: cells.ravel(),
            at.CODES: codes.ravel(),
            at.COMMON: common,
            at.WIDTHS: np.bitwise_count(np.bitwise_or.reduce(cells, axis=1)),
            at.HASHES: rng.integers(-(2**63), 2**63 - 1, len(cells)),
            at.COLUMN_STARTS: np.append(0, rare.sum(axis=1).cumsum()),
            at.COLUMN_ROWS: rare.nonzero()[1],
            at.ROW_STARTS: np.append(0, rare.sum(axis=0).cumsum()),
            at.ROW_COLUMNS: rare.T.nonzero()[1],
            at.EXPONENTIAL: -np.log((np.arange(at.NOISE) + 0.5) / at.NOISE) * at.STEP,
        }
        self.table = np.concatenate([np.zeros(at.HEAD, np.int64), *(part.astype(np.int64) for part in parts.values())])
        self.table[list(parts)] = np.cumsum([at.HEAD, *map(len, parts.values())])[:-1]
        self.table[at.ROWS], self.table[at.STATES] = cells.shape[1], int(cells.max()).bit_length()
        self.table[at.AMBIGUOUS] = (np.bitwise_count(cells) > 1).any()

    def measure(self, places: Words, depths: Words) -> None:
        """Set ``known``. ``places`` has each row's leaf, and ``depths`` the depth at which each leaf joins the next."""
        order = np.argsort(places)
        meetings = np.minimum.reduceat(depths, places[order])
        meetings[-1] = -1
        self.known = np.zeros_like(self.view.least)
        stack: list[tuple[Words, int]] = []
        for sets, depth in zip(self.view.cells.T[order], meetings.tolist(), strict=True):
            while stack and stack[-1][1] >= depth:
                other = stack.pop()[0]
                self.known += sets & other == 0
                sets = np.where(sets & other, sets & other, sets | other)
            stack.append((sets, depth))

    def cut(self, found: list[int]) -> Cut:
        view, length = self.view, found[at.LENGTH]
        columns = found[at.FOUND_COLUMNS : at.FOUND_COLUMNS + found[at.COLUMN_COUNT]]
        rows = view.neighbours[found[at.FOUND_ROWS : at.FOUND_ROWS + found[at.ROW_COUNT]]].tolist()
        moats = found[at.FOUND_MOATS : at.FOUND_MOATS + found[at.MOAT_COUNT]]
        searched = found[at.NODE_COUNT] if length >= len(rows) + len(moats) else 0
        variables, excess = sorted(view.variables[columns].tolist()), length - int(view.least[columns].sum())
        return Cut(view.node, tuple(variables), excess, length, tuple(rows), tuple(moats), searched)


class Separator:
    """Finds violated cuts. ``known`` has the excesses on the best tree, or the greatest, which satisfy all cuts."""

    def __init__(self, pieces: Pieces, given: Tree, run: Run[Any]) -> None:
        self._given, self._run, self._rng = given, run, np.random.default_rng(run.seed % 2**64)
        wait_for(anneal)
        self._weights = np.array(pieces.weights, float)
        self._polytomies = []
        for view in pieces.views:
            run.check()
            self._polytomies.append(_AnnealingTable(view, self._rng))
        self.known = np.array(pieces.most, float)
        self._scratch: SimpleQueue[Words] = SimpleQueue()
        size = at.CLASS + max((len(view.neighbours) for view in pieces.views), default=0)
        for _ in range(run.workers):
            self._scratch.put(allot([size], run)[2][0])

    def follow(self, tree: Tree, positions: Sequence[int]) -> None:
        """Update ``known`` for a new best tree. ``positions`` says where each of its taxa is in the given tree."""
        given, place_of = self._given, np.argsort(positions)
        depth, depths = [0] * len(tree.children), np.zeros(len(positions), np.int64)
        for node, below in enumerate(tree.children):
            for child in below:
                depth[child] = depth[node] + 1
            depths[[tree.spans[child][1] - 1 for child in below[:-1]]] = depth[node]
        self.known[:] = 0
        for polytomy in self._polytomies:
            self._run.check()
            view = polytomy.view
            start, end = given.spans[view.node]
            taxa = np.array(
                [*(given.spans[child][0] for child in given.children[view.node]), start - 1 if start else end]
            )
            polytomy.measure(place_of[taxa[view.neighbours]], depths)
            self.known[view.variables] = np.maximum(self.known[view.variables], polytomy.known - view.least)

    def violated(self, excesses: Floats, starts: Iterable[Cut], effort: Effort, chains: int) -> list[Cut]:
        """Cuts that these values violate. A polytomy gets more chains the further they fall short of the best tree."""
        blocks = dict[int, list[Cut]]()
        for cut in starts:
            blocks.setdefault(cut.node, []).append(cut)
        lengths = [each.view.least + excesses[each.view.variables] for each in self._polytomies]
        short = np.array(
            [
                np.maximum(0, each.known - own - _TOLERANCE) @ self._weights[each.view.variables]
                for each, own in zip(self._polytomies, lengths, strict=True)
            ]
        )
        counts = self._rng.multinomial(chains, short / short.sum()) if short.any() else short
        tasks = []
        for number in np.flatnonzero(counts):
            polytomy = self._polytomies[number]
            chosen = [self._start(polytomy, blocks.get(polytomy.view.node, [])) for _ in range(counts[number])]
            tasks.append((polytomy, lengths[number], chosen))
        return self._run_chains(tasks, effort)

    def bounded(self, blocks: Iterable[tuple[int, Sequence[int]]], effort: Effort) -> list[Cut]:
        """The cuts of some blocks, each a node and variables. What is not a block here is left out."""
        polytomies = {each.view.node: each for each in self._polytomies}
        chosen: dict[_AnnealingTable, list[list[int]]] = {}
        for node, variables in blocks:
            if (own := polytomies.get(node)) and (
                columns := [own.column_of[v] for v in variables if v in own.column_of]
            ):
                chosen.setdefault(own, []).append(columns[: at.MOST_COLUMNS])
        return self._run_chains([(own, own.view.least, each) for own, each in chosen.items()], replace(effort, steps=0))

    def _start(self, polytomy: _AnnealingTable, cuts: Sequence[Cut]) -> list[int]:
        kind, choice = self._rng.random(2)
        if cuts and kind > _FRESH_SHARE:
            return [polytomy.column_of[variable] for variable in cuts[int(choice * len(cuts))].variables]
        return [int(choice * len(polytomy.known))]

    def _run_chains(self, tasks: Sequence[tuple[_AnnealingTable, Any, list[list[int]]]], effort: Effort) -> list[Cut]:
        """Each task has the lengths to refute, and the columns that its chains start from."""
        run, calls = self._run, []
        size = -(-sum(len(blocks) for _, _, blocks in tasks) // (1 + _CALLS_PER_WORKER * (run.workers - 1)))
        for polytomy, lengths, blocks in tasks:
            found = np.zeros((len(blocks), at.FOUND), np.int64)
            for own, block in zip(found, blocks, strict=True):
                own[at.COLUMN_COUNT], own[at.FOUND_COLUMNS : at.FOUND_COLUMNS + len(block)] = len(block), block
            settings = np.zeros(at.SETTINGS, np.int64)
            settings[at.STEPS] = min(effort.steps, _STEPS_PER_COLUMN * len(polytomy.known))
            settings[[at.ALLOWANCE, at.REPEATS, at.NODES]] = effort.allowance, effort.repeats, effort.nodes
            settings[[at.TEMPERATURE, at.PENALTY]] = effort.temperature * at.STEP, effort.penalty * at.STEP
            scaled = np.ceil(lengths * at.STEP).astype(np.int64)
            for start in range(0, len(found), size):
                calls.append((polytomy, scaled, found[start : start + size], settings, int(self._rng.integers(2**62))))

        def stop() -> None:
            for _, _, _, settings, _ in calls:
                settings[at.STOP] = 1

        with run.interruptible(stop), ThreadPoolExecutor(run.workers) as threads:
            cuts = [cut for own in threads.map(lambda call: self._anneal(*call), calls) for cut in own]
        run.check()
        return cuts

    def _anneal(self, polytomy: _AnnealingTable, lengths: Words, found: Words, settings: Words, seed: int) -> list[Cut]:
        scratch = self._scratch.get()
        try:
            anneal(polytomy.table, lengths, polytomy.known, found.ravel(), settings, scratch, seed)
        finally:
            self._scratch.put(scratch)
        return [polytomy.cut(own) for own in found[found[:, at.LENGTH] > 0].tolist()]
