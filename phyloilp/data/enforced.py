"""The constraints and the outgroup that the script of a matrix file enforces."""

from dataclasses import dataclass

from phyloilp.data.tree import Tree


@dataclass(frozen=True, kw_only=True)
class Enforced:
    """Taxa have the names of their rows.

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
