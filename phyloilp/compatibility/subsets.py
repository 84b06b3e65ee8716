"""Sets of characters from the heaviest down, each with a perfect phylogeny test (Bonet et al., theorem 15)."""

import heapq
import math

from phyloilp.compatibility.oracle import Oracle
from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.compatibility.search import CharacterGroup, CompatibilityParts
from phyloilp.runtime.run import Run


def solve(problem: CompatibilityRefinement, run: Run[CompatibleTree]) -> None:
    CompatibilityParts(problem, run).each(_search)


def _search(part: CharacterGroup) -> None:
    """Each set of dropped characters leads on to two: with the next lightest as well, and in place of its last."""
    order = sorted(range(len(part.characters)), key=lambda number: part.characters[number].weight)
    weights, oracle = [part.characters[number].weight for number in order], Oracle(part)
    queue: list[tuple[int, tuple[int, ...]]] = [(0, ())]
    while True:
        loss, dropped = heapq.heappop(queue)
        part.prove(loss)
        if oracle.fits(set(order) - {order[position] for position in dropped}, math.inf):
            part.offer(oracle.resolutions, loss)
            return
        following = dropped[-1] + 1 if dropped else 0
        if following < len(order):
            heapq.heappush(queue, (loss + weights[following], (*dropped, following)))
            if dropped:
                heapq.heappush(queue, (loss + weights[following] - weights[dropped[-1]], (*dropped[:-1], following)))
