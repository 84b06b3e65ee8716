"""Chooses between the parts of a sparse tree, the search for a shorter tree, and the dense form."""

import time
from typing import Any

from phyloilp.data.refinement import has_root
from phyloilp.parsimony.criteria.interface import ROOTED
from phyloilp.parsimony.criteria.sparse.criterion import SparseCriterion, SparseReconstruction
from phyloilp.parsimony.genomes import dense
from phyloilp.parsimony.genomes.parts import Attempt, Parts
from phyloilp.parsimony.graft import binary_refinement
from phyloilp.parsimony.problem import Parsimony, ParsimonyRefinement
from phyloilp.parsimony.solution import ParsimonyTree
from phyloilp.runtime.credit import PREPARATION, crediting
from phyloilp.runtime.limits import Stopped
from phyloilp.runtime.run import Run
from phyloilp.runtime.stopping import rule_of

_SPARSE_METHODS = ("auto", "heuristic")
_LEAST_SEARCHED_TAXA, _SEARCH_SHARE = 50, 0.5
_MOST_PROVED_CELLS = 2_000_000  # Taxa times sites of the largest star that the exact methods are tried on.
_SWEEPS_PER_OFFER = 5  # Making a binary tree and checking it takes about as long as so many sweeps.
_MARGIN = 1.5  # A safety factor on the time that reporting the last tree took.
_WORK_PER_OFFER, _LATE_SECONDS = 2, 2


def score(problem: Parsimony, run: Run[ParsimonyTree], attempt: Attempt) -> None:
    if run.method not in ("fitch", "steps"):
        dense.solve(problem, run, attempt, f"the method {run.method}")


def refine(problem: ParsimonyRefinement, run: Run[ParsimonyTree], attempt: Attempt) -> None:
    criterion = SparseCriterion.of(problem)
    with crediting(PREPARATION):
        run.prove(criterion.least_length())
    if problem.max_trees or problem.support:
        dense.solve(problem, run, attempt, "listing the optimal trees" if problem.max_trees else "Bremer support")
    elif run.method not in _SPARSE_METHODS or not run.reduce:
        dense.solve(problem, run, attempt, f"the method {run.method}" if run.reduce else "solving without reductions")
    elif criterion.is_star:
        _search(problem, run, attempt)
    else:
        _by_parts(problem, run, attempt)


def _search(problem: ParsimonyRefinement, run: Run[ParsimonyTree], attempt: Attempt) -> None:
    from phyloilp.parsimony.genomes.search import TreeImprover

    taxa, method = len(problem.tree.taxa), run.method
    small = taxa * len(SparseCriterion.of(problem).varying_sites()) <= _MOST_PROVED_CELLS
    small = small and taxa * len(problem.matrix.characters) <= dense.MOST_CELLS
    if small and taxa < _LEAST_SEARCHED_TAXA:
        dense.solve(problem, run, attempt, f"the method {method}")
        return
    rule = rule_of(run.parameter, hits=1)
    run.method, proving = "regrafting", small and method == "auto"
    with crediting(PREPARATION):
        exhausted = TreeImprover(problem, run, attempt, _SEARCH_SHARE if proving else 1).search(rule)
    if run.proved:
        return
    if proving:
        dense.solve(problem, run, attempt, "a proof")
    elif exhausted:
        run.notes.append("the search stopped finding shorter trees; the bound counts only the states of each site")
    else:
        run.stop("time")


def _by_parts(problem: ParsimonyRefinement, run: Run[ParsimonyTree], attempt: Attempt) -> None:
    started, run.method = time.monotonic(), "parts"
    parts = Parts(SparseReconstruction.of(problem.as_solution(problem.tree)).mutation_tree, run, attempt)
    rooted = ROOTED in problem.criterion_traits or has_root(problem.tree)
    run.evidence.append(parts)
    with crediting(parts.prover):
        run.prove(problem.criterion.unscaled(parts.bound))
    offer_seconds = _SWEEPS_PER_OFFER * (time.monotonic() - started)
    next_offer, offered = time.monotonic() + max(1, offer_seconds / 2), None

    def report(now: bool = False) -> None:
        nonlocal next_offer, offer_seconds, offered
        with crediting(parts.prover):
            run.prove(problem.criterion.unscaled(parts.bound))
        if now or time.monotonic() > next_offer:
            _record(parts, run)
            started = time.monotonic()
            if (families := parts.families()) != offered:
                with crediting(parts.finder):
                    run.offer(problem.as_solution(binary_refinement(problem.tree.to_nodes(), families, rooted)))
                offer_seconds, offered = _MARGIN * (time.monotonic() - started), families
            next_offer = time.monotonic() + max(1, _WORK_PER_OFFER * offer_seconds)

    try:
        parts.split()
        parts.solve(lambda: run.remaining - offer_seconds, report)
    except Stopped:  # A small tree can still be reported after the time limit.
        if offer_seconds < _LATE_SECONDS:
            report(now=True)
        raise
    report(now=True)
    if not run.proved:
        hard = sum(part.length != part.bound for part in parts.parts)
        run.notes.append(f"{hard:,} of the {len(parts.parts):,} parts that a refinement can shorten are not proved")
        if run.remaining <= offer_seconds:
            run.stop("time")


def _record(parts: Parts, run: Run[Any]) -> None:
    run.record(
        parts=len(parts.parts),
        proved_parts=sum(part.length == part.bound for part in parts.parts),
        most_sites_in_a_part=max((len(part.pieces) for part in parts.parts), default=0),
    )
