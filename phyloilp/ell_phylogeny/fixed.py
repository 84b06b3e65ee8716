"""The methods on a fixed tree, where each site is a task of its own. See formulations/ell-phylogeny-fixed.md."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from phyloilp.data.cells import bits
from phyloilp.ell_phylogeny import steiner
from phyloilp.ell_phylogeny.configurations import Configurations
from phyloilp.ell_phylogeny.labeling import Labeling
from phyloilp.ell_phylogeny.problem import FixedEllPhylogeny
from phyloilp.ell_phylogeny.sites import Packed
from phyloilp.ell_phylogeny.solution import LabeledTree
from phyloilp.ell_phylogeny.start import site_labels
from phyloilp.ell_phylogeny.tally import UNSOLVED, Tally
from phyloilp.errors import NotApplicableError, WrongAnswerError
from phyloilp.runtime.credit import PREPARATION, Credit, credit_of_total, crediting, current_credit
from phyloilp.runtime.run import Run
from phyloilp.solvers.model import FALSE, TRUE, Assignment, incumbent
from phyloilp.solvers.ordered import OrderedModel
from phyloilp.solvers.whole import Whole, by_part, greatest

_ROUNDS = 32, 512
_MOST_CONFIGURATIONS = 300
_MOST_SAT_LOAD = 8
_BYTES_PER_CONFIGURATION = 150


class LabelingSearch(Tally):
    """The best labels, their load, and a bound, for each site.

    ``gains`` has, for each better labelling that a task found, the load before it and who found it.
    """

    @crediting(PREPARATION)
    def __init__(self, problem: FixedEllPhylogeny, run: Run[LabeledTree], balanced: bool) -> None:
        super().__init__(problem, run)
        (self._tree,) = problem.trees
        self._parents, self._rows = problem._frame()
        packed = Packed(self.sites, len(problem.matrix.taxa))
        self.gains: list[tuple[int, Credit]] = []
        if run.model_only:
            self.labels = np.zeros((len(self._parents), len(self.sites)), np.int32)
            self.loads, self.bounds = np.full(len(self.sites), UNSOLVED), np.zeros(len(self.sites), np.int64)
        elif balanced:
            self._balance(packed)
        else:
            self.labels = self.first_states[[self._rows[self._tree.leaves[start]] for start, _ in self._tree.spans]]
            self.loads = packed.site_loads(self._parents, self.labels)
            self.bounds = np.ones_like(self.loads)
        if run.start is not None and (labels := site_labels(problem, run.start)) is not None:
            loads = packed.site_loads(self._parents, labels)
            better = loads < self.loads
            self.labels[:, better], self.loads[better] = labels[:, better], loads[better]
        self.report()

    def _balance(self, packed: Packed) -> None:
        from phyloilp.ell_phylogeny.balance import Balancer

        with self.run.timing("reduction"):
            balancer = Balancer(packed, self._parents, self._rows, self.run)
            self.labels, self.loads, self.bounds = balancer.labels, balancer.loads, balancer.bounds
            balancer.improve(range(len(self.sites)), 0, 1)
            self.report()
            for rounds in _ROUNDS:
                for site in self._open(self._below):
                    balancer.improve([site], self._below(), rounds)
                    self.prove(int(self.bounds[site]), [site])

    def _below(self) -> int:
        """A load at which a site is known not to force the number."""
        return self.problem.limit or max(1, self.bound - 1)

    def _open(self, enough: Callable[[], int]) -> Iterator[int]:
        for site in np.argsort(-self.loads, kind="stable").tolist():
            if self.loads[site] > max(enough(), self.bounds[site]) and not self.run.refuted:
                yield site

    def report(self) -> None:
        self.prove(int(self.bounds.max()), ())
        self.name(np.flatnonzero(self.bounds == self.bound) if self.bound > 1 else ())
        if self.wanted(load := int(self.loads.max())) and load < UNSOLVED:
            needed = [credit for before, credit in self.gains if before > load]
            with crediting(credit_of_total(needed or [PREPARATION])):
                self.run.offer(self.problem._labeled(self._tree, self.labels), load)

    def settle(self, solve: Callable[["Task"], None], at_least_once: bool = False) -> None:
        """Find the number, skipping the sites that cannot raise it, and then which sites need it."""
        solved = 0
        try:
            stages: list[Callable[[], int]] = [lambda: self.floor, self._below]
            for enough in stages if self.run.reduce else [lambda: self.problem.limit or self.least]:
                for site in self._open(enough):
                    solve(Task(self, site, enough()))
                    solved += 1
                    self.run.record(characters_solved=solved)
                self.report()
            if at_least_once and not solved and not self.run.refuted:
                solve(Task(self, int(self.loads.argmax()), self.floor))
        finally:
            self.report()


class Task:
    """One site, whose load is sought between ``floor`` and ``most``."""

    def __init__(self, search: LabelingSearch, site: int, floor: int) -> None:
        self.run, self._search, self._site = search.run, search, site
        self.run.check()
        self._whole = whole = Labeling.of(search.sites[site], search._parents, search._rows)
        self.labeling, self._image = whole.reduced() if self.run.reduce else (whole, list(range(len(whole.parents))))
        self.most = search.cap(self.load if self.load < UNSOLVED else max(whole.site.ceilings))
        self.floor = min(self.most, max(floor, self.bound))

    @property
    def load(self) -> int:
        """That of the best labels."""
        return int(self._search.loads[self._site])

    @property
    def bound(self) -> int:
        return int(self._search.bounds[self._site])

    @property
    def settled(self) -> bool:
        return self.load <= max(self.floor, self.bound)

    def best_labels(self) -> list[int]:
        """On the reduced tree, where a node takes the state of the branching node or of a leaf that it stands for."""
        whole, image, given = self._whole, self._image, self._search.labels[:, self._site].tolist()
        if not self.run.reduce:
            return list(given)
        labels = [0] * len(self.labeling.parents)
        for node, parent in enumerate(whole.parents):
            if node and image[node] != image[parent]:
                labels[image[parent]] = given[parent]
            if not whole.children[node] and whole.domains[node] != whole.site.everything:
                labels[image[node]] = given[node]
        return labels

    def lifted(self, labels: Sequence[int]) -> list[int]:
        return [labels[node] for node in self._image]

    def offer(self, labels: Sequence[int], claim: int = UNSOLVED) -> None:
        search, lifted = self._search, self.lifted(labels)
        load = self.labeling.site.load(search._parents, lifted)
        if load > claim:
            raise WrongAnswerError(f"labels that were to have at most {claim} components have {load}")
        if load < self.load:
            search.gains.append((self.load, current_credit()))
            search.labels[:, self._site], search.loads[self._site] = lifted, load

    def prove(self, bound: int) -> None:
        search = self._search
        search.bounds[self._site] = max(search.bounds[self._site], bound)
        search.prove(bound, [self._site])


@crediting(PREPARATION)
def _by_steiner_trees(task: Task, most: int = 2) -> None:
    for load, decide in enumerate((steiner.one_component, steiner.two_components)[:most], 1):
        labels = decide(task.labeling)
        if labels is not None:
            task.offer(labels, load)
            return
        task.prove(load + 1)


def _by_configurations(task: Task) -> None:
    def grow(count: int) -> None:
        task.run.check()
        if count % 4096 == 4095:
            task.run.reserve(count * _BYTES_PER_CONFIGURATION, "the configurations")

    most = max(1, task.floor)
    while (labels := next(Configurations(task.labeling, most, True, grow).labelings(), None)) is None:
        task.prove(most + 1)
        if most >= task.most:
            return
        most = min(2 * most, task.most)
    task.offer(labels, most)
    task.prove(task.labeling.site.load(task.labeling.parents, labels))


def _model(task: Task) -> tuple[OrderedModel, list[dict[int, int]]]:
    """With the literal of each state of each node."""
    labeling, model = task.labeling, OrderedModel(task.run, task.floor, task.most, linear=True)
    with task.run.timing("building"):
        has = [dict(zip(bits(domain), model.one_of(domain.bit_count()), strict=True)) for domain in labeling.domains]
        starts = [[TRUE] * handicap for handicap in labeling.site.handicaps]
        for own, parent in zip(has, labeling.parents, strict=True):
            for state, literal in own.items():
                above = has[parent].get(state, FALSE) if parent >= 0 else FALSE
                start = literal if above == FALSE else -above if literal == TRUE else model.variable()
                if above != FALSE and literal != TRUE:
                    model.clause(-literal, above, start)
                starts[state].append(start)
        for literals in starts:
            model.within_objective(literals)
    return model, has


def _labels(has: list[dict[int, int]], values: Assignment) -> list[int]:
    return [next(state for state, literal in own.items() if values(literal)) for own in has]


def _by_model(task: Task, solver: str) -> None:
    model, has = _model(task)

    def found(values: Assignment, cost: int) -> None:
        task.offer(_labels(has, values), cost)

    model.minimize(solver, found, task.prove, known=incumbent(task.run, solver, task.load), until=lambda: task.settled)


def _is_plain(task: Task) -> bool:
    return task.labeling.site.unambiguous and not any(task.labeling.site.handicaps)


def auto(problem: FixedEllPhylogeny, run: Run[LabeledTree]) -> None:
    def solve(task: Task) -> None:
        states = len(task.labeling.site.handicaps)
        if task.floor <= 2 and _is_plain(task):
            run.method = "two-components"
            _by_steiner_trees(task)
            if task.most <= 2 or task.settled:
                return
        if task.most ** (min(states, task.labeling.domains[0].bit_count()) - 1) <= _MOST_CONFIGURATIONS:
            run.method = "configurations"
            _by_configurations(task)
        else:
            run.method = "maxsat" if task.most <= _MOST_SAT_LOAD else "cpsat"
            _by_model(task, run.method)

    linear = problem.limit in (1, 2) and not problem._uneven and all(site.unambiguous for site in problem._sites)
    run.method = "two-components" if linear else "heuristic"
    LabelingSearch(problem, run, balanced=not linear).settle(solve)


def by_model(problem: FixedEllPhylogeny, run: Run[LabeledTree], solver: str) -> None:
    LabelingSearch(problem, run, run.reduce).settle(partial(_by_model, solver=solver), at_least_once=True)


def export(problem: FixedEllPhylogeny, run: Run[LabeledTree]) -> Whole:
    search = LabelingSearch(problem, run, run.reduce)
    tasks = [Task(search, site, search.floor) for site in search._open(lambda: search.floor)]
    built = [_model(task) for task in tasks]
    models = [model for model, _ in built]
    whole = greatest(run, models, search.floor)

    def solution_of(values: Assignment) -> LabeledTree:
        labels = search.labels.copy()
        for task, (_, has), own in zip(tasks, built, by_part(models, whole, values), strict=True):
            labels[:, task._site] = task.lifted(_labels(has, own))
        return problem._labeled(search._tree, labels)

    whole.solution_of = solution_of
    return Whole(whole)


def by_configurations(problem: FixedEllPhylogeny, run: Run[LabeledTree]) -> None:
    LabelingSearch(problem, run, run.reduce).settle(_by_configurations, at_least_once=True)


def heuristic(problem: FixedEllPhylogeny, run: Run[LabeledTree]) -> None:
    LabelingSearch(problem, run, True)


def convex(problem: FixedEllPhylogeny, run: Run[LabeledTree]) -> None:
    two_components(problem, run, 1)


def two_components(problem: FixedEllPhylogeny, run: Run[LabeledTree], most: int = 2) -> None:
    if problem._uneven:
        raise NotApplicableError("this method takes one limit for all states; use configurations")
    for site, (character, *_) in problem._sites.items():
        if not site.unambiguous:
            name = problem.matrix.characters[character]
            raise NotApplicableError(f"character {name} has a cell with several states; use configurations")
    LabelingSearch(problem, run, False).settle(partial(_by_steiner_trees, most=most))
