"""Writes the model of a method to a file, for other solvers."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from phyloilp.data.amounts import Exact, exact_amount
from phyloilp.errors import InputError, NotApplicableError
from phyloilp.formats.text import FilePath
from phyloilp.formats.writing import check_destination, write_atomically
from phyloilp.problem import Problem
from phyloilp.runtime.registry import Method, in_stages, methods, select, try_in_turn
from phyloilp.runtime.run import Run
from phyloilp.runtime.supervisor import supervise
from phyloilp.solve import new_run
from phyloilp.solvers.files import write_model
from phyloilp.solvers.model import Model
from phyloilp.solvers.whole import Whole, limit_cost
from phyloilp.version import __version__

FORMATS = ("wcnf", "cnf", "pb", "pbtxt", "mps", "lp")


@dataclass(frozen=True, kw_only=True)
class Export:
    """What a model's file means.

    Attributes
    ----------
    decision
        Whether the file has no objective, and only asks for a solution within the bound.
    shift, sign, scale
        Otherwise the problem's optimum is ``(shift + sign * value) / scale``, where value is the file's least.
    variables, constraints
        Those of the model, before sums are encoded as clauses.
    """

    method: str
    format: str
    decision: bool
    shift: int
    sign: int
    scale: int
    variables: int
    constraints: int

    @property
    def meaning(self) -> str:
        if self.decision:
            return "it has a solution exactly if the problem has one within the bound"
        if (self.shift, self.sign) == (0, 1):
            total = "the least value"
        else:
            total = f"{self.shift} {'+' if self.sign > 0 else '-'} the least value"
        return f"the problem's optimum is {total}" + (f", all divided by {self.scale}" if self.scale > 1 else "")


def export(
    problem: Problem[Any],
    path: FilePath,
    method: str = "auto",
    *,
    bound: float | None = None,
    reduce: bool = True,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    seed: int = 0,
) -> Export:
    """Write one model of the whole problem, in the format that the file's suffix names.

    The suffixes are ``.wcnf``, ``.cnf``, ``.mps``, ``.lp``, and for CP-SAT ``.pb`` and ``.pbtxt``.

    Parameters
    ----------
    method
        A model or its family. ``auto`` takes the first model that applies.
    bound
        Ask only for a solution that is at least this good. DIMACS CNF needs that, or a decision problem.
    reduce, time_limit, memory_limit, seed
        As for ``solve()``. They concern the work before the model is written.

    Returns
    -------
    Export
        The size of the model, and how its least value gives the problem's optimum.

    Examples
    --------
    >>> problem = pi.HittingSet([[1, 2], [2, 3], [1, 3]])
    >>> pi.export(problem, "triangle.lp", "mip").meaning
    "the problem's optimum is the least value"
    """
    path, run = Path(path), new_run(problem, time_limit, memory_limit, 1, seed, reduce)
    kind = path.suffix.lower()[1:]
    if kind not in FORMATS:
        raise InputError(f"the name of a model's file must end in .{', .'.join(FORMATS)}", str(path))
    check_destination(path, ())
    if problem.in_stages:
        raise NotApplicableError("this problem is solved in stages, so no one model has its optimum")
    if bound is not None and problem.limit is not None:
        raise InputError("the problem has its own limit, so it takes no other bound")
    limit = problem.limit if bound is None else exact_amount(bound, "bound")
    if kind == "cnf" and limit is None:
        raise InputError("DIMACS CNF has no objective: give a bound, or use .wcnf")
    chosen = _with_models(problem, method, "maxsat" if kind.endswith("cnf") else "cpsat")
    written: list[tuple[Export, bytes]] = []

    def work() -> None:
        whole = _whole(problem, run, chosen)
        described = _finish(whole, limit, run.method, kind)
        comment = f"phyloilp {__version__}, {problem.name}, {described.method}: {described.meaning}"
        written.append((described, write_model(whole.model, kind, comment)))

    try:
        supervise(work, run, lambda: None)
    except MemoryError as error:
        raise NotApplicableError(f"no model was written: {error}") from None
    if run.stopped_by == "interrupt":
        raise KeyboardInterrupt
    if not written:
        raise NotApplicableError(f"no model was written: the {run.stopped_by} limit was reached first")
    write_atomically(path, written[0][1])
    return written[0][0]


def _with_models(problem: Problem[Any], request: str, usual: str) -> list[Method]:
    chosen = [method for method in select(problem, usual if request == "auto" else request) if method.model]
    if not chosen:
        names = ", ".join(method.name for method in methods(problem) if method.model)
        raise NotApplicableError(f"'{request}' is an algorithm and not one model; use {names}")
    return chosen


def _whole(problem: Problem[Any], run: Run[Any], chosen: list[Method]) -> Whole:
    built: list[Whole | None] = []

    def build(method: Method, stage: Run[Any]) -> None:
        assert method.model is not None
        made = method.model(stage.problem, stage)
        built.append(Whole(made, sign=-1 if problem.maximize else 1) if isinstance(made, Model) else made)

    run.method = chosen[0].name
    problem.start(run)
    in_stages(run, lambda stage: try_in_turn(((each.name, partial(build, each, stage)) for each in chosen), stage))
    if built and built[0] is not None and not run.refuted:
        return built[0]
    whole = Whole(Model(run))  # The instance is trivial, or was refuted before there was a model.
    if run.refuted:
        whole.model.clause()
    else:
        assert run.objective is not None
        whole.shift, whole.scale = run.objective.numerator, run.objective.denominator
    return whole


def _finish(whole: Whole, limit: Exact | None, method: str, kind: str) -> Export:
    """The constant goes into the file unless it is negative, which WCNF cannot say."""
    model = whole.model
    if limit is not None:
        limit_cost(model, math.floor(whole.sign * (Fraction(limit) * whole.scale - whole.shift)))
    elif whole.sign > 0:
        constant = model.offset + whole.shift
        model.offset, whole.shift = max(0, constant), min(0, constant)
    elif model.offset < 0:
        model.offset, whole.shift = 0, whole.shift - model.offset
    shift, sign, scale = (whole.shift, whole.sign, whole.scale) if limit is None else (0, 1, 1)
    size = {"variables": model.variables, "constraints": model.constraints}
    return Export(method=method, format=kind, decision=limit is not None, shift=shift, sign=sign, scale=scale, **size)
