"""The rules for a gap: it is a missing cell, a state, or the sign that the character does not apply."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.cells import GAP, Cells, cells_of_codes

INAPPLICABLE = "inapplicable"
GAP_RULES = ("missing", "state", INAPPLICABLE)
GAP_MARK = "\0gap"
"""While cells are read, it stands for a gap that is no state, since ``-`` may be a state beside it."""


def with_gap_marked(states: frozenset[str], gaps: str) -> frozenset[str]:
    return states - {GAP} | {GAP_MARK} if GAP in states and gaps != "state" else states


def beside_gaps(sets: Sequence[frozenset[str]]) -> NDArray[np.object_]:
    """For each set with a marked gap its other states, and None for the rest."""
    return np.fromiter((cell - {GAP_MARK} if GAP_MARK in cell else None for cell in sets), object, len(sets))


def cells_with_gaps(codes: NDArray[Any], sets: Sequence[frozenset[str]], gaps: str) -> Cells:
    """As ``cells_of_codes``, for sets that may have a marked gap."""
    gapped = np.array([GAP_MARK in cell for cell in sets], bool)
    if gaps == INAPPLICABLE:
        cells = cells_of_codes(codes, [cell - {GAP_MARK} for cell in sets])
        cells.masks[gapped[codes]] = 0
        return replace(cells, inapplicable=beside_gaps(sets)[codes])
    cells = cells_of_codes(codes, [frozenset() if GAP_MARK in cell else cell for cell in sets])
    return replace(cells, has_gaps=bool(gapped.any()) and any(gapped.take(row).any() for row in codes))
