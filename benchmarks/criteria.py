"""Implied weights, inapplicable cells and continuous characters. The exit status is 1 if a target is missed.

python -m benchmarks.criteria --data FOLDER [--rscript PROGRAM] [--criteria NAME,...] [PART...]

The parts are speed, peer and proofs. peer needs an Rscript that finds TreeSearch 2 (github.com/ms609/TreeSearch).
The criteria are equal, k3, k10, k12, inapplicable, both (inapplicable with K = 10) and continuous.
"""

import argparse
import math
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import phyloilp as pi
from benchmarks.measure import header, row, verdict
from benchmarks.parts import run_parts
from phyloilp.solve import new_run, search

SEARCHED = ("Zhu2013", "Dikow2009")
LEAST_SHARE_OF_FITCH = 1 / 3
CRITERIA: dict[str, dict[str, Any]] = {
    "equal": {},
    "k3": {"implied_weights": 3},
    "k10": {"implied_weights": 10},
    "k12": {"implied_weights": 12},
    "inapplicable": {"gaps": "inapplicable"},
    "both": {"gaps": "inapplicable", "implied_weights": 10},
    "continuous": {"types": "continuous"},
}
OF_SEARCHES = ("equal", "k3", "k10", "inapplicable", "both")
OF_PROOFS = ("equal", "k3", "k12", "inapplicable", "both", "continuous")
# Its extended implied weights, which are its default, are another criterion. A collapsed tree may have another score.
PEER = """
suppressMessages(library(TreeSearch))
given <- commandArgs(TRUE)
data <- TreeTools::MatrixToPhyDat(as.matrix(read.delim(given[1], FALSE, row.names = 1, colClasses = "character")))
set.seed(as.integer(given[4]))
seconds <- system.time(trees <- MaximizeParsimony(
  data, concavity = as.numeric(given[2]), extended_iw = FALSE, maxSeconds = as.numeric(given[3]),
  maxReplicates = 100000L, targetHits = 100000L, nThreads = 1L, verbosity = 0L, collapse = FALSE
))[["elapsed"]]
score <- format(attr(trees, "score"), digits = 15)
cat(score, attr(trees, "candidates_evaluated"), seconds, ape::write.tree(trees[[1]]))
"""


class Outcome(NamedTuple):
    """``score`` is ours, of the peer's tree too."""

    score: float
    rate: float
    seconds: float


def has_gaps(matrix: pi.Matrix) -> bool:
    return "relaxable" in pi.ParsimonyRefinement(matrix).criterion.traits


def as_continuous(matrix: pi.Matrix) -> pi.Matrix:
    """The states become numbers in their order, and a cell of several the range that they span."""

    def cell(taxon: int, character: int) -> tuple[int, int] | None:
        values = list(map(matrix.states[character].index, matrix.cell(taxon, character)))
        return (min(values), max(values)) if matrix.masks[taxon, character] else None

    rows = {name: [cell(n, at) for at in range(len(matrix.characters))] for n, name in enumerate(matrix.taxa)}
    return pi.Matrix(rows, types="continuous", weights=matrix.weights)


def problem_of(path: Path, criterion: str) -> pi.ParsimonyRefinement | None:
    """None if the criterion is about gaps and the matrix has none, or if it does not take these characters."""
    options = CRITERIA[criterion]
    matrix = pi.read_matrix(path, gaps=options.get("gaps", "missing"))
    if criterion == "continuous":
        return pi.ParsimonyRefinement(as_continuous(matrix))
    if ("gaps" in options and not has_gaps(matrix)) or ("implied_weights" in options and matrix.special):
        return None
    return pi.ParsimonyRefinement(pi.Matrix(matrix, implied_weights=options.get("implied_weights")))


def chosen(options: argparse.Namespace, usual: tuple[str, ...]) -> list[str]:
    return options.criteria or list(usual)


def searched(options: argparse.Namespace, name: str, criteria: list[str]) -> dict[str, pi.ParsimonyRefinement]:
    """The problems of a matrix, once their kernels are loaded."""
    found = {each: own for each in criteria if (own := problem_of(options.data / "morph" / f"{name}.nex", each))}
    for problem in found.values():
        pi.solve(problem, "heuristic:rounds=5", workers=1)
    return found


def rate(result: pi.Result) -> float:
    """In millions of rearrangements a second."""
    return result.statistics["rearrangements"] / result.statistics["heuristic_seconds"] / 1e6


def speed(options: argparse.Namespace) -> bool:
    """The criteria take turns, so that a change in the load of the machine hits them alike."""
    header("Matrix", "Criterion", "Million rearrangements a second", "Share of Fitch", "A third")
    met = []
    for name in SEARCHED:
        problems = searched(options, name, ["equal", *chosen(options, OF_SEARCHES)])
        rates = {criterion: [] for criterion in problems}
        for seed in range(options.seeds):
            for criterion, problem in problems.items():
                result = pi.solve(problem, f"heuristic:rounds={options.rounds}", workers=1, seed=seed)
                rates[criterion].append(rate(result))
        for criterion, own in rates.items():
            share = statistics.median(own) / statistics.median(rates["equal"])
            met.append(share >= LEAST_SHARE_OF_FITCH)
            row(name, criterion, statistics.median(own), share, "" if criterion == "equal" else verdict(met[-1]))
    return all(met)


def peer_search(options: argparse.Namespace, matrix: pi.Matrix, criterion: str, seed: int) -> tuple[Outcome, float]:
    """Its outcome, and its own score of that tree. It gets the cells as we read them, and numbers for names."""
    if matrix.special or any(matrix.ordered) or set(matrix.weights) != {1}:
        raise ValueError("TreeSearch takes only unordered characters")

    def cell(taxon: int, character: int) -> str:
        states = sorted(matrix.cell(taxon, character))
        if not matrix.masks[taxon, character] and ("-" not in states or {*matrix.states[character]} <= {*states}):
            return "?"
        return states[0] if len(states) == 1 else "{" + "".join(states) + "}"

    names, width = [f"t{n}" for n in range(len(matrix.taxa))], range(len(matrix.characters))
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder, "matrix.tsv"), Path(folder, "search.R")
        table.write_text(
            "".join("\t".join([own, *(cell(n, at) for at in width)]) + "\n" for n, own in enumerate(names))
        )
        script.write_text(PEER)
        arguments = script, table, CRITERIA[criterion].get("implied_weights", "Inf"), options.search_seconds, seed + 1
        output = subprocess.run([options.rscript, *map(str, arguments)], stdout=subprocess.PIPE, text=True, check=True)
    score, tried, seconds, tree = output.stdout.split()[-4:]
    ours = pi.solve(pi.ParsimonyScore(pi.Matrix(matrix, taxa=names), tree)).objective
    return Outcome(ours, float(tried) / float(seconds) / 1e6, float(seconds)), float(score)


def our_search(problem: pi.ParsimonyRefinement, limit: float, seed: int, target: float) -> Outcome:
    """It takes the whole time. Its seconds are those until a tree as good as the target has been checked."""
    run, course = new_run(problem, limit, None, 1, seed, True), []
    run.best.on_offer = lambda _: course.append((run.elapsed, float(run.objective)))
    result = search(run, "heuristic:hits=100000", None)
    return Outcome(result.objective, rate(result), next((at for at, own in course if own <= target), math.inf))


def peer(options: argparse.Namespace) -> bool:
    """It has no target. TreeSearch ends its replicate after the limit, so its seconds are shown."""
    titles = ["Our score", "TreeSearch's", "By its own count", "Its s", "Our s to its score"]
    header("Matrix", "Criterion", "Seed", *titles, "Our million rearrangements a second", "Its")
    for name in SEARCHED:
        for criterion, problem in searched(options, name, chosen(options, OF_SEARCHES)).items():
            for seed in range(options.seeds if criterion != "continuous" else 0):
                theirs, claimed = peer_search(options, problem.matrix, criterion, seed)
                ours = our_search(problem, options.search_seconds, seed, theirs.score)
                scores = (f"{score:.8g}" for score in (ours.score, theirs.score, claimed))
                row(name, criterion, seed, *scores, theirs.seconds, ours.seconds, ours.rate, theirs.rate)
    return True


def attempted(problem: pi.ParsimonyRefinement, options: argparse.Namespace) -> pi.Result:
    """It is given up once ``auto`` has had no proof in sight for some seconds."""
    run, sightings = new_run(problem, options.proof_seconds, None, None, 0, True), [0.0]

    def watch(progress: pi.Progress) -> None:
        if progress.proof_in_sight:
            sightings.append(progress.seconds)
        elif progress.seconds > sightings[-1] + options.patience:
            run.stop("time")

    return search(run, "auto", watch)


def proofs(options: argparse.Namespace) -> bool:
    """It has no target. The seconds are those of ``solve()``, with all cores."""
    paths = [path for folder in ("analysis", "morph") for path in (options.data / folder).iterdir()]
    sizes, most = sorted((len(pi.read_matrix(path).taxa), path) for path in paths), {}
    header("Criterion", "Matrix", "Taxa", "Characters", "Score", "Bound", "Status", "Seconds")
    for criterion in chosen(options, OF_PROOFS):
        searched(options, SEARCHED[0], [criterion])
        proved, tried = [], 0
        for taxa, path in sizes:
            if taxa <= options.most_taxa and (problem := problem_of(path, criterion)):
                result, tried = attempted(problem, options), tried + 1
                proved += [(taxa, path.stem)] * (result.status == "optimal")
                width, scores = len(problem.matrix.characters), (f"{x:.8g}" for x in (result.objective, result.bound))
                row(criterion, path.stem, taxa, width, *scores, result.status, result.seconds)
        most[criterion] = f"{len(proved)} of {tried}", *max(proved, default=(0, ""))
    header("Criterion", f"Proved in {options.proof_seconds:g} s", "Most taxa", "Matrix")
    for criterion, cells in most.items():
        row(criterion, *cells)
    return True


def main() -> int:
    parts = {each.__name__: each for each in (speed, peer, proofs)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--rscript")
    parser.add_argument("--criteria", type=lambda names: names.split(","), default=[])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--rounds", type=int, default=500, help="of each search in the part speed")
    parser.add_argument("--search-seconds", type=float, default=10, help="of each search in the part peer")
    parser.add_argument("--proof-seconds", type=float, default=60)
    parser.add_argument("--patience", type=float, default=5, help="seconds to wait with no proof in sight")
    parser.add_argument("--most-taxa", type=int, default=45, help="of the matrices in the part proofs")
    options = parser.parse_args()
    if lacking := [name for name in options.criteria if name not in CRITERIA]:
        parser.error(f"there is no criterion {lacking[0]}")
    return run_parts(parser, options, parts, [name for name in parts if name != "peer" or options.rscript])


if __name__ == "__main__":
    sys.exit(main())
