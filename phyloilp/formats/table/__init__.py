"""Reads a table with one taxon a row, one character a row, or one cell a row."""

import re
from collections.abc import Sequence
from fractions import Fraction

from phyloilp.data.amounts import Exact
from phyloilp.data.character_types import CONTINUOUS
from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.data.names import require_distinct
from phyloilp.data.rows import cells_of_state_sets
from phyloilp.errors import InputError, warn
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.table.alleles import is_allele_table, read_allele_table, site_columns
from phyloilp.formats.table.grid import Grid
from phyloilp.formats.table.layout import CHARACTER_TITLES, Layout, find_layout, find_table
from phyloilp.formats.table.long import long_columns, read_long, read_long_measurements
from phyloilp.formats.table.measurements import guess_labels, read_measurements, refuse_split_decimals
from phyloilp.formats.table.states import read_states, settle_dashes, warn_of_letter_case
from phyloilp.formats.table.variants import place_columns, read_variants
from phyloilp.formats.text import Text

_WEIGHT = re.compile(r"[0-9]{1,18}([.,][0-9]{1,18})?")
_CHARACTER_COLUMNS = CHARACTER_TITLES | {"id", "weight", "chartype"}
_GENE_TITLES = ("gene", "genes", "orthogroup")  # The tables of Roary, Panaroo and OrthoFinder have a gene a row.
_DOUBTFUL_TITLES = ("locus", "loci", "marker", "snp", "variant", "position", "pos", "sites", "mutations", "features")
_ROARY_TITLE = "Non-unique Gene name"
_CHARACTER_NAME = re.compile(r"(c|ch|char|character|site|pos|mut|mutation|trait|feature)[ _.]?\d+", re.IGNORECASE)


def parse_table(text: Text, options: MatrixOptions) -> Matrix:
    if options.datatype == CONTINUOUS:
        return _parse_measurements(text, options)
    grid = Grid(text)
    table, lines = find_table(grid)
    has_header = options.labels in (None, "both", "header")
    if has_header and _ROARY_TITLE in grid.text(table[0, :2]):
        cause = "this is Roary's table of gene names, each of which would be a state; give its .Rtab file of 0 and 1"
        raise InputError(cause, grid.source)
    if has_header and options.rows is None and len(table) > 1 and is_allele_table(grid.text(table[0])):
        matrix = read_allele_table(grid, table, lines, options)
    elif has_header and options.rows is None and (columns := long_columns(grid, table, lines)):
        matrix = read_long(grid, table, lines, columns, options)
    elif has_header and options.rows != "taxa" and (places := place_columns(grid, table)):
        matrix = read_variants(grid, table, lines, places, options)
    else:
        layout = find_layout(grid, table, lines, options.labels)
        del table
        matrix = _read_wide(grid, layout, options)
    warn_of_letter_case(matrix)
    return matrix


def _parse_measurements(text: Text, options: MatrixOptions) -> Matrix:
    grid = Grid(text, decimals=True)
    if options.labels is None:
        refuse_split_decimals(grid)
    table, lines = find_table(grid)
    has_header = options.labels in (None, "both", "header")
    if has_header and options.rows is None and (columns := long_columns(grid, table, lines)):
        return read_long_measurements(grid, table, lines, columns, options)
    return _read_wide(grid, find_layout(grid, table, lines, options.labels, guess_labels), options)


def _read_wide(grid: Grid, layout: Layout, options: MatrixOptions) -> Matrix:
    source = grid.source
    if not layout.named and options.rows is None:
        cause = "the rows have no names, so they may be taxa or characters: give --rows taxa or --rows characters"
        raise InputError(f"{cause}, and --missing CODE if a number means missing", source, layout.lines[0])
    described = _character_columns(layout) if options.rows != "taxa" else []
    start = len(described) or int(layout.named)
    titles = layout.header and layout.header[start:]
    labels = grid.text(layout.fields[:, 0]) if layout.named else None
    weights = None
    if described:
        labels, weights = _described_characters(grid, layout, described, options)
    codes, measured = layout.fields[:, start:], options.datatype == CONTINUOUS
    if not measured:
        codes, meanings, guess = read_states(grid, codes, layout.lines, options)

    lines: list[int] = layout.lines
    corner = layout.header[0] if layout.header and options.rows is None and not described else ""
    if corner.lower() in _GENE_TITLES:
        warn(f"the first column is '{corner}', so each row was read as a character (--rows taxa: as a taxon)", source)
    if described or options.rows == "characters" or corner.lower() in _GENE_TITLES:
        codes, labels, titles, lines = codes.T, titles, labels, [layout.header_line] * codes.shape[1]
    elif corner.lower() in _DOUBTFUL_TITLES or (
        options.rows is None and labels and titles and _like_characters(labels) and not _like_characters(titles)
    ):
        warn("the rows were read as taxa, but are named like characters; say which they are with --rows", source)
    if options.lineage and not measured and options.labels is None and titles and weights is None:
        sites = site_columns(titles, codes, meanings, source)
        codes, titles = codes[:, sites], [titles[site] for site in sites]
    names = labels or [f"t{number + 1}" for number in range(len(codes))]
    require_distinct(names, "rows" if lines is layout.lines else "columns", source, lines)
    characters = titles and [title or str(number) for number, title in enumerate(titles, 1)]
    if measured:
        characters = characters or [str(number + 1) for number in range(codes.shape[1])]

        def line_of(row: int, character: int) -> int:
            return layout.lines[row if lines is layout.lines else character]

        cells = read_measurements(grid, codes, (names, characters), line_of, options)
        return build_matrix(names, cells, source, characters=characters, weights=weights, types=CONTINUOUS)
    layout.fields = layout.fields[:0].copy()  # To save memory.
    settle_dashes(codes, meanings, options)
    cells = cells_of_state_sets(names, codes, meanings, options.datatype or guess, options.gaps, source, lines)
    return build_matrix(names, cells, source, characters=characters, weights=weights)


def _like_characters(names: Sequence[str]) -> bool:
    return all(map(_CHARACTER_NAME.fullmatch, names))


def _character_columns(layout: Layout) -> list[str]:
    """The titles of the first columns, if they say that each row is a character."""
    titles = [title.lower() for title in layout.header or ()] if layout.named else []
    count = next((place for place, title in enumerate(titles) if title not in _CHARACTER_COLUMNS), 0)
    return [] if CHARACTER_TITLES.isdisjoint(titles[:count]) else titles[:count]


def _described_characters(
    grid: Grid, layout: Layout, described: list[str], options: MatrixOptions
) -> tuple[list[str], list[Exact]]:
    names: list[str] = []
    weights: list[Exact] = []
    for line, fields in zip(layout.lines, layout.fields[:, : len(described)], strict=True):
        facts = dict(zip(described, grid.text(fields), strict=True))
        names.append(next(fact for title, fact in facts.items() if title in CHARACTER_TITLES))
        kind = facts.get("chartype", "").lower()
        if kind not in ("", "standard", "unordered", options.datatype):
            fault = "need --type continuous" if kind == CONTINUOUS else "are not supported"
            cause = f"characters of the type '{facts['chartype']}' {fault}"
            options.unsupported(InputError(cause, grid.source, line))
        if not _WEIGHT.fullmatch(weight := facts.get("weight") or "1"):
            raise InputError(f"a weight must be a number, 0 or more, not {weight!r}", grid.source, line)
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", weight):
            cause = f"the comma in the weight {weight} may mark thousands or decimals; write it with a point or neither"
            raise InputError(cause, grid.source, line)
        weights.append(Fraction(weight.replace(",", ".")))
    return names, weights
