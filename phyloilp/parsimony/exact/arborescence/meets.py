"""The labels that ancestors can have, and the arcs between them that a shortest tree may need."""

from collections.abc import Callable, Iterable, Sequence

from phyloilp.parsimony.criteria.star_homoplasy.labels import Edits, Index, checked
from phyloilp.parsimony.exact.arborescence.network import Arcs


def all_meets(rows: Iterable[int], most: int, check: Callable[[], None]) -> list[int] | None:
    """The unedited label and the meets of all sets of rows, in ascending order. None if there are more than most."""
    found = {0}
    for row in sorted(rows, reverse=True):
        check()
        if row not in found:
            found.update([row & other for other in found])
            found.add(row)
            if len(found) > most:
                return None
    return sorted(found)


def needed_arcs(edits: Edits, labels: Sequence[int], check: Callable[[], None]) -> Arcs:
    """The arcs between ascending labels, of which the first is unedited, that no path through a third can replace.

    A path from u through x to v costs as much as the arc from u to v, if u equals x wherever x and v differ.
    """
    sequences = [edits.states(label) for label in checked(labels, check)]
    index, arcs = Index(sequences, check), Arcs()
    for head in range(1, len(labels)):
        check()
        states, made = sequences[head], edits.made(labels[head])
        pending, tails = index.above(states) ^ 1 << head, arcs.setdefault(head, {})
        while pending:
            tail = pending.bit_length() - 1
            tails[tail], replaced = edits.total(made & ~labels[tail]), pending
            for having, upper, lower in zip(index.having, sequences[tail], states, strict=True):
                if upper != lower:
                    replaced &= having[upper]
            pending ^= replaced
    return arcs
