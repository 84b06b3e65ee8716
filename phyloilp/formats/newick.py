"""Reads Newick. ``Tree.to_newick`` writes it."""

import math
import re

from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError, warn
from phyloilp.formats.scanner import Scanner
from phyloilp.formats.text import Text

_WORD = re.compile(r"[^\s()\[\],:;]+")
_SPACED_WORDS = re.compile(r"[^\s()\[\],:;]+(?: +[^\s()\[\],:;'\"]+)*")
_ROOTING = {"[&R]": True, "[&U]": False}


def parse_newick(text: Text) -> list[Tree]:
    scanner = Scanner(text)
    trees: list[Tree] = []
    while True:
        start = scanner.position
        scanner.skip()
        if not scanner.peek():
            return trees
        line, scanner.position = scanner.line, start
        trees.append(Tree._build(parse_nodes(scanner), text.source, line))


def parse_one_tree(newick: str) -> Tree:
    if not newick.rstrip().endswith(";"):
        if "(" not in newick:
            raise InputError(f"{newick!r} is not Newick text; read_tree() reads files")
        newick += ";"
    trees = parse_newick(Text(newick, None))
    if len(trees) != 1:
        raise InputError(f"the text holds {len(trees)} trees, not one")
    return trees[0]


def parse_nodes(scanner: Scanner) -> Nodes:
    """Read one tree, through its semicolon."""
    nodes = Nodes()
    for comment in scanner.skip():
        nodes.rooted = _ROOTING.get(comment.upper(), nodes.rooted)
    above: list[int] = []
    while True:
        before = scanner.skip()
        node = nodes.add(above[-1] if above else None, comment="".join(before))
        if scanner.accept("("):
            above.append(node)
            continue
        _read_details(scanner, nodes, node)
        if nodes.labels[node] is None:
            raise scanner.error("a leaf has no name" if scanner.peek() else "the file ends inside the tree")
        while above and scanner.accept(")"):
            _read_details(scanner, nodes, above.pop())
        if not above:
            _finish(scanner)
            return nodes
        if not scanner.accept(","):
            if scanner.peek() in ("", ";"):
                raise scanner.error(f"unbalanced parentheses: the tree ends with {len(above)} '(' still open")
            raise scanner.error(f"expected ',' or ')' in the tree, but found {_ahead(scanner)}")


def _read_details(scanner: Scanner, nodes: Nodes, node: int) -> None:
    """The label, length and comments that follow a node."""
    comments = scanner.skip()
    label = scanner.quoted()
    nodes.labels[node] = (scanner.take(_SPACED_WORDS) or None) if label is None else label
    comments += scanner.skip()
    if scanner.accept(":"):
        comments += scanner.skip()
        written = scanner.take(_WORD)
        try:
            length = float(written)
        except ValueError:
            raise scanner.error(f"the branch length {written!r} is not a number") from None
        nodes.lengths[node] = length if math.isfinite(length) else None
        comments += scanner.skip()
    nodes.comments[node] += "".join(comments)


def _finish(scanner: Scanner) -> None:
    if scanner.accept(";"):
        return
    if scanner.peek() in (")", ","):
        raise scanner.error(f"unbalanced parentheses: a '{scanner.peek()}' follows the end of the tree")
    if scanner.peek():
        raise scanner.error(f"expected ';' after the tree, but found {_ahead(scanner)}")
    warn("the tree does not end with ';'", scanner.text.source)


def _ahead(scanner: Scanner) -> str:
    return repr(scanner.content[scanner.position : scanner.position + 20].split("\n")[0])
