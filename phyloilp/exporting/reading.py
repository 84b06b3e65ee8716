"""Reads a solver's answer to an exported model back, as a checked result."""

import os
from dataclasses import replace
from typing import Any

from phyloilp.data.amounts import Exact, plain
from phyloilp.errors import InputError, NotApplicableError, WrongAnswerError
from phyloilp.exporting.building import Built, limit_of, require_finished
from phyloilp.exporting.heading import Settings, read_heading
from phyloilp.formats.text import FilePath, Text, read_text
from phyloilp.problem import Problem, Solution
from phyloilp.result import Result
from phyloilp.runtime.credit import OUTSIDE_SOLVER, PREPARATION, REDUCTION, crediting
from phyloilp.runtime.registry import methods
from phyloilp.runtime.run import Run
from phyloilp.solve import new_run, search
from phyloilp.solvers.files import write_model
from phyloilp.solvers.outside.judge import Judge, Verdict, blaming
from phyloilp.version import __version__


def read_answer(
    problem: Problem[Solution],
    model_file: FilePath,
    answer_file: FilePath,
    *,
    log_file: FilePath | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
) -> Result[Solution]:
    """Turn a solver's answer to a file of ``export`` into a checked solution of the problem.

    The model is built again, by the settings in the file's comment, and must equal the file.

    Parameters
    ----------
    model_file
        The ``.wcnf``, ``.cnf``, ``.mps`` or ``.lp`` file.
    answer_file
        The output of a SAT or MaxSAT solver, or the solution file of CBC, CPLEX, GLPK, Gurobi, HiGHS or SCIP.
    log_file
        The output of a MIP solver, whose final dual bound is then taken in place of its status.
    time_limit, memory_limit
        As for ``solve()``.

    Returns
    -------
    Result
        It has the answer's own solution, and a bound only if the answer claims one. That rests on the solver's word.

    Raises
    ------
    InputError
        The file is not the model of this problem, or the answer is cut off or of no known form.
    WrongAnswerError
        The answer breaks a constraint, misstates its value, or claims a bound that a known solution refutes.

    Examples
    --------
    >>> from pathlib import Path
    >>> problem = pi.HittingSet([[1, 2], [2, 3], [1, 3]])
    >>> _ = pi.export(problem, "triangle.wcnf", reduce=False)
    >>> _ = Path("triangle.out").write_text("o 2\\ns OPTIMUM FOUND\\nv 1110\\n")
    >>> result = pi.read_answer(problem, "triangle.wcnf", "triangle.out")
    >>> result.status.value, result.objective, result.proved_by
    ('optimal', 2, 'outside solver')
    """
    run = new_run(problem, time_limit, memory_limit, 1, 0, True)
    reader = _Reader(run, _text(model_file), _text(answer_file), "" if log_file is None else _text(log_file).content)
    run.model_only = True  # The result then has none of our own solutions and bounds.
    result = search(run, "auto", None, stages=lambda *_: reader.read())
    require_finished(run, reader.finished, "the answer was not read")
    return result


def _text(path: FilePath) -> Text:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a file, not a {type(path).__name__}")
    return read_text(path)


class _Reader:
    def __init__(self, run: Run[Any], model: Text, answer: Text, log: str) -> None:
        self._run, self._source, self._answer, self._log, self.finished = run, model.source, answer, log, False
        self._solver = f"the solver that wrote {answer.source}"
        first, _, self._body = model.content.partition("\n")
        self._heading = heading = read_heading(first, model.source)
        if heading.problem != run.problem.name:
            raise InputError(f"this is a model of {heading.problem}, not of {run.problem.name}", model.source)
        clauses = "cnf" if self._body.startswith("p cnf") else "old.wcnf" if self._body.startswith("p ") else "wcnf"
        self._kind = {"*": "mps", "\\": "lp", "c": clauses}[first[0]]

    def read(self) -> None:
        run, built = self._run, self._rebuilt()
        run.method, run.seed = built.described.method, built.run.seed
        run.record(variables=built.model.variables, constraints=built.model.constraints)
        with blaming(self._solver):
            verdict = Judge(built.model, self._kind).verdict(self._answer.content, self._log)
        if verdict.flaw is not None:
            raise InputError(f"the answer {verdict.flaw}", self._answer.source)
        with crediting(credit := REDUCTION if built.model.variables == 1 else OUTSIDE_SOLVER):
            with blaming(self._solver):
                self._take_claims(built, verdict)
            self._take_solution(built, verdict)
        if credit == OUTSIDE_SOLVER and (run.refuted or run.bound is not None):
            run.note("the bound rests on the word of the solver that wrote the answer; only a solution can be checked")
        elif verdict.solution is None and not verdict.infeasible:
            run.note(f"the answer has no solution, and the status '{verdict.status}'")
        run.notes += verdict.notes
        self.finished = True

    def _rebuilt(self) -> Built:
        heading, problem = self._heading, self._run.problem
        stated = heading.settings or Settings()
        try:
            limit_of(problem, stated.bound, self._kind)
        except InputError:
            raise self._mismatch() from None
        # The method that made the model comes first, since others may have given way to it for lack of memory.
        named = [method.name for method in methods(problem) if method.name == heading.method and method.model]
        for method in dict.fromkeys([*named, stated.method]):
            run = self._run.subproblem(problem)
            run.model_only, run.reduce, run.seed = False, stated.reduce, stated.seed
            try:
                with crediting(PREPARATION):
                    built = Built(run, replace(stated, method=method), self._kind)
            except InputError as error:
                if not isinstance(error, NotApplicableError):
                    raise InputError(f"the model cannot be built again: {error}", self._source) from None
                continue
            body = write_model(built.model, self._kind, "").decode().partition("\n")[2]
            if (built.described.meaning, body.rstrip()) == (heading.meaning, self._body.rstrip()):
                return built
        raise self._mismatch()

    def _mismatch(self) -> InputError:
        heading, causes = self._heading, ["another instance", "other options of the problem"]
        causes += ["--no-reduce, --seed or --bound, which its comment does not state"] * (heading.settings is None)
        causes += [f"version {heading.version} of phyloilp, and this is {__version__}"] * (
            heading.version != __version__
        )
        cause = f"it was changed, or made with {', or '.join(causes)}"
        return InputError(f"this is not the model that {heading.method} makes of the problem: {cause}", self._source)

    def _take_claims(self, built: Built, verdict: Verdict) -> None:
        run, own, bound = self._run, built.run, None
        if verdict.infeasible and (built.limit is None or run.problem.limit is not None or own.refuted):
            if own.best.solved:
                raise WrongAnswerError("it calls the model infeasible, but the problem has a solution")
            run.prove_infeasible()
            run.details |= {key: value for key, value in own.details.items() if key == "conflict"}
        elif verdict.infeasible:
            bound = built.objective(built.most + 1)
        elif verdict.bound is not None and built.limit is None:
            bound = built.objective(verdict.bound)
        self._compare(bound, own.objective)
        if bound is not None:
            run.prove(bound)

    def _compare(self, bound: Exact | None, known: Exact | None) -> None:
        if bound is not None and known is not None and (known > bound if self._run.problem.maximize else known < bound):
            raise WrongAnswerError(f"it claims the bound {plain(bound)}, but a solution has objective {plain(known)}")

    def _take_solution(self, built: Built, verdict: Verdict) -> None:
        run = self._run
        if verdict.solution is None or verdict.cost is None:
            return
        try:
            solution = built.solution_of(verdict.solution)
        except NotApplicableError as error:
            if run.bound is None:
                raise
            run.note(f"only the answer's bound is taken: {error}")
        else:
            objective = run.problem.measure(solution)  # If this fails, the fault is the model's and not the solver's.
            with blaming(self._solver):
                self._compare(run.bound, objective)
            run.offer(solution, built.objective(verdict.cost) if built.limit is None else built.limit)
