"""Genomes that were taken out of startmat's tree are placed again. The exit status is 1 if a target is missed.

python -m benchmarks.placing --data FOLDER [--usher BINARY] [--seeds N]

FOLDER holds the public data (pathogen/). Times are of whole processes. UShER places the genomes one by one, with two
threads, and refines nothing. Ours must be no longer than its tree, even before refinement. The table also has its
length once phyloilp has refined it, which is no target.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import phyloilp as pi
from benchmarks.measure import header, measure, row, verdict
from phyloilp.data.pruning import without, without_rows
from phyloilp.data.sparse import Reconstruction
from phyloilp.formats.genomes.symbols import SYMBOLS
from phyloilp.formats.genomes.usher import write_usher
from phyloilp.parsimony.criteria.sparse.placing import placed

GENOMES, SECONDS, THREADS = 100, 10, 2


def vcf_text(matrix: pi.Matrix, rows: list[int]) -> str:
    """The genomes of these rows, which must be in order."""
    new = without_rows(matrix, set(range(len(matrix.taxa))) - set(rows))
    lines = [["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *new.taxa]]
    for position, base, cells in zip(new.positions, new.differences.reference, new.masks.T.tolist(), strict=True):
        if len(alleles := list(dict.fromkeys([base, *cells]))) > 1:
            reference, *others = (SYMBOLS[allele] for allele in alleles)
            fields = [new.chromosome or "genome", position, ".", reference, ",".join(others), ".", ".", ".", "GT"]
            lines.append([*fields, *map(alleles.index, cells)])
    return "##fileformat=VCFv4.2\n" + "".join("\t".join(map(str, line)) + "\n" for line in lines)


def usher(binary: Path, backbone: Reconstruction, vcf: str, folder: Path) -> tuple[Path, float]:
    """UShER's tree, and its seconds."""
    (folder / "backbone.pb").write_bytes(write_usher(backbone))
    (folder / "new.vcf").write_text(vcf)
    command = [binary.resolve(), "-i", "backbone.pb", "-v", "new.vcf", "-u", "-T", str(THREADS)]
    started = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "uncondensed-final-tree.nh", time.perf_counter() - started


def compare(path: Path, seed: int, binary: Path | None, folder: Path) -> bool:
    matrix = pi.read_matrix(path)
    criterion, row_of = pi.ParsimonyScore(matrix, matrix.tree).criterion, {n: r for r, n in enumerate(matrix.taxa)}
    new = sorted(random.Random(seed).sample(range(len(matrix.taxa)), GENOMES))
    backbone = without(matrix.tree, {matrix.taxa[each] for each in new})
    (newick := folder / "backbone.nwk").write_text(backbone.to_newick())
    rows = [row_of[name] for name in backbone.taxa]
    start = criterion.reconstruct(backbone, rows)
    tree = placed(criterion, backbone, rows, new, lambda: None)
    length = criterion.length(tree, [row_of[name] for name in tree.taxa])
    run = measure("refine", path, newick, "--place", "--time-limit", SECONDS)
    met, target = run.seconds <= SECONDS, f"{SECONDS} s"
    if binary:
        edges, reference = start.ancestors.mutations, start.ancestors.reference
        given = Reconstruction(backbone, edges, reference, matrix.positions.tolist(), matrix.chromosome, "ACGT", ())
        theirs, seconds = usher(binary, given, vcf_text(matrix, new), folder)
        as_placed, refined = (measure(command, path, theirs).result["objective"] for command in ("score", "refine"))
        row(seed, "UShER", start.length, as_placed, refined, seconds, "")
        met &= max(length, run.result["objective"]) <= as_placed
        target += ", no longer than UShER's"
    row(seed, "phyloilp", start.length, length, run.result["objective"], run.seconds, f"{target}: {verdict(met)}")
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--usher", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    path = options.data / "pathogen" / "startmat.pb.gz"
    header("Seed", "Program", "Backbone", "Placed", "Refined by phyloilp", "Process s", "Target")
    with tempfile.TemporaryDirectory() as name:
        met = [compare(path, seed, options.usher, Path(name)) for seed in range(options.seeds)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
