"""The DATA and CHARACTERS blocks."""

import re

from phyloilp.data.matrix import Matrix
from phyloilp.data.names import require_distinct
from phyloilp.data.sequences import Notation, Row, cells_of_rows
from phyloilp.errors import warn
from phyloilp.formats.nexus.assumptions import Assumptions
from phyloilp.formats.nexus.commands import Block, Command, linked_taxa, next_name, next_word
from phyloilp.formats.nexus.rows import read_rows

_DATATYPES = {
    "dna": "dna",
    "rna": "dna",
    "nucleotide": "dna",
    "protein": "protein",
    "standard": "standard",
    "restriction": "standard",
    "binary": "standard",
}
_EQUATE = re.compile(r"(\S)\s*=\s*([({][^)}]*[)}]|\S)")


def read_characters_block(blocks: list[Block], block: Block, datatype: str | None, gaps: str) -> Matrix:
    command = block.all("matrix")[0]
    source = command.text.source
    dimensions, form = block.settings("dimensions"), block.settings("format")
    taxa = linked_taxa(blocks, block)
    sites = _dimension(block, dimensions, "nchar")
    if sites is None:
        raise command.error("DIMENSIONS NCHAR= must come with a MATRIX")
    if sites > len(command.text.content):
        raise command.error(f"DIMENSIONS declares {sites} characters, more than the whole file holds")
    count = _dimension(block, dimensions, "ntax") or len(taxa) or None
    notation = _notation(block.first("format") or command, form, datatype, gaps)
    characters = _character_names(block, sites)

    interleaved, labelled = _flag(form, "interleave"), "nolabels" not in form and form.get("labels", "").lower() != "no"
    if not taxa and (_flag(form, "transpose") or not labelled):
        raise command.error("a matrix that is transposed or has no labels needs TAXLABELS")
    if _flag(form, "transpose"):
        columns = read_rows(command, notation, sites, len(taxa), interleaved, None if labelled else characters)
        characters = [column.name for column in columns]
        by_taxon = zip(*(column.symbols for column in columns), strict=True)
        rows = [Row(name, "".join(cells), columns[0].line) for name, cells in zip(taxa, by_taxon, strict=True)]
    else:
        rows = read_rows(command, notation, count, sites, interleaved, None if labelled else taxa)
    names = [row.name for row in rows]
    if taxa and names == [str(number + 1) for number in range(len(taxa))] and not set(names) & set(taxa):
        names = taxa
    require_distinct(names, "rows", source, [row.line or 0 for row in rows])

    assumptions = Assumptions(blocks, block, characters)
    if assumptions.gaps_are_states and gaps != "state":
        warn("the file asks for GAPMODE=NEWSTATE, but gaps are read as missing unless you ask for 'state'", source)
    cells = cells_of_rows(rows, notation, source)
    return Matrix._build(
        names, cells, source, characters=characters, weights=assumptions.weights, ordered=assumptions.ordered
    )


def _flag(form: dict[str, str], name: str) -> bool:
    """NEXUS programs accept the start of a keyword."""
    return any(
        len(key) > 4 and name.startswith(key[: len(name)]) and value.lower() != "no" for key, value in form.items()
    )


def _dimension(block: Block, dimensions: dict[str, str], name: str) -> int | None:
    if name not in dimensions:
        return None
    if not re.fullmatch(r"0*[1-9][0-9]{0,17}", dimensions[name]):
        raise block.all("dimensions")[0].error(f"{name.upper()} must be a positive number, not '{dimensions[name]}'")
    return int(dimensions[name])


def _notation(command: Command, form: dict[str, str], datatype: str | None, gaps: str) -> Notation:
    declared = form.get("datatype", form.get("data", "")).lower()
    if declared and declared not in _DATATYPES:
        raise command.error(f"DATATYPE={declared.upper()} is not supported")
    if "tokens" in form:
        raise command.error("FORMAT TOKENS is not supported: write one symbol a state")
    for key in ("missing", "gap", "matchchar"):
        if len(form.get(key, "?")) != 1:
            raise command.error(f"{key.upper()} must be one symbol, not '{form[key]}'")
    missing, gap = form.get("missing", "?"), form.get("gap", "")
    symbols = re.sub(r"(\w)~(\w)", _symbol_range, "".join(form.get("symbols", "").split()))
    return Notation(
        datatype=datatype or _DATATYPES.get(declared) or ("standard" if symbols else None),
        gaps=gaps,
        missing=missing + ("" if "?" in symbols + gap else "?"),
        gap=gap + ("" if "-" in symbols + missing else "-"),
        match=form.get("matchchar", "."),
        declared="".join(symbol for symbol in symbols if symbol not in missing + gap),
        equate=dict(_EQUATE.findall(form.get("equate", ""))),
        respect_case="respectcase" in form,
    )


def _symbol_range(ends: re.Match[str]) -> str:
    return "".join(map(chr, range(ord(ends[1]), ord(ends[2]) + 1)))


def _character_names(block: Block, sites: int) -> list[str]:
    names = [str(number + 1) for number in range(sites)]
    for command in block.all("charlabels"):
        scanner = command.scanner()
        for index in range(sites):
            names[index] = next_name(scanner) or names[index]
    for command in block.all("charstatelabels"):
        scanner = command.scanner()
        while (number := next_word(scanner)) is not None:
            word = next_word(scanner)
            if number.isdecimal() and 1 <= int(number) <= sites and word not in (None, "/", ","):
                names[int(number) - 1] = word or number
            while word not in (None, ","):
                word = next_word(scanner)
    return names
