"""Seeded DNA on a random tree, and that tree with its shortest edges contracted.

python -m benchmarks.simulate TAXA SITES DEGREE PREFIX [--seed N] [--rate R]
"""

import argparse
import random
from pathlib import Path

import numpy as np

import phyloilp as pi


def simulate(taxa: int, sites: int, degree: int, seed: int = 0, rate: float = 0.02) -> tuple[dict[str, str], pi.Tree]:
    """A Yule tree with exponential edge lengths of mean ``rate``, and Jukes-Cantor sites with gamma rates."""
    rng, noise = random.Random(seed), np.random.default_rng(seed)
    speeds = noise.gamma(0.7, 1 / 0.7, sites)
    sequences, lengths, parents, tips = [noise.integers(4, size=sites, dtype=np.uint8)], [0.0], [0], [0]
    while len(tips) < taxa:
        parent = tips.pop(rng.randrange(len(tips)))
        for _ in range(2):
            lengths.append(rng.expovariate(1 / rate))
            redrawn = noise.random(sites) > np.exp(-4 / 3 * lengths[-1] * speeds)
            sequences.append(np.where(redrawn, noise.integers(4, size=sites, dtype=np.uint8), sequences[parent]))
            parents.append(parent)
            tips.append(len(parents) - 1)

    names = {tip: f"t{number}" for number, tip in enumerate(tips, 1)}
    owner = list(range(len(parents)))
    degrees = [2] + [3] * (len(parents) - 1)

    def find(node: int) -> int:
        while owner[node] != node:
            node = owner[node]
        return node

    inner = sorted((node for node in range(1, len(parents)) if node not in names), key=lengths.__getitem__)
    for node in inner[: 2 * len(inner) // 3]:
        above = find(parents[node])
        if degrees[above] + degrees[node] - 2 <= degree:
            degrees[above] += degrees[node] - 2
            owner[node] = above
    nested: list[list[object]] = [[] for _ in parents]
    for node in range(1, len(parents)):
        if owner[node] == node:
            nested[find(parents[node])].append(names.get(node, nested[node]))
    letters = np.frombuffer(b"ACGT", np.uint8)
    return {name: letters[sequences[tip]].tobytes().decode() for tip, name in names.items()}, pi.Tree(nested[0])


def write(prefix: Path, rows: dict[str, str], tree: pi.Tree) -> None:
    """Write PREFIX.fasta and PREFIX.nwk."""
    matrix, backbone = prefix.with_suffix(".fasta"), prefix.with_suffix(".nwk")
    matrix.write_text("".join(f">{name}\n{row}\n" for name, row in rows.items()))
    backbone.write_text(tree.to_newick() + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("taxa", "sites", "degree"):
        parser.add_argument(name, type=int)
    parser.add_argument("prefix", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rate", type=float, default=0.02)
    options = parser.parse_args()
    write(options.prefix, *simulate(options.taxa, options.sites, options.degree, options.seed, options.rate))
