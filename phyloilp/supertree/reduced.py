"""What ``on_reduced`` hands to a plugin: the parts that our models get, as problems of their own."""

from collections.abc import Callable

from phyloilp.data.cells import bits
from phyloilp.data.clade import Clade
from phyloilp.data.tree import Tree
from phyloilp.runtime.credit import crediting
from phyloilp.runtime.run import Run
from phyloilp.supertree.build import build
from phyloilp.supertree.model import AllConstraints, modelled
from phyloilp.supertree.problem import MinimalSupertree, Supertree
from phyloilp.supertree.search import Grouping, SupertreeParts, sides_of
from phyloilp.supertree.triplets.model import forced_triplets


def reduced(problem: MinimalSupertree, run: Run[Supertree], attempt: Callable[..., None]) -> None:
    if problem.minimize == "triplets":
        attempt(_with_forced_triplets(problem, run))
        return
    for part in modelled(SupertreeParts(problem, run)):
        if isinstance(part, AllConstraints):
            _hand_over_whole(part, attempt)
        else:
            attempt(_run_of(part), lambda part=part: part.settled)


def _subproblem(part: Grouping, max_internal_children: int | None = None) -> Run[Supertree]:
    """Its sources are the clades, in the order of the constraints, and last a star of all its taxa."""
    names = [part.search.problem.taxa[taxon] for taxon in part.taxa]
    sides = ([tuple(names[leaf] for leaf in bits(side)) for side in masks] for masks in part.masks)
    sources = [*(Clade(inside, outside) for inside, outside in sides), Tree(names)]
    run = part.run.subproblem(MinimalSupertree(sources, max_internal_children=max_internal_children))
    run.details |= {
        "incompatible": [sorted(others) for others in part.neighbours],
        "clique": list(part.clique),
        "cliques": part.bounds.equal_cliques() if part.bounds else [],
        "floor": part.floor + 1,
        "most": part.most + 1,
    }
    return run


def _run_of(part: Grouping) -> Run[Supertree]:
    """The part's nodes are its clusters and its root."""
    run = _subproblem(part)
    problem = run.problem
    assert isinstance(problem, MinimalSupertree)
    numbers = [problem.taxa.index(part.search.problem.taxa[taxon]) for taxon in part.taxa]
    run.best.on_offer = lambda solution: part.offer(part.by_tree(solution.tree))
    run.best.on_bound = lambda bound: part.prove(int(bound) - 1)
    run.offer(problem._solution(build(len(numbers), sides_of(part.colors, part.masks, numbers), run.check)))
    run.prove(part.bound + 1)
    return run


def _hand_over_whole(whole: AllConstraints, attempt: Callable[..., None]) -> None:
    outer, run = whole.run, _subproblem(whole, whole.search.problem.max_internal_children)
    _begin_as(outer, run)
    run.best.on_bound = lambda bound: whole.prove(int(bound) - 1)
    try:
        attempt(run, lambda: outer.proved)
    finally:
        if run.best.infeasible:
            with crediting(run.best.prover):
                outer.prove_infeasible()


def _with_forced_triplets(problem: MinimalSupertree, outer: Run[Supertree]) -> Run[Supertree]:
    forced, taxa, run = forced_triplets(problem, outer), problem.taxa, outer.subproblem(problem)
    run.details["forced"] = [(taxa[a], taxa[b], taxa[c]) for (a, b), others in forced.items() for c in bits(others)]
    _begin_as(outer, run)
    return run


def _begin_as(outer: Run[Supertree], run: Run[Supertree]) -> None:
    """Give a run on the same trees the solution and the bound of another, to which it then reports."""
    if outer.solution is not None:
        run.offer(outer.solution)
    if outer.bound is not None:
        run.prove(outer.bound)
    run.best.on_offer, run.best.on_bound = outer.offer, outer.prove
