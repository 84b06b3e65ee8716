"""Trees while they are being built, and their conversion from Python values and other libraries' objects."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import singledispatch
from numbers import Integral
from typing import Any

from phyloilp.data.exchange import LEAF_NAMES
from phyloilp.errors import InputError


@dataclass(eq=False, slots=True)
class Nodes:
    """Mutable nodes by number, with no checks."""

    children: list[list[int]] = field(default_factory=list)
    labels: list[str | None] = field(default_factory=list)
    lengths: list[float | None] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    root: int = 0
    rooted: bool | None = None

    def add(self, parent: int | None, label: str | None = None, length: float | None = None, comment: str = "") -> int:
        node = len(self.labels)
        self.children.append([])
        self.labels.append(label)
        self.lengths.append(length)
        self.comments.append(comment)
        if parent is not None:
            self.children[parent].append(node)
        return node

    def preorder(self) -> list[int]:
        order, stack = [], [self.root]
        while stack:
            order.append(stack.pop())
            stack += reversed(self.children[order[-1]])
        return order

    def leaf_labels(self) -> dict[int, str]:
        return {node: label or "" for node, label in enumerate(self.labels) if not self.children[node]}


Reading = tuple[object, float | None, Iterable[Any]]
"""The label, branch length and children of a foreign node."""


@singledispatch
def nodes_of(value: Any) -> Nodes:
    """Convert by the attributes that an object has, so that its library need not be imported.

    The Newick reader registers itself for text.
    """
    if hasattr(value, "seed_node"):  # DendroPy
        nodes = _walk(
            value.seed_node, lambda n: (n.taxon.label if n.taxon else n.label, n.edge.length, n.child_nodes())
        )
        nodes.rooted = value.is_rooted
    elif hasattr(getattr(value, "root", None), "clades"):  # Biopython
        nodes = _walk(value.root, lambda c: (c.confidence if c.name is None else c.name, c.branch_length, c.clades))
        nodes.rooted = value.rooted or None
    elif hasattr(value, "is_directed"):
        nodes = _from_graph(value)
    elif isinstance(value, tuple | list):
        nodes = _walk(value, _read_nested)
    else:
        raise InputError(f"cannot make a tree of a {type(value).__name__}")
    return nodes


def _walk(root: Any, read: Callable[[Any], Reading]) -> Nodes:
    nodes = Nodes()
    stack: list[tuple[Any, int | None]] = [(root, None)]
    inner = set()
    while stack:
        item, parent = stack.pop()
        label, length, children = read(item)
        node = nodes.add(parent, None if label is None else str(label), length)
        if below := [(child, node) for child in children]:
            if isinstance(item, list) and id(item) in inner:
                raise InputError("the same list occurs twice in the tree")
            inner.add(id(item))
            stack.extend(reversed(below))
    return nodes


def _read_nested(item: Any) -> Reading:
    if isinstance(item, tuple | list):
        return None, None, item
    if isinstance(item, str | Integral):
        return item, None, ()
    raise InputError(f"a leaf must be a name or a number, not {item!r}")


def _from_graph(graph: Any) -> Nodes:
    """A networkx tree. Only leaves keep their names."""
    if not len(graph) or graph.number_of_edges() != len(graph) - 1:
        raise InputError("the graph is not a tree: it must have one edge fewer than it has nodes")
    directed = graph.is_directed()
    root = min(graph, key=graph.in_degree) if directed else max(graph, key=graph.degree)
    if not directed and len(graph) == 2:
        return _walk([str(node) for node in graph], _read_nested)
    seen, name = {root}, graph.graph.get(LEAF_NAMES)

    def read(node: Any) -> Reading:
        children = [child for child in graph.adj[node] if child not in seen]
        seen.update(children)
        return None if children else graph.nodes[node].get(name, node), None, children

    nodes = _walk(root, read)
    if len(seen) != len(graph):
        raise InputError("the graph is not a tree: not every node can be reached from one root")
    nodes.rooted = directed
    return nodes
