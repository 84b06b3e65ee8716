"""Splits delimited text into fields. Each distinct field gets a number, so that a large table is an array."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.errors import InputError
from phyloilp.formats.limits import MOST, require_at_most
from phyloilp.formats.text import Text

DELIMITERS = ",\t;"
_LEAST_FAST_LINE = 200
_QUOTATION = re.compile(r'"[^"]*"')
_AS_TEXT = re.compile(r"""^'(?='*[=+\-@\t\r])|^="(.*)"$""")  # How a writer keeps a spreadsheet from computing a field.
_ESCAPED_BREAK = re.compile(r"(_x00[01][0-9A-Fa-f]_\s*)+")  # How a workbook stores a carriage return or the like.

Numbers = NDArray[Any]


@dataclass
class Record:
    """A row that is not empty. Field 0 is the empty one."""

    line: int
    fields: Numbers


class Grid:
    """The ``records`` of a text, and the ``words`` that their numbers stand for."""

    def __init__(self, text: Text, delimiter: str | None = None, decimals: bool = False) -> None:
        """With ``decimals``, a comma may be inside a number."""
        self.source = text.source
        self.words = ["", *map(chr, range(1, 128))]
        self._numbers = {word: 0 if word.isspace() else number for number, word in enumerate(self.words)}
        self._of_word = dict(self._numbers)
        self._of_byte = np.array([*self._numbers.values(), *[0] * 128], dtype=np.uint8)
        declared = re.match(r'"?sep=(.)"?\n', text.content)  # Excel's way to name the delimiter.
        self.delimiter = "," if text.sheet else declared[1] if declared else delimiter or _delimiter(text, decimals)
        self.has_comma_delimiter = self.delimiter == "," and not text.sheet
        self.records = list(self._records(islice(text.each_line(), bool(declared), None)))

    def text(self, fields: Numbers) -> list[str]:
        return [self.words[number] for number in fields.tolist()]

    def _records(self, lines: Iterator[tuple[int, str]]) -> Iterator[Record]:
        cells = 0
        for number, line in lines:
            if len(line) > MOST["characters"]:
                require_at_most(line.count(self.delimiter), "characters", self.source, number)
            if self.delimiter == " ":
                line = line.replace("\t", " ").strip()
            fields = self._split_long(line) if len(line) >= _LEAST_FAST_LINE else None
            if fields is None:
                fields = self._split(number, line, lines)
            if fields.any():
                cells += len(fields)
                require_at_most(cells, "cells", self.source, number)
                yield Record(number, fields.astype(np.min_scalar_type(len(self.words))))

    def _number(self, field: str) -> int:
        if field not in self._numbers:
            word = _ESCAPED_BREAK.sub(" ", field) if "_x00" in field else field
            word = _AS_TEXT.sub(lambda found: found[1] or "", word.strip())
            self._numbers[field] = self._of_word.setdefault(word, len(self.words))
            self.words += [word] * (self._numbers[field] == len(self.words))
        return self._numbers[field]

    def _split(self, number: int, line: str, lines: Iterator[tuple[int, str]]) -> Numbers:
        """A quotation may go on in later lines."""
        onward = chain([line + "\n"], (more + "\n" for _, more in lines))
        try:
            reader = csv.reader(onward, delimiter=self.delimiter, skipinitialspace=True)
            fields = next(reader)
        except (csv.Error, ValueError) as error:
            raise InputError(f"this is not valid CSV: {error}", self.source, number) from None
        if fields and fields[-1].endswith("\n") and next(lines, None) is None:
            raise InputError('a quotation opens with " and never closes', self.source, number)
        return np.array([self._number(field) for field in fields], dtype=np.int64)

    def _split_long(self, line: str) -> Numbers | None:
        """Fields of one symbol are looked up all at once. None if a quotation holds a delimiter or a quote."""
        if not self.delimiter.isascii():
            return None
        raw = (line + self.delimiter).encode()
        symbols = np.frombuffer(raw, np.uint8)
        parts = symbols == ord(self.delimiter)
        cells = int(parts.argmax()) + 1
        if cells > 1 and raw.find(b'"') < 0 and parts[cells + 1 :: 2].all() and not parts[cells::2].any():
            return np.concatenate(([self._number(raw[: cells - 1].decode())], self._of_byte.take(symbols[cells::2])))
        ends = np.flatnonzero(parts)
        starts = np.concatenate(([0], ends[:-1] + 1))
        if self.delimiter == " ":
            starts, ends = starts[starts < ends], ends[starts < ends]
        lengths, first = ends - starts, symbols[starts]
        fields = np.where(lengths == 1, self._of_byte[first], 0).astype(np.int32)
        others = np.flatnonzero((lengths > 1) | (first == ord('"')))
        written = [raw[a:b] for a, b in zip(starts[others].tolist(), ends[others].tolist(), strict=True)]
        numbers = {}
        for each in dict.fromkeys(written):
            field = each.decode().lstrip(" ")
            if field.startswith('"'):
                if not _QUOTATION.fullmatch(field):
                    return None
                field = field[1:-1]
            numbers[each] = self._number(field)
        fields[others] = [numbers[each] for each in written]
        return fields


def _delimiter(text: Text, decimals: bool) -> str:
    """Whichever gives most of the first rows the same number of fields. Spaces count only if nothing else does."""
    sample = [_QUOTATION.sub("x", line) for line in islice((line for _, line in text.each_line() if line.strip()), 50)]

    def merit(delimiter: str) -> tuple[int, int]:
        widths = Counter(line.count(delimiter) for line in sample)
        return max(((rows, width) for width, rows in widths.items() if width), default=(0, 0))

    best = max(DELIMITERS, key=merit)
    if decimals and best == ",":
        best = max("\t;,", key=lambda delimiter: merit(delimiter)[0])
    delimited, spaced = sum(best in line for line in sample), sum(" " in line.strip() for line in sample)
    # If spaces give far more regular rows, the other delimiters are inside the names.
    regular = merit(" ")[0] > merit(best)[0] + 2 and merit(" ")[1] > 1
    return " " if regular or (2 * delimited < len(sample) and spaced > delimited) else best
