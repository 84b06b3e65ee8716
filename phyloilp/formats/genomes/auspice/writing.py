"""Writes Auspice JSON, with what the source of the tree said about its nodes."""

import json
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from itertools import count
from typing import Any

from phyloilp.data.sparse import AnnotatedTree, Reconstruction
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError, warn
from phyloilp.formats.genomes.auspice import field, nucleotides
from phyloilp.formats.genomes.auspice.mutations import Reconstruct, written_mutations
from phyloilp.formats.genomes.transfer import Transfer

_DEEPEST_VALUE = 100  # Python's writer recurses. Nextstrain's own values are less than ten deep.
_OWN_ATTRIBUTES = ("div", "num_date")


def require_writable(source: AnnotatedTree) -> None:
    """Raise ``InputError`` if what a file says beside its tree cannot be written again."""
    document = source.annotations.document
    if not isinstance(document.get("meta") or {}, dict):
        raise InputError('cannot write the result as Auspice JSON: "meta" is not an object here', source.source)
    values: list[Any] = [document, *source.annotations.records]
    for _ in range(_DEEPEST_VALUE):
        members = (each.values() if isinstance(each, dict) else each for each in values)
        values = [member for own in members for member in own if isinstance(member, dict | list)]
    if values:
        cause = f"a value here is nested more than {_DEEPEST_VALUE} deep"
        raise InputError(f"cannot write the result as Auspice JSON: {cause}", source.source)


def write_auspice(found: Reconstruction, reconstruct: Reconstruct) -> str:
    """Divergence is counted in mutations. A node keeps all else that its file said about its clade."""
    tree = found.tree
    source = next((each for each in found.sources if each.annotations.records), None)
    if source is not None:
        require_writable(source)
    records = _kept_records(source, tree) if source else {}
    document = dict(source.annotations.document) if source else {}
    today = datetime.now(UTC).date().isoformat()
    document |= {"version": "v2", "meta": {"updated": today, "panels": ["tree"], **(document.get("meta") or {})}}
    parts, open_nodes = [json.dumps(document)[:-1], ', "tree": '], list[int]()
    divergence, inherited, stale = [0] * len(tree.parents), _new_attributes(tree, records), 0
    for node, (parent, name, mutations) in enumerate(
        zip(tree.parents, _names(tree, records), written_mutations(found, source, reconstruct), strict=True)
    ):
        old = records.get(node, {})
        divergence[node] = divergence[parent or 0] + len(found.mutations[node])
        attributes = {**old.get("node_attrs", inherited.get(node, {})), "div": divergence[node]}
        genes = dict(field(old, "branch_attrs", "mutations", kind=dict) or {})
        genes.pop("nuc", None)
        stale += bool(genes) and set(mutations) != set(map(str, nucleotides(old)))
        branch = {**old.get("branch_attrs", {}), "mutations": ({"nuc": mutations} if mutations else {}) | genes}
        text = json.dumps({**old, "name": name, "node_attrs": attributes, "branch_attrs": branch})
        while open_nodes and open_nodes[-1] != parent:
            parts.append("]}")
            open_nodes.pop()
        parts.append("" if parent is None or node == parent + 1 else ", ")
        parts.append(text[:-1] + ', "children": [' if tree.children[node] else text)
        open_nodes += [node] * bool(tree.children[node])
    if stale and source:
        warn(f"{stale} branches have other mutations now, but keep their changes of amino acids", source.source)
    return "".join(parts) + "]}" * len(open_nodes) + "}\n"


def _new_attributes(tree: Tree, records: Mapping[int, Mapping[str, Any]]) -> dict[int, dict[str, Any]]:
    """For each new node, the attributes that inner nodes have, such as the clade by which Auspice colours it.

    It gets the value that all its children share, or else that of its parent. Its date is always its parent's.
    """
    if not records:
        return {}
    values: list[dict[str, Any]] = [{} for _ in tree.children]
    for node, record in records.items():
        attributes = record.get("node_attrs", {}).items()
        values[node] = {key: own["value"] for key, own in attributes if isinstance(own, dict) and "value" in own}
    keys = dict.fromkeys(key for node in sorted(records) if tree.children[node] for key in values[node])
    new = [node for node, below in enumerate(tree.children) if below and node not in records]
    for node in reversed(new):
        first, *others = (values[child] for child in tree.children[node])
        shared = (key for key in keys if key in first and all(own.get(key) == first[key] for own in others))
        values[node] = {key: first[key] for key in shared if key not in _OWN_ATTRIBUTES}
    for node in new:
        values[node] = values[tree.parents[node] or 0] | values[node]
    return {node: {key: {"value": value} for key, value in values[node].items()} for node in new}


def _kept_records(source: AnnotatedTree, tree: Tree) -> dict[int, Mapping[str, Any]]:
    """The label of a clade that is no longer there goes to the most similar one."""
    old, transfer = source.annotations.records, Transfer(source, tree)
    records = {new: old[node] for node, new in transfer.same.items()}
    labels = {node: field(record, "branch_attrs", "labels", "clade", kind=str) for node, record in enumerate(old)}
    for node, heir in transfer.nearest(n for n, label in labels.items() if label and n not in transfer.same).items():
        own = records.get(heir, {"node_attrs": old[node].get("node_attrs", {})})
        branch = own.get("branch_attrs", {})
        marks = {"clade": labels[node], **(field(branch, "labels", kind=dict) or {})}
        records[heir] = {**own, "branch_attrs": {**branch, "labels": marks}}
    return records


def _names(tree: Tree, records: Mapping[int, Mapping[str, Any]]) -> Iterator[str]:
    """Auspice needs a name of its own for every node."""
    wanted = [records.get(node, {}).get("name") or label for node, label in enumerate(tree.labels)]
    taken, reserved = set(tree.taxa), set(wanted)
    fresh = (name for number in count() if (name := f"NODE_{number:07}") not in reserved)
    for node, own in enumerate(wanted):
        if not tree.children[node]:
            yield tree.labels[node] or ""
        else:
            yield own if own and own not in taken else next(fresh)
            taken.add(own or "")
