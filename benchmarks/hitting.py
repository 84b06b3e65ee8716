"""Speed on hitting sets, and on wide polytomies with few characters. The exit status is 1 if a target is missed.

python -m benchmarks.hitting --data FOLDER

FOLDER holds the public data (made/, hitting/).
"""

import argparse
import json
import random
import re
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import header, measure, outcome, row, scaling_table, target_row

WIDE = {"wide_k4r2": 596, "wide_k2r4": 492, "cover_myciel5": 259, "cover_anna": 550}


def files(folder: Path, name: str) -> tuple[Path, Path]:
    return folder / f"{name}.csv", folder / f"{name}.nwk"


def targets(made: Path) -> bool:
    header("Case", "Length", "Method", "solve() s", "Process s", "Peak MB", "Target")
    cases = [(name, ["refine", *files(made, name)], optimum) for name, optimum in WIDE.items()]
    cases.append(("star_k6", ["parsimony", made / "star_k6.csv"], 30))
    met = [target_row(name, arguments, optimum, 10) for name, arguments, optimum in cases]
    return all(met)


def scaling(made: Path, folder: Path) -> bool:
    """Copies of wide_k4r2 under one root, each with its own random renaming of the states."""
    matrix, tree = (path.read_text().strip() for path in files(made, "wide_k4r2"))
    title, *lines = matrix.splitlines()
    runs = []
    for copies in (1, 10):
        rows, trees = [title], []
        for copy in range(copies):
            flips = random.Random(copy).choices((0, 1), k=title.count(","))
            for name, *cells in (line.split(",") for line in lines):
                rows.append(",".join([f"{name}x{copy}", *(str(int(c) ^ f) for c, f in zip(cells, flips, strict=True))]))
            trees.append(re.sub(r"t\d+", rf"\g<0>x{copy}", tree.removesuffix(";")))
        for path, text in zip(files(folder, "copies"), ("\n".join(rows), f"({','.join(trees)});"), strict=True):
            path.write_text(text)
        runs.append(([copies, len(rows) - 1], measure("refine", *files(folder, "copies"), repeats=5)))
    return scaling_table(["Copies", "Taxa"], runs)


def methods(data: Path, folder: Path) -> None:
    names = "valid-pairs", "valid-pairs:cpsat", "valid-pairs:maxsat", "cpsat-steiner", "maxsat-compact"
    header("Case", *names)
    for case in ("wide_k4r2", "cover_myciel5"):
        row(case, *(outcome("refine", *files(data / "made", case), "--method", name, seconds=10) for name in names))

    cases = {name: data / "hitting" / f"{name}.hgr" for name in ("bremen_subgraph_300", "exact_001", "exact_100")}
    for words, length in ((35, 7), (30, 8)):
        rng, path = random.Random(0), folder / f"cube{length}.json"
        path.write_text(
            json.dumps({"blocks": [[{"words": ["".join(rng.choices("01", k=length))]}] for _ in range(words)]})
        )
        cases[f"{words} random words of {length} bits"] = path
    header("Case", "cpsat", "maxsat")
    for case, path in cases.items():
        row(case, *(outcome("hitting-set", path, "--method", name, seconds=10) for name in ("cpsat", "maxsat")))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    data = parser.parse_args().data
    with tempfile.TemporaryDirectory() as folder:
        met = targets(data / "made") & scaling(data / "made", Path(folder))
        methods(data, Path(folder))
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
