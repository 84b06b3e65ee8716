"""Labels and bounds on a fixed tree from weighted parsimony.

For any weights on the states, the least weighted sum of loads is found by dynamic programming, and no labelling has a
lower greatest load than that sum over the sum of weights. Raising the weights of loaded states evens the loads out.
"""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.ell_phylogeny.sites import Labels, Packed, top_down
from phyloilp.kernels.lanes import kernel_or_python
from phyloilp.runtime.run import Run

Numbers = NDArray[np.int64]
Reals = NDArray[np.float64]
_STEPS_PER_CALL = 5_000_000
_MOST_CELLS_IN_PYTHON = 5000


class Balancer:
    """A tree, where ``taxa`` has the row of each node or -1, with labels and bounds for each site."""

    def __init__(self, packed: Packed, parents: Sequence[int], taxa: Sequence[int], run: Run[Any]) -> None:
        self._packed, self._run = packed, run
        self.parents, self._taxa = np.array(parents), np.array(taxa)
        self._order = np.array(top_down(parents))
        sites = len(packed.offsets) - 1
        self.labels: Labels = np.zeros((len(parents), sites), dtype=np.int32)
        self.loads, self.bounds = np.full(sites, 2**40), np.ones(sites, dtype=np.int64)

    def improve(self, sites: Sequence[int] | Numbers, enough: int, rounds: int) -> None:
        """Work on each site until its load is enough, or meets its bound."""
        packed, widest = self._packed, int(np.diff(self._packed.offsets).max())
        noise = np.random.default_rng([self._run.seed, rounds]).random((len(self.parents), widest))
        step = max(1, _STEPS_PER_CALL // (noise.size * rounds))
        for start in range(0, len(sites), step):
            self._run.check()
            chunk = np.array(sites[start : start + step], dtype=np.int64)
            tree = self.parents, self._order, self._taxa
            results = self.labels, self.loads, self.bounds
            _balance(*tree, packed.allowed, packed.offsets, packed.handicaps, chunk, enough, rounds, noise, *results)


@kernel_or_python(_MOST_CELLS_IN_PYTHON)
def _balance(
    parents: Numbers,
    order: Numbers,
    taxa: Numbers,
    allowed: Annotated[NDArray[np.bool_], 2],
    offsets: Numbers,
    handicaps: Numbers,
    sites: Numbers,
    enough: int,
    rounds: int,
    noise: Annotated[Reals, 2],
    labels: Annotated[Labels, 2],
    loads: Numbers,
    bounds: Numbers,
) -> None:
    """Noise on the weights lets ties break both ways. Every fourth round has none, and whole weights, for a bound."""
    size, widest = noise.shape
    costs, alone, choice = np.zeros((size, widest)), np.zeros(size), np.zeros(size, np.int64)
    logs, weights, counts, trial = (
        np.zeros(widest),
        np.zeros(widest),
        np.zeros(widest, np.int64),
        np.zeros(size, np.int64),
    )
    for site in sites:
        first, states = offsets[site], offsets[site + 1] - offsets[site]
        for state in range(states):
            logs[state] = 0
        for step in range(rounds):
            if loads[site] <= max(enough, bounds[site]):
                break
            shake = 0.0 if step % 4 == 0 else 0.3 / (step % 4) ** 2
            for state in range(states):
                weights[state] = (
                    np.exp(logs[state]) if shake else np.floor(np.exp(logs[state]) * (1 << step // 4 % 8) + 0.5)
                )
            for node in range(size):
                for state in range(states):
                    costs[node, state] = 0 if taxa[node] < 0 or allowed[taxa[node], first + state] else np.inf
            for position in range(size - 1, -1, -1):
                node = order[position]
                alone[node] = np.inf
                for state in range(states):
                    cost = costs[node, state] + weights[state] * (1 + shake * noise[node, state])
                    if cost < alone[node]:
                        alone[node], choice[node] = cost, state
                for state in range(states if position else 0):
                    costs[parents[node], state] += min(costs[node, state], alone[node])
            total, scale, load = alone[order[0]], 0.0, 0
            for state in range(states):
                counts[state] = handicaps[first + state]
                total, scale = total + weights[state] * counts[state], scale + weights[state]
            if not shake:
                bounds[site] = max(bounds[site], -(-int(total) // int(scale)))
            for node in order:
                if parents[node] >= 0 and costs[node, trial[parents[node]]] <= alone[node]:
                    trial[node] = trial[parents[node]]
                else:
                    trial[node] = choice[node]
                    counts[choice[node]] += 1
            for state in range(states):
                load = max(load, counts[state])
            if load < loads[site]:
                loads[site] = load
                for node in range(size):
                    labels[node, site] = trial[node]
            highest = -np.inf
            for state in range(states if shake or not step else 0):
                logs[state] += (counts[state] - load) / load * 4 / (step + 2) ** 0.7
                highest = max(highest, logs[state])
            for state in range(states if shake or not step else 0):
                logs[state] = max(logs[state] - highest, -8)
