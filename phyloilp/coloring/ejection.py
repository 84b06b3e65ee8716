"""A search for a colouring with one colour less, in which a vertex without a colour ejects some of its neighbours.

It is the conflict optimizer of Crombez, da Fonseca, Gerard and Gonzalez-Lorenzo. It suits geometric graphs, whose hard
spots tabu search does not find.
"""

from itertools import chain
from typing import Any

import numpy as np

from phyloilp.coloring.greedy import UNCOLORED, Neighbours
from phyloilp.kernels.lanes import Words, kernel
from phyloilp.runtime.run import Run

_WORK_PER_CALL, _WORK_PER_STEP = 20_000_000, 30
_HEAD, _WAITING, _RANDOM = range(3)
_SCALE = 1024
_NOISES = (1023, 127)  # A price rises at random by up to so much of the scale. Many colours need less noise.


def eject(neighbours: Neighbours, colors: list[int], work: int, run: Run[Any]) -> list[int] | None:
    """``colors`` must be numbered from 0 without gaps. The work is counted in visits to a neighbour."""
    starts = np.cumsum([0, *map(len, neighbours)])
    run.reserve(8 * starts[-1], "local search")
    ends = np.fromiter(chain.from_iterable(map(sorted, neighbours)), np.int64)
    start, count = np.array(colors), max(colors)
    smallest = np.bincount(start).argmin()
    waiting = np.flatnonzero(start == smallest)
    start[start == count] = smallest
    start[waiting] = UNCOLORED
    rng = np.random.default_rng([run.seed, count, work])
    for noise in _NOISES:
        state, queue, prices = start.copy(), np.resize(waiting, len(start)), np.ones_like(start)
        cursor, left = np.array([0, len(waiting), rng.integers(2**62)]), work
        while left > 0:
            run.check()
            left -= _settle(starts, ends, state, prices, queue, cursor, count, noise, min(left, _WORK_PER_CALL))
            if not cursor[_WAITING]:
                return [int(color) for color in state]
    return None


@kernel
def _settle(
    starts: Words,
    ends: Words,
    state: Words,
    prices: Words,
    queue: Words,
    cursor: Words,
    count: int,
    noise: int,
    most: int,
) -> int:
    """The next vertex takes the colour whose holders are cheapest to eject, and they get dearer. Returns the work."""
    size, totals = len(state), np.empty(count + 1, np.int64)
    head, waiting, random, work = cursor[_HEAD], cursor[_WAITING], cursor[_RANDOM], 0
    while waiting and work < most:
        vertex = queue[head]
        head, waiting = (head + 1) % size, waiting - 1
        for color in range(count + 1):
            totals[color] = 0
        for edge in range(starts[vertex], starts[vertex + 1]):
            totals[state[ends[edge]] - UNCOLORED] += prices[ends[edge]]
        chosen, least = 0, 2**62
        for color in range(count):
            random = random * 6364136223846793005 + 1442695040888963407
            price = totals[color - UNCOLORED] * (_SCALE + (random >> 40 & noise))
            if price < least:
                chosen, least = color, price
        state[vertex] = chosen
        for edge in range(starts[vertex], starts[vertex + 1]):
            other = ends[edge]
            if state[other] == chosen:
                state[other], queue[(head + waiting) % size] = UNCOLORED, other
                prices[other] += 1
                waiting += 1
        work += _WORK_PER_STEP + count + starts[vertex + 1] - starts[vertex]
    cursor[_HEAD], cursor[_WAITING], cursor[_RANDOM] = head, waiting, random
    return work
