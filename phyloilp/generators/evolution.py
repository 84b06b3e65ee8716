"""Characters that evolved on a random tree, and triplets and source trees that were sampled from one."""

import random
from collections.abc import Sequence
from typing import Any

import numpy as np

from phyloilp.data.pruning import without
from phyloilp.data.tree import Tree

Triplet = tuple[str, str, str]


def evolve(taxa: int, sites: int, degree: int, seed: int, rate: float, alphabet: str) -> tuple[dict[str, str], Tree]:
    """A Yule tree with exponential edge lengths of mean ``rate``, and Jukes-Cantor sites with gamma rates.

    The shortest two thirds of the tree's inner edges are then contracted, as far as the degree allows.
    """
    rng, noise, states = random.Random(seed), np.random.default_rng(seed), len(alphabet)
    speeds = noise.gamma(0.7, 1 / 0.7, sites)
    sequences, lengths, parents, tips = [noise.integers(states, size=sites, dtype=np.uint8)], [0.0], [0], [0]
    while len(tips) < taxa:
        parent = tips.pop(rng.randrange(len(tips)))
        for _ in range(2):
            lengths.append(rng.expovariate(1 / rate))
            redrawn = noise.random(sites) > np.exp(-states / (states - 1) * lengths[-1] * speeds)
            sequences.append(np.where(redrawn, noise.integers(states, size=sites, dtype=np.uint8), sequences[parent]))
            parents.append(parent)
            tips.append(len(parents) - 1)
    names = {tip: f"t{number}" for number, tip in enumerate(tips, 1)}
    letters = np.frombuffer(alphabet.encode(), np.uint8)
    rows = {name: letters[sequences[tip]].tobytes().decode() for tip, name in names.items()}
    return rows, _contracted(parents, lengths, names, degree)


def _contracted(parents: list[int], lengths: list[float], names: dict[int, str], degree: int) -> Tree:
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
    nested: list[list[Any]] = [[] for _ in parents]
    for node in range(1, len(parents)):
        if owner[node] == node:
            nested[find(parents[node])].append(names.get(node, nested[node]))
    return Tree(nested[0])


def sampled_triplets(taxa: int, count: int, caterpillar: bool, rng: random.Random) -> list[Triplet]:
    """The taxa are in a row, and each gap has a height. Of three taxa, the higher gap separates the outgroup."""
    heights = np.array(range(taxa - 1) if caterpillar else rng.sample(range(taxa - 1), taxa - 1))
    triplets = []
    for _ in range(count):
        a, b, c = sorted(rng.sample(range(taxa), 3))
        a, b, c = (a, b, c) if heights[a:b].max() < heights[b:c].max() else (b, c, a)
        triplets.append((f"t{a + 1}", f"t{b + 1}", f"t{c + 1}"))
    return triplets


def sampled_trees(taxa: int, count: int, size: int, rng: random.Random) -> Sequence[Tree]:
    """Subtrees of one random binary tree."""
    items: list[Any] = [f"t{number + 1}" for number in range(taxa)]
    while len(items) > 1:
        items.append((items.pop(rng.randrange(len(items))), items.pop(rng.randrange(len(items)))))
    truth = Tree(items[0])
    return [without(truth, set(rng.sample(truth.taxa, taxa - size))) for _ in range(count)]
