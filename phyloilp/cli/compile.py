"""The command ``compile``."""

import json
import sys
import time

from phyloilp.cli.solving import AsJson
from phyloilp.errors import InputError, warn
from phyloilp.printing import printable
from phyloilp.result import SCHEMA_VERSION


def compile_kernels(as_json: AsJson = False) -> None:
    """Compile every kernel now, so that no run has to wait for one."""
    from phyloilp.kernels import cache
    from phyloilp.kernels.catalog import all_kernels

    started, kernels, chosen = time.monotonic(), all_kernels(), cache.chosen_folder()
    missing = [kernel for kernel in kernels if not kernel.is_stored()]
    folder = cache.writable_folder() if missing else cache.holding_folder(kernels[0].key)
    advice = f"set {cache.FOLDER_VARIABLE} to a folder that has room"
    if folder is None:
        raise InputError(f"cannot write kernels here, or among the temporary files; {advice}", str(chosen))
    if folder != chosen and missing:
        warn(f"cannot write kernels here, so they go among the temporary files; {advice}", str(chosen))
    for number, kernel in enumerate(missing, 1):
        print(f"[{number}/{len(missing)}] {kernel.name}", file=sys.stderr, flush=True)
        if not kernel.is_stored() and not kernel.store():  # The background compiler may have done it meanwhile.
            raise InputError(
                f"cannot keep the kernel {kernel.name}; unless a warning blames numba, {advice}", str(folder)
            )
    seconds = time.monotonic() - started
    if as_json:
        facts = {"kernels": len(kernels), "compiled": len(missing), "folder": str(folder), "seconds": seconds}
        print(json.dumps({"schema_version": SCHEMA_VERSION, **facts}))
    else:
        work = f"Compiled {len(missing)} in {seconds:.0f} s. " if missing else ""
        print(printable(f"{work}All {len(kernels)} kernels are ready, in {folder}"))
