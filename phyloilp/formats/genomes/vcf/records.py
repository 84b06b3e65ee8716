"""The data lines of a VCF file, each read by itself."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.sparse import ANY_BASE
from phyloilp.errors import InputError, warn
from phyloilp.formats.genomes.symbols import INVALID, cell_table, unknown_cells
from phyloilp.formats.genomes.vcf.alleles import OVERLAPPED, UNSPECIFIED, Allele, is_symbolic, read_allele, shown
from phyloilp.formats.genomes.vcf.calls import Calls, fields, first_fields
from phyloilp.formats.limits import Work, require_at_most
from phyloilp.formats.options import MatrixOptions

FIXED_COLUMNS = 9
NO_CALL = -1
Genotype = tuple[int, ...]
"""For each copy of the genome, the number of its allele, or ``NO_CALL``."""

_PASSED = (b"PASS", b".", b"")
_BASES_AS_CALLS = re.compile(rb"[A-Za-z*?.\t-]+")
_COPIES = re.compile(rb"[/|]")
_END, _SVLEN = (re.compile(rb"(?:^|;)" + key + rb"=([^;]*)") for key in (b"END", b"SVLEN"))
_WHOLE = re.compile(rb"(\d{1,18})(\.0*)?")
_MOST_REMEMBERED, _LONGEST_REMEMBERED = 10_000, 200


@dataclass(slots=True)
class Record:
    """``alleles`` lacks that of REF, so allele 1 is its first. The samples of ``rows`` have ``genotypes[kinds]``.

    Attributes
    ----------
    stop
        The position after the last one that an allele spans.
    block
        For a reference block, the last position at which its samples have the reference: one for all, or for each.
    """

    line: int
    position: int
    stop: int
    bases: bytes
    alleles: list[Allele]
    rows: NDArray[np.int32]
    kinds: NDArray[np.unsignedinteger]
    genotypes: list[Genotype]
    is_variant: bool
    block: int | NDArray[np.int64] | None


class Records:
    """Those of each chromosome, and the counts of what a user should be told."""

    def __init__(self, samples: int, lengths: dict[bytes, int], options: MatrixOptions, work: Work) -> None:
        self._samples, self._lengths, self._options, self._work = samples, lengths, options, work
        self._table, self.unknown = cell_table(options), unknown_cells(options)
        self._remembered: dict[tuple[bytes, bytes], Calls] = {}
        self._counts = Counter[str]()
        self.chromosomes: dict[bytes, list[Record]] = {}

    def add(self, line: bytes, number: int) -> None:
        expected = FIXED_COLUMNS + self._samples
        if (count := line.count(b"\t") + 1) != expected:
            if line.startswith(b"#"):
                raise InputError("a header line follows the records; to join VCF files, use 'bcftools concat'")
            cause = f"the record has {count} columns, but the header has {expected}"
            raise InputError(cause + ("; is the file cut off?" if count < expected else ""))
        *fixed, columns = line.split(b"\t", FIXED_COLUMNS)
        chromosome, written, _, ref, alt, _, filters, info, format = map(bytes.strip, fixed)
        self._work.add(len(ref) + alt.count(b","), "sites")
        position, keys, others = _whole(written, "the position"), format.split(b":"), alt.split(b",") * (alt != b".")
        as_bases = keys == [b"AB"] and bool(_BASES_AS_CALLS.fullmatch(columns))  # As Gubbins writes them.
        bases = ref.translate(self._table).replace(b"\0", bytes([ANY_BASE]))
        if not bases or INVALID in bases or (b"-" in ref and not as_bases):
            raise InputError(f"REF must be bases, not {shown(ref)}")
        self._counts["not substitutions"] += any(_is_no_substitution(other, ref) for other in others)
        if self._is_telomere(chromosome, position, bases, others, info):
            return
        if not (as_bases or b"GT" in keys or keys == [b"."]):  # UShER takes plain genotypes with no FORMAT.
            self._counts["no genotypes"] += 1
            return
        self._work.add(self._samples * (b"FT" in keys or b"LEN" in keys or b"GT" in keys[1:]), "differences")
        if (calls := self._passed_calls(columns, keys, filters, ref)) is None:
            return
        genotypes = [self._genotype(each, ref, others, keys != [b"."]) for each in calls.genotypes]
        is_variant = any(other not in UNSPECIFIED for other in others)
        alleles = self._alleles(others, position, bases, info)
        stop = max([position + len(bases), *(stop for allele in alleles for _, stop, _ in allele.changes[-1:])])
        block = _block(position, len(bases), info, keys, columns, is_variant)
        record = Record(number, position, stop, bases, alleles, calls.rows, calls.kinds, genotypes, is_variant, block)
        self.chromosomes.setdefault(chromosome, []).append(record)

    def _is_telomere(self, chromosome: bytes, position: int, bases: bytes, others: list[bytes], info: bytes) -> bool:
        """Positions 0 and one past the last stand for the ends of a chromosome, which have no base."""
        last = position + len(bases) - 1
        length = self._lengths.get(chromosome, last)
        no_base = bases == bytes([ANY_BASE]) or (bool(others) and all(map(is_symbolic, others)))
        if no_base and (
            position == last == length + 1 or (not last and not (_END.search(info) or _SVLEN.search(info)))
        ):
            return True
        if last > length:
            raise InputError(f"position {last} is outside the reference, which has {length} sites")
        return False

    def _passed_calls(self, columns: bytes, keys: list[bytes], filters: bytes, ref: bytes) -> Calls | None:
        """Counts the calls that failed a filter. With ``pass_only`` they are missing, and a failed record is None."""
        place = keys.index(b"GT") if b"GT" in keys else 0
        has_failed = filters.upper() not in _PASSED
        if b"FT" in keys and not has_failed:
            genotypes = fields(columns, place)
            for row, own in enumerate(fields(columns, keys.index(b"FT"))):
                if own.upper() not in _PASSED and _is_called(genotypes[row]):
                    self._counts["failed FT"] += 1
                    genotypes[row] = b"." if self._options.pass_only else genotypes[row]
            return self._calls(b"\t".join(genotypes), ref)
        calls = self._calls(b"\t".join(fields(columns, place)) if place else columns, ref)
        if has_failed:
            uncalled = np.array([not _is_called(genotype) for genotype in calls.genotypes], bool)[calls.kinds]
            self._counts.update({"failed records": 1, "failed FILTER": self._samples - int(uncalled.sum())})
        return None if has_failed and self._options.pass_only else calls

    def _calls(self, columns: bytes, ref: bytes) -> Calls:
        """With few samples the same columns come again and again."""
        if (calls := self._remembered.get((columns, ref))) is None:
            calls = first_fields(columns, ref)
            if len(columns) + len(ref) <= _LONGEST_REMEMBERED and len(self._remembered) < _MOST_REMEMBERED:
                self._remembered[columns, ref] = calls
        self._counts["calls"] += len(calls.rows)
        require_at_most(self._counts["calls"], "differences", None)
        self._work.add(len(calls.rows) // 4, "differences")
        return calls

    def _genotype(self, written: bytes, ref: bytes, others: list[bytes], may_be_bases: bool) -> Genotype:
        """An allele may be given by its bases. If ALT lacks those, they are added to ``others``."""
        self._work.add(len(written), "differences")
        copies = []
        for copy in _COPIES.split(written.strip().lstrip(b"/|") or b"."):
            if copy == b".":
                copies.append(NO_CALL)
            elif (whole := _WHOLE.fullmatch(copy)) and int(whole[1]) <= len(others):
                copies.append(int(whole[1]))
            elif may_be_bases and copy and INVALID not in copy.translate(self._table):
                others += [copy] * (copy.upper() != ref.upper() and copy not in others)
                copies.append(0 if copy.upper() == ref.upper() else others.index(copy) + 1)
            else:
                raise InputError(f"the genotype {shown(written)} does not fit a record of {len(others) + 1} alleles")
        return tuple(copies)

    def _alleles(self, others: list[bytes], position: int, bases: bytes, info: bytes) -> list[Allele]:
        ends: list[int | None] = [None] * len(others)
        if any(other.startswith(b"<") and other not in UNSPECIFIED for other in others):
            ends = _symbolic_ends(position, len(others), info)
        self._work.add(len(others) * (len(bases) - 1), "sites")
        alleles = [
            read_allele(other, position, bases, end, self._table) for other, end in zip(others, ends, strict=True)
        ]
        self._work.add(sum(len(allele.changes[1:]) for allele in alleles), "records")
        return alleles

    def report(self, source: str) -> None:
        counts = self._counts
        if not self.chromosomes:
            left_out = [" with genotypes (GT)"] * bool(counts["no genotypes"])
            left_out += [" that passed FILTER"] * bool(counts["failed records"])
            raise InputError("the file has no records" + "".join(left_out), source)
        if counts["not substitutions"]:
            deleted = "gaps" if self._options.gaps == "state" else "missing"
            cause = f"{counts['not substitutions']:,} of the records have an insertion, a deletion or a symbolic allele"
            warn(f"{cause}: inserted bases are left out, and deleted ones are {deleted}", source)
        if counts["no genotypes"]:
            warn(f"{counts['no genotypes']:,} of the records have no genotypes (GT), and were left out", source)
        if (failed := counts["failed FILTER"] + counts["failed FT"]) and not self._options.pass_only:
            by_filter = f"{counts['failed FILTER']:,} by FILTER, in {counts['failed records']:,} of the records"
            cause = f"{failed:,} of the calls failed a filter ({by_filter}, and {counts['failed FT']:,} by FT)"
            warn(f"{cause}, but they count; --pass-only leaves them out", source)


def _is_no_substitution(allele: bytes, ref: bytes) -> bool:
    return allele not in UNSPECIFIED and (len(allele) != len(ref) or allele == OVERLAPPED)


def _is_called(genotype: bytes) -> bool:
    return bool(genotype.strip(b"./| "))


def _whole(written: bytes, what: str) -> int:
    if not (found := _WHOLE.fullmatch(written)):
        raise InputError(f"{what} {shown(written)} is not a whole number from 0")
    return int(found[1])


def info_end(info: bytes) -> int | None:
    """The last position of a record, if INFO gives it."""
    found = _END.search(info)
    return None if found is None or found[1] == b"." else _whole(found[1], "END")


def _symbolic_ends(position: int, count: int, info: bytes) -> list[int | None]:
    """END is that of the longest allele. Older files write SVLEN in several ways, so it serves only without that."""
    end, found = info_end(info), _SVLEN.search(info)
    written = found[1].split(b",") if found else []
    if len(written) != count or (end is not None and count == 1):
        return [end] * count
    return [end if each == b"." else position + _whole(each.lstrip(b"+-"), "SVLEN") for each in written]


def _block(
    position: int, length: int, info: bytes, keys: list[bytes], columns: bytes, is_variant: bool
) -> int | NDArray[np.int64] | None:
    """Since VCF 4.5 each sample may give the length of its own block, also in the record of a variant."""
    last = position - 1 if is_variant else max(position + length - 1, info_end(info) or 0)
    if b"LEN" not in keys:
        return None if is_variant else last
    lengths = fields(columns, keys.index(b"LEN"))
    return np.array([last if own in (b".", b"") else position + _whole(own, "LEN") - 1 for own in lengths], np.int64)
