"""Long tables, which have a row for each taxon and character, as CLDF word lists and tidy data do."""

import re
from typing import NamedTuple

import numpy as np

from phyloilp.data.character_types import CONTINUOUS
from phyloilp.data.continuous import continuous_cells
from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.data.measurements import Measurement, located
from phyloilp.data.names import listing, name_key
from phyloilp.data.respelling import normalized
from phyloilp.data.rows import cells_of_state_sets
from phyloilp.errors import InputError, warn
from phyloilp.formats.limits import require_matrix_size
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.table.grid import Grid, Numbers
from phyloilp.formats.table.layout import CHARACTER_TITLES, TAXON_TITLES
from phyloilp.formats.table.measurements import field_parser
from phyloilp.formats.table.states import read_states, settle_dashes

# Titles in lower case, without spaces and a final "id" or "name". Of several in one table the earliest here is used.
_TAXA = (
    "language",
    "doculect",
    "taxon",
    *sorted(TAXON_TITLES - {"cellbc"}),
    "cellbc",
    "variety",
    "lect",
    "tip",
    "witness",
)
_CHARACTERS = ("parameter", "concept", *sorted(CHARACTER_TITLES), "meaning", "gloss", "variable", "locus", "position")
_COGNATES = ("cognateset", "cognacy", "cog", "cognateclass", "cognate")
_STATES = (*_COGNATES, "state", "value", "code", "allele", "score")
_CLDF = ("language_id", "parameter_id", "value")
_MOST_COLUMNS = 60


class Columns(NamedTuple):
    taxon: int
    character: int
    state: int


def long_columns(grid: Grid, table: Numbers, lines: list[int]) -> Columns | None:
    """The three columns that matter, if the header names them and a taxon has several rows."""
    if not 3 <= table.shape[1] <= _MOST_COLUMNS or len(table) < 3:
        return None
    header, body = grid.text(table[0]), table[1:]
    titles = [re.sub(r"(?<=.)(id|name)$", "", re.sub(r"[\W_]", "", title.lower())) for title in header]
    repeats = [len(np.unique(column)) < len(body) for column in body.T]
    if header[0].lower() in TAXON_TITLES | CHARACTER_TITLES and not repeats[0]:
        return None
    found = [next((titles.index(t) for t in kind if t in titles), None) for kind in (_TAXA, _CHARACTERS, _STATES)]
    others = [column for column in range(len(titles)) if column not in found and (column or repeats[0])]
    if found.count(None) == 1 == len(others):
        found[found.index(None)] = others[0]
    taxon, character, state = found
    if taxon is None or character is None or state is None or not (repeats[taxon] and repeats[character]):
        _hint_at_long_table(grid, table, repeats, lines[0])
        return None
    if (header[taxon].lower(), header[character].lower(), header[state].lower()) != _CLDF and len(header) > 3:
        used = f"taxa in '{header[taxon]}', characters in '{header[character]}' and states in '{header[state]}'"
        warn(f"this was read as a long table, with {used} (--rows taxa reads each row as a taxon)", grid.source)
    if "form" in titles and titles[state] not in _COGNATES:
        warn("there is no column of cognate sets, so each different word is a state", grid.source, lines[0])
    return Columns(taxon, character, state)


def _hint_at_long_table(grid: Grid, table: Numbers, repeats: list[bool], line: int) -> None:
    """Under unknown titles, two columns of names that pair up in nearly every way give a long table away."""
    first = int(not repeats[0])
    if table.shape[1] < first + 3 or not all(repeats[first : first + 2]):
        return
    pairs = table[1:, first : first + 2]
    names = [grid.text(np.unique(column)) for column in pairs.T]
    crossed = 0.8 * len(names[0]) * len(names[1]) <= len(pairs) == len(np.unique(pairs, axis=0))
    if crossed and min(map(len, names)) > 1 and max(map(len, names)) > 2 and not all(map(str.isdecimal, names[0])):
        cause = "this looks like a long table; to read it as one, title its columns taxon, character and state"
        warn(cause, grid.source, line)


def read_long(grid: Grid, table: Numbers, lines: list[int], columns: Columns, options: MatrixOptions) -> Matrix:
    """A pair with no row is a missing cell, and one with several rows, as for synonyms, is a set of states."""
    taxa, rows, starts = names_of_rows(grid, table, lines, columns.taxon)
    characters, places, _ = names_of_rows(grid, table, lines, columns.character)
    body, lines, source = table[1:], lines[1:], grid.source
    taxon_lines = [lines[start] for start in starts]
    require_matrix_size(len(taxa), len(characters), source)
    values, meanings, guess = read_states(grid, body[:, [columns.state]], lines, options)

    sets: dict[tuple[int, int], frozenset[str]] = {}
    for row, place, value in zip(rows, places, values[:, 0].tolist(), strict=True):
        sets[row, place] = sets.get((row, place), frozenset()) | meanings[value]
    codes, meanings = coded_sets(sets, len(taxa), len(characters))
    settle_dashes(codes, meanings, options)
    cells = cells_of_state_sets(taxa, codes, meanings, options.datatype or guess, options.gaps, source, taxon_lines)
    return build_matrix(taxa, cells, source, characters=characters)


def read_long_measurements(
    grid: Grid, table: Numbers, lines: list[int], columns: Columns, options: MatrixOptions
) -> Matrix:
    """A pair with several rows, as for several specimens, is the range of their values."""
    taxa, rows, _ = names_of_rows(grid, table, lines, columns.taxon)
    characters, places, _ = names_of_rows(grid, table, lines, columns.character)
    require_matrix_size(len(taxa), len(characters), grid.source)
    fields = table[1:, columns.state]
    parse = field_parser(grid, fields, options)
    cells: list[list[Measurement]] = [[None] * len(taxa) for _ in characters]
    for row, place, word, line in zip(rows, places, grid.text(fields), lines[1:], strict=True):
        try:
            ends = [*(parse(word) or ()), *(cells[place][row] or ())]
        except InputError as error:
            raise located(error, taxa[row], characters[place], grid.source, line) from None
        cells[place][row] = (min(ends), max(ends)) if ends else None
    return build_matrix(taxa, continuous_cells(cells), grid.source, characters=characters, types=CONTINUOUS)


def coded_sets(
    sets: dict[tuple[int, int], frozenset[str]], taxa: int, characters: int
) -> tuple[Numbers, list[frozenset[str]]]:
    """A code for each cell, and the states of each code. A cell that is not given is missing."""
    numbers = {states: number for number, states in enumerate(dict.fromkeys([frozenset(), *sets.values()]))}
    codes = np.zeros((taxa, characters), np.min_scalar_type(2 * len(numbers)))  # Settling dashes can add codes.
    codes[tuple(zip(*sets, strict=True))] = [numbers[states] for states in sets.values()]
    return codes, list(numbers)


def names_of_rows(grid: Grid, table: Numbers, lines: list[int], column: int) -> tuple[list[str], list[int], list[int]]:
    """The different names below a title, the place of each row's name among them, and the first row of each name."""
    if not table[1:, column].all():
        cause = f"the column '{grid.words[table[0, column]]}' is empty in this row"
        raise InputError(cause, grid.source, lines[int(table[1:, column].argmin()) + 1])
    words, starts, places = np.unique(table[1:, column], return_index=True, return_inverse=True)
    order = np.argsort(starts)
    firsts: dict[str, tuple[int, str, int]] = {}
    numbers = np.zeros(len(words), np.intp)
    for word, name in zip(order.tolist(), grid.text(words[order]), strict=True):
        numbers[word] = firsts.setdefault(name_key(name), (len(firsts), name, int(starts[word])))[0]
    names = [name for _, name, _ in firsts.values()]
    spellings: dict[str, str] = {}
    others = [spellings.setdefault(normalized("NFKC", name).casefold().rstrip("."), name) for name in names]
    if alike := [f"{other!r} and {name!r}" for other, name in zip(others, names, strict=True) if other != name]:
        warn(f"names that differ only in letter case or the like were read as different: {listing(alike)}", grid.source)
    return names, numbers[places].tolist(), [start for _, _, start in firsts.values()]
