"""What the readers of continuous characters share: cells that are words, and the place of one that is refused."""

import re
import sys
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache

from phyloilp.data.cells import Cells
from phyloilp.data.continuous import continuous_cells
from phyloilp.data.measurements import Measurement, located, parse_measurement
from phyloilp.data.sequences import Notation, Row
from phyloilp.errors import InputError
from phyloilp.formats.text import Text

Parser = Callable[[str], Measurement]
_CELL = re.compile(r"\([^()]*+\)|[^\s(]++|\(")
_STAND_INS = range(0x10000, sys.maxunicode + 1)


@dataclass
class Words(Notation):
    """Gives each cell a symbol that stands in for it, so that rows are put together as those of discrete data are."""

    _stand_ins: dict[str, str] = field(default_factory=dict)

    def squeeze(self, text: str) -> str:
        return "".join(self._stand_ins.get(cell) or self._added(cell) for cell in _CELL.findall(text))

    def _added(self, cell: str) -> str:
        if len(self._stand_ins) == len(_STAND_INS):
            raise InputError(f"the matrix has more than {len(_STAND_INS):,} different measurements")
        return self._stand_ins.setdefault(cell, chr(_STAND_INS[len(self._stand_ins)]))

    def cells_of(self, rows: Sequence[Row], parse: Parser, characters: Sequence[str], text: Text) -> Cells:
        """A symbol that is no stand-in, such as ``?`` for a row that is absent, is parsed as it is."""
        words = {stand_in: cell for cell, stand_in in self._stand_ins.items()}
        written = [[words.get(symbol, symbol) for symbol in row.symbols] for row in rows]

        def line_of(row: int, character: int) -> int | None:
            return _line_with(written[row][character], text, rows[row].line)

        return measured_cells(written, parse, ([row.name for row in rows], characters), text.source, line_of)


def with_missing(codes: Collection[str], parse: Parser = parse_measurement) -> Parser:
    """A parser for which these codes are missing cells. A code that is a number is so however it is written."""
    numbers = set()
    for code in codes:
        with suppress(InputError):
            numbers.add(parse_measurement(code))

    @cache
    def read(word: str) -> Measurement:
        return None if word in codes or (found := parse(word)) in numbers else found

    return read


def measured_cells(
    rows: Sequence[Sequence[str]],
    parse: Parser,
    names: tuple[Sequence[str], Sequence[str]],
    source: str | None,
    line_of: Callable[[int, int], int | None],
) -> Cells:
    """``names`` are those of the taxa and of the characters. ``line_of`` takes a row and a character."""
    columns: list[list[Measurement]] = [[] for _ in names[1]]
    for row, words in enumerate(rows):
        for character, word in enumerate(words):
            try:
                columns[character].append(parse(word))
            except InputError as error:
                raise located(error, names[0][row], names[1][character], source, line_of(row, character)) from None
    return continuous_cells(columns)


def _line_with(word: str, text: Text, first: int | None) -> int | None:
    """The line of a cell whose row starts in the line ``first``, and may go on in later ones."""
    lines = enumerate(text.content.split("\n"), text.first_line)
    return next((n for n, line in lines if n >= (first or 0) and word in _CELL.findall(line.rstrip("; "))), first)
