"""Files that are made to cost much or to crash a writer, and a certificate within the limits. Exits 1 for a miss.

python -m benchmarks.faults --data FOLDER
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import header, measure, row, verdict

MOST_SECONDS, MOST_MEGABYTES = 10, 1536
COMMANDS = [
    *(f"info faults/files/{name}" for name in ("long_ref.vcf.gz", "runs.maple.gz", "braces.json", "blank.vcf.gz")),
    *(
        f"verify faults/certificates/{name}.json.gz"
        for name in ("marks_1m", "semicolons_6m", "thresholds_6000", "wide_text_250m")
    ),
    "parsimony faults/files/bigpos.vcf -o {}/out.pb",
    *(f"parsimony faults/files/{name}_meta.json -o {{}}/out.auspice.json" for name in ("list", "deep")),
    "parsimony faults/files/surrogate.json -o {}/out.nwk",
    "hitting-set faults/files/hs45.hgr --method mip --solver-option limits/primal=100",
    *(f"parsimony dna/53humans.phy --method {method} --time-limit 60" for method in ("cpsat", "maxsat", "mip")),
]
LIMITED = [
    "refine pathogen/AY.103.pb.gz pathogen/AY.103.pb.gz --time-limit 2",
    "parsimony pathogen/seedtree.fasta.gz --memory-limit 50 --time-limit 5",
]


def ends_well(command: str) -> bool:
    started = time.perf_counter()
    words = [sys.executable, "-m", "phyloilp", *command.split()]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as child:
        errors = child.stderr.read()
        _, status, usage = os.wait4(child.pid, 0)
    seconds, megabytes = time.perf_counter() - started, usage.ru_maxrss / 1024
    status = os.waitstatus_to_exitcode(status)
    met = 0 <= status <= 2 and "Traceback" not in errors and seconds <= MOST_SECONDS and megabytes <= MOST_MEGABYTES
    row(command.partition(" -o ")[0], status, seconds, round(megabytes), verdict(met))
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    os.chdir(parser.parse_args().data)
    with tempfile.TemporaryDirectory() as folder:
        header("Command", "Exit status", "Seconds", "Peak MB", f"{MOST_SECONDS} s, 1.5 GB")
        met = [ends_well(command.format(folder)) for command in COMMANDS]
        header("Command", "Certificate", "solve() s", "Process s", "Peak MB")
        for command in LIMITED:
            for more in ([], ["--certificate", f"{folder}/certificate.json"]):
                run = measure(*command.split(), *more, repeats=3)
                row(
                    command,
                    run.result.get("certified", "not asked"),
                    run.result["seconds"],
                    run.seconds,
                    round(run.megabytes),
                )
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
