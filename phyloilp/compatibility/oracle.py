"""Whether some characters fit one refinement, and if not, a few of them that do not."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from phyloilp.compatibility.instance import Factors, Resolutions
from phyloilp.compatibility.lengths import definite
from phyloilp.compatibility.perfect import Pattern
from phyloilp.compatibility.search import CharacterGroup
from phyloilp.data.cells import Masks, bits
from phyloilp.graphs.bitsets import mask

Item = TypeVar("Item")
_LEAST_EFFORT = 20_000
_EFFORT_PER_NODE = 40
_LEAST_THREADED_TAXA = 100  # With fewer, most of the time is spent outside the kernel.
_MOST_THREADS = 8  # More would wait for the interpreter's lock.


class ExhaustedError(Exception):
    """A test has used up its effort."""


class Oracle:
    """Effort is counted in patterns looked at. ``resolutions`` are those of the last test that succeeded."""

    def __init__(self, part: CharacterGroup) -> None:
        self._part, self._instance, self._characters = part, part.instance, part.characters
        self.resolutions: Resolutions = dict(part.resolutions)
        self.modest = _LEAST_EFFORT + 3 * part.degree * len(part.characters)
        """An effort that is enough for a test with little backtracking."""
        self._chosen: dict[int, tuple[Masks, Factors]] = {}
        self._left = math.inf
        self.failed_at: int | None = None
        """The polytomy at which the last test failed, unless that took choices for ambiguous cells."""
        self._suspects: list[int] = []

    def _step(self, work: int) -> None:
        self._part.run.check()
        self._left -= work + 1
        if self._left < 0:
            raise ExhaustedError

    def fits(self, numbers: Iterable[int], effort: float) -> bool:
        """An ambiguous cell counts as missing until the tree fails its character. Then each of its states is tried."""
        self._left, numbers = effort, sorted(numbers)
        unsure = [number for number in numbers if self._characters[number].cells is not None]
        warm = {number: self._chosen[number] for number in unsure if number in self._chosen}
        stack = [{}, warm] if warm else [warm]
        resolutions = dict(self.resolutions)
        while stack:
            chosen = stack.pop()
            factors = [chosen[n][1] if n in chosen else self._characters[n].factors for n in numbers]
            failed = self._resolve((factor for own in factors for factor in own), resolutions)
            self.failed_at = None if chosen else failed
            if failed is not None:
                continue
            self._step(_EFFORT_PER_NODE * len(self._instance.tree.children) if unsure else 0)
            misfits = self._instance.misfits([self._characters[number] for number in unsure], resolutions)
            if not any(misfits):
                self.resolutions, self._chosen = resolutions, chosen
                return True
            wrong = [number for number, misfit in zip(unsure, misfits, strict=True) if misfit]
            number = next((n for n in (*reversed(chosen), *reversed(self._suspects)) if n in wrong), wrong[0])
            options = self._choices(number, chosen[number][0] if number in chosen else self._characters[number].cells)
            stack += [chosen | {number: option} for option in options]
            self._suspects = [*(other for other in self._suspects if other != number), number]
        return False

    def _resolve(self, factors: Iterable[tuple[int, Pattern]], resolutions: Resolutions) -> int | None:
        """Change the resolutions that fail a pattern. Returns a polytomy that has none."""
        patterns: dict[int, list[Pattern]] = {}
        for node, pattern in factors:
            patterns.setdefault(node, []).append(pattern)
        for node, own in patterns.items():
            table = self._part.tables.get(node)
            if table is None or not all(pattern in table.row_of for pattern in own):
                table = self._part.table(node, own)
            rows = sorted({table.row_of[pattern] for pattern in own})
            if not table.displayed(resolutions[node])[rows].all():
                splits = table.tree(rows, self._step)
                if splits is None:
                    return node
                resolutions[node] = self._instance.binary(node, splits)
        return None

    def _choices(self, number: int, cells: Masks | None) -> list[tuple[Masks, Factors]]:
        assert cells is not None
        taxon = int(np.argmax(np.bitwise_count(cells) > 1))
        options = np.repeat(cells[:, None], int(cells[taxon]).bit_count(), axis=1)
        options[taxon] = [1 << state for state in bits(int(cells[taxon]))]
        few = np.bitwise_count(np.bitwise_or.reduce(definite(options), axis=0)) <= self._characters[number].fewest
        found = zip(options.T, self._instance.factors(options), few, strict=True)
        return [(option, factors) for option, factors, allowed in found if allowed and factors is not None]

    def surely_fails(self, numbers: Iterable[int]) -> bool:
        try:
            return not self.fits(numbers, self.modest)
        except ExhaustedError:
            return False

    def conflicts(self, numbers: Iterable[int]) -> list[list[list[int]]]:
        """For characters that have just failed: lists of groups, of which no refinement fits one character each.

        Each worker looks for one, from another order of the neighbours.
        """
        node, numbers, run = self.failed_at, set(numbers), self._part.run
        if node is None:
            return [[[number] for number in least_failing(sorted(numbers), self.surely_fails)]]
        rows = [row for row, number in enumerate(self._part.owners(node)) if number in numbers]
        table = self._part.tables[node]
        taxa, workers = list(range(table.taxa)), min(run.workers, _MOST_THREADS)
        if workers == 1 or table.taxa < _LEAST_THREADED_TAXA or not table.compiled:
            return [self._conflict(node, rows, taxa)]
        orders = [taxa[start:] + taxa[:start] for start in (len(taxa) * each // workers for each in range(workers))]
        with ThreadPoolExecutor(workers) as threads:
            return list(threads.map(lambda order: copy.copy(self)._conflict(node, rows, order), orders))

    def _conflict(self, node: int, rows: list[int], taxa: list[int]) -> list[list[int]]:
        """Neighbours are left out first, which makes the tests quick and the patterns that remain common to many."""
        table = self._part.tables[node]

        def fail(rows: Sequence[int], taxa: Iterable[int]) -> bool:
            self._left = self.modest
            try:
                return table.tree(rows, self._step, mask(taxa)) is None
            except ExhaustedError:
                return False

        taxa = least_failing(taxa, lambda some: fail(rows, some))
        rows = least_failing(table.within(rows, mask(taxa)).values(), lambda some: fail(some, taxa))
        patterns = table.within(rows, mask(least_failing(taxa, lambda some: fail(rows, some))))
        every = self._part.patterns[node]
        return [sorted({n for n, pattern in every if _implies(pattern, needed)}) for needed in patterns]


def _implies(pattern: Pattern, other: Pattern) -> bool:
    holders = {next((state for state in pattern if not small & ~state), 0) for small in other}
    return 0 not in holders and len(holders) == len(other)


def least_failing(items: Iterable[Item], fails: Callable[[list[Item]], bool]) -> list[Item]:
    """Leave out items, in ever smaller chunks, as long as the rest still fails."""
    kept = list(items)
    chunk = len(kept)
    while chunk > 1:
        chunk, start = (chunk + 1) // 2, 0
        while start < len(kept):
            fewer = kept[:start] + kept[start + chunk :]
            if fails(fewer):
                kept = fewer
            else:
                start += chunk
    return kept
