"""The command ``generate``, with a subcommand for each family."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from phyloilp.cli.solving import AsJson
from phyloilp.command_lines.building import new_app
from phyloilp.command_lines.families import add_families
from phyloilp.generators.instance import Instance
from phyloilp.problem_io.report import aligned
from phyloilp.result import SCHEMA_VERSION


def _write(
    instance: Instance,
    *,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PREFIX", help="The files get this name, and their suffixes.")
    ],
    as_json: AsJson = False,
) -> None:
    own = output.suffix in (suffix for suffix, _ in instance.files.values())
    paths = instance.write(output.with_suffix("") if own else output)
    arguments = [word.format(**paths) for word in instance.command.split()]
    if as_json:
        facts = {"files": paths, "arguments": arguments, "optimum": instance.optimum}
        print(json.dumps({"schema_version": SCHEMA_VERSION, **facts}))
    else:
        optimum = "not known" if instance.optimum is None else str(instance.optimum)
        print("\n".join(aligned([("Solve", shlex.join(["phyloilp", *arguments])), ("Optimum", optimum)])))


app = new_app("Write a seeded instance of a family.")
add_families(app, _write)
