"""Reads files, telling their format from their content."""

from collections.abc import Callable, Iterable, Sequence

from phyloilp.data.graph import Graph
from phyloilp.data.matrix import Matrix
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError, require_choice, whole_limit
from phyloilp.formats import newick, nexus, tnt
from phyloilp.formats.detection import detect_format, signature
from phyloilp.formats.fasta import parse_fasta
from phyloilp.formats.graph import parse_graph
from phyloilp.formats.limits import require_at_most
from phyloilp.formats.options import MatrixOptions, chosen, chosen_matrix
from phyloilp.formats.phylip import parse_phylip
from phyloilp.formats.table import parse_table
from phyloilp.formats.text import FilePath, Text, read_text

TREE_FORMATS = ("newick", "nexus", "tnt")
GRAPH_FORMATS = ("dimacs", "edges")
TABLES = ("csv", "xlsx")
_MATRIX_PARSERS = {
    "nexus": nexus.parse_matrix,
    "fasta": parse_fasta,
    "phylip": parse_phylip,
    "phylip-strict": parse_phylip,
    "tnt": tnt.parse_matrix,
    "csv": parse_table,
    "xlsx": parse_table,
}


def has_matrix(text: Text, format: str | None = None) -> bool:
    kind = format or signature(text)
    if kind in ("nexus", "tnt"):
        return nexus.has_matrix(text) if kind == "nexus" else tnt.has_matrix(text)
    return kind in _MATRIX_PARSERS


def parse_matrix(text: Text, options: MatrixOptions) -> Matrix:
    kind = options.format or detect_format(text)
    if kind not in _MATRIX_PARSERS:
        found = "a Newick tree" if kind == "newick" else f"a {kind.upper()} file"
        raise InputError(f"expected a character matrix, but this is {found}", text.source)
    if kind not in TABLES and (options.rows or options.labels):
        raise InputError(f"--rows and --labels are for tables, but this is {kind.upper()}", text.source)
    if kind not in ("nexus", "tnt") and not text.sheet:
        chosen_matrix(1, options.number, text.source)
    return _MATRIX_PARSERS[kind](text, options)


def find_trees(text: Text, kind: str, taxa: Sequence[str] | None = None) -> list[Callable[[], Tree]]:
    """For each tree, a function that reads it."""
    if kind == "tnt":
        return tnt.find_trees(text, taxa)
    return nexus.find_trees(text) if kind == "nexus" else newick.find_trees(text)


def _found_trees(text: Text, format: str | None, taxa: Sequence[str] | None) -> list[Callable[[], Tree]]:
    require_choice(format, TREE_FORMATS, "the format of a tree")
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
) -> Matrix:
    """Read a character matrix in NEXUS, FASTA, PHYLIP or TNT, or a table in text or xlsx.

    Parameters
    ----------
    gaps
        Whether a gap is ``missing`` or a ``state``.
    datatype
        ``dna``, ``protein`` or ``standard``. The default is what the file declares, or what its symbols suggest.
    format
        ``nexus``, ``fasta``, ``phylip``, ``phylip-strict``, ``tnt`` or ``csv``. The default is to go by the content.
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
    )
    return parse_matrix(read_text(path, encoding, sheet=number), options)


def read_graph(path: FilePath, *, format: str | None = None, encoding: str | None = None) -> Graph:
    """Read a graph in the format ``dimacs``, whose vertices are numbers, or ``edges``, whose vertices are names."""
    require_choice(format, GRAPH_FORMATS, "the format of a graph")
    text = read_text(path, encoding)
    kind = format or signature(text)
    if kind in ("nexus", "fasta", "json", "hgr", "newick", "tnt"):
        raise InputError(f"expected DIMACS or a list of edges, but this looks like {kind.upper()}", text.source)
    return parse_graph(text, format)


def read_trees(
    path: FilePath, *, format: str | None = None, encoding: str | None = None, taxa: Sequence[str] | None = None
) -> list[Tree]:
    """Read all trees of a file. The arguments are those of ``read_tree``."""
    return parse_trees(read_text(path, encoding), format, taxa)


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
        ``newick``, ``nexus`` or ``tnt``. The default is to go by the content.
    encoding
        A name that Python knows, such as ``cp1251``.
    taxa
        The rows of the matrix, for a TNT file that only has their numbers.
    """
    return parse_tree(read_text(path, encoding), number, format, taxa)
