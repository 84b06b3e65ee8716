"""Unpacks gzip, bzip2, xz and zstd to the true end of a file, which may hold many streams.

Python's own readers take a damaged later stream for garbage after the end, and stop there with no error.
"""

import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import Any

CHUNK = 2**20
SIGNATURE_LENGTH = 18
_PACKED_CHUNK = 2**15  # Small, since what follows the end of each stream is copied.
_SIGNATURES = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bzip2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    # The second is a skippable frame, with which pzstd starts.
    "zstd": re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"),
}
_MODULES = {
    "gzip": "zlib",
    "bzip2": "bz2",
    "xz": "lzma",
    "zstd": "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd",
}
_BGZF_BLOCK = re.compile(rb"\x1f\x8b\x08\x04.{8}BC\x02\0", re.DOTALL)
_PZSTD_SIZE = b"\x50\x2a\x4d\x18\x04\0\0\0"  # The frame in which pzstd gives the size of the next one.
_GZIP_WINDOW = 31  # zlib's code for a gzip header and the largest window.
_LONGEST_ZSTD_WINDOW = 31  # In bits. `zstd --long=31` is usual for genomes.
_XZ_PADDING_UNIT = 4


def compression_of(start: bytes) -> str | None:
    """The program that packed a file that starts so."""
    return next((kind for kind, signature in _SIGNATURES.items() if signature.match(start)), None)


class Stored:
    """The bytes of a file as it is stored. ``position`` counts those that were taken."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read, self._ahead, self.position = read, b"", 0

    def peek(self) -> bytes:
        """The next bytes: enough for a signature, unless the file ends."""
        while len(self._ahead) < SIGNATURE_LENGTH and (more := self._read(_PACKED_CHUNK)):
            self._ahead += more
        return self._ahead

    def take(self, size: int = _PACKED_CHUNK) -> bytes:
        taken, self._ahead = self._ahead or self._read(size), b""
        self.position += len(taken)
        return taken

    def put_back(self, unused: bytes) -> None:
        self._ahead = unused + self._ahead
        self.position -= len(unused)

    def skip_zeros(self) -> int:
        start = self.position
        while self.peek().startswith(b"\0"):
            self.put_back(self.take().lstrip(b"\0"))
        return self.position - start


def pieces(stored: Stored) -> Iterator[bytes]:
    """The content of a file, compressed or not. Damage raises ``ValueError``."""
    kind = compression_of(stored.peek())
    if kind is None:
        yield from iter(partial(stored.take, CHUNK), b"")
        return
    new_decompressor, unfinished = _decompressors(kind), None
    while start := stored.peek():
        if compression_of(start) != kind:
            raise ValueError(f"it is damaged or cut off after byte {stored.position:,}, where no {kind} stream starts")
        size = 0
        for piece in _stream(new_decompressor(), stored, kind):
            size += len(piece)
            yield piece
        if size and _BGZF_BLOCK.match(start):
            unfinished = "it lacks the empty block with which bgzip ends a file"
        else:
            unfinished = "it lacks the frame that pzstd announces last" if start.startswith(_PZSTD_SIZE) else None
        _skip_padding(stored, kind)
    if unfinished:
        raise ValueError(f"it is cut off at byte {stored.position:,}: {unfinished}")


def _decompressors(kind: str) -> Callable[[], Any]:
    try:
        module = import_module(_MODULES[kind])
    except ImportError:
        raise ValueError(f"it is compressed with {kind}, which needs the module {_MODULES[kind]}") from None
    if kind == "gzip":
        return partial(module.decompressobj, _GZIP_WINDOW)
    if kind == "zstd":
        options = {module.DecompressionParameter.window_log_max: _LONGEST_ZSTD_WINDOW}
        return partial(module.ZstdDecompressor, options=options)
    return partial(module.LZMADecompressor, module.FORMAT_XZ) if kind == "xz" else module.BZ2Decompressor


def _stream(decompressor: Any, stored: Stored, kind: str) -> Iterator[bytes]:
    """zlib hands back the input that it has no room for, and the others keep it."""
    start = stored.position
    while not decompressor.eof:
        needs_input = getattr(decompressor, "needs_input", True)
        packed = stored.take() if needs_input else b""
        try:
            piece = decompressor.decompress(packed, CHUNK)
        except MemoryError:
            raise
        except Exception as error:  # Each library has classes of its own for damaged content.
            raise ValueError(f"it is damaged in the {kind} stream from byte {start:,} on ({error})") from None
        if piece:
            yield piece
        elif needs_input and not packed and not decompressor.eof:
            raise ValueError(f"it is cut off at byte {stored.position:,}, inside a {kind} stream")
        stored.put_back(decompressor.unused_data if decompressor.eof else getattr(decompressor, "unconsumed_tail", b""))


def _skip_padding(stored: Stored, kind: str) -> None:
    """xz allows zeros after any stream, and gzip after the last. Elsewhere they stand for bytes that were lost."""
    start, zeros = stored.position, stored.skip_zeros()
    allowed = not zeros % _XZ_PADDING_UNIT if kind == "xz" else kind == "gzip" and not stored.peek()
    if zeros and not allowed:
        raise ValueError(f"it is damaged after byte {start:,}, where {zeros:,} zeros stand in place of a {kind} stream")
