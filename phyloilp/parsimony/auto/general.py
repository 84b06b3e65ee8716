"""The table for a criterion that is known only by its lengths."""

import math
from functools import partial

from phyloilp.parsimony.auto.scheduling import schedule
from phyloilp.parsimony.criteria.interface import MONOTONE
from phyloilp.parsimony.exact import addition
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.reductions.clusters import ClusterTrees
from phyloilp.parsimony.references import enumeration
from phyloilp.parsimony.search.rescoring import RescoringHeuristic
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.pausing import Pausable
from phyloilp.runtime.run import Run
from phyloilp.runtime.scheduler import Row
from phyloilp.runtime.sharing import Outlook


def solve(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    branching = partial(Pausable, run, partial(addition.solve, problem))
    listing = partial(Pausable, run, partial(enumeration.by_criterion, problem))
    table = [
        Row(
            "heuristic",
            lambda: RescoringHeuristic(ClusterTrees(problem, run)),
            opening=1,
            outlook=Outlook(gaining=True),
        ),
        Row("branch-and-bound", branching, needs=frozenset({MONOTONE})),
        Row("reference", listing, after=("branch-and-bound",)),
    ]
    schedule(table, run, at_least_one=True)


def heuristic(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    RescoringHeuristic(ClusterTrees(problem, run))(math.inf)
