"""The one place where a file becomes text."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from phyloilp.errors import InputError, warn
from phyloilp.formats import limits
from phyloilp.formats.compression import FilePath as FilePath
from phyloilp.formats.compression import read_bytes, source_name
from phyloilp.formats.unpacking import CHUNK, compression_of

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an .xls or .doc file; save it as .xlsx or CSV",
    b"{\\rtf": "rich text; save it as plain text",
    b"%PDF-": "a PDF file",
    b"BCF\x02": "BCF, the binary form of VCF; convert it by 'bcftools view -Oz -o calls.vcf.gz calls.bcf'",
}
_NEXUS_START = re.compile(r"\s*#nexus", re.IGNORECASE)
_COMMENT = re.compile(r"\[[^\[\]]*+\]")
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


@dataclass
class Text:
    """Content with ``\\n`` line ends, and the name that errors call it by. A ``sheet`` of a workbook is CSV."""

    content: str
    source: str | None
    sheet: bool = False
    blocks: Any = field(default=None, repr=False, compare=False)  # Those of NEXUS, once they are found.
    first_line: int = 1  # Above 1 for a part of a file.
    _counted: tuple[int, int] = (0, 0)

    def line(self, position: int) -> int:
        """The line of a position. Asking in ascending order takes linear time in all."""
        start, line = self._counted if position >= self._counted[0] else (0, 0)
        self._counted = position, line + self.content.count("\n", start, position)
        return self.first_line + self._counted[1]

    def error(self, cause: str, position: int) -> InputError:
        return InputError(cause, self.source, self.line(position))

    def each_line(self) -> Iterator[tuple[int, str]]:
        """All lines with their numbers, without a second copy of the content."""
        content, start, number = self.content, 0, self.first_line
        while start <= len(content):
            end = content.find("\n", start + CHUNK)
            lines = content[start : len(content) if end < 0 else end].split("\n")
            yield from enumerate(lines, number)
            start, number = (len(content) if end < 0 else end) + 1, number + len(lines)

    def lines(self) -> list[tuple[int, str]]:
        """The lines that are not blank, with their numbers."""
        return [(number, line) for number, line in self.each_line() if line and not line.isspace()]


def read_text(path: FilePath, encoding: str | None = None, *, sheet: int | None = None) -> Text:
    """Read a file, which may be compressed or be a workbook, or standard input for ``-``."""
    source = source_name(path)
    return text_of(read_bytes(path, limits.MOST_BYTES), source, encoding, sheet)


def text_of(raw: bytes, source: str, encoding: str | None = None, sheet: int | None = None) -> Text:
    """The text in the unpacked content of a file."""
    if compression_of(raw):
        raise InputError("this is compressed twice; unpack it once", source)
    if raw.startswith(b"PK\x03\x04"):
        from phyloilp.formats.workbook import sheet_as_csv

        return Text(sheet_as_csv(raw, sheet, source), source, sheet=True)
    refuse_other_files(raw, source)
    content = _decode(raw, source) if encoding is None else _decode_as(raw, encoding, source)
    del raw
    content = content.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    if "\0" in content:
        content = _without_nulls(content, source)
    if not content or content.isspace():
        raise InputError("the file is empty", source)
    limits.require_at_most(content.count("\n"), "lines", source)
    return Text(content, source)


def refuse_other_files(start: bytes, source: str) -> None:
    """Name a kind of file that users often have, and that is not read."""
    for signature, kind in _OTHER_FILES.items():
        if start.startswith(signature):
            raise InputError(f"this is {kind}", source)


def _without_nulls(content: str, source: str) -> str:
    """Old Macintosh programs leave NUL in comments and in their own NEXUS blocks, and some editors at the end."""
    if not _NEXUS_START.match(content):
        content = _COMMENT.sub(lambda comment: comment[0].replace("\0", " "), content.rstrip("\0"))
        if "\0" in content:
            line = content.count("\n", 0, content.index("\0")) + 1
            raise InputError("this is not a text file: it holds a NUL byte", source, line)
    return content.replace("\0", " ")


def _decode_as(raw: bytes, encoding: str, source: str) -> str:
    try:
        return raw.decode(encoding)
    except LookupError:
        raise InputError(f"there is no text encoding {encoding!r}; examples are cp1250 and mac-roman") from None
    except ValueError as error:
        raise InputError(f"the file is not {encoding.upper()}: {getattr(error, 'reason', error)}", source) from None


def _decode(raw: bytes, source: str) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return _decode_as(raw, encoding, source)
    for encoding, high in (("utf-16-le", raw[1:200:2]), ("utf-16-be", raw[:200:2])):
        if 2 * high.count(0) > len(high) and raw[:200].count(0) == high.count(0):
            return _decode_as(raw, encoding, source)
    try:
        return raw.decode()
    except UnicodeDecodeError as error:
        if b"\0" not in raw or _NEXUS_START.match(raw[:100].decode("latin-1")):
            cause = (
                "this is not UTF-8, so the bytes that do not fit were read as Windows-1252 (--encoding names another)"
            )
            warn(cause, source, raw.count(b"\n", 0, error.start) + 1)
        return raw.decode(errors="surrogateescape").translate(_WINDOWS_1252)
