"""Reads the alignments of Clustal, Stockholm and MEGA, whose rows come in pages under repeated names."""

import re
from collections.abc import Iterable

from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.data.sequences import Notation, Row, cells_of_rows, distinct_names
from phyloilp.errors import InputError
from phyloilp.formats.limits import require_matrix_size
from phyloilp.formats.options import MatrixOptions, chosen_matrix
from phyloilp.formats.text import Text

_CONSERVATION = " \t*:.+"
_MEGA_HEADER = re.compile(r"\s*#mega[^\n!]*(\s*title\b.*)?", re.IGNORECASE)
_MEGA_PART = re.compile(
    r"""\[(?:[^\[\]]++|\[[^\[\]]*+\])*+\] | "[^"]*+" | !(?P<command>[^;]*+); | \#(?P<name>[^\s\[]*+)
    | (?P<symbols>[^\s\["!\#][^\["!\#]*+) | (?P<unclosed>\S)""",
    re.VERBOSE,
)
_MEGA_GROUP = re.compile(r"_?\{[^{}]*\}$")
_MEGA_DATATYPES = {"dna": "dna", "rna": "dna", "nuc": "dna", "pro": "protein", "ami": "protein"}


def matrix_of_rows(rows: list[Row], notation: Notation, source: str | None) -> Matrix:
    """The matrix of rows whose symbols are as they were written."""
    if not rows:
        raise InputError("there are no sequences", source)
    names = distinct_names(rows, source)
    rows = [Row(row.name, notation.squeeze(row.symbols), row.line) for row in rows]
    require_matrix_size(len(rows), len(rows[0].symbols), source)
    return build_matrix(names, cells_of_rows(rows, notation, source), source)


def _joined(pieces: Iterable[Row], source: str | None) -> list[Row]:
    """The rows of all pages. A row of twice as many pieces as another, and of another length, is two of one name."""
    pages: dict[str, list[Row]] = {}
    for piece in pieces:
        pages.setdefault(piece.name, []).append(piece)
    rows = [Row(name, "".join(piece.symbols for piece in own), own[0].line) for name, own in pages.items()]
    if len({len(row.symbols) for row in rows}) > 1:
        usual = min(map(len, pages.values()))
        for name, own in pages.items():
            if len(own) == 2 * usual:
                raise InputError(f"'{name}' comes {len(own)} times, but another name {usual}", source, own[-1].line)
    return rows


def _named_piece(number: int, line: str, source: str | None) -> Row:
    name, *words = line.split()
    if len(words) > 1 and words[-1].isdecimal() and not words[0].isdecimal():
        words.pop()  # The count of residues so far.
    if not words:
        raise InputError(f"expected a name and its sequence, but found {line[:40]!r}", source, number)
    return Row(name, "".join(words), number)


def parse_clustal(text: Text, options: MatrixOptions) -> Matrix:
    lines = [(number, line) for number, line in text.lines()[1:] if line.strip(_CONSERVATION)]
    # Some programs indent the numbers or the scores that they write under a page.
    pieces = (_named_piece(number, line, text.source) for number, line in lines if not line[0].isspace())
    return matrix_of_rows(_joined(pieces, text.source), options.notation(gap="-.", match=""), text.source)


def parse_stockholm(text: Text, options: MatrixOptions) -> Matrix:
    alignments: list[list[tuple[int, str]]] = [[]]
    for number, line in text.lines():
        if line.strip() == "//":
            alignments.append([])
        elif not line.lstrip().startswith("#"):
            alignments[-1].append((number, line))
    found = [lines for lines in alignments if lines] or [[]]
    lines = found[chosen_matrix(len(found), options.number, text.source)]
    rows = _joined((_named_piece(number, line, text.source) for number, line in lines), text.source)
    return matrix_of_rows(rows, options.notation(gap="-.~_", match=""), text.source)


def parse_mega(text: Text, options: MatrixOptions) -> Matrix:
    header = _MEGA_HEADER.match(text.content)
    if header is None:
        raise text.error("expected #MEGA, as a file of MEGA starts", 0)
    settings: dict[str, str] = {}
    pieces: list[tuple[Row, list[str]]] = []
    for part in _MEGA_PART.finditer(text.content, header.end()):
        if part["unclosed"]:
            raise text.error(f"a comment or command opens with {part[0]} and never closes", part.start())
        if part["name"] is not None:
            pieces.append((Row(_MEGA_GROUP.sub("", part["name"]), "", text.line(part.start())), []))
        elif part["symbols"] and pieces:
            pieces[-1][1].append("".join(part["symbols"].split()))
        elif (part["command"] or "").lower().lstrip().startswith("format"):
            settings |= {key.lower(): value for key, value in re.findall(r"(?<!\w)(\w+)\s*=\s*(\S+)", part["command"])}
            if settings.get("datatype", "dna")[:3].lower() not in _MEGA_DATATYPES:
                raise text.error(f"DataType={settings['datatype']} is not an alignment", part.start())
    rows = _joined((Row(row.name, "".join(own), row.line) for row, own in pieces), text.source)
    for keys, found in ((("nseqs", "ntaxa"), len(rows)), (("nsites",), len(rows[0].symbols) if rows else 0)):
        for key in keys:
            if settings.get(key, str(found)) != str(found):
                raise InputError(f"Format declares {key}={settings[key]}, but there are {found}", text.source, 1)
    notation = options.notation(
        datatype=_MEGA_DATATYPES.get(settings.get("datatype", "")[:3].lower()),
        missing=settings.get("missing", "")[:1] + "?",
        gap=settings.get("indel", "")[:1] + "-",
        match=settings.get("identical", settings.get("matchchar", "."))[:1],
    )
    return matrix_of_rows(rows, notation, text.source)
