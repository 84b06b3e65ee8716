"""The exact search of the widest polytomy, by turns with the heuristic and, with no proof in sight, the bounds."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Protocol

from phyloilp.errors import suggesting
from phyloilp.parsimony.compiled.walker import Step
from phyloilp.parsimony.exact import blocks
from phyloilp.parsimony.exact.branch.exploration import Exploration, FitchSpace
from phyloilp.parsimony.exact.branch.resumable import ResumableExploration
from phyloilp.parsimony.exact.branch.surroundings import Surroundings, require_reach
from phyloilp.parsimony.models import compact
from phyloilp.parsimony.problem import ParsimonyTree
from phyloilp.parsimony.reduced_run import ReducedRun, on_reduced
from phyloilp.runtime.portfolio import Member, Pausable, take_turns
from phyloilp.runtime.run import Run

_SAVED = "branch-and-bound"
_FIRST_ROUNDS = 8
_FIRST_SECONDS, _GROWTH, _LEAST_TURNS = 1.0, 1.5, 8
_MOST_COMPACT_LITERALS = 1_000_000
_MOST_FRONTIER_DEGREE, _LEAST_FRONTIER_SECONDS, _MANY_ENTRIES = 17, 60, 3

# The search is hopeless if it is expected to need so many seconds, or so many times those that are left.
_HOPELESS_SECONDS, _HOPELESS_FACTOR = 300, 3
# Shares of a round, in which the search has 1; they were tuned on the hard cases of docs/benchmarks.md.
_HEURISTIC_IF_HOPEFUL, _HEURISTIC_IF_GAINING, _HEURISTIC_IF_STALE = 0.03, 1.5, 0.2
_STALE_FACTOR, _STALE_SECONDS = 3, 5  # The heuristic is stale after so many times as long as its last gain took.
_BOUND_AT_FIRST, _BOUND_IF_LEADING, _BOUND_IF_TRAILING = 1, 4, 0.3
_FEW_STEPS, _COMPACT_IF_CLOSE = 3, 1.5  # So close to the site bound, MaxSAT may need only a few unsatisfiable cores.
_PAUSED_IF_NEAR, _PAUSED_IF_FAR, _NEAR_SECONDS = 0.25, 1, 10  # By whether the search is near its end.
_CUTS_AT_LEAST, _CUTS_IF_STALLED = 0.08, 0.05
_SOON_SECONDS = 30  # A search that is so near its end has no use for cuts that lag behind.
_LAST_SECONDS = 4  # Nor, on a narrow polytomy, for any cuts.
_CLOSING_CUTS_IF_NARROW, _CLOSING_CUTS_IF_WIDE, _CLOSING_CUTS_IF_HOPELESS, _WIDE_FOR_CUTS = 0.25, 1, 6, 24


class CuttingPlanes(Protocol):
    """What the portfolio needs to know of the site-length cuts."""

    @property
    def bound(self) -> int: ...
    @property
    def ready(self) -> bool: ...
    @property
    def closing(self) -> bool: ...
    @property
    def stalled(self) -> bool: ...
    def advance(self, seconds: float) -> None: ...


@on_reduced
def solve(search: ReducedRun) -> None:
    with suggesting("auto, cpsat or maxsat"):
        require_reach(search)
    prove(search)


def prove(
    search: ReducedRun, paused: Sequence[Pausable[ParsimonyTree]] | None = None, cuts: CuttingPlanes | None = None
) -> None:
    """``auto`` gives the methods that it has ``paused``. Then frontiers and the compact model may take turns too."""
    run, local = search.run, search.first_tree()
    require_reach(search)
    if len(search.reduced.hub()[1]) < 4:  # The reductions have left no choice there.
        _by_frontiers(search)
        return
    if run.reduce and blocks.solve_apart(search):
        return
    resumed = is_resumed(run)
    if not resumed:
        local.intensify(_FIRST_ROUNDS)
    surroundings = Surroundings(search, local.use_spare_time)

    def found(length: int, steps: list[Step]) -> int:
        search.offer(surroundings.resolutions(steps), length)
        return length - 1

    hub = surroundings.hub
    with (
        run.timing("branching"),
        ResumableExploration(_SAVED, FitchSpace(hub), None, search.length - 1, found, run) as exploration,
    ):
        try:
            suited = (
                paused is not None
                and not resumed
                and hub.count <= _MOST_FRONTIER_DEGREE
                and len(hub.extras) > _MANY_ENTRIES * hub.count
            )
            if suited and not exploration.advance(3 * _FIRST_SECONDS):
                seconds = min(max(_LEAST_FRONTIER_SECONDS, exploration.seconds_left), run.remaining / 2)
                with search.pausable("frontier", _by_frontiers) as frontiers, suppress(MemoryError):
                    frontiers.advance(seconds)
                exploration.lower(search.length - 1)
            if not run.proved:
                _Portfolio(search, surroundings, exploration).run(paused, cuts)
        finally:
            run.record(nodes=exploration.nodes)
            search.prove(min(exploration.bound, search.length))


def is_resumed(run: Run[ParsimonyTree]) -> bool:
    """Whether a checkpoint has this search under way, so that what comes before it has been tried."""
    return _SAVED in (run.saved or ())


def _by_frontiers(search: ReducedRun) -> None:
    from phyloilp.parsimony.exact.frontier.search import prove

    prove(search)


class _Portfolio:
    """The search, the heuristic and the bounds, and who gets how much of each round."""

    def __init__(self, search: ReducedRun, surroundings: Surroundings, exploration: ResumableExploration) -> None:
        self._search, self._exploration = search, exploration
        self._blocks, self._deepening = blocks.BlockBound(search), _Deepening(search, surroundings)
        self._site_bound, self._last_gain = search.bound, search.run.elapsed
        self._bounds: list[Callable[[], int]] = []
        self._leading, self._hopeless, self._explored = 0, False, False

    def run(self, paused: Sequence[Pausable[ParsimonyTree]] | None, cuts: CuttingPlanes | None) -> None:
        search, run = self._search, self._search.run
        with search.pausable("maxsat-compact", partial(compact.prove, solver="maxsat")) as model:
            members = [Member(self._explore), *([] if cuts is None else [self._cutting(cuts)])]
            members += [Member(each.advance, self._paused_share, optional=True) for each in paused or ()]
            with_model = paused is not None and compact.literals(search) <= _MOST_COMPACT_LITERALS
            if with_model:
                members.append(Member(model.advance, self._share_if_close, optional=True))
            members.append(Member(self._improve, self._heuristic_share))
            if with_model:
                members.append(self._bounding(model.advance, lambda: max(0, search.in_reduced(model.bound or 0))))
            members.append(self._bounding(self._blocks.advance, lambda: self._blocks.bound))
            members.append(self._bounding(self._deepening.advance, lambda: self._deepening.bound))
            take_turns(
                members,
                lambda: self._explored or run.proved,
                _FIRST_SECONDS,
                growth=_GROWTH,
                longest=lambda: run.remaining / _LEAST_TURNS,
            )

    def _explore(self, seconds: float) -> None:
        search, exploration = self._search, self._exploration
        exploration.lower(search.length - 1)
        self._explored = exploration.advance(seconds)
        if not self._explored:
            patience = math.inf if exploration.is_long else _HOPELESS_FACTOR * search.run.remaining
            far = exploration.seconds_left > min(patience, _HOPELESS_SECONDS)
            self._hopeless = far and not exploration.end_in_sight
            self._leading = max(bound() for bound in self._bounds)

    def _improve(self, seconds: float) -> None:
        before = self._search.length
        self._search.first_tree().intensify_for(seconds)
        if self._search.length < before:
            self._last_gain = self._search.run.elapsed

    def _heuristic_share(self) -> float:
        if not self._hopeless:
            return _HEURISTIC_IF_HOPEFUL
        stale = self._search.run.elapsed - self._last_gain > _STALE_FACTOR * self._last_gain + _STALE_SECONDS
        return _HEURISTIC_IF_STALE if stale else _HEURISTIC_IF_GAINING

    def _paused_share(self) -> float:
        return _PAUSED_IF_NEAR if self._exploration.seconds_left < _NEAR_SECONDS else _PAUSED_IF_FAR

    def _share_if_close(self) -> float:
        return _COMPACT_IF_CLOSE if self._search.length - self._site_bound <= _FEW_STEPS else 0

    def _cutting(self, cuts: CuttingPlanes) -> Member:
        """A bound like the others, which also gets time while it looks like ending the run before the search does."""
        as_bound = self._bounding(cuts.advance, lambda: cuts.bound)
        is_wide = self._search.reduced.widest >= _WIDE_FOR_CUTS

        def search_ends_first() -> bool:
            if cuts.bound > 0 and not cuts.closing:
                return self._exploration.seconds_left < _SOON_SECONDS
            return not is_wide and self._exploration.seconds_left < min(_LAST_SECONDS, self._search.run.remaining)

        def share() -> float:
            if search_ends_first() or not cuts.ready:
                return 0
            if cuts.stalled:
                return min(_CUTS_IF_STALLED, as_bound.share())
            hopeful = _CLOSING_CUTS_IF_WIDE if is_wide else _CLOSING_CUTS_IF_NARROW
            closing = _CLOSING_CUTS_IF_HOPELESS if self._hopeless else hopeful
            return max(_CUTS_AT_LEAST, as_bound.share(), closing * (cuts.bound > 0 and cuts.closing))

        return Member(cuts.advance, share, optional=True)

    def _bounding(self, advance: Callable[[float], object], bound: Callable[[], int]) -> Member:
        """A method that only gets time while the search is hopeless, and most if its bound is the best."""

        def share() -> float:
            if not self._hopeless:
                return 0
            if not self._leading:
                return _BOUND_AT_FIRST
            return _BOUND_IF_TRAILING if bound() < self._leading else _BOUND_IF_LEADING

        self._bounds.append(bound)
        return Member(advance, share, optional=True)


class _Deepening:
    """Refutes ever higher lengths, in steps that make each search about three times as long as the last."""

    def __init__(self, search: ReducedRun, surroundings: Surroundings) -> None:
        self._search, self._surroundings = search, surroundings
        self.bound = 0
        self._searches = self._explorations()
        self._current: Exploration | None = None

    def _explorations(self) -> Iterator[Exploration]:
        search, hub = self._search, self._surroundings.hub
        unit = int(hub.weights.min())
        most, step, nodes = hub.offset, max(unit, (search.length - hub.offset) // 16), 1

        def found(length: int, steps: list[Step]) -> int:
            search.offer(self._surroundings.resolutions(steps), length)
            return length - 1

        while not search.run.proved:
            most = min(most + step, search.length - 1)
            yield (exploration := Exploration(FitchSpace(hub), None, most, found, search.run))
            self.bound = exploration.bound
            search.prove(self.bound)
            if exploration.nodes > 1000:
                growth = math.log(max(exploration.nodes / nodes, 1.5))
                step = max(unit, round(step * math.log(3) / growth))
            nodes = max(1, exploration.nodes)

    def advance(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            if self._current is None or self._current.advance(left):
                self._current = next(self._searches, None)
                if self._current is None:
                    return
