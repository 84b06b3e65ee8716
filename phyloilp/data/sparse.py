"""A matrix of nearly equal genomes, kept as their differences from a reference."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.cells import GAP, Cells, Masks, bits
from phyloilp.data.character_types import CONTINUOUS, UNORDERED, CharacterType, Priors, each_type, type_name
from phyloilp.data.matrix import Matrix, build_matrix, taxon_names
from phyloilp.data.names import require_distinct
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError, NotApplicableError

STATES = ("A", "C", "G", "T", GAP)
ANY_BASE, GAP_STATE = 0b01111, 0b10000
SET_BITS, SET_MASK = 5, 0b11111
SITE_SHIFT = 2 * SET_BITS
"""A mutation is one number: its site, the set of states before it, and the set after it, from the highest bits on."""
MOST_DENSE_CELLS = 10**9
_MOST_CELLS_FOR_OPTIONS = 10**8


def mutation(site: Any, before: Any, after: Any) -> Any:
    """Pack numbers, or arrays of 64-bit numbers."""
    return site << SITE_SHIFT | before << SET_BITS | after


def unpacked(packed: Any) -> tuple[Any, Any, Any]:
    """The site of a mutation, and the sets before and after it."""
    return packed >> SITE_SHIFT, packed >> SET_BITS & SET_MASK, packed & SET_MASK


@dataclass(frozen=True, eq=False)
class Differences:
    """Genomes as the nodes of a *pedigree*: any tree on which each node lists where it differs from its parent.

    It is a way to store the rows, and no hypothesis. If a file has no tree, all rows are children of node 0, and the
    pedigree is *flat*. Only then may there be stretches.

    Attributes
    ----------
    reference
        The set of states at each site. It is the parent of node 0.
    parents
        Of each node, in preorder, and -1 for node 0.
    mutations, starts
        Those of node ``v`` are ``mutations[starts[v]:starts[v + 1]]``, with no site twice.
    nodes
        The node of each row.
    stretches
        Runs of unknown cells, in order: the node, the first site, the site after the last, and the cell as the dense
        form has it, which is 0 or ``ANY_BASE``. No mutation lies in a stretch.
    """

    reference: NDArray[np.uint8]
    parents: NDArray[np.int64]
    starts: NDArray[np.int64]
    mutations: NDArray[np.int64]
    nodes: NDArray[np.int64]
    stretches: NDArray[np.int64] = field(default_factory=lambda: np.zeros((0, 4), np.int64))

    @property
    def owners(self) -> NDArray[np.int64]:
        """The node of each mutation."""
        return np.repeat(np.arange(len(self.parents)), np.diff(self.starts))

    def below(self) -> NDArray[np.int64]:
        """How many rows each node and its descendants have."""
        counts, parents = np.bincount(self.nodes, minlength=len(self.parents)).tolist(), self.parents.tolist()
        for node in range(len(parents) - 1, 0, -1):
            counts[parents[node]] += counts[node]
        return np.array(counts, np.int64)

    def counts(self) -> NDArray[np.int64]:
        """For each site and each set of states, how many rows have that cell."""
        counts = np.zeros((len(self.reference), SET_MASK + 1), np.int64)
        for cell, own in self.tally():
            counts[:, cell] = own
        return counts

    def tally(self) -> Iterator[tuple[int, NDArray[np.int64]]]:
        """Each cell that may occur, with how many rows have it at each site."""
        below, (site, before, after) = self.below(), unpacked(self.mutations)
        rows, lacking = below[self.owners], dict[int, NDArray[np.int64]]()
        for cell in np.unique(self.stretches[:, 3]).tolist():
            node, first, stop, _ = self.stretches[self.stretches[:, 3] == cell].T
            steps = np.zeros(len(self.reference) + 1, np.int64)
            np.add.at(steps, first, below[node])
            np.subtract.at(steps, stop, below[node])
            lacking[cell] = steps.cumsum()[:-1]
        as_reference = len(self.nodes) - sum(lacking.values())
        used = (np.flatnonzero(np.bincount(cells)).tolist() for cells in (self.reference, before, after))
        for cell in set(lacking).union(*used):
            counts = (self.reference == cell) * as_reference + lacking.get(cell, 0)
            np.add.at(counts, site[after == cell], rows[after == cell])
            np.subtract.at(counts, site[before == cell], rows[before == cell])
            yield cell, counts

    def cell(self, row: int, site: int) -> int:
        node = int(self.nodes[row])
        first, last = np.searchsorted(self.stretches[:, 0], [node, node + 1])
        for _, start, stop, cell in self.stretches[first:last].tolist():
            if start <= site < stop:
                return int(cell)
        while node >= 0:
            own = self.mutations[self.starts[node] : self.starts[node + 1]]
            if len(found := own[own >> SITE_SHIFT == site]):
                return int(found[0]) & SET_MASK
            node = int(self.parents[node])
        return int(self.reference[site])

    def dense(self) -> Masks:
        masks = np.empty((len(self.nodes), len(self.reference)), np.uint8)
        row_of = dict(zip(self.nodes.tolist(), range(len(masks)), strict=True))
        (site, before, after), starts = unpacked(self.mutations), self.starts.tolist()
        genome, path = self.reference.copy(), [-1]
        for node, parent in enumerate(self.parents.tolist()):
            while path[-1] != parent:
                left = path.pop()
                genome[site[starts[left] : starts[left + 1]]] = before[starts[left] : starts[left + 1]]
            path.append(node)
            genome[site[starts[node] : starts[node + 1]]] = after[starts[node] : starts[node + 1]]
            if node in row_of:
                masks[row_of[node]] = genome
        for node, start, stop, cell in self.stretches.tolist():
            if node in row_of:
                masks[row_of[node], start:stop] = cell
        return masks


@dataclass(frozen=True, eq=False)
class Annotations:
    """What a file says about a tree beside its shape and its mutations, so that a writer can keep it.

    Attributes
    ----------
    clades
        For some nodes, UShER's clade annotations.
    condensed
        UShER's groups of identical samples, by their names.
    records, document
        Auspice's object for each node, without its children, and the file's object without its tree.
    """

    clades: Mapping[int, Sequence[str]] = field(default_factory=dict)
    condensed: Mapping[str, Sequence[str]] = field(default_factory=dict)
    records: Sequence[Mapping[str, Any]] = ()
    document: Mapping[str, Any] = field(default_factory=dict)


class AnnotatedTree(Tree):
    """A tree with the annotations of its file. They play no part in comparisons."""

    annotations: Annotations

    def __init__(self, value: Any, annotations: Annotations) -> None:
        super().__init__(value)
        vars(self).update(annotations=annotations)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tree) and Tree(self) == Tree(other)

    def __hash__(self) -> int:
        return hash(Tree(self))


class SparseMatrix(Matrix):
    """A ``Matrix`` of DNA that is stored as ``differences``. Its ``masks`` are only made if they are asked for.

    Attributes
    ----------
    has_ancestor
        Whether the reference is the ancestor above the root of every tree. Otherwise it only serves to store the rows.
    positions
        Where each character is in the genome, from 1. It is None if there are several chromosomes.
    chromosome
        Its name, if the file gives one.
    tree
        That of the file, if it has one.
    """

    differences: Differences
    has_ancestor: bool
    positions: NDArray[np.int64] | None
    chromosome: str
    tree: Tree | None

    def __init__(
        self,
        rows: SparseMatrix,
        *,
        taxa: Iterable[str] | None = None,
        weights: Iterable[float | Fraction] | None = None,
        datatype: str | None = None,
        gaps: str = "missing",
        types: CharacterType | Iterable[CharacterType] | None = None,
        priors: Priors | None = None,
        implied_weights: None = None,
        ranges: bool = False,
        rescale: bool = False,
    ) -> None:
        """The same genomes with other names, weights or types, which is what ``Matrix(rows)`` gives."""
        if datatype not in (None, rows.datatype) or gaps != "missing":
            raise InputError("the datatype and the gap rule of a Matrix are fixed when it is read")
        if rescale:
            raise InputError("only continuous characters can be rescaled, and the matrix has none", rows.source)
        vars(self).update(vars(rows))
        if taxa is not None:
            vars(self).update(taxa=tuple(taxon_names(rows.taxa, taxa)), tree=None)
            require_distinct(self.taxa, "rows", rows.source)
        self._weigh(weights)
        if types is not None:
            types = each_type(types, len(rows.states), rows.source)
            if CONTINUOUS in types:
                raise InputError("the states of DNA are no numbers, so they cannot be continuous", rows.source)
            if self.has_ancestor and (other := next((kind for kind in types if kind != UNORDERED), None)):
                cause = f"genomes with a reference as their ancestor cannot have the type '{type_name(other)}'"
                raise InputError(f"{cause}; give them as FASTA", rows.source)
            vars(self).update(_types=None)
        self._assign(types, priors)

    def _becomes_dense(self, options: Mapping[str, Any]) -> bool:
        """Whether a copy with these arguments of ``Matrix`` needs every cell. Raise ``InputError`` if it cannot."""
        may_be_ordered = not self.has_ancestor and (any(self.ordered) or options.get("types") not in (None, UNORDERED))
        if options.get("implied_weights") is not None:
            purpose = "implied weights"
        elif options.get("ranges") and may_be_ordered:
            purpose = "ranges"
        else:
            return False
        if self.has_ancestor:
            cause = f"genomes with a reference as their ancestor cannot have {purpose}"
            raise InputError(f"{cause}; give them as FASTA", self._source)
        if len(self.taxa) * len(self.states) > _MOST_CELLS_FOR_OPTIONS:
            cause = (
                f"{purpose} need every cell of the matrix, and {len(self.taxa):,} taxa by {len(self.states):,} sites"
            )
            raise InputError(f"{cause} exceed the limit of {_MOST_CELLS_FOR_OPTIONS:,}", self._source)
        return True

    @cached_property
    def _masks(self) -> Masks:
        self.require_dense("this problem or option")
        masks = self.differences.dense()
        masks.flags.writeable = False
        return masks

    def require_dense(self, purpose: str, most: int = MOST_DENSE_CELLS) -> None:
        """Raise ``NotApplicableError`` if the dense form has more than so many cells."""
        taxa, sites = len(self.taxa), len(self.characters)
        if taxa * sites > most:
            cause = f"{purpose} needs every cell of the matrix, and {taxa:,} taxa by {sites:,} sites exceed the limit"
            raise NotApplicableError(
                f"{cause} of {most:,}; use refine, parsimony or score with the method auto", self._source
            )

    def cell(self, row: int, character: int) -> frozenset[str]:
        states, mask = self.states[character], self.differences.cell(row, range(len(self.states))[character])
        return frozenset(states[position] for position in bits(mask)) if mask else frozenset(states)

    def _with_rows(self, rows: Sequence[int]) -> Matrix:
        matrix = SparseMatrix(self)
        vars(matrix).pop("_masks", None)
        differences = replace(self.differences, nodes=self.differences.nodes[list(rows)])
        vars(matrix).update(taxa=tuple(self.taxa[row] for row in rows), differences=differences)
        return matrix

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Matrix) or self.has_ancestor != getattr(other, "has_ancestor", False):
            return False
        if isinstance(other, SparseMatrix) and (self._key(), self._priors) == (other._key(), other._priors):
            mine, theirs = vars(self.differences), vars(other.differences)
            if all(np.array_equal(mine[name], theirs[name]) for name in mine):
                return True
            if self.has_ancestor and not np.array_equal(mine["reference"], theirs["reference"]):
                return False
        return super().__eq__(other)

    def __hash__(self) -> int:
        return hash(self._key())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_masks"}


def densified(matrix: Matrix) -> Matrix:
    """The taxa alone, without an ancestor, as a matrix on which problems take their dense form."""
    if not isinstance(matrix, SparseMatrix):
        return matrix
    cells = Cells(matrix.masks, matrix.states, matrix.datatype)
    facts = {"characters": matrix.characters, "weights": matrix.weights, "types": matrix.types, "priors": matrix.priors}
    return build_matrix(matrix.taxa, cells, matrix.source, **facts)  # type: ignore[arg-type]


def build_sparse(
    taxa: Sequence[str],
    differences: Differences,
    source: str | None,
    *,
    has_ancestor: bool = True,
    positions: Sequence[int] | None = None,
    characters: Sequence[str] | None = None,
    chromosome: str = "",
    tree: Tree | None = None,
) -> SparseMatrix:
    """The taxa must be distinct. Characters are named by their ``positions``, which by default are 1, 2 and so on."""
    count = len(differences.reference)
    if not count:
        raise InputError("the file has no mutation, so the matrix has no characters", source)
    places = np.arange(1, count + 1) if positions is None else np.array(positions, np.int64)
    has_gap = (differences.mutations & GAP_STATE).any() or (differences.reference & GAP_STATE).any()
    matrix = SparseMatrix.__new__(SparseMatrix)
    vars(matrix).update(
        taxa=tuple(taxa),
        characters=tuple(characters or map(str, places.tolist())),
        states=(STATES if has_gap else STATES[:-1],) * count,
        weights=(1,) * count,
        ordered=(False,) * count,
        datatype="dna",
        _source=source,
        _labels={},
        differences=differences,
        has_ancestor=has_ancestor,
        positions=None if characters else places,
        chromosome=chromosome,
        tree=tree,
    )
    return matrix


def flat(
    reference: NDArray[np.uint8], rows: int, owners: NDArray[Any], mutations: NDArray[Any], stretches: NDArray[Any]
) -> Differences:
    """Rows that each differ from the reference. ``owners`` has the row of each mutation. Stretches start with a row."""
    order = np.argsort(owners, kind="stable")
    starts = np.concatenate([[0, 0], np.bincount(owners, minlength=rows).cumsum()])
    runs = np.array(stretches, np.int64).reshape(-1, 4)
    runs[:, 0] += 1
    parents = np.concatenate([[-1], np.zeros(rows, np.int64)])
    runs = runs[np.lexsort((runs[:, 1], runs[:, 0]))]
    return Differences(reference, parents, starts, mutations[order].astype(np.int64), np.arange(1, rows + 1), runs)


def row_differences(
    masks: Masks, reference: NDArray[np.uint8], unknown: Sequence[int]
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    """The owners, mutations and stretches of dense rows, as ``flat`` takes them. ``unknown`` cells make stretches."""
    row, site = np.divmod(np.flatnonzero(masks != reference), len(reference))
    cells = masks[row, site].astype(np.int64)
    known = ~np.isin(cells, unknown)
    mutations = mutation(site[known], reference[site[known]].astype(np.int64), cells[known])
    owners, row, site, cells = row[known], row[~known], site[~known], cells[~known]
    ends = np.flatnonzero(
        (np.diff(row, append=-1) != 0) | (np.diff(site, append=-1) != 1) | (np.diff(cells, append=-1) != 0)
    )
    firsts = np.concatenate([[0], ends + 1])[:-1].astype(np.int64)
    return owners, mutations, np.stack([row[firsts], site[firsts], site[ends] + 1, cells[firsts]], axis=1)


def consensus(masks: Masks) -> NDArray[np.uint8]:
    """The commonest base at each site."""
    counts = np.stack([(masks == 1 << base).sum(axis=0) for base in range(ANY_BASE.bit_length())])
    return np.asarray(1 << counts.argmax(axis=0), np.uint8)


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """What the writers take: a tree, and the mutations above each node, from one base to another.

    ``states`` are the symbols that the matrix counts. ``sources`` are trees on these taxa, or on more, whose
    annotations are to be kept.
    """

    tree: Tree
    mutations: Sequence[Sequence[int]]
    reference: Sequence[int]
    positions: Sequence[int]
    chromosome: str
    states: Sequence[str]
    sources: Sequence[AnnotatedTree]
