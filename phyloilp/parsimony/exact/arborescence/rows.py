"""Takes out of a polytomy the rows and the edits whose place in some shortest tree is known."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from phyloilp.data.cells import bits
from phyloilp.parsimony.criteria.star_homoplasy.labels import MISSING, Edits, Index, checked, meet


@dataclass(frozen=True)
class ReducedRows:
    """A shortest tree on the ``rows`` that are left is shorter by ``constant`` than one on all, from an unedited root.

    Attributes
    ----------
    rows
        The label that is left of each item that is kept, by the item's position.
    groups
        Each is an item and its followers, which cost nothing beside it. They are in the order of their removal.
    kept
        The edits that are left.
    """

    rows: dict[int, int]
    groups: list[list[int]]
    constant: int = 0
    kept: int = -1


def distinct_rows(labels: Iterable[tuple[int, int]]) -> ReducedRows:
    """Of equal rows, keep the first."""
    items: dict[int, list[int]] = {}
    for item, label in labels:
        items.setdefault(label, []).append(item)
    return ReducedRows({own[0]: label for label, own in items.items()}, [own for own in items.values() if own[1:]])


def reduce_rows(edits: Edits, labels: Sequence[int], check: Callable[[], None]) -> ReducedRows:
    """Remove followers and settled edits in turn, since each removal can allow more of the other."""
    rows, groups, constant = dict(enumerate(labels)), list[list[int]](), 0
    while True:
        distinct = distinct_rows(rows.items())
        grouped = _follower_groups(edits, distinct.rows, check)
        groups += distinct.groups + [group for group in grouped if group[1:]]
        rows = {group[0]: rows[group[0]] for group in grouped}
        made_once, kept = _settled(edits, list(rows.values()))
        constant += edits.total(made_once)
        left = dict(zip(rows, restricted(edits, rows.values(), kept), strict=True))
        if left == rows:
            return ReducedRows(rows, groups, constant, kept)
        rows = left


def restricted(edits: Edits, labels: Iterable[int], kept: int) -> list[int]:
    """The labels with only some edits. A site that has none of them becomes unedited, also where it is missing."""
    sites = sum(span for span in edits.spans if span & kept)
    return [label & (kept | sites & ~edits.known(label)) for label in labels]


def _follower_groups(edits: Edits, rows: dict[int, int], check: Callable[[], None]) -> list[list[int]]:
    """Each leader with its followers. A row follows another that has its state wherever it has one."""
    items = sorted(rows, key=rows.__getitem__)
    sequences = [edits.states(label) for label in checked(map(rows.__getitem__, items), check)]
    index, groups = Index(sequences, check), dict[int, list[int]]()
    for item, states in zip(items, sequences, strict=True):
        check()
        matches = index.matching(states) if MISSING in states else 0
        leader = items[(matches & -matches).bit_length() - 1] if matches else item  # The least match is a leader.
        groups.setdefault(leader, []).append(item)
    return list(groups.values())


def _settled(edits: Edits, labels: list[int]) -> tuple[int, int]:
    """The edits that every tree makes exactly once, and the other edits that cost something."""
    seen = repeated = 0
    for made in map(edits.made, labels):
        repeated |= seen & made
        seen |= made
    made_once = seen & ~repeated | edits.made(meet(labels))
    return made_once, sum(1 << edit for edit in bits(seen & ~made_once) if edits.price[edit])
