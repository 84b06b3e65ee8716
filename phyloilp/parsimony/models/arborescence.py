"""The arborescence as a Boolean model; see formulations/parsimony-star-homoplasy.md."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.criteria.star_homoplasy.criterion import StarHomoplasy
from phyloilp.parsimony.exact.arborescence.branching import NO_TREE
from phyloilp.parsimony.exact.arborescence.network import ROOT, Network, divide
from phyloilp.parsimony.exact.arborescence.packing import CutPacking, ascend
from phyloilp.parsimony.exact.arborescence.paths import Arborescence
from phyloilp.parsimony.exact.arborescence.polytomy import LineagePolytomy, Steps
from phyloilp.parsimony.exact.arborescence.relaxation import Relaxation
from phyloilp.parsimony.exact.arborescence.search import Polytomies
from phyloilp.parsimony.exact.arborescence.strategies import all_meets
from phyloilp.parsimony.graft import resolve
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.credit import PREPARATION, REDUCTION, crediting
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import FALSE, TRUE, Assignment, Model
from phyloilp.solvers.whole import Whole, by_part, summed

_MOST_ADVANCES = 20
_DIGIT = 2**12  # Costs too large for a solver in floating point are split into a quotient and a remainder by this.


def solve(problem: ParsimonyRefinement, run: Run[ParsimonyTree], solver: str) -> None:
    search = Polytomies(problem, run)
    search.work(partial(_solve_polytomy, solver=solver, report=search.report))


def export(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> Whole:
    polytomies = Polytomies(problem, run).polytomies
    divided = {node: DividedPolytomy(each, all_meets(each)) for node, each in polytomies.items()}
    built = [(node, part, *part.model(part.network.costs)) for node, each in divided.items() for part in each.parts]
    models = [model for _, _, model, _ in built]
    whole = summed(run, models)

    def solution_of(values: Assignment) -> ParsimonyTree:
        nodes = {node: set(each.forced) for node, each in divided.items()}
        for (node, part, _, chosen), own in zip(built, by_part(models, whole, values), strict=True):
            nodes[node].update(head for head, literal in zip(part.network.heads, chosen, strict=True) if own(literal))
        merges = {node: polytomies[node].merges(divided[node].meets[n] for n in own) for node, own in nodes.items()}
        return problem.as_solution(resolve(problem.tree, merges))

    whole.solution_of = solution_of
    shift = StarHomoplasy.of(problem).rest + sum(each.constant for each in divided.values())
    return Whole(whole, shift, scale=problem.criterion.scale)


class _ModelledNetwork:
    """A network with its bounds and the ``nodes`` of its best tree, which begin as those of the dual ascent.

    Under ``model_only`` it begins with no cut, no bound and no tree.
    """

    def __init__(self, network: Network, run: Run[Any]) -> None:
        self.network, self._run = network, run
        if run.model_only:
            self._packing, self._parents, self.upper = CutPacking(network, {}, 1, run.check), dict[int, int](), NO_TREE
        else:
            self._packing = ascend(network, run.check)
            tree = Arborescence(network, self._packing.left, run.check)
            tree.improve()
            self._parents, self.upper = tree.parent, tree.cost
        self.lower = self._packing.bound
        self._ceiling = self.upper + 1  # It stays, so that all models of the part have the same solutions.

    def strengthen(self) -> None:
        """Find the cuts that the linear relaxation needs. Their bound is left for the solver to find."""
        relaxation = Relaxation(self._packing, self._run)
        for _ in range(_MOST_ADVANCES):
            if not relaxation.finished and (packing := relaxation.advance()) and packing.bound >= self._packing.bound:
                self._packing = packing

    @property
    def nodes(self) -> list[int]:
        return list(self._parents)

    def described(self) -> dict[str, Any]:
        """What its model is made of, as plain values."""
        if self.lower < self.upper:
            self.strengthen()
        return {
            "arcs": {head: dict(tails) for head, tails in self.network.arcs.items()},
            "terminals": list(self.network.terminals),
            "usable": {head: list(tails) for head, tails in self._packing.arcs_below(self._ceiling).items()},
            "cuts": list(self._packing.multipliers),
            "start": None if self._run.model_only else dict(self._parents),
            "bound": None if self._run.model_only else self.lower,
        }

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
            with crediting(model.credit):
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


class DividedPolytomy:
    """The ``meets`` of a polytomy, the cost and the nodes that are settled, and the ``parts`` that are not."""

    def __init__(self, polytomy: LineagePolytomy, meets: list[int]) -> None:
        division = divide(*polytomy.network(meets), polytomy.run.check)
        assert division is not None  # The root reaches every label.
        self._polytomy, self.meets, self.forced = polytomy, meets, division.forced
        self.constant = polytomy.reduced.constant + division.constant
        self.parts = [_ModelledNetwork(network, polytomy.run) for network in division.parts]

    def begin(self) -> None:
        """Tell the polytomy what is known before any model is solved."""
        with crediting(PREPARATION if self.parts and not self._polytomy.run.model_only else REDUCTION):
            self.pass_on()

    def pass_on(self) -> None:
        polytomy, parts = self._polytomy, self.parts
        if self.constant + sum(part.upper for part in parts) < polytomy.upper:
            polytomy.offer(self.meets[node] for node in self.forced.union(*(part.nodes for part in parts)))
        polytomy.raise_lower(self.constant + sum(part.lower for part in parts))

    def smallest_first(self) -> list[_ModelledNetwork]:
        return sorted(self.parts, key=lambda part: len(part.network.costs))


def _solve_polytomy(polytomy: LineagePolytomy, solver: str, report: Callable[[], None]) -> Steps:
    if polytomy.closed:
        return
    divided = DividedPolytomy(polytomy, all_meets(polytomy))

    def changed() -> None:
        divided.pass_on()
        report()

    divided.begin()
    report()
    for part in divided.smallest_first():
        yield
        if part.lower < part.upper and not polytomy.closed:
            part.solve(solver, changed)
