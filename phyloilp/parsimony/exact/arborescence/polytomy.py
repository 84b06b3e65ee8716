"""One polytomy under star homoplasy: its reduced rows, its best resolution and its bound."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any

from phyloilp.data.cells import bits
from phyloilp.data.nodes import Nodes
from phyloilp.data.tree import Tree, build_tree
from phyloilp.parsimony.criteria.star_homoplasy.criterion import least_cost
from phyloilp.parsimony.criteria.star_homoplasy.labels import Edits, Index, checked, meet
from phyloilp.parsimony.exact.arborescence import greedy, subsets
from phyloilp.parsimony.exact.arborescence.branching import NO_TREE, Subproblem
from phyloilp.parsimony.exact.arborescence.meets import all_meets, needed_arcs
from phyloilp.parsimony.exact.arborescence.network import Arcs
from phyloilp.parsimony.exact.arborescence.rows import distinct_rows, reduce_rows, restricted
from phyloilp.parsimony.graft import Merges
from phyloilp.runtime.credit import PREPARATION, REDUCTION, crediting, current_credit
from phyloilp.runtime.run import Run

Steps = Iterator[None]
"""Work that pauses now and then, so that several polytomies can take turns."""

_ROWS_A_STEP = 1000
_MEETS_SURELY_CHECKED, _ROWS_SURELY_CHECKED = 30_000, 13
_BYTES_PER_MEET, _BYTES_PER_SITE = 4000, 12


class LineagePolytomy:
    """The search for one resolution. Costs are those of a tree on the children's labels, from an unedited root.

    Attributes
    ----------
    rows
        The labels that the reductions leave.
    ancestors
        The labels of the inner nodes of the best tree on the rows, which costs at most ``upper``.
    blocks
        Where the meets are too many: disjoint sets of sites, each with the polytomy on those sites alone.
    finder, prover
        Who gets the credit for ``upper`` and for ``lower``.
    """

    def __init__(self, edits: Edits, labels: Sequence[int], run: Run[Any], reduce: bool = True) -> None:
        self.edits, self.run, self.degree = edits, run, len(labels)
        self.reduced = reduce_rows(edits, labels, run.check) if reduce else distinct_rows(enumerate(labels))
        self.rows = sorted(self.reduced.rows.values())
        self.lower = self.reduced.constant + least_cost(edits, self.rows)
        self.upper = self.reduced.constant + sum(edits.cost(0, row) for row in self.rows)
        self.finder = self.prover = REDUCTION if self.upper == self.reduced.constant else PREPARATION
        self.ancestors: set[int] = set()
        self._groups = [list(range(len(self.rows)))]
        self.blocks: list[tuple[list[int], LineagePolytomy]] = []
        self._tabulated = False
        self._order: list[tuple[int, int]] = []
        self._search: tuple[list[int], Subproblem] | None = None

    @property
    def closed(self) -> bool:
        return self.lower >= self.upper

    def forget_first_answers(self) -> None:
        """Keep only what the reductions have settled. Until a tree is offered, ``upper`` is ``NO_TREE``."""
        if self.finder != REDUCTION:
            self.lower, self.upper, self.prover = self.reduced.constant, NO_TREE, REDUCTION

    def raise_lower(self, bound: int) -> None:
        if bound > self.lower:
            self.lower, self.prover = bound, current_credit()

    @property
    def hard_to_check(self) -> bool:
        """Whether its proof may exceed the work that the checker allows itself."""
        many_meets = self._search is not None and len(self._search[0]) > _MEETS_SURELY_CHECKED
        return many_meets or (self._tabulated and len(self.rows) > _ROWS_SURELY_CHECKED)

    def meets(self, most: int) -> list[int] | None:
        """All labels that an ancestor can have, unless they exceed this number or the memory."""
        size = _BYTES_PER_MEET + _BYTES_PER_SITE * len(self.edits.spans) + len(self.edits.price) // 2
        return all_meets(self.rows, min(most, self.run.memory // size), self.run.check)

    def network(self, labels: Sequence[int]) -> tuple[Arcs, list[int]]:
        """The arcs and the terminals on ascending labels, which include 0 and the rows."""
        rows = set(self.rows) - {0}
        return needed_arcs(self.edits, labels, self.run.check), [n for n, label in enumerate(labels) if label in rows]

    def prove(self, meets: list[int], ceiling: int = NO_TREE) -> Steps:
        """Branch and cut on all the meets, until the best tree is proved or none is cheaper than the ceiling."""
        constant = self.reduced.constant
        search = Subproblem(*self.network(meets), self.run)
        self._search = meets, search
        while True:
            if constant + search.upper < self.upper:
                self.offer(meets[node] for node in search.nodes())
            self.raise_lower(constant + search.lower)
            if self.lower >= min(ceiling, self.upper):
                return
            yield
            search.step(min(ceiling, self.upper) - constant)

    @crediting(PREPARATION)
    def join_greedily(self) -> None:
        self.offer(greedy.joined_ancestors(self.edits, self.rows, self.run.check))

    def bound_by_order(self) -> Steps:
        """Add up what each row costs at least beside the rows before it."""
        total = self.reduced.constant
        for row, cost in greedy.own_costs(self.edits, self.rows, self.run.check):
            self._order.append((row, cost))
            with crediting(PREPARATION):
                self.raise_lower(total := total + cost)
            if not len(self._order) % _ROWS_A_STEP:
                yield
        yield

    def tabulate(self) -> None:
        """Solve it by a table of all subsets of the rows, which must be few."""
        least, ancestors = subsets.shortest(self.edits, self.rows, self.run.check)
        self.offer(ancestors)
        self.raise_lower(self.reduced.constant + least)
        self._tabulated = True

    def offer(self, ancestors: Iterable[int]) -> None:
        """Keep the tree on these labels, unless it is worse."""
        groups, labels, cost = self._hung(ancestors, self.run.check)
        if cost < self.upper:
            self.finder = current_credit()
        if cost <= self.upper:
            self._groups, self.ancestors, self.upper = groups, labels, cost

    def _hung(self, ancestors: Iterable[int], check: Callable[[], None]) -> tuple[list[list[int]], set[int], int]:
        """Hang each row and each label from its cheapest ancestor. Returns the inner nodes, their labels, the cost."""
        edits, labels = self.edits, sorted({0, *self.rows, *ancestors})
        sequences = [edits.states(label) for label in checked(labels, check)]
        index, items = Index(sequences, check), list(self.rows)
        below = {label: [item] for item, label in enumerate(self.rows)}
        groups, cost = [], self.reduced.constant
        for node in reversed(range(len(labels))):
            check()
            if not (group := below.get(labels[node])):
                continue
            if len(group) > 1 or not node:
                groups.append(group)
                items.append(meet(items[item] for item in group))
                cost += sum(edits.cost(items[-1], items[item]) for item in group)
                group = [len(items) - 1]
            if node:
                made, above = edits.made(items[group[0]]), bits(index.above(sequences[node]) ^ 1 << node)
                parent = min(reversed(above), key=lambda other: edits.total(made & ~labels[other]))
                below.setdefault(labels[parent], []).append(group[0])
        return groups, set(items[len(self.rows) :]), cost + edits.cost(0, items[-1])

    def projected(self, labels: Collection[int]) -> list[int]:
        """Labels of the whole matrix, restricted to the edits that the reductions have kept."""
        return list(labels) if self.reduced.kept < 0 else restricted(self.edits, labels, self.reduced.kept)

    def tree_on(self, names: Sequence[str]) -> Tree:
        """The best tree on the rows, which get these names."""
        children = [list[int]() for _ in names] + [list(group) for group in self._groups]
        count = len(children)
        return build_tree(
            Nodes(children, [*names, *[None] * len(self._groups)], [None] * count, [""] * count, count - 1)
        )

    def merges(self, ancestors: Iterable[int] | None = None) -> Merges:
        """The best tree, or that on some labels, as a binary one on the children. What is left open is halved."""
        groups = self._groups if ancestors is None else self._hung(ancestors, lambda: None)[0]
        merges, top = list[tuple[int, int]](), list(range(self.degree))

        def join(items: list[int]) -> int:
            while len(items) > 1:
                pairs = list(zip(items[::2], items[1::2], strict=False))
                first = self.degree + len(merges)
                merges.extend(pairs)
                items = [*range(first, first + len(pairs)), *items[2 * len(pairs) :]]
            return items[0]

        for group in self.reduced.groups:
            top[group[0]] = join([top[item] for item in group])
        nodes = [top[item] for item in sorted(self.reduced.rows, key=self.reduced.rows.__getitem__)]
        for group in groups:
            nodes.append(join([nodes[item] for item in group]))
        return merges

    def proof(self, written: Callable[[int], list[int]], check: Callable[[], None]) -> tuple[int, dict[str, Any]]:
        """A bound, and its evidence as the checker reads it."""
        if self._tabulated:
            return self.lower, {"subsets": True}
        constant = self.reduced.constant
        best: tuple[int, dict[str, Any]] = constant + least_cost(self.edits, self.rows), {}
        order = list(self._order)
        if (bound := constant + sum(cost for _, cost in order)) > best[0]:
            best = bound, {"order": [[cost, written(row)] for row, cost in order]}
        if self._search is not None:
            (meets, search), numbers = self._search, dict[int, int]()
            bound, parts = search.proof(lambda node: numbers.setdefault(node, len(numbers)))
            if constant + bound > best[0]:
                listed = [written(label) for label in checked((meets[node] for node in numbers), check)]
                best = constant + bound, {"meets": listed, "parts": parts}
        proofs = [block.proof(written, check) for _, block in self.blocks]
        if (bound := constant + sum(each for each, _ in proofs)) > best[0]:
            listing = zip(self.blocks, proofs, strict=True)
            best = bound, {"blocks": [{"sites": sites, "proof": proof} for (sites, _), (_, proof) in listing]}
        return best
