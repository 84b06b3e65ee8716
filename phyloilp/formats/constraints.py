"""Turns the constraints of a script's searches, in any program's language, into what its matrix enforces."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from phyloilp.data.character_types import CONTINUOUS, ORDERED, UNORDERED, CharacterType
from phyloilp.data.enforced import Enforced, backbone_of
from phyloilp.errors import InputError
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.scanner import Statement

Span = tuple[int, int]
_Group = tuple[str, ...]


@dataclass(frozen=True)
class Constraint:
    """Groups of taxa, each a slice of ``rows``. Errors name the last of its ``commands``.

    If it is ``partial``, the taxa that ``rows`` lacks may go anywhere, and otherwise they are outside every group.
    If it is ``forbidden``, a tree must lack at least one of the groups.
    """

    commands: tuple[Statement, ...] = field(compare=False)
    rows: tuple[int, ...]
    spans: tuple[Span, ...]
    partial: bool = False
    forbidden: bool = False

    def error(self, cause: str) -> InputError:
        return self.commands[-1].error(f"{self.commands[-1].name.upper()} {cause}")


Defined = Constraint | InputError
"""What is wrong with a constraint only matters if it is enforced."""


def nested(items: Iterable[str | Sequence[int]], command: Statement) -> tuple[tuple[int, ...], tuple[Span, ...]]:
    """The rows and groups of a tree that is given as parentheses and lists of rows. The last group is the root."""
    rows, spans, starts = list[int](), list[Span](), list[int]()
    for item in items:
        if not starts and (spans or item != "("):
            raise command.error(f"{command.name.upper()} expects one tree, all in one pair of parentheses")
        if item == "(":
            starts.append(len(rows))
        elif isinstance(item, str):
            spans.append((starts.pop(), len(rows)))
        else:
            rows += item
    if starts or not spans:
        raise command.error(f"{command.name.upper()} has unbalanced parentheses")
    if len(set(rows)) < len(rows):
        raise command.error(f"{command.name.upper()} has a taxon twice in its tree")
    return tuple(rows), tuple(spans)


class _Search(NamedTuple):
    command: Statement
    constraints: tuple[Defined, ...]
    switch: Statement | None


class Searches:
    """The searches of a script, of which the last one counts. ``applied`` has the commands that take effect."""

    def __init__(self, options: MatrixOptions) -> None:
        self.options = options
        self.outgroup: set[int] = set()
        self.applied: set[Statement] = set()
        self._run: list[_Search] = []
        self._prepared: list[_Search] = []

    def run(self, command: Statement, constraints: Iterable[Defined], switch: Statement | None) -> None:
        """``switch`` is the command that switched the constraints on."""
        self._run.append(_Search(command, tuple(constraints), switch))
        self._prepared = []

    def prepare(self, constraints: Sequence[Defined], switch: Statement | None) -> None:
        """Constraints that are switched on after the last search are for one that the user is to start."""
        self._prepared = [_Search(switch, tuple(constraints), switch)] if switch and constraints else []

    def enforced(self, taxa: Sequence[str], deleted: Collection[int], types: Iterable[CharacterType]) -> Enforced:
        # Only with other types may the root matter.
        rooted = any(kind not in (UNORDERED, ORDERED, CONTINUOUS) for kind in types)
        names = {row: name for row, name in enumerate(taxa) if row not in deleted}
        outgroup = tuple(name for row, name in names.items() if row in self.outgroup)
        try:
            found = _combined(self._last_constraints(), names, rooted)
        except InputError as error:
            self.options.unsupported(error)
            found = Enforced()
        return replace(found, outgroup=outgroup if len(outgroup) < len(names) else ())

    def _last_constraints(self) -> list[Constraint]:
        if not (searches := self._run + self._prepared):
            return []
        last, constraints = searches[-1], []
        if any(set(search.constraints) != set(last.constraints) for search in searches):
            taken = "those of this last one were taken" if last.constraints else "this last one has none, so none apply"
            last.command.warn(f"the searches of the script differ in their constraints; {taken}")
        for constraint in last.constraints:
            if isinstance(constraint, InputError):
                raise constraint
            constraints.append(constraint)
            self.applied.update(constraint.commands, [last.switch] if last.switch else [])
        return constraints


def _combined(constraints: list[Constraint], names: dict[int, str], rooted: bool) -> Enforced:
    clades, no_clades, partial = list[_Group](), list[_Group](), list[_Group]()
    backbone, backbone_taxa = None, None

    def named(rows: Iterable[int]) -> _Group:
        return tuple(names[row] for row in sorted(set(rows)) if row in names)

    for constraint in constraints:
        taxa = named(constraint.rows if constraint.partial else names)
        written = dict.fromkeys(named(constraint.rows[start:stop]) for start, stop in constraint.spans)
        groups = [group for group in written if 1 < len(group) < len(taxa)]
        if constraint.forbidden and len(taxa) < len(names):
            raise constraint.error("forbids a backbone, or a group with floating taxa, which is not supported")
        if constraint.forbidden:
            no_clades.append(_only_group(constraint, groups if rooted else _splits(groups, taxa)))
        elif len(taxa) == len(names):
            clades += groups
        elif groups:
            if backbone_taxa not in (None, taxa):
                raise constraint.error("leaves other taxa free than an earlier constraint, so no one backbone has both")
            backbone_taxa, last_partial = taxa, constraint
            partial += groups
    if backbone_taxa:
        away = (_side_without_first(group, backbone_taxa) for group in partial)
        if not (backbone := backbone_of(backbone_taxa, partial) or backbone_of(backbone_taxa, away)):
            raise last_partial.error("is one of several constraints that contradict each other")
    return Enforced(clades=tuple(dict.fromkeys(clades)), no_clades=tuple(dict.fromkeys(no_clades)), backbone=backbone)


def _side_without_first(group: _Group, taxa: _Group) -> frozenset[str]:
    return frozenset(taxa).difference(group) if taxa[0] in group else frozenset(group)


def _splits(groups: list[_Group], taxa: _Group) -> list[_Group]:
    """With no root, a group is the same as the rest of the taxa, and every tree has all taxa but one as a group."""
    distinct = {_side_without_first(group, taxa): group for group in reversed(groups) if len(group) < len(taxa) - 1}
    return list(distinct.values())


def _only_group(constraint: Constraint, groups: list[_Group]) -> _Group:
    if not groups:
        raise constraint.error("forbids a group that every tree has")
    if groups[1:]:
        cause = f"allows a tree that lacks any one of {len(groups)} groups, which is not supported"
        raise constraint.error(f"{cause}; a converse constraint must have one group")
    return groups[0]
