"""The output of a program, of which only so much is kept."""

import re
from collections.abc import Callable

_ANSWER_LINES = re.compile(rb"^[sov][ \t].*\n?", re.MULTILINE)
_MOST_QUOTED = 200


class Capture:
    """Keeps the end of a stream, and apart from that the end of its lines ``s``, ``o`` and ``v``.

    So comments after a MaxSAT solver's answer cannot push it out. Each part has at most twice ``size`` bytes.
    """

    def __init__(self, size: int, log: Callable[[str], object] | None) -> None:
        self._size, self._log, self._overflowed = size, log, False
        self._lines, self._answer_lines, self._unfinished = bytearray(), bytearray(), bytearray()

    def add(self, chunk: bytes) -> None:
        """An empty chunk ends the stream."""
        self._unfinished += chunk
        if b"\n" in chunk:
            self._take(self._unfinished.rindex(b"\n") + 1)
        elif not chunk or len(self._unfinished) > self._size:
            self._take(len(self._unfinished))

    def _take(self, count: int) -> None:
        lines = bytes(self._unfinished[:count])
        del self._unfinished[:count]
        if self._log is not None and lines:
            self._log(lines.decode(errors="replace").removesuffix("\n"))
        self._lines += lines
        self._answer_lines += b"".join(_ANSWER_LINES.findall(lines))
        for kept in (self._lines, self._answer_lines):
            if len(kept) > 2 * self._size:
                del kept[: kept.find(b"\n", len(kept) - self._size) + 1 or len(kept)]
                self._overflowed = True

    def text(self, of_clauses: bool = False) -> str:
        only_answer = of_clauses and self._overflowed and self._answer_lines
        return (self._answer_lines if only_answer else self._lines).decode(errors="replace")

    def last_line(self) -> str:
        return self.text().strip().rpartition("\n")[2].strip()[-_MOST_QUOTED:]
