"""Writes the model of a method to a file, for other solvers."""

from pathlib import Path
from typing import Any

from phyloilp.data.amounts import exact_amount
from phyloilp.errors import InputError, NotApplicableError
from phyloilp.exporting.building import Built, limit_of, require_finished, with_models
from phyloilp.exporting.heading import Export, Heading, Settings
from phyloilp.formats.text import FilePath
from phyloilp.formats.writing import check_destination, write_atomically
from phyloilp.problem import Problem
from phyloilp.runtime.supervisor import supervise
from phyloilp.solve import new_run
from phyloilp.solvers.files import write_model

FORMATS = ("wcnf", "cnf", "pb", "pbtxt", "mps", "lp")


def export(
    problem: Problem[Any],
    path: FilePath,
    method: str = "auto",
    *,
    bound: float | None = None,
    reduce: bool = True,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    seed: int = 0,
) -> Export:
    """Write one model of the whole problem, in the format that the file's suffix names.

    The suffixes are ``.wcnf``, ``.cnf``, ``.mps``, ``.lp``, and for CP-SAT ``.pb`` and ``.pbtxt``. A name that
    ends in ``.old.wcnf`` gets the WCNF with a header ``p wcnf``.

    Parameters
    ----------
    method
        A model or its family. ``auto`` takes the first model that applies.
    bound
        Ask only for a solution that is at least this good. DIMACS CNF needs that, or a decision problem.
    reduce, time_limit, memory_limit, seed
        As for ``solve()``. They concern the work before the model is written.

    Returns
    -------
    Export
        The size of the model, and how its least value gives the problem's optimum.

    Examples
    --------
    >>> problem = pi.HittingSet([[1, 2], [2, 3], [1, 3]])
    >>> pi.export(problem, "triangle.lp", "mip").meaning
    "the problem's optimum is the least value"
    """
    path, run = Path(path), new_run(problem, time_limit, memory_limit, 1, seed, reduce)
    kind = path.suffix.lower()[1:]
    if kind not in FORMATS:
        raise InputError(f"the name of a model's file must end in .{', .'.join(FORMATS)}", str(path))
    kind = "old.wcnf" if path.name.lower().endswith(".old.wcnf") else kind
    check_destination(path, ())
    settings = Settings(str(method), bool(reduce), run.seed, None if bound is None else exact_amount(bound, "bound"))
    limit_of(problem, settings.bound, kind)  # These two refuse a request even if no time is left to build.
    with_models(problem, method, kind)
    written: list[tuple[Export, bytes]] = []

    def work() -> None:
        described = (built := Built(run, settings, kind)).described
        heading = Heading(problem.name, described.method, described.meaning, settings)
        written.append((described, write_model(built.model, kind, str(heading))))

    try:
        supervise(work, run, lambda: None)
    except MemoryError as error:
        raise NotApplicableError(f"no model was written: {error}") from None
    require_finished(run, bool(written), "no model was written")
    write_atomically(path, written[0][1])
    return written[0][0]
