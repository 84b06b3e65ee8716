"""The constraints and the outgroup that the script of a matrix file enforces."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree


@dataclass(frozen=True, kw_only=True)
class Enforced:
    """Taxa have the names of their rows. The record is false if it holds nothing.

    Attributes
    ----------
    clades, no_clades
        Groups that a tree must have, and that it must lack.
    backbone
        A tree on some of the taxa, whose groups must be there once the other taxa are left out.
    """

    outgroup: tuple[str, ...] = ()
    clades: tuple[tuple[str, ...], ...] = ()
    no_clades: tuple[tuple[str, ...], ...] = ()
    backbone: Tree | None = None

    def __bool__(self) -> bool:
        return bool(self.outgroup or self.clades or self.no_clades or self.backbone)

    def on(self, names: Mapping[str, str]) -> Enforced:
        """The same for the taxa that are keys of ``names``, under their new names.

        A required group goes once every tree has it. A forbidden one stays while it has a taxon, since no tree is
        allowed if every tree has it.
        """

        def kept(group: Iterable[str]) -> tuple[str, ...]:
            return tuple(names[name] for name in group if name in names)

        outgroup, tree = kept(self.outgroup), self.backbone
        if tree and kept(tree.taxa) != tree.taxa:
            tree = backbone_of(kept(tree.taxa), (kept(tree.cluster(node)) for node in range(len(tree.children))))
        return Enforced(
            outgroup=outgroup if len(outgroup) < len(names) else (),
            clades=tuple(dict.fromkeys(group for group in map(kept, self.clades) if 1 < len(group) < len(names))),
            no_clades=tuple(dict.fromkeys(filter(None, map(kept, self.no_clades)))),
            backbone=tree,
        )


def backbone_of(taxa: Sequence[str], groups: Iterable[Collection[str]]) -> Tree | None:
    """The tree that has just these groups. It is None if all are trivial, or if two overlap and are not nested."""
    nodes = Nodes()
    parent = dict.fromkeys(taxa, nodes.add(None))
    distinct = dict.fromkeys(frozenset(group) for group in groups if 1 < len(group) < len(taxa))
    for group in sorted(distinct, key=len, reverse=True):
        above, *others = {parent[name] for name in group}
        if others:
            return None
        parent |= dict.fromkeys(group, nodes.add(above))
    for name in taxa:
        nodes.add(parent[name], name)
    return build_tree(nodes) if distinct else None
