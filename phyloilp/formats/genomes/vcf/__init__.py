"""Reads the genotypes of a VCF file, as a stream."""

import re
from collections.abc import Iterator

from phyloilp.data.names import require_distinct
from phyloilp.data.sparse import SparseMatrix
from phyloilp.errors import InputError
from phyloilp.formats.compression import Stream
from phyloilp.formats.genomes.symbols import decoded
from phyloilp.formats.genomes.vcf.records import FIXED_COLUMNS, Records
from phyloilp.formats.genomes.vcf.sites import matrix_of
from phyloilp.formats.limits import require_at_most
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.text import refuse_other_files

_CONTIG = re.compile(rb"##contig=<(?=(?:[^>]*,)?ID=([^,>]+))(?=(?:[^>]*,)?length=(\d{1,18})\b)")
_LONGEST_CONTIG_LINE = 2000
_TITLES = (b"#CHROM", b"POS", b"ID", b"REF", b"ALT", b"QUAL", b"FILTER", b"INFO", b"FORMAT")


def read_vcf(stream: Stream, options: MatrixOptions, encoding: str | None) -> SparseMatrix:
    lines = _filled_lines(stream)
    names, lengths = _header(lines, stream, encoding)
    records = Records(len(names), lengths, options, stream.work)
    for number, line in lines:
        try:
            records.add(line, number)
        except InputError as error:
            raise InputError(error.cause, stream.source, number) from None
    records.report(stream.source)
    return matrix_of(records, names, stream.work, stream.source)


def _filled_lines(stream: Stream) -> Iterator[tuple[int, bytes]]:
    """Without the quotes and the empty last columns that a spreadsheet adds."""
    for number, line in enumerate(stream.lines(), 1):
        if line := line.strip():
            yield number, line.replace(b'"', b"")


def _header(
    lines: Iterator[tuple[int, bytes]], stream: Stream, encoding: str | None
) -> tuple[list[str], dict[bytes, int]]:
    """The samples, and the lengths that are declared for chromosomes."""
    lengths, source = dict[bytes, int](), stream.source
    for number, line in lines:
        line = line.removeprefix(b"\xef\xbb\xbf")
        if line[:6].upper() == b"#CHROM":
            require_at_most(samples := line.count(b"\t") + 1 - FIXED_COLUMNS, "genomes", source, number)
            if samples < 1:
                raise InputError("the header names no samples; columns must be separated by tabs", source, number)
            titles = [title.strip().upper() for title in line.split(b"\t", FIXED_COLUMNS)[:FIXED_COLUMNS]]
            if any(title != own and title in _TITLES for title, own in zip(titles, _TITLES, strict=True)):
                raise InputError(f"the first columns must be {b' '.join(_TITLES).decode()}", source, number)
            stream.work.add(samples, "names")
            names = [decoded(name.strip(), encoding, source, number) for name in line.split(b"\t")[FIXED_COLUMNS:]]
            require_distinct(names, "samples", source)
            return names, lengths
        if contig := _CONTIG.match(line, 0, _LONGEST_CONTIG_LINE):
            lengths[contig[1]] = int(contig[2])
        elif line and not line.startswith(b"#"):
            refuse_other_files(line, source)
            raise InputError("expected the header line that starts with #CHROM", source, number)
    raise InputError("the file ends before the header line that starts with #CHROM", source)
