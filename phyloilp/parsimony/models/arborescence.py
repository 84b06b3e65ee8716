"""The arborescence as a Boolean model; see formulations/parsimony-star-homoplasy.md."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.criteria.star_homoplasy.criterion import StarHomoplasy
from phyloilp.parsimony.exact.arborescence.network import ROOT, Network, divide
from phyloilp.parsimony.exact.arborescence.packing import ascend
from phyloilp.parsimony.exact.arborescence.paths import Arborescence
from phyloilp.parsimony.exact.arborescence.polytomy import LineagePolytomy, Steps
from phyloilp.parsimony.exact.arborescence.relaxation import Relaxation
from phyloilp.parsimony.exact.arborescence.search import Polytomies
from phyloilp.parsimony.exact.arborescence.strategies import all_meets
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import FALSE, TRUE, Assignment, Model
from phyloilp.solvers.whole import Whole, summed

_MOST_ADVANCES = 20
_DIGIT = 2**12  # Costs too large for a solver in floating point are split into a quotient and a remainder by this.


def solve(problem: ParsimonyRefinement, run: Run[ParsimonyTree], solver: str) -> None:
    search = Polytomies(problem, run)
    search.work(partial(_solve_polytomy, solver=solver, report=search.report))


def export(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> Whole:
    models, shift = [], StarHomoplasy.of(problem).rest
    for polytomy in Polytomies(problem, run).polytomies.values():
        _, constant, _, parts = _divided(polytomy)
        models += [part.model(part.network.costs)[0] for part in parts]
        shift += constant
    return Whole(summed(run, models), shift, scale=problem.criterion.scale)


class _ModelledNetwork:
    """A network with its bounds and the ``nodes`` of its best tree, which begin as those of the dual ascent."""

    def __init__(self, network: Network, run: Run[Any]) -> None:
        self.network, self._run, self._packing = network, run, ascend(network, run.check)
        tree = Arborescence(network, self._packing.left, run.check)
        tree.improve()
        self._parents, self.lower, self.upper = tree.parent, self._packing.bound, tree.cost
        self._ceiling = tree.cost + 1  # It stays, so that all models of the part have the same solutions.

    def strengthen(self) -> None:
        """Find the cuts that the linear relaxation needs. Their bound is left for the solver to find."""
        relaxation = Relaxation(self._packing, self._run)
        for _ in range(_MOST_ADVANCES):
            if not relaxation.finished and (packing := relaxation.advance()) and packing.bound >= self._packing.bound:
                self._packing = packing

    @property
    def nodes(self) -> list[int]:
        return list(self._parents)

    def model(self, costs: Sequence[int]) -> tuple[Model, list[int]]:
        """The model for some costs, and the literal of each arc."""
        network, model = self.network, Model(self._run, linear=True)
        terminals = set(network.terminals)
        possible = self._packing.arcs_below(self._ceiling)
        ends = zip(network.tails, network.heads, strict=True)
        chosen = [model.variable() if tail in possible.get(head, ()) else FALSE for tail, head in ends]
        leaving: dict[int, list[int]] = {}
        for literal, tail in zip(chosen, network.tails, strict=True):
            leaving.setdefault(tail, []).append(literal)
        present = {node: TRUE if node in terminals else model.variable() for node in network.arcs} | {ROOT: TRUE}

        for node, arcs in network.entering.items():
            model.exactly(1, [x for x in (*(chosen[arc] for arc in arcs), -present[node]) if x != FALSE])
        for literal, tail in zip(chosen, network.tails, strict=True):
            model.clause(-literal, present[tail])
        for node, literals in leaving.items():
            model.clause(-present[node], *literals)
        for cut in self._packing.multipliers:
            model.clause(*(chosen[arc] for arc in network.crossing(cut)))

        for node, arcs in network.entering.items():
            model.add_objective_term(present[node], cheapest := min(costs[arc] for arc in arcs))
            for arc in arcs:
                model.add_objective_term(chosen[arc], costs[arc] - cheapest)
        return model, chosen

    def solve(self, solver: str, changed: Callable[[], None]) -> None:
        def bounded(bound: int) -> None:
            self.lower = max(self.lower, bound)
            changed()

        self.strengthen()
        model, chosen = self.model(self.network.costs)
        ends = zip(chosen, self.network.tails, self.network.heads, strict=True)
        model.start = [
            literal if self._parents.get(head) == tail else -literal for literal, tail, head in ends if literal != FALSE
        ]
        try:
            model.minimize(
                solver,
                lambda values, _: self._take(chosen, values, changed),
                bounded,
                known=self.upper,
                until=lambda: self.lower >= self.upper,
            )
        except NotApplicableError:
            if max(self.network.costs) < _DIGIT:
                raise
            self._solve_by_digits(solver, bounded, changed)

    def _solve_by_digits(self, solver: str, bounded: Callable[[int], None], changed: Callable[[], None]) -> None:
        """Minimize the high digits. Then, for each sum of them that could still win, minimize the low digits."""
        high, low = ([divmod(cost, _DIGIT)[side] for cost in self.network.costs] for side in (0, 1))

        def least(costs: list[int], most_high: int) -> int:
            """The sum of the high digits in a cheapest tree."""
            (model, chosen), found = self.model(costs), list[tuple[int, list[int]]]()
            model.inequality(zip(chosen, high, strict=True), most_high)
            model.minimize(solver, lambda values, cost: found.append((cost, self._take(chosen, values, changed))), int)
            return sum(high[arc] for arc in min(found)[1])

        fewest = least(high, self.upper // _DIGIT)
        bounded(fewest * _DIGIT)
        most = (self.upper - 1) // _DIGIT
        while most >= fewest:
            most = min(least(low, most) - 1, (self.upper - 1) // _DIGIT)
        bounded(self.upper)

    def _take(self, chosen: list[int], values: Assignment, changed: Callable[[], None]) -> list[int]:
        network, arcs = self.network, [arc for arc, literal in enumerate(chosen) if values(literal)]
        if (cost := sum(network.costs[arc] for arc in arcs)) < self.upper:
            self._parents, self.upper = {network.heads[arc]: network.tails[arc] for arc in arcs}, cost
            changed()
        return arcs


def _divided(polytomy: LineagePolytomy) -> tuple[list[int], int, set[int], list[_ModelledNetwork]]:
    """The meets, the cost and the nodes that are settled, and the parts that are not."""
    meets = all_meets(polytomy)
    division = divide(*polytomy.network(meets), polytomy.run.check)
    assert division is not None  # The root reaches every label.
    parts = [_ModelledNetwork(network, polytomy.run) for network in division.parts]
    return meets, polytomy.reduced.constant + division.constant, division.forced, parts


def _solve_polytomy(polytomy: LineagePolytomy, solver: str, report: Callable[[], None]) -> Steps:
    if polytomy.closed:
        return
    meets, constant, forced, parts = _divided(polytomy)

    def changed() -> None:
        if constant + sum(part.upper for part in parts) < polytomy.upper:
            polytomy.offer(meets[node] for node in forced.union(*(part.nodes for part in parts)))
        polytomy.lower = max(polytomy.lower, constant + sum(part.lower for part in parts))
        report()

    changed()
    for part in sorted(parts, key=lambda part: len(part.network.costs)):
        yield
        if part.lower < part.upper and not polytomy.closed:
            part.solve(solver, changed)
