"""Tabu search for a colouring with one colour less (Hertz and de Werra), with and without weights on the edges."""

from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.coloring.greedy import Neighbours
from phyloilp.kernels.lanes import Words2D, kernel, ready
from phyloilp.runtime.run import Run

Numbers = NDArray[np.int64]
_WORK_PER_CALL = 20_000_000


def is_ready() -> bool:
    return ready(_search)


def recolor(neighbours: Neighbours, colors: list[int], moves: int, run: Run[Any]) -> list[int] | None:
    """``colors`` must be numbered from 0 without gaps."""
    size, count = len(colors), max(colors)
    starts = np.cumsum([0, *map(len, neighbours)])
    run.reserve(16 * size * count + 48 * starts[-1], "tabu search")
    ends = np.fromiter(chain.from_iterable(map(sorted, neighbours)), np.int64)
    owners = np.repeat(np.arange(size), np.diff(starts))
    twins = np.lexsort((owners, ends))
    rng = np.random.default_rng([run.seed, count, moves])
    for weighted in (True, False):
        state = np.array(colors)
        state[state == count] = rng.integers(count, size=colors.count(count))
        conflicts = np.bincount(owners * count + state[ends], minlength=size * count).reshape(size, count)
        weights, barred = np.ones_like(ends), np.zeros_like(conflicts)
        done = 0
        while done < moves:
            run.check()
            seed = int(rng.integers(2**31))
            done = _search(starts, ends, twins, weights, state, conflicts, barred, done, moves, weighted, seed)
            if done < 0:
                return [int(color) for color in state]
    return None


@kernel
def _search(
    starts: Numbers,
    ends: Numbers,
    twins: Numbers,
    weights: Numbers,
    state: Numbers,
    conflicts: Words2D,
    barred: Words2D,
    step: int,
    last: int,
    weighted: bool,
    seed: int,
) -> int:
    """Returns the step to go on from, or -1 once no edge conflicts.

    ``conflicts`` weighs the neighbours of each colour.
    """
    np.random.seed(seed)
    size, count = conflicts.shape
    troubled, listed = np.empty(size, np.int64), np.zeros(size, np.bool_)
    length = work = 0
    for vertex in range(size):
        if conflicts[vertex, state[vertex]]:
            troubled[length], listed[vertex] = vertex, True
            length += 1
    while step < last and work < _WORK_PER_CALL:
        step += 1
        best, ties, mover, target, kept = 2**62, 0, -1, 0, 0
        for position in range(length):
            vertex = troubled[position]
            own = conflicts[vertex, state[vertex]]
            if not own:
                listed[vertex] = False
                continue
            troubled[kept] = vertex
            kept += 1
            for color in range(count):
                change = conflicts[vertex, color] - own
                if change <= best and color != state[vertex] and barred[vertex, color] < step:
                    ties = ties + 1 if change == best else 1
                    best = change
                    if ties == 1 or np.random.randint(ties) == 0:
                        mover, target = vertex, color
        length = kept
        if not length:
            return -1
        work += length * count
        if weighted and best >= 0:
            vertex = troubled[np.random.randint(length)]
            for edge in range(starts[vertex], starts[vertex + 1]):
                if state[ends[edge]] == state[vertex]:
                    weights[edge] += 1
                    weights[twins[edge]] += 1
                    conflicts[vertex, state[vertex]] += 1
                    conflicts[ends[edge], state[vertex]] += 1
        if mover < 0 or (weighted and best > 0):
            continue
        former, state[mover] = state[mover], target
        barred[mover, former] = step + np.random.randint(10) + (0 if weighted else length * 3 // 5)
        work += starts[mover + 1] - starts[mover]
        for edge in range(starts[mover], starts[mover + 1]):
            other = ends[edge]
            conflicts[other, former] -= weights[edge]
            conflicts[other, target] += weights[edge]
            if state[other] == target and not listed[other]:
                troubled[length], listed[other] = other, True
                length += 1
    return step
