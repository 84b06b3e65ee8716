"""The process of one run. It reports by lines of JSON, each of which updates the run's record."""

import json
import os
import pickle
import re
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from phyloilp.bench.job import Job, Record, parsed_method
from phyloilp.command_lines.plugins import load_plugin
from phyloilp.errors import InputError, WrongAnswerError
from phyloilp.kernels.background import SWITCH
from phyloilp.kernels.dispatch import compiled_here
from phyloilp.result import Progress, Result, Status
from phyloilp.runtime.machine import MEGABYTE, resident_bytes
from phyloilp.runtime.supervisor import await_stragglers
from phyloilp.solve import certified, configure, new_run, search


def main(folder: str) -> None:
    channel = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # What a method prints goes to standard error, and not into the reports.
    os.environ[SWITCH] = "0"  # What is measured is the method with its kernels, and nothing may run beside it.
    threading.Thread(target=_end_with_parent, daemon=True).start()

    def report(update: Record) -> None:
        print(json.dumps(update, default=str), file=channel, flush=True)

    job, problem = pickle.loads(Path(folder, "job").read_bytes())
    try:
        _run(job, problem, Path(folder, "certificate"), report)
    except WrongAnswerError as error:
        report({"outcome": "wrong", "status": "unknown", "proved": False, "message": str(error)})
    except InputError as error:
        report({"outcome": "refused", "message": str(error)})
    except MemoryError:
        report({"outcome": "memory"})
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)  # A normal exit would wait for threads, and take long to free memory.


def _end_with_parent() -> None:
    """The parent holds our standard input open, and never writes."""
    os.read(0, 1)
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def _run(job: Job, pickled: bytes, certificate: Path, report: Callable[[Record], None]) -> None:
    for plugin in job.plugins:
        load_plugin(*plugin)
    problem, method = pickle.loads(pickled), parsed_method(job.method)
    del pickled
    last: list[object] = [None, None]

    def progress(now: Progress | Result[Any]) -> None:
        if last != [now.objective, now.bound]:
            last[:] = now.objective, now.bound
            point = [round(now.seconds, 3), *last]
            report({"objective": now.objective, "bound": now.bound, "chosen": now.method, "course": [point]})

    report({"stage": "solving"})
    room = max(1.0, job.memory_limit - resident_bytes() / MEGABYTE)
    run = new_run(problem, job.time_limit, room, job.workers, job.seed, method.reduce)
    run.certifying = bool(job.certify)
    start = job.start and pickle.loads(job.start)
    if method.solver_command and job.folder and os.path.isdir(job.folder):  # A cluster's worker may lack the folder.
        sys.path[:] = map(os.path.abspath, sys.path)
        os.chdir(job.folder)
    configure(run, method.name, start, method.solver_options, job.solver_log or method.solver_log, **method.keywords)
    result = search(run, method.name, progress)
    progress(result)
    report({"stage": "finishing", **_measures(result)})
    if compiled_here:
        await_stragglers()
        report({"compiled": sorted({kernel.name for kernel in compiled_here})})
    if job.certifies(result.status):
        report({"certified": "nothing"})  # In case the search for evidence has to be killed.
        report({"certified": certified(result, run, certificate).details["certified"]})


def _measures(result: Result[Any]) -> Record:
    statistics = dict(result.statistics)
    reduction, building = (float(statistics.get(f"{stage}_seconds", 0)) for stage in ("reduction", "building"))
    decided = result.status is Status.FEASIBLE and result.problem.limit is not None
    return {
        "outcome": statistics.get("solver_failure") or result.stopped_by or "finished",
        "status": result.status.value,
        "proved": decided or result.status in (Status.OPTIMAL, Status.INFEASIBLE),
        "chosen": result.method,
        "seconds": result.seconds,
        "reduction_seconds": reduction,
        "building_seconds": building,
        "solving_seconds": max(0.0, result.seconds - reduction - building),
        "variables": statistics.get("variables"),
        "constraints": statistics.get("constraints"),
        "root_relaxation": statistics.get("root_relaxation"),
        "found_by": result.found_by,
        "proved_by": result.proved_by,
        "peak_megabytes": _peak_megabytes(),
        "message": "; ".join(result.notes) or None,
        "statistics": statistics,
        "versions": dict(result.versions),
        **({} if result.solver_log is None else {"solver_log": result.solver_log}),
    }


def _peak_megabytes() -> float:
    """``getrusage`` would count the parent's memory too. Outside Linux, the parent's samples give the peak."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(found[1]) / 1024
    return resident_bytes() / MEGABYTE
