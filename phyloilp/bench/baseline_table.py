"""The file of a table of baselines."""

import json
import re
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import Any

from phyloilp.bench.settings import OPTIMUM, Rule, check_keys, each, is_number, is_text, read_toml
from phyloilp.errors import InputError

FORMAT, VERSION = "phyloilp-baselines", 1
INFEASIBLE = "infeasible"
ALL, SOLUTION, BOUND, NOTHING = CERTIFIED = ("all", "solution", "bound", "nothing")


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """A row. It has an ``optimum``, or else what is known of the best ``objective`` and ``bound``.

    ``certified`` says which of those values its ``certificates`` prove.
    """

    name: str
    problem: str
    generate: str | None = None
    command: str
    hash: str
    files: dict[str, str] = field(default_factory=dict)
    optimum: int | float | str | None = None
    objective: int | float | None = None
    bound: int | float | None = None
    found_by: str | None = None
    proved_by: str | None = None
    certified: str
    certificates: list[str] = field(default_factory=list)

    @property
    def claims(self) -> dict[str, int | float | str]:
        """The value of the best solution and that of the best bound, as far as the row has them."""
        values = (self.objective, self.bound) if self.optimum is None else (self.optimum, self.optimum)
        claims = {part: value for part, value in zip((SOLUTION, BOUND), values, strict=True) if value is not None}
        return {BOUND: INFEASIBLE} if self.optimum == INFEASIBLE else claims

    @property
    def value(self) -> str:
        """The claims in words."""
        if self.optimum is not None:
            return INFEASIBLE if self.optimum == INFEASIBLE else f"optimum {self.optimum}"
        return ", ".join(f"{part} {value}" for part, value in self.claims.items())


@dataclass(frozen=True)
class BaselineTable:
    """The paths of commands start at ``folder``, and that and the certificates at the table's own."""

    rows: list[Baseline]
    folder: str = "."


def _is_hash(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch("[0-9a-f]{64}", value))


_TEXT: Rule = (lambda value: is_text(value) and "\0" not in value, "text")
_TABLE_RULES: dict[str, Rule] = {
    **dict.fromkeys(("format", "folder"), _TEXT),
    "version": (is_number, "a number"),
    "instance": (each(lambda row: isinstance(row, dict), distinct=False), "tables, each under [[instance]]"),
}
_ROW_RULES: dict[str, Rule] = {
    **dict.fromkeys(("name", "problem", "generate", "command", "found_by", "proved_by"), _TEXT),
    **dict.fromkeys(("objective", "bound"), (is_number, "a number")),
    "hash": (_is_hash, "a SHA-256 of 64 digits"),
    "files": (lambda value: isinstance(value, dict) and all(map(_is_hash, value.values())), "names with their SHA-256"),
    "optimum": OPTIMUM,
    "certified": (CERTIFIED.__contains__, f"one of {', '.join(CERTIFIED)}"),
    "certificates": (each(_TEXT[0]), "a list of different files"),
}
_REQUIRED = [each.name for each in fields(Baseline) if each.default is MISSING and each.default_factory is MISSING]


def read_table(path: Path) -> BaselineTable:
    content = read_toml(path)
    try:
        if content.get("format") != FORMAT:
            raise InputError("this is not a table of baselines")
        if type(version := content.get("version")) is not int or version != VERSION:
            raise InputError(f"the table has the version {version!r:.20}, and only {VERSION} is known")
        check_keys(content, _TABLE_RULES, _TABLE_RULES)
        if "instance" not in content:
            raise InputError("the table has no instance")
        rows = [_row(row, number) for number, row in enumerate(content["instance"], 1)]
    except InputError as error:
        raise InputError(error.cause, str(path)) from None
    return BaselineTable(rows, content.get("folder", "."))


def _row(table: dict[str, Any], number: int) -> Baseline:
    try:
        check_keys(table, _ROW_RULES, _ROW_RULES)
        if lacking := [key for key in _REQUIRED if key not in table]:
            raise InputError(f"it lacks {', '.join(lacking)}")
        if ("optimum" in table) == ("objective" in table or "bound" in table):
            raise InputError("it needs either an optimum, or an objective or a bound")
    except InputError as error:
        raise InputError(f"instance {table.get('name', number)!r}: {error}") from None
    return Baseline(**table)


def to_toml(table: BaselineTable) -> str:
    """A line for each value and each file, so that a change shows in a diff."""
    lines = [f"format = {_written(FORMAT)}", f"version = {VERSION}"]
    lines += [f"folder = {_written(table.folder)}"] * (table.folder != ".")
    for row in table.rows:
        lines += ["", "[[instance]]"]
        for key, value in vars(row).items():
            if isinstance(value, dict):
                lines += [f"{key}.{_written(name)} = {_written(digest)}" for name, digest in value.items()]
            elif value not in (None, []):
                lines.append(f"{key} = {_written(value)}")
    return "\n".join([*lines, ""])


def _written(value: object) -> str:
    """Numbers, strings and lists of JSON are TOML too, but for one control code."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
