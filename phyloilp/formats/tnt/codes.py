"""The commands after ``xread`` that give characters weights and types."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import Cells
from phyloilp.data.character_types import ORDERED, UNORDERED, CharacterType
from phyloilp.errors import InputError, warn
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.scripts import OPTION, Ledger, kept_rows, uninformative
from phyloilp.formats.tnt.commands import Command
from phyloilp.formats.tnt.costs import Costs
from phyloilp.formats.tnt.scopes import Scopes

# A weight has a fraction only if characters follow: "/2.5" at the end is the weight 2 for the characters up to 5.
_TOKEN = re.compile(r"([/=])\s*(\d{0,18}\.\d{1,18}(?![\d.])(?=\s*\S)|\d{1,18}(?!\d))|(\d*\.\d*|\d+|\{[^{}]*\})|\S")
_TAXON_TOKEN = re.compile(r"[-+]|\{[^{}]*\}|\S+")
_SPECIFIERS = {
    "+": ("ordered", 1), "-": ("ordered", 0), "[": ("active", 1), "]": ("active", 0),
    "(": ("sankoff", 1), ")": ("sankoff", 0),
}  # fmt: skip
_REFUSED = {
    "smatrix": ("&", "step matrices that are applied with smatrix &"),
    "cstree": ("=", "character state trees (cstree)"),
    "ancstates": ("+", "fixed ancestral states (ancstates)"),
}
# Commands that could change the data, the score or the trees: with one of these marks, or with none listed always.
_NOT_RUN = {
    **{"piwe": "=[", "xpiwe": "=(", "force": "+-=/[(&:", "constrain": "=", "blocks": "=", "slfwt": "=", "lmark": "="},
    **dict.fromkeys(("procedure", "run", "outgroup", "reroot", "pruntax", "edit", "dmerge", "riddup"), ""),
    **dict.fromkeys(("fillsank", "usminmax", "xcomp", "xperm", "xwipe", "xinact"), ""),
}
_BRANCHES = ("if", "else", "loop", "goto")
_APPLIED = ("ccode", "costs", "smatrix", "xgroup", "agroup", "taxcode", "xinact", "nstates")
_NO_COMMANDS = ("", "{", "cnames", "tread")


@dataclass
class Codes:
    """A weight is 0 if the character is inactive. ``deleted`` has the rows of the inactive taxa."""

    weights: list[Exact]
    types: list[CharacterType]
    deleted: set[int]


def read_codes(commands: list[Command], taxa: Sequence[str], cells: Cells, options: MatrixOptions) -> Codes:
    count = len(cells.states)
    codes: dict[str, list[Exact]] = {key: [0] * count for key in ("ordered", "sankoff", "=")}
    codes |= {key: [1] * count for key in ("active", "/")}
    characters, rows = Scopes("characters", count), Scopes("taxa", len(taxa), taxa)
    deleted: set[int] = set()
    last, ledger = None, Ledger(commands[0].text.source if commands else None)
    for command in commands:
        if command.name == "ccode":
            _apply(last := command, codes, characters)
        elif command.name in ("xgroup", "agroup"):
            (characters if command.name == "xgroup" else rows).define(command)
        elif command.name == "taxcode" and options.apply_commands:
            _switch_taxa(command, rows, deleted)
        elif command.name == "taxcode" and "-" in command.arguments:
            options.unsupported(command.error(f"inactive taxa (taxcode) need {OPTION}"))
        elif command.name == "xinact" and options.apply_commands:
            _drop_uninformative(command, codes, cells, deleted)
        elif command.name in _REFUSED and any(mark in command.arguments for mark in _REFUSED[command.name][0]):
            options.unsupported(command.error(f"{_REFUSED[command.name][1]} are not supported"))
        elif command.name in _BRANCHES:
            cause = f"the file is not run, so its {command.name} and the command right after it have no effect"
            cause += ", and later commands on characters count whatever their conditions"
            warn(cause, command.text.source, command.line)
        elif (marks := _NOT_RUN.get(command.name)) is not None and (not marks or set(marks) & set(command.arguments)):
            hint = f" (see {OPTION})" if command.name == "xinact" else ""
            cause = f"the file is not run, so its {command.name} command has no effect{hint}"
            warn(cause, command.text.source, command.line)
        if options.apply_commands and command.name not in _NO_COMMANDS:
            ledger.add(command.name[:30], command.line, command.name in _APPLIED)
    ledger.report()
    weights: list[Exact] = [weight * active for weight, active in zip(codes["/"], codes["active"], strict=True)]
    return Codes(weights, _types(commands, cells, codes, weights, last, options), deleted)


def _types(
    commands: list[Command],
    cells: Cells,
    codes: dict[str, list[Exact]],
    weights: list[Exact],
    last: Command | None,
    options: MatrixOptions,
) -> list[CharacterType]:
    """``last`` is the last ``ccode``."""
    if last and (odd := [index for index, steps in enumerate(codes["="]) if steps and weights[index]]):
        cause = f"character {odd[0]}, counting from 0, has extra steps, which are not supported"
        options.unsupported(last.error(cause))
    types: list[CharacterType] = [ORDERED if flag else UNORDERED for flag in codes["ordered"]]
    costs = Costs(commands, cells)
    for index in range(len(weights)):
        if codes["sankoff"][index] and weights[index]:
            if index in costs.origins:
                types[index] = costs.table(index)
            elif last:
                cause = f"character {index}, counting from 0, is a Sankoff character, but no command gives its costs"
                options.unsupported(last.error(cause))
    if idle := [index for index in costs.origins if weights[index] and not codes["sankoff"][index]]:
        origin, first = costs.origins[idle[0]], idle[0]
        cause = f"the costs of character {first}, counting from 0, have no effect without 'ccode ( {first};'"
        warn(cause, origin.text.source, origin.text.line(origin.start))
    return types


def _apply(command: Command, codes: dict[str, list[Exact]], characters: Scopes) -> None:
    """A specifier holds for all later characters of the command, until ``*`` or its opposite."""
    current: dict[str, Exact] = {}
    for token in _TOKEN.finditer(command.arguments):
        mark, amount, scope = token.groups()
        if mark:
            current[mark] = Fraction(amount) if "." in amount else int(amount)
        elif token[0] in _SPECIFIERS:
            current.update([_SPECIFIERS[token[0]]])
        elif token[0] == "*":
            current.clear()
        elif scope is None:
            cause = f"ccode has {token[0]!r}, but takes only + - [ ] ( ) * /N, and numbers or ranges such as 0.9"
            raise command.error(cause, token.start())
        else:
            members = characters.members(scope, command, token.start())
            for key, value in current.items():
                for index in members:
                    codes[key][index] = value


def _switch_taxa(command: Command, rows: Scopes, deleted: set[int]) -> None:
    """The taxa after ``-`` become inactive, and those after ``+`` active."""
    change = None
    for token in _TAXON_TOKEN.finditer(command.arguments):
        if token[0] in "-+":
            change = deleted.update if token[0] == "-" else deleted.difference_update
        elif change is None:
            raise command.error("expected - or + before the taxa of taxcode", token.start())
        else:
            change(rows.members(token[0], command, token.start()))


def _drop_uninformative(command: Command, codes: dict[str, list[Exact]], cells: Cells, deleted: set[int]) -> None:
    types = [
        None if costs else ORDERED if flag else UNORDERED
        for flag, costs in zip(codes["ordered"], codes["sankoff"], strict=True)
    ]
    try:
        for index in uninformative(cells.masks[kept_rows(len(cells.masks), deleted)], types):
            codes["active"][index] = 0
    except InputError as error:
        raise command.error(error.cause) from None
