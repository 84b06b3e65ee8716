"""Reads files, telling their format from their content."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

from phyloilp.data.character_types import CONTINUOUS
from phyloilp.data.gaps import INAPPLICABLE
from phyloilp.data.graph import Graph
from phyloilp.data.matrix import Matrix
from phyloilp.data.pruning import without_rows
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError, require_choice, warn, whole_limit
from phyloilp.formats import newick
from phyloilp.formats.compression import file_name
from phyloilp.formats.detection import detect_format, signature
from phyloilp.formats.genomes import GENOME_TREE_FORMATS, read_genome_tree, read_genomes
from phyloilp.formats.graph import parse_graph
from phyloilp.formats.limits import require_at_most
from phyloilp.formats.options import MatrixOptions, chosen, chosen_matrix
from phyloilp.formats.text import FilePath, Text, read_text

TREE_FORMATS = ("newick", "nexus", "tnt", "nexml")
GRAPH_FORMATS = ("dimacs", "edges")
TABLES = ("csv", "xlsx")
_SPACE_IN_NAME = re.compile(r"(?<=[^\W\d_]|\.)\xa0(?=[^\W\d_])")
# Readers go by the names of their modules, so that a run imports only those of its files.
_SCRIPTED_PARSERS = {"nexus": "nexus:parse_matrix", "tnt": "tnt:parse_matrix"}
_MATRIX_PARSERS = {
    "fasta": "fasta:parse_fasta",
    "phylip": "phylip:parse_phylip",
    "phylip-strict": "phylip:parse_phylip",
    "csv": "table:parse_table",
    "xlsx": "table:parse_table",
    "clustal": "alignments:parse_clustal",
    "stockholm": "alignments:parse_stockholm",
    "mega": "alignments:parse_mega",
    "beast": "markup.beast:parse_beast",
    "nexml": "markup.nexml:parse_matrix",
}
_MAY_LACK_A_MATRIX = {"nexus": "nexus:has_matrix", "tnt": "tnt:has_matrix", "nexml": "markup.nexml:has_matrix"}
_MAY_HOLD_SEVERAL = ("nexus", "tnt", "stockholm", "beast", "nexml")


def _reader(name: str) -> Any:
    return resolve_name(f"{__name__}.{name}")


def has_matrix(text: Text, format: str | None = None) -> bool:
    kind = format or signature(text)
    return bool(_reader(_MAY_LACK_A_MATRIX[kind])(text)) if kind in _MAY_LACK_A_MATRIX else kind in _MATRIX_PARSERS


def parse_matrix(text: Text, options: MatrixOptions) -> Matrix:
    return without_rows(*parse_all_rows(text, options))


def parse_all_rows(text: Text, options: MatrixOptions) -> tuple[Matrix, set[int]]:
    """A matrix with all its taxa, by which trees count them, and the rows that the file's commands delete."""
    try:
        return _parse_all_rows(text, options)
    except InputError as error:
        # A no-break space separates words in a matrix that was pasted from a document. Try it as part of a name.
        if "\xa0" not in text.content or (joined := _SPACE_IN_NAME.sub("_", text.content)) == text.content:
            raise
        try:
            found = _parse_all_rows(Text(joined, text.source, text.sheet), options)
        except InputError:
            raise error from None
    warn("no-break spaces between letters were read as parts of names", text.source)
    text.content, text.blocks = joined, None  # For the trees of the same file.
    return found


def _parse_all_rows(text: Text, options: MatrixOptions) -> tuple[Matrix, set[int]]:
    kind = options.format or detect_format(text)
    if kind not in _MATRIX_PARSERS and kind not in _SCRIPTED_PARSERS:
        found = "a Newick tree" if kind == "newick" else f"a {kind.upper()} file"
        raise InputError(f"expected a character matrix, but this is {found}", text.source)
    if kind not in TABLES and (options.rows or options.labels):
        raise InputError(f"--rows and --labels are for tables, but this is {kind.upper()}", text.source)
    if kind not in _MAY_HOLD_SEVERAL and not text.sheet:
        chosen_matrix(1, options.number, text.source)
    if kind != "nexus" and options.sets:
        raise InputError(f"--use-set is for NEXUS, but this is {kind.upper()}", text.source)
    converted = options.datatype == CONTINUOUS and kind not in TABLES  # Other formats say what their cells are.
    own = replace(options, datatype=None) if converted else options
    if kind in _SCRIPTED_PARSERS:
        matrix, deleted = _reader(_SCRIPTED_PARSERS[kind])(text, own)
    else:
        matrix, deleted = _reader(_MATRIX_PARSERS[kind])(text, own), set()
    matrix = Matrix(matrix, types=CONTINUOUS) if converted else matrix
    if options.gaps == INAPPLICABLE and matrix.datatype == CONTINUOUS:
        cause = "--gaps inapplicable is for unordered characters, but all characters are continuous"
        raise InputError(cause, matrix.source)
    return matrix, deleted


def find_trees(text: Text, kind: str, taxa: Sequence[str] | None = None) -> list[Callable[[], Tree]]:
    """For each tree, a function that reads it."""
    if kind in ("nexus", "tnt"):
        return list(_reader(f"{kind}:find_trees")(text, taxa))
    return list(_reader("markup.nexml:find_trees")(text) if kind == "nexml" else newick.find_trees(text))


def _found_trees(text: Text, format: str | None, taxa: Sequence[str] | None) -> list[Callable[[], Tree]]:
    require_choice(format, (*TREE_FORMATS, *GENOME_TREE_FORMATS), "the format of a tree")
    kind = format or detect_format(text)
    if kind not in TREE_FORMATS:
        cause = f"expected a tree in Newick, which starts with '(', NEXUS or TNT, but this looks like {kind.upper()}"
        raise text.error(cause, len(text.content) - len(text.content.lstrip()))
    trees = find_trees(text, kind, taxa)
    if not trees:
        raise InputError("the file holds no tree", text.source)
    return trees


def parse_trees(text: Text, format: str | None = None, taxa: Sequence[str] | None = None) -> list[Tree]:
    trees, nodes = [], 0
    for build in _found_trees(text, format, taxa):
        trees.append(build())
        nodes += len(trees[-1].children)
        require_at_most(nodes, "nodes", text.source)
    return trees


def parse_tree(text: Text, number: int | None, format: str | None = None, taxa: Sequence[str] | None = None) -> Tree:
    """The other trees are only counted."""
    found = _found_trees(text, format, taxa)
    number = whole_limit(number, "the number of the tree")
    return found[chosen(len(found), number, ("tree", "trees"), "--tree-number", text.source)]()


def read_matrix(
    path: FilePath,
    *,
    gaps: str = "missing",
    datatype: str | None = None,
    format: str | None = None,
    encoding: str | None = None,
    missing: str | Iterable[str] = (),
    rows: str | None = None,
    labels: str | None = None,
    number: int | None = None,
    sets: str | Iterable[str] = (),
    apply_commands: bool = False,
    mask: FilePath | None = None,
    reference: FilePath | None = None,
    pass_only: bool = False,
) -> Matrix:
    """Read a character matrix, an alignment, a table in text or xlsx, or genomes.

    VCF, UShER's protobuf, Auspice JSON, MAPLE and a large FASTA file of nearly equal sequences are stored sparsely.

    Parameters
    ----------
    gaps
        Whether a gap is ``missing``, a ``state``, or means that the character is ``inapplicable``.
    datatype
        ``dna``, ``protein`` or ``standard``. The default is what the file declares, or what its symbols suggest.
        ``continuous`` reads a table of measurements.
    format
        ``nexus``, ``fasta``, ``phylip``, ``phylip-strict``, ``tnt``, ``csv``, ``clustal``, ``stockholm``, ``mega``,
        ``beast``, ``nexml``, ``vcf``, ``usher``, ``auspice`` or ``maple``. The default is to go by the content.
    encoding
        A name that Python knows, such as ``cp1251``.
    missing
        One or more further codes for a missing cell.
    rows
        Whether the rows of a table are ``taxa`` or ``characters``.
    labels
        Whether a table has a ``header`` row, a column of ``names``, ``both`` or ``none``.
    number
        Which matrix or sheet to read, from 1. The default is the first, with a warning if there are more.
    sets
        The names of a NEXUS ``TYPESET``, ``WTSET`` or ``EXSET`` to use, in place of those with a star.
    apply_commands
        Whether to apply what a script of PAUP, MrBayes or TNT in the file says about characters and taxa. Its
        constraints and its outgroup become ``Matrix.enforced``.
    mask
        Positions in the genome whose sites get the weight 0: ranges such as ``"1-100,318"``, or a BED or VCF file.
    reference
        A FASTA file with the reference, for differences in MAPLE's format that come without one.
    pass_only
        Whether to leave out the calls of a VCF file that failed ``FILTER`` or ``FT``.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("genes.fasta").write_text(">ant\\nACGT\\n>bee\\nACRT\\n")
    >>> matrix = read_matrix("genes.fasta")
    >>> matrix
    <Matrix of 2 taxa by 4 dna characters>
    >>> sorted(matrix.cell(1, 2))
    ['A', 'G']
    """
    codes = missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing]
    options = MatrixOptions(
        gaps=gaps,
        datatype=datatype,
        format=format,
        missing=tuple(map(str, codes)),
        rows=rows,
        labels=labels,
        number=number,
        sets=(sets,) if isinstance(sets, str) else tuple(sets),
        apply_commands=apply_commands,
        reference=None if reference is None else file_name(reference),
        pass_only=pass_only,
    )
    genomes = read_genomes(path, options, encoding)
    matrix = parse_matrix(read_text(path, encoding, sheet=number), options) if genomes is None else genomes
    return with_mask(matrix, mask)


def with_mask(matrix: Matrix, mask: FilePath | None) -> Matrix:
    return matrix if mask is None else _reader("masks:masked")(matrix, mask)


def read_graph(path: FilePath, *, format: str | None = None, encoding: str | None = None) -> Graph:
    """Read a graph in the format ``dimacs``, whose vertices are numbers, or ``edges``, whose vertices are names.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("edges.txt").write_text("ant bee\\nbee cod\\n")
    >>> read_graph("edges.txt").vertices
    ('ant', 'bee', 'cod')
    """
    require_choice(format, GRAPH_FORMATS, "the format of a graph")
    text = read_text(path, encoding)
    kind = format or signature(text)
    if kind in ("nexus", "fasta", "json", "hgr", "newick", "tnt"):
        raise InputError(f"expected DIMACS or a list of edges, but this looks like {kind.upper()}", text.source)
    return parse_graph(text, format)


def read_trees(
    path: FilePath, *, format: str | None = None, encoding: str | None = None, taxa: Sequence[str] | None = None
) -> list[Tree]:
    """Read all trees of a file. The arguments are those of ``read_tree``.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("trees.nwk").write_text("((ant,bee),cod); ((ant,cod),bee);")
    >>> [tree.cluster(1) for tree in read_trees("trees.nwk")]
    [('ant', 'bee'), ('ant', 'cod')]
    """
    tree = read_genome_tree(path, format)
    return parse_trees(read_text(path, encoding), format, taxa) if tree is None else [tree]


def read_tree(
    path: FilePath,
    *,
    number: int | None = None,
    format: str | None = None,
    encoding: str | None = None,
    taxa: Sequence[str] | None = None,
) -> Tree:
    """Read one tree of a file.

    Parameters
    ----------
    number
        Which tree, from 1. The default is the first, with a warning if there are more.
    format
        ``newick``, ``nexus``, ``tnt``, ``nexml``, ``usher`` or ``auspice``. The default is to go by the content.
    encoding
        A name that Python knows, such as ``cp1251``.
    taxa
        The rows of the matrix, for a TNT or NEXUS file that only has their numbers.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("tree.nwk").write_text("((ant,bee),cod);")
    >>> read_tree("tree.nwk").taxa
    ('ant', 'bee', 'cod')
    """
    if (tree := read_genome_tree(path, format)) is not None:
        chosen(1, whole_limit(number, "the number of the tree"), ("tree", "trees"), "--tree-number", tree.source)
        return tree
    return parse_tree(read_text(path, encoding), number, format, taxa)
