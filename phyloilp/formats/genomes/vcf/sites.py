"""Makes a matrix of the records of a VCF file, of which several may cover one site."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, reduce
from itertools import pairwise
from operator import attrgetter, itemgetter, or_
from typing import TypeGuard, TypeVar

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.sparse import ANY_BASE, GAP_STATE, SET_MASK, SparseMatrix, build_sparse, flat, mutation
from phyloilp.errors import InputError
from phyloilp.formats.genomes.symbols import SYMBOLS
from phyloilp.formats.genomes.vcf.alleles import OVERLAPPED, Allele, Name
from phyloilp.formats.genomes.vcf.records import NO_CALL, Record, Records
from phyloilp.formats.limits import Work, require_at_most

Item = TypeVar("Item")
Numbers = NDArray[np.int64]
Call = tuple[tuple[Name | int | None, int], ...]
"""A sample in one record, at one site: for each copy of its genome, the name of its allele and the cell."""

_SAME = SET_MASK + 1  # In a cell, this stands for the base of the reference.
_ANY_OVERLAP = Name(0, OVERLAPPED)  # The `*` of several records may all be one deletion that the file lacks.
_USUAL_GROUPS = 4  # The work of a record includes joining its calls for so many groups of equal samples.


def matrix_of(records: Records, names: list[str], work: Work, source: str) -> SparseMatrix:
    rows, places, references = _Rows(len(names), records.unknown, work, source), dict[str, Numbers](), []
    for name, own in records.chromosomes.items():
        positions, reference = _sites(own, work, source)
        require_at_most(rows.offset + len(positions), "characters", source)
        rows.add_chromosome(own, positions, reference)
        places[name.decode(errors="backslashreplace")] = positions
        references.append(reference)
        own.clear()
    differences = flat(np.concatenate(references), len(names), *rows.finished())
    if len(places) > 1:
        characters = [f"{name}:{position}" for name, positions in places.items() for position in positions.tolist()]
        return build_sparse(names, differences, source, characters=characters)
    ((chromosome, positions),) = places.items()
    return build_sparse(names, differences, source, positions=positions.tolist(), chromosome=chromosome)


def _sites(records: list[Record], work: Work, source: str) -> tuple[Numbers, NDArray[np.uint8]]:
    """The positions of all REF, with their bases. Where a gap is a state, also those that a <DEL> removes."""
    spans = [(record.position, record.bases) for record in records]
    for record in records:
        for start, stop, cell in (change for allele in record.alleles for change in allele.changes[-1:]):
            if cell == GAP_STATE and stop > record.position + len(record.bases):
                work.add(stop - start, "sites")
                spans.append((start, bytes([ANY_BASE]) * (stop - start)))
    starts, lengths = np.array([(start, len(bases)) for start, bases in spans], np.int64).T
    bases = np.frombuffer(b"".join(bases for _, bases in spans), np.uint8)
    everywhere = np.repeat(starts - lengths.cumsum() + lengths, lengths) + np.arange(len(bases))
    positions, sites = np.unique(everywhere, return_inverse=True)
    reference, named = np.full(len(positions), ANY_BASE, np.uint8), np.flatnonzero(bases != ANY_BASE)
    named_sites, firsts = np.unique(sites[named], return_index=True)
    reference[named_sites] = bases[named[firsts]]
    for wrong in named[bases[named] != reference[sites[named]]][:1]:
        cause = f"REF has {SYMBOLS[bases[wrong]]} at position {everywhere[wrong]}"
        line = records[np.searchsorted(lengths.cumsum(), wrong, "right")].line
        raise InputError(f"{cause}, but an earlier record has {SYMBOLS[reference[sites[wrong]]]}", source, line)
    has_base = (positions > 0) | (reference != ANY_BASE)
    return positions[has_base], reference[has_base]


@lru_cache(maxsize=4096)
def _joined(calls: tuple[Call, ...], unknown: tuple[int, ...]) -> int:
    """The cell of a sample from its calls in all records that cover a site, or ``NO_CALL`` if none says anything.

    Splitting ``1/2`` gives ``1/0`` and ``0/1``, or ``1/.`` and ``./1``. So a sample has the reference's base only if
    the other alleles of all records are fewer than its copies of the genome.
    """
    varied = [call for call in _without_repeats(calls) if any(cell not in (_SAME, NO_CALL) for _, cell in call)]
    if not varied:
        return NO_CALL if any(cell == NO_CALL for call in calls for _, cell in call) else _SAME
    known = [Counter(copy for copy in call if copy[1] not in (_SAME, NO_CALL, *unknown)) for call in varied]
    copies = _union(known)
    cell = reduce(or_, (cell for _, cell in copies), 0)
    if copies.total() >= max(map(len, varied)):
        return cell
    uncalled = set.intersection(*({place for place, copy in enumerate(call) if copy[1] == NO_CALL} for call in varied))
    return 0 if uncalled or any(copy[1] in unknown for call in varied for copy in call) else cell | _SAME


def _union(counts: Iterable[Counter[Item]]) -> Counter[Item]:
    """The largest count of each item. ``|`` would go through all earlier items again for each record."""
    union = Counter[Item]()
    for own in counts:
        for item, count in own.items():
            union[item] = max(union[item], count)
    return union


def _is_overlapped(name: object) -> TypeGuard[Name]:
    return isinstance(name, Name) and name.spelling == OVERLAPPED


def _without_repeats(calls: tuple[Call, ...]) -> Iterator[Call]:
    """The calls, with the reference in place of each ``*`` whose allele another record has."""
    if not any(_is_overlapped(name) for call in calls for name, _ in call):
        yield from calls
        return
    spelled = [
        Counter(name for name, cell in call if isinstance(name, Name) and not _is_overlapped(name) and cell != _SAME)
        for call in calls
    ]
    starts = sorted(name.position for name in _union(spelled).elements())
    for call, own in zip(calls, spelled, strict=True):
        copies, repeats = list(call), 0
        for place, (name, cell) in enumerate(call):
            if _is_overlapped(name):
                repeats += 1
                is_repeat = repeats <= bisect_left(starts, name.position) - own.total()
                copies[place] = (None, _SAME) if is_repeat else (_ANY_OVERLAP, cell)
        yield tuple(copies)


def _name_among_records(allele: Allele, record: Record) -> Name:
    """A ``*`` stands for an allele that starts before the position in its name.

    Splitting leaves it alone in its record, and then it is none of the alleles beside it. Among other alleles it may be
    one at its own position, as ``bcftools norm --atomize`` writes it.
    """
    is_among_others = _is_overlapped(allele.name) and len(record.alleles) > 1
    return Name(record.position + 1, OVERLAPPED) if is_among_others else allele.name


def _cell_at(allele: Allele, position: int) -> int:
    place = bisect_right(allele.changes, position, key=itemgetter(0)) - 1
    return allele.changes[place][2] if place >= 0 and position < allele.changes[place][1] else _SAME


def _calls_at(record: Record, position: int, alone: bool) -> list[Call]:
    """That of each genotype. ``alone``, alleles need no names that other records know, and so calls come again."""
    copies = [
        (None, _SAME),
        *(
            (number if alone else _name_among_records(each, record), _cell_at(each, position))
            for number, each in enumerate(record.alleles)
        ),
        (None, NO_CALL),
    ]
    return [tuple(copies[allele] for allele in genotype) for genotype in record.genotypes]


def _intervals(records: list[Record]) -> Iterator[tuple[int, int, list[Record]]]:
    """Ranges of positions in which no allele changes, each with the records that cover it."""
    ends = {end for record in records for end in (record.position, record.stop)}
    ends.update(end for r in records for allele in r.alleles for change in allele.changes for end in change[:2])
    waiting, covering = sorted(records, key=attrgetter("position"), reverse=True), list[Record]()
    for start, stop in pairwise(sorted(ends)):
        covering = [record for record in covering if record.stop > start]
        while waiting and waiting[-1].position <= start:
            covering.append(waiting.pop())
        if covering:
            yield start, stop, covering


class _Rows:
    """The mutations and the stretches of all samples, as they are found from left to right."""

    def __init__(self, samples: int, unknown: tuple[int, ...], work: Work, source: str) -> None:
        self._unknown, self._work, self._source = unknown, work, source
        self.offset = self._count = 0
        self._owners, self._mutations = [np.zeros(0, np.int32)], [np.zeros(0, np.int64)]
        self._stretches: list[Numbers] = []
        self._since, self._until = np.zeros(samples, np.int64), np.zeros(samples, np.int64)  # Each one's last stretch.
        self._is_unknown = np.isin(np.arange(SET_MASK + 1), unknown)

    def add_chromosome(self, records: list[Record], positions: Numbers, reference: NDArray[np.uint8]) -> None:
        places = positions.tolist()
        blocks = sorted((each for each in records if each.block is not None), key=attrgetter("position"), reverse=True)
        has_blocks, called_until = bool(blocks), np.full(len(self._since), -1)
        variants = {each.position for each in records if each.is_variant} if blocks else ()
        # That a sample is not in a reference block says nothing against its call in another record.
        telling = (each for each in records if each.is_variant or each.bases[1:] or each.position not in variants)
        for start, stop, covering in _intervals([each for each in telling if len(each.rows)]):
            self._work.add(len(covering), "differences")
            if (first := bisect_left(places, start)) == (last := bisect_left(places, stop)):
                continue
            while blocks and blocks[-1].position <= start:
                _extend(called_until, blocks.pop())
            rows, cells = self._cells(covering, start)
            uncalled = cells == NO_CALL
            if uncalled.any():
                own = rows[uncalled]
                starts = np.searchsorted(positions, called_until[own], "right").clip(first) if has_blocks else first
                self._add_stretches(own, np.broadcast_to(starts, own.shape), last)
                rows, cells = rows[~uncalled], cells[~uncalled]
            self._add_cells(rows, cells, first, reference[first:last])
        self.offset += len(places)

    def _cells(self, covering: Sequence[Record], position: int) -> tuple[NDArray[np.int32], Numbers]:
        """The samples that are not plainly as the reference, and their cells."""
        if len(covering) == 1:
            cells = [_joined((call,), self._unknown) for call in _calls_at(covering[0], position, alone=True)]
            return covering[0].rows, np.array(cells, np.int64)[covering[0].kinds]
        self._work.add(len(covering), "records")
        rows = np.unique(np.concatenate([record.rows for record in covering]))
        self._work.add(len(rows) * len(covering) // 8, "differences")
        kinds = np.full((len(rows), len(covering)), -1, np.int32)
        for column, record in enumerate(covering):
            kinds[np.searchsorted(rows, record.rows), column] = record.kinds
        _, firsts, groups = np.unique(kinds.view(f"V{kinds.strides[0]}").ravel(), True, True)
        self._work.add(max(0, len(firsts) - _USUAL_GROUPS) * len(covering), "calls")
        calls = [_calls_at(record, position, alone=False) for record in covering]
        joint = (tuple(calls[n][kind] for n, kind in enumerate(own) if kind >= 0) for own in kinds[firsts].tolist())
        return rows, np.array([_joined(own, self._unknown) for own in joint], np.int64)[groups]

    def _add_cells(self, rows: NDArray[np.int32], cells: Numbers, first: int, bases: NDArray[np.uint8]) -> None:
        """The same cells at some sites in a row, which have these bases."""
        if len(bases) > 1:
            self._add_stretches(own := rows[cells == 0], np.full(len(own), first), first + len(bases))
            rows, cells = rows[known := (cells != 0) & (cells != _SAME)], cells[known]
        if not len(rows):
            return
        self._count += len(rows) * len(bases)
        require_at_most(self._count, "differences", self._source)
        self._work.add(len(rows) * len(bases), "differences")
        before = bases.astype(np.int64)[:, None]
        after = np.where(cells & _SAME, cells & SET_MASK | before, cells)
        lacking = self._is_unknown[after] & (after != before)
        for site in np.flatnonzero(lacking.any(axis=1)).tolist():
            self._work.add(len(bases) > 1, "records")
            self._add_stretches(own := rows[lacking[site]], np.full(len(own), first + site), first + site + 1)
        sites, places = np.nonzero((after != before) & ~lacking)
        self._owners.append(rows[places])
        self._mutations.append(mutation(sites + (self.offset + first), before[sites, 0], after[sites, places]))

    def _add_stretches(self, rows: NDArray[np.int32], starts: Numbers, stop: int) -> None:
        rows, starts = rows[starts < stop], starts[starts < stop] + self.offset
        new = self._until[rows] != starts
        self._close(rows[new])
        self._since[rows[new]], self._until[rows] = starts[new], stop + self.offset

    def _close(self, rows: NDArray[np.integer]) -> None:
        if len(rows := rows[self._since[rows] < self._until[rows]]):
            self._work.add(len(rows), "differences")
            self._stretches.append(np.stack([rows, self._since[rows], self._until[rows], np.zeros_like(rows)], axis=1))

    def finished(self) -> tuple[NDArray[np.int32], Numbers, Numbers]:
        self._close(np.arange(len(self._since)))
        stretches = np.concatenate([np.zeros((0, 4), np.int64), *self._stretches])
        return np.concatenate(self._owners), np.concatenate(self._mutations), stretches


def _extend(called_until: Numbers, block: Record) -> None:
    """Note how far the samples that a block calls have the reference."""
    assert block.block is not None
    called = np.ones(len(called_until), bool)
    called[block.rows] = np.array([not any(genotype) for genotype in block.genotypes], bool)[block.kinds]
    np.maximum(called_until, block.block, out=called_until, where=called)
