"""PAUP's implied weights: ``pset goloboff=yes gk=N``."""

from collections.abc import Iterable

from phyloilp.data.amounts import exact_amount
from phyloilp.data.measurements import parse_measurement
from phyloilp.errors import InputError
from phyloilp.formats.nexus.commands import Command
from phyloilp.formats.weighting import Weighting

_TITLE = "PSET GOLOBOFF"
_DEFAULT_GK = "2"


def sets_weighting(name: str) -> bool:
    """Whether an option of PSET is about implied weights."""
    return name == "gk" or _is_goloboff(name.removeprefix("no"))


def _is_goloboff(name: str) -> bool:
    return len(name) > 1 and "goloboff".startswith(name)


def asked_weighting(commands: Iterable[Command]) -> Weighting | None:
    """Each option holds until it is set again. PAUP's fit is (gk + 1) / (h + gk + 1), so K is gk + 1."""
    origin, written = None, _DEFAULT_GK
    for command in (command for command in commands if command.name == "pset"):
        for name, value in command.settings().items():
            if name == "gk":
                written = value
            elif sets_weighting(name):
                origin = command if _is_goloboff(name) and not value.lower().startswith("n") else None
    if origin is None:
        return None
    try:
        ends = parse_measurement(written)
    except InputError:
        ends = None
    if ends is None or not 0 <= ends[0] == ends[1]:
        return Weighting(origin, _TITLE, fault=f"GK must be a number, 0 or more, not {written[:50]!r}")
    return Weighting(origin, _TITLE, exact_amount(ends[0] + 1, "K"))
