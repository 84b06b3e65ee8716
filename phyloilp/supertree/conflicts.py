"""Minimal conflicts among clades, and a largest consistent set. See formulations/supertree-conflicts.md."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from operator import and_
from typing import Any

import numpy as np

from phyloilp.data.cells import bits
from phyloilp.graphs.bitsets import mask, merged
from phyloilp.hitting_set.implicit import Conflicts
from phyloilp.runtime.run import Run
from phyloilp.supertree.constraints import CladeConstraint, in_order
from phyloilp.supertree.table import Masks, Table, integer, masks_of


def minimal_conflict(
    constraints: Sequence[CladeConstraint], size: int, stuck: set[int], run: Run[Any]
) -> list[CladeConstraint]:
    """``stuck`` holds the taxa on which BUILD failed."""
    within = mask(stuck)
    pairs = zip(masks_of(constraints, size, run), constraints, strict=True)
    active = {
        masks: constraint for masks, constraint in reversed(list(pairs)) if masks[1] & within and not masks[0] & ~within
    }
    masks = sorted(active, key=lambda pair: pair[0].bit_count())
    oracle = Oracle(size, masks, run)
    direct = ([constraint, bits(others)[0]] for constraint, others in enumerate(oracle.conflicting()) if others)
    conflict = next(direct, None)
    if conflict is None:
        suspects = oracle.explain(0, 2 ** len(masks) - 2)
        conflict = next(oracle.insert(suspects, len(suspects)))
    return in_order(active[masks[constraint]] for constraint in conflict)


class Oracle:
    """Says whether a constraint fits others, and if not, why. Sets of them are bits. Those ``given`` always count."""

    def __init__(self, size: int, masks: Sequence[Masks], run: Run[Any], given: int = 0) -> None:
        self._masks, self._run, self._table, self._given = masks, run, Table(size, masks, run), given
        self.kept = 0

    def conflicting(self) -> Iterator[int]:
        """For each constraint, those that share an inner taxon with it, while each of the two bars one of the other."""
        for inside, outside in self._masks:
            self._run.check()
            sharing, barring = np.bitwise_or.reduce(self._table.uses[bits(inside)])
            yield integer(sharing & barring & np.bitwise_or.reduce(self._table.uses[bits(outside), 0]))

    def insert(
        self, order: Sequence[int], explained: int, conflicting: Sequence[int] | None = None, kept: int = 0
    ) -> Iterator[list[int]]:
        """Keep each constraint that fits those before it, and those that are ``kept``, which must be consistent.

        Yields a conflict for each of the first ones that does not.
        """
        self.kept = kept
        for position, constraint in enumerate(order):
            if kept >> constraint & 1 or (conflicting is not None and conflicting[constraint] & self.kept):
                continue
            if not self.blocked(constraint, self.kept):
                self.kept |= 1 << constraint
            elif position < explained:
                yield self.explain(constraint, self.kept)

    def blocked(self, constraint: int, others: int) -> bool:
        self._run.check()
        self._table.enable(others | self._given)
        return self._table.blocked(constraint)

    def explain(self, constraint: int, others: int) -> list[int]:
        """The constraint, and a minimal set of the others that blocks it. They are tried in ever smaller chunks."""
        self.blocked(constraint, others)
        needed = self._table.reasons & ~self._given
        chunk = needed.bit_count()
        while chunk > 1:
            chunk, members = (chunk + 1) // 2, bits(needed)
            for start in range(0, len(members), chunk):
                fewer = needed & ~mask(members[start : start + chunk])
                if fewer != needed and self.blocked(constraint, fewer):
                    needed = self._table.reasons & ~self._given
        return [constraint, *bits(needed)]

    def substitutes(self, conflict: Sequence[int]) -> list[int]:
        """For each member of a conflict, those that can take its place, whichever take the places of the others.

        BUILD is stuck on a block that the given constraints leave in pieces. A substitute bars a taxon of the block,
        and joins all the pieces that the member joins.
        """
        self.blocked(conflict[0], mask(conflict[1:]))
        block = self._table.block
        barring = self._using(block, 1)
        pieces = merged(self._masks[constraint][0] & block for constraint in bits(barring & self._given))
        pieces += [1 << taxon for taxon in bits(block - sum(pieces))]
        joined = ([piece for piece in pieces if piece & self._masks[member][0]] for member in conflict)
        return [reduce(and_, (self._using(piece, 0) for piece in own), barring & ~self._given) for own in joined]

    def _using(self, taxa: int, side: int) -> int:
        return integer(np.bitwise_or.reduce(self._table.uses[bits(taxa), side]))


class LargestSet:
    """MaxSAT by implicit hitting sets: drop the fewest clades that meet each known conflict, and seek more conflicts.

    Attributes
    ----------
    kept
        The best set so far, to which no clade can be added.
    dropped, bound
        How many clades it lacks, and how many every consistent set lacks.
    """

    def __init__(self, constraints: Sequence[CladeConstraint], size: int, improved: Callable[[], None]) -> None:
        self._constraints, self._size, self._improved = constraints, size, improved
        self.kept: list[CladeConstraint] = []
        self.dropped, self.bound = len(constraints), 1

    def start(self, run: Run[Any], last: Iterable[CladeConstraint] = ()) -> None:
        """Find a first set, greedily. It has all but the ``last`` constraints, if those are consistent."""
        self._copies: dict[Masks, list[CladeConstraint]] = {}
        for masks, constraint in zip(masks_of(self._constraints, self._size, run), self._constraints, strict=True):
            self._copies.setdefault(masks, []).append(constraint)
        self._oracle = Oracle(self._size, list(self._copies), run)
        self._known = Conflicts(
            [len(copies) for copies in self._copies.values()], list(self._oracle.conflicting()), run
        )
        self._rng = np.random.default_rng(run.seed)
        late = set(map(id, last))
        self._extend({n for n, copies in enumerate(self._copies.values()) if id(copies[0]) in late}, explain=False)

    def adopt(self, dropped: Sequence[CladeConstraint]) -> None:
        """Keep all constraints but these, which a tree does not display."""
        gone = set(map(id, dropped))
        self.kept, self.dropped = [each for each in self._constraints if id(each) not in gone], len(dropped)

    def finish(self, run: Run[Any], solver: str | None) -> None:
        def bounded(bound: int) -> None:
            self.bound = max(self.bound, bound)

        self._oracle._run = run
        while self.bound < self.dropped:
            hit = self._known.lightest_drop(solver, bounded, run, known=self.dropped)
            while self.bound < self.dropped and (new := self._extend(hit, explain=True)):
                hit |= {min(conflict, key=self._known.priority) for conflict in new if hit.isdisjoint(conflict)}

    def _extend(self, last: set[int], explain: bool) -> list[list[int]]:
        """Insert the constraints, some of them last, and return the conflicts among the others."""
        known, noise = self._known, self._rng.random(len(self._copies))
        order = sorted(
            range(len(noise)),
            key=lambda constraint: (constraint in last, -known.priority(constraint), noise[constraint]),
        )
        still = self._oracle.kept & ~mask(last)
        new = list(self._oracle.insert(order, (len(order) - len(last)) * explain, known.neighbours, still))
        for conflict in new:
            known.add([constraint] for constraint in conflict)
        copies = list(self._copies.values())
        kept = in_order(each for constraint in bits(self._oracle.kept) for each in copies[constraint])
        if len(kept) > len(self.kept):
            self.kept, self.dropped = kept, len(self._constraints) - len(kept)
            self._improved()
        return new
