"""The stages of an analysis, and how they share the time."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from phyloilp.analysis import proving
from phyloilp.analysis.describing import Description
from phyloilp.analysis.findings import Analysis
from phyloilp.analysis.replicates import STARTS, Replicates, is_small
from phyloilp.analysis.resampling import Resampler
from phyloilp.analysis.searching import Explorer, ShorterError, await_kernels
from phyloilp.analysis.shortest import Shortest
from phyloilp.analysis.subject import Subject
from phyloilp.analysis.taxa import Edges
from phyloilp.analysis.unstable import Pruning
from phyloilp.data.frozen import FrozenMapping
from phyloilp.parsimony.constrained.places import placements
from phyloilp.parsimony.search.tree_search import HITS
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.result import Result
from phyloilp.runtime.registry import in_stages
from phyloilp.runtime.run import Run
from phyloilp.runtime.stopping import Hits

_WEIGHTS = {"search": 8, "swapping": 4, "all trees": 0, "Bremer support": 0, "unstable taxa": 0.5, "description": 1}
"""A stage may take this part of the time that is left, beside those that follow it. Most need far less."""
_PROVING_WEIGHT, _BREMER_WEIGHT, _RESAMPLING_WEIGHT, _CERTIFICATE_WEIGHT = 12, 5, 10, 8  # If they are wanted.
_LEAST_SHARES = {"description": 0.5}  # Replicates are of little use without the trees that they support.
_TOLD_OTHERWISE = ("search", "description", "certificate")  # That these were cut short shows in the result.
_SETTLED = "settled"
_LEAST_SEARCH_SECONDS = 5.0  # Before that, the exact methods may not have said yet whether a proof is in sight.
_MOST_SEARCH_SECONDS = 600  # With no time limit.
_SETTLED_SHARE = 0.25  # Of the search's time, after which it may give way to replicates.
_PATIENCE_SECONDS, _WIDE_PATIENCE_SECONDS, _WIDE_DEGREE = 60, 3, 41
_LISTING_FACTOR, _BREMER_FACTOR = 20, 200
"""With no time limit, an exact stage is given up after that patience and so many times as long as the proof took."""
_LATE_SECONDS = 0.2  # For the description, once the run is over.
_MOST_SWAPS, _MOST_MOVED_TREES = 4, 10
_STABLE: tuple[int, Edges] = (0, frozenset())
_UNCONFIRMED = "more taxa may be unstable, so the reduced consensus may have too many clades"


class Stages:
    """``work`` does them in the run's thread, and ``analysis`` gathers what there is, however that has ended."""

    def __init__(self, subject: Subject, rule: str, most: int, bremer: bool, counts: Mapping[str, int]) -> None:
        self._subject, self._rule, self._most, self._bremer, self._counts = subject, rule, most, bremer, counts
        self._weights: dict[str, float] = {**_WEIGHTS, **dict.fromkeys(counts, _RESAMPLING_WEIGHT)}
        self._weights["Bremer support"] = _BREMER_WEIGHT * bremer
        self._searching: Run[ParsimonyTree] | None = None
        self._shortest: Shortest | None = None
        self._description: Description | None = None
        self._unstable, self._is_confirmed = _STABLE, True
        self._resamplers: dict[str, Resampler] = {}
        self._is_finished: dict[str, bool] = {}
        self._search_seconds = 0.0

    def watch(self) -> None:
        """Called often from another thread. Ends a search whose starts agree, once no proof is in sight."""
        if (run := self._searching) is None:
            return
        allowed = run.elapsed + run.remaining
        least = _LEAST_SEARCH_SECONDS if allowed == math.inf else allowed * (_SETTLED_SHARE if self._counts else 1)
        is_due = not run.acting.proof_in_sight and run.elapsed >= least
        is_settled = is_due and any(Hits(HITS)(each.pool.tally) for each in (run, run.acting))
        if is_settled or (allowed == math.inf and run.elapsed > _MOST_SEARCH_SECONDS):
            run.stop(_SETTLED)

    def work(self, run: Run[ParsimonyTree], attempt: Callable[[Run[Any]], None]) -> None:
        self._run = run
        self._weights["Bremer proofs"] = 0  # They come last, since they can use any amount of time.
        self._weights["certificate"] = _CERTIFICATE_WEIGHT * run.certifying
        self._prepare_resampling()
        with self._stage("search") as self._searching:
            in_stages(self._searching, attempt)
        assert self._searching is not None
        ended_by, self._searching, self._search_seconds = self._searching.stopped_by, None, run.elapsed
        method, starts = run.method, self._starts()
        self._weights["all trees"] = _PROVING_WEIGHT * run.proved
        self._weights["Bremer proofs"] = _BREMER_WEIGHT * (run.proved and self._bremer)
        while True:
            try:
                self._gather(starts)
                break
            except ShorterError as error:
                run.offer(self._subject.given.as_solution(self._subject.as_given(error.edges)))
                starts = [error.edges]
        self._describe()
        for kind, resampler in self._resamplers.items():
            with self._stage(kind) as stage:
                if resampler.needs_kernels and self._subject.space.has_kernel and run.cluster is None:
                    await_kernels(self._subject.space, stage)
                resampler.run(stage, partial(setattr, run, "activity"))
        if self._weights["Bremer proofs"] and self._shortest is not None and self._subject.space.backbone.free_edges:
            self._is_finished["Bremer support"] = True  # The proofs make up for the search.
            with self._stage("Bremer proofs", self._patience(_BREMER_FACTOR)) as stage:
                proving.prove_margins(self._subject, self._shortest, stage)
        run.method = method
        if ended_by not in (None, _SETTLED) and not run.proved:
            run.stop(ended_by or "time")

    def _prepare_resampling(self) -> None:
        subject = self._subject
        starts = None if is_small(subject.problem) else STARTS
        active = [sum(map(bool, problem.matrix.weights)) for problem in (subject.given, subject.problem)]
        for kind, count in self._counts.items():
            replicates = Replicates(subject.problem, subject.taxa, kind, self._run.seed, starts, active[0] - active[1])
            self._resamplers[kind] = Resampler(replicates, count, self._run.saved)

    @contextmanager
    def _stage(self, name: str, patience: float = math.inf) -> Iterator[Run[ParsimonyTree]]:
        """A stage may have several parts, and is finished if each ends in time."""
        run, names = self._run, list(self._weights)
        share = self._weights[name] / sum(self._weights[other] for other in names[names.index(name) :])
        run.activity = None if name == "search" else name
        so_far, self._is_finished[name] = self._is_finished.get(name, True), False
        with run.stage(min(patience, max(share, _LEAST_SHARES.get(name, 0)) * run.remaining)) as stage:
            yield stage
        self._is_finished[name] = so_far and stage.stopped_by is None

    def _patience(self, factor: float) -> float:
        is_wide = max(self._subject.space.backbone.degrees, default=0) - self._backbone_size >= _WIDE_DEGREE
        if is_wide:
            return _WIDE_PATIENCE_SECONDS + self._search_seconds
        return math.inf if self._run.remaining < math.inf else _PATIENCE_SECONDS + factor * self._search_seconds

    @property
    def _backbone_size(self) -> int:
        """A binary tree has as many inner nodes as taxa, and these leave no choice."""
        backbone = self._subject.given.constraints.backbone
        return 0 if backbone is None else len(backbone.children) - len(backbone.taxa)

    def _starts(self) -> list[Edges]:
        """The best tree, and the others of the search's pool."""
        run = self._run
        assert run.solution is not None
        others = run.pool.others(run.solution.tree, run.objective, self._subject.given.is_rooted)
        return list(map(self._subject.edges, [run.solution.tree, *others]))

    def _gather(self, starts: list[Edges]) -> None:
        subject, run = self._subject, self._run
        self._shortest = shortest = Shortest(subject, self._rule, self._most, starts[0])
        if shortest.length < (run.objective or 0):  # The best tree had polytomies.
            raise ShorterError(starts[0])
        if not subject.space.backbone.free_edges:
            shortest.is_complete = shortest.is_common_complete = run.proved
            self._is_finished |= dict.fromkeys([*_WEIGHTS, "Bremer proofs"], True)
            return
        with self._stage("swapping") as stage:
            for edges in starts:
                stage.check()
                shortest.add(edges)
            Explorer(subject, shortest, stage).swap(starts)
        if run.proved:
            with self._stage("all trees", self._patience(_LISTING_FACTOR)) as stage:
                proving.list_all(subject, shortest, stage)
        if shortest.is_complete or (shortest.is_common_complete and shortest.overflows):
            self._is_finished["swapping"] = True
        else:
            with self._stage("swapping") as stage:
                self._search_against_clades(stage, thoroughly=False)
        if self._bremer:
            with self._stage("Bremer support") as stage:
                self._search_against_clades(stage, thoroughly=not (run.proved and is_small(subject.problem)))
        with self._stage("unstable taxa") as stage:
            self._find_unstable(stage)

    def _search_against_clades(self, stage: Run[ParsimonyTree], thoroughly: bool) -> None:
        """A tree that this finds may lie on another island, so it is swapped on."""
        shortest = self._shortest
        assert shortest is not None
        known, explorer = len(shortest.binary), Explorer(self._subject, shortest, stage)
        explorer.search_against_clades(thoroughly)
        if len(shortest.binary) > known:
            explorer.swap(list(shortest.binary)[known:])

    def _find_unstable(self, stage: Run[ParsimonyTree]) -> None:
        """Unless all trees are known, swapping should confirm that the other taxa keep their places."""
        subject, shortest = self._subject, self._shortest
        assert shortest is not None
        kept = subject.taxa.everyone - subject.rooting(shortest.common).ingroup | subject.taxa.mask(subject.outgroup)
        swaps_left, pruning = _MOST_SWAPS, Pruning(subject.taxa, shortest.binary, kept, stage.check)
        while len(shortest.binary) > 1:
            reduced = pruning.consensus(removed := pruning.unstable())
            self._is_confirmed = shortest.is_complete or not removed
            if swaps_left and not self._is_confirmed:
                with stage.stage(stage.remaining / 2) as part:  # The rest is for the trees that this finds.
                    Explorer(subject, shortest, part).swap_without(removed)
                swaps_left = 0 if part.stopped_by else swaps_left - 1
                pruning = Pruning(subject.taxa, shortest.binary, kept, stage.check)
                if pruning.consensus(removed) != reduced:
                    continue
                self._is_confirmed = part.stopped_by is None
            self._unstable = (removed, reduced) if len(reduced) > len(shortest.common) else _STABLE
            return

    def _describe(self) -> None:
        subject, shortest, run = self._subject, self._shortest, self._run
        assert shortest is not None
        with self._stage("description") as stage:
            self._description = Description(subject, shortest, lambda: not stage.remaining or bool(stage.stopped_by))
            if subject.given.constraints.placed:
                trees = map(subject.as_given, shortest.binary)
                moved = list(islice(trees, 1 if shortest.is_complete else _MOST_MOVED_TREES))
                run.details["places"] = placements(subject.given, moved, stage.check, trees)

    def analysis(self, result: Result[ParsimonyTree]) -> Analysis:
        subject, shortest, description = self._subject, self._shortest, self._description
        assert result.solution is not None
        if description is None or shortest is None:
            first = subject.edges(result.solution.tree)
            if shortest is None or shortest.length != subject.length(first):
                shortest = Shortest(subject, self._rule, self._most, first)
            end = time.monotonic() + _LATE_SECONDS
            description = Description(subject, shortest, lambda: time.monotonic() > end)
        outcomes = {kind: resampler.outcome() for kind, resampler in self._resamplers.items()}
        wanted = [name for name, weight in self._weights.items() if weight and name not in _TOLD_OTHERWISE]
        unfinished = [name for name in wanted if not self._is_finished.get(name)]
        notes = [f"these stages were cut short: {', '.join(unfinished)}"] * bool(unfinished) + description.notes
        notes += [_UNCONFIRMED] * (self._unstable != _STABLE and not self._is_confirmed)
        return Analysis(
            result=replace(result, notes=(*result.notes, *notes)),
            **description.fields(self._unstable, {kind: own[1] for kind, own in outcomes.items()}, self._bremer),
            resampling=FrozenMapping({kind: own[0] for kind, own in outcomes.items()}),
            bremer=self._bremer,
        )
