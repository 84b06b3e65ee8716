"""The back end that hands each model to the user's own program."""

import copy
import math
import os
import signal
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from phyloilp.errors import InputError, NotApplicableError, WrongAnswerError
from phyloilp.printing import printable
from phyloilp.runtime.limits import Stopped
from phyloilp.runtime.registry import select
from phyloilp.runtime.run import Run
from phyloilp.runtime.supervisor import supervised_run
from phyloilp.solvers.boolean_program import BooleanProgram, OnBound, OnSolution
from phyloilp.solvers.files import write_model
from phyloilp.solvers.outside.judge import Judge, Verdict, blaming
from phyloilp.solvers.outside.process import Workplace, working_seconds, workplace
from phyloilp.solvers.outside.template import Template

_NORMAL_STATUSES = (0, 10, 20, 30)  # SAT and MaxSAT programs tell their result by the last three.
_MOST_SECONDS = 10**6  # For a run with no limit. GLPK counts milliseconds in 32 bits.
_OWN_LIMIT_SHARE = 0.95  # A program that has used so much of ``{seconds}`` is taken to have stopped for that reason.
_LEAST_BYTES, _BYTES_PER_ITEM = 2**20, 200  # Room for an answer, with a line for each variable and constraint.


def set_command(run: Run[Any], method: str, solver_command: object, options: Mapping[str, Any]) -> None:
    """Put the command on a run, or raise ``InputError`` if it cannot serve the method."""
    chosen = select(run.problem, method)[0]
    if method == "auto" or chosen.family not in ("maxsat", "mip"):
        raise InputError(f"'{method}' cannot use a solver command; choose a method of maxsat or mip")
    if chosen.family == "mip" and ":" in method:
        raise InputError(f"'{method}' names a solver, and so does the solver command; use '{method.partition(':')[0]}'")
    if options:
        raise InputError("solver options are for the solvers within phyloilp; write them into the solver command")
    if os.name != "posix":
        raise InputError("a solver command needs process groups, which this system lacks; export the model instead")
    Template(solver_command, chosen.family)
    run.solver_command = run.details["solver_command"] = str(solver_command)


def minimize(model: BooleanProgram, found: OnSolution, bounded: OnBound, *, family: str) -> bool:
    """Whether there is a solution. The program sees the costs without their constant, in their greatest unit."""
    run, template = model.run, Template(model.run.solver_command, family)
    scaled, unit, name = copy.copy(model), math.gcd(*model._costs.values()) or 1, printable(template.name)
    scaled._costs, scaled.offset = {literal: cost // unit for literal, cost in model._costs.items()}, 0
    call = _Call(scaled, template, name)
    run.record(solver=name)
    with blaming(name):
        verdict = call.verdict()
        if verdict.solution is not None:
            found(verdict.solution)
        if verdict.infeasible and model.start:
            raise WrongAnswerError("it calls a model infeasible that has a solution")
        if verdict.infeasible or verdict.bound is not None:
            run.note(f"the bounds from {name} rest on its word; only its solutions are checked")
        for note in verdict.notes:
            run.note(note)
        bound = 0 if verdict.cost == 0 else verdict.bound  # No cost is negative.
        if bound is not None:
            bounded(model.offset + unit * bound)
    if call.crash is None and (verdict.infeasible or (bound is not None and bound == verdict.cost)):
        return not verdict.infeasible
    call.end_run(verdict)


class _Call:
    """One execution of the program."""

    def __init__(self, model: BooleanProgram, template: Template, name: str) -> None:
        self._model, self._run, self._template, self._name = model, model.run, template, name
        self._judge = Judge(model, template.format)
        if self._judge.tolerance and self._judge.tolerance.refusal:
            raise NotApplicableError(f"{self._judge.tolerance.refusal}; use rounder weights, or a MaxSAT program")
        self._size = _LEAST_BYTES + _BYTES_PER_ITEM * (len(self._judge.needed) + model.constraints)
        self.crash: str | None = None
        self._out_of_time, self._last_error = False, ""

    def verdict(self) -> Verdict:
        try:
            with workplace(self._run, self._size) as place:
                text = self._execute(place)
        except OSError as error:
            self.crash = f"could not be run: {error.strerror or error}"
            return Verdict()
        self._last_error, killed = place.errors.last_line(), place.status < 0
        if killed and not place.asked:
            self.crash = f"crashed with signal {-place.status} ({signal.strsignal(-place.status)})"
        try:
            log = "" if killed else place.output.text()
            verdict = self._judge.verdict(text, log, finished=not (killed or self._out_of_time))
        except WrongAnswerError:
            if not killed:
                raise
            verdict = Verdict()  # It was ended while it wrote.
        answered = verdict.flaw is None and (verdict.solution or verdict.infeasible or verdict.bound is not None)
        if not (killed or self._out_of_time or answered or place.status in _NORMAL_STATUSES):
            self.crash = f"crashed with exit status {place.status}"
        if verdict.flaw is not None and not verdict.status:  # Many programs write their errors to standard output.
            self._last_error = self._last_error or place.output.last_line()
        return verdict

    def _execute(self, place: Workplace) -> str:
        """The text of its answer."""
        run, template, is_linear = self._run, self._template, self._judge.tolerance is not None
        model, answer, folder = (place.folder / name for name in (f"model.{template.format}", "answer.sol", "work"))
        model.write_bytes(write_model(self._model, template.format, "phyloilp"))
        folder.mkdir()
        template.link_paths(folder)
        seconds = max(1, int(min(working_seconds(run), _MOST_SECONDS)))
        values = {"model": model, "answer": answer, "seconds": seconds, "seed": run.seed, "workers": run.workers}
        # MIP solvers answer at Ctrl-C, and the rules of the MaxSAT Evaluations ask for an answer at SIGTERM.
        place.execute(template.words(values), folder, signal.SIGINT if is_linear else signal.SIGTERM)
        at_own_limit = "seconds" in template.placeholders and place.seconds >= _OWN_LIMIT_SHARE * seconds
        self._out_of_time = place.asked or at_own_limit
        if "answer" in template.placeholders:
            return self._content(answer, not is_linear)
        return place.output.text(of_clauses=not is_linear)

    def _content(self, path: Path, of_clauses: bool) -> str:
        """Of a file that is too long for one answer, the end has the last solution."""
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            file.seek(start := max(0, path.stat().st_size - self._size) if of_clauses else 0)
            text = file.read(self._size).decode(errors="replace")
        return text.partition("\n")[2] if start else text

    def end_run(self, verdict: Verdict) -> NoReturn:
        """The program has ended with no proof."""
        run = self._run
        run.check()
        if self._out_of_time and self.crash is None:
            run.stop("time")
            raise Stopped
        if self.crash is None and verdict.flaw is None:
            run.give_up(printable(f"{self._name} ended without a proof, with the status '{verdict.status}'"))
        for each in (run, supervised_run() or run):  # The statistics of a part do not reach the result.
            each.record(solver_failure="cut-off" if self.crash is None else "crash")
        cause = f"the answer of {self._name} {verdict.flaw}" if self.crash is None else f"{self._name} {self.crash}"
        run.give_up(printable(cause + f"; its last words were: {self._last_error}" * bool(self._last_error)))
