"""Tables with a row for each variable site of a genome, such as snippy's ``core.tab``."""

from collections.abc import Sequence

from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.data.names import listing, require_distinct
from phyloilp.data.rows import cells_of_state_sets
from phyloilp.errors import warn
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.table.grid import Grid, Numbers
from phyloilp.formats.table.states import read_states, settle_dashes

_CHROMOSOMES = ("chr", "chrom", "#chr", "#chrom", "chromosome", "contig")
_POSITIONS = ("pos", "#pos", "position")
_ABOUT_SITES = ("id", "alt", "type", "qual", "filter", "locus_tag", "gene", "product", "effect")
_REFERENCE = "Reference"  # As in the alignment that snippy writes beside the table, and so in its trees.


def place_columns(grid: Grid, table: Numbers) -> int:
    """How many of the first columns say where a site is: none, a position, or a chromosome and a position."""
    titles = [title.lower() for title in grid.text(table[0, :3])]
    count = 1 + (titles[0] in _CHROMOSOMES)
    if len(table) < 2 or len(titles) <= count or titles[count - 1] not in _POSITIONS:
        return 0
    return count if all(map(str.isdecimal, grid.text(table[1:, count - 1]))) else 0


def read_variants(grid: Grid, table: Numbers, lines: Sequence[int], places: int, options: MatrixOptions) -> Matrix:
    header, source = grid.text(table[0]), grid.source
    columns = [column for column in range(places, len(header)) if header[column].lower() not in _ABOUT_SITES]
    taxa = [
        _REFERENCE if header[column] == "REF" and _REFERENCE not in header else header[column] for column in columns
    ]
    require_distinct(taxa, "columns", source, [lines[0]] * len(taxa))
    no_taxa = listing([repr(title) for column, title in enumerate(header) if column not in columns])
    reference = f", and 'REF' as the taxon '{_REFERENCE}'" * ("REF" in header and "REF" not in taxa)
    warn(f"each row was read as a site, {no_taxa} as facts about it{reference}", source, lines[0])
    codes, meanings, guess = read_states(grid, table[1:, columns], lines[1:], options)
    if {state.upper() for states in meanings for state in states} <= set("ACGTN-*"):  # So few sites may lack a base.
        guess = "dna"
    settle_dashes(codes := codes.T, meanings, options)
    cells = cells_of_state_sets(taxa, codes, meanings, options.datatype or guess, options.gaps, source)
    return build_matrix(taxa, cells, source, characters=[":".join(grid.text(row)) for row in table[1:, :places]])
