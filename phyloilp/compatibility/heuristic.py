"""Good resolutions and a quick bound, with no proof. Under ``model_only`` the heuristics do nothing."""

import random
from collections.abc import Iterable
from functools import partial

from phyloilp.compatibility.joining import joined
from phyloilp.compatibility.oracle import ExhaustedError, Oracle
from phyloilp.compatibility.problem import CompatibilityRefinement, CompatibleTree
from phyloilp.compatibility.search import CharacterGroup, CompatibilityParts
from phyloilp.data.cells import bits
from phyloilp.runtime.credit import PREPARATION, crediting
from phyloilp.runtime.run import Run

_RESTARTS = 20
_MOST_EXHAUSTED_TESTS = 5
_WIDE_DEGREE = 30
_PENALTIES = (1000, 4)  # The first suits data that nearly fit one tree, and the second the others.


def solve(problem: CompatibilityRefinement, run: Run[CompatibleTree]) -> None:
    rng = random.Random(run.seed)
    restarts = [partial(greedily, rng=rng)] * _RESTARTS
    CompatibilityParts(problem, run).each(by_joining, bound_by_cliques, greedily, *restarts)


@crediting(PREPARATION)
def by_joining(part: CharacterGroup, numbers: Iterable[int] | None = None) -> None:
    """Resolve the wide polytomies by joining subtrees, for some characters or all."""
    weights = [character.weight for character in part.characters]
    chosen = set(range(len(weights)) if numbers is None else numbers)
    own = {
        node: [weights[number] * (number in chosen) for number in part.owners(node)]
        for node, table in part.tables.items()
        if table.taxa > _WIDE_DEGREE
    }
    for penalty in _PENALTIES:
        if part.settled or part.run.model_only or not own:
            return
        sides = {node: joined(part.tables[node], w, penalty, part.run.check) for node, w in own.items() if any(w)}
        part.offer(part.resolutions | {node: part.instance.binary(node, each) for node, each in sides.items()})


@crediting(PREPARATION)
def greedily(part: CharacterGroup, rng: random.Random | None = None) -> None:
    """Add characters, those with few conflicts first. Around a wide polytomy, joining gives the first ones."""
    if part.settled or part.run.model_only:
        return
    conflicts, kept = part.conflicts, set[int]()
    noise = [rng.uniform(0.7, 1) if rng else 1 for _ in part.characters]
    order = sorted(range(len(noise)), key=lambda number: -conflicts.priority(number) * noise[number])
    if part.degree > _WIDE_DEGREE:
        taken = 0
        for number in order:
            taken |= 0 if conflicts.neighbours[number] & taken else 1 << number
        by_joining(part, bits(taken))
        kept = {number for number in part.fitting(part.resolutions) if taken >> number & 1}
    extend(part, Oracle(part), kept, [number for number in order if number not in kept])


@crediting(PREPARATION)
def extend(part: CharacterGroup, oracle: Oracle, kept: set[int], order: list[int]) -> set[int]:
    """Add characters in batches, which double while they fit and are halved when they do not."""
    conflicts, size, spent = part.conflicts, len(order), 0
    while order and not part.settled and spent < _MOST_EXHAUSTED_TESTS:
        more, taken, tried = set(kept), sum(1 << number for number in kept), 0
        for number in order:
            if len(more) == len(kept) + size:
                break
            tried += 1
            if not conflicts.neighbours[number] & taken:
                more.add(number)
                taken |= 1 << number
        added = len(more) - len(kept)
        try:
            fits = not added or oracle.fits(more, oracle.modest)
        except ExhaustedError:
            fits, spent = False, spent + (added == 1)
        if fits and added:
            part.offer(oracle.resolutions, part.weight - part.weight_of(more))
        if fits or added == 1:
            order, kept, size = order[tried:], more if fits else kept, size * (1 + fits)
        else:
            size = added // 2
    return kept


@crediting(PREPARATION)
def bound_by_cliques(part: CharacterGroup) -> None:
    """Of items that conflict pairwise, all but one are dropped."""
    if part.settled:
        return
    conflicts, bound = part.conflicts, 0
    cliques: list[int] = []  # For each, the characters that conflict with all its members.
    for number in sorted(range(len(part.characters)), key=lambda number: -conflicts.weights[number]):
        part.run.check()
        own, member = conflicts.neighbours[number], 1 << number
        home = next((place for place, candidates in enumerate(cliques) if candidates & member), None)
        if home is not None:
            cliques[home] &= own
            bound += conflicts.weights[number]
        elif own:
            cliques.append(own)
    part.prove(bound)
