"""The processor and the versions with which runs were made."""

import platform
import re
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from phyloilp.bench.job import Record


@cache
def processor_name() -> str:
    """``platform.processor()`` gives only the architecture on Linux and macOS."""
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "darwin":
            asked = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
            return subprocess.run(asked, capture_output=True, text=True, check=True).stdout.strip()
        if found := re.search(r"^model name\s*:(.*\S)", Path("/proc/cpuinfo").read_text(errors="replace"), re.M):
            return " ".join(found[1].split())
    return platform.processor() or platform.machine()


def processors_of(records: Sequence[Record]) -> list[str]:
    return sorted({str(record.get("processor") or "not recorded") for record in records})


def versions_of(records: Sequence[Record]) -> list[str]:
    return sorted({f"{name} {version}" for record in records for name, version in record["versions"].items()})


def environment_note(records: Sequence[Record]) -> str:
    return f"Processor: {'; '.join(processors_of(records))}. Versions: {', '.join(versions_of(records))}."
