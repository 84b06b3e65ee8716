"""Reads Newick. ``Tree.to_newick`` writes it."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, islice

from phyloilp.data.names import QuotedName
from phyloilp.data.nodes import Nodes, nodes_of
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import InputError, warn
from phyloilp.formats.limits import MOST, require_at_most
from phyloilp.formats.scanner import Scanner
from phyloilp.formats.text import Text

_WORD = re.compile(r"[^\s()\[\],:;]+")
_SPACED_WORDS = re.compile(r"[^\s()\[\],:;]+(?:[ \xa0\u202f]+[^\s()\[\],:;'\"]+)*")
_LINE_BREAK = re.compile(r"\n(?=[^\s()\[\],:;'\"])")
_RETICULATION = re.compile(r"#(H|R|LGT)\d+$")
_TAG = re.compile(r"\{[^{}(),;]*\}")
_SUPPORT = re.compile(r"[\d.][-+\d./eE]*")
_ENDS = re.compile(r";(\s*+;)*+")
_MOST_COUNTED = 100
_ROOTING = {"[&R]": True, "[&U]": False}


def find_trees(text: Text) -> Iterator[Callable[[], Tree]]:
    scanner = Scanner(text)
    for number in count(1):
        start = scanner.position
        scanner.skip()
        if not scanner.peek():
            return
        require_at_most(number, "nodes", text.source)
        yield partial(_tree_at, text, start, scanner.line)
        scanner.pass_statement()
        scanner.take(_ENDS)


def _tree_at(text: Text, start: int, line: int) -> Tree:
    return build_tree(parse_nodes(Scanner(text, start)), text.source, line)


def require_small(nodes: int, depth: int, text: Text, position: int) -> None:
    if nodes > MOST["nodes"] or depth > MOST["levels of nesting"]:
        require_at_most(depth, "levels of nesting", text.source, text.line(position))
        require_at_most(nodes, "nodes", text.source, text.line(position))


@nodes_of.register
def _nodes_of_newick(newick: str) -> Nodes:
    if not newick.rstrip().endswith(";"):
        if "(" not in newick:
            raise InputError(f"{newick!r} is not Newick text; read_tree() reads files")
        newick += ";"
    trees = list(islice(find_trees(Text(newick, None)), _MOST_COUNTED + 1))
    if len(trees) != 1:
        held = f"over {_MOST_COUNTED}" if trees[_MOST_COUNTED:] else len(trees)
        raise InputError(f"the text holds {held} trees, not one")
    return trees[0]().to_nodes()


def parse_nodes(scanner: Scanner) -> Nodes:
    """Read one tree, through its semicolon."""
    nodes = Nodes()
    for comment in scanner.skip():
        nodes.rooted = _ROOTING.get(comment.upper(), nodes.rooted)
    above: list[int] = []
    while True:
        before = scanner.skip()
        node = nodes.add(above[-1] if above else None, comment="".join(before))
        require_small(node, len(above), scanner.text, scanner.position)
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
    label = scanner.quoted_name()
    if label is not None and (tag := scanner.take(_TAG)):
        label = QuotedName(label + tag)
    elif label is None:
        label = _unbroken(scanner, _SPACED_WORDS) or None
        if label and "#" in label and _RETICULATION.search(label):
            raise scanner.error(f"{label!r} marks a reticulation, and networks are not supported")
    nodes.labels[node] = label
    comments += scanner.skip()
    while scanner.accept(":"):
        comments += scanner.skip()
        written = _unbroken(scanner, _SPACED_WORDS if nodes.children[node] else _WORD)
        comments += scanner.skip()
        try:
            length = math.nan if written == "NA" else float(written)
        except ValueError:
            if not (nodes.children[node] and written[:1].isalpha() and _SUPPORT.fullmatch(nodes.labels[node] or "")):
                raise scanner.error(f"the branch length {written!r} is not a number") from None
            nodes.labels[node] = f"{label}:{written}"  # A support value and a taxon, as GTDB writes them.
        else:
            nodes.lengths[node] = length if math.isfinite(length) else None
            break
    nodes.comments[node] += "".join(comments)


def _unbroken(scanner: Scanner, pattern: re.Pattern[str]) -> str:
    """Some programs end their lines after so many symbols, wherever that is."""
    word = scanner.take(pattern)
    while word and scanner.take(_LINE_BREAK):
        word += scanner.take(pattern)
        if not scanner.rejoined:
            warn(f"{word!r} goes on across the end of a line, and was joined", scanner.text.source, scanner.line)
        scanner.rejoined = True
    return word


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
