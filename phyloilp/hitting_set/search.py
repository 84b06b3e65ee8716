"""Reduces a hitting set problem, splits it into independent parts, and adds up their solutions and bounds."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from phyloilp.errors import suggesting
from phyloilp.graphs.traversal import overlapping
from phyloilp.hitting_set import covering, reference, subsets
from phyloilp.hitting_set.buneman import MOST_WORDS, Buneman, SteinerPart
from phyloilp.hitting_set.covering import Cover
from phyloilp.hitting_set.cuts import CutSearch
from phyloilp.hitting_set.graph import Graph, merge_groups
from phyloilp.hitting_set.part import CreditedPart
from phyloilp.hitting_set.problem import Code, GeneralizedHittingSet, HittingTree
from phyloilp.runtime.credit import REDUCTION, SEARCH, Credit, credit_of_total, crediting
from phyloilp.runtime.pacing import Pacer
from phyloilp.runtime.registry import try_in_turn
from phyloilp.runtime.run import Run
from phyloilp.runtime.scheduler import Rounds, Row, Scheduler
from phyloilp.solvers.model import Assignment
from phyloilp.solvers.whole import Whole, by_part, summed

_MOST_COMPARED_LETTERS = 2**22
_MOST_MAXSAT_GROUPS = 60
_SOLVER_SHARE = 2
_ROUNDS = Rounds(first=0.3, growth=4, least_count=1 + _SOLVER_SHARE)  # CP-SAT starts anew at each turn.


def auto(problem: GeneralizedHittingSet, run: Run[HittingTree]) -> None:
    attempts = [("auto", partial(solve, problem, run, None)), ("reference", partial(reference.solve, problem, run))]
    try_in_turn(attempts, run)


def solve(
    problem: GeneralizedHittingSet,
    run: Run[HittingTree],
    solver: str | None,
    spare_words: int = MOST_WORDS,
    before_solver: Callable[[], object] = lambda: None,
) -> None:
    """With no solver, a part is only given to one if nothing cheaper settles it.

    ``spare_words`` limits by how much the graph may exceed one that has no homoplasy. ``before_solver`` is called
    once the instance is accepted and turns out to need a search.
    """
    if not problem.blocks or run.best.infeasible:
        return
    search = HittingParts(problem, run)
    with run.timing("reduction"), suggesting("reference"):
        search.split(solver is None, spare_words)
    search.prove(solver, before_solver)


def export(problem: GeneralizedHittingSet, run: Run[HittingTree]) -> Whole | None:
    if not problem.blocks or run.best.infeasible:
        return None
    search = HittingParts(problem, run)
    search.split(False, MOST_WORDS)
    models = {part: part.final_model() for part in search.parts if not isinstance(part, _Settled)}
    settled = sum(part.cost for part in search.parts if isinstance(part, _Settled))
    shift = int(problem._objective(search.offset + settled) * problem._scale)
    whole = summed(run, models.values())

    def solution_of(values: Assignment) -> HittingTree:
        answers = zip(models.items(), by_part(list(models.values()), whole, values), strict=True)
        return search.solution({part: model.solution_of(own) for (part, model), own in answers if model.solution_of})

    whole.solution_of = solution_of
    return Whole(whole, shift, scale=problem._scale)


class _Settled(CreditedPart):
    """A part whose optimum is known."""

    def __init__(self, run: Run[HittingTree], cost: int, vertices: set[int], credit: Credit = REDUCTION) -> None:
        super().__init__(run, cost, cost, credit)
        self.vertices = vertices


class HittingParts:
    """For words of more letters, ``steiner`` has each part's place in ``space``.

    ``given_trees`` has the trees of a plugin, as the parent of each word. They stand in for their parts' vertices.
    """

    def __init__(self, problem: GeneralizedHittingSet, run: Run[HittingTree]) -> None:
        self.problem, self.run = problem, run
        self.weights = [int(weight * problem._scale) for weight in problem.weights]
        self.parts: list[Cover | CutSearch | _Settled] = []
        self.space: Buneman
        self.steiner: dict[CreditedPart, SteinerPart] = {}
        self.given_trees: dict[CreditedPart, dict[int, int]] = {}
        self._pacer = Pacer()
        groups = []
        for block in problem.blocks:
            run.check()
            group: dict[Code, int] = {}
            for cost, words in sorted(block, key=lambda option: option[0]):
                for word in words:
                    group.setdefault(problem._codes[word], int(cost * problem._scale))
            groups.append(_undominated(group, self.weights) if run.reduce else group)
        self.groups, self.offset = merge_groups(groups)

    def split(self, cheaply: bool, spare_words: int) -> None:
        if len(self.weights) == 1:
            self._split_letters()
        else:
            self._split_words(cheaply, spare_words)
        self.run.record(parts=len(self.parts))

    def _split_letters(self) -> None:
        groups = [{code[0]: cost for code, cost in group.items()} for group in self.groups]
        step, run = self.weights[0], self.run
        self.offset -= step
        start = {code[0] for code in self._start_codes()}
        if run.reduce and not any(cost for group in groups for cost in group.values()):
            sets, forced = covering.reduce_sets([set(group) for group in groups], run.check, start)
            groups = [dict.fromkeys(sorted(members), 0) for members in sets]
            self.parts.append(_Settled(run, step * len(forced), forced))
        apart = [[groups[n] for n in own] for own in sorted(overlapping(groups))] if run.reduce else [groups]
        covers = [Cover(own, step, run, self._changed) for own in apart]
        for cover in covers if start else ():
            cover.adopt(start)
        self.parts += covers

    def _split_words(self, cheaply: bool, spare_words: int) -> None:
        self.space = space = Buneman(self.groups, self.weights, self.run.reduce, self.run.check)
        parts = space.parts(min(MOST_WORDS, spare_words + len(space.site_of)))
        self.run.record(largest_part=max((len(part.words) for part in parts), default=1))
        self.parts += [self._open(part.graph, cheaply) for part in parts]
        self.steiner.update(zip(self.parts, parts, strict=True))
        if start := self._start_codes():
            for part, state in zip(parts, self.parts, strict=True):
                if isinstance(state, CutSearch):
                    state.adopt({vertex for vertex, word in enumerate(part.words) if space.decode(word) in start})

    def solution(self, instead: Mapping[CreditedPart, set[int]]) -> HittingTree:
        """From the best vertices of the parts, or from others that some have ``instead``."""
        chosen = {part: instead.get(part, part.vertices) for part in self.parts}
        if len(self.weights) == 1:
            letters = [(letter,) for vertices in chosen.values() for letter in sorted(vertices)]
            return self.problem._solution(letters, itertools.pairwise(letters))
        words, edges = list[int](), list[tuple[int, int]]()
        for part, vertices in chosen.items():
            if parents := self.given_trees.get(part):
                words += parents
                edges += [(parent, word) for word, parent in parents.items() if word != parent]
            else:
                own = self.steiner[part]
                words += [own.words[vertex] for vertex in sorted(vertices)]
                edges += [(own.words[a], own.words[b]) for a, b in own.graph.span(vertices) or ()]
        codes = {word: self.space.decode(word) for word in dict.fromkeys(words or [self.space.start])}
        return self.problem._solution(codes.values(), [(codes[a], codes[b]) for a, b in edges])

    def _start_codes(self) -> set[Code]:
        """The words of the user's start, with those on one shortest path along each of its edges."""
        start, codes = self.run.start, set[Code]()
        if start is not None:
            numbers = [{letter: number for number, letter in enumerate(own)} for own in self.problem._letters]
            for ends in [*start.edges, *zip(start.chosen, start.chosen, strict=True)]:
                first, last = (
                    tuple(map(dict.get, numbers, self.problem._spell(word), itertools.repeat(0))) for word in ends
                )
                codes.update(first[:position] + last[position:] for position in range(len(first) + 1))
        return codes

    def as_objective(self, part: Cover | CutSearch, cost: float) -> float:
        """The objective if a part costs so much, and each other part its bound."""
        others = self.offset + sum(each.bound for each in self.parts) - part.bound
        return float(self.problem._objective(others)) + cost / self.problem._scale

    def _open(self, graph: Graph, cheaply: bool) -> CutSearch | _Settled:
        everything = set(range(len(graph.neighbours)))
        if graph.terminals == everything:
            return _Settled(self.run, graph.cost(everything) or 0, everything)
        if len(graph.groups) == 1:
            return _Settled(self.run, 0, {min(graph.groups[0], key=graph.groups[0].__getitem__)})
        if cheaply and len(everything) <= subsets.MOST_POINTS:
            lengths, groups = _dense(graph.neighbours, len(everything)), _dense(graph.groups, len(everything))
            costs, points = subsets.over_points(lengths, list(groups), self.run.check)
            return _Settled(self.run, int(costs.min()), set(points(int(costs.argmin()))), SEARCH)
        return CutSearch(graph, self.run, self._changed)

    def open_parts(self) -> list[Cover | CutSearch]:
        """Those that the reductions leave, with the smallest gap first."""
        return sorted((p for p in self.parts if not isinstance(p, _Settled)), key=lambda part: part.cost - part.bound)

    def prove(self, solver: str | None, before_solver: Callable[[], object]) -> None:
        self._changed(True)
        try:
            for part in self.parts if solver is None else ():
                if isinstance(part, Cover) and len(part.groups) > _MOST_MAXSAT_GROUPS and part.bound < part.cost:
                    with self.run.timing("heuristic"):
                        part.pack()
                        part.walk()
            for part in self.open_parts():
                if solver or not part.settled:
                    large = isinstance(part, Cover) and len(part.groups) > _MOST_MAXSAT_GROUPS
                    chosen = solver or ("cpsat" if large else "maxsat")
                    if not solver and self.run.method not in ("cpsat", "branch-and-reduce"):
                        self.run.method = chosen
                    before_solver()
                    if not solver and large and isinstance(part, Cover) and part.is_small_graph:
                        self._branch_by_turns(part)
                    else:
                        part.prove(chosen, partial(self.as_objective, part))
        finally:
            self.report(True)

    def _branch_by_turns(self, part: Cover) -> None:
        """Branching wins on most graphs. CP-SAT wins where the linear relaxation is tight, and has the better bound."""
        run = self.run

        def by_solver(seconds: float) -> None:
            with run.turn(run.problem, seconds) as turn:
                turn.statistics = run.statistics
                part.prove("cpsat", partial(self.as_objective, part), turn)

        table = [
            Row("branch-and-reduce", lambda: part.branch, essential=True),
            Row("cpsat", lambda: by_solver, weight=_SOLVER_SHARE, essential=True),
        ]
        Scheduler(table, run, lambda: part.bound >= part.cost, rounds=_ROUNDS).run()

    def _changed(self, solution: bool) -> None:
        self._pacer.report(partial(self.report, solution), anyway=len(self.parts) == 1)

    def report(self, solution: bool) -> None:
        with crediting(credit_of_total(part.prover for part in self.parts)):
            self.run.prove(self.problem._objective(self.offset + sum(part.bound for part in self.parts)))
        if solution and all(part.is_solved for part in self.parts):
            cost = self.problem._objective(self.offset + sum(part.cost for part in self.parts))
            with crediting(credit_of_total(part.finder for part in self.parts)):
                self.run.offer(self.solution({}), cost)


def _dense(rows: Sequence[dict[int, int]], width: int) -> subsets.Costs:
    table = np.full((len(rows), width), subsets.NEVER, dtype=np.int64)
    for dense, row in zip(table, rows, strict=True):
        dense[list(row)] = list(row.values())
    return table


def _undominated(group: dict[Code, int], weights: Sequence[int]) -> dict[Code, int]:
    """Drop each word that costs at least as much as another and the way there."""
    if len(set(group.values())) == 1 or len(group) ** 2 * len(weights) > _MOST_COMPARED_LETTERS:
        return group
    codes, costs = np.array(list(group)), np.array(list(group.values()))
    by_way_of = (codes[:, None] != codes) @ np.array(weights) + costs
    return {code: group[code] for code, ways in zip(group, by_way_of <= costs[:, None], strict=True) if ways.sum() == 1}
