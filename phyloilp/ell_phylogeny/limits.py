"""The limit of a decision problem: one for all states, or one for each."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from phyloilp.data.cells import natural
from phyloilp.data.frozen import FrozenMapping
from phyloilp.data.matrix import Matrix
from phyloilp.data.names import listing
from phyloilp.errors import InputError, whole_limit

Ell = int | tuple[int, ...] | Mapping[str, int] | None


def checked(ell: Any) -> Ell:
    def whole(value: object) -> int:
        return int(whole_limit("" if value is None else value, "a limit on components") or 0)

    if isinstance(ell, Mapping):
        return FrozenMapping({str(state): whole(limit) for state, limit in ell.items()})
    if isinstance(ell, Iterable) and not isinstance(ell, str):
        limits = tuple(map(whole, ell))
        return limits[0] if len(limits) == 1 else limits
    return None if ell is None else whole(ell)


def state_limits(ell: Ell, matrix: Matrix, observed: Mapping[int, Sequence[str]]) -> dict[int, list[int]]:
    """The limit of each observed state of each character. Without one limit for each state, there is nothing."""
    if ell is None or isinstance(ell, int):
        return {}
    used = sorted({state for states in observed.values() for state in states}, key=natural)
    alphabet = list(matrix.states[0]) if matrix.datatype in ("dna", "protein") else used
    if isinstance(ell, Mapping):
        by_name = dict(ell)
    elif all(state.isascii() and state.isdecimal() and int(state[:18]) < len(ell) for state in used):
        by_name = {state: ell[int(state)] for state in used}
    elif len(ell) in (len(alphabet), len(used)):
        by_name = dict(zip(alphabet if len(ell) == len(alphabet) else used, ell, strict=True))
    elif matrix.datatype in ("standard", "mixed") and len(ell) == max(map(len, observed.values())):
        return {character: list(ell[: len(states)]) for character, states in observed.items()}
    else:
        raise InputError(f"there are {len(ell)} limits for the {len(used)} states {listing(used)}", matrix.source)
    if lacking := [state for state in used if state not in by_name]:
        raise InputError(f"there is no limit for the state {listing(lacking)}", matrix.source)
    return {character: [by_name[state] for state in states] for character, states in observed.items()}
