"""The problem as patterns on the neighbours of each polytomy.

A state *crosses* an edge if it has taxa on both sides. A character is compatible with a refinement exactly if no edge
is crossed by two of its states, and at each polytomy the resolution displays the pattern of the crossing states.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from phyloilp.compatibility.lengths import definite, site_lengths
from phyloilp.compatibility.perfect import Pattern, informative
from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.data.cells import Masks, bits
from phyloilp.data.tree import Tree
from phyloilp.parsimony.graft import caterpillar, merges_of, resolve
from phyloilp.runtime.run import Run

Factors = tuple[tuple[int, Pattern], ...]
"""The polytomies at which a character says something, with what it says."""

Resolutions = dict[int, list[int]]
"""For some polytomies, the clusters of a binary tree on its neighbours. No cluster has the last neighbour."""


@dataclass
class Character:
    """One or more equal characters, the first of which is in the matrix's ``column``.

    ``factors`` come from the cells of one state. If other cells matter, ``cells`` has all of them, with 0 for a missing
    one, and ``fewest`` states must do.
    """

    column: int
    weight: int
    factors: Factors
    polytomies: tuple[int, ...]
    cells: Masks | None = field(default=None, repr=False)
    fewest: int = 0


class Instance:
    """``constant`` is the weight that every refinement keeps, and ``characters`` are those that only some keep."""

    def __init__(self, problem: CompatibilityRefinement, run: Run[CompatibleTree]) -> None:
        self.problem, self.tree, self._run = problem, problem.tree, run
        self.edges: dict[int, tuple[int, ...]] = {
            node: (*below, node)[:degree]
            for node, (below, degree) in enumerate(zip(self.tree.children, self.tree.degrees(), strict=True))
            if degree > 3
        }
        """The edges around each polytomy, each named by its lower node."""
        self.constant, self.characters = 0, list[Character]()
        self._read()

    def _read(self) -> None:
        problem, coding = self.problem, self.problem._coding
        masks = _narrowed(coding.sites.masks, problem._fewest)
        open_sites = np.flatnonzero((np.bitwise_count(masks) > 1).any(axis=0))
        reach = dict(zip(open_sites.tolist(), self._reach(masks[:, open_sites]), strict=True))
        factors, fits = self.factors(masks), problem._fits(self.resolved({}))
        sites: dict[int, list[int]] = {}
        for site in np.flatnonzero(coding.sites.weights).tolist():
            sites.setdefault(int(coding.character_of[site]), []).append(site)
        known: dict[object, Character] = {}
        for number, own in sites.items():
            if any(factors[site] is None for site in own):
                continue
            site, said = own[0], tuple(sorted({factor for site in own for factor in factors[site] or ()}))
            weight, polytomies = int(coding.sites.weights[site]), reach.get(site, tuple({node: 0 for node, _ in said}))
            if not polytomies:
                self.constant += weight * fits[number]
                continue
            cells = masks[:, site] if site in reach else None
            key = (said, cells is None or tuple(cells.tolist())) if self._run.reduce else number
            first = Character(number, 0, said, polytomies, cells, int(problem._fewest[site]))
            known.setdefault(key, first).weight += weight
        self.characters = list(known.values())

    def crossings(self, masks: Masks) -> Masks:
        """The states that cross the edge above each node."""
        children = self.tree.children
        self._run.reserve(3 * len(children) * masks[0].nbytes, "the states on the edges")
        once, twice, crossing = np.zeros((3, len(children), masks.shape[1]), dtype=masks.dtype)
        once[list(self.tree.leaves)] = masks
        for node, parent in reversed(list(enumerate(self.tree.parents))[1:]):
            self._run.check()
            twice[parent] |= once[parent] & once[node]
            once[parent] |= once[node]
        for node, parent in list(enumerate(self.tree.parents))[1:]:
            crossing[node] = once[node] & (crossing[parent] | twice[parent])
        return np.asarray(crossing)

    def factors(self, masks: Masks) -> list[Factors | None]:
        """For each site, from its cells of one state. None means that the given tree rules it out."""
        crossing = self.crossings(definite(masks))
        possible = np.bitwise_count(crossing).max(axis=0) < 2
        found: list[list[tuple[int, Pattern]]] = [[] for _ in possible]
        for node, edges in self.edges.items():
            around = crossing[list(edges)]
            sites = np.flatnonzero(possible & (np.bitwise_count(np.bitwise_or.reduce(around, axis=0)) > 1))
            for site, pattern in zip(sites.tolist(), self._patterns(around.T[sites]), strict=True):
                found[site].append((node, pattern))
        return [tuple(own) if allowed else None for own, allowed in zip(found, possible, strict=True)]

    def _patterns(self, rows: Masks) -> list[Pattern]:
        """Each row has the state of a site at each neighbour, or 0."""
        states: list[list[int]] = [[] for _ in rows]
        for state in bits(int(np.bitwise_or.reduce(rows, axis=None, initial=0))):
            self._run.check()
            packed = np.packbits(rows == 1 << state, axis=1, bitorder="little")
            octets, width = packed.tobytes(), packed.shape[1]
            for row in np.flatnonzero(packed.any(axis=1)).tolist():
                states[row].append(int.from_bytes(octets[row * width : (row + 1) * width], "little"))
        return [informative(own) for own in states]

    def _reach(self, masks: Masks) -> list[tuple[int, ...]]:
        """For each site, the polytomies at which two of its states may meet."""
        crossing = self.crossings(masks)
        meet = {n: np.bitwise_count(np.bitwise_or.reduce(crossing[list(e)], axis=0)) > 1 for n, e in self.edges.items()}
        return [tuple(node for node, sites in meet.items() if sites[site]) for site in range(masks.shape[1])]

    def misfits(self, characters: Sequence[Character], resolutions: Resolutions) -> list[bool]:
        """Whether each character with open cells has more than its least length."""
        if not characters:
            return []
        tree, masks = self.resolved(resolutions), np.array([character.cells for character in characters]).T
        masks = np.where(masks == 0, np.bitwise_or.reduce(masks, axis=0), masks)
        lengths = site_lengths(tree, masks[self.problem._parsimony.checked(tree).positions])
        return [length >= character.fewest for length, character in zip(lengths, characters, strict=True)]

    def resolved(self, resolutions: Mapping[int, Iterable[int]]) -> Tree:
        pairs = {node: caterpillar(len(below)) for node, below in enumerate(self.tree.children) if len(below) > 2}
        for node, clusters in resolutions.items():
            pairs[node] = merges_of(clusters, len(self.tree.children[node]))[0]
        return resolve(self.tree, pairs)

    def neighbour_taxa(self, node: int) -> list[int]:
        """For each neighbour of a polytomy, the place in ``tree.taxa`` of a taxon on its side."""
        first, end = self.tree.spans[node]
        return [(0 if first else end) if edge == node else self.tree.spans[edge][0] for edge in self.edges[node]]

    def binary(self, node: int, splits: Iterable[int]) -> list[int]:
        """A resolution that has these splits, each given by either side."""
        size = len(self.edges[node])
        clusters = (2**size - 1 - side if side >> size - 1 else side for side in splits)
        return merges_of(clusters, size - 1)[1][:-1]


def _narrowed(masks: Masks, fewest: np.ndarray) -> Masks:
    """Without the states that cannot be among the fewest, and with 0 for a cell that has all the others."""
    forced = np.bitwise_or.reduce(definite(masks), axis=0)
    masks = np.where(np.bitwise_count(forced) == fewest, masks & forced, masks)
    return np.where(masks == np.bitwise_or.reduce(masks, axis=0), 0, masks).astype(masks.dtype)
