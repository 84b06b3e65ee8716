"""Carries out a job in a process of its own, and holds it to its limits. This runs on a cluster's workers too."""

import json
import os
import pickle
import platform
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import IO

import psutil

from phyloilp.bench.environment import processor_name
from phyloilp.bench.job import Job, Record
from phyloilp.errors import InputError
from phyloilp.kernels.cache import FOLDER_VARIABLE
from phyloilp.runtime.machine import MEGABYTE
from phyloilp.version import __version__

GRACE_SECONDS = 5.0
_OVERHEAD_SECONDS = 120.0  # For starting, and beside the time limit for kernels and a certificate.
_POLL_SECONDS = 0.05
_MEMORY_SLACK = 1.25
_MOST_TRIES = 20
_START = "import sys; sys.path[:] = sys.argv[2:]; from phyloilp.bench.child import main; main(sys.argv[1])"

Outcome = tuple[Record, bytes | None]
"""With the certificate, if there is one."""


def execute(job: Job, problem: bytes, cancelled: Callable[[], bool] = lambda: False) -> Outcome:
    """A run that had to compile kernels is repeated, since its time would say nothing about the method."""
    if job.version != __version__:
        raise InputError(f"{platform.node()} has phyloilp {__version__}, but the suite was started with {job.version}")
    compiled, environment = None, dict(os.environ)
    with tempfile.TemporaryDirectory(prefix="phyloilp-") as own_cache:
        for _ in range(_MOST_TRIES):
            record, certificate = _attempt(job, problem, environment, cancelled)
            before, compiled = compiled, record.pop("compiled", None)
            if (
                compiled is None
                or cancelled()
                or (compiled == before and environment.get(FOLDER_VARIABLE) == own_cache)
            ):
                break
            if compiled == before:  # The cache has not kept them.
                environment[FOLDER_VARIABLE], compiled = own_cache, None
    if compiled is not None:
        record["message"] = "; ".join(filter(None, [record["message"], "the time includes compiling kernels"]))
    return record, certificate


def _attempt(job: Job, problem: bytes, environment: dict[str, str], cancelled: Callable[[], bool]) -> Outcome:
    with tempfile.TemporaryDirectory(prefix="phyloilp-") as folder:
        Path(folder, "job").write_bytes(pickle.dumps((job, problem)))
        record, certificate = _Child(job, Path(folder), environment).watch(cancelled), Path(folder, "certificate")
        return record, certificate.read_bytes() if record["certified"] and certificate.exists() else None


class _Child:
    def __init__(self, job: Job, folder: Path, environment: dict[str, str]) -> None:
        self._job, self._log, self._record = job, folder / "log", job.blank_record()
        self._started = time.monotonic()
        self._solving: float | None = None
        self._deadline, self._peak = self._started + _OVERHEAD_SECONDS, 0.0
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, str(folder), *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment,
                start_new_session=True,  # Ctrl-C is for the suite, and must not be recorded as the end of a run.
            )

    def watch(self, cancelled: Callable[[], bool]) -> Record:
        listener = threading.Thread(target=self._listen, args=(self._process.stdout,), daemon=True)
        listener.start()
        exceeded = None
        with self._process:
            try:
                while exceeded is None and listener.is_alive() and self._process.poll() is None:
                    exceeded = "interrupt" if cancelled() else self._exceeded()
                    listener.join(_POLL_SECONDS * (exceeded is None))
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(0 if exceeded else 1)
            finally:
                self._kill()
                listener.join(GRACE_SECONDS)
        return self._completed(exceeded)

    def _listen(self, channel: IO[bytes]) -> None:
        for line in channel:
            if line.endswith(b"\n"):
                update, now = json.loads(line), time.monotonic()
                if stage := update.pop("stage", None):
                    self._solving = self._solving or now
                    self._deadline = (
                        now + self._job.time_limit + (GRACE_SECONDS if stage == "solving" else _OVERHEAD_SECONDS)
                    )
                self._record["course"] += update.pop("course", [])
                self._record.update(update)

    def _exceeded(self) -> str | None:
        if self._record["outcome"] is None:  # A certificate is not part of the run.
            with suppress(psutil.Error):
                process = psutil.Process(self._process.pid)
                used = sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
                self._peak = max(self._peak, used / MEGABYTE)
        if self._peak > _MEMORY_SLACK * self._job.memory_limit:
            return "memory"
        return "time" if time.monotonic() > self._deadline else None

    def _kill(self) -> None:
        """With all that it has started."""
        with suppress(ProcessLookupError, PermissionError):
            if sys.platform != "win32":
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()

    def _completed(self, exceeded: str | None) -> Record:
        record, now = self._record, time.monotonic()
        if record["outcome"] is None:
            record["outcome"] = exceeded or "crash"
            record["message"] = f"killed at the {exceeded} limit" if exceeded else self._crash_message()
        if record["seconds"] is None:
            record["seconds"] = now - (self._solving or now)
            record["status"] = (
                "feasible" if record["objective"] is not None and record["outcome"] != "wrong" else "unknown"
            )
        return record | {
            "process_seconds": now - self._started,
            "peak_megabytes": round(max(self._peak, record["peak_megabytes"] or 0), 1),
            "versions": record["versions"] or {"phyloilp": __version__, "python": platform.python_version()},
            "host": platform.node(),
            "processor": processor_name(),
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        }

    def _crash_message(self) -> str:
        code = self._process.returncode
        with self._log.open("rb") as log:
            log.seek(max(0, self._log.stat().st_size - 1000))
            lines = log.read().decode(errors="replace").strip().splitlines()
        return ": ".join([f"exit status {code}" if code >= 0 else f"signal {-code}", *lines[-1:]])
