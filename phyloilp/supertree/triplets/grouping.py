"""The default: each node groups BUILD's blocks, first by local search and then exactly."""

from functools import partial
from itertools import combinations

from phyloilp.errors import NotApplicableError
from phyloilp.runtime.credit import PREPARATION, crediting
from phyloilp.runtime.registry import try_in_turn
from phyloilp.runtime.run import Run
from phyloilp.supertree.build import Shape
from phyloilp.supertree.problem import MinimalSupertree, Supertree
from phyloilp.supertree.triplets.blocks import Blocks, Forced, at_parent

MOST_BLOCKS = 14
"""The exact search goes through 3 to this power of ways to divide the blocks of a node."""
MOST_TAXA_FORCED = 300
_MOST_TAXA_IN_MODEL = 30
_MOST_DEPTH = 400
_MOST_MOVED = 40  # The local search moves only so many of a node's blocks, the largest first.


def auto(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    run.method = "build"
    if run.proved:
        return
    run.method = "heuristic"
    blocks = Blocks(problem, run)
    table = _heuristic(problem, blocks, run)
    if table is None or run.proved:
        return
    attempts = [("groupings", partial(_exact, problem, table, run))]
    if blocks.size <= _MOST_TAXA_IN_MODEL:
        from phyloilp.supertree.triplets import model

        attempts.append(("maxsat", partial(model.solve, problem, run, "maxsat")))
    try:
        try_in_turn(attempts, run, quiet=True)
    except NotApplicableError as error:
        run.method = "heuristic"
        run.notes.append(f"no exact method reaches this instance: {error}")


def heuristic(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    _heuristic(problem, Blocks(problem, run), run)


def exact(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    blocks = Blocks(problem, run)
    _exact(problem, Table(blocks, blocks.forced() if run.reduce and blocks.size <= MOST_TAXA_FORCED else {}), run)


@crediting(PREPARATION)
def _heuristic(problem: MinimalSupertree, blocks: Blocks, run: Run[Supertree]) -> "Table | None":
    table = Table(blocks, blocks.forced()) if blocks.size <= MOST_TAXA_FORCED else None
    if table is None:
        run.notes.append(f"with more than {MOST_TAXA_FORCED} taxa, the bound counts only the triplets of one source")
    else:
        run.prove(table.bound(blocks.everything))
    if not run.proved:
        _LocalSearch(problem, blocks, run).improve()
    return table


def _exact(problem: MinimalSupertree, table: "Table", run: Run[Supertree]) -> None:
    everything, best = table.blocks.everything, int(run.objective or 0)
    run.evidence.append(table)
    for goal in (*table.rising_goals(best), best):
        if table.raise_to(everything, goal) < goal:
            run.offer(problem._solution(_shape(table.children, everything)), table.bound(everything))
        run.prove(table.bound(everything))
        if run.proved:
            return


def _shape(children: dict[int, list[int]], root: int) -> Shape:
    shape: Shape = []
    nodes = [root]
    for taxa in nodes:
        shape.append([])
        for child in children[taxa]:
            shape[-1].append(~len(nodes) if child.bit_count() > 1 else child.bit_length() - 1)
            nodes += [child] if child.bit_count() > 1 else []
    return shape


class Table:
    """Lower bounds on the triplets of the trees on sets of taxa.

    Attributes
    ----------
    raised
        The bounds that exceed the forced triplets. Each follows from those of the set's subsets.
    children
        Those of the best tree, for the sets whose bound is exact.
    """

    def __init__(self, blocks: Blocks, forced: Forced) -> None:
        self.blocks, self._forced = blocks, [(1 << a | 1 << b, outer) for (a, b), outer in forced.items()]
        self.raised: dict[int, int] = {}
        self.children: dict[int, list[int]] = {}
        self._counted: dict[int, int] = {}

    def bound(self, taxa: int) -> int:
        if taxa not in self._counted:
            self.blocks.run.check()
            self._counted[taxa] = sum((outer & taxa).bit_count() for pair, outer in self._forced if pair & taxa == pair)
        return self.raised.get(taxa, self._counted[taxa])

    def rising_goals(self, goal: int) -> list[int]:
        """Smaller goals are quicker, and leave a bound if the time runs out."""
        start = self.bound(self.blocks.everything)
        return [start + (goal - start) * quarters // 4 for quarters in (1, 2, 3)]

    def raise_to(self, taxa: int, goal: int, depth: int = 0) -> int:
        """Return the set's bound, once that reaches the goal or is exact.

        The grouping that the bounds make cheapest is taken, and one of its groups is looked into, until that is so.
        """
        if taxa in self.children or taxa.bit_count() == 1 or self.bound(taxa) >= goal:
            return self.bound(taxa)
        blocks = self.blocks.of(taxa)
        if len(blocks) == taxa.bit_count():
            self.children[taxa] = blocks
            return 0
        if len(blocks) > MOST_BLOCKS or depth > _MOST_DEPTH:
            raise NotApplicableError(f"a node has more than {MOST_BLOCKS} blocks to group, or lies too deep")
        unions = [0]
        for block in blocks:
            unions += [union | block for union in unions]
        while True:
            least, groups = self._cheapest(unions)
            if least > self.bound(taxa):
                self.raised[taxa] = least
            if least >= goal:
                return least
            for group in sorted(groups, key=int.bit_count):
                before = self.bound(group)
                if self.raise_to(group, before + goal - least, depth + 1) > before:
                    break
            else:
                self.children[taxa] = groups
                return least

    def _cheapest(self, unions: list[int]) -> tuple[int, list[int]]:
        """Of the ways to divide the blocks into two groups or more. The first block's group is chosen first."""
        full, run = len(unions) - 1, self.blocks.run
        alone = [at_parent(union, unions[full]) + self.bound(union) for union in unions[:full]]
        least, first = list(alone), list(range(full))
        for subset in (*range(2, full, 2), full):
            if not subset % 64:
                run.check()
            rest = others = subset & (subset - 1)
            best, choice = (alone[subset], subset) if subset < full else (alone[1] + least[rest], 1)
            while rest:
                if (cost := alone[subset ^ rest] + least[rest]) < best:
                    best, choice = cost, subset ^ rest
                rest = (rest - 1) & others
            least[subset : subset + 1], first[subset : subset + 1] = [best], [choice]
        groups, subset = [], full
        while subset:
            groups.append(unions[first[subset]])
            subset ^= first[subset]
        return least[full], groups


class _LocalSearch:
    """From the root down, blocks move between a node's groups. A group is priced by BUILD's tree on it."""

    def __init__(self, problem: MinimalSupertree, blocks: Blocks, run: Run[Supertree]) -> None:
        self._problem, self._blocks, self._run = problem, blocks, run
        self._costs: dict[int, int] = {}
        self._children: dict[int, list[int]] = {}

    def _cost(self, root: int) -> int:
        pending = [root]
        while pending:
            if (taxa := pending[-1]) in self._costs or taxa.bit_count() == 1:
                pending.pop()
                continue
            blocks = self._children.setdefault(taxa, self._blocks.of(taxa))
            if unknown := [block for block in blocks if block.bit_count() > 1 and block not in self._costs]:
                pending += unknown
            else:
                self._costs[taxa] = sum(self._price(block, taxa) for block in blocks)
        return self._costs.get(root, 0)

    def _price(self, group: int, taxa: int) -> int:
        return at_parent(group, taxa) + self._cost(group) if group else 0

    def improve(self) -> None:
        nodes = [self._blocks.everything]
        self._cost(nodes[0])
        for taxa in nodes:
            while len(self._blocks.of(taxa)) < taxa.bit_count() and self._regroup(taxa):
                self._run.offer(self._problem._solution(_shape(self._children, nodes[0])))
            nodes += [group for group in self._children[taxa] if group.bit_count() > 1]

    def _regroup(self, taxa: int) -> bool:
        """One round of moves. Returns whether it gained."""
        blocks = sorted(self._blocks.of(taxa), key=int.bit_count, reverse=True)
        groups, before = self._children[taxa], self._costs[taxa]
        moved, best = blocks[:_MOST_MOVED], before
        for apart in (*blocks[-_MOST_MOVED:], *map(sum, combinations(blocks[-3:], 2))):
            if apart != taxa and (cost := self._price(taxa ^ apart, taxa) + self._price(apart, taxa)) < best:
                groups, best = [taxa ^ apart, apart], cost
        for block in moved:
            self._run.check()
            own = next(group for group in groups if group & block)
            saved = self._price(own, taxa) - self._price(own ^ block, taxa)
            others = sorted((g for g in groups if g != own and g | block != taxa), key=int.bit_count)[-_MOST_MOVED:]
            added, other = min((self._price(g | block, taxa) - self._price(g, taxa), g) for g in (0, *others))
            if added < saved:
                groups = [*(group for group in groups if group not in (own, other)), other | block]
                groups, best = groups + ([own ^ block] if own != block else []), best + added - saved
        self._children[taxa], self._costs[taxa] = groups, best
        return best < before
