"""The table for any costs.

With few special characters the relaxed problem goes first. With many, the search under the true costs does.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from phyloilp.errors import suggesting
from phyloilp.parsimony.auto.scheduling import (
    BEFORE_A_PROOF,
    FIRST_SECONDS,
    SECOND_CHOICE,
    pausable,
    schedule,
    tree_first,
)
from phyloilp.parsimony.criteria.sankoff.coding import in_steps
from phyloilp.parsimony.exact.sankoff import camin_sokal, frontiers
from phyloilp.parsimony.exact.sankoff.relaxation import solve_relaxed
from phyloilp.parsimony.exact.sankoff.search import PolytomySearch
from phyloilp.parsimony.models import sankoff as model
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.reductions.sankoff import Frame
from phyloilp.parsimony.search.space import UnreducedSpace
from phyloilp.parsimony.search.tree_search import TreeSearch
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.credit import REDUCTION, crediting
from phyloilp.runtime.run import Run
from phyloilp.runtime.scheduler import Row, to_its_end
from phyloilp.runtime.sharing import Outlook, Policy

_KERNELS = ("compiled.sankoff.kernels",)

# Where a method is the quickest, as measured on the cases of docs/benchmarks.md.
_TINY_DEGREE = 6  # Frontiers are done before a kernel would be loaded.
_WIDE_DEGREE = 16  # Above it, an arborescence is quicker than a branch and bound.
_HUGE_DEGREE = 40  # Above it, a proof is rare, so the tree search goes first.
_FEW_SPECIAL = 0.25  # Of the columns. With fewer, the relaxed problem is mostly close to the true one.
_MOST_LITERALS = 3_000_000
_RELAXED_SECONDS, _FIRST_ROUND = 3.0, 0.5
_RELAXED_LAST_TURN = 8.0  # A turn that begins by then ends after about 10 s.


def _on_frame(method: Callable[[Frame], None]) -> Callable[[ParsimonyRefinement, Run[ParsimonyTree]], None]:
    def function(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
        with run.timing("reduction"):
            frame = Frame(problem, run)
        run.record(core_sites=frame.columns.count, core_degree=max(map(frame.degree, frame.order), default=1))
        if frame.polytomies:
            with suggesting("auto" if method is camin_sokal.solve else "auto, cpsat or maxsat"):
                method(frame)
        else:
            with crediting(REDUCTION):
                frame.offer({})
                frame.prove(frame.length)

    return function


def _tree_search(frame: Frame) -> TreeSearch:
    return TreeSearch(UnreducedSpace(frame.problem, frame.run.check), frame.run)


def _table(frame: Frame) -> list[Row]:
    degree, irreversible = frame.degree(frame.polytomies[-1]), camin_sokal.applies(frame)
    special = sum(len(weights) for _, _, weights in in_steps(frame.criterion.special.leaves))
    few = special <= _FEW_SPECIAL * frame.columns.count
    relaxed, true = PolytomySearch(frame.run, relaxed=True), PolytomySearch(frame.run, relaxed=False)
    first_choice, search = Outlook(seconds_left=0), _tree_search(frame)
    by_arborescence = to_its_end(partial(camin_sokal.solve, frame))

    def bounding(seconds: float) -> Outlook:
        """The relaxed problem may end the run, but mostly does so early. If it is far from the true one, at once."""
        return Outlook(may_finish=seconds < (_RELAXED_LAST_TURN if few else _FIRST_ROUND), bound=0)

    return [
        Row(
            "frontier",
            to_its_end(partial(frontiers.prove, frame)),
            applies=lambda: degree <= _TINY_DEGREE,
            opening=math.inf,
        ),
        Row(
            "arborescence",
            by_arborescence,
            applies=lambda: irreversible,
            until_compiled=() if degree > _WIDE_DEGREE else _KERNELS,
            opening=math.inf,
        ),
        replace(tree_first(search, frame.run), applies=lambda: degree > _HUGE_DEGREE),
        Row(
            "relaxation",
            pausable(frame, solve_relaxed, bounding),
            opening=_RELAXED_SECONDS if few or degree > _HUGE_DEGREE else 0,
            outlook=bounding(0),
        ),
        Row(
            "heuristic",
            lambda: search.advance,
            opening=Policy.token * _FIRST_ROUND,
            outlook=Outlook(gaining=True),
        ),
        Row(
            "relaxation",
            pausable(frame, relaxed, relaxed.outlook),
            after=() if few else ("relaxation",),
            kernels=(*_KERNELS, "compiled.branch_kernels"),
            opening=_FIRST_ROUND if few else 0,
            outlook=first_choice if few else SECOND_CHOICE,
        ),
        Row(
            "branch-and-bound",
            pausable(frame, true, true.outlook),
            kernels=_KERNELS,
            opening=0 if few else _FIRST_ROUND,
            outlook=SECOND_CHOICE if few else first_choice,
        ),
        Row("frontier", pausable(frame, frontiers.prove), until_compiled=_KERNELS),
        Row("frontier", pausable(frame, frontiers.prove), after=("branch-and-bound",)),
        Row(
            "maxsat-compact",
            pausable(frame, lambda own: model.solve(own.problem, own.run, "maxsat")),
            applies=lambda: model.literals(frame.problem.tree, frame.columns) <= _MOST_LITERALS,
            after=("branch-and-bound",),
        ),
    ]


@_on_frame
def solve(frame: Frame) -> None:
    schedule(_table(frame), frame.run, _FIRST_ROUND, at_least_one=True)
    if not frame.run.proved:
        frame.run.note("no exact method is within reach of these polytomies with these costs")


frontier, arborescence = _on_frame(frontiers.prove), _on_frame(camin_sokal.solve)


@_on_frame
def branch_and_bound(frame: Frame) -> None:
    _tree_search(frame).search(BEFORE_A_PROOF, FIRST_SECONDS)
    PolytomySearch(frame.run, relaxed=False)(frame)


@_on_frame
def relaxation(frame: Frame) -> None:
    solve_relaxed(frame)
    if not frame.run.proved:
        _tree_search(frame).search(BEFORE_A_PROOF, FIRST_SECONDS)
        PolytomySearch(frame.run, relaxed=True)(frame)
