"""Lays characters out as the blocks that count each one's steps; see ``compiled.rearranging.counts``."""

from collections.abc import Sequence
from fractions import Fraction
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from phyloilp.kernels.lanes import LANES, Words
from phyloilp.parsimony.compiled.rearranging import counts
from phyloilp.parsimony.compiled.rearranging.counts import GAPPED, INTERVALS, SETS, TABLES, WIDE_GAPPED
from phyloilp.parsimony.criteria.fitch.sites import Sites
from phyloilp.parsimony.criteria.relaxation import Relaxation, RelaxedCharacter
from phyloilp.parsimony.search.steering import Counted, Steering

_MOST_IN_A_BYTE, _MOST_WIDE, _WIDE_STATES = 254, 2**30, 32
_MOST_WEIGHT, _MOST_FIRST_STEP = 2**22, 2**18  # Floats must hold the first, and a constraint outweigh the second.
_BYTES, _CHANGES_IN_A_RANGE = 8 * LANES, 4
_LEAST_K, _MOST_K = Fraction(1, 1000), 1000  # Beyond these, rounding would hide more than the change of K does.


def concave_steering(relaxation: Relaxation, leaves: int) -> Steering:
    """Under implied weights. The factor is such that trees which tie mostly do so after rounding too."""
    characters = relaxation.characters
    ks = [_steering_k(each) / _step(each) for each in characters]
    rooms = (
        min(Fraction(_MOST_WEIGHT), _MOST_FIRST_STEP * (1 + k)) / each.weight
        for k, each in zip(ks, characters, strict=True)
    )
    factor = relaxation.grid(min(rooms, default=1))
    weights = [max(1, round(factor * each.weight)) for each in characters]
    second_steps = [float(weight * k / (k + 1) / (k + 2)) for weight, k in zip(weights, ks, strict=True)]
    none = Sites(np.zeros((leaves, 0), np.uint8), np.zeros(0, np.int64))
    step = max(1.0, median(second_steps or [1.0]))
    return Steering(none, [], step, 1 / Fraction(factor), False, counted=counted(characters, weights, leaves))


def _step(character: RelaxedCharacter) -> Fraction:
    """The count of a usual change: 1, or for a continuous character a part of its range."""
    amounts = character.amounts
    return Fraction(1) if set(amounts) == {1} else Fraction(sum(amounts), min(len(amounts), _CHANGES_IN_A_RANGE))


def _steering_k(character: RelaxedCharacter) -> Fraction:
    assert character.k is not None
    step = _step(character)
    return Fraction(min(max(character.k, _LEAST_K * step), _MOST_K * step))


def counted(characters: Sequence[RelaxedCharacter], weights: Sequence[int], leaves: int) -> Counted:
    """A leaf beyond the characters' rows has missing cells."""
    kinds, head = list(map(_kind, characters)), np.zeros(counts.HEAD, np.int64)
    plain, spare = [n for n, kind in enumerate(kinds) if kind == SETS], -kinds.count(GAPPED) % _BYTES
    for number in plain[: len(plain) % _BYTES if len(plain) % _BYTES <= spare else 0]:  # That saves a block.
        kinds[number] = GAPPED
    head[counts.CONCAVE] = concave = any(each.k is not None for each in characters)
    head[counts.CONSTANT] = sum(weights) if concave else -sum(weights)
    head[counts.STATES] = states = max(
        (each.holes.shape[1] for each in characters if each.holes is not None), default=0
    )
    vectors = *counts.VECTORS, states
    messages, plans, places = [np.zeros((leaves, 0), np.int64)], [head], np.zeros(len(characters), np.intp)
    for kind in (SETS, GAPPED, WIDE_GAPPED, INTERVALS, TABLES):
        members, lane = [n for n, own in enumerate(kinds) if own == kind], np.uint8 if kind < WIDE_GAPPED else np.uint32
        size = _BYTES // np.dtype(lane).itemsize
        for first in range(0, len(members), size):
            block = members[first : first + size]
            places[block] = 2 * (sum(map(len, plans)) + counts.WEIGHTS) + _factor_places(size)[: len(block)]
            message, plan = _block(
                [(characters[n], weights[n]) for n in block], kind, lane, (leaves, vectors[kind], size)
            )
            messages.append(message)
            plans.append(plan)
            head[counts.BLOCKS + kind] += 1
    return Counted(np.hstack(messages), np.concatenate(plans), places)


def _factor_places(lanes: int) -> NDArray[np.intp]:
    """Where the kernel takes the weight of each lane from."""
    return np.arange(lanes).reshape(-1, 2 * LANES).T.ravel()


def _kind(character: RelaxedCharacter) -> int:
    if character.holes is not None:
        return TABLES
    if character.amounts != (1,):
        return INTERVALS
    states = int(character.masks.max()).bit_length() if character.gaps is None else character.gaps[1].shape[1]
    if states > 8 or character.most > _MOST_IN_A_BYTE:
        return WIDE_GAPPED
    return SETS if character.gaps is None else GAPPED


def _block(
    characters: list[tuple[RelaxedCharacter, int]], kind: int, lane: Any, shape: tuple[int, int, int]
) -> tuple[Words, Words]:
    """Its leaves, with so many vectors and lanes, and its plan. The lanes that are left over have missing cells."""
    message, plan = np.zeros((shape[0], max(4, shape[1]), shape[2]), lane), np.zeros(counts.BLOCK_PLAN, np.int64)
    if kind != TABLES:
        message[:, 2 if kind == INTERVALS else 1], message[:, 3] = np.iinfo(lane).max, 1
    least, weights = plan[counts.LEAST : counts.WEIGHTS].view(lane), plan[counts.WEIGHTS : counts.OFFSETS]
    (offsets := plan[counts.OFFSETS :].view(np.float32))[:] = 1
    for place, ((each, weight), at) in enumerate(zip(characters, _factor_places(shape[2]), strict=False)):
        own, unit = message[: len(each.masks), :, place], 1
        if each.holes is not None:  # The block may have more states than it has.
            beyond = np.arange(1, own.shape[1] - each.holes.shape[1] + 1)
            own[:] = np.hstack([each.holes, each.holes[:, -1:] + beyond])
        elif kind == INTERVALS:
            unit, amounts = 1 + each.most // _MOST_WIDE, np.array(each.amounts)
            own[:, 1], own[:, 2] = (each.masks == 2) @ amounts // unit, (each.masks >= 2) @ amounts // unit
        else:
            states = np.arange(int(each.masks.max()).bit_length())
            plain = np.ones(len(own), np.int32), each.masks >> states.astype(each.masks.dtype) & 1 != 0
            leans, allowed = each.gaps or plain
            own[:, 1] = np.bitwise_or.reduce(allowed << np.arange(allowed.shape[1]) % _WIDE_STATES, axis=1)
            own[:, 2], own[:, 3] = leans > 0, leans + 1
        least[place] = lowest = each.least // unit + (kind in (GAPPED, WIDE_GAPPED))
        if each.k is None:
            weights.view(np.int32)[at] = weight
        else:
            k = _steering_k(each) / unit
            weights.view(np.float32)[at], offsets[at] = weight * k, k - lowest
    return np.ascontiguousarray(message[:, : shape[1]]).reshape(shape[0], -1).view(np.int64), plan
