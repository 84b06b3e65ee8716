"""What a tree must have or lack, beside the edges of a given tree."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from phyloilp.data.matrix import Matrix
from phyloilp.data.names import find_taxa, listing, name_key
from phyloilp.data.refinement import displayed
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError, WrongAnswerError
from phyloilp.parsimony.constraints.clades import Group, crossing, nodes_of, with_clade
from phyloilp.parsimony.graft import degrees_of

CONSTRAINED = "constrained"
"""The trait of a problem that has constraints. No method needs it: stages hand them problems without any."""
_MOST_ALWAYS_AVOIDED = 2  # A polytomy can be resolved without any two clades, but not without any three.


@dataclass(frozen=True)
class Constraints:
    """Taxa have the names that they have in the problem's tree. It is false if there are none.

    Attributes
    ----------
    clades, no_clades
        The groups that a binary tree must have, and those that it must lack: as splits, or if the root matters, as
        clades. The problem's tree has the first.
    backbone, placed
        A given tree that lacks some taxa, and those. The problem's tree is then the star, but for ``clades``.
    given
        Otherwise the tree as it was given, unless that is the star.
    """

    clades: tuple[Group, ...] = ()
    no_clades: tuple[Group, ...] = ()
    backbone: Tree | None = None
    placed: Group = ()
    given: Tree | None = None

    def __bool__(self) -> bool:
        return bool(self.clades) or self.go_beyond_a_tree

    @property
    def go_beyond_a_tree(self) -> bool:
        """Whether some refinement of the problem's tree may break them."""
        return bool(self.no_clades) or self.backbone is not None

    @property
    def only_place(self) -> bool:
        """Whether there is a backbone, and no clade is required or forbidden."""
        return self.backbone is not None and not (self.clades or self.no_clades)

    def backbone_positions(self, tree: Tree) -> list[int]:
        """Where each taxon of a tree is in the backbone, or -1."""
        assert self.backbone is not None
        places = {name_key(name): position for position, name in enumerate(self.backbone.taxa)}
        return [places.get(name_key(name), -1) for name in tree.taxa]

    def backbone_nodes(self, tree: Tree, rooted: bool) -> list[int]:
        """Those of a tree that lie on an edge of the backbone. Raises ``WrongAnswerError`` if it lacks one."""
        if self.backbone is None:
            return []
        lost, kept = displayed(self.backbone, tree, self.backbone_positions(tree), rooted)
        if lost:
            taxa = listing(self.backbone.cluster(lost[0]))
            raise WrongAnswerError(f"without the placed taxa, the tree lacks the given tree's edge above {taxa}")
        return kept

    def forbidden_in(self, tree: Tree, rooted: bool) -> list[Group]:
        return [clade for clade in self.no_clades if nodes_of(tree, clade, rooted)]

    def require_avoided(self, tree: Tree, rooted: bool) -> None:
        """Raise ``WrongAnswerError`` unless some binary refinement of the tree surely lacks the forbidden clades."""
        for clade in self.forbidden_in(tree, rooted):
            raise WrongAnswerError(f"the tree has the forbidden clade {listing(clade)}")
        if len(self.no_clades) > _MOST_ALWAYS_AVOIDED and max(degrees_of(tree, rooted)) > 3:
            raise WrongAnswerError("with more than two forbidden clades, the tree must be binary")

    def described(self) -> dict[str, Any]:
        """As in JSON."""
        groups = {"clades": self.clades, "no_clades": self.no_clades}
        fields: dict[str, Any] = {name: list(map(list, own)) for name, own in groups.items() if own}
        return fields | ({"placed": list(self.placed)} if self.placed else {})


def named_groups(groups: Iterable[Iterable[str]], what: str, names: Sequence[str], matrix: Matrix) -> list[Group]:
    """``names`` has the tree's name for each row. Each group is in the order of the rows."""
    groups = list(groups)
    if any(isinstance(group, str) for group in groups):
        raise InputError(f"each {what} must be a list of taxa, as in [['a', 'b']]")
    found = [sorted(find_taxa(group, f"a {what}", matrix.taxa, names)) for group in groups]
    for rows in found:
        if len(rows) < 2:
            raise InputError(f"a {what} needs two taxa or more, and has only {[names[row] for row in rows]}")
    return list(dict.fromkeys(tuple(names[row] for row in rows) for rows in found))


def with_constraints(constraints: Constraints, tree: Tree, rooted: bool) -> tuple[Constraints, Tree]:
    """The given tree with the required clades. Raises ``InputError`` for a pair that no tree can satisfy."""
    everyone, given = frozenset(tree.taxa), tree

    def sides(clade: Group) -> set[frozenset[str]]:
        return {frozenset(clade), frozenset(clade) if rooted else everyone - set(clade)}

    for first, second in combinations(constraints.clades, 2):
        if not any(one <= other or other <= one or not one & other for one in sides(first) for other in sides(second)):
            raise InputError(f"the clade {_shown(first)} contradicts the clade {_shown(second)}: no tree has both")
    for clade in constraints.clades:
        for own in filter(None, (given, constraints.backbone)):
            if (node := crossing(own, clade, rooted)) is not None:
                cause = f"contradicts the given tree's clade {_shown(own.cluster(node))}: no tree has both"
                raise InputError(f"the clade {_shown(clade)} {cause}", own.source)
        tree = with_clade(tree, clade, rooted)
    for clade in constraints.no_clades:
        cause = f"the forbidden clade {_shown(clade)}"
        if len(clade) >= len(everyone) - (not rooted):
            raise InputError(f"{cause} is in every tree, since {'no' if rooted else 'at most one'} taxon is outside it")
        for other in (other for other in constraints.clades if frozenset(other) in sides(clade)):
            raise InputError(f"{cause} contradicts the required clade {_shown(other)}")
        for node in nodes_of(given, clade, rooted):
            raise InputError(f"{cause} contradicts the given tree's clade {_shown(given.cluster(node))}", given.source)
    is_star = len(given.children) == given.base + 1 + len(given.taxa)
    return replace(constraints, given=None if is_star or not constraints else given), tree


def _shown(taxa: Sequence[str]) -> str:
    return f"({listing(taxa)})"
