"""Reporting on all parts of a problem takes time linear in the whole, so it is held to a share of the time."""

import time
from collections.abc import Callable

_SHARE = 0.1


class Pacer:
    def __init__(self) -> None:
        self._next = 0.0

    def report(self, send: Callable[[], object], anyway: bool = False) -> None:
        """Call ``send``, unless the last call was too recent for the time that it took."""
        started = time.monotonic()
        if anyway or started >= self._next:
            send()
            self._next = started + (time.monotonic() - started) / _SHARE
