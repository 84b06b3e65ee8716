"""Reads nearly equal sequences in FASTA, as a stream."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.names import require_distinct
from phyloilp.data.sparse import SparseMatrix, build_sparse, consensus, flat, row_differences
from phyloilp.errors import InputError
from phyloilp.formats.compression import Stream
from phyloilp.formats.genomes.symbols import INVALID, cell_table, decoded, unknown_cells
from phyloilp.formats.limits import MOST, require_at_most
from phyloilp.formats.options import MatrixOptions

LEAST_TAXA, LEAST_CELLS = 1000, 4_000_000
"""A smaller FASTA file is read as a dense matrix."""
_MOST_DIFFERENT = 0.02  # Of the cells. Beyond this, the dense form is the quicker one.
_CELLS_AT_ONCE, _SAMPLED_ROWS = 2**21, 16
WHITE_SPACE = b" \t\r\n"
_OF_THE_DENSE_READER = re.compile(rb"[.;({\x1a]")


class Record(NamedTuple):
    header: bytes
    body: bytes
    line: int


def records(stream: Stream) -> Iterator[Record]:
    """Each line that starts with ``>``, with the lines that follow it."""
    line, pending, size = 0, [b"\n"], 0
    for piece in chain(stream, [b""]):
        stream.work.add(len(piece) >> 10, "kilobytes")
        pending.append(piece)
        if piece and b"\n>" not in pending[-2][-1:] + piece:
            if (size := size + len(piece)) > 2 * MOST["characters"]:
                if line <= 1:
                    return  # The dense reader says why it refuses such a file.
                cause = f"a sequence exceeds the limit of {MOST['characters']:,} characters"
                raise InputError(cause, stream.source, line)
            continue
        parts = b"".join(pending).split(b"\n>")
        stream.work.add(len(parts), "sequences")
        pending, size = [parts.pop()] if piece else [], 0
        for part in parts:
            if line:
                header, _, body = part.partition(b"\n")
                yield Record(header.strip(), body, line)
            elif part.strip():
                raise InputError("expected a header that starts with '>'", stream.source, 1)
            line += part.count(b"\n") + 1


def read_fasta(stream: Stream, options: MatrixOptions, encoding: str | None) -> SparseMatrix | None:
    """None if the file is small, is not DNA of nearly equal sequences, or has a notation of the dense reader's."""
    table, unknown, source = cell_table(options), unknown_cells(options), stream.source
    headers: list[tuple[bytes, int]] = []
    reference, parts, differences = None, [], 0
    for batch in _batches(records(stream)):
        rows = [record.body.translate(table, WHITE_SPACE) for record in batch]
        sites = len(rows[0]) if reference is None else len(reference)
        for record, row in zip(batch, rows, strict=True):
            if len(row) != sites or INVALID in row or not sites:
                if len(headers) * sites < LEAST_CELLS or _OF_THE_DENSE_READER.search(record.body):
                    return None
                raise _damaged(record, row, sites, source)
        masks = np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), sites)
        if reference is None and _are_far_apart(masks[:_SAMPLED_ROWS], unknown):
            return None
        reference = consensus(masks) if reference is None else reference
        owners, mutations, stretches = row_differences(masks, reference, unknown)
        stretches[:, 0] += len(headers)
        parts.append((owners + len(headers), mutations, stretches))
        headers += [(record.header, record.line) for record in batch]
        differences += len(mutations) + len(stretches)
        if differences > _MOST_DIFFERENT * len(headers) * sites:
            return None
        stream.work.add(len(mutations) + len(stretches), "differences")
        require_at_most(len(headers), "genomes", source, batch[-1].line)
        require_at_most(differences, "differences", source, batch[-1].line)
    if reference is None or len(headers) < LEAST_TAXA or len(headers) * len(reference) < LEAST_CELLS:
        return None
    try:
        names = names_of(headers, encoding, source)
    except InputError:
        if len(headers) * len(reference) <= MOST["cells"] and not all(header.isascii() for header, _ in headers):
            return None  # The dense reader guesses code pages.
        raise
    owners, mutations, stretches = map(np.concatenate, zip(*parts, strict=True))
    return build_sparse(names, flat(reference, len(names), owners, mutations, stretches), source, has_ancestor=False)


def _are_far_apart(masks: NDArray[np.uint8], unknown: tuple[int, ...]) -> bool:
    """A quick look, so that other alignments lose no time here."""
    differences = np.count_nonzero((masks != consensus(masks)) & ~np.isin(masks, unknown))
    return bool(differences > 2 * _MOST_DIFFERENT * masks.size)


def _batches(each: Iterator[Record]) -> Iterator[list[Record]]:
    for first in each:
        yield list(chain([first], islice(each, _CELLS_AT_ONCE // (len(first.body) + len(first.header) + 1))))


def _damaged(record: Record, row: bytes, sites: int, source: str) -> InputError:
    name = record.header.decode(errors="replace")
    if INVALID not in row:
        cause = f"rows differ in length: '{name}' has {len(row)} characters, but those before it have {sites}"
        return InputError(cause, source, record.line)
    place = row.index(INVALID)
    symbol = chr(record.body.translate(None, WHITE_SPACE)[place])
    cause = f"'{name}' has the symbol {symbol!r}, which is no dna code, at character {place + 1}"
    return InputError(cause, source, record.line)


def names_of(headers: list[tuple[bytes, int]], encoding: str | None, source: str) -> list[str]:
    names = [decoded(header, encoding, source, line).strip() for header, line in headers]
    require_distinct(names, "rows", source, [line for _, line in headers])
    return names
