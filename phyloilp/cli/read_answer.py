"""The command ``export read-answer``, which takes the same statements of a problem as the solving commands."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from phyloilp.cli.solving import AsJson, MemoryLimit, Solving
from phyloilp.command_lines.building import new_app
from phyloilp.command_lines.statements import add_problems
from phyloilp.formats.writing import check_destination, write_atomically
from phyloilp.pictures.terminal import in_encoding
from phyloilp.problem_io.task import Task


def _read(
    task: Task,
    *,
    model: Annotated[str, Option(metavar="FILE", help="What 'phyloilp export' wrote.")],
    answer: Annotated[str, Option(metavar="FILE", help="The solver's output, or its solution file.")],
    log: Annotated[str | None, Option(metavar="FILE", help="A MIP solver's output, for its dual bound.")] = None,
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Give up then.")] = None,
    memory_limit: MemoryLimit = None,
    as_json: AsJson = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Also write the result, as when solving.")
    ] = None,
) -> None:
    from phyloilp.exporting.reading import read_answer

    solving = Solving(task)
    if output is not None:
        solving.check_file(output)
        check_destination(output, [*task.inputs, model, answer, *filter(None, [log])])
        solving.check_content(output)
    result = read_answer(task.problem, model, answer, log_file=log, time_limit=time_limit, memory_limit=memory_limit)
    shown = solving.output(result, plain_newick=False)
    print(shown.json() if as_json else in_encoding(shown.report(), sys.stdout.encoding), flush=True)
    if output is not None:
        write_atomically(output, shown.content(output))


def read_answer_app() -> Typer:
    app = new_app("Read a solver's answer to an exported model back, as a checked solution.")
    add_problems(app, _read)
    return app
