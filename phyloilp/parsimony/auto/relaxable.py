"""The table for implied weights and inapplicable cells."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial

from phyloilp.parsimony.auto.scheduling import BEFORE_A_PROOF, FIRST_SECONDS, as_long_again, schedule, tree_first
from phyloilp.parsimony.criteria.interface import ADDITIVE
from phyloilp.parsimony.exact import addition
from phyloilp.parsimony.exact.branch.search import Deepening, branching
from phyloilp.parsimony.exact.rescoring import linear, pairs
from phyloilp.parsimony.exact.rescoring.search import RescoringSearch
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.search.space import RelaxableSpace
from phyloilp.parsimony.search.tree_search import TreeSearch
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.credit import REDUCTION, crediting
from phyloilp.runtime.pausing import Pausable
from phyloilp.runtime.run import Run
from phyloilp.runtime.scheduler import Advance, Row, to_its_end
from phyloilp.runtime.sharing import Outlook

_BRANCHING, _KERNELS = "branch-and-bound", ("compiled.counting.branching",)
_FEW_EDGES = 2  # With no more free edges, Python is done before a kernel would be loaded.
_HOPELESS_DEGREE = 41
_PAIRING_SECONDS, _RELAXED_SECONDS = 0.2, 1.0


def solve(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    schedule(_Methods(problem, run).table(), run, at_least_one=True)
    if not run.proved:
        run.note("no exact method is within reach of these polytomies under this criterion")


def branch_and_bound(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    methods = _Methods(problem, run)
    if methods.free_edges:
        table = [replace(methods.branching, essential=True, kernels=()), methods.improving, methods.deepening]
        schedule(table, run, at_least_one=True)
    else:
        addition.solve(problem, run)


def relaxation(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    pairs.solve(problem, run)
    linear.solve(problem, run)


class _Methods:
    def __init__(self, problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
        self._problem, self._run = problem, run
        self._tree_search = TreeSearch(space := RelaxableSpace(problem, run.check), run)
        self.free_edges, self._degrees = space.backbone.free_edges, space.backbone.degrees
        self.branching = Row(_BRANCHING, self._branch, kernels=_KERNELS)
        self.improving = Row("", lambda: self._tree_search.advance, outlook=Outlook(gaining=True))
        self.deepening = Row(_BRANCHING, self._deepen, kernels=_KERNELS, outlook=Outlook(bound=0))

    def table(self) -> list[Row]:
        problem, run, is_wide = self._problem, self._run, max(self._degrees, default=0) >= _HOPELESS_DEGREE
        if not self.free_edges:
            return [Row(_BRANCHING, to_its_end(self._only_tree), opening=math.inf)]
        plainly = partial(addition.solve, problem)
        if self.free_edges <= _FEW_EDGES and len(problem.tree.taxa) < _HOPELESS_DEGREE:
            return [Row(_BRANCHING, to_its_end(partial(plainly, run)), opening=math.inf)]
        # The relaxed problem is close to the true one with inapplicable cells, or if the tree is mostly resolved.
        is_close = ADDITIVE in problem.criterion_traits or len(self._degrees) > 1
        pairing, relaxing = (
            partial(Pausable, run, partial(each.solve, problem), lambda _: Outlook(bound=0)) for each in (pairs, linear)
        )
        first_search = to_its_end(partial(self._tree_search.search, BEFORE_A_PROOF, FIRST_SECONDS))
        return [
            Row("relaxation", pairing, opening=_PAIRING_SECONDS, outlook=Outlook(bound=0)),
            tree_first(self._tree_search, run) if is_wide else Row("heuristic", first_search, opening=math.inf),
            Row(
                _BRANCHING,
                partial(Pausable, run, plainly, as_long_again),
                until_compiled=_KERNELS,
                outlook=as_long_again(0),
            ),
            self.branching,
            Row(
                "relaxation",
                relaxing,
                opening=_RELAXED_SECONDS * (is_close and (is_wide or len(self._degrees) > 1)),
                outlook=Outlook(bound=0),
            ),
            replace(self.improving, name="heuristic"),
            self.deepening,
        ]

    @crediting(REDUCTION)
    def _only_tree(self) -> None:
        self._run.offer(self._problem.as_solution(self._problem.tree))
        self._run.prove(self._problem.evaluate_given())

    @cached_property
    def _search(self) -> RescoringSearch:
        return RescoringSearch(self._problem, self._run)

    @contextmanager
    def _branch(self) -> Iterator[Advance]:
        self._tree_search.search(BEFORE_A_PROOF, FIRST_SECONDS)
        search = self._search
        with branching("rescoring", search.space, search.offer, search, self._run, improving=False) as advance:
            yield advance

    def _deepen(self) -> Advance:
        search, hub = self._search, self._search.hub
        deepening = Deepening(search.space, search.offer, search, self._run, hub.offset + hub.start, hub.unit)

        def advance(seconds: float) -> Outlook:
            deepening.advance(seconds)
            return Outlook(bound=float(deepening.bound / hub.scale))

        return advance
