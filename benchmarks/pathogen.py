"""Exact refinement of trees of genomes, and the search beside matOptimize. The exit status is 1 if a target is missed.

python -m benchmarks.pathogen [--data FOLDER] [--million] [--matoptimize BINARY]

FOLDER holds the public data (pathogen/). Times are of whole processes. --million simulates 100,000 and a million tips
in place of 10,000 and 100,000, and takes some minutes more. So does the comparison, in which both have two threads.
"""

import argparse
import gzip
import math
import random
import re
import subprocess
import sys
import tempfile
import threading
import time
from multiprocessing import get_context
from pathlib import Path

from benchmarks.measure import header, measure, row, verdict

REFINED = {"startmat": 5, "20C": None, "AY.103": 20}
SEARCHED = ("seedtree", "20D", "startmat")
MOST_MEGABYTES, MOST_GROWTH, PEER_SECONDS, THREADS = 2048, 12, 120, 2
SITES, HOT_SITES, HOT_SHARE = 30_000, 300, 0.1
INNER_SHARE, HIDDEN_SHARE = 0.3, 0.02
RECENT_CASES = 10_000  # Only these infect others, so a larger tree has more polytomies, and not wider ones.
PEER_SCORE = re.compile(r"(?:after optimizing: |Final Parsimony score )(\d+)")
COURSE = """
import sys
import phyloilp as pi
matrix, seen = pi.read_matrix(sys.argv[1]), set()
def show(now):
    if now.objective not in seen:
        seen.add(now.objective)
        print("length", now.objective, flush=True)
options = {"workers": int(sys.argv[2]), "time_limit": float(sys.argv[3]), "progress": show}
show(pi.solve(pi.ParsimonyRefinement(matrix), start=matrix.tree, **options))
"""


def simulate(tips: int, path: Path) -> None:
    """A growing outbreak with about two mutations a tip, some at hot sites, and with some edges contracted."""
    from phyloilp.data.nodes import Nodes
    from phyloilp.data.sparse import Reconstruction, mutation
    from phyloilp.data.tree import build_tree
    from phyloilp.formats.genomes.usher import write_usher
    from phyloilp.parsimony.criteria.sparse.mutation_tree import composed
    from phyloilp.parsimony.graft import contracted

    rng, nodes = random.Random(0), Nodes()
    spreaders = [nodes.add(None)]
    for tip in range(tips):
        parent = spreaders[-1 - rng.randrange(min(RECENT_CASES, len(spreaders)))]
        if rng.random() < INNER_SHARE:
            parent = nodes.add(parent)
        nodes.add(parent, f"genome_{tip}")
        spreaders.append(parent)
    tree, reference = build_tree(nodes), [1 << rng.randrange(4) for _ in range(SITES)]
    genome, above, edges, hidden = list(reference), [], [], {}
    for node, parent in enumerate(tree.parents):
        while above and above[-1][0] != parent:
            for site, state in above.pop()[1].items():
                genome[site] = state
        count = bool(tree.children[node]) + int(rng.expovariate(0.6))
        before = {
            (s := rng.randrange(HOT_SITES if rng.random() < HOT_SHARE else SITES)): genome[s] for _ in range(count)
        }
        for site, state in before.items():
            genome[site] = rng.choice([other for other in (1, 2, 4, 8) if other != state])
        above.append((node, before))
        edge = composed(
            [hidden.get(parent, ()), [mutation(site, state, genome[site]) for site, state in before.items()]]
        )
        if node and tree.children[node] and rng.random() < HIDDEN_SHARE:
            hidden[node] = edge
        else:
            edges.append(edge)
    path.write_bytes(
        write_usher(Reconstruction(contracted(tree, hidden), edges, reference, range(1, SITES + 1), "", "ACGT", ()))
    )


def scaling(folder: Path, sizes: tuple[int, int]) -> bool:
    header("Simulated tips", "Before", "Refined", "Parts", "Process s", "Peak MB", "Against the row above")
    before, met = None, True
    for tips in sizes:
        child = get_context("spawn").Process(target=simulate, args=(tips, path := folder / "simulated.pb"))
        child.start()  # Apart, since a child's peak memory is never below its parent's.
        child.join()
        run = measure("refine", path, path, "--memory-limit", 16_000, "--time-limit", 900)
        met &= run.result["status"] == "optimal"
        growth = ""
        if before:
            ratios = run.seconds / before.seconds, run.megabytes / before.megabytes
            met &= max(ratios) <= MOST_GROWTH
            growth = f"{ratios[0]:.1f} times the time, {ratios[1]:.1f} times the memory: {verdict(met)}"
        lengths = run.result["input_length"], run.result["objective"], run.result["statistics"]["parts"]
        row(tips, *lengths, run.seconds, round(run.megabytes), growth)
        before = run
    return met


def refinements(data: Path, folder: Path) -> bool:
    header("Tree", "Before", "Refined", "Process s", "Peak MB", "With a certificate s", "Verify s", "Target")
    all_met = True
    for name, seconds in REFINED.items():
        path, certificate = data / "pathogen" / f"{name}.pb.gz", folder / "certificate.json"
        run = measure("refine", path, path)
        certified, checked = measure("refine", path, path, "--certificate", certificate), measure("verify", certificate)
        met = run.result["status"] == checked.result["proves"] == "optimal"
        met &= seconds is None or (run.seconds <= seconds and run.megabytes <= MOST_MEGABYTES)
        target = f"{seconds} s, 2 GB: {verdict(met)}" if seconds else ""
        lengths = run.result["input_length"], run.result["objective"]
        row(name, *lengths, run.seconds, round(run.megabytes), certified.seconds, checked.seconds, target)
        all_met &= met
    return all_met


def course(command: list[object], pattern: re.Pattern[str], folder: Path) -> tuple[list[tuple[float, int]], float]:
    """When a program printed each shorter length, and when it ended or was stopped."""
    started, found = time.perf_counter(), []
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "errors": "replace"}
    with subprocess.Popen(list(map(str, command)), cwd=folder, **options) as child:
        timer = threading.Timer(PEER_SECONDS, child.kill)
        timer.start()
        for line in child.stdout:
            if (match := pattern.search(line)) and (not found or int(match[1]) < found[-1][1]):
                found.append((time.perf_counter() - started, int(match[1])))
        timer.cancel()
    if not found:
        raise RuntimeError(f"{command[0]} gave no length, and ended with the status {child.returncode}")
    return found, time.perf_counter() - started


def searches(data: Path, folder: Path, binary: Path, names: list[str]) -> bool:
    header("Tree", "Program", "Length (at seconds)", "Process s", "Target")
    all_met = True
    for name in names:
        (path := folder / "start.pb").write_bytes(gzip.decompress((data / "pathogen" / f"{name}.pb.gz").read_bytes()))
        theirs, seconds = course(
            [binary.resolve(), "-i", path, "-o", "end.pb", "-T", THREADS, "-n"], PEER_SCORE, folder
        )
        limit = max(5, seconds / 2)
        ours, own = course([sys.executable, "-c", COURSE, path, THREADS, limit], re.compile(r"length (\d+)"), folder)
        reached = next((at for at, length in ours if length <= theirs[-1][1]), math.inf)
        met = reached <= seconds / 2
        target = f"as short after {reached:.2f} s: {verdict(met)}"
        for program, found, *rest in (("matOptimize", theirs, seconds, ""), ("phyloilp", ours, own, target)):
            row(name, program, ", ".join(f"{length} ({at:.1f})" for at, length in found), *rest)
        all_met &= met
    return all_met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--million", action="store_true")
    parser.add_argument("--matoptimize", type=Path)
    parser.add_argument("--only", choices=SEARCHED, help="only compare with matOptimize, on this tree")
    options = parser.parse_args()
    if (options.matoptimize and not options.data) or (options.only and not options.matoptimize):
        parser.error("--only needs --matoptimize, which needs --data")
    met = True
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not options.only:
            met &= scaling(folder, (100_000, 1_000_000) if options.million else (10_000, 100_000))
            met &= options.data is None or refinements(options.data, folder)
        if options.matoptimize:
            subprocess.run([sys.executable, "-m", "phyloilp", "compile"], check=True, capture_output=True)
            met &= searches(options.data, folder, options.matoptimize, [options.only] if options.only else SEARCHED)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
