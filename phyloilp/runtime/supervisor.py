"""Keeps the limits of a run, whatever its method is doing.

The method runs in a thread of its own, so the caller's thread stays free to watch the clock, the memory and Ctrl-C.
A method that does not stop in time, such as one inside a solver, is left to end at its next ``check``.
"""

import atexit
import signal
import threading
import time
from collections.abc import Callable
from typing import Any

from phyloilp.runtime.limits import POLL_SECONDS, Stopped
from phyloilp.runtime.machine import MEGABYTE
from phyloilp.runtime.run import Run

_GRACE_SECONDS = 0.4
_EXIT_SECONDS = 60.0
_stragglers: list[threading.Thread] = []
_this_thread = threading.local()


def supervise(work: Callable[[], None], run: Run[Any], tick: Callable[[], None]) -> None:
    """Do ``work`` until it ends or the run must stop, calling ``tick`` meanwhile. Its errors are raised here."""
    errors: list[BaseException] = []
    done = threading.Event()

    def guarded() -> None:
        work_for(run)
        try:
            work()
        except Stopped:
            pass
        except BaseException as error:
            errors.append(error)
        finally:
            done.set()

    thread = threading.Thread(target=guarded, name="phyloilp", daemon=True)
    _restore_ctrl_c()
    try:
        thread.start()
        while not done.wait(min(POLL_SECONDS, run.remaining)) and run.stopped_by is None:
            _enforce_limits(run)
            tick()
    except KeyboardInterrupt:
        run.stop("interrupt")
    finally:
        if not _wind_down(done, run):
            _stragglers.append(thread)
    if errors:
        raise errors[0]


def _restore_ctrl_c() -> None:
    """A CP-SAT solve elsewhere in the program, with its default settings, leaves Ctrl-C to kill the process."""
    if threading.current_thread() is threading.main_thread() and callable(handler := signal.getsignal(signal.SIGINT)):
        signal.signal(signal.SIGINT, handler)


def work_for(run: Run[Any]) -> None:
    """Say which run this thread works for, so that a kernel that it has to wait for can keep that run's limits."""
    _this_thread.run = run


def supervised_run() -> Run[Any] | None:
    return getattr(_this_thread, "run", None)


def _enforce_limits(run: Run[Any]) -> None:
    if run.remaining == 0:
        run.stop("time")
    elif run.limits.over_memory:
        run.notes.append(f"{run.method} stopped at the memory limit of {run.memory / MEGABYTE:,.0f} MB")
        run.stop("memory")


def _wind_down(done: threading.Event, run: Run[Any]) -> bool:
    patience = time.monotonic() + _GRACE_SECONDS
    while not done.is_set() and time.monotonic() < patience:
        try:
            run.stop("interrupt")  # Keeps an earlier reason.
            done.wait(POLL_SECONDS)
        except KeyboardInterrupt:
            break
    return done.is_set()


def has_stragglers() -> bool:
    """Whether a method that was told to stop is still running."""
    return any(thread.is_alive() for thread in _stragglers)


@atexit.register
def await_stragglers() -> None:
    """Native code that is running while the interpreter shuts down can crash it."""
    for thread in _stragglers:
        thread.join(_EXIT_SECONDS)
