"""Reads a colouring to start from."""

from typing import Any

from phyloilp.coloring.problem import GraphColoring
from phyloilp.errors import InputError
from phyloilp.formats.text import FilePath, read_text
from phyloilp.problem_io.starts import csv_rows, stored_result


def read(problem: GraphColoring, path: FilePath) -> dict[Any, Any]:
    """From a result, or from rows of a vertex and its colour."""
    if (stored := stored_result(path, "colors")) is not None:
        pairs = list(stored["colors"].items())
    elif (text := read_text(path)).content.startswith("vertex,color"):
        pairs = [(vertex, color) for vertex, color in csv_rows(text.content)[1:]]
    else:
        pairs = []
        for number, line in text.lines():
            if len(words := line.strip().rsplit(None, 1)) != 2:
                raise InputError("expected a vertex and its colour", text.source, number)
            pairs.append((words[0], words[1]))
    vertices, colors = {str(vertex): vertex for vertex in problem.graph.vertices}, dict[Any, str]()
    for name, color in pairs:
        if name not in vertices:
            raise InputError(f"the graph has no vertex {name!r:.40}")
        if colors.setdefault(vertices[name], str(color)) != str(color):
            raise InputError(f"the vertex {name!r:.40} has two colours")
    return colors
