"""The cores and the memory that this process may use."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import psutil

MEGABYTE = 2**20
_MOST_DEFAULT_WORKERS = 8
_MOST_DEFAULT_MEMORY = 2048 * MEGABYTE
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_DEFAULT_WORKERS)


def resident_bytes() -> int:
    return psutil.Process().memory_info().rss


def default_memory() -> int:
    """Half of what the machine, the container and ``ulimit -v`` leave free, and at most 2 GB."""
    used = psutil.Process().memory_info()
    free = [psutil.virtual_memory().available]
    for path in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            free.append(int(Path(path).read_text()) - used.rss)
    if sys.platform != "win32":
        import resource

        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            free.append(address_space - used.vms)
    return min(min(free) // 2, _MOST_DEFAULT_MEMORY)
