"""Reads the file of a start: a tree file, a result in JSON, or what ``-o`` writes."""

import csv
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import InputError
from phyloilp.formats import read_tree
from phyloilp.formats.compression import first_bytes
from phyloilp.formats.text import FilePath, read_text
from phyloilp.problem import Problem

NODE_COLUMNS = ("node", "parent", "label", "new_edge_support", "changes")
"""How the CSV table of a tree begins. The states of the characters follow."""

_RESULT = re.compile(rb'[^\w{]*+\{.*?"schema_version"', re.DOTALL)
_NODE_TABLE = re.compile(rb"\W*node,parent,label")
_PEEKED_BYTES = 4096
_GUARDED_CELL = re.compile(r"^'(?='*[=+\-@\t\r])")


def _begins_with(path: FilePath, pattern: re.Pattern[bytes]) -> bool:
    return bool(pattern.match(first_bytes(path, _PEEKED_BYTES)))


@contextmanager
def refusing_damage(path: FilePath) -> Iterator[None]:
    """Turn what goes wrong with the values of a file into an error that names the file."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.source or os.fspath(path), error.line) from None
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError, csv.Error) as error:
        raise InputError(f"this is no solution that phyloilp wrote: {error!r:.80}", os.fspath(path)) from None


def stored_result(path: FilePath, field: str) -> dict[str, Any] | None:
    """The result in a file, which must have a field. It is None if the file is of another kind."""
    if not _begins_with(path, _RESULT):
        return None
    stored: dict[str, Any] = json.loads(read_text(path).content)
    if stored.get(field) is None:
        raise InputError(f"the result has no {field} to start from")
    return stored


def csv_rows(content: str) -> list[list[str]]:
    """Without the apostrophes that keep spreadsheets from computing a cell."""
    return [[_GUARDED_CELL.sub("", cell) for cell in row] for row in csv.reader(content.splitlines()) if row]


def tree_and_states(problem: Problem[Any], path: FilePath) -> tuple[Tree, list[list[str]] | None]:
    """The tree in a file, and the states of each of its nodes if the file has them."""
    if (stored := stored_result(path, "tree")) is not None:
        return Tree(stored["tree"]), [node["states"] for node in stored.get("nodes", ())] or None
    if _begins_with(path, _NODE_TABLE):
        header, *rows = csv_rows(read_text(path).content)
        return _tree_of_rows(rows), [row[len(NODE_COLUMNS) :] for row in rows] if header[len(NODE_COLUMNS) :] else None
    return read_tree(path, taxa=getattr(getattr(problem, "matrix", None), "taxa", None)), None


def read_start_tree(problem: Problem[Any], path: FilePath) -> Tree:
    """The start of a problem whose solution is a tree alone."""
    return tree_and_states(problem, path)[0]


def _tree_of_rows(rows: list[list[str]]) -> Tree:
    nodes = Nodes()
    for number, (node, parent, label, *_) in enumerate(rows):
        if int(node) != number or (number and not 0 <= int(parent) < number):
            raise InputError("the nodes must be numbered from 0, each after its parent")
        nodes.add(int(parent) if number else None, label or None)
    if not rows:
        raise InputError("the table has no node")
    return build_tree(nodes)
