"""Opens a file as a stream of bytes, and unpacks it on the way if it is compressed."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from phyloilp.errors import InputError
from phyloilp.formats import limits
from phyloilp.formats.unpacking import CHUNK, Stored, compression_of, pieces

FilePath = str | os.PathLike[str]


def file_name(path: FilePath) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a file, not a {type(path).__name__}")
    return os.fspath(path)


def source_name(path: FilePath) -> str:
    """What errors call the file."""
    name = file_name(path)
    return "standard input" if name == "-" else name


def _unreadable(error: Exception, source: str) -> InputError:
    return InputError(f"cannot read the file: {getattr(error, 'strerror', None) or error}", source)


class Stream:
    """The content of a file, in pieces of about a megabyte. It can be gone through once.

    A file that is damaged or cut short raises ``InputError``, at the latest after its last piece. The reader must
    announce what it makes of the pieces to ``work``.
    """

    def __init__(self, file: Any, source: str) -> None:
        self.source, self._stored = source, Stored(file.read)
        self.work = limits.Work(lambda: self._stored.position, source)

    def __iter__(self) -> Iterator[bytes]:
        try:
            yield from pieces(self._stored)
        except (OSError, ValueError) as error:
            raise _unreadable(error, self.source) from None

    def lines(self) -> Iterator[bytes]:
        """Without their ends, which may be those of any system. Each counts as a record."""
        pending, size, after_return = list[bytes](), 0, False
        for piece in self:
            piece, after_return = piece.removeprefix(b"\n") if after_return else piece, piece.endswith(b"\r")
            unified = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in piece else piece
            *ended, rest = unified.split(b"\n")
            self.work.add(len(piece) >> 10, "kilobytes")
            self.work.add(len(ended), "records")
            self.work.require((size := size + len(piece)) >> 10, "kilobytes held")
            if ended:
                ended[0], pending, size = b"".join([*pending, ended[0]]), [], len(rest)
                yield from ended
            pending.append(rest)
        yield b"".join(pending)


@contextmanager
def _opened(path: FilePath) -> Iterator[tuple[Any, int]]:
    """The file as it is stored, and its size, which is 0 for a pipe."""
    source, piped = source_name(path), os.fspath(path) == "-"
    with ExitStack() as opened:
        try:
            file = sys.stdin.buffer if piped else opened.enter_context(Path(path).open("rb"))
            size = 0 if piped else os.fstat(file.fileno()).st_size
        except (OSError, ValueError) as error:
            raise _unreadable(error, source) from None
        yield file, size


@contextmanager
def open_stream(path: FilePath) -> Iterator[Stream]:
    """That of a file, or of standard input for ``-``."""
    with _opened(path) as (file, _):
        yield Stream(file, source_name(path))


def first_bytes(path: FilePath, size: int) -> bytes:
    """The first bytes of the content. A pipe can be read only once, so it is not looked into, and gives none."""
    start = b""
    if source_name(path) == os.fspath(path) and os.path.isfile(path):
        with open_stream(path) as stream:
            for piece in stream:
                if len(start := start + piece) >= size:
                    break
    return start[:size]


def stored_size(path: FilePath | None) -> int:
    """0 if that is not known, as for a pipe."""
    return os.path.getsize(path) if path is not None and os.path.isfile(path) else 0


def read_bytes(path: FilePath, most: int) -> bytes:
    """All content of a file, within the limits. What is compressed is measured before it is kept."""
    source = source_name(path)
    with _opened(path) as (file, size):
        limits.require_expansion(size, size, most, source)
        try:
            chunks = [file.read(size)] if size else []
            while chunk := file.read(CHUNK):  # A pipe does not know its size.
                chunks.append(chunk)
                size += len(chunk)
                limits.require_expansion(size, size, most, source)
        except OSError as error:
            raise _unreadable(error, source) from None
    raw = b"".join(chunks)
    if compression_of(raw) is None:
        return raw
    size = 0
    for piece in Stream(io.BytesIO(raw), source):
        size += len(piece)
        limits.require_expansion(len(raw), size, most, source)
    content = io.BytesIO()
    content.writelines(Stream(io.BytesIO(raw), source))
    return content.getvalue()
