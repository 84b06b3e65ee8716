"""What the models and the heuristic share.

A solution is a grouping of the constraints in which each group has one cluster.

Two constraints are incompatible if no cluster can meet both, so a grouping is a colouring of the graph that they form.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from phyloilp.coloring.part import GraphPart
from phyloilp.data.cells import bits
from phyloilp.data.names import name_key
from phyloilp.data.tree import Tree
from phyloilp.runtime.credit import PREPARATION, REDUCTION, credit_of_total, crediting, current_credit
from phyloilp.runtime.run import Run
from phyloilp.supertree import kernels
from phyloilp.supertree.build import Shape, build, narrowed
from phyloilp.supertree.closure import closed, split, worth_more
from phyloilp.supertree.constraints import Sides
from phyloilp.supertree.problem import MinimalSupertree, Supertree
from phyloilp.supertree.table import Masks, Table, integer, masks_of

_WORK_PER_CONFLICT = 50_000
_WORK_PER_CALL = 10**8
_BYTES_PER_INCOMPATIBILITY = 150


class SupertreeParts:
    """The problem without its limit on internal children, in independent parts.

    Under such a limit the parts give only a start and a bound, so with ``model_only`` there are none.
    """

    def __init__(self, problem: MinimalSupertree, run: Run[Supertree]) -> None:
        self.problem, self.run, self._deferring = problem, run, False
        size = len(problem.taxa)
        self.parts: list[Grouping] = []
        with run.timing("reduction"), crediting(PREPARATION):
            self.masks = masks_of(problem._constraints, size, run)
            self._fixed: list[Sides] = []
            pieces = [(list(range(size)), self.masks)] if self.masks else []
            if run.reduce and self.masks:
                self.masks = closed(size, self.masks, run)
            if run.model_only and problem.max_internal_children:
                return
            if run.reduce and self.masks:
                self._fixed, pieces = split(size, self.masks, run)
                with crediting(PREPARATION if pieces else REDUCTION):
                    run.prove(1 + len(self._fixed) + len(pieces))
            self.parts = [Grouping(self, *piece) for piece in sorted(pieces, key=lambda piece: len(piece[1]))]
            run.record(clade_constraints=len(self.masks), fixed_clusters=len(self._fixed), parts=len(self.parts))
            self.offer()
            if run.reduce or not (run.model_only and self.parts):
                self.prove()
            for part in self.parts:
                if part.bounds and not part.settled:
                    part.prove(part.bounds.mycielski())

    @property
    def bound(self) -> int:
        return 1 + len(self._fixed) + sum(part.bound for part in self.parts)

    @property
    def nodes(self) -> int:
        return 1 + len(self._fixed) + sum(part.count for part in self.parts)

    @property
    def limit(self) -> int | None:
        return None if self.problem.max_internal_children else self.problem.max_nodes

    def first_walks(self, parts: Iterable["Grouping"], most_effort: int) -> None:
        """A local search in each part. The tree is put together once, since that can take longer than a search."""
        before, self._deferring = self.nodes, True
        try:
            for part in parts:
                part.walk(min(most_effort, len(part.masks) ** 2))
        finally:
            self._deferring = False
            if self.nodes < before:
                self.offer()

    def offer(self) -> None:
        """Report the tree that BUILD makes of the groups."""
        problem = self.problem
        if problem.max_internal_children != 1 and not self._deferring and all(part.is_solved for part in self.parts):
            tree = problem._solution(narrowed(self.shape(), problem.max_internal_children))
            with crediting(credit_of_total(part.finder for part in self.parts)):
                self.run.offer(tree, None if problem.max_internal_children else self.nodes)

    def prove(self) -> None:
        with crediting(credit_of_total(part.prover for part in self.parts)):
            self.run.prove(self.bound)

    def shape(self, groupings: Sequence[Sequence[int]] | None = None) -> Shape:
        """For a grouping of each part, by default its best."""
        sides = list(self._fixed)
        for number, part in enumerate(self.parts):
            sides += sides_of(part.colors if groupings is None else groupings[number], part.masks, part.taxa)
        return build(len(self.problem.taxa), sides)


def sides_of(groups: Sequence[int], masks: Sequence[Masks], taxa: Sequence[int]) -> list[Sides]:
    """One constraint for each group, on the taxa that stand for the leaves."""
    unions = {group: [0, 0] for group in sorted(set(groups))}
    for group, (inside, outside) in zip(groups, masks, strict=True):
        unions[group][0] |= inside
        unions[group][1] |= outside
    return [([taxa[t] for t in bits(inside)], [taxa[t] for t in bits(outside)]) for inside, outside in unions.values()]


class Grouping(GraphPart):
    """Constraints on some leaves, for each of which one taxon stands.

    ``finder`` and ``prover`` have the credit for its best grouping and its bound.
    """

    def __init__(self, search: SupertreeParts, taxa: list[int], masks: list[Masks]) -> None:
        self.search, self.taxa, self.masks, run = search, taxa, masks, search.run
        run.reserve(len(masks) ** 2 // 4, "the graph of incompatibilities")
        table = Table(len(taxa), masks, run)
        self._incompatibilities = np.zeros((len(masks), table.height), np.int64)
        asking = True
        for constraint in range(len(masks) if run.reduce else 0):
            run.check()
            asking = asking and bool(worth_more(table.work[0], (constraint / len(masks)) ** 2))
            kernels.find_incompatibilities(*table.arrays, self._incompatibilities, constraint, asking)
        run.reserve(
            _BYTES_PER_INCOMPATIBILITY * int(np.bitwise_count(self._incompatibilities.view(np.uint64)).sum()),
            "the graph of incompatibilities",
        )
        neighbours = []
        for row in self._incompatibilities:
            run.check()
            neighbours.append(set(bits(integer(row))))
        groupings = [list(range(len(masks))) if run.model_only else self._by_build()]
        groupings += [] if run.start is None else [self.by_tree(run.start.tree)]
        super().__init__(neighbours, min(groupings, key=lambda groups: len(set(groups))), run)
        self.bound = 0 if run.model_only else max(1, len(self.clique))
        self.finder = self.prover = REDUCTION if run.model_only else PREPARATION
        self._rng = np.random.default_rng(run.seed)

    def _by_build(self) -> list[int]:
        """Each constraint goes to the least cluster of BUILD's tree that holds it."""
        run = self.search.run
        shape = build(len(self.taxa), [(bits(inside), bits(outside)) for inside, outside in self.masks], run.check)
        clusters = [0] * len(shape)
        for node in reversed(range(len(shape))):
            clusters[node] = sum(1 << child if child >= 0 else clusters[~child] for child in shape[node])
        return self.by_clusters(clusters)

    def by_tree(self, tree: Tree) -> list[int]:
        """The same for a tree that has the part's taxa, and displays the constraints."""
        bit = {name_key(self.search.problem.taxa[taxon]): 1 << leaf for leaf, taxon in enumerate(self.taxa)}
        clusters = [0] * len(tree.children)
        for node in reversed(range(len(clusters))):
            below = tree.children[node]
            clusters[node] = (
                sum(clusters[child] for child in below) if below else bit.get(name_key(tree.labels[node] or ""), 0)
            )
        return self.by_clusters(list(dict.fromkeys(clusters)))

    def by_clusters(self, clusters: list[int]) -> list[int]:
        """Each cluster comes before those inside it."""
        groups = []
        for inside, _ in self.masks:
            self.search.run.check()
            groups.append(next(node for node in reversed(range(len(clusters))) if not inside & ~clusters[node]))
        return groups

    @property
    def floor(self) -> int:
        limit = self.search.limit
        return self.bound if limit is None else max(self.bound, limit - self.search.nodes + self.count)

    @property
    def most(self) -> int:
        limit = self.search.limit
        most = self.count if self.is_solved else min(len(self.masks), len(self.taxa) - 2)
        return most if limit is None else min(most, limit - self.search.bound + self.bound)

    def prove(self, bound: int) -> None:
        if bound > self.bound:
            self.bound, self.prover = bound, current_credit()
            self.search.prove()

    def _improved(self) -> None:
        self.finder = current_credit()
        self.search.offer()

    @cached_property
    def _walker(self) -> tuple[Table, kernels.Words]:
        """The table with a row for each group, and the grouping that the local search has come to."""
        rows = -len(self.masks) % 64 + self.count
        return Table(len(self.taxa), self.masks + [(0, 0)] * rows, self.run), np.array(self.colors)

    def walk(self, effort: int) -> None:
        """Search locally, for about as long as a SAT solver takes for so many conflicts."""
        for _ in range(max(1, effort * _WORK_PER_CONFLICT // _WORK_PER_CALL)):
            self.run.check()
            if self.settled:
                return
            table, groups = self._walker
            if len(set(groups.tolist())) > self.count:
                groups[:] = self.colors
            table.work[0] = -min(_WORK_PER_CALL, effort * _WORK_PER_CONFLICT)
            kernels.regroup(*table.arrays, self._incompatibilities, groups, self.floor, int(self._rng.integers(2**31)))
            self.offer(groups.tolist())
