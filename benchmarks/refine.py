"""Speed of refinement under parsimony. The exit status is 1 if a target is missed.

python -m benchmarks.refine [--data FOLDER] [--methods]

FOLDER holds the public data (dna/zilla.nex, backbones/, sine/, morph/). Without it only simulated cases run.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import header, measure, outcome, row, scaling_table, simulated, target_row

ZILLA = {"weak4": 16218, "weak5": 16218, "d6": 16218, "d7": 16218, "d8": 16218, "nj_d6": 16434, "nj_d7": 16451}
WHALES = "sine/whales_insertions.nex", "sine/whales_paup-dollo-bnb-strict.tre"
STARS = {"mt-10": 10, "h1": 12}
METHODS = "frontier", "cpsat-table", "maxsat-table", "cpsat-compact", "maxsat-compact"


def zilla(name: str) -> tuple[str, str]:
    return "dna/zilla.nex", f"backbones/zilla_{name}.nwk"


def targets(data: Path) -> bool:
    cases = [("whales", WHALES, 1390, 1.5), *((f"zilla_{name}", zilla(name), best, 5) for name, best in ZILLA.items())]
    header("Case", "Length", "Method", "solve() s", "Process s", "Peak MB", "Target")
    met = [target_row(name, ["refine", *(data / f for f in files)], best, most) for name, files, best, most in cases]
    return all(met)


def scaling(folder: str) -> bool:
    runs = (([taxa], measure("refine", *simulated(folder, taxa, 750, 6), repeats=3)) for taxa in (500, 5_000, 50_000))
    return scaling_table(["Taxa"], runs)


def threads(data: Path) -> None:
    header("Case", "Widest degree", "Length", "solve() s, 1 thread", "solve() s, 2 threads", "Peak MB")
    cases = [(f"{name} (star)", taxa, ["parsimony", data / "dna" / f"{name}.phy"]) for name, taxa in STARS.items()]
    cases.append(("zilla_weak6", 17, ["refine", *(data / file for file in zilla("weak6"))]))
    for name, degree, arguments in cases:
        one, two = (measure(*arguments, "--workers", workers) for workers in (1, 2))
        assert one.result["status"] == two.result["status"] == "optimal"
        row(name, degree, two.result["objective"], one.result["seconds"], two.result["seconds"], round(two.megabytes))


def methods(data: Path) -> None:
    """Seconds in solve(), or the bound and the best length after 30 s."""
    cases = {
        "whales": WHALES,
        "Vinther2008": ("morph/Vinther2008.nex", "backbones/Vinther2008_strict.nwk"),
        **{f"zilla_{name}": zilla(name) for name in ("weak4", "nj_d6", "d7")},
    }
    header("Case", *METHODS)
    for name, files in cases.items():
        paths = [data / file for file in files]
        row(name, *(outcome("refine", *paths, "--method", method, seconds=30) for method in METHODS))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--methods", action="store_true", help="also compare the methods, which takes minutes")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        measure("refine", *simulated(folder, 20, 100, 6), "--method", "frontier")
        met = scaling(folder)
    if options.data:
        met &= targets(options.data)
        threads(options.data)
        if options.methods:
            methods(options.data)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
