"""The file of records: a line of JSON for each run, which is on the disk before the next is awaited."""

import json
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from phyloilp.bench.job import RECORD_VERSION, Record
from phyloilp.errors import InputError, warn
from phyloilp.formats.writing import write_atomically

NAME = "records.jsonl"
_NUMBER, _NOTHING = (int, float), type(None)
_TYPES: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("key", "group", "instance", "problem", "fingerprint", "method", "outcome", "status"), (str,)),
    **dict.fromkeys(("seed", "seconds", "time_limit", "memory_limit", "workers", "peak_megabytes"), _NUMBER),
    **dict.fromkeys(("objective", "bound"), (*_NUMBER, _NOTHING)),
    **dict.fromkeys(("proved", "maximize"), (bool,)),
    "optimum": (*_NUMBER, str, _NOTHING),
    "versions": (dict,),
}


def read_records(folder: Path) -> list[Record]:
    """A line that a kill cut short, or that is damaged, is skipped."""
    path, records = folder / NAME, []
    try:
        lines = path.read_bytes().split(b"\n")
    except OSError as error:
        raise InputError(f"cannot read the records: {error.strerror}", str(path)) from None
    for number, line in enumerate(lines, 1):
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            record = None
        if isinstance(record, dict) and record.get("schema_version", RECORD_VERSION) != RECORD_VERSION:
            cause = f"the record has the version {record['schema_version']!r:.20}, and only {RECORD_VERSION} is known"
            raise InputError(cause, str(path), number)
        if _is_whole(record):
            records.append(record)
        elif line.strip():
            warn("this record is not whole, and is skipped", str(path), number)
    return records


def _is_whole(record: Any) -> bool:
    if not isinstance(record, dict) or not all(isinstance(record.get(key, ()), kinds) for key, kinds in _TYPES.items()):
        return False
    numbers = [record[key] for key in _TYPES if isinstance(record[key], _NUMBER)]
    return all(0 <= number < 1e300 for number in numbers) and record["time_limit"] > 0 and _has_sound_parts(record)


def _has_sound_parts(record: Record) -> bool:
    """These may be absent."""
    course, baseline = record.get("course", []), record.get("baseline") or {"objective": None, "bound": None}
    if not (isinstance(course, list) and isinstance(baseline, dict) and isinstance(record.get("statistics", {}), dict)):
        return False
    if not all(isinstance(point, list) and len(point) == 3 and point[0] is not None for point in course):
        return False
    values = [*baseline.values(), *(value for point in course for value in point)]
    are_numbers = all(value is None or (isinstance(value, _NUMBER) and abs(value) < 1e300) for value in values)
    return are_numbers and baseline.keys() == {"objective", "bound"}


def file_stem(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", text).strip("-")


def store_certificate(path: Path, certificate: bytes) -> None:
    try:
        path.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write a certificate: {error.strerror}", str(path.parent)) from None
    write_atomically(path, certificate)


@contextmanager
def appending(folder: Path) -> Iterator[Callable[[Record], None]]:
    """Only one command at a time may add to a folder."""
    path = folder / NAME
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = path.open("a+b", buffering=0)
    except OSError as error:
        raise InputError(f"cannot write the records: {error.strerror}", str(folder)) from None

    def write(content: bytes) -> None:
        try:
            while content:
                content = content[file.write(content) :]
            os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"cannot write the records: {error.strerror}", str(path)) from None

    with file:
        _lock(file, folder)
        file.seek(max(0, path.stat().st_size - 1))
        if file.read(1) not in (b"", b"\n"):
            write(b"\n")
        yield lambda record: write(json.dumps(record).encode() + b"\n")


def _lock(file: BinaryIO, folder: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError("another bench is writing to this folder", str(folder)) from None
        except OSError:
            pass  # Some cluster file systems have no locks.
