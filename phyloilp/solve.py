"""The one way to solve a problem."""

import math
import os
import platform
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from phyloilp.data.amounts import plain
from phyloilp.data.frozen import FrozenMapping
from phyloilp.errors import InputError, NotApplicableError, WrongAnswerError, warn
from phyloilp.formats.text import FilePath
from phyloilp.formats.writing import check_destination
from phyloilp.problem import Problem, Solution
from phyloilp.problem_io.starts import read_start_tree, refusing_damage
from phyloilp.result import Progress, Result
from phyloilp.runtime import machine
from phyloilp.runtime.cluster import Workers, connected
from phyloilp.runtime.descriptions import description_of
from phyloilp.runtime.registry import begin, in_stages, select
from phyloilp.runtime.run import Run
from phyloilp.runtime.supervisor import supervise
from phyloilp.solvers.log import SolverLog
from phyloilp.solvers.options import set_model_only, set_options
from phyloilp.version import __version__

_LIBRARIES = ("numpy", "numba", "ortools", "pysat")
_MOST_WORKERS = 1024
_MOST_SEED = 2**31 - 1
_POOL_SECONDS = 0.25  # How long the other shortest trees are still checked after the time limit.


def solve(
    problem: Problem[Solution],
    method: str = "auto",
    *,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    workers: int | None = None,
    seed: int = 0,
    reduce: bool = True,
    progress: Callable[[Progress], object] | None = None,
    certificate: FilePath | None = None,
    start: Any = None,
    solver_options: Mapping[str, str | float] | None = None,
    solver_log: bool = False,
    checkpoint: FilePath | None = None,
    client: Any = None,
    model_only: bool = False,
    solver_command: str | None = None,
) -> Result[Solution]:
    """Solve a problem, and have the problem check the answer.

    A search that is ended by a limit or by Ctrl-C returns its best solution and bound, and sets ``stopped_by``.

    Parameters
    ----------
    method
        ``auto``, a family (``cpsat``, ``maxsat``, ``mip``, ``reference``) or a name from ``methods(problem)``. Some
        methods take a parameter after a colon, as in ``ptas:4``, ``mip:highs`` and ``heuristic:hits=20``.
    time_limit
        Seconds for the whole call, which returns at most 1 s later.
    memory_limit
        Megabytes by which the process may grow. The default is half of the free memory, and at most 2,048.
    workers
        Threads. The default is one a core, and at most 8.
    reduce
        False hands the method the instance as it is, to compare formulations.
    progress
        Called many times a second from the calling thread.
    certificate
        A file to write for ``verify()``. The evidence is sought in the time and the memory that are left, and
        ``details["certified"]`` says what it proves.
    start
        A solution to start from, an earlier ``Result``, or the name of a file: a tree file, a result in JSON, or what
        the command's ``-o`` wrote. The answer is never worse. One that is no solution is refused.
    solver_options
        Parameters of the solver of a method of ``cpsat``, ``maxsat`` or ``mip``, by the solver's own names. One that it
        does not know is refused.
    solver_log
        Write what the solver reports to standard error, and keep that in the result.
    checkpoint
        For ``ParsimonyRefinement``: a file to which the search is saved, and from which the same call resumes.
    client
        For ``ParsimonyRefinement``: a Dask client, or the address of a scheduler, whose workers share the search.
    model_only
        For a method of ``cpsat``, ``maxsat`` or ``mip``: the solver gets no start, and no bound from outside its model,
        and the result has only what it found.
    solver_command
        For a method of ``maxsat`` or ``mip``: an outside program with its arguments, which solves each model in place
        of ours. Its solutions are checked, but a bound rests on its word.

    Returns
    -------
    Result
        The best solution and bound. Its status is ``optimal`` only if they are equal.

    Raises
    ------
    InputError
        An option is invalid, or the method asked for does not apply to the instance.
    WrongAnswerError
        The method's answer failed its check.

    References
    ----------
    Wu, Moulton and Steel, *Refining phylogenetic trees given additional data: an algorithm based on parsimony*.

    Examples
    --------
    >>> problem = pi.ParsimonyRefinement({"a": "AA", "b": "AA", "c": "CA", "d": "CC", "e": "CC"}, "(a,b,c,d,e);")
    >>> result = pi.solve(problem, time_limit=60)
    >>> result.status.value, result.objective
    ('optimal', 2)
    >>> pi.solve(problem, "mip", start=pi.Tree("((a,d),(b,e),c);")).statistics["start_objective"]
    4
    """
    run = new_run(problem, time_limit, memory_limit, workers, seed, reduce)
    options = solver_options or {}
    configure(
        run, method, start, options, solver_log, certificate, model_only=model_only, solver_command=solver_command
    )
    result = search(run, method, progress, checkpoint, client)
    return result if certificate is None else certified(result, run, Path(certificate))


def _join_cluster(run: Run[Solution], stack: ExitStack, client: Any) -> None:
    if run.problem.resume_options is None:
        raise NotApplicableError(f"{run.problem.name} cannot be searched on a cluster; refine and parsimony can")
    run.cluster = Workers(stack.enter_context(connected(client)))
    run.cluster.require_same_version(run.remaining)


def _saving(
    run: Run[Solution], stack: ExitStack, path: Path, method: str, progress: Callable[[Progress], object] | None
) -> Callable[[Progress], None]:
    """Resume from a checkpoint, and write it when the stack closes. Returns ``progress`` that also writes it."""
    from phyloilp.runtime.checkpoint import saving

    select(run.problem, method)
    if run.model_only or run.solver_command:
        cause = "it would give the solver a start" if run.model_only else "its bound would rest on the outside solver"
        raise InputError(f"this run takes no checkpoint, since {cause}")
    checkpoint = stack.enter_context(saving(path, run, method))

    def tick(now: Progress) -> None:
        checkpoint.write_if_due()
        if progress is not None:
            progress(now)

    return tick


def new_run(
    problem: Problem[Solution],
    time_limit: float | None,
    memory_limit: float | None,
    workers: int | None,
    seed: int,
    reduce: bool,
) -> Run[Solution]:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a problem such as ParsimonyRefinement, not a {type(problem).__name__}")
    check_options(time_limit, memory_limit, workers, seed)
    memory = machine.default_memory() if memory_limit is None else int(min(memory_limit, 2**40) * machine.MEGABYTE)
    threads = int(workers or machine.default_workers())
    return Run(problem, time_limit=time_limit, memory=memory, workers=threads, seed=int(seed), reduce=reduce)


def read_start(problem: Problem[Solution], start: Any) -> Solution:
    """Check a solution, or that of a result or a file."""
    description, source = description_of(problem), None
    reader = description.read_start or (read_start_tree if description.has_tree else None)
    if isinstance(start, Result):
        if start.solution is None:
            raise InputError("the result has no solution to start from")
        start = start.solution
    elif isinstance(start, os.PathLike) or (isinstance(start, str) and reader is not None):
        if reader is None:
            raise InputError(f"{problem.name} cannot read a start from a file")
        source = os.fspath(start)
    try:
        if source is not None and reader is not None:
            with refusing_damage(source):
                start = reader(problem, source)
        problem.evaluate(start)
    except WrongAnswerError as error:
        raise InputError(f"the start is no solution: {error}", source) from None
    return problem.as_solution(start)


def configure(
    run: Run[Solution],
    method: str,
    start: Any,
    options: Mapping[str, Any],
    log: bool,
    certificate: FilePath | None = None,
    *,
    model_only: bool = False,
    solver_command: str | None = None,
) -> None:
    """Check the certificate's destination, a start and the solver's options, and put them on a new run."""
    if certificate is not None:
        check_destination(Path(certificate), ())
        run.certifying = True
    if start is not None:
        run.start = read_start(run.problem, start)
    if model_only:
        set_model_only(run, method)
    if solver_command is not None:
        from phyloilp.solvers.outside.command import set_command

        set_command(run, method, solver_command, options)
    set_options(run, method, options)
    run.on_log = SolverLog() if log else None


def search(
    run: Run[Solution],
    method: str,
    progress: Callable[[Progress], object] | None,
    checkpoint: FilePath | None = None,
    client: Any = None,
    stages: Callable[[Run[Solution], Any], None] = in_stages,
) -> Result[Solution]:
    """All of ``solve()`` between setting up the run and writing its certificate."""
    with ExitStack() as stack:
        if client is not None:
            _join_cluster(run, stack, client)
        if checkpoint is not None:
            progress = _saving(run, stack, Path(checkpoint), method, progress)
        if run.solver_command:
            from phyloilp.solvers.outside.judge import blaming

            stack.enter_context(blaming(f"'{run.solver_command}'"))
        if run.certifying:
            from phyloilp.certificates.writing import leaving_time

            stack.enter_context(leaving_time(run))
        attempt = begin(run, method)

        def work() -> None:
            try:
                stages(run, attempt)
            except MemoryError as error:
                run.notes.append(f"{run.method} stopped: {error}")
                run.stop("memory")

        supervise(work, run, lambda: None if progress is None else _tell(progress, run))
        run.best.check_consistency(run.method)  # Again, since a solver's callback may have swallowed the error.
    if run.cluster is not None and "cluster_tasks" not in run.statistics:
        run.notes.append("the cluster did no work: it serves only a slow branch and bound, or a slow tree search")
    if run.pool.length is not None and not run.proved:
        _report_pool(run)
    return _result(run)


def _report_pool(run: Run[Any]) -> None:
    with run.best.lock:
        best, length = run.solution, run.objective
    assert best is not None
    others, end = [], time.monotonic() + run.remaining + _POOL_SECONDS
    for tree in run.pool.others(best.tree, length, "rooted" in run.problem.criterion_traits):
        if run.problem.evaluate(tree) != length:
            raise WrongAnswerError("a tree that was kept as one of the shortest has another length")
        others.append(tree)
        if time.monotonic() > end:
            break
    run.details |= {"tied_trees": tuple(others), "hits": run.pool.hits(length), "starts": run.pool.tally.starts}


def certified(result: Result[Solution], run: Run[Solution], path: Path) -> Result[Solution]:
    """Write the certificate. If that fails, the result is still returned, with a note."""
    from phyloilp.certificates.writing import certify

    run.model_only, run.solver_command = False, None  # The evidence is our own work.
    try:
        proves, notes = certify(result, run, path)
    except InputError as error:
        warn(f"no certificate was written: {error}")
        proves, notes = "nothing", [f"no certificate was written: {error}"]
    details, seconds = FrozenMapping({**result.details, "certified": proves}), run.elapsed
    return replace(result, details=details, notes=(*result.notes, *notes), seconds=seconds)


def check_options(time_limit: object, memory_limit: object, workers: object, seed: object) -> None:
    def within(value: object, kind: type, least: float, most: float) -> bool:
        return isinstance(value, kind) and isinstance(value, Real) and least <= float(value) <= most

    if time_limit is not None and not within(time_limit, Real, 0, math.inf):
        raise InputError(f"the time limit must be a number of seconds, 0 or more, not {time_limit!r}")
    if memory_limit is not None and not within(memory_limit, Real, 1, math.inf):
        raise InputError(f"the memory limit must be a number of megabytes, 1 or more, not {memory_limit!r}")
    if workers is not None and not within(workers, Integral, 1, _MOST_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to {_MOST_WORKERS}, not {workers!r}")
    if not within(seed, Integral, 0, _MOST_SEED):
        raise InputError(f"the seed must be a whole number from 0 to {_MOST_SEED}, not {seed!r}")


def _snapshot(run: Run[Solution]) -> Progress:
    with run.best.lock:
        return Progress(
            seconds=run.elapsed,
            method=run.acting.method,
            objective=None if run.objective is None or not run.best.solved else plain(run.objective),
            bound=None if run.bound is None or run.refuted else plain(run.bound),
            hits=None if run.pool.length is None else run.pool.hits(run.objective),
            proof_in_sight=run.acting.proof_in_sight,
            stage=run.activity,
        )


def _tell(progress: Callable[[Progress], object], run: Run[Solution]) -> None:
    progress(_snapshot(run))


def _result(run: Run[Solution]) -> Result[Solution]:
    loaded = {name: getattr(sys.modules.get(name), "__version__", None) for name in _LIBRARIES}
    loaded |= getattr(sys.modules.get("phyloilp.kernels.dispatch"), "versions", {})  # Kernels load without numba.
    versions = {"phyloilp": __version__, "python": platform.python_version()}
    with run.best.lock:
        run.best.check_consistency(run.method)
        last = _snapshot(run)
        return Result(
            problem=run.problem,
            status=run.best.status,
            objective=last.objective,
            bound=last.bound,
            solution=run.solution if run.best.solved else None,
            details=FrozenMapping(run.details),
            method=last.method,
            seconds=last.seconds,
            stopped_by=None if run.proved and run.stopped_by != "interrupt" else run.stopped_by,
            notes=tuple(run.notes),
            statistics=FrozenMapping(run.statistics),
            seed=run.seed,
            versions=FrozenMapping(versions | {name: version for name, version in loaded.items() if version}),
            solver_options=FrozenMapping(next(iter(run.solver_options.values()), {})),
            solver_log=None if run.on_log is None else str(run.on_log),
            found_by=run.best.finder.finder if run.best.solved else None,
            proved_by=run.best.prover.prover if run.refuted or run.bound is not None else None,
        )
