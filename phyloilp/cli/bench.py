"""The commands ``bench`` and ``report``."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from phyloilp.bench.comparison import Comparison
from phyloilp.bench.running import run_suite
from phyloilp.cli.solving import AsJson
from phyloilp.printing import printable
from phyloilp.result import SCHEMA_VERSION

SuiteFile = Annotated[Path, Argument(metavar="SUITE.toml")]
BenchFolder = Annotated[Path, Argument(metavar="DIR", help="The output of bench.")]
DataFolder = Annotated[Path | None, Option(metavar="FOLDER", help="What {data} stands for in commands.")]


def bench(
    suite: SuiteFile,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="For the records and the report.")],
    data: DataFolder = None,
    jobs: Annotated[int, Option(metavar="N", help="Runs at once on this machine.")] = 1,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
    ] = None,
    certificates: Annotated[bool, Option("--certificates", help="Write a certificate for each optimum.")] = False,
    as_json: AsJson = False,
) -> None:
    """Run methods on the instances of a suite, and compare them. The same command resumes."""
    try:
        with _progress() as progress:
            comparison = run_suite(
                suite, output, data=data, jobs=jobs, client=scheduler, certificates=certificates, progress=progress
            )
    except KeyboardInterrupt:
        print(f"interrupted: the records so far are in {output}, and the same command resumes", file=sys.stderr)
        raise
    _show(comparison, output, as_json)


def report(folder: BenchFolder, as_json: AsJson = False) -> None:
    """Write the report on the records in a folder, also while bench is adding to them."""
    from phyloilp.bench.report import report_folder

    _show(report_folder(folder), folder, as_json)


def contradiction_lines(contradictions: Sequence[str]) -> list[str]:
    return [f"CONTRADICTION  {line}" for line in contradictions]


def _show(comparison: Comparison, folder: Path, as_json: bool) -> None:
    from phyloilp.bench.environment import processors_of, versions_of
    from phyloilp.bench.report import PAGE
    from phyloilp.bench.scores import grouped
    from phyloilp.bench.terminal import summary_lines

    groups = grouped(records := list(map(dict, comparison.records)))
    if as_json:
        scores = [asdict(score) for group in groups for score in group.scores]
        facts = {"contradictions": comparison.contradictions, "runs": len(comparison.records), "summary": scores}
        facts["virtual_best"] = [asdict(group.virtual_best) for group in groups]
        facts |= {"processors": processors_of(records), "versions": versions_of(records)}
        print(json.dumps({"schema_version": SCHEMA_VERSION, **facts}))
    else:
        lines = [*(contradiction_lines(comparison.contradictions) or ["No contradictions."]), *summary_lines(groups)]
        print("\n".join(map(printable, [*lines, "", f"{len(comparison.records):,} runs: {folder / PAGE}"])))
    raise Exit(1 if comparison.contradictions else 0)


@contextmanager
def _progress() -> Iterator[Callable[[int, int, Any], None]]:
    """A bar on a terminal, and elsewhere a line for each run."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    from phyloilp.bench.tables import brief

    on_terminal = sys.stderr.isatty()
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True) if on_terminal else nullcontext() as bar:
        task = bar.add_task("reading the suite", total=None) if bar else None

        def show(done: int, total: int, record: Any) -> None:
            line = printable(f"{record['instance']}, {record['method']}: {brief(record)}") if record else "running"
            if bar is not None and task is not None:
                bar.update(task, completed=done, total=total, description=line)
            elif record:
                print(f"[{done}/{total}] {line}{' s' * record['proved']}", file=sys.stderr, flush=True)

        yield show
