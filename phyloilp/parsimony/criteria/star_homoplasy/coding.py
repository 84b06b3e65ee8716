"""A matrix as labels, with whole costs."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from phyloilp.data.amounts import require_room
from phyloilp.data.cells import bits
from phyloilp.data.edits import UNEDITED_STATE, is_uncut
from phyloilp.data.matrix import Matrix
from phyloilp.errors import InputError, warn
from phyloilp.parsimony.criteria.star_homoplasy.labels import MISSING, UNEDITED, Edits
from phyloilp.parsimony.criteria.star_homoplasy.priors import by_position, edit_cost

_MISSING_STATES = frozenset(["-1", "-", "?"])
_SUSPECT_STATE = re.compile(
    r"-[0-9]+|\+|00+|wt|wild.?type|un(edited|cut|mutated|known)|ref|missing|nc|n\.?d\.?|false", re.IGNORECASE
)
_MARK = re.compile(r"[^\w\s+]|_")  # LAML takes any such symbol for a missing entry.


@dataclass(frozen=True)
class Coding:
    """The label of each row, and the ``names`` of each site's edits. Costs are ``scale`` times the true ones."""

    edits: Edits
    labels: list[int]
    names: list[list[str]]
    scale: int

    def numbers(self, label: int) -> list[int]:
        """As in a lineage table: 0 for unedited, -1 for missing, and a site's edits from 1."""
        codes = {UNEDITED: 0, MISSING: -1}
        states = self.edits.states(label)
        return [codes.get(state, state - first + 1) for state, first in zip(states, self.edits.first, strict=True)]

    def states(self, label: int) -> tuple[str, ...]:
        """The names of the states of a label that has no missing site."""
        numbered = zip(self.names, self.numbers(label), strict=True)
        return tuple(names[number - 1] if number > 0 else UNEDITED_STATE for names, number in numbered)


def encode(matrix: Matrix) -> Coding:
    columns = matrix.masks.T.tolist()
    priors = None if matrix.priors is None else by_position(matrix.priors, matrix.characters)
    aliases = _aliases(matrix, priors or ())
    states = [_states(matrix, site, column, aliases) for site, column in enumerate(columns)]
    names = [list(dict.fromkeys(each for each in own.values() if each not in (None, UNEDITED_STATE))) for own in states]
    costs = [_costs(matrix, site, own, None if priors is None else priors[site]) for site, own in enumerate(names)]
    if priors is None:
        _warn_of_odd_edits(matrix, names)
    scale = math.lcm(*(cost.denominator for own in costs for cost in own))
    edits = Edits([[int(cost * scale) for cost in own] for own in costs])
    require_room(len(matrix.taxa) * sum(max(own, default=0) for own in edits.prices), "weights", matrix.source)

    parts = []
    for site, own in enumerate(states):
        meaning: dict[str | None, int] = {name: 1 << bit for bit, name in enumerate(names[site], edits.first[site])}
        meaning |= {None: edits.spans[site], UNEDITED_STATE: 0}
        parts.append({mask: meaning[state] for mask, state in own.items()})
    rows = list(zip(*columns, strict=True))
    labels = {row: sum(part[mask] for part, mask in zip(parts, row, strict=True)) for row in set(rows)}
    return Coding(edits, [labels[row] for row in rows], names, scale)


def _aliases(matrix: Matrix, priors: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """The states that other programs write for an unedited or a missing entry, each with ours."""
    written = sorted({state for own in set(matrix.states) for state in own} - _MISSING_STATES)
    uncut = list(filter(is_uncut, written))
    marks = [state for state in written if _MARK.fullmatch(state) and not any(state in own for own in priors)]
    if uncut:
        warn(f"alleles such as {uncut[0]} were read as unedited, as Cassiopeia reads them", matrix.source)
    for mark in marks:
        warn(f"the entry {mark} was read as missing, as LAML reads it; --missing '{mark}' confirms that", matrix.source)
    return dict.fromkeys(uncut, UNEDITED_STATE) | dict.fromkeys(marks, "?")


def _warn_of_odd_edits(matrix: Matrix, names: list[list[str]]) -> None:
    if odd := [name for own in names for name in own if _SUSPECT_STATE.fullmatch(name)]:
        cause = f"the state {odd[0]} counts as an edit: only 0 is unedited, and only -1, - and ? are missing"
        warn(f"{cause} (--missing CODE adds another)", matrix.source)
        return
    words = {site: word for site, own in enumerate(names) for word in own if not word.isdecimal()}
    wordy = [site for site in words if matrix.weights[site]]
    if 0 < len(wordy) < sum(map(bool, names)) - len(words):
        cause = f"{_site(matrix, wordy[0])} has {words[wordy[0]]!r}, which counts as an edit"
        warn(f"{cause}, though most sites have only numbers", matrix.source)


def _states(matrix: Matrix, site: int, column: list[int], aliases: Mapping[str, str]) -> dict[int, str | None]:
    """The state of each different cell of a site, or None if it is missing."""
    found: dict[int, str | None] = {}
    for mask in sorted(set(column)):
        written = (matrix.states[site][position] for position in bits(mask))
        names = list(dict.fromkeys(aliases.get(state, state) for state in written))
        if len(names) > 1 and matrix.weights[site] and _MISSING_STATES.isdisjoint(names):
            cell = f"'{matrix.taxa[column.index(mask)]}' has the states {'/'.join(names)} at {_site(matrix, site)}"
            raise InputError(f"{cell}, but star homoplasy takes one state or a missing cell", matrix.source)
        found[mask] = names[0] if len(names) == 1 and names[0] not in _MISSING_STATES else None
    return found


def _costs(matrix: Matrix, site: int, names: list[str], priors: Mapping[str, Any] | None) -> list[Fraction]:
    weight, where = Fraction(matrix.weights[site]), _site(matrix, site)
    if priors is None or not weight:
        return [weight] * len(names)
    if lacking := [name for name in names if name not in priors]:
        taxon = next(name for row, name in enumerate(matrix.taxa) if matrix.cell(row, site) == {lacking[0]})
        raise InputError(f"'{taxon}' has the edit {lacking[0]} at {where}, which has no prior", matrix.source)
    edits = {name: each for name, each in priors.items() if name not in (UNEDITED_STATE, *_MISSING_STATES)}
    costs = {name: edit_cost(probability, f"the edit {name} of {where}") for name, probability in edits.items()}
    return [weight * costs[name] for name in names]


def _site(matrix: Matrix, site: int) -> str:
    return f"character {matrix.characters[site]} (c{site})"
