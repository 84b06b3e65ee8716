"""One problem's part of a report."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from phyloilp.data.names import listing
from phyloilp.data.tree import Tree
from phyloilp.printing import printable


@dataclass
class Presentation:
    """One problem's part of the output: rows under the status, text below them, and more JSON fields.

    ``-o`` writes the ``trees`` if there are any, or else the tree. With none it writes ``text``, or else the report.
    As CSV it writes the ``table``, or else the nodes of the tree. A tree that ``is_measured`` was not searched for, so
    the report has no status and no bound.
    """

    rows: list[tuple[str, str]]
    body: list[str]
    tree: Tree | None
    marks: dict[int, str] = field(default_factory=dict)
    fields: dict[str, Any] = field(default_factory=dict)
    text: str | None = None
    trees: Sequence[Tree] = ()
    table: Sequence[Sequence[object]] = ()
    is_measured: bool = False


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]


def constraint_rows(
    clades: Sequence[Sequence[str]] = (), no_clades: Sequence[Sequence[str]] = (), placed: Sequence[str] = ()
) -> list[tuple[str, str]]:
    """The trees that a length is about."""
    texts = [f"with the clade ({listing(taxa)})" for taxa in clades]
    texts += [f"without the clade ({listing(taxa)})" for taxa in no_clades]
    texts += [f"that keep the given tree, on which {listing(placed)} may go anywhere"] * bool(placed)
    return [("", f"and {text}") if number else ("Only trees", text) for number, text in enumerate(texts)]


def states_table(nodes: list[dict[str, Any]]) -> list[str]:
    separator = "" if all(len(state) == 1 for node in nodes for state in node["states"]) else " "
    keys = [key for key in nodes[0] if key != "states"]
    rows = [[*map(str.capitalize, keys), "States"]]
    for node in nodes:
        cells = ["" if node[key] is None else str(node[key]) for key in keys]
        rows.append([*cells, separator.join(node["states"])])
    return aligned(rows)


def criterion_rows(
    implied_weights: object = None, steps: object = None, gaps: object = None, **_: object
) -> list[tuple[str, str]]:
    """They go next to a length, so that it does not read as a plain count of steps."""
    rows = [
        ("Weights", implied_weights and f"implied, with K = {implied_weights}: the length is the sum of h / (h + K)"),
        ("Steps", steps is not None and str(steps)),
        ("Gaps", gaps),
    ]
    return [(name, str(value)) for name, value in rows if value]
