"""The alignments in an input file of BEAST 1 or BEAST 2."""

import re
from collections.abc import Sequence

import numpy as np

from phyloilp.data.gaps import with_gap_marked
from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.data.rows import cells_of_state_sets
from phyloilp.data.sequences import Row, distinct_names, require_equal_lengths
from phyloilp.errors import InputError, warn
from phyloilp.formats.alignments import matrix_of_rows
from phyloilp.formats.markup.elements import Element, parse_elements
from phyloilp.formats.options import MatrixOptions, chosen_matrix
from phyloilp.formats.text import Text

_DATATYPES = {
    "nucleotide": "dna",
    "aminoacid": "protein",
    "binary": "standard",
    "standard": "standard",
    "integer": "standard",
    "twostatecovarion": "standard",
}


def parse_beast(text: Text, options: MatrixOptions) -> Matrix:
    root, source = parse_elements(text), text.source
    found = [element for element in root.walk() if any(map(_is_sequence, element.children))]
    if not found:
        raise InputError("expected an alignment, but no element has a <sequence> with its taxon", source, root.line)
    alignment = found[chosen_matrix(len(found), options.number, source)]
    rows = [
        Row(_taxon(each), each.get("value") or each.text or "".join(v.text for v in each.all("value")), each.line)
        for each in filter(_is_sequence, alignment.children)
    ]
    declared = re.sub(r"\s", "", alignment.get("dataType").lower())
    if any(each.get("uncertain") == "true" for each in alignment.children) or declared == "continuous":
        cause = (
            "BEAST's probabilities and continuous characters are not read; the latter are from NEXUS, TNT and tables"
        )
        raise InputError(cause, source, alignment.line)
    if declared == "nucleotidediploid":
        warn("heterozygous sites were read as ambiguous: a taxon takes either base", source, alignment.line)
    codes = _codes(root, alignment)
    if any("," in row.symbols for row in rows):
        matrix = _of_numbers(rows, codes, options, source)
    else:
        equate = {code: "{" + "".join(states) + "}" for code, states in codes.items() if len(code) == 1}
        datatype = "standard" if codes else _DATATYPES.get(declared)
        matrix = matrix_of_rows(rows, options.notation(datatype, gap="-.", match="", equate=equate), source)
    weights = alignment.get("weights").replace(",", " ").split()
    if weights and (len(weights) != len(matrix.characters) or not all(re.fullmatch("[0-9]{1,18}", w) for w in weights)):
        raise InputError(f"expected a whole weight for each of {len(matrix.characters)} sites", source, alignment.line)
    return Matrix(matrix, weights=map(int, weights)) if weights else matrix


def _is_sequence(element: Element) -> bool:
    named = "sequence" in (element.tag, element.get("name")) or element.get("spec").rpartition(".")[2] == "Sequence"
    return named and bool(_taxon(element))


def _taxon(sequence: Element) -> str:
    inner = (taxon.get("idref") or taxon.get("id") or taxon.text for taxon in sequence.all("taxon"))
    return (sequence.get("taxon") or next(inner, "")).strip()


def _codes(root: Element, alignment: Element) -> dict[str, list[str]]:
    """The states of each code of a datatype that the file defines."""
    kinds = alignment.all("userDataType", "generalDataType", "dataType")
    wanted = {kind.get("idref") for kind in kinds} | {alignment.get("userDataType").removeprefix("@")}
    kinds += [element for element in root.walk() if element.get("id") and element.get("id") in wanted]
    codes: dict[str, list[str]] = {}
    for kind in kinds:
        for entry in kind.get("codeMap").split(","):
            code, _, states = entry.partition("=")
            codes |= {code.strip(): states.split()} if states.strip() else {}
        for each in kind.all("state", "alias", "ambiguity"):
            states = each.get("states") or each.get("state") or each.get("code")
            codes[each.get("code")] = states.split() if " " in states or each.tag != "ambiguity" else list(states)
    # A symbol stands for one state, so states with longer names are known by their codes.
    own = {states[0]: code for code, states in reversed(codes.items()) if len(states) == 1}
    return {code: [own.get(state, state) for state in states] for code, states in codes.items() if code not in "?-"}


def _of_numbers(rows: Sequence[Row], codes: dict[str, list[str]], options: MatrixOptions, source: str | None) -> Matrix:
    """Cells that are separated by commas."""
    names, lines = distinct_names(rows, source), [row.line or 0 for row in rows]
    words = [[word.strip() for word in row.symbols.strip().removesuffix(",").split(",")] for row in rows]
    require_equal_lengths(names, list(map(len, words)), source, lines)
    numbers: dict[str, int] = {}
    table = np.array([[numbers.setdefault(word, len(numbers)) for word in row] for row in words])
    missing = {"", "?", "-1", *options.missing}
    sets = [frozenset(() if word in missing else codes.get(word, [word])) for word in numbers]
    sets = [with_gap_marked(cell, options.gaps) for cell in sets]
    cells = cells_of_state_sets(names, table, sets, options.datatype, options.gaps, source, lines)
    return build_matrix(names, cells, source)
