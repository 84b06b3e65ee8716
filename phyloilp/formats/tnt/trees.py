"""The trees of ``tread``, in which spaces separate the taxa and ``*`` the trees."""

import re
from collections.abc import Callable, Sequence
from functools import partial

from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree
from phyloilp.formats.newick import require_small
from phyloilp.formats.tnt.commands import Command

_TREE = re.compile(r"[^*\s][^*]*")
_TOKEN = re.compile(r"[()]|=[^\s(),]*|[^\s(),=]+")


def read_tread(command: Command, taxa: Sequence[str] | None) -> list[Callable[[], Tree]]:
    spans = [found.span() for found in _TREE.finditer(command.text.content, command.start, command.end)]
    return [partial(_tree, Command("tread", command.text, *span), taxa) for span in spans]


def _tree(command: Command, taxa: Sequence[str] | None) -> Tree:
    """Numbers count the taxa from 0, unless they are their names."""
    nodes, last = Nodes(), None
    above: list[int] = []
    for token in _TOKEN.finditer(command.arguments):
        word = token[0]
        if word.startswith("="):  # A tag, such as a support value.
            if last is not None and nodes.children[last]:
                nodes.labels[last] = word[1:] or None
        elif word == ")" and above and nodes.children[above[-1]]:
            last = above.pop()
        elif word == ")" or (not above and (nodes.labels or word != "(")):
            raise command.error(f"expected a tree such as (a (b c)), but found {word[:30]!r}", token.start())
        else:
            last = nodes.add(above[-1] if above else None, None if word == "(" else word)
            above += [last] if word == "(" else []
            require_small(last, len(above), command.text, command.start)
    if above or not nodes.labels:
        raise command.error(f"unbalanced parentheses: the tree ends with {len(above)} '(' still open")
    leaves = nodes.leaf_labels()
    if taxa is not None and all(label.isdecimal() for label in leaves.values()) and set(leaves.values()) - set(taxa):
        for node, label in leaves.items():
            if len(label) > 18 or int(label) >= len(taxa):
                raise command.error(
                    f"the tree has the taxon {label}, but those of the matrix go from 0 to {len(taxa) - 1}"
                )
            nodes.labels[node] = taxa[int(label)]
    return build_tree(nodes, command.text.source, command.line)
