"""The cases with known answers, beside an earlier release. The exit status is 1 if a group is over 10% slower.

python -m benchmarks.regression --data FOLDER --earlier SOURCE GROUP...

SOURCE is a folder with the earlier package, as from ``git archive``. The two run by turns, and the quickest run counts.
The group ``start`` is five small runs. Cases that only ask how far a time limit gets are left out, and
so are those to which the two give another exit status. Each case's times go to standard error.
"""

import argparse
import csv
import os
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import header, row, verdict

MOST_RATIO, REPEATED_BELOW, START_REPEATS = 1.1, 3, 15
ROOT = Path(__file__).resolve().parent.parent
SMALL = ROOT / "instances" / "goldberg_three.fasta"
STARTS = [
    f"parsimony {SMALL}",
    f"parsimony {ROOT}/instances/bonet_exact_cover.csv --type dollo",
    f"parsimony {ROOT}/instances/lineage_40.tsv --type star-homoplasy",
    f"refine {ROOT}/instances/simulated_60.fasta {ROOT}/instances/simulated_60.nwk",
    f"color {ROOT}/instances/groetzsch.col",
]


def timed(arguments: list[str], source: Path) -> tuple[float, int]:
    command, started = [sys.executable, "-m", "phyloilp", *arguments], time.perf_counter()
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONPATH": str(source)}, check=False)
    return time.perf_counter() - started, done.returncode


def seconds(case: dict[str, str], sources: list[Path], repeats: int) -> list[float] | None:
    with tempfile.TemporaryDirectory() as folder:
        arguments, runs = [*shlex.split(case["arguments"]), "--json"], []
        if arguments[0] not in ("verify", "describe"):
            arguments += ["--time-limit", case["seconds"]]
            arguments += ["--certificate", f"{folder}/certificate.json"] * ("certified" in case["expected"])
        while len(runs) < repeats and (not runs or min(runs[0])[0] < REPEATED_BELOW):
            runs.append([timed(arguments, source) for source in sources])
    if len({status for _, status in runs[0]}) > 1:
        return None
    return [min(own)[0] for own in zip(*runs, strict=True)]


def ends_by_itself(expected: str) -> bool:
    return not all(re.match(r"(bound)?[<>]=", condition) for condition in re.split(r" [&|] ", expected))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("groups", nargs="+")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--earlier", type=Path, required=True)
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    sources = [options.earlier.resolve(), ROOT]
    os.chdir(options.data)
    with open("known.tsv", newline="") as table:
        cases = [case for case in csv.DictReader(table, delimiter="\t") if ends_by_itself(case["expected"])]
    cases += [{"group": "start", "seconds": "10", "expected": "optimal", "arguments": each} for each in STARTS]
    header("Group", "Cases", "Earlier s", "Now s", "Ratio of the sums", "Geometric mean", "Target")
    all_met = True
    for group in options.groups:
        times = []
        for case in (case for case in cases if case["group"] == group):
            if both := seconds(case, sources, START_REPEATS if group == "start" else options.repeats):
                times.append(both)
                print(f"{group}\t{both[0]:.2f}\t{both[1]:.2f}\t{case['arguments']}", file=sys.stderr, flush=True)
        before, now = map(sum, zip(*times, strict=True))
        mean = statistics.geometric_mean(own / earlier for earlier, own in times)
        met = max(mean, now / before) <= MOST_RATIO
        row(group, len(times), before, now, now / before, mean, f"{MOST_RATIO}: {verdict(met)}")
        all_met &= met
    return int(not all_met)


if __name__ == "__main__":
    sys.exit(main())
