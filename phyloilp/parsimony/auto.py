"""Chooses a method from the shape of the reduced instance; see docs/methods.md."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial

from phyloilp.errors import NotApplicableError
from phyloilp.parsimony.exact import plain
from phyloilp.parsimony.exact.blocks import BlockBound
from phyloilp.parsimony.exact.cuts.method import Cuts
from phyloilp.parsimony.exact.frontier import MOST_DEGREE
from phyloilp.parsimony.exact.valid_pairs import search as valid_pairs
from phyloilp.parsimony.models import compact, steiner
from phyloilp.parsimony.models.table import model as table
from phyloilp.parsimony.problem import ParsimonyScore, ParsimonyTree
from phyloilp.parsimony.reduced_run import ReducedRun, on_reduced
from phyloilp.parsimony.search.fitch import LEAST_BISECTED
from phyloilp.runtime.portfolio import Member, Pausable, take_turns
from phyloilp.runtime.registry import try_in_turn
from phyloilp.runtime.run import Run

_TINY_CELLS = 30_000  # Resolutions times sites. Tables this small are done before numba would be imported.
_TINY_STATES = 6
_TINY_REMAINDER = 30
_FEW_SEQUENCES, _SOME_SEQUENCES, _FEW_NODES = 16, 1024, 10
_SPARE_SEQUENCES = 1000
# First turns. Valid pairs are mostly done before kernels would be loaded, and above degree 17 little else is quick.
_PAIRS_SECONDS, _WIDE_PAIRS_SECONDS, _STEINER_SECONDS = 0.7, 10.0, 1.0
_MOST_FIRST_SHARE = 1 / 3  # Of the time that is left.
_FIRST_TURN_SECONDS, _LEAST_TURNS = 1.0, 8
_SLOW_DEGREE = 13  # From here on frontiers can take long, so other ways are tried first.
_SLOW_STAR_DEGREE = 9
_QUICK_FRONTIER_DEGREE = 17
_CUTS_FIRST_DEGREE = 25  # Below it, the branch and bound mostly ends before cuts would.
_MOST_COMPACT_LITERALS = 5_000_000
_PATIENCE = 20
_BLOCK_SECONDS = 60
_MOST_ROUNDS, _MOST_ROUNDS_TOGETHER = 500, 40


@on_reduced
def solve(search: ReducedRun) -> None:
    prove(search)


def prove(search: ReducedRun) -> None:
    with ExitStack() as stack:
        try_in_turn(_plan(search, stack), search.run, quiet=True)


def _plan(search: ReducedRun, stack: ExitStack) -> Iterator[tuple[str, Callable[[], None]]]:
    """Each attempt is only asked for if the one before gave way.

    A method that may take very long gets a first turn. If that does not finish it, it goes on by turns with those
    that follow, so that none holds all the time while another could finish.
    """
    reduced = search.reduced
    degree, is_star = reduced.widest + 1, len(reduced.inner) <= 2
    paused: list[Pausable[ParsimonyTree]] = []

    def first_turn(name: str, method: Callable[[ReducedRun], None], seconds: float) -> tuple[str, Callable[[], None]]:
        def attempt() -> None:
            own = stack.enter_context(search.pausable(name, method))
            own.advance(min(seconds, _MOST_FIRST_SHARE * search.run.remaining))
            if not search.run.proved:
                paused.extend([] if own.gave_way else [own])
                raise NotApplicableError(f"{name} was slow")

        return name, attempt

    by_pairs, by_steiner = partial(valid_pairs.prove, method=None), partial(steiner.prove, solver=None)
    cuts = Cuts(search)
    if search.run.saved and _is_resumed(search):
        yield "branch-and-bound", lambda: _branch(search, paused, cuts)
    if search.fitch.sites and valid_pairs.has_few_words(search, _FEW_SEQUENCES):
        yield "valid-pairs", lambda: by_pairs(search)
    yield "heuristic", lambda: _meet_bound(search)
    if _is_tiny(search) and (tables := table.reduced_tables(search)).count() <= _TINY_REMAINDER:
        yield "maxsat-table", lambda: table.prove(search, tables, "maxsat")
    is_slow, is_wide = degree >= _SLOW_DEGREE, degree > _QUICK_FRONTIER_DEGREE
    listable = is_slow and valid_pairs.has_few_words(search, _SOME_SEQUENCES)
    some_sequences = listable and len(reduced.inner) > _FEW_NODES
    if some_sequences:
        yield first_turn("valid-pairs", by_pairs, _WIDE_PAIRS_SECONDS if is_wide else _PAIRS_SECONDS)
    if (degree >= _CUTS_FIRST_DEGREE and not listable) or (is_slow and search.run.certifying and not is_star):
        yield "cuts", lambda: _cut_while_closing(search, cuts)
    if is_slow and (is_wide or not some_sequences):
        yield first_turn("maxsat-steiner", partial(by_steiner, spare_sequences=_SPARE_SEQUENCES), _STEINER_SECONDS)
    if is_wide and not is_star and not some_sequences:
        yield first_turn("valid-pairs", by_pairs, _WIDE_PAIRS_SECONDS)
    branching = len(reduced.hub()[1]) >= (_SLOW_STAR_DEGREE if is_star else _SLOW_DEGREE)
    yield "plain-search", lambda: plain.prove_while_compiling(search, branching)
    if branching:
        yield "branch-and-bound", lambda: _branch(search, paused, cuts)
    if degree <= MOST_DEGREE:
        yield "frontier", lambda: _beside(paused, search, "frontier", _frontier)
    if is_slow and all(each.name != "maxsat-steiner" for each in paused):
        yield first_turn("maxsat-steiner", by_steiner, _STEINER_SECONDS)
    yield "heuristic", lambda: _last_resort(search, paused, cuts)


def _beside(
    paused: Sequence[Pausable[ParsimonyTree]], search: ReducedRun, name: str, method: Callable[[ReducedRun], None]
) -> None:
    """Run a method by turns with those that are paused. If it gives way, so does this."""
    run = search.run
    if all(each.gave_way for each in paused):
        method(search)
        return
    with search.pausable(name, method) as own:
        members = [Member(own.advance), *(Member(each.advance, optional=True) for each in paused)]
        take_turns(members, lambda: run.proved, _FIRST_TURN_SECONDS, longest=lambda: run.remaining / _LEAST_TURNS)


def _is_resumed(search: ReducedRun) -> bool:
    from phyloilp.parsimony.exact.branch.search import is_resumed

    return is_resumed(search.run)


def _cut_while_closing(search: ReducedRun, cuts: Cuts) -> None:
    cuts.prepare()
    if cuts.ready:
        cuts.go_on(while_closing=True)
    if not search.run.proved:
        raise NotApplicableError("the cuts left a gap")


def _branch(search: ReducedRun, paused: Sequence[Pausable[ParsimonyTree]], cuts: Cuts) -> None:
    from phyloilp.parsimony.exact.branch.search import prove

    prove(search, paused, cuts)


def _meet_bound(search: ReducedRun) -> None:
    search.first_tree()
    if not search.run.proved:
        raise NotApplicableError("the heuristic met no bound")


def _is_tiny(search: ReducedRun) -> bool:
    reduced = search.reduced
    if reduced.widest >= table.MOST_DEGREE or reduced.sites.states > _TINY_STATES or not search.run.reduce:
        return False
    resolutions = sum(math.prod(range(1, 2 * len(reduced.children[node]) - 2, 2)) for node in reduced.inner)
    return resolutions * max(search.fitch.sites, 30) <= _TINY_CELLS


def _frontier(search: ReducedRun) -> None:
    from phyloilp.parsimony.exact.frontier.search import prove

    prove(search)


def _last_resort(search: ReducedRun, paused: Sequence[Pausable[ParsimonyTree]], cuts: Cuts) -> None:
    run = search.run
    _improve(search)
    if run.proved:
        return
    blocks, started = BlockBound(search), run.elapsed
    with search.pausable("maxsat-compact", partial(compact.prove, solver="maxsat")) as model:
        exact = [*paused, *[model] * (compact.literals(search) <= _MOST_COMPACT_LITERALS)]
        members = [Member(each.advance, optional=True) for each in exact]
        members.append(Member(cuts.advance, lambda: not cuts.stalled, optional=True))
        members.append(Member(blocks.advance, lambda: run.elapsed - started < _BLOCK_SECONDS))

        def finished() -> bool:
            blocks_done = blocks.exhausted or run.elapsed - started >= _BLOCK_SECONDS
            return run.proved or (blocks_done and cuts.stalled and all(each.gave_way for each in exact))

        take_turns(members, finished, _FIRST_TURN_SECONDS, longest=lambda: run.remaining / _LEAST_TURNS)
    if not run.proved:
        degree = search.reduced.widest + 1
        run.notes.append(f"no exact method is within reach of a polytomy of degree {degree} with this matrix")


@on_reduced
def heuristic(search: ReducedRun) -> None:
    _improve(search)


def _improve(search: ReducedRun) -> None:
    local = search.first_tree()
    if search.reduced.widest >= LEAST_BISECTED:
        rounds = min(_MOST_ROUNDS, search.reduced.widest**2 // 8)
        local.intensify(rounds)
        local.intensify_together(min(_MOST_ROUNDS_TOGETHER, rounds))
    local.ratchet(_PATIENCE)


def score(problem: ParsimonyScore, run: Run[ParsimonyTree]) -> None:
    """The problem works out the length when it is made."""
    run.prove(problem.evaluate(problem.tree))
