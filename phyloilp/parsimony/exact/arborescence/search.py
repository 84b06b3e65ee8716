"""The methods: each polytomy is solved apart, and they take turns."""

from collections.abc import Callable

from phyloilp.parsimony.criteria.star_homoplasy.criterion import StarHomoplasy
from phyloilp.parsimony.exact.arborescence import strategies
from phyloilp.parsimony.exact.arborescence.branching import NO_TREE
from phyloilp.parsimony.exact.arborescence.polytomy import LineagePolytomy, Steps
from phyloilp.parsimony.graft import resolve
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.credit import credit_of_total, crediting
from phyloilp.runtime.pacing import Pacer
from phyloilp.runtime.run import Run
from phyloilp.runtime.stopping import Rule, rule_of

_FEW_POLYTOMIES, _LAST_SECONDS, _LARGE_GAIN = 10, 2.0, 0.002


class Polytomies:
    """The ``polytomies`` of a problem by their nodes. It reports to the run what they reach together."""

    def __init__(self, problem: ParsimonyRefinement, run: Run[ParsimonyTree], anew: bool = False) -> None:
        """``anew`` makes it a further start, which knows nothing of the run's trees."""
        self.criterion = StarHomoplasy.of(problem)
        self.problem, self._run, self._bounds, self._trees = problem, run, Pacer(), Pacer()
        with run.timing("reduction"):
            edits = self.criterion.edits
            self.polytomies = {
                n: LineagePolytomy(edits, own, run, run.reduce) for n, own in self.criterion.polytomies().items()
            }
        run.record(reduced_rows=sum(len(each.rows) for each in self.polytomies.values()))
        self._reported: int | None = None
        if run.reduce and not anew:
            run.evidence.append(self)
        if run.start is not None and not anew:
            with crediting(run.best.finder):
                self._begin_with(run.start)
        for each in self.polytomies.values() if run.model_only else ():
            each.forget_first_answers()

    def _begin_with(self, start: ParsimonyTree) -> None:
        solution = self.problem.as_solution(start)
        labels = self.criterion.labels_of(solution.tree, solution.reconstruction.rows)
        for node, new in solution.new_splits().items():
            if not (polytomy := self.polytomies[node]).closed:
                polytomy.offer(polytomy.projected({labels[each] for each in new.values()}))

    def work(self, strategy: Callable[[LineagePolytomy], Steps], rule: Rule = lambda _: False) -> None:
        """One start, unless the rule ends it."""
        by_size = sorted(self.polytomies.values(), key=lambda polytomy: len(polytomy.rows))
        try:
            for _ in strategies.in_turns(map(strategy, by_size)):
                self.report()
                self._run.check()
                if rule(self._run.pool.tally):
                    return
        finally:
            self.report(anyway=True)
        self._run.pool.tally.count_start(self.criterion.unscaled(self._upper()) == self._run.pool.length)

    def report(self, anyway: bool = False) -> None:
        """Report the bound and the tree. A tree takes far longer, so each has its own pace."""
        self._bounds.report(self._prove, anyway)
        self._trees.report(self._offer, anyway or self._is_urgent())

    def _is_urgent(self) -> bool:
        """Once the run is stopped, there may be no time to build a large tree. So a large gain never waits."""
        if len(self.polytomies) > _FEW_POLYTOMIES or self._reported is None:
            return False
        return self._run.remaining < _LAST_SECONDS or self._upper() < self._reported * (1 - _LARGE_GAIN)

    def _upper(self) -> int:
        return self.criterion.rest + sum(each.upper for each in self.polytomies.values())

    def _prove(self) -> None:
        polytomies = self.polytomies.values()
        with crediting(credit_of_total(each.prover for each in polytomies)):
            self._run.prove(self.criterion.unscaled(max(0, self.criterion.rest + sum(p.lower for p in polytomies))))

    def _offer(self) -> None:
        problem, polytomies = self.problem, self.polytomies
        if (upper := self._upper()) != self._reported and all(each.upper < NO_TREE for each in polytomies.values()):
            tree = resolve(problem.tree, {node: each.merges() for node, each in polytomies.items()})
            with crediting(credit_of_total(each.finder for each in polytomies.values())):
                self._run.offer(problem.as_solution(tree), length := self.criterion.unscaled(upper))
            self._run.pool.add(length, tree)
            self._reported = upper


def auto(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    run.method = "directed-cuts"
    Polytomies(problem, run).work(strategies.as_it_fits)
    if not run.proved:
        run.method = "heuristic"
        run.notes.append("the rows have too many meets for a proof, so the search ended once it found no shorter tree")


def exact(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    Polytomies(problem, run).work(strategies.by_cuts)


def heuristic(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    rule = rule_of(run.parameter, hits=1)
    Polytomies(problem, run).work(strategies.locally, rule)
    while not (run.proved or rule(run.pool.tally)):
        Polytomies(problem, run, anew=True).work(strategies.locally, rule)
