"""Files that are written whole or not at all."""

import os
import re
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

from phyloilp.errors import InputError

_SURROGATE = re.compile("[\ud800-\udfff]")


def check_destination(path: Path, inputs: Sequence[str]) -> None:
    """Fail before a long search, not after it."""
    try:
        cause = _obstacle(path, inputs)
    except OSError as error:
        cause = error.strerror
    if cause:
        raise InputError(f"cannot write the result: {cause}", str(path))


def _obstacle(path: Path, inputs: Sequence[str]) -> str | None:
    if path.is_dir():
        return "this is a folder"
    if not path.parent.is_dir():
        return f"there is no folder {path.parent}"
    if path.is_file() and any(name != "-" and Path(name).exists() and path.samefile(name) for name in inputs):
        return "this is an input file"
    return None if os.access(path if path.exists() else path.parent, os.W_OK) else "permission denied"


def require_unicode(texts: Iterable[str], path: Path) -> None:
    """JSON can name half of a letter, as in ``\\ud800``, and no other file can hold that."""
    for text in texts:
        if not text.isascii() and (half := _SURROGATE.search(text)):
            cause = (
                f"{text[max(0, half.start() - 30) : half.end() + 30]!a} has {half[0]!a}, which is no letter of Unicode"
            )
            raise InputError(f"cannot write the result: {cause}; rename it, or write JSON", str(path))


def write_atomically(path: Path, content: str | bytes, durable: bool = False) -> None:
    """A ``durable`` file reaches the disk before it replaces the old one, so one of them outlasts a power cut."""
    if isinstance(content, str) and not content.isascii():
        require_unicode(content.split("\n"), path)
    raw = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():  # A device or a pipe, which must not be replaced.
            path.write_bytes(raw)
            return
        target = path.resolve()
        draft = target.with_name(f".phyloilp-{os.urandom(8).hex()}.tmp")  # Threads, and machines, may share a folder.
        try:
            draft.write_bytes(raw)
            if durable:
                with draft.open("rb+") as stream:
                    os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write the result: {error.strerror}", str(path)) from None
