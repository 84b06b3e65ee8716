"""Weights, exclusions and character types. What would change an answer and is not supported is refused."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

from phyloilp.data.amounts import Exact
from phyloilp.data.character_types import CONTINUOUS, IRREVERSIBLE, UNORDERED, CharacterType
from phyloilp.data.enforced import Enforced
from phyloilp.data.names import listing, with_suggestion
from phyloilp.data.step_matrix import StepMatrix
from phyloilp.errors import InputError
from phyloilp.formats.constraints import Searches
from phyloilp.formats.nexus.commands import OUTSIDE, Block, Command, next_word
from phyloilp.formats.nexus.constraints import ConstraintCommands
from phyloilp.formats.nexus.selection import SETS, Selection
from phyloilp.formats.nexus.sets import NumberedSets, key, set_name, split_set
from phyloilp.formats.nexus.unapplied import warn_of_unapplied
from phyloilp.formats.nexus.usertypes import TypeNames
from phyloilp.formats.nexus.weighting import asked_weighting, sets_weighting
from phyloilp.formats.options import MatrixOptions
from phyloilp.formats.scanner import full_name
from phyloilp.formats.scripts import OPTION, CommandLog
from phyloilp.formats.weighting import applied_concavity

_DEFAULT_SETS = (*SETS, "ancstates")
_SCRIPTS = ("paup", "mrbayes", OUTSIDE)
# The commands of a script that could change a length, with the fewest letters by which PAUP knows each.
_LEAST_LETTERS = {
    "exclude": 3, "include": 3, "delete": 3, "undelete": 3, "restore": 3, "ctype": 2, "weights": 2, "assume": 3,
    "pset": 3, "reweight": 3,
}  # fmt: skip
_SCRIPT_ONLY = (*_LEAST_LETTERS, "wts", "ccode", "taxcode")  # These belong to a script, whatever their block.
_OF_CONTINUOUS = ("unord", "unordered", "ord", "ordered", "linear", "wagner", "continuous")  # All mean the same there.


class Assumptions:
    """What the file says of the characters and taxa of one block: its default sets and, if asked for, its scripts."""

    def __init__(self, blocks: list[Block], block: Block, given: MatrixOptions) -> None:
        self._title, self._given, self._source = key(block.title or ""), given, block.commands[0].text.source
        self.type_names = TypeNames(command for other in blocks for command in other.commands)
        self._by_macclade = any(other.name == "macclade" for other in blocks)
        self._scripts: dict[Command, str] = {}  # The name of the block of each command that is in a script.
        self._commands: list[Command] = []
        self._blocks = [other for other in blocks if other.name == "tnt"]
        for other in self._governing(blocks, block):
            self._blocks += [other] if other.name != "tnt" else []
            for command in other.commands:
                if in_script := other.name in _SCRIPTS or command.name in (*_SCRIPT_ONLY, "outgroup"):
                    self._scripts[(command := _in_full(command))] = other.name
                self._commands += [command] if in_script or self._concerns_us(command) else []
        self.gaps_are_states = self._asks_for_gaps()

    def _is_run(self, command: Command) -> bool:
        return self._given.apply_commands or command not in self._scripts

    def _asks_for_gaps(self) -> bool:
        mode = ""
        for command in filter(self._is_run, self._commands):
            if command.name in ("options", "pset"):
                settings = {name: value.lower() for name, value in command.settings().items()}
                mode = next((value for name, value in settings.items() if name.startswith("gap")), mode)
                if not "uncertain".startswith(settings.get("mstaxa", "")):
                    cause = f"MSTAXA={settings['mstaxa'].upper()} has no effect: a taxon takes any one state of a set"
                    command.warn(cause)
        return mode.startswith("new")

    def apply(self, selection: Selection, taxa: Sequence[str]) -> tuple[list[Exact], list[CharacterType], Enforced]:
        """The weight of each character, which is 0 if it is excluded, its type, and what the scripts enforce."""
        selection.by_macclade = self._by_macclade
        for command in sorted(self._commands, key=lambda command: command not in self._scripts):
            if command.name in ("charset", "taxset"):
                selection.run(command)
            elif command.name in SETS:
                selection.sets[command.name, key(set_name(command))] = command
        chosen = self._chosen_sets(selection.sets)
        starred = [c for c in self._commands if c.name in _DEFAULT_SETS and self._is_run(c) and _is_starred(c)]
        defaults = {command.name: command for command in starred if command.name not in chosen}
        for command in chosen.values():
            selection.use_set(command)
        searches = Searches(self._given)
        applied = self._run(selection, defaults, ConstraintCommands(selection, searches))
        self._warn_of_unused_sets(selection)
        warn_of_unapplied(self._blocks, self._given.apply_commands)

        left_out = selection.excluded | selection.eliminated
        weights = [0 if index in left_out else selection.weights.get(index, 1) for index in range(selection.count)]
        written = [selection.types.get(index, selection.default_type) for index in range(selection.count)]
        types = (self._continuous_types if selection.continuous else self._named_types)(written, weights)
        if ancestor := defaults.get("ancstates"):
            self._refuse_ancestor(ancestor, selection.characters, types)
        enforced = searches.enforced(taxa, selection.deleted, types)
        log = CommandLog(self._source)
        for command, changes in applied.items():
            log.add(command.name.upper()[:30], command.line, changes or command in searches.applied)
        log.report()
        return weights, types, enforced

    def implied_weights(self, weights: list[Exact], types: list[CharacterType]) -> Exact | None:
        return applied_concavity(asked_weighting(self._commands), self._given, types, weights)

    def _chosen_sets(self, defined: dict[tuple[str, str], Command]) -> dict[str, Command]:
        """Those that the user names, as ``NAME`` or as ``KIND=NAME``, by their kinds."""
        chosen: dict[str, Command] = {}
        for name in self._given.sets:
            found = [c for (kind, own), c in defined.items() if key(name) in (own, f"{kind}={own}")]
            if not found:
                shown = with_suggestion(name, [set_name(command) for command in defined.values()])
                raise InputError(f"the file has no TYPESET, WTSET or EXSET {shown}", self._source)
            for command in found:
                if chosen.setdefault(command.name, command) is not command:
                    raise InputError(f"--use-set names two sets of the kind {command.name.upper()}", self._source)
        return chosen

    def _run(
        self, selection: Selection, defaults: dict[str, Command], constraints: ConstraintCommands
    ) -> dict[Command, bool]:
        """Return, for each command of a script that is run, whether it changes characters or taxa."""
        log, unused = {}, []
        for command in self._commands:
            if not self._is_run(command):
                changes = command.name in (*_SCRIPT_ONLY, "options", "eliminate")
                unused += [command] if changes or (command.name in SETS and _is_starred(command)) else []
                continue
            applied = True
            if command.name in SETS and defaults.get(command.name) is command:
                selection.use_set(command)
            elif command.name == "eliminate":
                selection.eliminated.update(selection.characters.members(command.words(), command))
            elif command.name in ("options", "pset"):
                settings = command.settings()
                if "deftype" in settings:
                    selection.default_type = settings["deftype"].lower(), command
                applied = any(name == "deftype" or name.startswith("gap") for name in settings)
                applied |= any(map(sets_weighting, settings)) and not self._given.has_implied_weights
            elif command in self._scripts:
                applied = command.name in (*SETS, "usertype") or selection.run(command)
            if command in self._scripts:
                constraints.run(command, self._scripts[command])
                log[command] = applied
        self._warn_of_scripts([command for command in unused if command not in selection.used_sets])
        return log

    def _warn_of_scripts(self, unused: list[Command]) -> None:
        for script in dict.fromkeys(self._scripts[command] for command in unused):
            own = [command for command in unused if self._scripts[command] == script]
            names = list(dict.fromkeys(command.name.upper() for command in own))
            what = f"{listing(names)} command" + ("s have" if names[1:] else " has")
            if script in (OUTSIDE, "data", "characters", "assumptions", "sets"):
                where = f"in the {script.upper()} block, the" if script else "outside any block, the"
            else:
                where = f"the {script.upper()} block is not run, so its"
            own[0].warn(f"{where} {what} no effect (see {OPTION})")

    def _warn_of_unused_sets(self, selection: Selection) -> None:
        sets = (command for command in self._commands if command.name in SETS and not _is_starred(command))
        if unused := [command for command in sets if command not in selection.used_sets]:
            names = listing([f"{command.name.upper()} '{set_name(command)}'" for command in unused])
            unused[0].warn(f"sets without a star are not used unless --use-set names them: {names}")

    def _named_types(self, written: list[tuple[str, Command | None]], weights: list[Exact]) -> list[CharacterType]:
        known = cache(self.type_names.lookup)
        types = [
            known(kind) if weight or kind in ("ord", "ordered") else UNORDERED
            for (kind, _), weight in zip(written, weights, strict=True)
        ]
        if None in types:
            kind, origin = written[index := types.index(None)]
            assert origin is not None
            cause = "no USERTYPE defines it, and it is none of UNORD, ORD, DOLLO and IRREV"
            self._given.unsupported(origin.error(f"character {index + 1} has the type '{kind}'; {cause}"))
        return [kind or UNORDERED for kind in types]

    def _continuous_types(self, written: list[tuple[str, Command | None]], weights: list[Exact]) -> list[CharacterType]:
        """Mesquite gives continuous characters the type SQUARED unless it is told otherwise."""
        others = {
            kind: (index, origin)
            for index, (kind, origin) in reversed(list(enumerate(written)))
            if weights[index] and origin and kind not in _OF_CONTINUOUS
        }
        for kind, (index, origin) in others.items():
            if kind == "squared":
                origin.warn("the type SQUARED has no effect: a change of a continuous character costs its size")
            else:
                cause = f"character {index + 1} is continuous, so it cannot have the type '{kind}'"
                self._given.unsupported(origin.error(cause))
        return [CONTINUOUS] * len(written)

    def _refuse_ancestor(self, command: Command, sets: NumberedSets, types: list[CharacterType]) -> None:
        """Where the root matters, an irreversible character starts at 0, and a step matrix at its best state."""
        directed = {
            index: ("?", "0") if kind == IRREVERSIBLE else ("?",)
            for index, kind in enumerate(types)
            if kind == IRREVERSIBLE or (isinstance(kind, StepMatrix) and not kind.symmetric)
        }
        for index, state in sets.assignments(command) if directed else ():
            if index in directed and state not in directed[index]:
                cause = f"ANCSTATES fixes the ancestor of character {index + 1} as {state}, which is not supported"
                self._given.unsupported(command.error(cause))
                return

    def _governing(self, blocks: list[Block], block: Block) -> Iterator[Block]:
        """The block itself, and those that link to it or, with no link, follow it before the next matrix."""
        earlier = blocks[: blocks.index(block)]
        if not any(other.first("matrix") for other in earlier):
            yield from (other for other in earlier if other.name in _SCRIPTS)
        yield block
        follows = True
        for other in blocks[blocks.index(block) + 1 :]:
            follows = follows and not other.first("matrix")
            if other.name in ("assumptions", "sets"):
                link = other.settings("link").get("characters")
                if key(link) == self._title if link and self._title else follows or self._is_named_in(other):
                    yield other
            elif other.name in _SCRIPTS and follows:
                yield other
            elif other.name in ("trees", "codons", "tnt") and follows:
                yield Block(other.name, other.all(*_SCRIPT_ONLY))

    def _is_named_in(self, block: Block) -> bool:
        return any(_owner(command) == self._title for command in block.commands)

    def _concerns_us(self, command: Command) -> bool:
        return not self._title or _owner(command) in (None, self._title)


def _owner(command: Command) -> str | None:
    """The title in a set's qualifier ``(CHARACTERS = title)``."""
    if command.name not in ("charset", *_DEFAULT_SETS):
        return None
    head = split_set(command)[0]
    return head[head.index("characters") + 2] if "characters" in head[:-2] else None


def _is_starred(command: Command) -> bool:
    return next_word(command.scanner()) == "*"


def _in_full(command: Command) -> Command:
    """PAUP and MrBayes take the start of a command's name."""
    return replace(command, name=full_name("weights" if command.name == "wts" else command.name, _LEAST_LETTERS))
