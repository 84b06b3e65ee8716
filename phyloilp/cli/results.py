"""A result as a report, as JSON, and as the file of ``-o``."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from phyloilp.cli.output import headline
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError
from phyloilp.formats.writing import require_unicode
from phyloilp.parsimony.genomes import writing as genomes
from phyloilp.pictures import annotation, terminal
from phyloilp.pictures.picture import SUFFIXES, Picture, check_suffix, file_content
from phyloilp.problem import Problem
from phyloilp.problem_io.report import Presentation
from phyloilp.result import Result
from phyloilp.runtime.descriptions import description_of

_UNSUPPORTED_SUFFIXES = (".xlsx", ".gz", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".eps")
_NEXUS_SUFFIXES = (".nex", ".nexus", ".nxs")
_MOST_DRAWN_TAXA, _MOST_DRAWN_COLUMNS = 40, 100


def check_result_file(path: Path, problem: Problem[Any]) -> None:
    if genomes.format_of(path):
        return
    suffix, has_tree = path.suffix.lower(), description_of(problem).has_tree
    if suffix in _UNSUPPORTED_SUFFIXES or (suffix in SUFFIXES and suffix != ".html" and not has_tree):
        usable = ".json, .csv, .html" + (", .nex, .nwk, .svg, .png or .pdf" if has_tree else " or .txt")
        raise InputError(f"cannot write the result: {suffix} is not an output format here; use {usable}", str(path))
    if suffix in SUFFIXES:
        check_suffix(path)


def check_result_content(path: Path, problem: Problem[Any]) -> None:
    """Fail before the search if the file could not hold the result. A start may bring annotations, so read it first."""
    if genomes.format_of(path):
        genomes.check_writable(problem, path)
    if path.suffix.lower() not in (".json", *SUFFIXES) and genomes.format_of(path) != "auspice":
        trees = getattr(problem, "trees", None) or [getattr(problem, "tree", None)]
        labels = [label for tree in trees if isinstance(tree, Tree) for label in tree.labels if label]
        require_unicode([*labels, *getattr(getattr(problem, "matrix", None), "taxa", ())], path)


def tells_of_certificate(path: Path, shown: Presentation) -> bool:
    """Whether the file has the JSON or the report, which say what a certificate proves."""
    suffix = path.suffix.lower()
    has_report = shown.tree is None and not shown.text and suffix != ".csv"
    return not genomes.format_of(path) and (suffix in (".json", ".html") or has_report)


@dataclass
class Output:
    result: Result[Any]
    shown: Presentation
    character: str | None
    plain_newick: bool = False

    def report(self, drawn: bool = True) -> str:
        lines, tree = headline(self.result, self.shown.rows, self.shown.is_measured), self.shown.tree
        if drawn and tree is not None and len(tree.taxa) <= _MOST_DRAWN_TAXA:
            scene = annotation.of_result(self.result, self.character)
            lines += ["", *terminal.to_lines(scene)] if terminal.width(scene) <= _MOST_DRAWN_COLUMNS else []
        return "\n".join([*lines, *self.shown.body])

    def json(self) -> str:
        fields = self.result.to_dict() | self.shown.fields
        for key in fields.keys() & {"tree", "consensus", "trees"} if self.plain_newick else ():
            fields[key] = list(map(_plain, fields[key])) if isinstance(fields[key], list) else _plain(fields[key])
        return json.dumps(fields)

    def content(self, path: Path) -> str | bytes:
        if genomes.format_of(path) and self.result.solution is not None:
            return genomes.file_content(self.result.solution, path)
        return self.file_content(path.suffix.lower())

    def file_content(self, suffix: str) -> str | bytes:
        from phyloilp.formats.nexus.writing import write_trees
        from phyloilp.formats.table.writing import write_csv

        shown = self.shown
        if suffix == ".json":
            return self.json() + "\n"
        if suffix in SUFFIXES:
            picture = Picture(annotation.of_result(self.result, self.character))
            return file_content(picture, suffix, self.report(drawn=False))
        if suffix == ".csv":
            return write_csv(shown.table or self._node_table())
        if shown.tree is None:
            return shown.text or self.report() + "\n"
        trees = shown.trees or [shown.tree]
        if suffix in _NEXUS_SUFFIXES:
            return write_trees(trees, {} if shown.trees else shown.marks)
        return "".join(tree.to_newick(plain=self.plain_newick) + "\n" for tree in trees)

    def _node_table(self) -> list[list[object]]:
        scene, nodes = annotation.of_result(self.result), self.shown.fields.get("nodes")
        characters = self.result.problem.matrix.characters if nodes else ()  # type: ignore[attr-defined]
        if nodes and "states" not in nodes[0]:
            characters, nodes = ["mutations"], [{"states": [" ".join(node["mutations"])]} for node in nodes]
        rows: list[list[object]] = [["node", "parent", "label", "new_edge_support", "changes", *characters]]
        for node, (parent, label) in enumerate(
            zip(scene.tree.parents, scene.tree.labels, strict=True) if scene.tree else ()
        ):
            changes, states = scene.changes[node] if scene.changes else None, nodes[node]["states"] if nodes else ()
            rows.append([node, parent, label, scene.new.get(node), changes, *states])
        return rows


def _plain(newick: Any) -> Any:
    return Tree(newick).to_newick(plain=True) if isinstance(newick, str) and "[" in newick else newick
