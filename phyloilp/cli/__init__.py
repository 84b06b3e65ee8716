"""The ``phyloilp`` command."""

import contextlib
import gc
import io
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from phyloilp.cli.analyze import analyze
from phyloilp.cli.solving import carry_out
from phyloilp.command_lines.building import command, new_app
from phyloilp.command_lines.statements import add_problems
from phyloilp.errors import InputError, InputWarning, OutsideAnswerError, WrongAnswerError
from phyloilp.runtime.supervisor import has_stragglers
from phyloilp.version import __version__

_OBJECTS_PER_COLLECTION = 50_000  # With Python's 700, importing a solver sets off many collections that free nothing.


def build_app(only: str | None = None) -> typer.Typer:
    """With the problems that are registered by now. If ``only`` names a command, no time is spent on the others."""
    app = new_app()
    app.callback()(_options)
    app.command()(command(analyze, carry_out))
    add_problems(app, carry_out)
    if all(only != _name(each) for each in app.registered_commands):
        _add_tools(app)
    if asked := [each for each in app.registered_commands if only == _name(each)]:
        app.registered_commands, app.registered_groups = asked, []
    return app


def _add_tools(app: typer.Typer) -> None:
    """The commands that solve nothing."""
    from phyloilp.cli import baselines, bench, describe, draw, export, generate, verify
    from phyloilp.cli.compile import compile_kernels

    for function in (verify.verify, draw.draw, describe.info, describe.methods, bench.bench, bench.report):
        app.command()(command(function))
    app.command()(command(baselines.baselines))
    app.command()(command(baselines.verify_baselines))
    app.command("compile")(command(compile_kernels))
    app.add_typer(export.export_app(), name="export")
    app.add_typer(generate.app, name="generate")


def _name(command: Any) -> str:
    return str(command.name or command.callback.__name__.lower().replace("_", "-"))


def _load_plugins(arguments: list[str]) -> None:
    """They may add commands, so they are run before the command line is parsed."""
    words = iter(arguments)
    for word in words:
        option, equals, value = word.partition("=")
        if option != "--plugin":
            return
        if name := value if equals else next(words, ""):
            from phyloilp.command_lines.plugins import read_plugin

            read_plugin(name)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"phyloilp {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
    plugin: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="First run this Python file, which adds methods or problems."),
    ] = None,
) -> None:
    """Exact solutions to NP-hard problems of phylogenetics."""


def run(arguments: list[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    shown: set[str] = set()

    def show_once(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show_once
        try:
            words = sys.argv[1:] if arguments is None else arguments
            _load_plugins(words)
            build_app(words[0] if words else None)(arguments, prog_name="phyloilp")
        except SystemExit as done:
            return int(done.code or 0)
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
        except MemoryError:
            print("error: the input does not fit in memory", file=sys.stderr)
            return 2
        except WrongAnswerError as error:
            kind = "error" if isinstance(error, OutsideAnswerError) else "internal error"
            print(f"{kind}: an answer failed its check, so none is given: {error}", file=sys.stderr)
            return 3
    return 0


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    status = run()
    if has_stragglers():  # A normal exit would wait for them, past the time limit.
        with contextlib.suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        os._exit(status)
    gc.freeze()  # Collecting at exit would take a third of a second, once numba is loaded.
    sys.exit(status)
