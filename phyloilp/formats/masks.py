"""Sites that are left out by their positions in the genome: ranges, a BED file or a VCF file."""

import os
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.matrix import Matrix
from phyloilp.data.names import listing
from phyloilp.data.sparse import SparseMatrix
from phyloilp.errors import InputError, warn
from phyloilp.formats.genomes.vcf.records import info_end
from phyloilp.formats.text import FilePath, Text, read_text

_RANGE = re.compile(r"(?:(\S+):)?(\d{1,18})(?:[-\u2013](\d{1,18}))?")
_WRITTEN_OUT = re.compile(r"([^\s/]+:)?[-\u2013\d\s]*(,.*)?")
_PLACE = re.compile(r"(?:(.*):)?(\d{1,18})")
_NO_DATA = re.compile(r"#|(track|browser)\b|(chr|chrom|chromosome)\s+(chrom)?start\b", re.IGNORECASE)
_WHOLE = re.compile(r"\d{1,18}")
_VCF_COLUMNS = 8


class Range(NamedTuple):
    """Positions count from 1, and the last belongs to it. The chromosome is empty if none is named."""

    chromosome: str
    first: int
    last: int


def is_file(written: FilePath) -> bool:
    return not isinstance(written, str) or os.path.isfile(written) or not _WRITTEN_OUT.fullmatch(written)


def masked(matrix: Matrix, written: FilePath) -> Matrix:
    """The matrix with the weight 0 at the sites of ranges such as ``1-100,318``, or at those of a file."""
    if is_file(written):
        text = read_text(written)
        ranges = list(_of_file(text))
    else:
        text = Text(str(written), "--mask")
        ranges = list(_of_list(text.content, text, None))
    if not ranges:
        raise InputError("the mask names no site", text.source)
    chromosomes, positions = _places(matrix)
    left_out = np.zeros(len(positions), bool)
    for chromosome, own in _by_chromosome(ranges, list(chromosomes), text.source).items():
        firsts, lasts = np.array(sorted((each.first, each.last) for each in own), np.int64).T
        sites = chromosomes[chromosome]
        before = np.searchsorted(firsts, positions[sites], "right") - 1
        left_out[sites] = (before >= 0) & (positions[sites] <= np.maximum.accumulate(lasts)[before])
        if _has_every_position(matrix, positions) and lasts.max() > len(positions):
            cause = f"the mask reaches position {lasts.max():,}, but the matrix has only {len(positions):,} characters"
            warn(f"{cause}, which it counts in the order of the file", text.source)
    return Matrix(
        matrix, weights=[0 if out else own for out, own in zip(left_out.tolist(), matrix.weights, strict=True)]
    )


def _has_every_position(matrix: Matrix, positions: NDArray[np.int64]) -> bool:
    """A file with a reference may just have no variant further on."""
    return not getattr(matrix, "has_ancestor", False) and np.array_equal(positions, np.arange(1, len(positions) + 1))


def _places(matrix: Matrix) -> tuple[dict[str, NDArray[np.int64]], NDArray[np.int64]]:
    """The characters on each chromosome, and the position of each. DNA may be named by it; else it is a count."""
    everything = np.arange(len(matrix.characters))
    if isinstance(matrix, SparseMatrix) and matrix.positions is not None:
        return {"".join(matrix.chromosome.split()[:1]): everything}, matrix.positions
    found = [match for name in matrix.characters if matrix.datatype == "dna" and (match := _PLACE.fullmatch(name))]
    if len(found) < len(everything) or matrix.characters[0] == "0":
        return {"": everything}, everything + 1
    sites: dict[str, list[int]] = {}
    for site, match in enumerate(found):
        sites.setdefault(match[1] or "", []).append(site)
    return {name: np.array(own) for name, own in sites.items()}, np.array([int(match[2]) for match in found], np.int64)


def _by_chromosome(ranges: list[Range], known: list[str], source: str | None) -> dict[str, list[Range]]:
    """One genome has many names, such as MN908947.3 and NC_045512v2, so single chromosomes need not agree."""
    named = list(dict.fromkeys(each.chromosome for each in ranges if each.chromosome))
    if len(known) == 1 and len(named) <= 1:
        if named and known[0] and named != known:
            warn(f"the mask is for '{named[0]}', and was applied to the matrix's '{known[0]}'", source)
        return {known[0]: ranges}
    own: dict[str, list[Range]] = {}
    for each in ranges:
        if not each.chromosome and len(known) > 1:
            cause = f"the matrix has several chromosomes, so a range must name its own, as in {known[0]}:{each.first}"
            raise InputError(cause, source)
        own.setdefault(each.chromosome or known[0], []).append(each)
    if foreign := [repr(name) for name in own if name not in known]:
        theirs = f"has {listing(list(map(repr, known)))}" if known != [""] else "names none"
        cause = f"the mask has the chromosomes {listing(foreign)}, but the matrix {theirs}"
        if len(foreign) == len(own):
            raise InputError(cause, source)
        warn(f"{cause}, so their ranges have no effect", source)
    return {name: own[name] for name in known if name in own}


def _of_list(written: str, text: Text, line: int | None) -> Iterator[Range]:
    for word in filter(None, re.split(r"[\s,;]+", re.sub(r" ?- ?", "-", written))):
        found = _RANGE.fullmatch(word)
        if not found or not 1 <= int(found[2]) <= int(found[3] or found[2]) or found[2].startswith("0"):
            cause = f"expected a position from 1, or a range such as 1-100, but found {word[:30]!r}"
            raise InputError(cause, text.source, line)
        yield Range(found[1] or "", int(found[2]), int(found[3] or found[2]))


def _of_file(text: Text) -> Iterator[Range]:
    lines, cautions = text.lines(), 0
    is_vcf = any(line.upper().startswith(("##FILEFORMAT=VCF", "#CHROM\tPOS")) for _, line in lines)
    for number, line in lines:
        fields = [field.strip(' "') for field in line.rstrip().split("\t" if "\t" in line else None)]
        if _NO_DATA.match(line.lstrip(' "')):
            continue
        is_list = "\t" not in line and ".bed" not in (text.source or "").lower()
        if is_vcf:
            if len(fields) < _VCF_COLUMNS // 2 or not _WHOLE.fullmatch(fields[1]):
                raise InputError("expected a record of VCF, with a chromosome, a position and REF", text.source, number)
            filters, info = [*fields, "", "", "", ""][_VCF_COLUMNS - 2 : _VCF_COLUMNS]
            cautions += filters == "caution"
            if filters != "caution":
                last = max(int(fields[1]) + len(fields[3]) - 1, info_end(info.encode()) or 0)
                yield Range(fields[0], int(fields[1]), last)
        elif (
            len(fields) > 2
            and all(map(_WHOLE.fullmatch, fields[1:3]))
            and not (is_list and _RANGE.fullmatch(fields[0].rstrip(",;")))
        ):
            if int(fields[1]) > int(fields[2]):
                raise InputError("in BED, a range must not end before it starts", text.source, number)
            yield Range(fields[0], int(fields[1]) + 1, int(fields[2]))  # BED counts from 0, and stops before its end.
        elif len(fields) == 2 and _WHOLE.fullmatch(fields[1]) and not _RANGE.fullmatch(fields[0].rstrip(",;")):
            yield Range(fields[0], int(fields[1]), int(fields[1]))
        elif len(fields) > 1 and all(map(_WHOLE.fullmatch, fields)):
            cause = "these numbers may be a range or single positions; write 1-100 or 1,100, or BED with tabs"
            raise InputError(cause, text.source, number)
        else:
            yield from _of_list(line.partition("#")[0], text, number)
    if cautions:
        warn(f"{cautions:,} of the records have the FILTER 'caution', so as in UShER they mask nothing", text.source)
