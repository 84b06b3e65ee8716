"""Complete binary characters, which fit one tree if they do in pairs (Bonet et al., section 4.2).

The characters that the given tree rules out are gone by then (theorem 9), and each of the others is a split at one
polytomy. Sets of characters are bits of integers.
"""

import math

import numpy as np

from phyloilp.compatibility.clusters import MOST_DEGREE, by_clusters
from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.compatibility.search import CharacterGroup, CompatibilityParts
from phyloilp.data.cells import bits
from phyloilp.errors import NotApplicableError
from phyloilp.runtime.credit import SEARCH, crediting
from phyloilp.runtime.run import Run


def approximate(problem: CompatibilityRefinement, run: Run[CompatibleTree]) -> None:
    _search(problem, run, True).each(_approximate)


def by_matching(problem: CompatibilityRefinement, run: Run[CompatibleTree]) -> None:
    _search(problem, run, False).each(_approximate, _by_matching)


def by_vertex(problem: CompatibilityRefinement, run: Run[CompatibleTree]) -> None:
    """Theorem 12: at each polytomy, the cheaper of the matching and of trying every resolution."""

    def solve(part: CharacterGroup) -> None:
        narrow = len(part.resolutions) == 1 and part.degree <= MOST_DEGREE
        few_trees = narrow and math.prod(range(1, 2 * part.degree - 4, 2)) < 3 ** len(_matching(part))
        (by_clusters if few_trees else _by_matching)(part)

    _search(problem, run, True).each(_approximate, solve)


def _search(problem: CompatibilityRefinement, run: Run[CompatibleTree], apart: bool) -> CompatibilityParts:
    matrix = problem.matrix
    states = np.bitwise_count(np.bitwise_or.reduce(matrix.masks, axis=0))
    for character in np.flatnonzero((np.bitwise_count(matrix.masks) != 1).any(axis=0) | (states > 2)):
        if matrix.weights[character]:
            fault = f"{states[character]} states" if states[character] > 2 else "a missing or ambiguous cell"
            raise NotApplicableError(
                f"character {matrix.characters[character]} has {fault}, and only complete binary characters are sure "
                "to fit one tree if they do in pairs; use auto"
            )
    return CompatibilityParts(problem, run, apart)


def _offer(part: CharacterGroup, kept: int) -> None:
    splits: dict[int, list[int]] = {node: [] for node in part.resolutions}
    for number in bits(kept):
        ((node, (side, _)),) = part.characters[number].factors
        splits[node].append(side)
    loss = part.weight - part.weight_of(bits(kept))
    part.offer({node: part.instance.binary(node, own) for node, own in splits.items()}, loss)


def _approximate(part: CharacterGroup) -> None:
    """Theorem 10. With weights, each conflict takes the lesser weight off both ends, and those left with none go."""
    neighbours, left, bound = part.conflicts.neighbours, list(part.conflicts.weights), 0
    kept = 2 ** len(left) - 1
    for first in range(len(left)):
        part.run.check()
        while left[first] and neighbours[first] & kept:
            second = (neighbours[first] & kept).bit_length() - 1
            amount = min(left[first], left[second])
            bound += amount
            for end in (first, second):
                left[end] -= amount
                kept ^= 0 if left[end] else 1 << end
    for number in sorted(range(len(left)), key=part.conflicts.priority, reverse=True):
        kept |= 0 if neighbours[number] & kept else 1 << number
    _offer(part, kept)
    part.prove(bound)


def _matching(part: CharacterGroup) -> list[tuple[int, int]]:
    free, pairs = 2 ** len(part.characters) - 1, []
    for first, neighbours in enumerate(part.conflicts.neighbours):
        if free >> first & 1 and neighbours & free:
            pairs.append((first, (neighbours & free).bit_length() - 1))
            free ^= 1 << first | 1 << pairs[-1][1]
    return pairs


@crediting(SEARCH)
def _by_matching(part: CharacterGroup) -> None:
    """Theorem 11: keep one end of each matched pair or neither, and then all other characters that allow it."""
    neighbours, weights, pairs = part.conflicts.neighbours, part.conflicts.weights, _matching(part)
    stack = [(0, 2 ** len(weights) - 1, 0)]
    while stack:
        part.run.check()
        step, kept, loss = stack.pop()
        if loss >= part.loss:
            continue
        if step == len(pairs):
            _offer(part, kept)
            continue
        first, second = pairs[step]
        for dropped in (1 << first | 1 << second, *(neighbours[end] for end in pairs[step] if kept >> end & 1)):
            stack.append((step + 1, kept & ~dropped, loss + sum(weights[number] for number in bits(kept & dropped))))
    part.prove(part.loss)
