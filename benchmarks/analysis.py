"""``analyze`` and the constraints, on published matrices. The exit status is 1 if a target is missed.

python -m benchmarks.analysis --data FOLDER [--published FOLDER] [jackknife] [rivals] [published]

FOLDER holds the public data (morph/, analysis/). The folder of published matrices is as for benchmarks.tree_search.
Times are of whole processes, with two workers.
"""

import argparse
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import phyloilp as pi
from benchmarks.measure import header, measure, row, verdict
from benchmarks.parts import run_parts
from benchmarks.tree_search import stored_length
from phyloilp.analysis.replicates import Replicates
from phyloilp.analysis.subject import Subject
from phyloilp.data.names import paired_rows
from phyloilp.solve import new_run

REPLICATES, SECONDS, MOST_DIFFERENCE, LONGER, WORKERS = 1000, 60, 0.05, 10, 2


def jackknife(options: argparse.Namespace) -> bool:
    """The longer search has the same replicates, and ten times the starts."""
    path = options.data / "morph" / "Zhu2013.nex"
    run = measure("analyze", path, f"--jackknife={REPLICATES}", f"--workers={WORKERS}")
    facts, subject = run.result["resampling"]["jackknife"], Subject(pi.ParsimonyRefinement(pi.read_matrix(path)), ())
    longer = Replicates(subject.problem, subject.taxa, "jackknife", 0, LONGER * facts["starts"])
    own = new_run(subject.problem, None, None, 1, 0, True)
    with ThreadPoolExecutor(WORKERS) as threads:
        found = threads.map(lambda number: longer.consensus(number, own), range(REPLICATES))
        counts = Counter(cluster for edges in found for cluster in edges)
    clades = run.result["clades"]
    differences = [each["jackknife"] - counts[subject.taxa.mask(each["taxa"])] / REPLICATES for each in clades]
    met = facts["replicates"] == REPLICATES and run.seconds <= SECONDS and max(map(abs, differences)) <= MOST_DIFFERENCE
    header("Replicates", "Seconds", "The longer search, s", "Clades", "Mean difference", "Greatest", "Target")
    mean, greatest = f"{sum(differences) / len(clades):+.3f}", f"{max(differences, key=abs):+.3f}"
    row(facts["replicates"], run.seconds, own.elapsed, len(clades), mean, greatest, verdict(met))
    return met


def rivals(options: argparse.Namespace) -> bool:
    """Forbids the best supported clade of each matrix. What that costs must be its Bremer support."""
    header("Matrix", "Taxa", "Bremer", "Without the clade", "Seconds", "With a certificate", "Which proves")
    met = True
    for path in sorted((options.data / "analysis").iterdir()):
        analysis = measure("analyze", path, "--bremer", f"--workers={WORKERS}").result
        clade = max(analysis["clades"], key=lambda each: each["bremer"])
        arguments = "parsimony", path, "--no-clade", ",".join(clade["taxa"]), f"--time-limit={SECONDS}"
        plain = measure(*arguments, f"--workers={WORKERS}")
        with tempfile.TemporaryDirectory() as folder:
            certified = measure(*arguments, f"--workers={WORKERS}", "--certificate", file := f"{folder}/proof.json")
            proves = measure("verify", file).result["proves"]
        extra = plain.result["objective"] - analysis["objective"]
        met &= plain.result["status"] == "optimal" and extra == clade["bremer"]
        taxa = len(pi.Tree(analysis["tree"]).taxa)
        row(path.stem, taxa, clade["bremer"], f"+{extra}", plain.seconds, certified.seconds, proves)
    return met


def _splits(tree: pi.Tree, matrix: pi.Matrix) -> set[frozenset[int]]:
    everyone = frozenset(rows := paired_rows(tree.taxa, matrix.taxa))
    sides = (frozenset(rows[start:stop]) for start, stop in tree.spans)
    return {everyone - side if min(everyone) in side else side for side in sides if 1 < len(side) < len(everyone) - 1}


def published(options: argparse.Namespace) -> bool:
    """Each stored file has TNT's shortest trees, and last their strict consensus. Other lengths are not compared."""
    header("Matrix", "Taxa", "Status", "TNT's trees", "Ours", "Complete", "Clades in ours alone", "In TNT's", "Seconds")
    counts = Counter[str]()
    for path in sorted((options.published / "TNT").glob("*.tnt")):
        stored = options.published / "TREES" / f"{path.stem}tntmpts_plus_strict.nex"
        try:
            theirs = stored_length(matrix := pi.read_matrix(path), stored)
            *trees, consensus = pi.read_trees(stored, taxa=matrix.taxa)
        except pi.InputError:
            continue
        run = measure("analyze", path, "--time-limit=10", f"--workers={options.workers}")
        if (ours := run.result)["objective"] != theirs:
            continue
        own, other, count = _splits(pi.Tree(ours["consensus"]), matrix), _splits(consensus, matrix), len(trees) or 1
        facts = ours["status"], count, ours["tree_count"], ours["trees_complete"]
        row(path.stem, len(matrix.taxa), *facts, len(own - other), len(other - own), run.seconds)
        group = "complete" if ours["trees_complete"] else "searched"
        counts.update([group, *[f"{group}, with TNT's consensus"] * (own == other)])
        counts.update([f"{group}, with TNT's count"] * (ours["tree_count"] == min(count, ours["max_trees"])))
    print("\n" + "\n".join(f"{name}: {count}" for name, count in sorted(counts.items())))
    return True


def main() -> int:
    parts = {each.__name__: each for each in (jackknife, rivals, published)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--published", type=Path)
    parser.add_argument("--workers", type=int, default=WORKERS, help="for the published matrices")
    options = parser.parse_args()
    usable = [name for name in parts if name != "published" or options.published]
    return run_parts(parser, options, parts, usable)


if __name__ == "__main__":
    sys.exit(main())
