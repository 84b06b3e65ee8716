"""A first tree and a first bound for many rows, without their meets."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from phyloilp.data.cells import bits
from phyloilp.parsimony.criteria.star_homoplasy.labels import MISSING, Edits, checked, meet
from phyloilp.parsimony.exact.arborescence.columns import Columns

_MOST_JOINED = 2500  # Joining takes quadratic time, so more rows are first separated by their commonest edits.


def joined_ancestors(edits: Edits, rows: Sequence[int], check: Callable[[], None]) -> set[int]:
    """The labels of a tree in which two nodes are joined when each shares more with the other than with any third."""
    pending, ancestors = [list(rows)], set[int]()
    while pending:
        ancestors.add(top := meet(group := pending.pop()))
        if len(group) <= _MOST_JOINED:
            ancestors.update(_joins(edits, group, check))
            continue
        counts = Counter(edit for row in checked(group, check) for edit in bits(edits.made(row) & ~top))
        for edit, _ in counts.most_common():
            having = {row for row in checked(group, check) if edits.made(row) >> edit & 1}
            if len(having) > 1:
                pending.append(sorted(having))
                group = [row for row in group if row not in having]
            if len(group) <= _MOST_JOINED:
                pending += [group] * bool(group)
                break
    return ancestors


def _joins(edits: Edits, labels: list[int], check: Callable[[], None]) -> Iterator[int]:
    """Follow a chain of nearest neighbours until it turns back."""
    columns, left, chain = Columns(edits, labels, check), np.ones(len(labels), bool), list[int]()
    for _ in range(len(labels) - 1):
        chain = chain or [int(left.argmax())]
        while True:
            check()
            shared = np.where(left, columns.shared(last := chain[-1]), -1)
            shared[last] = -1
            if (nearest := int(shared.argmax())) in chain:
                break
            chain.append(nearest)
        del chain[chain.index(nearest) :]
        left[last], labels[nearest] = False, labels[nearest] & labels[last]
        columns.replace(nearest, labels[nearest])
        yield labels[nearest]


def own_costs(edits: Edits, rows: Sequence[int], check: Callable[[], None]) -> Iterator[tuple[int, int]]:
    """The rows in some order, each with a lower bound on the branch that leads to it and to no earlier row.

    That branch leaves the path to some earlier row, so it has all edits that this row contradicts. Rows with few
    missing cells contradict most, so they come first, and among them the one that is farthest from all earlier rows.
    """
    columns = Columns(edits, rows, check)
    states, prices = columns.states, columns.prices
    least, gaps = prices.sum(axis=0), (states == MISSING).sum(axis=0)
    for count in np.unique(gaps):
        peers = np.flatnonzero(gaps == count)
        while least[row := peers[least[peers].argmax()]]:
            check()
            yield rows[row], int(least[row])
            known = states[:, row] != MISSING
            least = np.minimum(least, np.einsum("ij,ij->j", prices[known], states[known] != states[known, row, None]))
