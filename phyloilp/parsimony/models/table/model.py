"""One Boolean for each resolution that elimination has left, linked at the sites where polytomies interact."""

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray

from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.models.solving import as_whole, minimize
from phyloilp.parsimony.models.table.elimination import Tables
from phyloilp.parsimony.models.table.resolutions import fitch_table
from phyloilp.parsimony.reduced_run import ReducedRun, on_reduced
from phyloilp.parsimony.reductions.fitch import Resolutions
from phyloilp.solvers.model import BYTES_PER_LITERAL, FALSE, TRUE, Assignment, Model
from phyloilp.solvers.whole import Whole

MOST_DEGREE = 9
_MOST_STATES = 64

Classes = dict[int, int]
"""At one site of an edge, the literal for each class of Fitch sets, by its representative."""

Context = tuple[int, ...]
"""At one site, the class of Fitch sets that arrives from each child."""
_TINY_CELLS, _TINY_STATES, _FEW_LEFT = 30_000, 6, 30  # Cells are resolutions times sites.


@on_reduced
def solve(search: ReducedRun, solver: str) -> None:
    solve_with(search, solver, TableModel)


@on_reduced
def export(search: ReducedRun) -> Whole:
    return exported(search, TableModel)


def solve_with(search: ReducedRun, solver: str, formulation: type["TableModel"]) -> None:
    _require_narrow(search, f"auto or {solver.partition(':')[0]}")
    search.first_tree()
    prove(search, reduced_tables(search), solver, formulation)


def exported(search: ReducedRun, formulation: type["TableModel"]) -> Whole:
    _require_narrow(search, "cpsat-compact")
    table = formulation(reduced_tables(search))
    return as_whole(search, table.model, table.decode)


def _require_narrow(search: ReducedRun, instead: str) -> None:
    reduced = search.reduced
    if reduced.widest >= MOST_DEGREE or reduced.sites.states > _MOST_STATES:
        raise NotApplicableError(
            f"tables take polytomies up to degree {MOST_DEGREE} and {_MOST_STATES} states, and this instance has "
            f"degree {reduced.widest + 1} and {reduced.sites.states} states; use {instead}"
        )


def reduced_tables(search: ReducedRun) -> Tables:
    run = search.run
    with run.timing("reduction"):
        tables = Tables(search)
        run.record(resolutions=tables.count())
        if run.reduce:
            tables.eliminate()
        run.record(resolutions_alive=tables.count())
    return tables


def are_tiny(search: ReducedRun) -> bool:
    """Whether the tables would be done before kernels were loaded."""
    reduced = search.reduced
    if reduced.widest >= MOST_DEGREE or reduced.sites.states > _TINY_STATES or not search.run.reduce:
        return False
    resolutions = sum(math.prod(range(1, 2 * len(reduced.children[node]) - 2, 2)) for node in reduced.inner)
    return resolutions * max(search.fitch.sites, _FEW_LEFT) <= _TINY_CELLS


def prove_if_few_left(search: ReducedRun) -> None:
    """Solve the model only if dead-end elimination leaves very few resolutions."""
    if (tables := reduced_tables(search)).count() <= _FEW_LEFT:
        prove(search, tables, "maxsat")


def prove(search: ReducedRun, tables: Tables, solver: str, formulation: type["TableModel"] | None = None) -> None:
    with search.run.timing("building"):
        table = (formulation or TableModel)(tables)
    minimize(search, table.model, solver, table.decode)


class TableModel:
    def __init__(self, tables: Tables) -> None:
        self.tables, self.reduced, self.model = tables, tables.reduced, Model(tables.run)
        self.chosen = {node: self.model.one_of(len(table)) for node, table in tables.alive.items()}
        self._classes: dict[tuple[int, int], Classes] = {}
        self._groups: dict[bytes, int] = {}
        for node in self.reduced.inner:
            self._add_node(node)

    def decode(self, assignment: Assignment) -> Resolutions:
        picks = {
            node: next(i for i, literal in enumerate(own) if assignment(literal)) for node, own in self.chosen.items()
        }
        return {node: self.tables.alive[node][pick].tolist() for node, pick in picks.items()}

    def _add_node(self, node: int) -> None:
        self._groups.clear()
        patterns, pattern_of = self.tables.patterns(node)
        weights = self.reduced.sites.weights
        own_cost = np.zeros(len(self.chosen[node]), dtype=np.int64)
        for number, pattern in enumerate(patterns.T.tolist()):
            sites = np.flatnonzero(pattern_of == number)
            contexts, steps, outcome, is_open = self._tabulate(node, pattern)
            least = steps.min(axis=1)
            own_cost += least.astype(np.int64) * weights[sites].sum()
            if is_open or len(contexts) > 1:
                for site in sites.tolist():
                    self._add_site(node, site, contexts, steps - least[:, None], outcome if is_open else None)
        self._own_terms(node, own_cost)

    def _add_site(
        self,
        node: int,
        site: int,
        contexts: list[Context],
        excess: NDArray[np.int8],
        outcome: NDArray[np.uint64] | None,
    ) -> None:
        """The tables are by resolution and context. ``outcome`` is None if the parent always gets one class."""
        linked = self._linked_children(node, site)
        given = [[-classes.get(context[position], FALSE) for position, classes in linked] for context in contexts]
        self._excess_terms(node, given, excess, int(self.reduced.sites.weights[site]))
        if outcome is not None:
            self._classes[node, site] = self._link(node, given, outcome)

    def _tabulate(
        self, node: int, pattern: list[int]
    ) -> tuple[list[Context], NDArray[np.int8], NDArray[np.uint64], bool]:
        """For each resolution and choice of children's sets: the steps, and the class of the set that leaves."""
        tables, table = self.tables, self.tables.alive[node]
        arriving = tables.context(pattern)[:-1]
        size = math.prod(map(len, arriving))
        tables.run.reserve(size * (BYTES_PER_LITERAL * len(arriving) + 32 * len(table)), "the table model")
        contexts = list(product(*arriving))
        steps, sets = fitch_table(table, np.array(contexts, dtype=self.reduced.sites.masks.dtype).T, tables.run.check)
        classes = tables.families.classes(pattern[-1], pattern[len(arriving)])
        index = np.searchsorted(np.array(list(classes), dtype=sets.dtype), sets)
        representatives, offsets = zip(*classes.values(), strict=True)
        steps += np.array(offsets, dtype=np.int8)[index]
        return contexts, steps, np.array(representatives, dtype=np.uint64)[index], len(set(representatives)) > 1

    def _linked_children(self, node: int, site: int) -> list[tuple[int, Classes]]:
        """The positions of the children from which several classes can arrive, each with its literals."""
        children = enumerate(self.reduced.children[node])
        return [
            (position, self._classes.pop((child, site)))
            for position, child in children
            if (child, site) in self._classes
        ]

    def _group(self, node: int, members: NDArray[np.bool_]) -> int:
        """The literal for "the resolution is one of these"."""
        key = members.tobytes()
        if key not in self._groups:
            self.tables.run.check()
            if 2 * members.sum() > len(members):
                self._groups[key] = -self._group(node, ~members)
            else:
                self._groups[key] = self._among(node, members)
        return self._groups[key]

    def _among(self, node: int, members: NDArray[np.bool_], others: int = FALSE) -> int:
        literals = (self.chosen[node][pick] for pick in np.flatnonzero(members).tolist())
        return self.model.any_of([others, *literals], exclusive=True)

    def _excess_terms(self, node: int, given: list[list[int]], excess: NDArray[np.int8], weight: int) -> None:
        """Count, in unary, the steps beyond the least that the chosen resolution can have at this site.

        ``given`` has, for each context, the literals of which one is true if it does not hold.
        """
        for level in range(1, int(excess.max()) + 1):
            extra_step = self.model.variable()
            self.model.add_objective_term(extra_step, weight)
            for unless, column in zip(given, (excess >= level).T, strict=True):
                if TRUE not in unless:
                    self.model.clause(*unless, -self._group(node, column), extra_step)

    def _link(self, node: int, given: list[list[int]], outcome: NDArray[np.uint64]) -> Classes:
        reached = np.unique(outcome).tolist()
        if given == [[]]:
            return {sets: self._group(node, outcome[:, 0] == sets) for sets in reached}
        classes = dict(zip(reached, self.model.one_of(len(reached)), strict=True))
        for sets, literal in classes.items():
            for unless, column in zip(given, (outcome == sets).T, strict=True):
                if TRUE not in unless:
                    self.model.clause(*unless, -self._group(node, column), literal)
        return classes

    def _own_terms(self, node: int, costs: NDArray[np.int64]) -> None:
        """Add a resolution's own cost level by level, which suits core-guided MaxSAT better than one weight each."""
        levels = np.unique(costs).tolist()
        self.model.offset += levels[0]
        at_least = FALSE
        for level, lower in zip(levels[:0:-1], levels[-2::-1], strict=True):
            at_least = self._among(node, costs == level, at_least)
            self.model.add_objective_term(at_least, level - lower)
