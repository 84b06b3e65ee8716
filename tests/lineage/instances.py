"""Seeded lineage matrices and trees, and star homoplasy worked out from the plain rows."""

import math
from fractions import Fraction

import phyloilp as pi
from phyloilp.parsimony.exact.arborescence.network import ROOT
from tests.criteria.definitions import price


def random_rows(rng, cells, sites, missing=None):
    """Half of the instances are noise, and half have descended from each other."""
    missing = rng.choice([0, 0.1, 0.3]) if missing is None else missing
    states, rate = rng.randint(1, 3), rng.choice([0.3, 0.6])
    rows, descent = [], rng.random() < 0.5
    for _ in range(cells):
        parent = rng.choice(rows) if rows and descent and rng.random() < 0.8 else [0] * sites
        rows.append([old or (rng.randint(1, states) if rng.random() < rate else 0) for old in parent])
    return {f"t{n + 1}": [-1 if rng.random() < missing else state for state in row] for n, row in enumerate(rows)}


def random_matrix(rng, cells, sites, missing=None):
    """With priors, some of them 1, or without, and at times with weights."""
    rows, priors, weights = random_rows(rng, cells, sites, missing), None, None
    if rng.random() < 0.6:
        choices = [1, 0.5, 0.5, rng.uniform(0.01, 1), rng.uniform(0.01, 1), rng.uniform(0.01, 1)]
        priors = {site: {state: rng.choice(choices) for state in (1, 2, 3)} for site in range(sites)}
    if rng.random() < 0.2:
        weights = [rng.choice([0, 1, 2, 0.5]) for _ in range(sites)]
    return pi.Matrix(rows, weights=weights, types="star-homoplasy", priors=priors)


def optimum_by_subsets(matrix):
    """The least cost of each set of cells under its common states, from those of its two halves."""
    rows = [[min(matrix.cell(r, s)) for s in range(len(matrix.characters))] for r in range(len(matrix.taxa))]
    costs = [
        {x: price(matrix, s, x) * matrix.weights[s] for x in own if x not in ("0", "-1")}
        for s, own in enumerate(matrix.states)
    ]
    scale = math.lcm(*(cost.denominator for own in costs for cost in own.values()))
    edits, least = {}, {}
    for cells in range(1, 1 << len(rows)):
        known = [set(c) - {"-1"} for c in zip(*(r for n, r in enumerate(rows) if cells >> n & 1), strict=True)]
        edits[cells] = {s: int(costs[s][x] * scale) for s, own in enumerate(known) for x in own if own == {x} != {"0"}}
        options, part = [], cells
        while (part := part - 1 & cells) > cells - part:
            twice = sum(cost for s, cost in edits[cells].items() if s in edits[part] and s in edits[cells - part])
            options.append(least[part] + least[cells - part] - twice)
        least[cells] = min(options, default=sum(edits[cells].values()))
    return Fraction(least[cells], scale)


def random_network(rng):
    """Two layers above the terminals, as in covering problems, whose relaxations leave gaps."""
    arcs = {node: {ROOT: rng.randint(8, 12)} for node in range(1, 5)}
    for node in range(5, 10):
        arcs[node] = {ROOT: rng.randint(8, 14), **{t: rng.randint(0, 6) for t in rng.sample(range(1, node), 2)}}
    for node in range(10, 22):
        arcs[node] = {tail: rng.randint(0, 2) for tail in rng.sample(range(1, 10), rng.randint(2, 3))}
    return arcs, [*rng.sample(range(1, 10), rng.randint(0, 1)), *range(10, 22)]


def least_by_node_sets(arcs, terminals):
    def cost(nodes):
        return sum(min((c for t, c in arcs[n].items() if t in nodes or t == ROOT), default=10**6) for n in nodes)

    return min(cost({*terminals, *(n for n in range(1, 10) if chosen >> n - 1 & 1)}) for chosen in range(2**9))
