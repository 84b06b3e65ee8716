"""Ends an outside program and removes its folder, if the process that started it dies and cannot do so.

This is run as a script, with the standard library alone. Its input has the number of the program's session, and ends
when the other process does. That process otherwise kills the guard once it has cleaned up itself.
"""

import os
import sys


def members(session: int) -> list[int]:
    """The processes of a session, where the system lists them. A wrapper such as ``timeout`` changes only the group."""
    found = []
    for name in filter(str.isdigit, os.listdir("/proc") if os.path.isdir("/proc") else []):
        try:
            found += [int(name)] * (os.getsid(int(name)) == session)
        except OSError:  # It has ended meanwhile.
            continue
    return found


def kill_session(session: int) -> None:
    import signal
    from contextlib import suppress

    for target in (-session, *members(session)):
        with suppress(OSError):
            os.kill(target, signal.SIGKILL)


def main(folder: str) -> None:
    if written := sys.stdin.read():
        kill_session(int(written))
    import shutil

    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1])
