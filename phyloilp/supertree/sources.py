"""Brings sources of every kind to trees and clades, roots them, and numbers their taxa."""

from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

from phyloilp.data.clade import Clade
from phyloilp.data.names import listing, name_key
from phyloilp.data.rooting import outgroup_edge, rerooted
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError, warn
from phyloilp.formats.triplets import parse_triplet
from phyloilp.supertree.constraints import CladeConstraint

Source = Tree | Clade


def sources_of(values: Any, outgroup: str | Iterable[str]) -> tuple[Source, ...]:
    if isinstance(values, Tree | Clade) or (isinstance(values, str) and ("(" in values or "|" in values)):
        values = [values]
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"the sources must be a list of trees or triplets, not {values!r}; read_sources() reads files")
    sources = [_source(value) for value in values]
    if not sources:
        raise InputError("there is no source tree or triplet")
    _root(sources, [outgroup] if isinstance(outgroup, str) else [str(name) for name in outgroup])
    return tuple(sources)


def _source(value: Any) -> Source:
    if isinstance(value, Tree | Clade):
        return value
    if isinstance(value, str) and "(" not in value:
        return parse_triplet(value)
    if isinstance(value, tuple | list) and len(value) == 3 and all(isinstance(name, str | Integral) for name in value):
        return Clade(tuple(value[:2]), tuple(value[2:]))
    return Tree(value)


def tree_numbers(sources: Sequence[Source]) -> dict[int, int]:
    """The number of each tree in its file, or else among all sources."""
    counts: Counter[str] = Counter()
    numbers = {}
    for position, source in enumerate(sources):
        if isinstance(source, Tree):
            counts[source.source or ""] += 1
            numbers[position] = counts[source.source] if source.source else position + 1
    return numbers


def _root(sources: list[Source], outgroup: list[str]) -> None:
    trees = {position: source for position, source in enumerate(sources) if isinstance(source, Tree)}
    known = {name_key(name) for tree in trees.values() for name in tree.taxa}
    if unknown := [repr(name) for name in outgroup if name_key(name) not in known]:
        raise InputError(f"no source tree has the outgroup {listing(unknown)}")
    numbers = tree_numbers(sources)
    doubts: dict[tuple[str, str | None], list[str]] = {}
    for position, tree in trees.items():
        sources[position], doubt = _rooted(tree, outgroup)
        if doubt:
            doubts.setdefault((doubt, tree.source), []).append(str(numbers[position]))
    for (doubt, file), which in doubts.items():
        warn(f"tree {listing(which)}: {doubt}", file)
    inner = (label for tree in trees.values() for label, below in zip(tree.labels, tree.children, strict=True) if below)
    if nested := sorted({label for label in inner if label and name_key(label) in known and not label[0].isdigit()}):
        warn(f"labels of internal nodes are ignored, though these also name leaves: {listing(nested)}")


def _rooted(tree: Tree, outgroup: list[str]) -> tuple[Tree, str | None]:
    if not outgroup:
        return tree, "marked as unrooted, but rooted as written; name an outgroup" if tree.rooted is False else None
    places = {name_key(name): position for position, name in enumerate(tree.taxa)}
    present = list(dict.fromkeys(places[name_key(name)] for name in outgroup if name_key(name) in places))
    if len(places) < 3 or len(present) == len(places):
        return tree, "only taxa of the outgroup, so rooted as written" if len(places) > 2 else None
    if not present:
        return tree, "no taxon of the outgroup, so rooted as written"
    edge = outgroup_edge(tree, set(present))
    if edge is None:
        return rerooted(
            tree, tree.leaves[present[0]]
        ), "no edge separates the outgroup from the rest, so its first is used"
    return rerooted(tree, edge), None


def numbered(sources: Sequence[Source]) -> tuple[tuple[str, ...], tuple[CladeConstraint, ...]]:
    """The taxa, each as it is first spelled, and the constraints."""
    spellings: dict[str, str] = {}
    by_key: dict[str, int] = {}
    numbers: dict[str, int] = {}
    constraints = []
    for position, source in enumerate(sources):
        names = source.taxa if isinstance(source, Tree) else source.inside + source.outside
        for name in names:
            if name not in numbers:
                spellings.setdefault(name_key(name), name)
                numbers[name] = by_key.setdefault(name_key(name), len(by_key))
        taxa = tuple([numbers[name] for name in names])
        spans = dict.fromkeys(source.spans) if isinstance(source, Tree) else [(0, len(source.inside))]
        constraints += [
            CladeConstraint(position, taxa, start, stop) for start, stop in spans if 1 < stop - start < len(taxa)
        ]
    return tuple(spellings.values()), tuple(constraints)
