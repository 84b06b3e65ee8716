"""Refines a sparse tree exactly, part by part.

Every piece starts as a part of its own. Parts whose best refinements do not fit into one tree are merged and solved
again, until all fit. The sum of the parts' bounds is a bound throughout, and then the tree meets it.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.criteria.sparse.mutation_tree import MutationTree
from phyloilp.parsimony.criteria.sparse.sweep import REFINED, Sweep
from phyloilp.parsimony.genomes.blocks import Block
from phyloilp.parsimony.genomes.pieces import Cluster, Piece, fused, improvable_pieces
from phyloilp.parsimony.graft import Families
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.credit import PREPARATION, Credit, credit_of_total, crediting
from phyloilp.runtime.run import Run

Attempt = Callable[[Run[Any]], None]

_FIRST_SECONDS, _GROWTH = 1.0, 4
MOST_BLOCK_CELLS = 20_000_000


@dataclass(eq=False)
class PieceGroup:
    """Pieces that are solved together.

    Attributes
    ----------
    members
        The parts that it was merged from.
    clusters, length
        Its best refinement. Until it is tried, that is its members' clusters, which conflict, and the length is None.
    bound
        No refinement gives its pieces a smaller length.
    seconds
        The time limit of its next attempt. At 0, it is not tried again.
    finder
        Who gets the credit for its clusters.
    """

    pieces: list[Piece]
    clusters: list[Cluster]
    length: int | None
    bound: int
    members: Sequence["PieceGroup"] = ()
    seconds: float = _FIRST_SECONDS
    best: ParsimonyTree | None = field(default=None, repr=False)
    finder: Credit = PREPARATION

    @property
    def least(self) -> int:
        return sum(piece.least for piece in self.pieces)


class Parts:
    def __init__(self, tree: MutationTree, run: Run[Any], attempt: Attempt) -> None:
        self._run, self._attempt = run, attempt
        self._sweep, self._parents = Sweep(tree, REFINED, run.check), tree.parents()
        self.bound, self.prover = self._sweep.least, PREPARATION
        self._parts: dict[PieceGroup, None] = {}
        self._owners: dict[tuple[int, int], PieceGroup] = {}  # By node and site.
        self._solved: dict[object, tuple[ParsimonyTree, int, Credit, Credit]] = {}  # Small problems recur.

    def split(self) -> None:
        for piece, clusters in improvable_pieces(self._sweep, self._parents, self._run.check):
            self._add(PieceGroup([piece], clusters, piece.least, piece.least))

    @property
    def parts(self) -> list[PieceGroup]:
        return list(self._parts)

    @property
    def finder(self) -> Credit:
        return credit_of_total(part.finder for part in self._parts)

    def _add(self, part: PieceGroup) -> None:
        if part.clusters or part.members:
            self._parts[part] = None
        self._owners.update({(node, piece.site): part for piece in part.pieces for node in piece.nodes})

    def solve(
        self, spare: Callable[[], float], on_progress: Callable[[], None], most_seconds: float = math.inf
    ) -> None:
        """Solve and merge parts until all are compatible and proved, none can be tried again, or ``spare()`` is 0.

        An attempt lasts at most ``most_seconds``. If that is finite, each part gets only one attempt.
        """
        while spare() > 0:
            on_progress()
            self._merge()
            on_progress()
            waiting = [part for part in self.parts if part.length is None and part.seconds]
            if not waiting and math.isinf(most_seconds):
                waiting = [part for part in self.parts if part.length != part.bound and part.seconds]
                for part in waiting:
                    part.seconds = math.inf if len(waiting) == 1 and math.isfinite(spare()) else part.seconds
            if not waiting:
                return
            for done, part in enumerate(sorted(waiting, key=lambda part: len(part.pieces))):
                if (left := spare()) <= 0:
                    return
                share = left if part.length is None else left / (len(waiting) - done)
                self._take_turn(part, min(part.seconds, share, most_seconds))
                on_progress()

    def families(self) -> Families:
        """The clusters of all parts. Of two that conflict, the smaller is left out."""
        return _laminar(self._parts, lambda *_: None)

    def _merge(self) -> None:
        """Merge parts whose clusters conflict, with the pieces across quiet edges that the merged part can move."""
        groups: dict[PieceGroup, list[PieceGroup]] = {}
        grown: list[PieceGroup] = []

        def unite(first: PieceGroup, second: PieceGroup) -> None:
            small, large = sorted((groups.setdefault(part, [part]) for part in (first, second)), key=len)
            if small is not large:
                large += small
                groups.update(dict.fromkeys(small, large))
                grown.append(first)

        def distinct(parts: Iterable[PieceGroup]) -> list[list[PieceGroup]]:
            return list({id(groups[part]): groups[part] for part in parts}.values())

        _laminar(self._parts, lambda a, b: None if a.length is None or b.length is None else unite(a, b))
        while waiting := [list(group) for group in distinct(grown)]:
            grown.clear()
            for members in waiting:
                self._run.check()
                for end in Block(self._sweep, self._parents, self._pieces(members)).loose_ends():
                    unite(members[0], self._owners[end])
        for members in (group for group in distinct(groups) if len(group) > 1):
            for member in members:
                self._parts.pop(member, None)
            clusters = [cluster for member in members for cluster in member.clusters]
            bound, finder = sum(each.bound for each in members), credit_of_total(each.finder for each in members)
            self._add(PieceGroup(self._pieces(members), clusters, None, bound, members, finder=finder))

    def _pieces(self, parts: list[PieceGroup]) -> list[Piece]:
        return fused([piece for part in parts for piece in part.pieces], self._parents)

    def _take_turn(self, part: PieceGroup, seconds: float) -> None:
        block = Block(self._sweep, self._parents, part.pieces)
        if block.cells > MOST_BLOCK_CELLS:
            part.seconds = 0
            return
        end, problem = self._run.elapsed + seconds, block.problem()
        key = problem.tree.children, problem.matrix.weights, problem.matrix.masks.tobytes()
        if key in self._solved:
            part.best, part.length, part.finder, prover = self._solved[key]
            part.clusters = block.clusters(part.best)
            self._raise_bound(part, part.length, prover)
            return
        start = part.best.tree if part.best else block.tree_with(_laminar([part], lambda *_: None))
        part.seconds *= _GROWTH
        with self._run.turn(problem, max(0, end - self._run.elapsed)) as inner:
            inner.certifying, inner.start = False, problem.as_solution(start)
            with crediting(part.finder):
                inner.offer(inner.start)
            with crediting(self.prover):
                inner.prove(part.bound)
            try:
                if not inner.proved:
                    self._attempt(inner)
                part.seconds = 0
            except (NotApplicableError, MemoryError) as error:
                self._run.notes.append(f"a part of {len(part.pieces)} sites was left unproved: {error}")
                part.seconds = 0
            finally:  # Also when the whole run is stopped.
                assert inner.solution is not None
                part.best, part.length, part.finder = inner.solution, int(inner.objective or 0), inner.best.finder
                part.clusters = block.clusters(part.best)
                self._raise_bound(part, int(inner.bound or 0), inner.best.prover)
            if inner.proved:
                self._solved[key] = part.best, part.length, part.finder, inner.best.prover

    def _raise_bound(self, part: PieceGroup, bound: int, prover: Credit) -> None:
        if bound > part.bound:
            self.prover = credit_of_total([self.prover, prover])
            self.bound, part.bound = self.bound + bound - part.bound, bound


def _laminar(parts: Iterable[PieceGroup], on_conflict: Callable[[PieceGroup, PieceGroup], None]) -> Families:
    """Keep compatible clusters, largest first. One is compatible if its members share their smallest kept cluster."""
    listed = [(node, group, part) for part in parts for node, group in part.clusters]
    families: Families = {}
    innermost: dict[int, tuple[frozenset[int], PieceGroup]] = {}  # For a child, the smallest cluster that has it.
    for node, group, part in sorted(listed, key=lambda each: -len(each[1])):
        around = {innermost.get(child) for child in group}
        if len(around) > 1:
            for other, owner in filter(None, around):
                if not group <= other:
                    on_conflict(part, owner)
        elif (outer := around.pop()) is None or outer[0] != group:
            families.setdefault(node, []).append(group)
            innermost.update(dict.fromkeys(group, (group, part)))
    return families
