"""Local search for a plain hitting set, in which a set grows heavier for as long as no chosen element meets it.

It follows the row weighting of Gao, Yao, Weise and Li, *An efficient local search heuristic with row weighting for the
unicost set covering problem*, and samples the elements that it may drop, so that steps stay cheap.
"""

import time
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from phyloilp.kernels.lanes import Words, Words2D, called, kernel, ready
from phyloilp.runtime.run import Run

# Rows of the table of elements. A score is the weight that would be won or lost if the element changed sides.
_SCORE, _CHANGED, _PLACE, _CHOSEN, _ELEMENT_ROWS = range(5)
# Rows of the table of sets. The sum of a set's chosen elements names the element, if there is only one.
_WEIGHT, _HITS, _HIT_SUM, _OPEN_PLACE, _OPEN, _SET_ROWS = range(6)
_STEP, _CHOSEN_COUNT, _OPEN_COUNT, _RANDOM, _COUNTERS = range(5)
_SAMPLE = 50
_MULTIPLIER, _MODULUS = 48271, 2**31 - 1  # Park and Miller's generator.
_STEPS_PER_CALL = 5000
_PATIENCE_PER_ELEMENT, _MOST_SHARE = 200, 1 / 3


def smaller_covers(sets: Sequence[Collection[int]], start: set[int], run: Run[Any]) -> Iterator[set[int]]:
    """Ever smaller hitting sets. It gives up once it has gone twice as long without a gain as the gains took."""
    names = sorted(set(chain.from_iterable(sets)))
    members = np.searchsorted(names, np.fromiter(chain.from_iterable(sets), np.int64))
    owners = np.repeat(np.arange(len(sets)), list(map(len, sets)))
    incidence = (
        np.cumsum([0, *map(len, sets)]),
        members,
        np.concatenate([[0], np.cumsum(np.bincount(members))]),
        owners[np.argsort(members, kind="stable")],
    )
    chosen = np.searchsorted(names, sorted(start))
    elements, table = np.zeros((_ELEMENT_ROWS, len(names)), np.int64), np.zeros((_SET_ROWS, len(sets)), np.int64)
    elements[_PLACE] = -1
    elements[_PLACE, chosen], elements[_CHOSEN, : len(chosen)] = np.arange(len(chosen)), chosen
    hit = elements[_PLACE, members] >= 0
    table[_WEIGHT], table[_HITS] = 1, np.bincount(owners[hit], minlength=len(sets))
    np.add.at(table[_HIT_SUM], owners[hit], members[hit])
    np.add.at(elements[_SCORE], table[_HIT_SUM, table[_HITS] == 1], 1)
    counters = np.zeros(_COUNTERS, np.int64)
    counters[[_CHOSEN_COUNT, _RANDOM]] = len(chosen), 1 + run.seed % (_MODULUS - 1)

    gained, size, end = 0, len(chosen), time.monotonic() + _MOST_SHARE * run.remaining
    while counters[_STEP] < 3 * gained + _PATIENCE_PER_ELEMENT * len(names) and time.monotonic() < end:
        run.check()
        best = elements[_CHOSEN].copy()
        if 0 < (count := _walk(*incidence, elements, table, counters, best, _STEPS_PER_CALL)) < size:
            gained, size = int(counters[_STEP]), count
            yield {names[element] for element in best[:count]}


def is_ready() -> bool:
    return ready(_walk)


@called
def _flip(element: int, incidence: Any, elements: Words2D, sets: Words2D, counters: Words) -> None:
    set_starts, members, element_starts, owners = incidence
    sign = 1 if elements[_PLACE, element] < 0 else -1
    counters[_CHOSEN_COUNT] += sign
    if sign > 0:
        elements[_PLACE, element] = counters[_CHOSEN_COUNT] - 1
        elements[_CHOSEN, counters[_CHOSEN_COUNT] - 1] = element
    else:
        last = elements[_CHOSEN, counters[_CHOSEN_COUNT]]
        elements[_CHOSEN, elements[_PLACE, element]] = last
        elements[_PLACE, last] = elements[_PLACE, element]
        elements[_PLACE, element] = -1
    elements[_CHANGED, element] = counters[_STEP]
    for position in range(element_starts[element], element_starts[element + 1]):
        own = owners[position]
        others = sets[_HITS, own] - (1 if sign < 0 else 0)
        if others == 1:
            elements[_SCORE, sets[_HIT_SUM, own] - (element if sign < 0 else 0)] -= sign * sets[_WEIGHT, own]
        elif others == 0:
            for place in range(set_starts[own], set_starts[own + 1]):
                if members[place] != element:
                    elements[_SCORE, members[place]] -= sign * sets[_WEIGHT, own]
            counters[_OPEN_COUNT] -= sign
            if sign > 0:
                last = sets[_OPEN, counters[_OPEN_COUNT]]
                sets[_OPEN, sets[_OPEN_PLACE, own]] = last
                sets[_OPEN_PLACE, last] = sets[_OPEN_PLACE, own]
            else:
                sets[_OPEN_PLACE, own] = counters[_OPEN_COUNT] - 1
                sets[_OPEN, counters[_OPEN_COUNT] - 1] = own
        sets[_HITS, own] += sign
        sets[_HIT_SUM, own] += sign * element


@called
def _draw(below: int, counters: Words) -> int:
    counters[_RANDOM] = counters[_RANDOM] * _MULTIPLIER % _MODULUS
    return int(counters[_RANDOM] % below)


@called
def _prefers(element: int, best: int, sign: int, elements: Words2D) -> bool:
    """By the score, and then the one that has been left alone for longer."""
    if best < 0 or elements[_SCORE, element] == elements[_SCORE, best]:
        return bool(best < 0 or elements[_CHANGED, element] < elements[_CHANGED, best])
    return bool(sign * elements[_SCORE, element] > sign * elements[_SCORE, best])


@kernel
def _walk(
    set_starts: Words,
    members: Words,
    element_starts: Words,
    owners: Words,
    elements: Words2D,
    sets: Words2D,
    counters: Words,
    best: Words,
    steps: int,
) -> int:
    """A step drops an element, and adds one unless all sets were met. Returns the size of the new ``best``, or 0."""
    incidence, found = (set_starts, members, element_starts, owners), 0
    for _ in range(steps):
        counters[_STEP] += 1
        met, dropped = counters[_OPEN_COUNT] == 0, -1
        if met:
            found = counters[_CHOSEN_COUNT]
            for place in range(found):
                best[place] = elements[_CHOSEN, place]
        if counters[_CHOSEN_COUNT] <= 1 and met:
            counters[_STEP] += steps
            break
        for _ in range(_SAMPLE):
            element = elements[_CHOSEN, _draw(counters[_CHOSEN_COUNT], counters)]
            just_added = elements[_CHANGED, element] == counters[_STEP] - 1
            if dropped < 0 or (not just_added and _prefers(element, dropped, -1, elements)):
                dropped = element
        _flip(dropped, incidence, elements, sets, counters)
        if met:
            continue
        own, added = sets[_OPEN, _draw(counters[_OPEN_COUNT], counters)], -1
        for place in range(set_starts[own], set_starts[own + 1]):
            if members[place] != dropped and _prefers(members[place], added, 1, elements):
                added = members[place]
        _flip(dropped if added < 0 else added, incidence, elements, sets, counters)
        for position in range(counters[_OPEN_COUNT]):
            own = sets[_OPEN, position]
            sets[_WEIGHT, own] += 1
            for place in range(set_starts[own], set_starts[own + 1]):
                elements[_SCORE, members[place]] += 1
    return found
