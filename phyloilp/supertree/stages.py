"""What comes before every method: BUILD, and where that fails, the conflict or a largest consistent set."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from phyloilp.errors import WrongAnswerError
from phyloilp.runtime.credit import PREPARATION, START, crediting
from phyloilp.runtime.registry import SOLVERS
from phyloilp.runtime.run import Run
from phyloilp.supertree.build import InconsistentError, build, narrowed
from phyloilp.supertree.constraints import compact
from phyloilp.supertree.problem import MinimalSupertree, Stage, Supertree

Attempt = Callable[[Run[Any]], None]

_SHARE_OF_FIRST_STAGE = 0.7


def solve(problem: MinimalSupertree, run: Run[Supertree], attempt: Attempt) -> None:
    if not run.model_only and (run.prepared is None or (run.prepared and problem.conflicts == "drop")):
        _offer_largest_source(problem, run)
    if run.prepared is None:
        problem._report_build(run, run.check)
    stuck = run.prepared
    assert isinstance(stuck, set)
    if problem.conflicts == "drop":
        _in_two_stages(problem, run, attempt, bool(stuck))
    elif stuck:
        _explain(problem, run, stuck)
    else:
        attempt(run)


@crediting(PREPARATION)
def _offer_largest_source(problem: MinimalSupertree, run: Run[Supertree]) -> None:
    """In case the time runs out first: the source with the most clades, and all other taxa at its root."""
    counts = Counter(constraint.source for constraint in problem._constraints)
    if counts and run.start is None and problem.max_internal_children != 1:
        largest = max(counts, key=counts.__getitem__)
        own = compact(constraint for constraint in problem._constraints if constraint.source == largest)
        solution = problem._solution(narrowed(build(len(problem.taxa), own, run.check), problem.max_internal_children))
        if problem.conflicts == "drop" or not problem._missed(solution.tree):
            run.offer(solution)


def _explain(problem: MinimalSupertree, run: Run[Supertree], stuck: set[int]) -> None:
    from phyloilp.supertree.conflicts import minimal_conflict

    run.method = "build"
    run.notes.append("no tree displays all clades, but the run ended before a minimal conflict was found")
    conflict = minimal_conflict(problem._constraints, len(problem.taxa), stuck, run)
    try:
        build(len(problem.taxa), compact(conflict))
    except InconsistentError:
        run.details["conflict"] = tuple(map(problem._clade, conflict))
        run.notes.pop()
    else:
        raise WrongAnswerError("a tree displays the clades that were to conflict")


def _in_two_stages(problem: MinimalSupertree, run: Run[Supertree], attempt: Attempt, conflicting: bool) -> None:
    kept, first = problem._constraints, Stage(name="dropped", proved=True, objective=0, bound=0)
    if conflicting:
        kept, first = _largest_set(problem, run)
    second = run.subproblem(problem._changed(_constraints=kept))
    second.parameter = run.parameter
    assert isinstance(second.problem, MinimalSupertree)
    if run.start is not None and not second.problem._missed(run.start.tree):
        second.start = second.problem.as_solution(run.start)
    second.details, second.notes, second.statistics = run.details, run.notes, run.statistics

    def report(_: object = None) -> None:
        """A bound for a set that may not be a largest one is no bound for the problem."""
        if second.solution is not None:
            with crediting(second.best.finder):
                run.offer(second.solution)
        with crediting(second.best.prover):
            if first.proved and second.best.infeasible:
                run.prove_infeasible()
            elif first.proved and second.bound is not None:
                run.prove(second.bound)
        objective, bound = (None if value is None else int(value) for value in (second.objective, second.bound))
        run.details["stages"] = (
            first,
            Stage(name=problem.minimize, proved=second.proved, objective=objective, bound=bound),
        )
        run.method = second.method

    second.best.on_offer = second.best.on_bound = report
    try:
        second.problem._report_build(second, run.check)
        if second.start is not None:
            with crediting(START):
                second.offer(second.start)
        attempt(second)
    finally:
        report()
    if not first.proved:
        run.stop("time")


def _largest_set(problem: MinimalSupertree, run: Run[Supertree]) -> tuple[tuple[Any, ...], Stage]:
    from phyloilp.supertree.conflicts import LargestSet

    size = len(problem.taxa)

    def stage() -> Stage:
        if search.bound > search.dropped:
            raise WrongAnswerError(f"{search.bound} clades were to be dropped, but {search.dropped} suffice")
        return Stage(
            name="dropped", proved=search.bound == search.dropped, objective=search.dropped, bound=search.bound
        )

    @crediting(PREPARATION)
    def improved() -> None:
        if problem.max_internal_children != 1:
            shape = build(size, compact(search.kept))
            run.offer(problem._solution(narrowed(shape, problem.max_internal_children)))
        run.details["stages"] = stage(), Stage(name=problem.minimize, proved=False, objective=None, bound=None)

    solver = run.method + (f":{run.parameter}" if run.parameter else "") if run.method in SOLVERS else None
    search = LargestSet(problem._constraints, size, improved)
    run.evidence.append(search)
    with run.timing("consistent_set"):
        search.start(run, () if run.start is None else problem._missed(run.start.tree))
        if run.solution is not None and len(missed := problem._missed(run.solution.tree)) <= search.dropped:
            search.adopt(missed)  # The bound will be for the kept set, so no tree for another may stand.
        with run.turn(problem, run.remaining * _SHARE_OF_FIRST_STAGE) as brief:
            search.finish(brief, solver)
    if not stage().proved:
        run.notes.append("the kept set is not proved to be a largest one, so there is no bound")
    return tuple(search.kept), stage()
