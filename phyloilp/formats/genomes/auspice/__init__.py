"""Reads Nextstrain's Auspice JSON, version 2."""

import re
from collections.abc import Mapping
from typing import Any

from phyloilp.data.nodes import Nodes
from phyloilp.data.sparse import AnnotatedTree, Annotations, SparseMatrix
from phyloilp.data.tree import Tree, build_tree
from phyloilp.errors import InputError, warn
from phyloilp.formats import limits
from phyloilp.formats.compression import FilePath, read_bytes, source_name, stored_size
from phyloilp.formats.genomes.auspice.nested import parse_json
from phyloilp.formats.genomes.pedigree import Change, matrix_of
from phyloilp.formats.genomes.symbols import INVALID, cell_table
from phyloilp.formats.options import MatrixOptions

MUTATION = re.compile(r"([A-Za-z-])(\d{1,10})([A-Za-z-])")
_SIGNATURE = re.compile(rb'"version"\s*+:\s*+"v2"|"(node|branch)_attrs"\s*+:|"meta"\s*+:\s*+\{')
_MASKED = "MASKED"  # What matUtils writes in place of a mutation that it must not show.


def is_auspice(head: bytes) -> bool:
    return head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{") and bool(_SIGNATURE.search(head))


def read_auspice_tree(path: FilePath) -> AnnotatedTree:
    source, raw = source_name(path), read_bytes(path, limits.MOST_GENOME_BYTES)
    limits.require_json_room(raw, stored_size(path), source, most_growth=limits.MOST_EXPANSION)
    document = parse_json(raw, source)
    if not isinstance(document, dict) or document.get("version") != "v2" or "tree" not in document:
        raise InputError('this is not Auspice JSON of version 2, which has "version": "v2" and a "tree"', source)
    root = document.pop("tree")
    if isinstance(root, list) and len(root) != 1:
        raise InputError(f"the file has {len(root)} separate trees, and only one can be read", source)
    tree, records = _tree(root[0] if isinstance(root, list) else root, source)
    return AnnotatedTree(tree, Annotations(records=records, document=document))


def read_auspice(path: FilePath, options: MatrixOptions) -> SparseMatrix:
    tree, source = read_auspice_tree(path), source_name(path)
    document, records = tree.annotations.document, tree.annotations.records
    table, sequence = cell_table(options), field(document, "root_sequence", "nuc", kind=str)
    sites = len(sequence or "") or field(document, "meta", "genome_annotations", "nuc", "end", kind=int)
    changes, reference, masked = list[list[Change]](), dict[int, int](), 0
    for record in records:
        changes.append([])
        for written in nucleotides(record):
            if written == _MASKED:
                masked += 1
                continue
            found = MUTATION.fullmatch(written) if isinstance(written, str) else None
            if not found or INVALID in (cells := (table[ord(found[1])], table[ord(found[3])])):
                shown = repr(written[:30]) if isinstance(written, str) else "that is no text"
                raise InputError(f"the mutation {shown} above '{record['name']}' is not like A123G", source)
            if not 1 <= (position := int(found[2])) <= (sites or position):
                cause = f"the mutation {written} above '{record['name']}' is outside the reference"
                raise InputError(cause + (f", which has {sites} sites" if sites else ""), source)
            reference.setdefault(position, cells[0])  # In preorder, nothing above the first mutation has changed it.
            changes[-1].append((position, *cells))
    if masked:
        warn(f"{masked:,} of the mutations are masked, and were left out", source)
    if sequence:
        at_root = {position for position, _, _ in changes[0]}  # The sequence may be that before these, or after them.
        bases = sequence.encode("ascii", "replace").translate(table)
        reference |= {at: bases[at - 1] for at in reference if at not in at_root and bases[at - 1] != INVALID}
    by_matutils = tree.labels[0] == "wrapper" or "matUtils" in (field(document, "meta", "description", kind=str) or "")
    return matrix_of(tree, changes, reference, source, may_be_masked=by_matutils or bool(masked))


def field(value: Any, *keys: str, kind: type) -> Any:
    """What lies at a path of keys, if it is there and of that kind."""
    for key in keys:
        value = value.get(key) if isinstance(value, Mapping) else None
    return value if isinstance(value, kind) else None


def nucleotides(record: Mapping[str, Any]) -> list[str]:
    return field(record, "branch_attrs", "mutations", "nuc", kind=list) or []


def _tree(root: Any, source: str) -> tuple[Tree, list[dict[str, Any]]]:
    nodes, records = Nodes(), list[dict[str, Any]]()
    stack: list[tuple[Any, int | None]] = [(root, None)]
    while stack:
        record, parent = stack.pop()
        shapes = {"name": str, "children": list, "node_attrs": dict, "branch_attrs": dict}
        if field(record, "name", kind=str) is None or not all(
            isinstance(record.get(key, kind()), kind) for key, kind in shapes.items()
        ):
            place = "the root" if parent is None else f"a child of '{nodes.labels[parent]}'"
            raise InputError(f"{place} is not a node with a name", source)
        node = nodes.add(parent, record["name"])
        stack += [(child, node) for child in reversed(record.pop("children", ()))]
        records.append(record)
    limits.require_at_most(len(records) // 2, "genomes", source)
    return build_tree(nodes, source), records
