"""The compact model under any costs; see formulations/parsimony-character-types.md."""

from collections.abc import Iterator, Sequence

from phyloilp.data.tree import Tree
from phyloilp.parsimony.criteria.sankoff.columns import Columns, Family, Vectors
from phyloilp.parsimony.criteria.sankoff.criterion import SankoffCriterion
from phyloilp.parsimony.graft import resolve
from phyloilp.parsimony.models.compact import Shape
from phyloilp.parsimony.problem import Parsimony
from phyloilp.parsimony.reductions.sankoff import all_columns
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import BYTES_PER_LITERAL, Assignment, Model
from phyloilp.solvers.whole import Whole

States = list[int]
"""A literal for each state."""
Terms = list[tuple[int, int]]


def solve(problem: Parsimony, run: Run[ParsimonyTree], solver: str) -> None:
    built = _SummingModel(problem, run)

    def found(values: Assignment, cost: int) -> None:
        run.offer(problem.as_solution(built.decode(values)), problem.criterion.unscaled(cost + built.shift))

    def bounded(bound: int) -> None:
        run.prove(problem.criterion.unscaled(max(0, bound + built.shift)))

    built.model.as_objective = lambda cost: (cost + built.shift) / problem.criterion.scale
    known = int((run.objective or 0) * problem.criterion.scale) - built.shift
    built.model.minimize(solver, found, bounded, known=known)


def export(problem: Parsimony, run: Run[ParsimonyTree]) -> Whole:
    built = _SummingModel(problem, run)
    return Whole(built.model, built.shift, scale=problem.criterion.scale)


def literals(tree: Tree, columns: Columns) -> int:
    """About how many literals the model's clauses have."""
    pairs = sum(family.table.size for family in columns.families)
    return sum(len(below) * (5 * len(below) * columns.width + 3 * pairs) for below in tree.children)


class CompactModel:
    """A shape for each node, on which columns can be given states."""

    def __init__(self, problem: Parsimony, run: Run[ParsimonyTree], rooted: bool) -> None:
        self._tree, self.model, self._refines = problem.tree, Model(run), problem.refines
        self._shapes = self._add_shapes(rooted)
        self.model.solution_of = lambda values: problem.as_solution(self.decode(values))

    def _add_shapes(self, rooted: bool) -> dict[int, Shape]:
        """Where the root does not matter, the last child of the base hangs from it."""
        nodes = reversed(list(enumerate(self._tree.children)))
        shapes = {node: Shape(self.model, len(b), self._refines and len(b) > 1) for node, b in nodes if b}
        if self._refines and not rooted and (base := shapes.get(self._tree.base)):
            self.model.clause(base.parent[base.children - 1][base.internals - 1])
        return shapes

    def add_column(self, family: Family, cells: Vectors) -> tuple[Terms, States]:
        """Returns the literals of its changes with their costs, and those of the root's state unless that is a leaf."""
        model, table, terms = self.model, family.costs.array, Terms()
        model.run.check()
        cell_of = dict(zip(self._tree.leaves, cells == 0, strict=True))
        top: dict[int, States] = {}
        for node, shape in self._shapes.items():
            internals = [model.one_of(family.size) for _ in range(shape.internals)]
            items = [*self._tree.children[node], *range(-1, -shape.internals, -1)]
            for item, choices in zip(items, shape.parent, strict=True):
                if item in cell_of:
                    if (message := table[:, cell_of[item]].min(axis=1).tolist()) != [0] * family.size:
                        above = self._above(choices, internals)
                        terms += self._charge(family, [([own], cost) for own, cost in zip(above, message, strict=True)])
                else:
                    own, above = top[item] if item >= 0 else internals[~item], self._above(choices, internals)
                    terms += self._charge(family, list(_changes(above, own, table.tolist())))
            top[node] = internals[-1]
        return terms, top.get(0, [])

    def _above(self, choices: dict[int, int], internals: Sequence[States]) -> States:
        """The state of the node that an item hangs from."""
        if len(choices) == 1:
            return internals[next(iter(choices))]
        above = self.model.one_of(len(internals[0]))
        for internal, hangs in choices.items():
            for has, copy in zip(internals[internal], above, strict=True):
                self.model.clause(-hangs, -has, copy)
        return above

    def _charge(self, family: Family, cases: list[tuple[list[int], int]]) -> Terms:
        """The cost of the one case whose literals all hold. The literal of each cost level implies the lower."""
        model, at_least, lower, terms = self.model, dict[int, int](), 0, Terms()
        for level in sorted({cost for _, cost in cases} - {0, family.costs.forbidden}):
            at_least[level] = model.variable()
            terms.append((at_least[level], level - lower))
            if lower:
                model.clause(-at_least[level], at_least[lower])
            lower = level
        for conditions, cost in cases:
            if cost:
                model.clause(*(-literal for literal in conditions), *([at_least[cost]] if cost in at_least else []))
        return terms

    def decode(self, values: Assignment) -> Tree:
        if not self._refines:
            return self._tree
        wide = {node: shape for node, shape in self._shapes.items() if shape.children > 2}
        return resolve(self._tree, {node: shape.decode(values) for node, shape in wide.items()})


class _SummingModel(CompactModel):
    """A tree's length is the model's objective plus ``shift``."""

    def __init__(self, problem: Parsimony, run: Run[ParsimonyTree]) -> None:
        leaves, self.shift = all_columns(criterion := SankoffCriterion.of(problem), run)
        columns, costs = leaves.columns, leaves.costs(slice(None))
        run.reserve(BYTES_PER_LITERAL * literals(problem.tree, columns), "the compact model")
        with run.timing("building"):
            super().__init__(problem, run, criterion.special.rooted)
            for (family, cells), (_, root) in zip(columns.split(costs), columns.split(columns.root), strict=True):
                for column, weight in enumerate(family.weights.tolist()):
                    changes, top = self.add_column(family, cells[:, :, column])
                    for literal, cost in changes:
                        self.model.add_objective_term(literal, weight * cost)
                    for literal, cost in zip(top, root[:, column].tolist(), strict=False):
                        self.model.add_objective_term(literal, cost)
                    self.model.offset += 0 if top else int(root[cells[0, :, column] == 0, column].min())
        self.shift -= columns.surcharges(columns.through_edge(costs))


def _changes(above: States, below: States, table: list[list[int]]) -> Iterator[tuple[list[int], int]]:
    for start, row in zip(above, table, strict=True):
        yield from (([start, end], cost) for end, cost in zip(below, row, strict=True))
