"""The searches for a shortest refinement under any costs, and how ``auto`` shares its time between them."""

import copy
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from phyloilp.errors import NotApplicableError, suggesting
from phyloilp.kernels.lanes import ready
from phyloilp.parsimony.compiled import branch_kernels
from phyloilp.parsimony.compiled.sankoff import kernels
from phyloilp.parsimony.compiled.walker import Step
from phyloilp.parsimony.criteria.sankoff.coding import in_steps
from phyloilp.parsimony.criteria.sankoff.relaxed import Relaxed
from phyloilp.parsimony.exact.branch.exploration import Exploration
from phyloilp.parsimony.exact.sankoff import camin_sokal, frontiers
from phyloilp.parsimony.exact.sankoff.problem import SankoffRefinement, SankoffScore
from phyloilp.parsimony.exact.sankoff.surroundings import Surroundings, limits
from phyloilp.parsimony.models import sankoff as model
from phyloilp.parsimony.problem import ParsimonyTree
from phyloilp.parsimony.reductions.sankoff import Frame
from phyloilp.parsimony.search.sankoff import LocalSearch
from phyloilp.runtime.portfolio import Member, Pausable, take_turns
from phyloilp.runtime.registry import prepare
from phyloilp.runtime.run import Run

_TINY_DEGREE = 6  # Frontiers are done before a kernel would be loaded.
_WIDE_DEGREE = 16  # Above it, an arborescence is quicker than a branch and bound.
_HUGE_DEGREE = 40  # Above it, the bit-parallel heuristic should make the first tree.
_FEW_SPECIAL = 0.25  # Of the columns. With fewer, the relaxed problem is mostly close to the true one.
_FIRST_ROUNDS, _PATIENCE = 4, 60
_SLICE_SECONDS, _FIRST_SECONDS, _GROWTH, _LEAST_TURNS = 0.1, 0.5, 1.5, 8
_IDLE_SECONDS = 0.01
_MOST_MODEL_LITERALS = 3_000_000
_RELAXED_ALONE_SECONDS = 3.0
_SLOWER_ALONE = 30
# A search is hopeless if it is expected to need so many seconds, or so many times those that are left.
_HOPELESS_SECONDS, _HOPELESS_FACTOR = 300, 3
# Shares of a round: for what is most likely to end or to raise the bound, for the other bounds, and for the rest.
_LARGE, _MIDDLING, _SMALL = 1.0, 0.3, 0.06


def on_frame(method: Callable[[Frame], None]) -> Callable[[SankoffRefinement, Run[ParsimonyTree]], None]:
    def function(problem: SankoffRefinement, run: Run[ParsimonyTree]) -> None:
        with run.timing("reduction"):
            frame = Frame(problem, run)
        run.record(core_sites=frame.columns.count, core_degree=max(map(frame.degree, frame.order), default=1))
        if frame.polytomies:
            method(frame)
        else:
            frame.offer({})
            frame.prove(frame.length)

    return function


def score(problem: SankoffScore, run: Run[ParsimonyTree]) -> None:
    """The problem works out the length when it is made."""
    run.prove(problem.evaluate(problem.tree))


@on_frame
def frontier(frame: Frame) -> None:
    with suggesting("auto, cpsat or maxsat"):
        _by_frontiers(frame)


@on_frame
def branch_and_bound(frame: Frame) -> None:
    LocalSearch(frame).sweep(_FIRST_ROUNDS)
    with suggesting("auto, cpsat or maxsat"):
        _PolytomySearch(relaxed=False)(frame)


@on_frame
def relaxation(frame: Frame) -> None:
    _solve_relaxed(frame)
    if not frame.run.proved:
        LocalSearch(frame).sweep(_FIRST_ROUNDS)
        with suggesting("auto, cpsat or maxsat"):
            _PolytomySearch(relaxed=True)(frame)


arborescence = on_frame(camin_sokal.solve)


@on_frame
def heuristic(frame: Frame) -> None:
    _solve_relaxed(frame, "heuristic")
    _improve(frame, LocalSearch(frame))


@on_frame
def auto(frame: Frame) -> None:
    degree = frame.degree(frame.polytomies[-1])
    with suppress(NotApplicableError, MemoryError):
        if degree <= _TINY_DEGREE:
            frame.run.method = "frontier"
            _by_frontiers(frame)
        elif camin_sokal.applies(frame) and (degree > _WIDE_DEGREE or not ready(kernels)):
            frame.run.method = "arborescence"
            camin_sokal.solve(frame)
    if not frame.run.proved:
        with ExitStack() as stack:
            _Portfolio(frame, stack).run()


def _improve(frame: Frame, local: LocalSearch) -> None:
    while local.failures < _PATIENCE and not frame.run.proved:
        local.sweep(_PATIENCE // 3)


def _by_frontiers(frame: Frame) -> None:
    with frame.run.timing("frontiers"):
        length, clusters = frontiers.shortest(frame)
    frame.offer(clusters, length)
    frame.prove(length)


def _solve_relaxed(frame: Frame, method: str = "auto") -> None:
    """Every bound of the relaxed problem is one of the true problem, and each of its trees is worth measuring."""
    problem, run = frame.problem, frame.run
    relaxed = Relaxed.of(problem.ordinary, problem.special, run.check).problem()

    def offer(solution: ParsimonyTree) -> None:
        frame.offer(frame.clusters_of(solution.tree, [int(name) for name in solution.tree.taxa]))

    own = run.subproblem(relaxed, on_offer=offer, on_bound=lambda bound: frame.prove(int(bound)))
    try:
        with run.timing("relaxation"):
            prepare(own, method)()
    finally:
        run.record(relaxed_bound=float(problem.unscaled(int(own.bound or 0))))


class _PolytomySearch:
    """The search of the widest polytomy, among the frontiers of all else."""

    def __init__(self, relaxed: bool) -> None:
        self.relaxed, self.seconds = relaxed, 0.0
        self._exploration: Exploration | None = None

    @property
    def seconds_left(self) -> float:
        """An estimate, from the ``seconds`` that it was given."""
        if self._exploration is None:  # It is still at the frontiers, which the relaxed problem makes much quicker.
            return self.seconds * (1 if self.relaxed else _SLOWER_ALONE)
        return self.seconds * self._exploration.tasks_left_per_done

    def __call__(self, frame: Frame) -> None:
        run, hub, known = frame.run, frame.polytomies[-1], frame.length
        try:
            surroundings = Surroundings.of(frame, hub, limits(frame, hub, known - 1) if self.relaxed else {})
        except frontiers.NoTreeError:
            frame.prove(known)
            return

        def found(length: int, steps: list[Step]) -> int:
            frame.offer(surroundings.clusters(steps), length)
            return length - 1

        with run.timing("branching"):
            exploration = self._exploration = Exploration(
                surroundings.space(self.relaxed), None, frame.length - 1, found, run
            )
            try:
                while not run.proved and not exploration.advance(_SLICE_SECONDS):
                    exploration.most = min(exploration.most, frame.length - 1)
                    frame.prove(min(exploration.bound, frame.length))
            finally:
                run.record(nodes=exploration.nodes)
            frame.prove(min(exploration.bound, frame.length))


class _Portfolio:
    """With few special characters the relaxed problem goes first. With many, the search under the true costs does.

    Later the search that is expected to end first has most of the time. If none is, the bound and the heuristic do.
    """

    def __init__(self, frame: Frame, stack: ExitStack) -> None:
        self._frame, self._stack, self._local = frame, stack, LocalSearch(frame)
        special = sum(len(weights) for _, _, weights in in_steps(frame.problem.special.leaves))
        self._few = special <= _FEW_SPECIAL * frame.columns.count
        self._relaxed_first = self._few or frame.degree(frame.polytomies[-1]) > _HUGE_DEGREE
        self._relaxed = self._pausable("relaxation", _solve_relaxed)
        searches = [("relaxation", _PolytomySearch(relaxed=True)), ("branch-and-bound", _PolytomySearch(relaxed=False))]
        self._searches = {search: self._pausable(name, search) for name, search in searches}
        self._frontier = self._pausable("frontier", _by_frontiers)
        self._model = self._pausable("maxsat-compact", lambda own: model.solve(own.problem, own.run, "maxsat"))
        self._model.gave_way = model.literals(frame.problem.tree, frame.columns) > _MOST_MODEL_LITERALS

    def _pausable(self, name: str, method: Callable[[Frame], None]) -> Pausable[ParsimonyTree]:
        def on_own(run: Run[Any]) -> None:
            own = copy.copy(self._frame)
            own.run = run
            method(own)

        return self._stack.enter_context(Pausable(self._frame.run, name, on_own))

    def run(self) -> None:
        run = self._frame.run
        run.method = "heuristic"
        members = [
            Member(self._relaxed.advance, self._relaxed_share, optional=True),
            Member(self._local.advance, self._heuristic_share, optional=True),
            Member(self._frontier.advance, lambda: _LARGE * (self._stuck or not ready(kernels)), optional=True),
            *(Member(partial(self._explore, own), partial(self._share, own), optional=True) for own in self._searches),
            Member(self._model.advance, lambda: _LARGE * self._stuck, optional=True),
        ]
        exact = [self._relaxed, self._frontier, self._model, *self._searches.values()]
        with suppress(NotApplicableError):
            take_turns(
                members,
                lambda: run.proved or all(each.gave_way for each in exact),
                _FIRST_SECONDS,
                growth=_GROWTH,
                longest=lambda: run.remaining / _LEAST_TURNS,
            )
        if not run.proved:
            run.note("no exact method is within reach of these polytomies with these costs")
            _improve(self._frame, self._local)
        elif self._relaxed.bound == run.objective:
            run.method = "relaxation"

    @property
    def _stuck(self) -> bool:
        return all(own.gave_way for own in self._searches.values())

    @property
    def _running(self) -> list[_PolytomySearch]:
        return [search for search, own in self._searches.items() if search.seconds and not own.gave_way]

    @property
    def _hopeless(self) -> bool:
        patience = min(_HOPELESS_FACTOR * self._frame.run.remaining, _HOPELESS_SECONDS)
        return self._stuck or min((search.seconds_left for search in self._running), default=0) > patience

    def _relaxed_share(self) -> float:
        if self._running:
            return _LARGE if self._hopeless else _MIDDLING if self._few else _SMALL
        refused = any(own.gave_way for own in self._searches.values())
        return _LARGE * (self._relaxed_first or refused or not ready(kernels))

    def _heuristic_share(self) -> float:
        if not ready(kernels):
            time.sleep(_IDLE_SECONDS)  # All else may have given way.
            return 0
        gaining = self._local.failures < _PATIENCE
        return _SMALL if not self._hopeless else _LARGE if gaining and not self._few else _MIDDLING

    def _share(self, search: _PolytomySearch) -> float:
        early = self._relaxed_first and not self._relaxed.gave_way and self._frame.run.elapsed < _RELAXED_ALONE_SECONDS
        if early or not ready(kernels):
            return 0
        if search.relaxed and not ((self._few or self._relaxed.gave_way) and ready(branch_kernels)):
            return 0
        if search.seconds:
            leads = search is min(self._running, key=lambda own: own.seconds_left, default=search)
        else:
            leads = not self._running
        return _SMALL if not leads else _MIDDLING if self._hopeless and not self._relaxed.gave_way else _LARGE

    def _explore(self, search: _PolytomySearch, seconds: float) -> None:
        search.seconds += seconds
        self._searches[search].advance(seconds)
