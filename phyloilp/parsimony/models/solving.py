"""Hands a model of a reduced instance to a solver, and its answers to the run."""

from collections.abc import Callable
from functools import partial

from phyloilp.parsimony.reduced_run import ReducedRun
from phyloilp.parsimony.reductions.fitch import Resolutions
from phyloilp.solvers.model import Assignment, Model, incumbent
from phyloilp.solvers.whole import Whole


def minimize(search: ReducedRun, model: Model, solver: str, decode: Callable[[Assignment], Resolutions]) -> None:
    known = None if search.run.objective is None else incumbent(search.run, solver, search.length)
    model.as_objective = partial(as_length, search)
    model.minimize(
        solver,
        lambda values, cost: search.offer(decode(values), cost),
        search.prove,
        known=known,
        until=lambda: search.refines and search.run.proved,
    )


def as_length(search: ReducedRun, cost: float) -> float:
    return (cost + search.reduced.offset) / search.criterion.scale


def as_whole(search: ReducedRun, model: Model, decode: Callable[[Assignment], Resolutions]) -> Whole:
    model.solution_of = lambda values: search.solution(search.reduced.assemble(decode(values)))
    return Whole(model, search.reduced.offset, scale=search.criterion.scale)
