"""The cores and the memory that this process may use.

Containers, SLURM and systemd set limits through Linux's control groups. Those nest, and a limit on any group above this
process binds it too.
"""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

MEGABYTE = 2**20
_MOST_DEFAULT_WORKERS = 8
_LEAST_DEFAULT_MEMORY, _MOST_DEFAULT_MEMORY = 16 * MEGABYTE, 2048 * MEGABYTE
_PROCESS = Path("/proc/self")
_UNLIMITED = 2**60  # Version 1 of control groups writes a larger number for no limit.
_MEMORY_FILES = (  # The limit, the use, and the prefix in memory.stat: two of version 2, and one of version 1.
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def default_workers() -> int:
    """One for each core that the process may run on, within its quota of processor time, and at most 8."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_DEFAULT_WORKERS, *_cores_by_quota())


def resident_bytes() -> int:
    return psutil.Process().memory_info().rss


def default_memory() -> int:
    """Half of what the machine, the control groups and ``ulimit -v`` leave free, and at most 2 GB."""
    used = psutil.Process().memory_info()
    free = [psutil.virtual_memory().available, *_free_in_groups(used.rss)]
    if sys.platform != "win32":
        import resource

        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            free.append(address_space - used.vms)
    return max(_LEAST_DEFAULT_MEMORY, min(min(free) // 2, _MOST_DEFAULT_MEMORY))


def _cores_by_quota() -> Iterator[int]:
    for group in _groups(_PROCESS, "cpu"):
        for names in _QUOTA_FILES:
            with suppress(OSError, ValueError):  # No quota is written as max, or as -1.
                quota, period = (int(word) for name in names for word in (group / name).read_text().split())
                if quota > 0 and period > 0:
                    yield math.ceil(quota / period)


def _free_in_groups(own: int) -> Iterator[int]:
    for group in _groups(_PROCESS, "memory"):
        for limit_file, use_file, prefix in _MEMORY_FILES:
            with suppress(OSError, ValueError):
                if (limit := int((group / limit_file).read_text())) < _UNLIMITED:
                    yield limit - max(own, _held(group, use_file, prefix))


def _held(group: Path, use_file: str, prefix: str) -> int:
    """What all processes of a group use, less the cached files that the system would give up."""
    try:
        cached = re.findall(rf"^{prefix}(?:in)?active_file (\d+)", (group / "memory.stat").read_text(), re.MULTILINE)
        return int((group / use_file).read_text()) - sum(map(int, cached))
    except (OSError, ValueError):
        return 0


@cache
def _groups(process: Path, controller: str) -> list[Path]:
    """The folders of a process's control group and of all above it, in either version."""
    try:
        memberships = [line.split(":", 2) for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines()]
        paths = {name: PurePosixPath(path) for _, names, path in memberships for name in names.split(",")}
        mounts = list(_mounts(os.fsdecode((process / "mountinfo").read_bytes()), controller))
    except (OSError, ValueError):
        return []
    folders = []
    for name, root, folder in mounts:
        path = paths.get(name, root)
        inside = path.is_relative_to(root) and ".." not in path.parts  # A container may see only its own group.
        below = path.relative_to(root) if inside else PurePosixPath()
        folders += [folder / each for each in (below, *below.parents)]
    return folders


def _mounts(table: str, controller: str) -> Iterator[tuple[str, PurePosixPath, Path]]:
    """The controller, which version 2 leaves unnamed, the group that is mounted, and where."""
    for line in table.splitlines():
        place, _, system = line.partition(" - ")
        kind, options = system.partition(" ")[0], system.rpartition(" ")[2]
        if kind == "cgroup2" or (kind == "cgroup" and controller in options.split(",")):
            root, folder = (re.sub(r"\\([0-7]{3})", lambda m: chr(int(m[1], 8)), each) for each in place.split()[3:5])
            yield controller * (kind == "cgroup"), PurePosixPath(root), Path(folder)
