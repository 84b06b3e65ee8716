"""What an allele of VCF says about the sites of the reference."""

import re
from typing import NamedTuple

from phyloilp.errors import InputError
from phyloilp.formats.genomes.symbols import INVALID

Change = tuple[int, int, int]
"""A first position, the position after the last, and the cell there, which is 0 if it is not known."""

UNSPECIFIED = (b"<*>", b"<NON_REF>", b"<X>")
"""Any allele that the record does not list. A record with no other one says only who has the reference."""
OVERLAPPED = b"*"
"""The allele of a copy that a deletion covers, which another record may have too. bcftools uses it for any allele."""

_SYMBOLIC = re.compile(rb"[<\[\].]")  # A symbolic allele, or a breakend.
_INSERTIONS = (b"<INS", b"<DUP")


class Name(NamedTuple):
    """It is the same in two records only if they repeat the allele."""

    position: int
    spelling: object


class Allele(NamedTuple):
    """Outside its ``changes`` it is as the reference."""

    name: Name
    changes: tuple[Change, ...]


def is_symbolic(written: bytes) -> bool:
    return bool(_SYMBOLIC.search(written))


def shown(value: bytes) -> str:
    return repr(value[:30].decode(errors="replace"))


def read_allele(written: bytes, position: int, bases: bytes, end: int | None, table: bytes) -> Allele:
    """``bases`` are the cells of REF, and ``end`` is the last position of a symbolic allele, if the record gives it."""
    gap, stop = table[ord("-")], position + len(bases)
    if written == OVERLAPPED:
        return Allele(Name(position, OVERLAPPED), ((position, stop, gap),))
    name = Name(position, (bases, written.upper(), end))
    if not is_symbolic(written):
        cells = written.translate(table)
        if not cells or INVALID in cells:
            raise InputError(f"ALT must be bases, not {shown(written)}")
        return Allele(name, _aligned(cells, position, bases, gap))
    if end is None or written in UNSPECIFIED or not written.startswith(b"<"):
        return Allele(name, ((position, stop, 0),))
    if written.startswith(_INSERTIONS):
        return Allele(name, ())
    cell = gap if written.startswith(b"<DEL") else 0
    return Allele(name, ((position + 1, end + 1, cell),))  # POS is the base before.


def _aligned(cells: bytes, position: int, bases: bytes, gap: int) -> tuple[Change, ...]:
    if len(cells) == len(bases):
        pairs = enumerate(zip(cells, bases, strict=True), position)
        return tuple((at, at + 1, cell) for at, (cell, base) in pairs if cell != base)
    shorter, start, end = min(len(cells), len(bases)), 0, 0
    while end < shorter - 1 and cells[-1 - end] == bases[-1 - end]:  # Keeps the base before an indel in place.
        end += 1
    while start < shorter - end and cells[start] == bases[start]:
        start += 1
    while start + end < shorter and cells[-1 - end] == bases[-1 - end]:
        end += 1
    between = gap if start + end == shorter else 0  # Where bases are also replaced, their alignment is not known.
    return ((position + start, position + len(bases) - end, between),) if start + end < len(bases) else ()
