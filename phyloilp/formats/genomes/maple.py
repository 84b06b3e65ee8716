"""Reads MAPLE's lists of differences, as a stream."""

import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from phyloilp.data.sparse import ANY_BASE, SparseMatrix, build_sparse, flat, mutation
from phyloilp.errors import InputError
from phyloilp.formats.compression import Stream, open_stream
from phyloilp.formats.genomes.sequences import WHITE_SPACE, Record, names_of, records
from phyloilp.formats.genomes.symbols import INVALID, cell_table, unknown_cells
from phyloilp.formats.limits import require_at_most
from phyloilp.formats.options import MatrixOptions

_SAMPLED_RECORDS = 1000  # Genomes that equal the reference have no line by which to tell the format.
_LINE = re.compile(rb"\s*+[A-Za-z?-][ \t]++\d++([ \t]++\d++)?[ \t\r]*+(\n|$)")


def is_maple(stream: Stream) -> bool:
    """Whether the first genome has a difference, or else the first later one that has any line."""
    bodies = (record.body for record in islice(records(stream), _SAMPLED_RECORDS))
    return bool(_LINE.match(next(bodies, b"")) or _LINE.match(next(filter(bytes.strip, bodies), b"")))


def read_maple(stream: Stream, options: MatrixOptions, encoding: str | None) -> SparseMatrix:
    """A line has a symbol, a position from 1, and perhaps a length. The reference comes first, or in another file."""
    table, unknown, source = cell_table(options), unknown_cells(options), stream.source
    chromosome, bases, genomes = _reference(records(stream), options.reference, table, source)
    stream.work.add(0 if options.reference else len(bases), "sites")
    headers, runs, stretches, cells = [], list[int](), list[int](), 0
    for row, record in enumerate(genomes):
        headers.append((record.header, record.line))
        stream.work.add(record.body.count(b"\n"), "lines")
        before = cells
        for start, stop, cell in _entries(record, table, len(bases), source):
            (stretches if cell in unknown else runs).extend((row, start, stop, cell))
            cells += 1 if cell in unknown else stop - start
        stream.work.add(cells - before, "differences")
        require_at_most(len(headers), "genomes", source, record.line)
        require_at_most(cells, "differences", source, record.line)
    if not headers:
        raise InputError("there is a reference, but no genome", source)
    reference = np.frombuffer(bases, np.uint8)
    owners, starts, stops, after = np.array(runs, np.int64).reshape(-1, 4).T
    del runs
    lengths = stops - starts
    sites = np.repeat(stops - lengths.cumsum(), lengths) + np.arange(lengths.sum())
    owners, after = np.repeat(owners, lengths), np.repeat(after, lengths)
    differs = reference[sites] != after
    mutations = mutation(sites, reference[sites].astype(np.int64), after)[differs]
    differences = flat(reference, len(headers), owners[differs], mutations, np.array(stretches, np.int64))
    return build_sparse(names_of(headers, encoding, source), differences, source, chromosome=chromosome)


def _reference(
    each: Iterator[Record], path: str | None, table: bytes, source: str
) -> tuple[str, bytes, Iterator[Record]]:
    """The name and the cells of the reference, and the records of the genomes."""
    first = next(each, Record(b"", b"", 1))
    has_own = bool(first.body.strip()) and not _LINE.match(first.body)
    if path is None and not has_own:
        cause = "the file lists differences, but does not start with the sequence of their reference"
        raise InputError(f"{cause}; give that as FASTA with --reference FILE", source, first.line)
    if path is None:
        return first.header.decode(errors="replace"), _bases(first, table, source), each
    with open_stream(path) as stream:
        given = list(islice(records(stream), 2))
        if len(given) != 1:
            raise InputError("the reference must be a FASTA file with one sequence", stream.source)
        stream.work.add(len(bases := _bases(given[0], table, stream.source)), "sites")
    if has_own and _bases(first, table, source) != bases:
        raise InputError(f"the file starts with a reference, and that of {stream.source} is another one", source)
    name = "".join(given[0].header.decode(errors="replace").split()[:1])
    return name, bases, each if has_own else chain([first], each)


def _bases(record: Record, table: bytes, source: str) -> bytes:
    bases = record.body.translate(table, WHITE_SPACE).replace(b"\0", bytes([ANY_BASE]))
    if not bases or INVALID in bases:
        raise InputError("the reference of a MAPLE file must be a sequence of DNA", source, record.line)
    require_at_most(len(bases), "characters", source, record.line)
    return bases


def _entries(record: Record, table: bytes, sites: int, source: str) -> Iterator[tuple[int, int, int]]:
    stop = 0
    for number, line in enumerate(record.body.split(b"\n"), record.line + 1):
        if not (words := line.split(maxsplit=3)):
            continue
        if len(line) > 100 or not _LINE.match(line) or table[words[0][0]] == INVALID:
            cause = f"expected a base, a position and perhaps a length, but found {line[:30].decode('latin-1')!r}"
            raise InputError(cause, source, number)
        start, length = int(words[1]) - 1, int(words[2]) if words[2:] else 1
        if start < 0 or start + length > sites:
            place = start + length if start >= 0 else 0
            raise InputError(f"position {place} is outside the reference, which has {sites} sites", source, number)
        if start < stop:
            cause = f"position {start + 1} does not follow the line before, which ends at {stop}"
            raise InputError(cause, source, number)
        stop = start + length
        if length:
            yield start, stop, table[words[0][0]]
