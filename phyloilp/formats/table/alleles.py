"""The tables of lineage tracing: Cassiopeia's table of alleles, and columns that are no sites."""

import re
from collections.abc import Sequence

import numpy as np

from phyloilp.data.cells import cells_of_codes
from phyloilp.data.edits import UNEDITED_STATE, is_allele, is_uncut
from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.data.names import listing
from phyloilp.errors import warn
from phyloilp.formats.limits import require_matrix_size
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.table.grid import Grid, Numbers
from phyloilp.formats.table.long import coded_sets, names_of_rows
from phyloilp.formats.table.states import read_states

_CUT_SITE = re.compile(r"r\d+")
_NUMBER = re.compile(r"-?\d+")
_ABOUT_CELLS = re.compile(
    r"(cell)?(cluster|type|state)s?(id)?|(sample|tissue|tumou?r|clone|batch|organ|leiden|louvain|lineagegrp)(id)?"
    r"|n?umis?(counts?)?|readcounts?|seuratclusters"
)


def is_allele_table(header: Sequence[str]) -> bool:
    titles = [title.lower() for title in header]
    return {"cellbc", "intbc"} <= set(titles) and bool(_site_columns(titles))


def _site_columns(titles: Sequence[str]) -> list[int]:
    cut_sites = [column for column, title in enumerate(titles) if _CUT_SITE.fullmatch(title)]
    return cut_sites or [column for column, title in enumerate(titles) if title == "allele"]


def read_allele_table(grid: Grid, table: Numbers, lines: list[int], options: MatrixOptions) -> Matrix:
    """It has a row for each cell and integration barcode. Each cut site of each barcode becomes a character."""
    header, source = grid.text(table[0]), grid.source
    titles = [title.lower() for title in header]
    sites = _site_columns(titles)
    taxa, rows, _ = names_of_rows(grid, table, lines, titles.index("cellbc"))
    barcodes, places, _ = names_of_rows(grid, table, lines, titles.index("intbc"))
    require_matrix_size(len(taxa), len(barcodes) * len(sites), source)
    values, meanings, _ = read_states(grid, table[1:, sites], lines[1:], options)
    meanings = [frozenset(UNEDITED_STATE if is_uncut(state) else state for state in own) for own in meanings]

    cells: dict[tuple[int, int], frozenset[str]] = {}
    for row, place, own in zip(rows, places, values.tolist(), strict=True):
        for character, value in enumerate(own, place * len(sites)):
            cells[row, character] = cells.get((row, character), frozenset()) | meanings[value]
    if options.lineage and (conflicts := [place for place, states in cells.items() if len(states) > 1]):
        cause = (
            f"at {len(conflicts):,} of the sites of its cells the table has several alleles, which were read as missing"
        )
        warn(f"{cause}; the first is of '{taxa[conflicts[0][0]]}'", source)
        cells |= dict.fromkeys(conflicts, frozenset())
    characters = [f"{barcode}_{header[site]}" for barcode in barcodes for site in sites]
    codes, meanings = coded_sets(cells, len(taxa), len(characters))
    return build_matrix(taxa, cells_of_codes(codes, meanings), source, characters=characters)


def site_columns(
    titles: Sequence[str], codes: Numbers, meanings: Sequence[frozenset[str]], source: str | None
) -> list[int]:
    """All but those that describe the cells: by their title, or by having only words where the others have none."""
    has_words = np.array([any(not _is_coded(state) and state[0].isalnum() for state in own) for own in meanings])
    has_codes = np.array([any(map(_is_coded, own)) for own in meanings])
    wordy, coded = has_words[codes].any(axis=0), has_codes[codes].any(axis=0)
    others = wordy & ~coded & (not (wordy & coded).any())
    others |= np.array([bool(_ABOUT_CELLS.fullmatch(re.sub(r"[\W_]", "", title.lower()))) for title in titles])
    if not others.any() or not (coded & ~others).any():
        return list(range(len(titles)))
    names = listing([repr(title) for title, other in zip(titles, others, strict=True) if other])
    warn(
        f"these columns describe the cells and are no sites, so they were skipped: {names} (--labels both keeps them)",
        source,
    )
    return np.flatnonzero(~others).tolist()


def _is_coded(state: str) -> bool:
    return bool(_NUMBER.fullmatch(state)) or is_allele(state) or is_uncut(state)
