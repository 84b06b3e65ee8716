"""The tree search beside MPBoot and published trees. The exit status is 1 if a target is missed.

python -m benchmarks.tree_search --data FOLDER [--mpboot BINARY] [--published FOLDER] [PART...]

The parts are known, zilla, large and published. zilla and large need MPBoot (github.com/diepthihoang/mpboot). The
folder of published matrices is InputData of github.com/graemetlloyd/ProjectPlanetOfTheApes, with TNT and TREES in it.
"""

import argparse
import csv
import math
import os
import re
import shlex
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import phyloilp as pi
from benchmarks.measure import header, measure, row, simulated, verdict
from benchmarks.parts import run_parts
from phyloilp.solve import new_run, search

ZILLA, SEEDS, MOST_SECONDS = 16218, 5, 120
MOST_SHARE_OF_PEER, LEAST_GAIN_OF_TWO, MOST_MEGABYTES = 1 / 3, 1.7, 1024
Course = list[tuple[float, float]]
"""Seconds, and the best length by then."""
OURS = re.compile(r"^length (\d+)")
MPBOOT = re.compile(r"(?:best score:|FOUND at iteration \d+:|Score:) +(\d+)")


def search_until(problem: pi.ParsimonyRefinement, target: float, workers: int, seed: int, loud: bool = False) -> float:
    """The seconds of ``solve()`` until a tree of this length has been checked."""
    run, reached = new_run(problem, None, None, workers, seed, True), []

    def watch(_: object) -> None:
        if loud:
            print("length", run.objective, flush=True)
        if run.objective <= target:
            reached.append(run.elapsed)
            run.stop("interrupt")

    run.best.on_offer = watch
    search(run, "heuristic:hits=1000", None)
    return min(reached, default=math.inf)


def child(path: str, seed: str, target: str) -> None:
    search_until(pi.ParsimonyRefinement(pi.read_matrix(path)), float(target), 1, int(seed), loud=True)


def course(command: list[str], pattern: re.Pattern, target: float, limit: float) -> Course:
    """Of a whole process on one core, which is ended at the target or the limit."""
    found, started, core = [], time.perf_counter(), {min(os.sched_getaffinity(0))}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, preexec_fn=lambda: os.sched_setaffinity(0, core)
    ) as process:
        timer = threading.Timer(limit, process.kill)
        timer.start()
        for line in process.stdout:
            if (match := pattern.search(line)) and (not found or int(match[1]) < found[-1][1]):
                found.append((time.perf_counter() - started, int(match[1])))
                if found[-1][1] <= target:
                    process.kill()
        timer.cancel()
    return found


def both_courses(mpboot: Path, matrix: Path, seed: int, target: float, limit: float, *options: str) -> list[Course]:
    with tempfile.TemporaryDirectory() as folder:
        ours = [sys.executable, "-c", "import sys, benchmarks.tree_search as b; b.child(*sys.argv[1:])"]
        theirs = [str(mpboot), "-s", str(matrix), "-seed", str(seed + 1), "-pre", f"{folder}/run", *options]
        return [
            course([*ours, str(matrix), str(seed), str(target)], OURS, target, limit),
            course(theirs, MPBOOT, target, limit),
        ]


def seconds_to(own: Course, length: float) -> float:
    return next((seconds for seconds, best in own if best <= length), math.inf)


def length_at(own: Course, seconds: float) -> float:
    return min((best for then, best in own if then <= seconds), default=math.inf)


def zilla(options: argparse.Namespace) -> bool:
    matrix = options.data / "dna" / "zilla.nex"
    runs = [both_courses(options.mpboot, matrix, seed, ZILLA, MOST_SECONDS) for seed in range(SEEDS)]
    header("Length", "phyloilp, s", "MPBoot, s", "Ratio")
    for length in (16300, 16240, 16230, 16225, 16220, ZILLA):
        ours, theirs = (statistics.median(seconds_to(run[side], length) for run in runs) for side in range(2))
        row(length, ours, theirs, ours / theirs)
    numbers = measure("parsimony", matrix, "--method=heuristic", "--workers=1", "--time-limit=5").result["statistics"]
    print(f"\n{numbers['rearrangements'] / numbers['heuristic_seconds'] / 1e6:.0f} million rearrangements a second")
    print(f"A third of MPBoot's time: {verdict(met := ours <= MOST_SHARE_OF_PEER * theirs)}")
    return met


def large(options: argparse.Namespace) -> bool:
    """MPBoot begins with two trees and not with its usual 100, which would take longer than the whole run."""
    with tempfile.TemporaryDirectory() as folder:
        matrix = next(Path(each) for each in simulated(folder, 5000, 1000, 3) if each.endswith(".fasta"))
        peak = measure("parsimony", matrix, "--method=heuristic", "--workers=1", "--time-limit=20").megabytes
        ours, theirs = both_courses(options.mpboot, matrix, 0, 0, options.large_seconds, "-numpars", "2")
    header("Seconds", "phyloilp", "MPBoot")
    moments = [*(each for each in (5, 10, 30, 60, 120, 300) if each < options.large_seconds), options.large_seconds]
    for seconds in moments:
        row(seconds, *("none" if math.isinf(own := length_at(each, seconds)) else own for each in (ours, theirs)))
    met = all(length_at(ours, seconds) <= best for seconds, best in theirs) and bool(theirs) and peak <= MOST_MEGABYTES
    print(f"\nNo longer than MPBoot's tree at any time, in {peak:.0f} MB: {verdict(met)}")
    return met


def known(options: argparse.Namespace) -> bool:
    """The seconds of ``solve()`` until the best known length, as means, since they vary greatly with the seed."""
    with open(options.data / "known.tsv", newline="") as table:
        cases = [case for case in csv.DictReader(table, delimiter="\t") if case["group"] == "trees"]
    targets = {shlex.split(case["arguments"])[1]: int(case["expected"].removeprefix("<=")) for case in cases}
    header("Matrix", "Taxa", "Length", "One worker, s", "Two, s", "Ratio")
    sums = [0.0, 0.0]
    for name, target in targets.items():
        problem, times = pi.ParsimonyRefinement(pi.read_matrix(options.data / name)), [[], []]
        for seed in range(options.seeds):
            for workers, own in enumerate(times, 1):
                own.append(search_until(problem, target, workers, seed))
        one, two = map(statistics.mean, times)
        sums = [sums[0] + one, sums[1] + two]
        row(Path(name).stem, len(problem.tree.taxa), target, one, two, one / two)
    row("All", "", "", *sums, sums[0] / sums[1])
    print(f"\nTwo workers {LEAST_GAIN_OF_TWO} times as soon: {verdict(met := sums[0] >= LEAST_GAIN_OF_TWO * sums[1])}")
    return met


def stored_length(matrix: pi.Matrix, path: Path) -> float:
    """That of the shortest stored tree, by our score. Its polytomies, which TNT has collapsed, are resolved."""
    trees = pi.read_trees(path, taxa=matrix.taxa)
    trees = trees[:-1] or trees  # The last is their consensus.
    best = min(trees, key=lambda tree: pi.ParsimonyScore(matrix, tree).evaluate_given())
    return pi.solve(pi.ParsimonyRefinement(matrix, best), time_limit=5, workers=1).objective


def published(options: argparse.Namespace) -> bool:
    tuned, counts = {path.stem for path in (options.data / "search").iterdir()}, dict.fromkeys("<=>", 0)
    header("Matrix", "Taxa", "Stored", "Ours", "Status", "Hits", "Seconds")
    for path in sorted((options.published / "TNT").glob("*.tnt")):
        stored = options.published / "TREES" / f"{path.stem}tntmpts_plus_strict.nex"
        if path.stem in tuned or not stored.exists():
            continue
        try:
            theirs = stored_length(matrix := pi.read_matrix(path), stored)
        except pi.InputError as error:
            print(f"{path.stem} is left out: {error.cause}", file=sys.stderr)
            continue
        ours = measure("parsimony", path, "--time-limit=10", "--workers=1").result
        counts["<" if ours["objective"] < theirs else "=" if ours["objective"] == theirs else ">"] += 1
        row(
            path.stem,
            len(matrix.taxa),
            theirs,
            ours["objective"],
            ours["status"],
            ours.get("hits", ""),
            ours["seconds"],
        )
    print(f"\nShorter {counts['<']}, as short {counts['=']}, longer {counts['>']}: {verdict(not counts['>'])}")
    return not counts[">"]


def main() -> int:
    parts = {each.__name__: each for each in (known, zilla, large, published)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--mpboot", type=Path)
    parser.add_argument("--published", type=Path)
    parser.add_argument("--seeds", type=int, default=60)
    parser.add_argument("--large-seconds", type=int, default=300)
    options = parser.parse_args()
    given = {"known": options.data, "zilla": options.mpboot, "large": options.mpboot, "published": options.published}
    return run_parts(parser, options, parts, list(filter(given.get, parts)))


if __name__ == "__main__":
    sys.exit(main())
