"""The cut model with each family of solvers, on the virus genes. The exit status is 1 if a target is missed.

python -m benchmarks.solver_models --data FOLDER -o RESULTS [--jobs N] [--time-limit SECONDS] [METHOD ...]

Each run has one core. The same command resumes, and RESULTS gets the whole report of `phyloilp bench`.
"""

import argparse
import json
import statistics
import sys
from pathlib import Path

import phyloilp as pi
from benchmarks.measure import header, row, verdict

FAMILIES = ("cpsat", "maxsat", "mip")
TARGETS = {
    f"{family}-cuts{option}": least for option, least in (("", 50), (" --model-only", 40)) for family in FAMILIES
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--output", "-o", type=Path, required=True)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("methods", nargs="*", default=list(TARGETS), help="as a suite writes them")
    options = parser.parse_args()
    genes = sorted(path.name for path in options.data.glob("virus/*.fa"))
    instances = [f'[[instance]]\ncommand = "parsimony {{data}}/virus/{gene}"' for gene in genes]
    options.output.mkdir(parents=True, exist_ok=True)
    suite = options.output / "suite.toml"
    suite.write_text(
        "\n".join([f"methods = {json.dumps(options.methods)}", f"time_limit = {options.time_limit}", *instances])
    )
    comparison = pi.run_suite(suite, options.output, data=options.data, jobs=options.jobs)

    header("Method", f"Proved, of {len(genes)}", "With the solver's bound", "And its tree", "Median s", "Target")
    all_met = not comparison.contradictions
    for method in options.methods:
        proved = [record for record in comparison.records if record["method"] == method and record["proved"]]
        by_solver = [record for record in proved if record["proved_by"] in ("solver", "outside solver")]
        with_tree = sum(record["found_by"] == record["proved_by"] for record in by_solver)
        median = statistics.median(record["seconds"] for record in proved) if proved else ""
        met = len(by_solver) >= TARGETS.get(method, 0)
        target = f"{TARGETS[method]}: {verdict(met)}" if method in TARGETS else ""
        row(method, len(proved), len(by_solver), with_tree, median, target)
        all_met &= met
    print("", *comparison.contradictions, sep="\n")
    return int(not all_met)


if __name__ == "__main__":
    sys.exit(main())
