"""The public face of pictures."""

from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

from phyloilp.data.display import as_html
from phyloilp.data.matrix import Matrix
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError
from phyloilp.formats.text import FilePath
from phyloilp.formats.writing import write_atomically
from phyloilp.pictures import annotation, plotting, terminal
from phyloilp.pictures.shapes import lay_out
from phyloilp.pictures.svg import to_svg
from phyloilp.printing import printable
from phyloilp.problem_io.scene import Scene
from phyloilp.result import Result

SUFFIXES = (".svg", ".png", ".pdf", ".html")
_MOST_NOTEBOOK_TAXA = 2000
_MOST_TEXT = 10**8


@dataclass(frozen=True)
class Picture:
    """A drawn tree. ``str()`` gives it in text, and a notebook shows it."""

    _scene: Scene = field(repr=False)

    def __str__(self) -> str:
        scene = self._scene
        if scene.tree and terminal.width(scene) * len(scene.tree.taxa) > _MOST_TEXT:
            raise InputError("the tree is too large to draw in text; write it as SVG")
        return "\n".join([printable(scene.title)] * bool(scene.title) + terminal.to_lines(scene))

    def to_svg(self) -> str:
        return to_svg(lay_out(self._scene))

    def save(self, path: FilePath) -> None:
        """Write ``.svg`` or ``.html``, or with matplotlib ``.png`` or ``.pdf``."""
        write_atomically(Path(path), file_content(self, check_suffix(Path(path))))

    def _repr_html_(self) -> str:
        tree = self._scene.tree
        if tree and len(tree.taxa) > _MOST_NOTEBOOK_TAXA:
            return f"<p>A tree of {len(tree.taxa):,} taxa is too large to show here. draw(...).save() writes it.</p>"
        return f'<div style="max-height: 40em; overflow: auto">{self.to_svg()}</div>'


def file_content(picture: Picture, suffix: str, report: str = "") -> str | bytes:
    """As HTML, it has the report below it."""
    if suffix == ".html":
        head = f'<meta charset="utf-8"><title>{escape(printable(picture._scene.title or "tree"))}</title>'
        text = "\n".join(map(printable, report.splitlines()))
        block = f'<pre style="white-space: pre-wrap; overflow-wrap: anywhere">{escape(text)}</pre>'
        return f'<!DOCTYPE html>\n<html lang="en">{head}\n{picture.to_svg()}{block}</html>\n'
    return picture.to_svg() if suffix == ".svg" else plotting.render(lay_out(picture._scene), suffix[1:])


def check_suffix(path: Path) -> str:
    """The suffix, if a picture can be written with it."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"the name of a picture must end in {', '.join(SUFFIXES)}", str(path))
    if suffix in (".png", ".pdf"):
        plotting.matplotlib("figure")
    return suffix


def draw(value: Result[Any] | Tree | Any, *, matrix: Any = None, character: str | int | None = None) -> Picture:
    """Draw a result or a tree, with its new edges and the changes on each edge.

    Parameters
    ----------
    matrix
        For a tree, the matrix whose changes are shown, in one most parsimonious reconstruction.
    character
        Its name, or its number from 1. Its states and their components are shown in colour.

    Examples
    --------
    >>> draw("((a,b),c);", matrix={"a": "A", "b": "A", "c": "T"}, character=1).to_svg()[:4]
    '<svg'
    """
    if isinstance(value, Result):
        if matrix is not None:
            raise InputError("a result has its own matrix; draw result.solution.tree to use another")
        return Picture(annotation.of_result(value, character))
    scene = annotation.of_tree(Tree(value))
    if matrix is None and character is not None:
        raise InputError("a character can only be shown with a matrix")
    return Picture(scene if matrix is None else annotation.with_matrix(scene, Matrix(matrix), character))


@as_html.register
def _tree_html(tree: Tree) -> str:
    return draw(tree)._repr_html_()


@as_html.register(Result)
def _result_html(result: Result[Any]) -> str:
    fields = {key: getattr(result, key) for key in ("status", "objective", "bound", "method", "stopped_by")}
    rows = [*fields.items(), ("seconds", f"{result.seconds:.2f}"), *(("note", note) for note in result.notes)]
    cell = '<{0} style="text-align: left">{1}</{0}>'.format
    body = "".join(
        f"<tr>{cell('th', key)}{cell('td', escape(str(value)))}</tr>" for key, value in rows if value is not None
    )
    picture = draw(result)
    return f"<table>{body}</table>{picture._repr_html_() if picture._scene.tree else ''}"
