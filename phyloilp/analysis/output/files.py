"""The file of ``-o``, by its suffix."""

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from phyloilp.analysis.findings import Analysis
from phyloilp.analysis.output import page, summary, support, table, trees
from phyloilp.analysis.output.text import report
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError
from phyloilp.formats.table.writing import write_csv
from phyloilp.formats.writing import require_unicode
from phyloilp.pictures import picture

_PICTURES = (".svg", ".png", ".pdf")
_ANY_NAMES = (".json", ".html", ".csv", ".txt", ".tnt", *_PICTURES)
_UNSUPPORTED = (".xlsx", ".gz", ".pb", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".eps")
_TREE_FIELDS = ("tree", "trees", "tied_trees", "consensus", "majority_consensus", "reduced_consensus")


def check_suffix(path: Path) -> None:
    """Fail before the search if this kind of file cannot be written."""
    suffix = path.suffix.lower()
    if suffix in _UNSUPPORTED:
        usable = ".html, .json, .csv, .txt, .nex, .tnt, .nwk, .svg, .png or .pdf"
        raise InputError(f"cannot write the analysis: {suffix} is not an output format here; use {usable}", str(path))
    if suffix in _PICTURES:
        picture.check_suffix(path)


def check_names(path: Path, taxa: Iterable[str]) -> None:
    """Fail before the search if the file must have the names as they are, and cannot."""
    if path.suffix.lower() not in _ANY_NAMES:
        require_unicode(taxa, path)


def json_text(analysis: Analysis, plain_newick: bool = False) -> str:
    fields = analysis.to_dict()
    if plain_newick:
        fields |= {key: _plain(fields[key]) for key in _TREE_FIELDS if key in fields}
    return json.dumps(fields)


def file_content(analysis: Analysis, path: Path, plain_newick: bool = False) -> str | bytes:
    """A suffix that names no other format gives Newick."""
    match suffix := path.suffix.lower():
        case ".json":
            return json_text(analysis, plain_newick) + "\n"
        case ".html":
            return page.to_html(analysis)
        case ".csv":
            return write_csv(table.rows(analysis))
        case ".txt":
            return report(analysis) + "\n"
        case ".nex" | ".nexus" | ".nxs":
            return trees.nexus(analysis)
        case ".tnt":
            return trees.tnt(analysis)
    if suffix in _PICTURES:
        scene, title = support.strict_scene(analysis), f"Strict consensus. {summary.headline(analysis)}"
        drawn = picture.Picture(replace(scene, title=title, key=[*scene.key, support.NO_SCALE]))
        return picture.file_content(drawn, suffix)
    return trees.newick(analysis, plain_newick)


def _plain(newick: Any) -> Any:
    if isinstance(newick, list):
        return list(map(_plain, newick))
    return Tree(newick).to_newick(plain=True) if newick and "[" in newick else newick
