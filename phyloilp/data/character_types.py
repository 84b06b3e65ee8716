"""The types that a character can have. What a change costs under each is a matter of ``parsimony.costs``."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from phyloilp.data.cells import GAP, Cells, bits, mask_type
from phyloilp.data.frozen import FrozenMapping
from phyloilp.data.step_matrix import StepMatrix
from phyloilp.errors import InputError, require_choice

UNORDERED, ORDERED, DOLLO, IRREVERSIBLE = "unordered", "ordered", "dollo", "irreversible"
STAR_HOMOPLASY = "star-homoplasy"
CONTINUOUS = "continuous"
TYPE_NAMES = (UNORDERED, ORDERED, DOLLO, IRREVERSIBLE, STAR_HOMOPLASY, CONTINUOUS)

MOST_STEPS = 255

CharacterType = str | StepMatrix
Priors = Mapping[Any, Mapping[Any, Any]]
"""For characters, by name or by position, the probability of each edit."""


def type_name(kind: CharacterType) -> str:
    return kind if isinstance(kind, str) else "step matrix"


def each_type(
    types: CharacterType | Iterable[CharacterType], count: int, source: str | None
) -> tuple[CharacterType, ...]:
    """One type a character, from one for all or a list."""
    listed = tuple(types) if isinstance(types, Iterable) and not isinstance(types, str) else (types,) * count
    if len(listed) != count:
        raise InputError(f"there are {len(listed)} types for {count} characters", source)
    for kind in listed:
        if not isinstance(kind, StepMatrix):
            require_choice(str(kind), TYPE_NAMES, "a type that is no StepMatrix")
    if 0 < listed.count(STAR_HOMOPLASY) < count:
        raise InputError("star homoplasy cannot be mixed with other types of character", source)
    return listed


def fitted(
    types: Sequence[CharacterType], weights: Sequence[object], taxa: Sequence[str], cells: Cells, source: str | None
) -> tuple[CharacterType, ...]:
    """The types, with each step matrix spelled as its character is. It must have the states that occur there."""
    kinds, used = list(types), np.bitwise_or.reduce(cells.masks, axis=0).tolist()
    spelled: dict[tuple[int, tuple[str, ...]], StepMatrix] = {}
    for character, (kind, states) in enumerate(zip(types, cells.states, strict=True)):
        if isinstance(kind, StepMatrix) and weights[character]:
            if (id(kind), states) not in spelled:
                spelled[id(kind), states] = _spelled(kind, states)
            table = kinds[character] = spelled[id(kind), states]
            for position in bits(used[character]):
                if (state := states[position]) not in table.states:
                    taxon = taxa[int((cells.masks[:, character] >> position & 1).argmax())]
                    cause = f"{table.title} lacks the state {state}, which '{taxon}' has at character {character + 1}"
                    raise InputError(cause, source)
    return tuple(kinds)


def _spelled(table: StepMatrix, states: Sequence[str]) -> StepMatrix:
    """Readers put symbols in capitals, and read the U of RNA as T."""
    names = [name if name in states or name.upper() not in states else name.upper() for name in table.states]
    if tuple(states[:4]) == tuple("ACGT") and "U" not in states:
        names = ["T" if name in ("U", "u") else name for name in names]
    return StepMatrix(names, table.costs, table.name) if len(set(names)) == len(names) else table


def with_every_step(cells: Cells, types: Sequence[CharacterType], source: str | None) -> Cells:
    """Where states are numbers and have an order, add the numbers between them, so that 0 is two steps from 2.

    A table names only the states that occur. An irreversible character starts at the least number in the matrix.
    """
    numbers = {
        states: [int(state) for state in states if state != GAP]
        for states in {own for own, kind in zip(cells.states, types, strict=True) if kind != CONTINUOUS}
        if states != (GAP,) and all(s == GAP or (s.isdecimal() and len(s) < 19 and s == str(int(s))) for s in states)
    }
    least = min((min(own) for own in numbers.values()), default=0)
    scales = list(cells.states)
    for character, (kind, states) in enumerate(zip(types, cells.states, strict=True)):
        if kind in (ORDERED, DOLLO, IRREVERSIBLE) and (own := numbers.get(states)) and own == sorted(own):
            first = least if kind == IRREVERSIBLE else own[0]
            if own[-1] - first > MOST_STEPS:
                cause = f"character {character + 1} spans {own[-1] - first} steps, and the limit is {MOST_STEPS}"
                raise InputError(cause, source)
            scales[character] = (*map(str, range(first, own[-1] + 1)), *[GAP] * (GAP in states))
    if tuple(scales) == cells.states:
        return cells
    masks = cells.masks.astype(mask_type(max(map(len, scales))))
    for character, (old, new) in enumerate(zip(cells.states, scales, strict=True)):
        if old != new:
            column = masks[:, character].tolist()
            masks[:, character] = [sum(1 << new.index(old[state]) for state in bits(cell)) for cell in column]
    return replace(cells, masks=masks, states=tuple(scales))


def frozen_priors(priors: Priors) -> Priors:
    if not isinstance(priors, Mapping) or not all(isinstance(own, Mapping) for own in priors.values()):
        raise InputError("priors must map each character to a mapping from its edits to their probabilities")
    return FrozenMapping({character: FrozenMapping(own) for character, own in priors.items()})
