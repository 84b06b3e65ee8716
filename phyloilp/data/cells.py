"""Cells as bit masks. Bit ``i`` is a character's state ``i``, and 0 is a missing cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.errors import InputError

Masks = NDArray[Any]
"""Unsigned integers as wide as the states need, or Python integers beyond 64 states."""

GAP = "-"
MOST_STATES = 2**16


@dataclass(frozen=True, eq=False)
class Cells:
    """The body of a matrix: a row of ``masks`` for each taxon, and the names of each character's states.

    ``inapplicable`` and ``has_gaps`` are as in ``Matrix``.
    """

    masks: Masks
    states: tuple[tuple[str, ...], ...]
    datatype: str
    inapplicable: NDArray[np.object_] | None = None
    has_gaps: bool = False


def mask_type(states: int) -> np.dtype[Any]:
    for kind in (np.uint8, np.uint16, np.uint32, np.uint64):
        if states <= np.iinfo(kind).bits:
            return np.dtype(kind)
    return np.dtype(object)


def bits(mask: int) -> list[int]:
    """The positions of the set bits."""
    positions = []
    while mask:
        positions.append(mask.bit_length() - 1)
        mask ^= 1 << positions[-1]
    return positions[::-1]


def cells_of_codes(codes: NDArray[Any], meanings: Sequence[frozenset[str]]) -> Cells:
    """Cells whose states differ from character to character. A code is a position in ``meanings``."""
    if len(meanings) > len(codes) or not codes.size:  # A table of all codes for each character would be too large.
        found = [np.unique(column, return_inverse=True) for column in codes.T]
        alphabets = [_alphabet([meanings[code] for code in present.tolist()]) for present, _ in found]
        columns = [masks[places] for (_, masks), (_, places) in zip(alphabets, found, strict=True)]
        masks = np.stack(columns, axis=1) if columns else np.zeros(codes.shape, np.uint8)
        return Cells(masks, tuple(names for names, _ in alphabets), "standard")
    present = np.zeros((codes.shape[1], len(meanings)), dtype=bool)
    offsets, parts = np.arange(0, present.size, len(meanings)), np.array_split(codes, 1 + codes.size // 2**16)
    for rows in parts:
        present.ravel()[rows + offsets] = True
    patterns, pattern_of = np.unique(present, axis=0, return_inverse=True)
    alphabets = [_alphabet([meanings[code] for code in np.flatnonzero(pattern).tolist()]) for pattern in patterns]
    flat = np.concatenate([masks for _, masks in alphabets])
    table = np.zeros(patterns.shape, flat.dtype)
    table[patterns] = flat
    masks = np.concatenate([table.take(rows + len(meanings) * pattern_of.ravel()) for rows in parts])
    return Cells(masks, tuple(alphabets[pattern][0] for pattern in pattern_of.ravel().tolist()), "standard")


def _alphabet(sets: list[frozenset[str]]) -> tuple[tuple[str, ...], Masks]:
    """A character's states, and the mask of each of its sets."""
    names = sorted(frozenset().union(*sets), key=natural)
    if len(names) > MOST_STATES:
        raise InputError(f"a character has {len(names):,} states, which exceeds the limit of {MOST_STATES:,}")
    position = {name: position for position, name in enumerate(names)}
    masks = [sum(1 << position[name] for name in cell) for cell in sets]
    return tuple(names) or ("?",), np.array(masks, dtype=mask_type(len(names)))


def side_by_side(parts: Sequence[Cells]) -> Cells:
    """The characters of several blocks on the same taxa."""
    if len(parts) == 1:
        return parts[0]
    states = tuple(own for part in parts for own in part.states)
    datatype = parts[0].datatype if len({part.datatype for part in parts}) == 1 else "mixed"
    masks, inapplicable = np.concatenate([part.masks for part in parts], axis=1), None
    if any(part.inapplicable is not None for part in parts):
        own = [np.full(part.masks.shape, None) if part.inapplicable is None else part.inapplicable for part in parts]
        inapplicable = np.concatenate(own, axis=1)
    return Cells(masks, states, datatype, inapplicable, any(part.has_gaps for part in parts))


def natural(name: str) -> tuple[bool, int, str]:
    """Numbers in their order, then words."""
    return not name.isdecimal(), len(name) if name.isdecimal() else 0, name
