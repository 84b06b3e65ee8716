"""Builds commands from functions that share groups of options."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any

import typer

_KEYWORD = inspect.Parameter.KEYWORD_ONLY


def new_app(summary: str | None = None) -> typer.Typer:
    return typer.Typer(
        help=summary,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def command(function: Callable[..., Any], then: Callable[..., Any] | None = None) -> Callable[..., Any]:
    """A function for typer, in which each dataclass parameter has become the options that are its fields.

    ``then`` is called with the result, and its other parameters are options too.
    """
    own = _parameters(function)
    groups = {each.name: _parameters(each.annotation) for each in own if is_dataclass(each.annotation)}
    later = _parameters(then)[1:] if then else []

    def combined(**arguments: Any) -> Any:
        def take(parameters: list[inspect.Parameter]) -> dict[str, Any]:
            return {
                p.name: p.annotation(**take(groups[p.name])) if p.name in groups else arguments[p.name]
                for p in parameters
            }

        value = function(**take(own))
        return then(value, **take(later)) if then else value

    parameters = [member.replace(kind=_KEYWORD) for each in own + later for member in groups.get(each.name, [each])]
    combined.__name__, combined.__doc__ = function.__name__, function.__doc__
    combined.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    combined.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return combined


def _parameters(function: Any) -> list[inspect.Parameter]:
    return list(inspect.signature(function, eval_str=True).parameters.values())
