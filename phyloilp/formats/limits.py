"""Sizes beyond which a file is refused, before memory is spent on it."""

from collections.abc import Callable

from phyloilp.errors import InputError

MOST_BYTES = 2**30
MOST_GENOME_BYTES = 2**31 - 1  # The most that a protocol buffer can have.
MOST_EXPANSION, ALWAYS_EXPANDED = 500, 2**26  # Deflate reaches 1,000 on a run of one byte, and 150 on equal rows.
MOST = {
    "lines": 20_000_000,
    "taxa": 5_000_000,
    "genomes": 10_000_000,
    "differences": 10**9,
    "characters": 10_000_000,
    "cells": 10**9,
    "nodes": 20_000_000,
    "levels of nesting": 1_000_000,
    "vertices": 1_000_000,
}
FREE_WORK, WORK_PER_BYTE = 2**23, 50
_WORK = {
    **{"differences": 1, "lines": 4, "sites": 4, "names": 4, "sequences": 16, "calls": 16, "records": 32},
    **{"kilobytes": 4, "kilobytes held": 128},
}
"""What reading one of each costs in time and memory, roughly, where a difference from the reference costs 1."""
_BYTES_WHEN_READ = {",": 16, '"': 32, "[": 88, "{": 250}
"""About what each sign of JSON comes to in memory."""
_JSON_ROOM = 2**30


def require_at_most(count: int, what: str, source: str | None, line: int | None = None) -> None:
    if count > MOST[what]:
        raise InputError(f"{count:,} {what} exceed the limit of {MOST[what]:,}", source, line)


def require_matrix_size(taxa: int, characters: int, source: str | None, line: int | None = None) -> None:
    for count, what in ((taxa, "taxa"), (characters, "characters"), (taxa * characters, "cells")):
        require_at_most(count, what, source, line)


def require_expansion(packed: int, size: int, most: int, source: str | None) -> None:
    """``size`` is what ``packed`` bytes have expanded to so far."""
    if size > most:
        raise InputError(f"the content exceeds the limit of {most // 2**20:,} MB", source)
    if size > max(ALWAYS_EXPANDED, MOST_EXPANSION * packed):
        cause = f"the content exceeds the limit of {MOST_EXPANSION} times its compressed size; unpack the file first"
        raise InputError(cause, source)


def require_json_room(raw: bytes, packed: int, source: str | None, most_growth: int) -> None:
    """Refuse JSON whose values would take over 1 GB and outgrow the ``packed`` bytes of its file, if that is known."""
    signs = sum(size * raw.count(sign.encode()) for sign, size in _BYTES_WHEN_READ.items())
    wide = not raw.isascii() or b"\\u" in raw  # One such letter makes each letter of a text take up to four bytes.
    memory = signs + 2 * len(raw) * (4 if wide else 1)  # The whole text, and the values that are cut from it.
    if memory > _JSON_ROOM and 0 < most_growth * packed < memory:
        raise InputError(f"reading it would take {memory >> 20:,} MB; if you trust it, unpack it first", source)


class Work:
    """What a file that is read as a stream may cost: some for free, and more with each byte as it is stored.

    Compression and run lengths let a few bytes stand for any amount of data. So a reader announces what it is about to
    make, and the time and memory stay in proportion to the file.
    """

    def __init__(self, stored: Callable[[], int], source: str) -> None:
        self._stored, self._source, self._spent = stored, source, 0

    def add(self, count: int, what: str) -> None:
        self._spent += count * _WORK[what]
        self.require(0, what)

    def require(self, count: int, what: str) -> None:
        """For memory that is soon given back."""
        if self._spent + count * _WORK[what] > FREE_WORK + WORK_PER_BYTE * (stored := self._stored()):
            cause = f"its first {stored:,} bytes stand for so many {what.split()[0]} that they exceed the limit"
            raise InputError(f"{cause} for a file of that size; if it is compressed, unpack it first", self._source)
