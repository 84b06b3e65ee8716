"""The command ``export``, which takes the same statements of a problem as the solving commands."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from phyloilp.cli.read_answer import read_answer_app
from phyloilp.cli.solving import AsJson, MemoryLimit, NoReduce, Seed
from phyloilp.command_lines.building import new_app
from phyloilp.command_lines.statements import add_problems
from phyloilp.exporting import export
from phyloilp.formats.writing import check_destination
from phyloilp.problem_io.report import aligned
from phyloilp.problem_io.task import Task
from phyloilp.result import SCHEMA_VERSION


def _write(
    task: Task,
    *,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="Ends in .wcnf, .old.wcnf, .cnf, .mps, .lp, .pb or .pbtxt.")
    ],
    method: Annotated[str, Option(metavar="NAME", help="A model or its family.")] = "auto",
    bound: Annotated[float | None, Option(metavar="K", help="Ask only for a solution at least this good.")] = None,
    no_reduce: NoReduce = False,
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Give up then.")] = None,
    memory_limit: MemoryLimit = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    check_destination(output, task.inputs)
    limits = {"time_limit": time_limit, "memory_limit": memory_limit}
    done = export(task.problem, output, method, bound=bound, reduce=not no_reduce, seed=seed, **limits)
    if as_json:
        print(json.dumps({"schema_version": SCHEMA_VERSION, "problem": task.problem.name, **asdict(done)}))
    else:
        size = f"{done.method}, with {done.variables:,} variables and {done.constraints:,} constraints"
        print("\n".join(aligned([("Model", size), ("File", f"{output}: {done.meaning}")])))


def export_app() -> Typer:
    app = new_app("Write the model of a problem to a file, for other solvers.")
    add_problems(app, _write)
    app.add_typer(read_answer_app(), name="read-answer")
    return app
