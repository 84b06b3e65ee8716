"""Turns characters into columns for Sankoff's recurrence."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from phyloilp.data.amounts import require_room
from phyloilp.data.cells import Masks, bits, mask_type
from phyloilp.data.character_types import CharacterType, type_name
from phyloilp.data.matrix import Matrix
from phyloilp.data.step_matrix import StepMatrix
from phyloilp.errors import InputError
from phyloilp.parsimony.criteria.fitch.sites import Coding, Sites, has_holes, merged
from phyloilp.parsimony.criteria.sankoff.columns import Family, Leaves, Vectors
from phyloilp.parsimony.criteria.sankoff.costs import Costs, costs_of, unordered

Block = tuple[Costs, Masks, Vectors]
"""Costs, the cells of some columns that have them, and their weights."""


@dataclass(frozen=True, eq=False)
class SpecialCharacters:
    """The characters that Fitch's rules cannot score. Weights and costs are multiplied by ``scale``.

    Attributes
    ----------
    members
        For each family, its characters, and the column of each. Equal characters share one.
    """

    leaves: Leaves
    scale: int
    members: list[tuple[list[int], NDArray[np.intp]]]

    @property
    def rooted(self) -> bool:
        return any(family.costs.rooted for family in self.leaves.columns.families)


def encode(
    matrix: Matrix, positions: Sequence[int], rows: Sequence[int], size: int, others: Coding
) -> SpecialCharacters:
    """``rows`` become the rows of the leaves, and no tree has more than ``size`` nodes. The scale suits ``others``."""
    types, used = matrix.types, np.bitwise_or.reduce(matrix.masks, axis=0).tolist()
    alike: dict[tuple[CharacterType, tuple[str, ...]], list[int]] = defaultdict(list)
    for index in positions:
        kind, states = types[index], matrix.states[index]
        alike[kind, states if isinstance(kind, StepMatrix) else states[: max(1, used[index].bit_length())]] += [index]
    groups = [(_costs(matrix, own[0], states, size), own) for (_, states), own in alike.items()]
    amounts = {costs.unit * weight for costs, own in groups for weight in {matrix.weights[index] for index in own}}
    scale = math.lcm(others.scale, *(amount.denominator for amount in {*amounts, *matrix.weights}))

    families, cells, members = [], [], []
    total = scale // others.scale * int(others.sites.weights.sum()) * size
    for costs, own in groups:
        factor = scale * costs.unit
        weights = [int(matrix.weights[index] * factor) for index in own]
        total += sum(weights) * max(1, int(costs.array.max())) * size
        require_room(total, "weights and costs", matrix.source)
        masks = _recoded(matrix.masks[np.ix_(rows, own)], matrix.states[own[0]], costs)
        _require_possible(matrix, rows, own, masks, costs)
        masks, totals, column = merged(masks, np.array(weights, dtype=np.int64))
        families.append(Family(costs, totals))
        cells.append(masks)
        members.append((own, column))
    return SpecialCharacters(Leaves(families, cells), scale, members)


def title(matrix: Matrix, character: int) -> str:
    return f"the {type_name(matrix.types[character])} character {character + 1}".replace("dollo", "Dollo")


def _costs(matrix: Matrix, character: int, states: tuple[str, ...], size: int) -> Costs:
    try:
        return costs_of(matrix.types[character], states, size)
    except InputError as error:
        separator = " " if error.cause.startswith("has ") else ": "
        raise InputError(title(matrix, character) + separator + error.cause, matrix.source) from None


def _recoded(masks: Masks, states: Sequence[str], costs: Costs) -> Masks:
    """The cells, with states numbered as in ``costs``. A missing cell has them all."""
    place, everything = {state: 1 << bit for bit, state in enumerate(costs.states)}, 2 ** len(costs.states) - 1
    distinct, codes = np.unique(masks, return_inverse=True)
    cells = [sum(place[states[bit]] for bit in bits(mask)) or everything for mask in distinct.tolist()]
    return np.array(cells, dtype=mask_type(len(costs.states)))[codes.reshape(masks.shape)]


def _require_possible(matrix: Matrix, rows: Sequence[int], own: list[int], masks: Masks, costs: Costs) -> None:
    if costs.adjacent and (holes := np.argwhere(has_holes(masks))).size:
        taxon, character = matrix.taxa[rows[holes[0, 0]]], own[holes[0, 1]]
        cause = f"has a set of states that are not adjacent for '{taxon}', which is not supported"
        raise InputError(f"{title(matrix, character)} {cause}", matrix.source)
    if costs.forbidden is not None:
        allowed, possible = costs.array < costs.forbidden, np.zeros(len(own), dtype=np.bool_)
        for middle in range(len(allowed)):
            allowed |= allowed[:, middle, None] & allowed[middle]
        for reached in {sum(1 << int(state) for state in np.flatnonzero(row)) for row in allowed}:
            possible |= (masks & reached != 0).all(axis=0)
        if not possible.all():
            cause = "forbids so many changes that no ancestor leads to the states of all taxa"
            raise InputError(f"{title(matrix, own[int(possible.argmin())])} {cause}", matrix.source)


def in_steps(leaves: Leaves) -> Iterator[Block]:
    """Recode columns as additive binary ones where the costs and cells allow it, since their bounds are tighter."""
    for family, masks in zip(leaves.columns.families, leaves.masks, strict=True):
        step = family.costs.step
        whole = has_holes(masks).any(axis=0) | (step is None)
        yield family.costs, masks[:, whole], family.weights[whole]
        for state in range(1, family.size) if step is not None else ():
            below, above = masks[:, ~whole] & (2**state - 1) != 0, masks[:, ~whole] >> state != 0
            yield step, (below + 2 * above).astype(np.uint8), family.weights[~whole]  # type: ignore[misc]


def as_blocks(sites: Sites) -> Iterator[Block]:
    """Unordered sites, by their numbers of states."""
    sizes = np.array([mask.bit_length() for mask in np.bitwise_or.reduce(sites.masks, axis=0).tolist()])
    for size in sorted(set(sizes.tolist())):
        own = (sizes == size) & (sites.weights > 0)
        yield unordered.costs(None, tuple(map(str, range(size))), 0), sites.masks[:, own], sites.weights[own]


def gathered(blocks: Iterable[Block]) -> Leaves:
    """One family for each kind of costs, with no column twice."""
    alike: dict[Costs, list[tuple[Masks, Vectors]]] = defaultdict(list)
    for costs, masks, weights in blocks:
        if len(weights):
            alike[costs].append((masks.astype(mask_type(len(costs.states))), weights))
    families, cells = [], []
    for costs, own in alike.items():
        masks, weights, _ = merged(*(np.concatenate(parts, axis=-1) for parts in zip(*own, strict=True)))
        families.append(Family(costs, weights))
        cells.append(masks)
    return Leaves(families, cells)
