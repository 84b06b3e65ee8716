"""The method ``cuts``, and the cuts as one of several methods that take turns."""

import math
import time
from contextlib import suppress
from typing import TYPE_CHECKING

from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.reduced_run import ReducedRun, on_reduced
from phyloilp.parsimony.search.fitch import LEAST_BISECTED

if TYPE_CHECKING:
    from phyloilp.parsimony.exact.cuts.bound import CutBound

NAME = "cuts"
_FIRST_SECONDS, _GROWTH = 0.1, 1.5
_WIDE, _WIDE_DOUBLINGS = 40, 12  # A search seldom ends on so many children, so the cuts get more patience.
_MOST_SECONDS_ALONE = 0.5  # On fewer children, before the search gets its turn.
_HEURISTIC_IF_GAINING, _HEURISTIC_IF_STALE = 1.0, 0.15  # Its share beside that of the cuts.


@on_reduced
def solve(search: ReducedRun) -> None:
    """Where no more cuts are found, the last block is the whole matrix, which the branch and bound solves."""
    from phyloilp.parsimony.exact.branch import search as branch_and_bound

    run = search.run
    search.first_tree()
    cuts = Cuts(search)
    cuts.go_on(while_closing=False)
    if run.proved:
        return
    run.notes.append(f"the cuts ended at the bound {float(search.problem.unscaled(cuts.length)):g}")
    run.method = "branch-and-bound"
    with suppress(NotApplicableError):
        branch_and_bound.prove(search)
        return
    run.method = NAME


class Cuts:
    """Its ``bound`` is in the terms of the reduced instance. Nothing is set up or imported before the first turn."""

    def __init__(self, search: ReducedRun) -> None:
        self._search = search
        self._cuts: CutBound | None = None
        self._gave_way = False

    @property
    def length(self) -> int:
        """The bound on the whole tree, in whole weights."""
        return 0 if self._cuts is None else self._cuts.bound

    @property
    def bound(self) -> int:
        return max(0, self.length - self._search.reduced.offset)

    @property
    def ready(self) -> bool:
        """Whether a turn would not wait for the compiler."""
        from phyloilp.kernels.lanes import ready
        from phyloilp.parsimony.compiled import bisection
        from phyloilp.parsimony.exact.cuts import annealing

        return ready(bisection, annealing)

    @property
    def closing(self) -> bool:
        """Whether the cuts look like meeting the best tree."""
        if self._cuts is None:
            return True
        return self._cuts.closing(_WIDE_DOUBLINGS) if self._search.reduced.widest >= _WIDE else self._cuts.closing()

    @property
    def stalled(self) -> bool:
        return self._gave_way or (self._cuts is not None and self._cuts.stalled)

    def prepare(self) -> "CutBound":
        """This needs no kernel, and already leaves evidence for each site's own best refinement."""
        from phyloilp.parsimony.exact.cuts.bound import CutBound

        problem = self._search.problem
        assert isinstance(problem, ParsimonyRefinement)
        if self._gave_way:
            raise NotApplicableError("the cuts have given way")
        self._gave_way = True  # Unless this ends well.
        self._cuts = self._cuts or CutBound(problem, self._search.run)
        self._gave_way = False
        return self._cuts

    def advance(self, seconds: float) -> None:
        cuts, self._gave_way = self.prepare(), True
        cuts.advance(seconds)
        self._gave_way = False
        if cuts.gap <= 0:
            self._search.run.method = NAME

    def go_on(self, while_closing: bool) -> None:
        """By turns with the heuristic, until the cuts stall, or ``while_closing`` until others should try."""
        search, share = self._search, _HEURISTIC_IF_GAINING
        run, local, owed = search.run, search.first_tree(), 0.0
        least = float(run.statistics.get("heuristic_seconds", 0)) / 2  # Its shortest turn is about as long.
        seconds = max(_FIRST_SECONDS, least)
        limited = while_closing and search.reduced.widest < _WIDE
        end = run.elapsed + min(_MOST_SECONDS_ALONE, run.remaining / 3) if limited else math.inf
        while not run.proved and not self.stalled and (self.closing or not while_closing) and run.elapsed < end:
            before, started = search.length, time.monotonic()
            self.advance(min(seconds, end - run.elapsed))
            owed += share * (time.monotonic() - started)
            due = owed > least or (while_closing and not self.closing)
            if search.reduced.widest >= LEAST_BISECTED and due and run.elapsed < end:
                started = time.monotonic()
                local.intensify_for(max(owed, _FIRST_SECONDS / 2))
                owed -= time.monotonic() - started
                share = _HEURISTIC_IF_GAINING if search.length < before else max(_HEURISTIC_IF_STALE, share / _GROWTH)
            seconds *= _GROWTH
