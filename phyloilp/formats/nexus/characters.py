"""The DATA and CHARACTERS blocks."""

import re
from dataclasses import replace

import numpy as np

from phyloilp.data.cells import Cells, side_by_side
from phyloilp.data.gaps import INAPPLICABLE
from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.data.names import by_folded_name, listing, name_key, paired_rows
from phyloilp.data.sequences import SYMBOL_ORDER, Notation, Row, cells_of_rows, distinct_names, spelled_out
from phyloilp.errors import warn
from phyloilp.formats.limits import require_matrix_size
from phyloilp.formats.measured import Words
from phyloilp.formats.nexus.assumptions import Assumptions
from phyloilp.formats.nexus.commands import Block, Command, linked_taxa
from phyloilp.formats.nexus.continuous import check_format, is_continuous, read_measurements
from phyloilp.formats.nexus.labels import Tokens, read_labels
from phyloilp.formats.nexus.rows import read_rows
from phyloilp.formats.nexus.selection import Selection
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.scripts import OPTION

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


def read_symbols(
    blocks: list[Block], block: Block, options: MatrixOptions
) -> tuple[list[Row], Notation, list[str], dict[int, list[str]]]:
    """The rows of a MATRIX command, still in symbols, their notation, and the names of characters and of states."""
    command = block.all("matrix")[0]
    source, format_command = command.text.source, block.first("format") or command
    dimensions, form = block.settings("dimensions"), block.settings("format")
    taxa = linked_taxa(blocks, block)
    sites = _dimension(block, dimensions, "nchar")
    if sites is None:
        raise command.error("DIMENSIONS NCHAR= must come with a MATRIX")
    if sites > len(command.text.content):
        raise command.error(f"DIMENSIONS declares {sites} characters, more than the whole file holds")
    count = _dimension(block, dimensions, "ntax") or len(taxa) or None
    require_matrix_size(count or 1, sites, source, command.text.line(block.all("dimensions")[0].start))
    if continuous := is_continuous(form):
        check_format(block)
        if options.datatype:
            raise format_command.error(f"the matrix is continuous, so it cannot have the datatype {options.datatype}")
    notation = Words() if continuous else _notation(format_command, form, options)
    characters, labels = read_labels(block, sites)

    written = Tokens() if "tokens" in form and not continuous else notation
    interleaved, labelled = _flag(form, "interleave"), "nolabels" not in form and form.get("labels", "").lower() != "no"
    if not taxa and (_flag(form, "transpose") or not labelled):
        raise command.error("a matrix that is transposed or has no labels needs TAXLABELS")
    if _flag(form, "transpose"):
        columns = read_rows(command, written, sites, len(taxa), interleaved, None if labelled else characters)
        characters, rows = [column.name for column in columns], _transposed(columns, taxa)
    else:
        rows = read_rows(command, written, count, sites, interleaved, None if labelled else taxa)
    if isinstance(written, Tokens):
        written.respell(rows, labels, notation, source)
    names = [row.name for row in rows]
    if taxa and names == [str(number + 1) for number in range(len(taxa))] and not set(names) & set(taxa):
        rows = [replace(row, name=name) for row, name in zip(rows, taxa, strict=True)]
    _respell(rows, taxa, source)
    distinct_names(rows, source)
    return rows, notation, characters, labels


def _respell(rows: list[Row], taxa: list[str], source: str | None) -> None:
    """NEXUS ignores letter case in names, so a row takes that of TAXLABELS."""
    if not taxa or set(taxa).issuperset(row.name for row in rows):
        return
    declared, own, pairs = by_folded_name(taxa), by_folded_name(row.name for row in rows), []
    for row in rows:
        key = name_key(row.name).casefold()
        if key in declared and key in own and name_key(declared[key]) != name_key(row.name):
            pairs.append(f"{row.name!r} as {declared[key]!r}")
            row.name = declared[key]
    if pairs:
        warn(f"rows were matched to TAXLABELS despite their letter case: {listing(pairs)}", source)


def read_characters_block(blocks: list[Block], block: Block, options: MatrixOptions) -> tuple[Matrix, set[int]]:
    """The matrix, and the rows that a script deletes."""
    rows, notation, characters, labels = read_symbols(blocks, block, options)
    format_command = block.first("format") or block.all("matrix")[0]
    names, source, form = [row.name for row in rows], format_command.text.source, block.settings("format")
    assumptions = Assumptions(blocks, block, options)
    gaps_are_states = assumptions.gaps_are_states and options.gaps != INAPPLICABLE and not is_continuous(form)
    if gaps_are_states and options.apply_commands:
        notation = replace(notation, gaps="state")
    elif gaps_are_states and options.gaps != "state":
        warn(
            f"the file asks for GAPMODE=NEWSTATE, but gaps are missing unless you give --gaps state or {OPTION}", source
        )
    mixed = form.get("datatype", "").lower().startswith("mixed") and not options.datatype
    if isinstance(notation, Words):
        cells, labels = read_measurements(block, rows, notation, characters, options), {}
        notation = Notation(gap=notation.squeeze(form.get("gap", "-")))
    else:
        cells = _mixed_cells(format_command, rows, notation) if mixed else cells_of_rows(rows, notation, source)

    def gapped(kept: list[int]) -> list[int]:
        gap = re.compile(f"[{re.escape(notation.gap)}]" if notation.gap else "(?!)")
        return sorted({found.start() for row in kept for found in gap.finditer(rows[row].symbols)})

    taxa = (options.apply_commands and linked_taxa(blocks, block)) or names
    places = range(len(names)) if taxa is names else paired_rows(taxa, names, quiet=True)
    selection = Selection(characters, taxa, places, cells.masks, gapped, assumptions.type_names)
    selection.continuous = is_continuous(form)
    weights, types, enforced = assumptions.apply(selection, names)
    state_labels = {index: dict(zip(notation.alphabet, own, strict=False)) for index, own in labels.items()}
    matrix = build_matrix(
        names,
        cells,
        source,
        characters=characters,
        weights=weights,
        types=types,
        labels=state_labels,
        enforced=enforced,
        implied_weights=assumptions.implied_weights(weights, types),
    )
    return matrix, selection.deleted


def _transposed(columns: list[Row], taxa: list[str]) -> list[Row]:
    plain = all(column.symbols.isascii() for column in columns)
    encoding, kind = ("ascii", "u1") if plain else ("utf-32-le", "<u4")
    codes = np.stack([np.frombuffer(column.symbols.encode(encoding), kind) for column in columns])
    return [Row(name, row.tobytes().decode(encoding), columns[0].line) for name, row in zip(taxa, codes.T, strict=True)]


def _mixed_cells(command: Command, rows: list[Row], notation: Notation) -> Cells:
    """MrBayes writes ``MIXED(STANDARD:1-20,DNA:21-500)``, and NCL may list several ranges for a type."""
    written = re.search(r"mixed \((.*?)\)", re.sub(" ?- ?", "-", " ".join(command.words()).lower()))
    spans, kind = [], ""
    for word in (written[1] if written else "").replace(",", " ").replace(":", " ").split():
        if ends := re.fullmatch(r"(\d{1,18})(?:-(\d{1,18}|\.))?", word):
            last = len(rows[0].symbols) if ends[2] == "." else int(ends[2] or ends[1])
            spans.append((int(ends[1]) - 1, last, kind))
        else:
            kind = word
    spans.sort()
    stops = [0, *(end for _, end, _ in spans)]
    if stops != [*(start for start, _, _ in spans), len(rows[0].symbols)] or stops != sorted(set(stops)):
        raise command.error("expected DATATYPE=MIXED(type:first-last,...), with each character in one range")
    cells = []
    for start, end, kind in spans:
        datatype = _datatype(command, kind)
        own = replace(notation, datatype=datatype, declared=notation.declared if datatype == "standard" else None)
        cells.append(
            cells_of_rows([replace(row, symbols=row.symbols[start:end]) for row in rows], own, command.text.source)
        )
    return side_by_side(cells)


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
    return int(dimensions[name].lstrip("0"))


def _datatype(command: Command, declared: str) -> str | None:
    if declared and declared not in _DATATYPES:
        kind = " as a part of MIXED; give such characters a block of their own" if declared.startswith("cont") else ""
        raise command.error(f"DATATYPE={declared.upper()} is not supported{kind}")
    return _DATATYPES.get(declared)


def _notation(command: Command, form: dict[str, str], options: MatrixOptions) -> Notation:
    declared = form.get("datatype", form.get("data", "")).lower()
    datatype = None if declared.startswith("mixed") else _datatype(command, declared)
    for key, usual in (("items", "states"), ("statesformat", "statespresent")):
        if form.get(key, usual).lower().strip("()") != usual:
            raise command.error(f"{key.upper()}={form[key].upper()} is not supported")
    for key in ("missing", "gap", "matchchar"):
        if len(form.get(key, "?")) != 1:
            raise command.error(f"{key.upper()} must be one symbol, not '{form[key]}'")
    missing, gap = form.get("missing", "?"), form.get("gap", "")
    symbols = spelled_out("".join(form.get("symbols", "").split()))
    return options.notation(
        datatype=datatype or ("standard" if symbols or "tokens" in form else None),
        missing=missing + ("" if "?" in symbols + gap else "?"),
        gap=gap + ("" if "-" in symbols + missing else "-"),
        match=form.get("matchchar", "."),
        declared="".join(symbol for symbol in symbols if symbol not in missing + gap),
        scale=SYMBOL_ORDER if "tokens" in form else Notation.scale,
        equate=dict(_EQUATE.findall(form.get("equate", ""))),
        respect_case="respectcase" in form,
        declared_gap=gap == "-",
    )
