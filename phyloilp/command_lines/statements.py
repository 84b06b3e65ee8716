"""The commands that state a problem, and the reading of a suite's command lines as the command itself reads them."""

import os
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import typer

from phyloilp.command_lines.building import command, new_app
from phyloilp.errors import InputError
from phyloilp.problem_io.task import Task
from phyloilp.runtime.descriptions import commands

if TYPE_CHECKING:
    from phyloilp.generators.instance import Instance


def add_problems(app: typer.Typer, then: Callable[..., Any] | None) -> None:
    """Add a command for each, which hands its task to ``then``."""
    for statement in commands():
        app.command()(command(_as_task(statement), then))


def _as_task(statement: Callable[..., Any]) -> Callable[..., Task]:
    """A plugin's function returns the problem alone. Its inputs are the arguments that name files."""

    @wraps(statement)
    def function(**arguments: Any) -> Task:
        stated = statement(**arguments)
        if isinstance(stated, Task):
            return stated
        values = [each for value in arguments.values() for each in (value if isinstance(value, list) else [value])]
        return Task(stated, [str(value) for value in values if isinstance(value, str | Path) and os.path.isfile(value)])

    return function


@cache
def _parser(add: Callable[[typer.Typer, None], None], _known: object = None) -> Any:
    app = new_app()
    add(app, None)
    return typer.main.get_command(app)


def _parsed(parser: Any, words: list[str]) -> Any:
    if words[0] not in parser.commands:
        raise InputError(f"{words[0]!r} is none of {', '.join(parser.commands)}")
    own = parser.commands[words[0]]
    try:
        with own.make_context(words[0], words[1:], help_option_names=[]) as context:
            return own.invoke(context)
    except Exception as error:
        if not hasattr(error, "format_message"):  # Where typer's usage errors come from depends on its version.
            raise
        raise InputError(error.format_message()) from None


def stated(words: list[str]) -> Task:
    return cast(Task, _parsed(_parser(add_problems, commands()), words))


def generated(words: list[str]) -> "Instance":
    from phyloilp.command_lines.families import add_families

    return cast("Instance", _parsed(_parser(add_families), words))
