"""The lists of mutations in an Auspice file that is written: substitutions, and the symbols that are no base."""

from collections.abc import Callable, Iterator, Sequence

from phyloilp.data.sparse import AnnotatedTree, Reconstruction, SparseMatrix, unpacked
from phyloilp.formats.genomes.auspice import MUTATION, nucleotides
from phyloilp.formats.genomes.pedigree import Change, matrix_of
from phyloilp.formats.genomes.symbols import SYMBOLS

Reconstruct = Callable[[SparseMatrix], Sequence[Sequence[int]]]
"""For a matrix on the taxa, the mutations above each node of the tree in a most parsimonious reconstruction."""

_ABSENT, _PRESENT = 1, 2


def written_mutations(
    found: Reconstruction, source: AnnotatedTree | None, reconstruct: Reconstruct
) -> Iterator[list[str]]:
    """For each node its substitutions, and the gaps and ambiguous symbols of the source, which cost nothing.

    Having such a symbol at a position is taken as a character, so that it is placed on as few branches as can be.
    Both ends of a substitution show their bases, though.
    """
    tree, positions = found.tree, found.positions
    marks, at_start, matrix = _unknown_symbols(found, source)
    toggles = reconstruct(matrix) if matrix is not None else [()] * len(tree.children)
    # For each position: the base, the other symbols that were placed there, and what the file shows.
    states = {at: (SYMBOLS[base], "", SYMBOLS[base]) for at, base in zip(positions, found.reference, strict=True)}
    states |= {at: (states[at][0], symbol, symbol) for at, symbol in at_start.items()}
    path: list[tuple[int | None, dict[int, tuple[str, str, str]], set[int]]] = [(None, {}, set())]
    for node, (parent, below) in enumerate(zip(tree.parents, tree.children, strict=True)):
        while path[-1][0] != parent:
            states |= path.pop()[1]
        bases = {positions[site]: SYMBOLS[after] for site, _, after in map(unpacked, found.mutations[node])}
        placed: dict[int, str] = {}
        for site, _, after in map(unpacked, toggles[node]):
            at, symbol = marks[site]
            placed[at] = placed.get(at, states[at][1]).replace(symbol, "") + symbol * (after == _PRESENT)
        ends = (
            {positions[unpacked(each)[0]] for end in (node, *below) for each in found.mutations[end]} if below else ()
        )
        covered = {at for at in ends if placed.get(at, states[at][1])}
        before = {at: states[at] for at in sorted({*bases, *placed, *covered, *path[-1][2]})}
        for at, (base, symbols, _) in before.items():
            base, symbols = bases.get(at, base), placed.get(at, symbols)
            states[at] = base, symbols, base if at in covered else symbols[:1] or base
        yield [f"{old}{at}{states[at][2]}" for at, (_, _, old) in before.items() if old != states[at][2]]
        path.append((node, before, covered))


def _unknown_symbols(
    found: Reconstruction, source: AnnotatedTree | None
) -> tuple[list[tuple[int, str]], dict[int, str], SparseMatrix | None]:
    """The pairs of a position and a symbol that is no state, those above the root, and which taxon has each pair."""
    if source is None:
        return [], {}, None
    states, known = set(found.states), set(found.positions)
    numbers: dict[tuple[int, str], int] = {}
    symbols, at_start, changes = dict[int, str](), dict[int, str](), list[list[Change]]()
    path: list[tuple[int | None, dict[int, str]]] = [(None, {})]  # With the symbols that each node has replaced.
    for node, (parent, record) in enumerate(zip(source.parents, source.annotations.records, strict=True)):
        while path[-1][0] != parent:
            symbols |= path.pop()[1]
        path.append((node, replaced := dict[int, str]()))
        changes.append(own := [])
        for match in filter(None, (MUTATION.fullmatch(str(written).upper()) for written in nucleotides(record))):
            if (at := int(match[2])) not in known:
                continue
            if at not in symbols and match[1] not in states:
                at_start[at] = match[1]
            replaced.setdefault(at, before := symbols.setdefault(at, match[1]))
            symbols[at] = match[3]
            for symbol, cells in ((before, (_PRESENT, _ABSENT)), (match[3], (_ABSENT, _PRESENT))):
                if symbol not in states:
                    own.append((numbers.setdefault((at, symbol), len(numbers) + 1), *cells))
    if not numbers:
        return [], {}, None
    reference = {number: _PRESENT if at_start.get(at) == own else _ABSENT for (at, own), number in numbers.items()}
    return list(numbers), at_start, matrix_of(source, changes, reference, source.source or "", may_be_masked=False)
