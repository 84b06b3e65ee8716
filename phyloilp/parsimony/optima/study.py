"""What follows a method's proof: the other optimal trees, their strict consensus, and the support of edges."""

from collections.abc import Callable
from itertools import islice
from typing import TYPE_CHECKING, Any

from phyloilp.data.tree import Tree
from phyloilp.errors import NotApplicableError, WrongAnswerError
from phyloilp.parsimony.criteria.interface import ADDITIVE, COST_TABLES, EDITS, FITCH, MONOTONE, RELAXABLE
from phyloilp.parsimony.graft import with_clusters
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.descriptions import Deferred
from phyloilp.runtime.run import Run

if TYPE_CHECKING:
    from phyloilp.parsimony.optima.margins import Listing, NearOptima

UNPROVED = "other trees are searched only once the optimum is proved"
UNFINISHED = "the run ended before the other trees were searched"
_SEARCHES: dict[frozenset[str], str] = {
    FITCH: "polytomies:ByFitchSets",
    frozenset({ADDITIVE, MONOTONE, COST_TABLES}): "polytomies:BySankoffMessages",
    frozenset({EDITS}): "star_homoplasy:ByTriplets",
    frozenset({RELAXABLE}): "rescoring:ByRescoring",
    frozenset(): "addition:ByAddition",
}
"""Each with the traits that it needs. The first that fits is taken."""


def solve(problem: ParsimonyRefinement, run: Run[ParsimonyTree], attempt: Callable[[Run[Any]], None]) -> None:
    if wanted := bool(problem.max_trees or problem.support):
        run.notes.append(UNPROVED)
    # A checkpoint that has the proof has saved what it knows about this very tree, so no method may replace that.
    if run.saved is None or run.start is None or not run.proved:
        attempt(run)
    if not (wanted and run.proved):
        return
    run.notes[place := run.notes.index(UNPROVED)] = UNFINISHED
    asked = run.model_only, run.solver_command
    run.model_only, run.solver_command = False, None  # The other trees are our own work.
    try:
        with run.timing("other_trees"):
            _study(search_for(problem)(problem, run))
        del run.notes[place]
    except NotApplicableError as error:
        run.notes[place] = f"the other trees could not be searched: {error}"
    finally:
        run.model_only, run.solver_command = asked


def search_for(problem: ParsimonyRefinement) -> Any:
    """The class of ``NearOptima`` that suits it."""
    search = next(target for needs, target in _SEARCHES.items() if needs <= problem.criterion_traits)
    return Deferred(f"{__package__}.{search}").load()


def _study(search: "NearOptima") -> None:
    problem, details = search.problem, search.run.details
    try:
        if problem.max_trees and (evident := search.evident_trees()):
            _list(evident, problem, search.run)
        search.settle()
    finally:
        if problem.support:
            supports = (support for polytomy in search.polytomies for support in polytomy.supports())
            details["support"] = tuple(sorted(supports, key=lambda support: support.node))
    if problem.max_trees:
        common = {each.node: [split for split, extra in each.upper.items() if extra] for each in search.polytomies}
        details["consensus"] = consensus = with_clusters(problem.tree, common)
        if "trees" not in details:
            _list(search.trees(consensus), problem, search.run)


def _list(listing: "Listing", problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    """As many as the limits allow."""
    trees: list[Tree] = []
    try:
        for tree in islice(listing[0], problem.max_trees):
            run.check()
            if problem.evaluate(tree) != run.objective:
                raise WrongAnswerError("a tree that was listed as optimal has another length")
            trees.append(tree)
    finally:
        if trees:
            run.details |= {"trees": tuple(trees), "tree_count": listing[1]}
