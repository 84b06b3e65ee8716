"""The families of instances as commands."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, get_args

import typer

from phyloilp.command_lines.building import command
from phyloilp.generators.families import FAMILIES, make
from phyloilp.generators.instance import Instance


def _with_options(family: Callable[..., Instance]) -> Callable[..., Instance]:
    """The family, with its ranges as checked options."""
    parameters = inspect.signature(family).parameters
    ranges = {name: get_args(parameter.annotation)[1] for name, parameter in parameters.items()}

    @wraps(family)
    def checked(**options: float) -> Instance:
        return make(family, options, "--")

    def option(name: str, parameter: inspect.Parameter) -> inspect.Parameter:
        kind = get_args(parameter.annotation)[0]
        return parameter.replace(annotation=Annotated[kind, typer.Option(f"--{name}", help=ranges[name].help)])

    checked.__signature__ = inspect.Signature([option(*item) for item in parameters.items()])  # type: ignore[attr-defined]
    return checked


def add_families(app: typer.Typer, then: Callable[..., Any] | None) -> None:
    for family in FAMILIES:
        app.command()(command(_with_options(family), then))
