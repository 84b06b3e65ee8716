"""Branch and bound over the resolutions of narrow polytomies, for any number of characters.

A cluster rules out each character of which two states cross it. A tree is built from the top, by cutting clusters in
two, and is given up once its clusters have ruled out as much as the best tree loses.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.compatibility.search import CharacterGroup, CompatibilityParts
from phyloilp.data.cells import bits
from phyloilp.errors import NotApplicableError
from phyloilp.runtime.credit import SEARCH, crediting
from phyloilp.runtime.run import Run

MOST_DEGREE = 16
_Cluster = tuple[int, int]
"""A polytomy, and some of its neighbours."""
_State = tuple[list[_Cluster], list[_Cluster], NDArray[np.intp]]
"""The clusters so far, those of them that are not cut yet, and the characters that are left."""


def solve(problem: CompatibilityRefinement, run: Run[CompatibleTree]) -> None:
    search = CompatibilityParts(problem, run)
    if (degree := max((part.degree for part in search.parts), default=0)) > MOST_DEGREE:
        raise NotApplicableError(f"a polytomy has degree {degree}, and this method takes {MOST_DEGREE}; use auto")
    search.each(by_clusters)


@crediting(SEARCH)
def by_clusters(part: CharacterGroup) -> None:
    allowed = _allowed(part)
    weights = np.array([character.weight for character in part.characters], dtype=np.float64)

    def cuts(made: list[_Cluster], uncut: list[_Cluster], alive: NDArray[np.intp]) -> Iterator[_State]:
        node, block = largest = max(uncut, key=lambda cluster: cluster[1].bit_count())
        halves = np.zeros(1, dtype=np.intp)
        for member in bits(block)[1:]:
            halves = np.concatenate([halves, halves | 1 << member])
        halves, table = halves[1:], allowed[node]
        fits = table[np.ix_(halves, alive)] & table[np.ix_(block ^ halves, alive)]
        losses = part.weight - fits @ weights[alive]
        for option in np.argsort(losses, kind="stable"):
            if losses[option] >= part.loss:
                return
            new = [(node, half) for half in (int(halves[option]), block ^ int(halves[option]))]
            rest = [cluster for cluster in uncut if cluster != largest] + [c for c in new if c[1].bit_count() > 2]
            yield made + new, rest, alive[fits[option]]

    stack = [cuts([], [(node, len(table) - 1) for node, table in allowed.items()], np.arange(len(weights)))]
    while stack:
        part.run.check()
        state = next(stack[-1], None)
        if state is None:
            stack.pop()
        elif state[1]:
            stack.append(cuts(*state))
        else:
            part.offer({node: part.instance.binary(node, (c for n, c in state[0] if n == node)) for node in allowed})
    part.prove(part.loss)


def _allowed(part: CharacterGroup) -> dict[int, NDArray[np.bool_]]:
    """For each polytomy, whether each set of all but its last neighbour allows each character."""
    sizes = {node: 2 ** (len(part.instance.edges[node]) - 1) for node in part.resolutions}
    part.run.reserve((sum(sizes.values()) + 6 * max(sizes.values())) * len(part.characters), "the table of clusters")
    allowed = {node: np.ones((size, len(part.characters)), dtype=np.bool_) for node, size in sizes.items()}
    for number, character in enumerate(part.characters):
        part.run.check()
        for node, pattern in character.factors:
            clusters = np.arange(sizes[node])
            crossing = sum(((clusters & state != 0) & (~clusters & state != 0)).astype(np.int8) for state in pattern)
            allowed[node][:, number] = crossing < 2
    return allowed
