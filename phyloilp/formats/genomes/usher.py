"""Reads and writes UShER's mutation-annotated trees (Turakhia et al. 2021), which are protocol buffers."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import Any

from phyloilp.data.names import listing, name_key, paired_rows
from phyloilp.data.nodes import Nodes
from phyloilp.data.sparse import ANY_BASE, AnnotatedTree, Annotations, Reconstruction, SparseMatrix, unpacked
from phyloilp.data.tree import build_tree, newick_text
from phyloilp.errors import InputError, warn
from phyloilp.formats.genomes.pedigree import CHROMOSOME_LENGTH, Change, matrix_of, node_name
from phyloilp.formats.genomes.symbols import SYMBOLS
from phyloilp.formats.genomes.transfer import Transfer
from phyloilp.formats.limits import require_at_most

# Fields are numbered from 1 in this order. A type in a list is repeated. Bases are 0 to 3 for ACGT.
_MESSAGES: dict[str, dict[str, Any]] = {
    "Mutation": {
        "position": "int32",
        "reference": "int32",
        "before": "int32",
        "after": ["int32"],
        "chromosome": "bytes",
    },
    "Edge": {"mutations": ["Mutation"]},
    "Condensed": {"name": "string", "samples": ["string"]},
    "Clades": {"names": ["string"]},
    "File": {"newick": "string", "edges": ["Edge"], "condensed": ["Condensed"], "clades": ["Clades"]},
}
_PARTS = {0x0A: "the tree", 0x12: "the mutations of node", 0x1A: "condensed node", 0x22: "the clades of node"}
_TREE_TAG, _EDGE_TAG = b"\x0a", b"\x12"
_BASES = {0: 1, 1: 2, 2: 4, 3: 8}
_PUNCTUATION = re.compile(r"([(),;])")
_UNWRITABLE = re.compile(r"[(),:;]")
_ACCESSION = re.compile(rb"([A-Z]{1,2}_?\d{5,})([.v]\d+)?")


@cache
def _file_class() -> Any:
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    kinds = descriptor_pb2.FieldDescriptorProto
    schema = descriptor_pb2.FileDescriptorProto(name="usher.proto", syntax="proto3")
    for name, fields in _MESSAGES.items():
        message = schema.message_type.add(name=name)
        for number, (field, kind) in enumerate(fields.items(), 1):
            label, kind = (kinds.LABEL_REPEATED, kind[0]) if isinstance(kind, list) else (kinds.LABEL_OPTIONAL, kind)
            typed = {"type_name": kind} if kind in _MESSAGES else {"type": getattr(kinds, f"TYPE_{kind.upper()}")}
            message.field.add(name=field, number=number, label=label, **typed)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(schema)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("File"))


def _varint(raw: bytes, at: int) -> tuple[int, int]:
    """A number of the wire format, and the place after it."""
    value = 0
    for place, byte in enumerate(raw[at : at + 10]):
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value, at + place + 1
    return 0, len(raw) + 1


def is_usher(head: bytes) -> bool:
    """Text could start like the field of a short tree, so then the next field must follow."""
    length, at = _varint(head, 1)
    return head[:1] == _TREE_TAG and head[at : at + 1] == b"(" and (at > 2 or head[at + length :][:1] == _EDGE_TAG)


def _damage(raw: bytes) -> str:
    """Names the first part of the file that cannot be read."""
    from google.protobuf.message import DecodeError

    at, seen = 0, Counter[int]()
    while at < len(raw) and raw[at] in _PARTS:
        seen[raw[at]] += 1
        part = _PARTS[raw[at]] + (f" {seen[raw[at]]}" if raw[at : at + 1] != _TREE_TAG else "")
        length, start = _varint(raw, at + 1)
        if start + length > len(raw):
            return f"the file is cut off at byte {len(raw):,}, in {part}"
        try:
            _file_class().FromString(raw[at : start + length])
        except DecodeError:
            return f"the file is damaged after byte {at:,}, in {part}"
        at = start + length
    return f"the file is damaged at byte {at:,}, or is no mutation-annotated tree"


def read_usher(raw: bytes, source: str) -> SparseMatrix:
    from google.protobuf.message import DecodeError

    try:
        content = _file_class().FromString(raw)
    except DecodeError:
        raise InputError(_damage(raw), source) from None
    nodes = _parse_newick(content.newick, source)
    for what, listed in (("mutations", content.edges), ("clades", content.clades or content.edges)):
        if len(listed) != len(nodes.labels):
            cause = f"the tree has {len(nodes.labels):,} nodes, but there are {what} for {len(listed):,}"
            raise InputError(f"{cause}; is the file cut off?", source)
    changes, reference, chromosomes = _changes(content.edges, nodes, source)
    clades = {node: tuple(own.names) for node, own in enumerate(content.clades) if own.names}
    condensed = {group.name: tuple(group.samples) for group in content.condensed}
    if condensed:
        _expand(nodes, condensed, changes, source)
        order = nodes.preorder()
        changes = [changes[node] if node < len(changes) else [] for node in order]
        clades = {new: clades[old] for new, old in enumerate(order) if old in clades}
    tree = AnnotatedTree(build_tree(nodes, source), Annotations(clades, condensed))
    return matrix_of(tree, changes, reference, source, chromosomes, may_be_masked=True)


def _parse_newick(newick: str, source: str) -> Nodes:
    """UShER's Newick has neither quotes nor comments, so a name may have any symbol but its punctuation."""
    require_at_most(newick.count(",") + 1, "genomes", source)
    require_at_most(newick.count("(") // 2, "genomes", source)
    nodes, above, closed = Nodes(), list[int](), None
    tokens = _PUNCTUATION.split(newick.strip().removesuffix(";") + ";")
    for number, (word, mark) in enumerate(zip(tokens[::2], tokens[1::2], strict=False)):
        name, colon, length = word.strip().partition(":")
        parent = above[-1] if above else None
        try:
            if mark == "(":
                above.append(nodes.add(parent))
                valid = not word.strip() and closed is None
            else:
                node = nodes.add(parent) if closed is None else closed
                nodes.labels[node], nodes.lengths[node] = name or None, float(length) if colon else None
                valid = (mark == ";") != bool(above) and (mark != ";" or 2 * number + 3 == len(tokens))
                closed = above.pop() if mark == ")" else None
        except (ValueError, IndexError):
            valid = False
        if not valid:
            place = sum(map(len, tokens[: 2 * number + 2]))
            raise InputError(f"the tree is damaged at its symbol {place:,}, in {word[-30:] + mark!r}", source)
    return nodes


def _changes(edges: Any, nodes: Nodes, source: str) -> tuple[list[list[Change]], dict[int, int], list[str]]:
    """In a tree that matUtils made of JSON, each mutation names the state before it as the reference."""
    changes, reference, masked = list[list[Change]](), dict[int, int](), 0
    chromosomes, offsets = _chromosomes(edges, source)
    for node, edge in enumerate(edges):
        changes.append(own := list[Change]())
        for each in edge.mutations:
            if (position := each.position) < 0:
                masked += 1
                continue
            after, place = 0, position + offsets[each.chromosome] if offsets else position
            try:
                base, before = _BASES[each.reference], _BASES[each.before]
                for one in each.after:
                    after |= _BASES[one]
            except KeyError:
                after = 0
            if not after or not position or (reference.setdefault(place, base) != base != before):
                cause = f"the mutation at position {position} above {node_name(build_tree(nodes, source), node)}"
                if after and position:
                    cause += f" has the reference {SYMBOLS[base]}, but an earlier one has {SYMBOLS[reference[place]]}"
                raise InputError(cause if after and position else f"{cause} is damaged", source)
            own.append((place, before, after))
    if masked:
        warn(f"{masked:,} of the mutations are masked, and were left out", source)
    return changes, reference, chromosomes


def _chromosomes(edges: Any, source: str) -> tuple[list[str], dict[bytes, int]]:
    """Their names, and if there are several, what is added to the positions of each.

    UShER's own tools mix versions of one accession, such as NC_045512 and NC_045512v2, and mutations that name none.
    """
    written = dict.fromkeys(each.chromosome for edge in edges for each in edge.mutations if each.position >= 0)
    stems = {name: found[1] if (found := _ACCESSION.fullmatch(name)) else name for name in written}
    firsts: dict[bytes, str] = {}
    for name, stem in stems.items():
        firsts.setdefault(stem, name.decode(errors="backslashreplace"))
    if len(named := list(filter(None, firsts.values()))) < 2:
        return named or [""], {}
    cause = f"the mutations are on {len(firsts)} chromosomes ({listing(list(map(repr, firsts.values())))})"
    warn(f"{cause}, whose sites are kept apart here, though UShER goes by the position alone", source)
    offsets = {stem: number * CHROMOSOME_LENGTH for number, stem in enumerate(firsts)}
    return list(firsts.values()), {name: offsets[stem] for name, stem in stems.items()}


def _expand(nodes: Nodes, condensed: dict[str, tuple[str, ...]], changes: list[list[Change]], source: str) -> None:
    """Put each condensed node's samples in its place, as UShER does."""
    require_at_most(sum(map(len, condensed.values())), "genomes", source)
    waiting = dict(condensed)
    for parent in range(len(changes)):
        for node in list(nodes.children[parent]):
            if not nodes.children[node] and (samples := waiting.pop(nodes.labels[node] or "", None)):
                clade = len(samples) > 1 and bool(changes[node])
                nodes.labels[node] = None if clade else samples[0]
                for sample in samples[not clade :]:
                    nodes.add(node if clade else parent, sample, None if nodes.lengths[node] is None else 0.0)
    if waiting:
        raise InputError(
            f"the condensed node '{next(iter(waiting))}' has no samples, or is no leaf of the tree", source
        )


def write_usher(found: Reconstruction) -> bytes:
    """A branch's length is the number of its mutations."""
    tree, content = found.tree, _file_class()()
    labels, gone = list(tree.labels), set[int]()
    for leaf, name in zip(tree.leaves, writable_names(tree.taxa)[0], strict=True):
        labels[leaf] = name
    for name, nodes in _condensed(found).items():
        content.condensed.add(name=name, samples=[labels[node] for node in nodes])
        parent = tree.parents[nodes[0]]
        stand_in = parent if parent and len(tree.children[parent]) == len(nodes) > 1 else nodes[0]
        gone.update(node for node in nodes if node != stand_in)
        labels[stand_in] = name
    clades, chromosome = _clades(found), found.chromosome.encode()
    width = max(map(len, clades.values()), default=0)
    for node, own in enumerate(found.mutations):
        if node in gone:
            continue
        content.clades.add(names=[*clades.get(node, ()), *[""] * width][:width])
        add = content.edges.add().mutations.add
        for site, before, after in map(unpacked, sorted(own)):
            if (before | after | found.reference[site]) > ANY_BASE:
                raise InputError("UShER's format has no gap as a state")
            base, before, after = (cell.bit_length() - 1 for cell in (found.reference[site], before, after))
            add(position=found.positions[site], reference=base, before=before, after=[after], chromosome=chromosome)
    children = [[child for child in below if child not in gone] for below in tree.children]

    def suffix(node: int) -> str:
        label = labels[node] or ""
        return f"{'' if children[node] and _UNWRITABLE.search(label) else label}:{len(found.mutations[node])}"

    content.newick = newick_text(children, suffix)
    return bytes(content.SerializeToString())


def writable_names(taxa: Sequence[str]) -> tuple[Sequence[str], str | None]:
    """The names that the format can hold, and what a user should be told if they are others. They match the old."""
    if (odd := next(filter(_UNWRITABLE.search, taxa), None)) is None:
        return taxa, None
    cause = f"UShER's format cannot hold the name '{odd}', since it has one of ( ) , : ;"
    first_words = [name.split()[0] for name in taxa]
    rewritings = {"are cut after their first word": first_words, "get _ for these": taxa}
    for how, names in rewritings.items():
        names = [_UNWRITABLE.sub("_", name) for name in names]
        distinct = len(set(map(name_key, names))) == len(names)
        if distinct and paired_rows(names, taxa, quiet=True) == list(range(len(names))):
            return names, f"{cause}, so names {how}: this one is written as '{names[taxa.index(odd)]}'"
    raise InputError(f"{cause}, and without them two names would be alike")


def _condensed(found: Reconstruction) -> dict[str, list[int]]:
    """The samples of each group that still are siblings with no mutation between them."""
    tree = found.tree
    groups = next((each.annotations.condensed for each in found.sources if each.annotations.condensed), {})
    members = [sample for samples in groups.values() for sample in samples]
    places = iter(paired_rows(members, tree.taxa) if groups else ())
    kept = {}
    for name, samples in groups.items():
        leaves = [tree.leaves[place] for _, place in zip(samples, places, strict=False) if place >= 0]
        plain = [leaf for leaf in leaves if not found.mutations[leaf] or len(leaves) == 1]
        for parent, _ in Counter(tree.parents[leaf] for leaf in plain).most_common(1):
            kept[name] = [leaf for leaf in plain if tree.parents[leaf] == parent]
    return kept


def _clades(found: Reconstruction) -> dict[int, list[str]]:
    """Annotations by node. The root has as many as any node, so that their number is kept."""
    source = next((each for each in found.sources if each.annotations.clades), None)
    if source is None:
        return {}
    old, lost = source.annotations.clades, 0
    clades = {0: [""] * max(map(len, old.values()))}
    for node, heir in Transfer(source, found.tree).nearest(node for node in old if any(old[node])).items():
        names = clades.setdefault(heir, [""] * len(clades[0]))
        for kind, name in enumerate(old[node]):
            lost += bool(name and names[kind])
            names[kind] = name or names[kind]
    if lost:
        warn(f"{lost} clade annotations now fall on the node of a smaller clade, and were left out", source.source)
    return clades
