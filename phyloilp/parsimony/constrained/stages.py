"""The order of the work: a search that keeps the constraints, the relaxation, the forbidden clades, the places."""

from functools import reduce
from operator import and_
from typing import Any

from phyloilp.data.amounts import plain
from phyloilp.errors import InputError
from phyloilp.parsimony.auto.scheduling import BEFORE_A_PROOF, FIRST_SECONDS
from phyloilp.parsimony.constrained import genomes
from phyloilp.parsimony.constrained.forbidden import Avoiding
from phyloilp.parsimony.constrained.places import placements
from phyloilp.parsimony.constrained.relaxation import Relaxation
from phyloilp.parsimony.criteria.interface import SPARSE
from phyloilp.parsimony.genomes import stages as sparse
from phyloilp.parsimony.genomes.parts import Attempt
from phyloilp.parsimony.graft import clusters_of, contracted
from phyloilp.parsimony.optima import study
from phyloilp.parsimony.problem import ParsimonyRefinement
from phyloilp.parsimony.search.space import space_of
from phyloilp.parsimony.search.tree_search import HITS, TreeSearch
from phyloilp.parsimony.solution import ParsimonyTree, Support
from phyloilp.runtime.run import Run
from phyloilp.runtime.stopping import Hits

_PLACES_SHARE, _MOST_PLACES_SECONDS = 0.2, 10.0  # Of the time limit, which is kept for the places.
_WIDE_DEGREE, _SEARCH_SHARE = 25, 0.5  # From this degree on a proof is unlikely, so the search comes first.
_LEAST_LISTED = 10_000  # The strict consensus needs all trees, however few are wanted.


def refine(problem: ParsimonyRefinement, run: Run[ParsimonyTree], attempt: Attempt) -> None:
    if problem.constraints.backbone is None:
        solve(run, attempt)
        return
    run.notes.append(unplaced := "the run ended before the equally good places were found")
    with run.stage(run.remaining - min(_PLACES_SHARE * run.remaining, _MOST_PLACES_SECONDS)) as stage:
        solve(stage, attempt)
    assert run.solution is not None
    run.details["places"] = placements(problem, [run.solution.tree], run.check)
    run.notes.remove(unplaced)
    if stage.stopped_by is not None:
        run.stop(stage.stopped_by)


def solve(run: Run[Any], attempt: Attempt) -> None:
    """All but the places."""
    problem, method = run.problem, run.method
    assert isinstance(problem, ParsimonyRefinement)
    is_sparse = SPARSE in problem.criterion_traits
    if not problem.constraints.go_beyond_a_tree:
        (sparse.refine if is_sparse else study.solve)(problem, run, attempt)
        return
    if is_sparse:
        genomes.solve(problem, run, attempt, solve)
        return
    if not run.proved:
        _search(problem, run)
    if wanted := bool(problem.max_trees or problem.support) and (
        method == "heuristic" or problem.constraints.no_clades
    ):
        run.notes.append(study.UNPROVED)
    if method == "heuristic" and not (wanted and run.proved):
        return
    shortest = (relaxation := Relaxation(problem)).solve(run, attempt)
    if shortest.proved and problem.constraints.no_clades:
        (avoiding := Avoiding(relaxation, shortest, run, attempt, method)).prove()
        if run.proved and wanted:
            run.notes[run.notes.index(study.UNPROVED)] = study.UNFINISHED
            _study(problem, avoiding, run, attempt, method)
            run.notes.remove(study.UNFINISHED)


def _search(problem: ParsimonyRefinement, run: Run[ParsimonyTree]) -> None:
    """The relaxation has a tree search too, but that knows no forbidden clades."""
    search = TreeSearch(space := space_of(problem, run.check), run)
    if run.method == "heuristic":
        search.solve()
    elif problem.constraints.no_clades and max(space.backbone.degrees, default=0) >= _WIDE_DEGREE:
        search.search(Hits(HITS), _SEARCH_SHARE * run.remaining)
    elif run.method == "auto":
        search.search(BEFORE_A_PROOF, FIRST_SECONDS)
    else:
        search.first_tree()


def _study(
    problem: ParsimonyRefinement, avoiding: Avoiding, run: Run[ParsimonyTree], attempt: Attempt, method: str
) -> None:
    """As ``optima.study``, where some clades are forbidden."""
    if problem.max_trees:
        trees, are_all = avoiding.trees(max(problem.max_trees, _LEAST_LISTED))
        run.details |= {"trees": tuple(trees[: problem.max_trees]), "tree_count": len(trees) if are_all else None}
        if are_all:
            places = {name: place for place, name in enumerate(trees[0].taxa)}
            first, *others = (clusters_of(tree, places, problem.is_rooted) for tree in trees)
            common = reduce(and_, map(set, others), set(first))
            gone = {node for node, cluster in enumerate(first) if cluster not in common}
            run.details["consensus"] = contracted(trees[0], gone)
        else:
            run.notes.append("with forbidden clades, so many trees have no strict consensus here; analyze gives one")
    if problem.support:
        solution, supports = run.solution, list[Support]()
        assert solution is not None
        try:
            for node in problem.relaxed().checked(solution.tree).new_nodes:
                try:
                    other = problem.forbidding(solution.tree.cluster(node))
                except InputError:  # The constraints leave no tree without it.
                    continue
                own = run.subproblem(other)
                own.method, own.parameter = method, run.parameter
                other.start(own)
                own.prove(length := run.objective or 0)
                solve(own, attempt)
                extra, least = (plain((end or 0) - length) for end in (own.objective, own.bound))
                supports.append(Support(node=node, bremer=extra, bound=least))
        finally:
            run.details["support"] = tuple(supports)
