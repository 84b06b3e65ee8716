"""The options of the two solvers of the family ``maxsat``. Both ignore names that they do not know, so we list them."""

from collections.abc import Mapping
from typing import Any

from phyloilp.errors import InputError
from phyloilp.runtime.run import Run

_SWITCH = range(2)
_TRUTH = {"false": "0", "true": "1"}
_GUIDE = "lp"
_OPTIONS = {
    "the choice of the two": {_GUIDE: _SWITCH},
    "RC2": {"adapt": _SWITCH, "exhaust": _SWITCH, "minz": _SWITCH, "trim": range(1001)},
    "CaDiCaL": {
        **dict.fromkeys(("elim", "phase", "probe", "stabilize", "stabilizeonly", "subsume", "vivify", "walk"), _SWITCH),
        "chrono": range(3),
        "restartint": range(1, 2 * 10**9 + 1),
    },
}


def parsed(options: Mapping[str, str]) -> dict[str, int]:
    ranges, values = {name: own for table in _OPTIONS.values() for name, own in table.items()}, {}
    for name, text in options.items():
        if name not in ranges:
            lists = " and ".join(f"{solver} takes {', '.join(sorted(table))}" for solver, table in _OPTIONS.items())
            raise InputError(f"maxsat has no option '{name}'; {lists}")
        digits, allowed = _TRUTH.get(text.lower(), text), ranges[name]
        if not (digits.isdecimal() and len(digits) <= len(str(allowed.stop)) and int(digits) in allowed):
            raise InputError(
                f"the option '{name}' takes a whole number from {allowed[0]} to {allowed[-1]}, not '{text}'"
            )
        values[name] = int(digits)
    return values


def wants_guide(run: Run[Any]) -> bool:
    """Whether a linear program may guide the search."""
    return bool(parsed(run.solver_options.get("maxsat", {})).get(_GUIDE, 1))


def of_cadical(run: Run[Any], **defaults: int) -> dict[str, int]:
    return {"seed": run.seed % 2_000_000_000, **defaults, **of_run(run, "CaDiCaL")}


def of_run(run: Run[Any], solver: str) -> dict[str, int]:
    """Those for one of the solvers. The others get a note."""
    options = parsed(run.solver_options.get("maxsat", {}))
    for name in sorted(options.keys() - {_GUIDE, *_OPTIONS[solver]}):
        run.note(f"the option '{name}' has no effect on a model that {solver} solves")
    return {name: value for name, value in options.items() if name in _OPTIONS[solver]}
