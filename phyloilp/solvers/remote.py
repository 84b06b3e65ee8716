"""Starts the process of ``mip_process.py``, talks to it, and kills it when a run ends."""

import atexit
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from phyloilp.runtime.machine import MEGABYTE
from phyloilp.runtime.run import Run

_MOST_IDLE_BYTES = 100 * MEGABYTE
_MOST_MESSAGE_BYTES = 300
_DRAIN_SECONDS = 0.2
_KILLED = -9


class SolverFailedError(RuntimeError):
    """The solver reported an error, or its process ended."""


class SolverProcess:
    """Answers one request at a time."""

    def __init__(self) -> None:
        self.owner, self._idle_bytes = os.getpid(), 0
        self._busy = self._killed = False
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("mip_process.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
        )

    @property
    def ready(self) -> bool:
        return not (self._busy or self._killed) and self._process.poll() is None

    def grown_bytes(self) -> int:
        """Beyond what the process took to start."""
        with suppress(psutil.Error):
            if self._idle_bytes:
                return int(psutil.Process(self._process.pid).memory_info().rss) - self._idle_bytes
        return 0

    def ask(self, run: Run[Any], request: tuple[Any, ...], **listeners: Callable[..., object]) -> Any:
        """The answer to a request. Each message before it goes to the listener of its name."""
        assert self._process.stdin is not None
        with run.interruptible(self._kill), run.limits.counting_memory(self.grown_bytes):
            if not self._idle_bytes:
                self._answer(run, {})
                self._idle_bytes = psutil.Process(self._process.pid).memory_info().rss
            self._busy = True
            with suppress(OSError):  # Reading then finds that the process has ended.
                pickle.dump(request, self._process.stdin, pickle.HIGHEST_PROTOCOL)
                self._process.stdin.flush()
            try:
                return self._answer(run, listeners)
            except Exception:
                self._drain(run, listeners)
                raise

    def _drain(self, run: Run[Any], listeners: dict[str, Callable[..., object]]) -> None:
        """A listener has ended the search. A solver that is nearly done is cheaper to wait for than to replace."""
        timer = threading.Timer(_DRAIN_SECONDS, self._kill)
        timer.start()
        try:
            with suppress(Exception):
                if self._busy:
                    self._answer(run, dict.fromkeys(listeners, lambda *_: None) | {"log": run.log})
        finally:
            timer.cancel()
            timer.join()

    def _answer(self, run: Run[Any], listeners: dict[str, Callable[..., object]]) -> Any:
        assert self._process.stdout is not None
        while True:
            try:
                name, *values = pickle.load(self._process.stdout)
            except (EOFError, pickle.UnpicklingError):
                run.check()
                raise self._failure() from None
            if name in listeners:
                listeners[name](*values)
                continue
            self._busy = False
            if name == "memory":
                raise MemoryError("the solver ran out of memory")
            if name == "error":
                raise SolverFailedError(f"the solver failed with {values[0]}")
            return values[0]

    def _kill(self) -> None:
        self._killed = True
        self._process.kill()

    def _failure(self) -> Exception:
        status = self._process.wait()
        self._errors.seek(0)
        message = self._errors.read()[-_MOST_MESSAGE_BYTES:].decode(errors="replace")
        if status == _KILLED or "bad_alloc" in message:
            return MemoryError("the solver's process was killed, most likely for lack of memory")
        return SolverFailedError(f"the solver's process ended with status {status}: {message.strip()}")

    def close(self) -> None:
        self._process.kill()
        for stream in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                stream.close()
        self._process.wait()
        self._errors.close()


_idle: list[SolverProcess] = []


@contextmanager
def solver_process() -> Iterator[SolverProcess]:
    """A process that finishes its work is kept for the next model, since a run may have thousands."""
    process = _take_idle() or SolverProcess()
    try:
        yield process
    finally:
        if process.ready and process.grown_bytes() <= _MOST_IDLE_BYTES:
            _idle.append(process)
        else:
            process.close()


def _take_idle() -> SolverProcess | None:
    with suppress(IndexError):
        while process := _idle.pop():
            if process.owner == os.getpid():  # Else it was inherited by a fork.
                if process.ready:
                    return process
                process.close()
    return None


@atexit.register
def _close_idle() -> None:
    while process := _take_idle():
        process.close()
