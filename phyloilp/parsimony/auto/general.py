"""The table for a criterion that is known only by its lengths."""

import math
from functools import partial

from phyloilp.parsimony.auto.scheduling import BEFORE_A_PROOF, FIRST_SECONDS, schedule
from phyloilp.parsimony.criteria.interface import MONOTONE
from phyloilp.parsimony.exact import addition
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.references import enumeration
from phyloilp.parsimony.search.space import TreeSpace, space_of
from phyloilp.parsimony.search.tree_search import TreeSearch
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.pausing import Pausable
from phyloilp.runtime.run import Run
from phyloilp.runtime.scheduler import Row, to_its_end
from phyloilp.runtime.sharing import Outlook


def solve(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    branching = partial(Pausable, run, partial(addition.solve, problem))
    listing = partial(Pausable, run, partial(enumeration.by_criterion, problem))
    search = TreeSearch(TreeSpace(problem), run)
    table = [
        Row("heuristic", to_its_end(partial(search.search, BEFORE_A_PROOF, FIRST_SECONDS)), opening=math.inf),
        Row("branch-and-bound", branching, needs=frozenset({MONOTONE})),
        Row("reference", listing, after=("branch-and-bound",)),
        Row("heuristic", lambda: search.advance, outlook=Outlook(gaining=True)),
    ]
    schedule(table, run, at_least_one=True)


def heuristic(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    TreeSearch(space_of(problem, run.check), run).solve()
