"""A result as a report, as JSON, and as the file of ``-o``."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from phyloilp.data.tree import Tree
from phyloilp.errors import InputError
from phyloilp.formats.writing import require_unicode
from phyloilp.parsimony.genomes import writing as genomes
from phyloilp.pictures import annotation, terminal
from phyloilp.pictures.picture import SUFFIXES, Picture, check_suffix, file_content
from phyloilp.problem import Problem
from phyloilp.problem_io.report import Presentation, aligned
from phyloilp.problem_io.starts import NODE_COLUMNS
from phyloilp.result import Result, Status
from phyloilp.runtime.descriptions import description_of
from phyloilp.runtime.registry import SOLVERS

_UNSUPPORTED_SUFFIXES = (".xlsx", ".gz", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".eps")
_NEXUS_SUFFIXES = (".nex", ".nexus", ".nxs")
_MOST_DRAWN_TAXA, _MOST_DRAWN_COLUMNS = 40, 100
_STOPS = {
    "time": "the time limit was reached",
    "interrupt": "interrupted",
    "memory": "the memory limit was reached",
    "cluster": "the cluster failed",
    "solver": "the solver stopped",
}
_CREDITED = {
    "start": "your start",
    "reduction": "the reductions",
    "heuristic": "a heuristic",
    "bound": "a bound outside the model",
    "search": "the method's own search",
    "solver": "the solver",
    "outside solver": "the outside solver",
}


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


@dataclass
class Output:
    result: Result[Any]
    shown: Presentation
    character: str | None
    plain_newick: bool = False

    def report(self, drawn: bool = True) -> str:
        lines, tree = _headline(self.result, self.shown), self.shown.tree
        if drawn and tree is not None and len(tree.taxa) <= _MOST_DRAWN_TAXA:
            scene = annotation.of_result(self.result, self.character)
            lines += ["", *terminal.to_lines(scene)] if terminal.width(scene) <= _MOST_DRAWN_COLUMNS else []
        return "\n".join([*lines, *self.shown.body])

    def json(self) -> str:
        fields = self.result.to_dict() | self.shown.fields
        for key in fields.keys() & {"tree", "consensus", "trees", "tied_trees"} if self.plain_newick else ():
            fields[key] = list(map(_plain, fields[key])) if isinstance(fields[key], list) else _plain(fields[key])
        return json.dumps(fields)

    def content(self, path: Path) -> str | bytes:
        from phyloilp.formats.nexus.writing import write_trees
        from phyloilp.formats.table.writing import write_csv

        if genomes.format_of(path) and self.result.solution is not None:
            return genomes.file_content(self.result.solution, path)
        shown, suffix = self.shown, path.suffix.lower()
        needs_tree = genomes.format_of(path) or suffix not in (".json", ".csv", ".txt", *SUFFIXES)
        if needs_tree and self.result.solution is None and self.result.details.get("model_only"):
            raise InputError("nothing was written, since the solver found no solution", str(path))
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

    def tells_of_certificate(self, path: Path) -> bool:
        """Whether the file has the JSON or the report, which say what a certificate proves."""
        suffix = path.suffix.lower()
        has_report = self.shown.tree is None and not self.shown.text and suffix != ".csv"
        return not genomes.format_of(path) and (suffix in (".json", ".html") or has_report)

    def _node_table(self) -> list[list[object]]:
        scene, nodes = annotation.of_result(self.result), self.shown.fields.get("nodes")
        characters = self.result.problem.matrix.characters if nodes else ()  # type: ignore[attr-defined]
        if nodes and "states" not in nodes[0]:
            characters, nodes = ["mutations"], [{"states": [" ".join(node["mutations"])]} for node in nodes]
        rows: list[list[object]] = [[*NODE_COLUMNS, *characters]]
        for node, (parent, label) in enumerate(
            zip(scene.tree.parents, scene.tree.labels, strict=True) if scene.tree else ()
        ):
            changes, states = scene.changes[node] if scene.changes else None, nodes[node]["states"] if nodes else ()
            rows.append([node, parent, label, scene.new.get(node), changes, *states])
        return rows


def _headline(result: Result[Any], shown: Presentation) -> list[str]:
    """The first lines of a report."""
    status = result.status.value
    if result.status is Status.FEASIBLE and result.problem.limit is not None:
        status += " (the least value was not sought)"
    elif result.status in (Status.FEASIBLE, Status.UNKNOWN):
        status += ", not proved optimal" if result.status is Status.FEASIBLE else ""
        status += f" ({_STOPS[result.stopped_by]})" if result.stopped_by else ""
    bound = "none" if result.bound is None else str(result.bound)
    if result.objective and result.bound is not None and result.bound != result.objective:
        bound += f" (gap {abs(result.objective - result.bound) / abs(result.objective):.2%})"
    method = f"{result.method}, {result.seconds:.2f} s"
    proves = result.details.get("certified")
    if shown.is_measured and proves == "optimal":
        proves = "the length"
    certified = [("Certificate", f"proves: {proves}")] if proves else []
    notes = [("Note", note) for note in result.notes]
    if shown.is_measured:
        return aligned([*shown.rows, ("Method", method), *certified, *notes])
    return aligned(
        [("Status", status), *shown.rows, ("Bound", bound), ("Method", method), *_credit(result), *certified, *notes]
    )


def _credit(result: Result[Any]) -> list[tuple[str, str]]:
    """Only where the method's name would suggest that a solver did all the work."""
    if not (result.method.startswith(SOLVERS) or "variables" in result.statistics):
        return []
    credits = ("solution", result.found_by), ("proof" if result.bound is None else "bound", result.proved_by)
    text = ", ".join(f"{what} from {_CREDITED[who]}" for what, who in credits if who)
    return [("Credit", text + " (not checked)" * (result.proved_by == "outside solver"))] if text else []


def _plain(newick: Any) -> Any:
    return Tree(newick).to_newick(plain=True) if isinstance(newick, str) and "[" in newick else newick
