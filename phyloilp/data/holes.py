"""Cells of ordered characters that skip a state, as {1 3} skips 2."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.cells import GAP, Cells, Masks


def without_holes(cells: Cells, characters: Sequence[int]) -> Cells:
    """In these characters, each cell gets the states between its own."""
    masks = cells.masks.copy()
    masks[:, characters] = _filled(cells.masks, cells.states, characters)
    return replace(cells, masks=masks)


def holes(masks: Masks, states: Sequence[Sequence[str]], characters: Sequence[int]) -> NDArray[np.intp]:
    """The row and the character of each cell with a hole in these characters, row by row."""
    places = np.argwhere(_filled(masks, states, characters) != masks[:, characters])
    places[:, 1] = np.array(characters, np.intp)[places[:, 1]]
    return places


def _filled(masks: Masks, states: Sequence[Sequence[str]], characters: Sequence[int]) -> Masks:
    """A gap that counts as a state is no end of a range."""
    gaps = [1 << states[place].index(GAP) if GAP in states[place] else 0 for place in characters]
    cells = masks[:, characters]
    up = down = cells & ~np.array(gaps, masks.dtype)
    for power in range((max((len(states[place]) for place in characters), default=1) - 1).bit_length()):
        up, down = up | up << 2**power, down | down >> 2**power
    return np.asarray(cells | up & down, masks.dtype)
