"""Checks the options that a user passes to a solver, before any work is done."""

from collections.abc import Mapping
from typing import Any

from phyloilp.errors import InputError, NotApplicableError
from phyloilp.runtime.registry import MIP_SOLVERS, SOLVERS, is_plugin, select, solver_of
from phyloilp.runtime.run import Run
from phyloilp.solvers import sat_options


def parsed_options(written: list[str]) -> dict[str, str]:
    """From a list of ``NAME=VALUE``."""
    options: dict[str, str] = {}
    for each in written:
        name, equals, value = (part.strip() for part in each.partition("="))
        if not (name and equals):
            raise InputError(f"a solver option is written NAME=VALUE, not {each!r}")
        if name in options:
            raise InputError(f"the solver option {name!r} is given twice")
        options[name] = value
    return options


def as_text(options: object) -> dict[str, str]:
    if not isinstance(options, Mapping):
        raise InputError(f"solver options must map names to values, not be a {type(options).__name__}")
    for name, value in options.items():
        if not isinstance(name, str) or not isinstance(value, str | int | float):
            raise InputError(f"a solver option is a name with a number, a truth value or text, not {name!r}: {value!r}")
    return {name: str(value).lower() if isinstance(value, bool) else str(value) for name, value in options.items()}


def set_model_only(run: Run[Any], method: str) -> None:
    """Raise ``InputError`` unless a solver can do the method's work alone. A plugin's own family is trusted to."""
    chosen = select(run.problem, method)[0]
    if method == "auto" or not (chosen.family in SOLVERS or is_plugin(chosen)):
        raise InputError(
            f"'{method}' is no model that a solver could take alone; choose a method of cpsat, maxsat or mip"
        )
    if run.start is not None:
        raise InputError("a solver that works from its model only takes no start")
    if run.problem.in_stages:
        raise NotApplicableError("this problem is solved in stages, so no solver can take it from one model only")
    run.model_only = run.details["model_only"] = True


def set_options(run: Run[Any], method: str, options: Mapping[str, Any]) -> None:
    """Put options on a run, or raise ``InputError`` if the solver of the method does not take them."""
    if not (texts := as_text(options)):
        return
    solver = solver_of(run.problem, method)
    if solver is None:
        raise InputError(f"'{method}' has no one solver to take options; choose a method of cpsat, maxsat or mip")
    if solver in MIP_SOLVERS:
        from phyloilp.solvers import mip

        unlimited = Run(run.problem, time_limit=None, memory=run.memory, workers=1, seed=run.seed, reduce=run.reduce)
        mip.settings_of(solver, texts, unlimited)
    elif solver == "cpsat":
        from phyloilp.solvers import cpsat

        cpsat.check_options(texts)
    else:
        sat_options.parsed(texts)
    run.solver_options[solver] = texts
