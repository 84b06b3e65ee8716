"""Reads aligned FASTA, and PIR, which looks like it. A taxon's name is its whole header line."""

import re

from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.data.names import require_distinct
from phyloilp.data.sequences import Row, cells_of_rows
from phyloilp.errors import InputError, warn
from phyloilp.formats.limits import require_matrix_size
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.text import Text

_PIR_HEADER = re.compile(r"[A-Z][A-Z0-9];")  # In PIR a description follows this, and a sequence ends with "*".
_NUMBER = re.compile(r"(?<!\S)[0-9]+(?!\S)")
_SAMPLE_LINES, _SAMPLE_WIDTH = 50, 200
_LEAST_LETTERS_A_NUMBER = 4


def parse_fasta(text: Text, options: MatrixOptions) -> Matrix:
    names: list[str] = []
    lines: list[int] = []
    pieces: list[list[str]] = []
    for number, line in text.each_line():
        line = line.strip()
        if line.startswith(">"):
            names.append(line[1:].strip())
            lines.append(number)
            pieces.append([])
        elif line and not line.startswith(";"):
            if not pieces:
                raise InputError("expected a FASTA header that starts with '>'", text.source, number)
            pieces[-1].append(line)
    if not names:
        raise InputError("there are no sequences", text.source)
    if all(map(_PIR_HEADER.match, names)) and all(len(own) > 1 and own[-1].endswith("*") for own in pieces):
        names, pieces = [name[3:] for name in names], [[*own[1:-1], own[-1][:-1]] for own in pieces]
    require_matrix_size(len(names), sum(map(len, pieces[0])), text.source)
    require_distinct(names, "rows", text.source, lines)
    notation = options.notation()
    if notation.datatype != "standard" and _has_positions(pieces[0]) and " " in pieces[0][0]:
        pieces = [[_NUMBER.sub("", line) for line in own] for own in pieces]
        warn("numbers among the letters were taken for positions, and skipped", text.source, lines[0] + 1)
    rows = [Row(name, notation.squeeze("".join(p)), line) for name, p, line in zip(names, pieces, lines, strict=True)]
    return build_matrix(names, cells_of_rows(rows, notation, text.source), text.source)


def _has_positions(lines: list[str]) -> bool:
    """As in GenBank: the first lines have numbers as words of their own, no other digit, and far more letters."""
    sample = (line if len(line) < _SAMPLE_WIDTH else f"{line[:100]}x{line[-100:]}" for line in lines[:_SAMPLE_LINES])
    rest, numbers = _NUMBER.subn("", "\n".join(sample))
    letters = len(re.findall("[A-Za-z]", rest)) if numbers else 0
    return bool(numbers) and letters >= _LEAST_LETTERS_A_NUMBER * numbers and not re.search("[0-9]", rest)
