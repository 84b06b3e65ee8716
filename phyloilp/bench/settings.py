"""The keys of a suite file, and their values."""

import math
import tomllib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from phyloilp.data.names import with_suggestion
from phyloilp.errors import InputError
from phyloilp.formats.text import read_text

Rule = tuple[Callable[[Any], bool], str]
"""A test of a value, and what it asks for in words."""

DEFAULTS = {
    "methods": ["auto"],
    "seeds": [0],
    "time_limit": 60,
    "memory_limit": 2048,
    "workers": 1,
    "certificates": False,
    "solver_options": {},
    "solver_log": False,
}
SUITE_KEYS = (*DEFAULTS, "plugins", "baselines", "group", "instance")
GROUP_KEYS = (*DEFAULTS, "name", "instance")
INSTANCE_KEYS = (*DEFAULTS, "name", "command", "generate", "optimum", "start")
_LEAST_MEMORY = 100


def is_number(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < math.inf


def is_text(value: Any) -> bool:
    return isinstance(value, str) and bool(value.strip())


def each(test: Callable[[Any], bool], distinct: bool = True) -> Callable[[Any], bool]:
    def holds(value: Any) -> bool:
        fits = isinstance(value, list) and bool(value) and all(map(test, value))
        return fits and (not distinct or len(set(value)) == len(value))

    return holds


_TABLES = each(lambda value: isinstance(value, dict), distinct=False)
OPTIMUM: Rule = (lambda value: is_number(value) or value == "infeasible", "a number, or 'infeasible'")
_RULES: dict[str, Rule] = {
    "methods": (each(is_text), "a list of different names"),
    "seeds": (each(lambda seed: type(seed) is int and 0 <= seed < 2**31), "a list of different whole numbers from 0"),
    "time_limit": (lambda value: is_number(value) and value > 0, "a number of seconds above 0"),
    "memory_limit": (lambda value: is_number(value) and value >= _LEAST_MEMORY, f"{_LEAST_MEMORY} megabytes or more"),
    "workers": (lambda value: type(value) is int and 1 <= value <= 1024, "a whole number from 1 to 1024"),
    "certificates": (lambda value: isinstance(value, bool) or value == "all", "true or false, or 'all'"),
    "solver_options": (lambda value: isinstance(value, dict), "a table, such as { linearization_level = 2 }"),
    "solver_log": (lambda value: isinstance(value, bool), "true or false"),
    "start": (is_text, "the name of a file"),
    "baselines": (is_text, "the name of a file"),
    "plugins": (each(is_text), "a list of Python files"),
    "group": (_TABLES, "tables, each under [[group]]"),
    "instance": (_TABLES, "tables, each under [[instance]]"),
    "name": (is_text, "text"),
    "command": (is_text, "text, such as 'refine matrix.nex tree.nwk'"),
    "generate": (is_text, "text, such as 'evolved --taxa 30'"),
    "optimum": OPTIMUM,
}


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text.content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}", text.source) from None


def check_keys(table: dict[str, Any], keys: Collection[str], rules: Mapping[str, Rule]) -> None:
    for key, value in table.items():
        if key not in keys:
            raise InputError(f"there is no key {with_suggestion(key, list(keys))} here; there are {', '.join(keys)}")
        if not rules[key][0](value):
            raise InputError(f"{key} must be {rules[key][1]}, not {value!r:.60}")


def settings_in(table: dict[str, Any], keys: Collection[str], inherited: dict[str, Any]) -> dict[str, Any]:
    """Check a table, and return the settings that hold in it."""
    check_keys(table, keys, _RULES)
    return {key: table.get(key, value) for key, value in inherited.items()}
