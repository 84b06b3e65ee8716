"""The ``phyloilp`` command."""

import contextlib
import gc
import io
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from phyloilp.cli import bench, describe, draw, export, generate, verify
from phyloilp.cli.commands import command, new_app
from phyloilp.cli.problems import add_problems
from phyloilp.cli.solving import carry_out
from phyloilp.errors import InputError, InputWarning, WrongAnswerError
from phyloilp.supervisor import has_stragglers
from phyloilp.version import __version__

_OBJECTS_PER_COLLECTION = 50_000  # With Python's 700, importing a solver sets off many collections that free nothing.

app = new_app()
add_problems(app, carry_out)
for _function in (verify.verify, draw.draw, describe.info, describe.methods, bench.bench, bench.report):
    app.command()(command(_function))
app.add_typer(export.app, name="export")
app.add_typer(generate.app, name="generate")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"phyloilp {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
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
            app(arguments, prog_name="phyloilp")
        except SystemExit as done:
            return int(done.code or 0)
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
        except MemoryError:
            print("error: the input does not fit in memory", file=sys.stderr)
            return 2
        except WrongAnswerError as error:
            print(f"internal error: an answer failed its check, so none is given: {error}", file=sys.stderr)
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
