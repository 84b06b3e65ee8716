"""The words that a Steiner tree needs, as a graph, split into parts; see formulations/hitting-set-cuts.md."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from phyloilp.errors import NotApplicableError
from phyloilp.hitting_set.graph import Graph, merge_groups
from phyloilp.hitting_set.problem import Code

MOST_WORDS = 20_000
_MOST_ARCS = 150_000
_MOST_LETTERS = 8_000


@dataclass(frozen=True, eq=False)
class SteinerPart:
    """An independent subproblem, the word of each of its vertices, and the sites at which these differ."""

    graph: Graph
    words: list[int]
    sites: list[int]


class Buneman:
    """Equal positions are merged into *sites*. A word is an integer with a bit for its letter at each site."""

    def __init__(
        self, groups: list[dict[Code, int]], weights: Sequence[int], reduce: bool, check: Callable[[], None]
    ) -> None:
        self.check, self.reduce = check, reduce
        codes = list(dict.fromkeys(code for group in groups for code in group))
        columns = self._merge_positions(codes, weights)
        self.site_of = [site for site, column in enumerate(columns) for _ in range(max(column) + 1)]
        if len(self.site_of) > _MOST_LETTERS:
            raise NotApplicableError(f"the words have more than {_MOST_LETTERS:,} letters over all their positions")
        self.first: list[int] = np.searchsorted(self.site_of, range(len(columns) + 1)).tolist()
        self.site_bits = [(1 << end) - (1 << start) for start, end in zip(self.first, self.first[1:], strict=False)]
        has = np.zeros((len(codes), len(self.site_of)), dtype=np.bool_)
        for start, column in zip(self.first, columns, strict=False):
            has[np.arange(len(codes)), np.array(column) + start] = True
        rows = np.packbits(has, axis=1, bitorder="little")
        word_of = {code: int.from_bytes(row.tobytes(), "little") for code, row in zip(codes, rows, strict=True)}
        self.groups = [{word_of[code]: cost for code, cost in group.items()} for group in groups]
        self.start = word_of[codes[0]]
        self.forbidden = [0] * len(self.site_of)
        self.conflicts = ~np.eye(len(columns), dtype=np.bool_)
        if reduce:
            self._forbid(has)

    def _merge_positions(self, codes: list[Code], weights: Sequence[int]) -> list[tuple[int, ...]]:
        site_of: dict[tuple[int, tuple[int, ...]], int] = {}
        self.weights: list[int] = []
        self.positions: list[tuple[int | None, list[int]]] = []
        for position, (column, weight) in enumerate(zip(zip(*codes, strict=True), weights, strict=True)):
            self.check()
            numbers: dict[int, int] = {}
            pattern = tuple(numbers.setdefault(letter, len(numbers)) for letter in column)
            site = None
            if len(numbers) > 1:
                site = site_of.setdefault((0 if self.reduce else position, pattern), len(site_of))
                self.weights += [0] * (site + 1 - len(self.weights))
                self.weights[site] += weight
            self.positions.append((site, list(numbers)))
        return [pattern for _, pattern in site_of]

    def _forbid(self, has: np.ndarray) -> None:
        """If every given word has letter a or letter b, so has every word of some optimal tree."""
        lacks = (~has).astype(np.float32)
        for letter, site in enumerate(self.site_of):
            self.check()
            if not letter % 256:
                covering = lacks[:, letter : letter + 256].T @ lacks == 0
            ruled_out = 0
            for other in np.flatnonzero(covering[letter % 256]).tolist():
                if self.site_of[other] != site:
                    ruled_out |= self.site_bits[self.site_of[other]] ^ 1 << other
                    self.conflicts[site, self.site_of[other]] = False
            for sibling in range(self.first[site], self.first[site + 1]):
                self.forbidden[sibling] |= ruled_out if sibling != letter else 0

    def letter(self, word: int, site: int) -> int:
        return int(word & self.site_bits[site]).bit_length() - 1 - self.first[site]

    def with_letters(self, word: int, sites: Iterable[int], letters: Iterable[Hashable]) -> int:
        """The word with other letters at some sites. One that a site lacks stands for its first."""
        for site, letter in zip(sites, letters, strict=True):
            places: dict[Hashable, int] = dict(enumerate(range(self.first[site], self.first[site + 1])))
            word = word & ~self.site_bits[site] | 1 << places.get(letter, self.first[site])
        return word

    def decode(self, word: int) -> Code:
        return tuple(letters[0 if site is None else self.letter(word, site)] for site, letters in self.positions)

    def parts(self, most_words: int) -> list[SteinerPart]:
        """The optimum is the sum of the parts' optima, and their trees together form one tree."""
        part_of = self._label_sites()
        arcs: dict[int, dict[int, dict[int, int]]] = {part: {} for part in part_of}
        for word, other, site in self._explore(most_words):
            arcs[part_of[site]].setdefault(word, {})[other] = self.weights[site]
        parts = []
        for part, around in arcs.items():
            self.check()
            sites = [site for site, owner in enumerate(part_of) if owner == part]
            own = sum(self.site_bits[site] for site in sites)
            number = {word & own: vertex for vertex, word in enumerate(around)}
            neighbours = [{number[other & own]: weight for other, weight in near.items()} for near in around.values()]
            groups = (_projected(group, own, number) for group in self.groups)
            parts.append(SteinerPart(Graph(neighbours, merge_groups(groups)[0]), list(around), sites))
        return parts

    def _label_sites(self) -> list[int]:
        """Sites belong together if they conflict, or if both vary within one group."""
        linked = self.conflicts.copy()
        for group in self.groups:
            if len(group) > 1:
                self.check()
                first, varying = next(iter(group)), 0
                for word in group:
                    varying |= word ^ first
                sites = [site for site, bits in enumerate(self.site_bits) if bits & varying]
                linked[sites[0], sites] = linked[sites, sites[0]] = True
        labels = np.full(len(linked), -1)
        for seed in range(len(labels)):
            pending = [seed] if labels[seed] < 0 else []
            labels[pending] = seed
            for site in pending:
                fresh = np.flatnonzero(linked[site] & (labels < 0))
                labels[fresh] = seed
                pending += fresh.tolist()
        return [int(label) for label in labels]

    def _explore(self, most_words: int) -> Iterable[tuple[int, int, int]]:
        """Every step from a word to another that differs at one site, and that site."""
        letters = [(1 << x, site, self.site_bits[site], self.forbidden[x]) for x, site in enumerate(self.site_of)]
        seen, order, arcs = {self.start}, [self.start], 0
        for word in order:
            self.check()
            for bit, site, site_bits, forbidden in letters:
                if not word & forbidden and not word & bit:
                    other = word & ~site_bits | bit
                    if other not in seen:
                        seen.add(other)
                        order.append(other)
                    arcs += 1
                    yield word, other, site
            if len(order) > most_words or arcs > _MOST_ARCS:
                raise NotApplicableError(
                    f"the graph of possible ancestors exceeds the limit of {most_words:,} words or {_MOST_ARCS:,} arcs"
                )


def _projected(group: dict[int, int], own: int, number: dict[int, int]) -> dict[int, int]:
    """A group varies within one part. Any other part sees it as one vertex, which it must hold."""
    return {number[word & own]: cost for word, cost in group.items()}
