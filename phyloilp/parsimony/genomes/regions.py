"""A tree with a genome at each node, as arrays, and its division into regions for separate threads."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.sparse import SET_MASK, SparseMatrix, unpacked
from phyloilp.parsimony.criteria.sparse.criterion import SparseReconstruction
from phyloilp.parsimony.genomes import regrafting as k

Numbers = NDArray[np.int64]
_LEAST_TEMPERATURE = 1e-3  # Enough to break ties at random.
_MOST_WEIGHT = 2**10


@dataclass(frozen=True, eq=False)
class Labelled:
    """A mutation-annotated tree. Node 0 has the fixed ``genome``. Parents may come after their children.

    Attributes
    ----------
    names
        For a leaf its row in the matrix, for an inner node -1, and for a leaf that stands for region r, -1 - r.
    mutations
        Rows of a site, the states before and after, and the node below.
    """

    genome: Numbers
    parents: Numbers
    names: Numbers
    mutations: Numbers

    def children(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in self.parents]
        for node, parent in enumerate(self.parents[1:].tolist(), 1):
            children[parent].append(node)
        return children

    def without(self, gone: NDArray[np.bool_]) -> "Labelled":
        """Contract the edges above some inner nodes, which must have no mutation."""
        heirs = np.where(gone, self.parents, np.arange(len(gone)))
        while gone[heirs].any():
            heirs = heirs[heirs]
        numbers, mutations = (~gone).cumsum() - 1, self.mutations.copy()
        mutations[:, k.OWNER] = numbers[mutations[:, k.OWNER]]
        parents = np.where(self.parents < 0, k.NONE, numbers[heirs[self.parents]])
        return Labelled(self.genome, parents[~gone], self.names[~gone], mutations)

    def collapsed(self) -> "Labelled":
        """The tree with the inner edges that have no mutation contracted."""
        empty = (self.names == -1) & (np.bincount(self.mutations[:, k.OWNER], minlength=len(self.names)) == 0)
        empty[0] = False
        return self.without(empty)


class VaryingSites:
    """The sites that have weight and that vary, numbered anew, with the ambiguous cells of each row."""

    def __init__(self, matrix: SparseMatrix, weights: Sequence[int], varying: Numbers) -> None:
        exact = np.array(weights, np.int64)
        self.kept = varying[exact[varying] > 0]
        divisor = max(1.0, exact.max() / _MOST_WEIGHT)  # The search only proposes trees, so it may round.
        self.weights = np.maximum(1, np.rint(exact[self.kept] / divisor)).astype(np.int64)
        runs = np.array(_ambiguous_cells(matrix), np.int64).reshape(-1, 4)
        runs[:, 1:3] = np.searchsorted(self.kept, runs[:, 1:3])
        runs = runs[runs[:, 1] < runs[:, 2]]
        self.cells = np.ascontiguousarray(runs[:, 1:], np.int64)
        self.first_cell = np.searchsorted(runs[:, 0], np.arange(len(matrix.taxa) + 1))

    def labelled(self, scored: SparseReconstruction) -> Labelled:
        """The tree with a new node 0 above its root, and with the inner edges that have no mutation contracted."""
        tree, ancestors = scored.tree, scored.ancestors
        sites, before, after = unpacked(np.fromiter(chain.from_iterable(ancestors.mutations), np.int64))
        owners = np.repeat(np.arange(1, len(tree.children) + 1), list(map(len, ancestors.mutations)))
        rows = np.stack([np.searchsorted(self.kept, sites), _state(before), _state(after), owners], axis=1)
        names = np.full(len(tree.children) + 1, -1)
        names[np.array(tree.leaves) + 1] = scored.rows
        parents = np.array([-2, -1, *tree.parents[1:]], np.int64) + 1
        whole = Labelled(
            _state(np.array(ancestors.reference)[self.kept]), parents, names, rows[np.isin(sites, self.kept)]
        )
        return whole.collapsed()


def _state(sets: Any) -> Numbers:
    return np.asarray(np.bitwise_count(sets - 1), np.int64)


def _ambiguous_cells(matrix: SparseMatrix) -> list[tuple[int, int, int, int]]:
    """A row, a first site, the site after the last, and the states that are allowed, in the order of the rows."""
    differences, found = matrix.differences, list[tuple[int, int, int, int]]()
    sites, before, after = unpacked(differences.mutations)
    changes: dict[int, dict[int, int]] = {}
    is_set = (before & (before - 1) | after & (after - 1)) > 0
    for node, site, cell in zip(*(each[is_set].tolist() for each in (differences.owners, sites, after)), strict=True):
        changes.setdefault(node, {})[site] = cell
    cells = {-1: {site: cell for site, cell in enumerate(differences.reference.tolist()) if cell & (cell - 1)}}
    for node, parent in enumerate(differences.parents.tolist()):
        cells[node] = cells[parent] | changes[node] if node in changes else cells[parent]
    stretches: dict[int, list[tuple[int, int]]] = {}
    for node, start, stop, _ in differences.stretches.tolist():
        stretches.setdefault(node, []).append((start, stop))
    for row, node in enumerate(differences.nodes.tolist()):
        found += [(row, site, site + 1, cell) for site, cell in cells[node].items() if cell & (cell - 1)]
        found += [(row, start, stop, SET_MASK) for start, stop in stretches.get(node, ())]
    return found


def divided(whole: Labelled, count: int, random: np.random.Generator) -> list[Labelled]:
    """At most so many regions of about equal size, with the root's first.

    Every other region holds the subtrees of some children of one node, its *hub*.
    """
    children, size = whole.children(), len(whole.parents)
    order = [0]
    for node in order:
        order += children[node]
    sizes, regions, hubs = [1] * size, [0] * size, [0]
    wanted = size / count * random.uniform(0.6, 1)
    for node in reversed(order):
        below, taken = children[node], list[int]()
        if sum(sizes[child] for child in below) >= wanted:
            random.shuffle(below)
        for child in below:
            sizes[node] += sizes[child]
            taken.append(child)
            if sizes[node] >= wanted and len(hubs) < count:
                for each in taken:
                    regions[each] = len(hubs)
                hubs.append(node)
                sizes[node], taken = 1, []
    parents = whole.parents.tolist()
    for node in order[1:]:
        regions[node] = regions[node] or regions[parents[node]]
    return [_region(whole, np.array(regions), hubs, region) for region in range(len(hubs))]


def _region(whole: Labelled, regions: Numbers, hubs: list[int], region: int) -> Labelled:
    members = np.flatnonzero(regions == region)[not region :]
    numbers = np.zeros(len(regions), np.int64)  # Its hub is node 0.
    numbers[members] = np.arange(1, len(members) + 1)
    hanging = np.array([other for other in range(1, len(hubs)) if regions[hubs[other]] == region], np.int64)
    parents = np.concatenate([[k.NONE], numbers[whole.parents[members]], numbers[np.array(hubs)[hanging]]])
    owners = whole.mutations[:, k.OWNER]
    mutations = whole.mutations[regions[owners] == region]
    mutations[:, k.OWNER] = numbers[mutations[:, k.OWNER]]
    heights, node, genome = np.zeros(len(regions), np.int64), hubs[region], whole.genome.copy()
    for height in range(1, len(regions)):
        if node == 0:
            break
        heights[node], node = height, whole.parents[node]
    above = whole.mutations[heights[owners] > 0]
    for site, _, after, _ in above[np.argsort(-heights[above[:, k.OWNER]])].tolist():
        genome[site] = after
    return Labelled(genome, parents, np.concatenate([[-1], whole.names[members], -1 - hanging]), mutations)


def joined(regions: Sequence[Labelled]) -> Labelled:
    offsets = np.cumsum([0, *(len(region.parents) for region in regions)])
    parents = np.concatenate([each.parents + offset for each, offset in zip(regions, offsets, strict=False)])
    mutations = np.concatenate(
        [each.mutations + np.array([0, 0, 0, at]) for each, at in zip(regions, offsets, strict=False)]
    )
    names = np.concatenate([region.names for region in regions])
    hubs = np.flatnonzero(names < -1)
    parents[0], parents[offsets[-1 - names[hubs]]] = k.NONE, hubs
    names[hubs] = -1
    return Labelled(regions[0].genome, parents, names, mutations).collapsed()


class Regrafter:
    """The kernel's tables for one region."""

    def __init__(self, region: Labelled, sites: VaryingSites, seed: int) -> None:
        self._region, self._cells = region, sites.cells
        used, leaves, count = len(region.parents), np.flatnonzero(region.names != -1), len(sites.kept)
        self.size = used + len(leaves) + 2
        self._nodes = nodes = np.full((self.size, k.NODE_FIELDS), k.NONE, np.int64)
        nodes[:, [k.DEGREE, k.VISIT, k.CELLS, k.CELLS_END, k.IS_LEAF]] = 0
        nodes[:used, k.PARENT], nodes[leaves, k.IS_LEAF] = region.parents, 1
        taxa = np.flatnonzero(region.names >= 0)
        nodes[taxa, k.CELLS], nodes[taxa, k.CELLS_END] = (sites.first_cell[region.names[taxa] + end] for end in (0, 1))
        self._mutations = np.full((2 * len(region.mutations) + 4 * count, k.MUTATION_FIELDS), k.NONE, np.int64)
        self._mutations[: len(region.mutations), : k.OWNER + 1] = region.mutations
        self._sites = table = np.full((count, k.SITE_FIELDS), k.NONE, np.int64)
        table[:, k.ROOT_STATE], table[:, k.WANTED] = region.genome, 1 << region.genome
        table[:, k.WEIGHT] = sites.weights
        self._registers = registers = np.zeros(k.REGISTERS, np.int64)
        registers[[k.RANDOM, k.FREE_NODE, k.SPARE_MUTATIONS]] = seed, k.NONE, len(self._mutations)
        self._scratch = [np.zeros(size, np.int64) for size in (self.size, count, 3 * count)]
        self._unit = float(np.median(sites.weights))
        k.link(nodes, self._mutations, table, registers, used, len(region.mutations))

    @property
    def length(self) -> int:
        return int(self._registers[k.LENGTH])

    def advance(self, turns: int, radius: int, temperature: float) -> None:
        """Try to move ``turns`` subtrees. The temperature is in steps of a site of median weight."""
        error_rate = float(np.exp(-1 / temperature)) if temperature else 0.0
        scaled = max(temperature * self._unit, _LEAST_TEMPERATURE)
        tables = self._nodes, self._mutations, self._sites, self._cells, self._registers
        k.regraft(*tables, *self._scratch, turns, radius, scaled, error_rate)  # type: ignore[call-arg, arg-type]

    def result(self) -> Labelled:
        names = np.full(self.size, -1)
        names[: len(self._region.names)] = self._region.names
        parents = self._nodes[:, k.PARENT].astype(np.int64)
        mutations = self._mutations[self._mutations[:, k.OWNER] >= 0, : k.OWNER + 1].astype(np.int64)
        unused = parents < 0
        unused[0], parents[1:] = False, np.maximum(parents[1:], 0)
        return replace(self._region, parents=parents, names=names, mutations=mutations).without(unused)
