"""What all solving commands share: their options, the live line, and where the result goes."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from phyloilp.cli.results import Output, check_result_content, check_result_file
from phyloilp.data.frozen import FrozenMapping
from phyloilp.errors import InputError, WrongAnswerError, warn
from phyloilp.formats.writing import check_destination, write_atomically
from phyloilp.pictures.terminal import in_encoding
from phyloilp.problem_io.scene import character_index
from phyloilp.problem_io.task import Task
from phyloilp.result import Progress, Result
from phyloilp.runtime.run import Run
from phyloilp.solve import certified, configure, new_run, search
from phyloilp.solvers.options import parsed_options

MemoryLimit = Annotated[
    float | None, Option(metavar="MB", help="Memory for the search. [default: half of what is free, to 2048]")
]
Seed = Annotated[int, Option(metavar="N", help="Seed of all random choices.")]
NoReduce = Annotated[bool, Option("--no-reduce", help="Switch reductions off, to compare models.")]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
_ADVICE_SECONDS = 5


@dataclass
class Solving:
    """The steps of a command that depend on what it gives."""

    task: Task

    def check_file(self, output: Path) -> None:
        check_result_file(output, self.task.problem)

    def check_content(self, output: Path) -> None:
        check_result_content(output, self.task.problem)

    def search(self, run: Run[Any], *arguments: Any) -> Result[Any]:
        return search(run, *arguments)

    def output(self, result: Result[Any], plain_newick: bool) -> Output:
        finished = self.task.finished(result)
        return Output(finished, self.task.present(finished), self.task.character, plain_newick)


def carry_out(
    stated: Task | Solving,
    *,
    method: Annotated[str, Option(metavar="NAME", help="A method or a family; see 'phyloilp methods'.")] = "auto",
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Stop then, with the best found.")] = None,
    memory_limit: MemoryLimit = None,
    workers: Annotated[int | None, Option(metavar="N", help="Threads. [default: one a core, to 8]")] = None,
    seed: Seed = 0,
    no_reduce: NoReduce = False,
    as_json: AsJson = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Also write .json, .csv, .nex, .svg, .html, .pb or Newick."),
    ] = None,
    plain_newick: Annotated[
        bool, Option("--plain-newick", help="In -o and --json, write no comment such as [&R], as ete3 needs.")
    ] = False,
    certificate: Annotated[Path | None, Option(metavar="FILE", help="Write evidence for 'phyloilp verify'.")] = None,
    start: Annotated[
        Path | None, Option(metavar="FILE", help="A solution to start from: a tree, or what -o wrote.")
    ] = None,
    solver_option: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Pass this to the solver. It may be repeated.")
    ] = None,
    solver_log: Annotated[bool, Option("--solver-log", help="Write the solver's log to standard error.")] = False,
    model_only: Annotated[
        bool, Option("--model-only", help="Give the solver no start, and no bound from outside its model.")
    ] = False,
    solver_command: Annotated[
        str | None, Option(metavar="COMMAND", help="Run this MaxSAT or MIP program on the model, with no shell.")
    ] = None,
    checkpoint: Annotated[
        Path | None,
        Option(metavar="FILE", help="Under parsimony: save the search here, and resume from here."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Under parsimony: search on this Dask cluster.")
    ] = None,
) -> None:
    task = (solving := Solving(stated) if isinstance(stated, Task) else stated).task
    if output is not None:
        solving.check_file(output)
    if task.character is not None:
        character_index(task.problem.matrix.characters, task.character)  # type: ignore[attr-defined]
    if output is not None and certificate is not None and output.resolve() == certificate.resolve():
        raise InputError("the result and the certificate need different files", str(output))
    if start is not None and certificate is not None:
        check_destination(certificate, [str(start)])  # The result may replace its start, since it is no worse.
    if checkpoint is not None and checkpoint.resolve() in [path.resolve() for path in (output, certificate) if path]:
        raise InputError("the checkpoint needs a file of its own", str(checkpoint))
    for path in filter(None, (output, certificate, checkpoint)):
        check_destination(path, task.inputs)
    run = new_run(task.problem, time_limit, memory_limit, workers, seed, not no_reduce)
    run.certifying = certificate is not None
    options = parsed_options(solver_option or [])
    configure(run, method, start, options, solver_log, model_only=model_only, solver_command=solver_command)
    if output is not None:
        solving.check_content(output)
    with _live_line(not solver_log) as line, _sigterm_as_ctrl_c(checkpoint is not None):
        progress = _advising(line) if time_limit is None and task is stated else line  # An analysis ends by itself.
        result = solving.search(run, method, progress, checkpoint, scheduler)
    shown = solving.output(result, plain_newick)
    if certificate is not None:
        with _sigterm_as_ctrl_c(checkpoint is not None):
            output = _certify(shown, result, run, certificate, output)
    try:
        if output is not None:
            write_atomically(output, shown.content(output))
    finally:  # The result is printed even if the file cannot be written.
        print(shown.json() if as_json else in_encoding(shown.report(), sys.stdout.encoding), flush=True)


def _certify(shown: Output, result: Result[Any], run: Run[Any], certificate: Path, output: Path | None) -> Path | None:
    """The result is saved first, in case the job is killed meanwhile. Returns the file that is still to be written."""
    shown.result = replace(shown.result, details=FrozenMapping({**shown.result.details, "certified": "nothing"}))
    saved = None
    if output is not None and (output.is_file() or not output.exists()):  # A pipe can take it only once.
        with suppress(InputError):  # The second try names the cause.
            write_atomically(output, shown.content(output))
            saved = output
    run.limits.postpone(writing := run.elapsed - result.seconds)  # The limit leaves out reading and writing.
    try:
        done = certified(result, run, certificate)
        details = FrozenMapping({**shown.result.details, "certified": done.details["certified"]})
        notes = (*shown.result.notes, *done.notes[len(result.notes) :])
        shown.result = replace(shown.result, details=details, notes=notes, seconds=done.seconds - writing)
    except KeyboardInterrupt:
        warn("no certificate was written, because of Ctrl-C")
    except WrongAnswerError:
        if saved is not None:
            saved.unlink(missing_ok=True)
        raise
    return output if saved is None or shown.tells_of_certificate(saved) else None


@contextmanager
def _sigterm_as_ctrl_c(wanted: bool) -> Iterator[None]:
    """A batch system ends a job by SIGTERM, and the job still reports what it has."""
    if not wanted or threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _hits(count: int) -> str:
    return "hit once" if count == 1 else f"hit {count} times"


def _advising(progress: Callable[[Progress], None] | None) -> Callable[[Progress], None]:
    """Also tells the user once, if a tree search with no time limit is not going to end."""
    told = False

    def show(now: Progress) -> None:
        nonlocal told
        if not (told or now.proof_in_sight or now.hits is None) and now.seconds >= _ADVICE_SECONDS:
            told, hits = True, f", {_hits(now.hits)} from independent starts" if now.hits else ""
            print(
                f"No proof is in sight, so this run may not end. The best tree has the length {now.objective}{hits}, "
                f"and the bound is {now.bound}.\nCtrl-C stops and gives that tree. "
                "A run ends by itself with --time-limit SECONDS, or with --method heuristic.",
                file=sys.stderr,
                flush=True,
            )
        if progress is not None:
            progress(now)

    return show


@contextmanager
def _live_line(wanted: bool) -> Iterator[Callable[[Progress], None] | None]:
    if not (wanted and sys.stderr.isatty()):
        yield None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("starting") as status:

        def show(now: Progress) -> None:
            best, bound = ("none" if value is None else value for value in (now.objective, now.bound))
            hits = f" ({_hits(now.hits)})" if now.hits else ""
            line = f"best {best}{hits}  bound {bound}  {now.stage or now.method}  {now.seconds:.0f} s"
            line += "  (Ctrl-C stops and keeps the best)"
            status.update(Text(line, no_wrap=True, overflow="ellipsis"))

        yield show
