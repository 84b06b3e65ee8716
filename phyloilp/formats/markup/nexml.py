"""The matrices and trees of NeXML."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from phyloilp.data.cells import GAP
from phyloilp.data.gaps import GAP_MARK, with_gap_marked
from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.data.names import require_distinct
from phyloilp.data.nodes import Nodes
from phyloilp.data.rows import cells_of_state_sets
from phyloilp.data.sequences import Row
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import InputError, warn
from phyloilp.formats.alignments import matrix_of_rows
from phyloilp.formats.limits import require_matrix_size
from phyloilp.formats.markup.elements import Element, parse_elements
from phyloilp.formats.options import MatrixOptions, chosen_matrix
from phyloilp.formats.text import Text

_DATATYPES = {"dna": "dna", "rna": "dna", "protein": "protein", "standard": "standard", "restriction": "standard"}
_STATES = ("state", "polymorphic_state_set", "uncertain_state_set")
States = dict[str, frozenset[str]]


def has_matrix(text: Text) -> bool:
    return bool(parse_elements(text).all("characters"))


def _taxon_names(root: Element) -> dict[str, str]:
    return {otu.get("id"): otu.get("label") or otu.get("id") for otus in root.all("otus") for otu in otus.all("otu")}


def _taxon(element: Element, names: dict[str, str], source: str | None) -> str:
    if element.get("otu") not in names:
        raise InputError(f"no <otu> has the id '{element.get('otu')}'", source, element.line)
    return names[element.get("otu")]


def parse_matrix(text: Text, options: MatrixOptions) -> Matrix:
    root, source = parse_elements(text), text.source
    if not (found := root.all("characters")):
        raise InputError("expected a character matrix, but there is no <characters> element", source, root.line)
    block = found[chosen_matrix(len(found), options.number, source)]
    written = next((value for name, value in block.attributes.items() if name.endswith(":type")), "")
    kind = written.rpartition(":")[2].lower().removesuffix("seqs").removesuffix("cells")
    if kind not in _DATATYPES:
        why = "; continuous characters are read from NEXUS, TNT and tables" if kind == "continuous" else ""
        raise InputError(f"characters of the type '{written}' are not supported{why}", source, block.line)
    taxa = _taxon_names(root)
    rows = [row for matrix in block.all("matrix") for row in matrix.all("row")]
    names = [_taxon(row, taxa, source) for row in rows]
    if not rows or (_DATATYPES[kind] != "standard" and all(row.all("seq") for row in rows)):
        sequences = [Row(name, row.all("seq")[0].text, row.line) for name, row in zip(names, rows, strict=True)]
        return matrix_of_rows(sequences, options.notation(_DATATYPES[kind], gap="-.", match=""), source)
    return _of_cells(block, rows, names, options.datatype or _DATATYPES[kind], options, source)


def _of_cells(
    block: Element, rows: list[Element], names: list[str], datatype: str, options: MatrixOptions, source: str | None
) -> Matrix:
    lines = [row.line for row in rows]
    require_distinct(names, "rows", source, lines)
    parts = [part for form in block.all("format") for part in form.children]
    alphabets = {part.get("id"): _alphabet(part, options, source) for part in parts if part.tag == "states"}
    characters = [part for part in parts if part.tag == "char"]
    places = {character.get("id"): place for place, character in enumerate(characters)}
    written = [[cell.get("char") for cell in row.all("cell")] for row in rows]
    if _shares_no_character(written) and all(name in places for name in written[0]):
        warn("no two rows share a <char>, so cells were matched by their positions", source, block.line)
        characters = [characters[places[name]] for name in written[0]]
        places = {name: place for own in written for place, name in enumerate(own)}
    require_matrix_size(len(rows), len(characters), source, block.line)
    numbers: dict[frozenset[str], int] = {frozenset(): 0}
    gap = frozenset([] if options.gaps == "state" or GAP in options.missing else [GAP_MARK])
    undeclared = {"?": frozenset[str](), GAP: gap}
    codes = np.zeros((len(rows), len(characters)), np.uint32)
    for number, row in enumerate(rows):
        for place, word, by_symbol, line in _cells(row, places, source):
            by_id, of_symbol = alphabets.get(characters[place].get("states"), ({}, {}))
            states = (of_symbol if by_symbol else by_id).get(word, undeclared.get(word))
            if states is None:
                cause = f"'{names[number]}' has '{word}', which is no state of character {place + 1}"
                raise InputError(cause, source, line)
            codes[number, place] = numbers.setdefault(states, len(numbers))
    cells = cells_of_state_sets(names, codes, list(numbers), datatype, options.gaps, source, lines)
    titles = [character.get("label") or str(number) for number, character in enumerate(characters, 1)]
    return build_matrix(names, cells, source, characters=titles)


def _shares_no_character(rows: list[list[str]]) -> bool:
    """DendroPy declares a character for each single cell, unless it was told of columns."""
    return len(rows) > 1 and len(set(map(len, rows))) == 1 and 0 < len(set().union(*rows)) == len(rows) * len(rows[0])


def _cells(row: Element, places: dict[str, int], source: str | None) -> list[tuple[int, str, bool, int]]:
    """Each cell's character, its state, whether that is a symbol and no id, and its line."""
    for sequence in row.all("seq"):
        words = sequence.text.split()
        words = words if len(words) == len(places) else list("".join(words))
        if len(words) != len(places):
            raise InputError(f"a row has {len(words)} cells, but there are {len(places)} <char>", source, row.line)
        return [(place, word, True, sequence.line) for place, word in enumerate(words)]
    for cell in row.all("cell"):
        if cell.get("char") not in places:
            raise InputError(f"no <char> has the id '{cell.get('char')}'", source, cell.line)
    return [(places[cell.get("char")], cell.get("state"), False, cell.line) for cell in row.all("cell")]


def _alphabet(declared: Element, options: MatrixOptions, source: str | None) -> tuple[States, States]:
    """The states that each id and each symbol stands for. The empty set is a missing cell."""
    by_id: States = {}
    by_symbol: States = {}
    missing = {"?", *options.missing}
    elements = [element for element in declared.walk() if element.tag in _STATES]
    for element in sorted(
        elements, key=lambda each: (bool(each.children and each.tag != "state"), bool(each.all(*_STATES)))
    ):
        members = [each.get("state") for each in element.all("member")] + [e.get("id") for e in element.all(*_STATES)]
        symbol = element.get("symbol")
        if symbol in missing:
            states: frozenset[str] = frozenset()
        elif not members or symbol == GAP:
            states = with_gap_marked(
                frozenset([symbol] if element.tag == "state" or symbol == GAP else ()), options.gaps
            )
        elif unknown := [member for member in members if member not in by_id]:
            raise InputError(f"no earlier state has the id '{unknown[0]}'", source, element.line)
        else:
            parts = [by_id[member] for member in members]
            states = frozenset().union(*parts) if all(parts) else frozenset()
        by_id[element.get("id")] = by_symbol[symbol] = states
    return by_id, by_symbol


def find_trees(text: Text) -> list[Callable[[], Tree]]:
    root = parse_elements(text)
    taxa = _taxon_names(root)
    return [partial(_tree, tree, taxa, text.source) for trees in root.all("trees") for tree in trees.all("tree")]


def _tree(element: Element, taxa: dict[str, str], source: str | None) -> Tree:
    nodes, written = Nodes(), element.all("node")
    numbers = {node.get("id"): nodes.add(None, node.get("label") or None) for node in written}
    below: set[int] = set()
    for edge in element.all("edge"):
        parent, child = numbers.get(edge.get("source")), numbers.get(edge.get("target"))
        if parent is None or child is None or child in below:
            raise InputError("an edge must lead from a node to one that has no other parent", source, edge.line)
        below.add(child)
        nodes.children[parent].append(child)
        try:
            length = float(edge.get("length") or "nan")
        except ValueError:
            raise InputError(f"the branch length {edge.get('length')!r} is not a number", source, edge.line) from None
        nodes.lengths[child] = length if math.isfinite(length) else None
    roots = [node for node in range(len(written)) if node not in below]
    for number, node in enumerate(written):
        if not nodes.children[number] and node.get("otu"):
            nodes.labels[number] = _taxon(node, taxa, source)
    if len(roots) == 1:
        nodes.root, nodes.rooted = roots[0], written[roots[0]].get("root") in ("true", "1") or None
        if len((tree := build_tree(nodes, source, element.line)).children) == len(written):
            return tree
    raise InputError("the edges do not join the nodes into one tree", source, element.line)
