"""Runs a program within the limits of a run, and leaves no process and no file behind."""

import os
import selectors
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from phyloilp.runtime.limits import POLL_SECONDS
from phyloilp.runtime.run import Run
from phyloilp.solvers.outside import guard
from phyloilp.solvers.outside.capture import Capture

_NOTICE_SHARE, _MOST_NOTICE_SECONDS = 0.1, 2.0  # How long before the time limit a program is asked to stop.
_PATIENCE_SECONDS = 0.15  # Its least time to answer. The supervisor waits 0.4 s for a method that was told to stop.
_CENSUS_SECONDS = 0.1
_CHUNK, _ERROR_BYTES = 2**16, 2**14


def working_seconds(run: Run[Any]) -> float:
    """Until a program that starts now is asked to stop."""
    return (remaining := run.remaining) - min(_NOTICE_SHARE * remaining, _MOST_NOTICE_SECONDS)


class Workplace:
    """A temporary folder, in which one program runs in a session and process group of its own.

    Attributes
    ----------
    asked
        Whether the program was asked to stop, or killed.
    status
        Its exit status, or the negative of the signal that ended it.
    seconds
        How long it ran.
    """

    def __init__(self, run: Run[Any], folder: Path, watcher: "subprocess.Popen[bytes]", size: int) -> None:
        self._run, self.folder, self._watcher = run, folder, watcher
        self.output, self.errors = Capture(size, run.on_log), Capture(_ERROR_BYTES, run.on_log)
        self.asked, self.status, self.seconds = False, 0, 0.0
        self._family: set[psutil.Process] = set()
        self._bytes, self._stop = 0, threading.Event()

    def execute(self, words: list[str], folder: Path, request: int) -> None:
        """``request`` is the signal that asks for its best so far. Raises ``OSError`` if the program cannot start."""
        run, started = self._run, time.monotonic()
        with (
            run.interruptible(self._stop.set),
            run.limits.counting_memory(lambda: self._bytes),
            selectors.DefaultSelector() as streams,
            subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=folder,
                env=os.environ | {"TMPDIR": str(folder), "PWD": str(folder)},
                start_new_session=True,
            ) as process,
        ):
            try:
                assert self._watcher.stdin is not None
                with suppress(OSError):
                    self._watcher.stdin.write(b"%d" % process.pid)
                for stream, capture in ((process.stdout, self.output), (process.stderr, self.errors)):
                    assert stream is not None
                    streams.register(stream, selectors.EVENT_READ, capture)
                self._watch(process, streams, request)
            finally:
                self._kill(process)
            end = time.monotonic() + _PATIENCE_SECONDS
            while _read(streams, 0) and time.monotonic() < end:
                pass
        self.output.add(b"")
        self.errors.add(b"")
        self.status, self.seconds = process.returncode, time.monotonic() - started

    def _watch(self, process: "subprocess.Popen[bytes]", streams: selectors.BaseSelector, request: int) -> None:
        """Until the program has ended, or its time to answer is over."""
        run, now = self._run, time.monotonic()
        notice, census, patience = now + working_seconds(run), now + POLL_SECONDS, now
        while process.poll() is None or (self.asked and streams.get_map()):  # A wrapper may end before its solver.
            if streams.get_map():
                _read(streams, POLL_SECONDS)
            else:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(POLL_SECONDS)
            now, over = time.monotonic(), self._stop.is_set() or not run.remaining
            if now >= census and process.returncode is None:
                self._count(process)
                census = now + _CENSUS_SECONDS
            if not self.asked and (over or now >= notice):
                self.asked, patience = True, now + _PATIENCE_SECONDS
                with suppress(OSError):
                    os.killpg(process.pid, request)
            if over and (now >= patience or run.stopped_by == "memory"):
                return

    def _count(self, process: "subprocess.Popen[bytes]") -> None:
        """A descendant is remembered, since it may leave the session and then lose its parent."""
        with suppress(psutil.Error):
            leader = psutil.Process(process.pid)
            self._family.update([leader, *leader.children(recursive=True)])
        self._family = set(filter(psutil.Process.is_running, self._family))
        total = 0
        for member in self._family:
            with suppress(psutil.Error):
                total += member.memory_info().rss
        self._bytes = total

    def _kill(self, process: "subprocess.Popen[bytes]") -> None:
        if process.returncode is None:
            self._count(process)
        guard.kill_session(process.pid)
        for member in self._family:
            with suppress(psutil.Error):
                member.kill()


def _read(streams: selectors.BaseSelector, seconds: float) -> bool:
    """Whether any stream had something."""
    ready = streams.select(seconds)
    for key, _ in ready:
        if chunk := os.read(key.fd, _CHUNK):
            key.data.add(chunk)
        else:
            streams.unregister(key.fileobj)
    return bool(ready)


@contextmanager
def workplace(run: Run[Any], size: int) -> Iterator[Workplace]:
    """``size`` is how many bytes of the program's output must be kept."""
    folder, quiet = tempfile.mkdtemp(prefix="phyloilp-"), subprocess.DEVNULL
    watcher = None
    try:
        words = [sys.executable, "-I", "-S", guard.__file__, folder]
        watcher = subprocess.Popen(words, 0, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True)
        yield Workplace(run, Path(folder).absolute(), watcher, size)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        if watcher is not None:
            with watcher:
                watcher.kill()
