"""The commands after ``xread`` that give characters weights and types, and constrain the trees."""

import re
from collections.abc import Sequence
from fractions import Fraction

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import Cells
from phyloilp.data.character_types import CONTINUOUS, ORDERED, UNORDERED, CharacterType
from phyloilp.formats.constraints import Searches
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.scripts import OPTION, CommandLog, kept_rows, uninformative
from phyloilp.formats.tnt.commands import Command, Scopes
from phyloilp.formats.tnt.constraints import ConstraintCommands
from phyloilp.formats.tnt.costs import Costs

# A weight has a fraction only if characters follow: "/2.5" at the end is the weight 2 for the characters up to 5.
_TOKEN = re.compile(r"([/=])\s*(\d{0,18}\.\d{1,18}(?![\d.])(?=\s*\S)|\d{1,18}(?!\d))|(\d*\.\d*|\d+|\{[^{}]*\})|\S")
_TAXON_TOKEN = re.compile(r"[-+]|\{[^{}]*\}|\S+")
_SPECIFIERS = {
    "+": ("ordered", 1), "-": ("ordered", 0), "[": ("active", 1), "]": ("active", 0),
    "(": ("sankoff", 1), ")": ("sankoff", 0),
}  # fmt: skip
_DEFAULTS = {"ordered": 0, "sankoff": 0, "active": 1, "/": 1, "=": 0}  # "/" is the weight, and "=" the extra steps.
_REFUSED = {
    "smatrix": ("&", "step matrices that are applied with smatrix &"),
    "cstree": ("=", "character state trees (cstree)"),
    "ancstates": ("+", "fixed ancestral states (ancstates)"),
}
# Commands that could change the data, the score or the trees: with one of these marks, or with none listed always.
_NOT_RUN = {
    **{"force": "+-=/[(&:", "constrain": "=", "blocks": "=", "slfwt": "=", "lmark": "="},
    **dict.fromkeys(("procedure", "run", "outgroup", "reroot", "pruntax", "edit", "dmerge", "riddup"), ""),
    **dict.fromkeys(("fillsank", "usminmax", "xcomp", "xperm", "xwipe", "xinact"), ""),
}
_BRANCHES = ("if", "else", "loop", "goto")
_APPLIED = ("ccode", "costs", "smatrix", "xgroup", "agroup", "taxcode", "xinact", "nstates")
_OPTIONAL = ("xinact", "outgroup", "force", "constrain")
_NO_COMMANDS = ("", "{", "cnames", "tread")


class Codes:
    """A weight is 0 if the character is inactive. ``deleted`` has the rows of the inactive taxa."""

    def __init__(
        self,
        commands: list[Command],
        taxa: Sequence[str],
        cells: Cells,
        continuous: Sequence[bool],
        options: MatrixOptions,
    ) -> None:
        self._continuous = continuous
        count, self._cells, self._options = len(cells.states), cells, options
        self._codes: dict[str, list[Exact]] = {key: [default] * count for key, default in _DEFAULTS.items()}
        self._characters, self._taxa = Scopes("characters", count), Scopes("taxa", len(taxa), taxa)
        self._last_ccode: Command | None = None
        self.deleted: set[int] = set()
        searches = Searches(options)
        constraints = ConstraintCommands(taxa, self._taxa, searches)
        for command in commands:
            if not (options.apply_commands and constraints.run(command)):
                self._run(command)
        self.weights = [weight * active for weight, active in zip(self._codes["/"], self._codes["active"], strict=True)]
        self.types = self._types(commands)
        self.enforced = searches.enforced(taxa, self.deleted, self.types)
        applied = _APPLIED if options.has_implied_weights else (*_APPLIED, "piwe")
        log = CommandLog(commands[0].text.source if commands else None)
        for command in commands:
            if options.apply_commands and command.name not in _NO_COMMANDS:
                log.add(command.name[:30], command.line, command.name in applied or command in searches.applied)
        log.report()

    def _run(self, command: Command) -> None:
        if command.name == "ccode":
            self._ccode(command)
        elif command.name in ("xgroup", "agroup"):
            (self._characters if command.name == "xgroup" else self._taxa).define(command)
        elif command.name == "taxcode" and self._options.apply_commands:
            self._switch_taxa(command)
        elif command.name == "taxcode" and "-" in command.arguments:
            self._options.unsupported(command.error(f"inactive taxa (taxcode) need {OPTION}"))
        elif command.name == "xinact" and self._options.apply_commands:
            self._drop_uninformative(command)
        elif command.name in _REFUSED and _REFUSED[command.name][0] in command.arguments:
            self._options.unsupported(command.error(f"{_REFUSED[command.name][1]} are not supported"))
        elif command.name in _BRANCHES:
            cause = f"the file is not run, so its {command.name} and the command right after it have no effect"
            command.warn(f"{cause}, and later commands on characters count whatever their conditions")
        elif (marks := _NOT_RUN.get(command.name)) is not None and (not marks or set(marks) & set(command.arguments)):
            hint = f" (see {OPTION})" if command.name in _OPTIONAL and not self._options.apply_commands else ""
            command.warn(f"the file is not run, so its {command.name} command has no effect{hint}")

    def _types(self, commands: list[Command]) -> list[CharacterType]:
        codes, weights, last = self._codes, self.weights, self._last_ccode
        if last and (odd := [index for index, steps in enumerate(codes["="]) if steps and weights[index]]):
            cause = f"character {odd[0]}, counting from 0, has extra steps, which are not supported"
            self._options.unsupported(last.error(cause))
        types = self._plain_types()
        costs = Costs(commands, self._cells)
        for index in (index for index, flag in enumerate(codes["sankoff"]) if flag and weights[index]):
            if last and self._continuous[index]:
                cause = f"character {index}, counting from 0, is continuous, so it cannot be a Sankoff character"
                self._options.unsupported(last.error(cause))
            elif index in costs.origins:
                types[index] = costs.table(index)
            elif last:
                cause = f"character {index}, counting from 0, is a Sankoff character, but no command gives its costs"
                self._options.unsupported(last.error(cause))
        if unused := [index for index in costs.origins if weights[index] and not codes["sankoff"][index]]:
            cause = f"the costs of character {unused[0]}, counting from 0, have no effect"
            costs.origins[unused[0]].warn(f"{cause} without 'ccode ( {unused[0]};'")
        return types

    def _plain_types(self) -> list[CharacterType]:
        """A continuous character is additive whatever ``ccode`` says."""
        flags = zip(self._continuous, self._codes["ordered"], strict=True)
        return [CONTINUOUS if continuous else ORDERED if ordered else UNORDERED for continuous, ordered in flags]

    def _ccode(self, command: Command) -> None:
        """A specifier holds for all later characters of the command, until ``*`` or its opposite."""
        self._last_ccode = command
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
                members = self._characters.members(scope, command, token.start())
                for key, value in current.items():
                    for index in members:
                        self._codes[key][index] = value

    def _switch_taxa(self, command: Command) -> None:
        """The taxa after ``-`` become inactive, and those after ``+`` active."""
        change = None
        for token in _TAXON_TOKEN.finditer(command.arguments):
            if token[0] in "-+":
                change = self.deleted.update if token[0] == "-" else self.deleted.difference_update
            elif change is None:
                raise command.error("expected - or + before the taxa of taxcode", token.start())
            else:
                change(self._taxa.members(token[0], command, token.start()))

    def _drop_uninformative(self, command: Command) -> None:
        flags = zip(self._plain_types(), self._codes["sankoff"], strict=True)
        types = [None if sankoff else kind for kind, sankoff in flags]
        with command.locating_errors():
            for index in uninformative(self._cells.masks[kept_rows(len(self._cells.masks), self.deleted)], types):
                self._codes["active"][index] = 0
