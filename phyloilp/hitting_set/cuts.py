"""The directed cut model of one part; see formulations/hitting-set-cuts.md."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

from phyloilp.errors import NotApplicableError, WrongAnswerError
from phyloilp.hitting_set.arborescence import Arborescence, Cut
from phyloilp.hitting_set.graph import Graph
from phyloilp.hitting_set.part import CreditedPart
from phyloilp.runtime.credit import PREPARATION, crediting
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import FALSE, TRUE, Assignment, Model, incumbent

_IDLE_ROUNDS = 15


class CutSearch(CreditedPart):
    """Holds the best tree and the bound of a part, and calls ``changed`` when either improves."""

    def __init__(self, graph: Graph, run: Run[Any], changed: Callable[[bool], None]) -> None:
        self.graph, self.changed = graph, changed
        self.directed = Arborescence(graph, run.check)
        self.vertices = set(range(len(graph.neighbours)))
        super().__init__(run, graph.cost(self.vertices) or 0)
        self.cuts: dict[Cut, None] = {}
        if not run.model_only:
            self._prepare()

    @crediting(PREPARATION)
    def _prepare(self) -> None:
        """A first tree, and the dual ascent with its bound, its cuts and its reduction."""
        directed = self.directed
        first = directed.grow(directed.costs)
        assert first is not None
        self.cost, self.vertices = first
        bound, left, cuts = directed.ascend(directed.costs)
        self._consider(directed.grow([cost + 0.01 * whole for cost, whole in zip(left, directed.costs, strict=True)]))
        self.bound = bound - directed.big_m
        if self.run.reduce:
            directed.drop_by_reduced_costs(left, self.cost - self.bound)
        alive = set(directed.arcs)
        self.cuts = dict.fromkeys(cut & alive for cut in cuts)

    def _consider(self, found: tuple[int, set[int]] | None) -> bool:
        if found is None or not self.lower_cost(found[0]):
            return False
        self.vertices = found[1]
        return True

    @crediting(PREPARATION)
    def adopt(self, vertices: set[int]) -> None:
        """Grow a tree that keeps to some vertices where it can."""
        directed = self.directed
        inside = {*vertices, *range(directed.vertices, directed.nodes)}
        ends = zip(directed.tails, directed.heads, strict=True)
        self._consider(
            directed.grow(
                [0 if {tail, head} <= inside else cost for (tail, head), cost in zip(ends, directed.costs, strict=True)]
            )
        )
        if vertices and self.graph.cost(vertices) is not None:
            self._consider(self.graph.trimmed(vertices, self.run.check))

    def _steered(self, values: dict[int, float]) -> tuple[int, set[int]] | None:
        """A tree that is grown along the arcs that a relaxation favours."""
        return self.directed.grow([cost * (1.001 - values.get(arc, 0)) for arc, cost in enumerate(self.directed.costs)])

    @crediting(PREPARATION)
    def _steer(self, values: dict[int, float]) -> None:
        if not self.run.model_only and self._consider(self._steered(values)):
            self.changed(True)

    def prove(self, solver: str, as_objective: Callable[[float], float] = float) -> None:
        """Solve with the cuts so far, add those that the solution breaks, and repeat until the bound is met."""
        if solver != "maxsat":
            self._separate()
        while True:
            known = len(self.cuts)
            with self.run.timing("building"):
                model, literals = self._model()
            model.as_objective = as_objective
            model.minimize(
                solver,
                partial(self._learn, literals),
                self._raise,
                known=incumbent(self.run, solver, self.cost),
                until=lambda: self.settled,
            )
            if self.settled:
                return
            if len(self.cuts) == known:
                raise WrongAnswerError(f"{solver} found a tree that is cheaper in the model than in the graph")

    def final_model(self) -> Model:
        """The cuts that a proof needs are found by making it. Its ``solution_of`` gives the vertices."""
        self.prove("cpsat")
        model, literals = self._model()

        def solution_of(assignment: Assignment) -> set[int]:
            taken = {arc for arc, literal in literals.items() if assignment(literal)}
            vertices, broken = self._reached(taken)
            if not broken:
                return vertices
            repaired = self._steered(dict.fromkeys(taken, 1.0))
            if repaired is None or repaired[0] > model.cost(assignment):
                raise NotApplicableError(
                    "the answer's arcs are not connected, since the file has only the cuts that prove the optimum"
                )
            return repaired[1]

        model.solution_of = solution_of
        return model

    def _raise(self, bound: int) -> None:
        if self.raise_bound(bound):
            self.changed(False)

    def _reached(self, taken: set[int]) -> tuple[set[int], list[Cut]]:
        """The vertices from which some arcs lead to a terminal, and the cuts that these arcs violate."""
        directed = self.directed
        upstream = [directed.reaching(terminal, taken.__contains__) for terminal in directed.terminals]
        vertices = {node for nodes in upstream for node in nodes if node < directed.vertices}
        return vertices, [directed.cut(nodes) for nodes in upstream if directed.root not in nodes]

    def _take(self, vertices: set[int]) -> None:
        """The solver's tree. What trimming gains on it is a heuristic's work."""
        cost = self.graph.cost(vertices)
        assert cost is not None
        found = (cost, vertices) if self.run.model_only else self.graph.trimmed(vertices, self.run.check)
        with crediting(PREPARATION) if found[0] < cost else nullcontext():
            if self._consider(found):
                self.changed(True)

    def _learn(self, literals: dict[int, int], assignment: Assignment, _: int) -> None:
        directed = self.directed
        taken = {arc for arc, literal in literals.items() if assignment(literal)}
        vertices, broken = self._reached(taken)
        if broken:
            # Cuts around this one solution are easily dodged. An ascent in which its arcs are free yields a whole nest.
            costs = [0 if arc in taken else cost for arc, cost in enumerate(directed.costs)]
            self.cuts |= dict.fromkeys(broken + directed.ascend(costs)[2])
        else:
            self._take(vertices)
        self._steer(dict.fromkeys(taken, 1.0))

    def _model(self) -> tuple[Model, dict[int, int]]:
        directed, model = self.directed, Model(self.run, linear=True)
        literals = {arc: model.variable() for arc in directed.arcs}
        forced = {directed.root, *directed.terminals}
        used = [
            TRUE if node in forced else model.variable() if arcs else FALSE
            for node, arcs in enumerate(directed.entering)
        ]
        costs = {arc: directed.true_cost(arc) for arc in literals}
        for node, arcs in enumerate(directed.entering):
            if arcs:
                model.exactly(1, [literals[arc] for arc in arcs] + ([] if node in forced else [-used[node]]))
                least = min(costs[arc] for arc in arcs)
                model.add_objective_term(used[node], least)
                for arc in arcs:
                    model.add_objective_term(literals[arc], costs[arc] - least)
        if directed.big_m:
            model.exactly(1, [literals[arc] for arc in directed.leaving[directed.root]])
        between = {(directed.tails[arc], directed.heads[arc]): literal for arc, literal in literals.items()}
        for (tail, head), literal in between.items():
            model.clause(-literal, used[tail])
            if tail < head:
                model.clause(-literal, -between.get((head, tail), FALSE))
        for cut in self.cuts:
            model.clause(*(literals[arc] for arc in sorted(cut)))
        return model, literals

    def _separate(self) -> None:
        """Collect the cuts that make the linear relaxation tight, so that the first bound is nearly the last."""
        from phyloilp.solvers.separation import Relaxation, violated_cuts

        directed = self.directed
        relaxation = Relaxation(self.run, {arc: directed.costs[arc] for arc in directed.arcs})
        for node, arcs in enumerate(directed.entering):
            relaxation.require(node in directed.terminals, 1, arcs)
        for cut in self.cuts:
            relaxation.require(1, math.inf, cut)
        ends = [directed.tails[arc] for arc in directed.arcs], [directed.heads[arc] for arc in directed.arcs]
        best, idle = -math.inf, 0
        while idle < _IDLE_ROUNDS and (solved := relaxation.solve()):
            value, values = solved
            best, idle = max(best, value), 0 if value > best + 1e-3 else idle + 1
            self._steer(values)
            found: dict[Cut, None] = {}
            if not self.is_solved or value - directed.big_m < self.cost - 0.99:
                for near, far in violated_cuts(
                    *ends, list(values.values()), directed.root, directed.terminals, self.run.check
                ):
                    found |= dict.fromkeys([directed.cut(far), directed.cut(set(range(directed.nodes)) - near)])
            if not (fresh := [cut for cut in found if cut not in self.cuts]):
                self.cuts = {cut: None for cut in self.cuts if sum(values[arc] for arc in cut) < 1.001}
                return
            for cut in fresh:
                self.cuts[cut] = None
                relaxation.require(1, math.inf, cut)
