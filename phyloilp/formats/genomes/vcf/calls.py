"""The columns of a VCF record that hold the calls of the samples."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_FIRST_FIELD = re.compile(rb"[^\t:]*")
_SHORT = 3  # Genotypes of up to so many bytes, such as 0/1, are told apart for all samples at once.
_TAB, _COLON = b"\t:"
_PLAIN = (b"0", b"0/0", b"0|0")


class Calls(NamedTuple):
    """The ``rows`` of the samples that are not plainly as the reference, and the place of each in ``genotypes``."""

    rows: NDArray[np.int32]
    kinds: NDArray[np.unsignedinteger]
    genotypes: list[bytes]


def first_fields(columns: bytes, reference: bytes) -> Calls:
    """``reference`` is how the reference's allele is written where calls are bases."""
    text = np.frombuffer(b"\t" + columns + b"\t" * (_SHORT + 1), np.uint8)
    starts = np.flatnonzero(text[: len(columns) + 1] == _TAB) + 1
    keys, going = np.zeros(len(starts), np.int64), np.ones(len(starts), bool)
    for offset in range(_SHORT + 1):
        byte = text[starts + offset]
        going &= (byte != _TAB) & (byte != _COLON)
        keys |= (byte * going).astype(np.int64) << 8 * offset
        if not going.any():
            break
    keys[going] = -starts[going]  # A long genotype is a kind of its own, until it is read.
    plain = [int.from_bytes(genotype, "little") for genotype in (*_PLAIN, reference) if len(genotype) <= _SHORT]
    rows = np.flatnonzero((keys != plain[0]) & (keys != plain[1]) & (keys != plain[2]) & (keys != plain[-1]))
    _, firsts, kinds = np.unique(keys[rows], return_index=True, return_inverse=True)
    numbers: dict[bytes, int] = {}
    found = (_FIRST_FIELD.match(columns, start - 1) for start in starts[rows[firsts]].tolist())
    places = [numbers.setdefault(match[0], len(numbers)) for match in found if match]
    return Calls(rows.astype(np.int32), np.array(places, np.min_scalar_type(len(numbers)))[kinds], list(numbers))


def fields(columns: bytes, place: int) -> list[bytes]:
    """One field of each sample. Those at the end of a column may be left out, and are then missing."""
    split = (column.split(b":", place + 1) for column in columns.split(b"\t"))
    return [own[place].strip() if len(own) > place else b"." for own in split]
