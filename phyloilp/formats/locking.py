"""Keeps a second process, or a second call, away from a file that is being used."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from phyloilp.errors import InputError, warn

_LONGEST_STEM = 200  # In bytes. Most systems allow a name 255.


@contextmanager
def locked(path: Path, what: str) -> Iterator[None]:
    """The lock is on a file beside it, since writing replaces the file itself. It ends with the process, however."""
    target = path.resolve()
    lock = target.with_name(f".{os.fsdecode(os.fsencode(target.name)[:_LONGEST_STEM])}.lock")
    descriptor = None
    try:
        descriptor = _acquire(lock)
    except BlockingIOError:
        raise InputError(
            f"another run is using this {what}; wait for it to end, or name another file", str(path)
        ) from None
    except OSError as error:
        warn(f"the {what} cannot be locked here ({error.strerror}), so see that no other run uses it", str(path))
    try:
        yield
    finally:
        if descriptor is not None:
            with suppress(OSError):
                lock.unlink()
            os.close(descriptor)


def _acquire(lock: Path) -> int:
    while True:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _lock(descriptor)
            with suppress(FileNotFoundError):  # The last holder may have removed it meanwhile.
                if os.path.samestat(os.fstat(descriptor), lock.stat()):
                    return descriptor
        except OSError:
            os.close(descriptor)
            raise
        os.close(descriptor)


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError(errno.EAGAIN, "the file is locked") from None
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
