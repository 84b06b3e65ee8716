"""An immutable phylogenetic tree. Nothing here recurses, so any depth is fine."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from phyloilp.data.display import as_html
from phyloilp.data.exchange import rooted_graph
from phyloilp.data.names import QuotedName, require_distinct
from phyloilp.data.nodes import Nodes, nodes_of
from phyloilp.data.pickling import without_caches
from phyloilp.errors import InputError

if TYPE_CHECKING:
    import networkx as nx

_NEEDS_QUOTES = re.compile(r"""[\s()\[\]{}'":;,=\\#]""")
_PLAIN_WORD = re.compile(r"[0-9A-Za-z.]+")


@dataclass(frozen=True, init=False, repr=False)
class Tree:
    """A tree whose leaves have distinct names. Nodes are numbered in preorder, so the root is 0.

    Parameters
    ----------
    value
        Newick text, nested tuples or lists of names, or a networkx, DendroPy or Biopython tree.

    Attributes
    ----------
    children
        The children of each node, in their written order.
    labels
        The name of each leaf, and the label or support value, if any, of each other node.
    lengths
        The length, if any, of the edge above each node.
    rooted
        True or False if the tree was marked so, as by ``[&R]`` or ``[&U]``, and otherwise None.

    Examples
    --------
    >>> tree = Tree("((ant:1,bee:2)95,cod,doe);")
    >>> tree.taxa
    ('ant', 'bee', 'cod', 'doe')
    >>> tree.cluster(1), tree.labels[1]
    (('ant', 'bee'), '95')
    >>> Tree([("ant", "bee"), "cod"]).to_newick()
    '((ant,bee),cod);'
    """

    children: tuple[tuple[int, ...], ...]
    labels: tuple[str | None, ...]
    lengths: tuple[float | None, ...]
    rooted: bool | None
    _comments: tuple[str, ...]
    _source: str | None = field(compare=False)

    def __init__(self, value: Any) -> None:
        vars(self).update(vars(value if isinstance(value, Tree) else build_tree(nodes_of(value))))

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out what is worked out on first use."""
        return without_caches(type(self), vars(self))

    def to_nodes(self) -> Nodes:
        """A mutable copy with the same node numbers."""
        children = [list(below) for below in self.children]
        return Nodes(children, list(self.labels), list(self.lengths), list(self._comments), 0, self.rooted)

    @property
    def source(self) -> str | None:
        """The name of the file that the tree was read from."""
        return self._source

    @property
    def comments(self) -> tuple[str, ...]:
        """The Newick comments of each node."""
        return self._comments

    @cached_property
    def leaves(self) -> tuple[int, ...]:
        """The leaf nodes, from left to right."""
        return tuple(node for node, below in enumerate(self.children) if not below)

    @cached_property
    def taxa(self) -> tuple[str, ...]:
        """The names of the leaves, from left to right."""
        return tuple(self.labels[leaf] or "" for leaf in self.leaves)

    @cached_property
    def parents(self) -> tuple[int | None, ...]:
        """The parent of each node, which is None for the root."""
        parent = {child: node for node, below in enumerate(self.children) for child in below}
        return tuple(parent.get(node) for node in range(len(self.children)))

    @cached_property
    def spans(self) -> list[tuple[int, int]]:
        """Each node's cluster as a slice of ``taxa``."""
        spans = [(0, 0)] * len(self.children)
        for position, leaf in enumerate(self.leaves):
            spans[leaf] = (position, position + 1)
        for node in reversed(range(len(spans))):
            if below := self.children[node]:
                spans[node] = (spans[below[0]][0], spans[below[-1]][1])
        return spans

    def cluster(self, node: int) -> tuple[str, ...]:
        """The taxa below a node."""
        return self.taxa[slice(*self.spans[node])]

    @property
    def base(self) -> int:
        """The first node that does not have exactly one child."""
        return next(node for node, below in enumerate(self.children) if len(below) != 1)

    def degrees(self) -> list[int]:
        """The number of directions that lead from each node to taxa."""
        everything = self.spans[0]
        return [len(below) + (span != everything) for below, span in zip(self.children, self.spans, strict=True)]

    def to_networkx(self) -> nx.DiGraph[int]:
        """The nodes by their numbers, with edges that point away from the root.

        Nodes have their ``label``, and edges their ``length``, where there is one.

        Examples
        --------
        >>> graph = Tree("((a:1,b),c);").to_networkx()
        >>> graph.nodes[2], graph.edges[1, 2]
        ({'label': 'a'}, {'length': 1.0})
        """
        return rooted_graph(self.parents, {"label": self.labels}, {"length": self.lengths})

    def to_newick(self, *, plain: bool = False) -> str:
        """Newick text with the labels, lengths and comments of all nodes.

        Parameters
        ----------
        plain
            Leave out all comments, and so the mark ``[&R]`` of a rooted tree, for programs such as ete3.

        Examples
        --------
        >>> Tree("[&R] ((a:1[&rate=2],b),c);").to_newick(plain=True)
        '((a:1,b),c);'
        """
        return self.marked_newick({}, plain=plain)

    def marked_newick(
        self, marks: Mapping[int, str], spell: Callable[[int, str], str] | None = None, plain: bool = False
    ) -> str:
        """Newick text with more comments on some nodes. ``spell`` writes the label of a node in another way."""

        def suffix(node: int) -> str:
            label, length = self.labels[node], self.lengths[node]
            text = ("" if label is None else spell(node, label) if spell else quoted(label)) + marks.get(node, "")
            # NHX readers expect their comment after the length, and BEAST's and FigTree's before it.
            edge = "" if length is None else ":" + repr(float(length)).removesuffix(".0")
            comment = "" if plain else self._comments[node]
            return text + (edge + comment if comment.startswith("[&&") else comment + edge)

        return ("[&R] " if self.rooted and not plain else "") + newick_text(self.children, suffix)

    def _repr_html_(self) -> str:
        return as_html(self)

    def __repr__(self) -> str:
        return f"<Tree of {len(self.taxa)} taxa and {len(self.children)} nodes>"


def build_tree(nodes: Nodes, source: str | None = None, line: int | None = None) -> Tree:
    """The tree of some nodes, renumbered in preorder. Errors name the file and the line."""
    order = nodes.preorder()
    number = {node: index for index, node in enumerate(order)}
    tree = Tree.__new__(Tree)
    vars(tree).update(
        children=tuple(tuple(number[child] for child in nodes.children[node]) for node in order),
        labels=tuple(nodes.labels[node] for node in order),
        lengths=tuple(nodes.lengths[node] for node in order),
        rooted=nodes.rooted,
        _comments=tuple(nodes.comments[node] for node in order),
        _source=source,
    )
    try:
        require_distinct(tree.taxa, "leaves", source)
    except InputError as error:
        raise InputError(error.cause, source, line) from None
    return tree


def newick_text(children: Sequence[Sequence[int]], suffix: Callable[[int], str]) -> str:
    """The tree below node 0. ``suffix`` gives what is written after the children of a node, such as its label."""
    parts = []
    stack: list[int | str] = [";", 0]
    while stack:
        node = stack.pop()
        if isinstance(node, str):
            parts.append(node)
            continue
        stack.append(suffix(node))
        if below := children[node]:
            stack.append(")")
            for child in reversed(below):
                stack += (child, ",")
            stack[-1] = "("
    return "".join(parts)


def quoted(name: str, always: bool = False) -> str:
    """A name as one word of Newick. One that was read in quotes keeps them, unless no program could need them."""
    keeps = isinstance(name, QuotedName) and not _PLAIN_WORD.fullmatch(name)
    return "'" + name.replace("'", "''") + "'" if always or keeps or not name or _NEEDS_QUOTES.search(name) else name
