"""What the scripts of PAUP, MrBayes and TNT share: the log of commands, and sets that depend on the cells."""

from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np

from phyloilp.data.cells import Masks, bits
from phyloilp.data.character_types import CONTINUOUS, ORDERED, UNORDERED, CharacterType
from phyloilp.data.names import listing
from phyloilp.errors import InputError, warn

OPTION = "--apply-commands"
_MOST_AMBIGUOUS_STATES = 16


class CommandLog:
    """The lines of the commands that were applied, and of those that were ignored."""

    def __init__(self, source: str | None) -> None:
        self._source = source
        self._lines: dict[bool, dict[str, list[str]]] = {True: {}, False: {}}

    def add(self, name: str, line: int, applied: bool) -> None:
        self._lines[applied].setdefault(name, []).append(str(line))

    def report(self) -> None:
        applied, ignored = (
            ", ".join(f"{name} (line{'s' * (len(own) > 1)} {listing(own)})" for name, own in self._lines[kind].items())
            for kind in (True, False)
        )
        if applied or ignored:
            warn(f"commands applied: {applied or 'none'}; ignored: {ignored or 'none'}", self._source)


def kept_rows(count: int, deleted: Collection[int]) -> list[int]:
    return [row for row in range(count) if row not in deleted]


def constant(masks: Masks) -> list[int]:
    """The characters in which one state fits every taxon."""
    anything = np.bitwise_or.reduce(masks, axis=0)
    shared = np.bitwise_and.reduce(np.where(masks == 0, anything, masks), axis=0)
    return [index for index, (common, some) in enumerate(zip(shared, anything, strict=True)) if common or not some]


def uninformative(masks: Masks, types: Sequence[CharacterType | None]) -> list[int]:
    """The characters that have the same length on every tree: the least possible is that of the star."""
    found = set(constant(masks))
    for index in sorted(set(range(masks.shape[1])) - found):
        values, counts = np.unique(masks[:, index], return_counts=True)
        cells = {int(mask): int(count) for mask, count in zip(values, counts, strict=True) if mask}
        additive = types[index] in (ORDERED, CONTINUOUS)
        if _is_uninformative_ordered(cells) if additive else _is_uninformative_unordered(cells):
            if not additive and types[index] != UNORDERED:  # What is informative unordered is taken to stay so.
                raise InputError(f"cannot tell whether character {index + 1} is informative, given its type")
            found.add(index)
    return sorted(found)


def _is_uninformative_ordered(cells: dict[int, int]) -> bool:
    states = {mask: bits(mask) for mask in cells}
    least = max(map(min, states.values())) - min(map(max, states.values()))
    return least == min(
        sum(count * min(abs(state - centre) for state in states[mask]) for mask, count in cells.items())
        for centre in range(max(cells).bit_length())
    )


def _is_uninformative_unordered(cells: dict[int, int]) -> bool:
    """The shortest tree has one change fewer than the least number of states that fit all cells."""
    centres = range(max(cells).bit_length())
    star = min(sum(count for mask, count in cells.items() if not mask >> centre & 1) for centre in centres)
    certain = sum(mask for mask in cells if mask.bit_count() == 1)
    open_cells = [mask for mask in cells if not mask & certain]
    choices = sorted({state for mask in open_cells for state in bits(mask)})
    room = star - certain.bit_count()  # So many further states would give a tree shorter than the star.
    if room < 0 or room >= min(len(open_cells), len(choices)):
        return room < 0
    if len(choices) > _MOST_AMBIGUOUS_STATES:
        raise InputError("cannot tell whether a character is informative, since it has too many ambiguous states")
    further = (sum(1 << state for state in chosen) for chosen in combinations(choices, room))
    return not any(all(mask & states for mask in open_cells) for states in further)
