"""The weights, types and exclusions of characters, and the deleted taxa, as commands change them in turn."""

from collections.abc import Callable, Sequence

import numpy as np

from phyloilp.data.amounts import Exact
from phyloilp.data.cells import Masks
from phyloilp.data.character_types import CONTINUOUS
from phyloilp.formats.nexus.commands import Command
from phyloilp.formats.nexus.sets import NumberedSets, key, parse_weight, set_name
from phyloilp.formats.nexus.usertypes import TypeNames
from phyloilp.formats.scripts import constant, kept_rows, uninformative

SETS = ("typeset", "wtset", "exset")
_MRBAYES_TYPES = {"irreversible": "irrev"}


class Selection:
    """``taxa`` are in the order in which commands count them, and ``rows`` has the row of each, or -1."""

    def __init__(
        self,
        characters: Sequence[str],
        taxa: Sequence[str],
        rows: Sequence[int],
        masks: Masks,
        gapped: Callable[[list[int]], list[int]],
        type_names: TypeNames,
    ) -> None:
        self.count, self._rows, self._masks, self._type_names = len(characters), rows, masks, type_names
        self.characters, self.taxa = NumberedSets(characters), NumberedSets(taxa, "taxa")
        self.characters.computed = {
            "constant": lambda: constant(masks[self._kept()]),
            "uninf": self._uninformative,
            "gapped": lambda: gapped(self._kept()),
            "missambig": self._incomplete,
        }
        self.sets: dict[tuple[str, str], Command] = {}
        self.used_sets: set[Command] = set()
        self.weights: dict[int, Exact] = {}
        self.types: dict[int, tuple[str, Command]] = {}
        self.default_type: tuple[str, Command | None] = ("unord", None)
        self.excluded: set[int] = set()
        self.eliminated: set[int] = set()
        self.deleted: set[int] = set()
        self.by_macclade = self.continuous = False

    def _kept(self) -> list[int]:
        return kept_rows(len(self._masks), self.deleted)

    def _uninformative(self) -> list[int]:
        names = (self.types.get(index, self.default_type)[0] for index in range(self.count))
        types = [CONTINUOUS if self.continuous else self._type_names.lookup(name) for name in names]
        return uninformative(self._masks[self._kept()], types)

    def _incomplete(self) -> list[int]:
        masks = self._masks[self._kept()]
        return np.flatnonzero(((masks == 0) | (masks & (masks - 1) != 0)).any(axis=0)).tolist()

    def use_set(self, command: Command) -> None:
        """A set replaces all that earlier commands said of its kind. MacClade's sets go past the last character."""
        self.used_sets.add(command)
        with self.characters.skipping_strays() as strays:
            if command.name == "exset":
                named = self.excluded = set(self.characters.members_of(command))
            else:
                values = dict(self.characters.assignments(command))
                (self.weights if command.name == "wtset" else self.types).clear()
                self._assign(command, values, weights=command.name == "wtset")
                named = set(values)
        if strays:
            cause = f"{command.name.upper()} names '{strays[0]}', which is none of the {self.count} characters"
            if not named and not self.by_macclade:
                raise command.error(cause)
            command.warn(f"{cause}; what it says of those beyond was skipped")

    def _assign(self, command: Command, values: dict[int, str], weights: bool) -> None:
        if weights:
            amounts = {written: parse_weight(written, command) for written in dict.fromkeys(values.values())}
            self.weights |= {index: amounts[written] for index, written in values.items()}
        else:
            kinds = {kind: _MRBAYES_TYPES.get(kind.lower(), kind.lower()) for kind in values.values()}
            self.types |= {index: (kinds[kind], command) for index, kind in values.items()}

    def run(self, command: Command) -> bool:
        """Apply a command of PAUP or MrBayes, or return False if it is none that changes characters or taxa."""
        words = command.words()
        listed, only = _list_and_only(words)
        with command.locating_errors():
            if command.name in ("charset", "taxset"):
                (self.characters if command.name == "charset" else self.taxa).define(set_name(command), command)
            elif command.name in ("exclude", "include"):
                chosen = set(self.characters.members(listed, command))
                self.excluded = _changed(self.excluded, chosen, range(self.count), command.name == "exclude", only)
            elif command.name in ("delete", "undelete", "restore"):
                self.deleted = self.changed_rows(self.deleted, command, command.name == "delete")
            elif command.name in ("ctype", "weights") and ":" in words:
                self._assign(command, dict(self.characters.assigned(words, command)), command.name == "weights")
            elif command.name == "ctype" and words:
                raise command.error("expected CTYPE type: characters")
            elif command.name == "assume":
                return self._assume(command)
            else:
                return False
        return True

    def rows_of(self, words: list[str], command: Command) -> list[int]:
        """The rows of the taxa in a list."""
        return [row for taxon in self.taxa.members(words, command) if (row := self._rows[taxon]) >= 0]

    def changed_rows(self, rows: set[int], command: Command, adding: bool) -> set[int]:
        """A set of rows after a command has added its taxa, or taken them out."""
        listed, only = _list_and_only(command.words())
        return _changed(rows, set(self.rows_of(listed, command)), range(len(self._masks)), adding, only)

    def _assume(self, command: Command) -> bool:
        chosen = {kind: name for kind, name in command.settings().items() if kind in SETS}
        for kind, name in chosen.items():
            if (kind, key(name)) not in self.sets:
                raise command.error(f"ASSUME names the {kind.upper()} '{name}', which the file does not define")
            self.use_set(self.sets[kind, key(name)])
        return bool(chosen)


def _list_and_only(words: list[str]) -> tuple[list[str], bool]:
    listed = words[: words.index("/")] if "/" in words else words
    return listed, any(key(word) == "only" for word in words[len(listed) :])


def _changed(left_out: set[int], chosen: set[int], everything: range, leaving: bool, only: bool) -> set[int]:
    """What is left out after a command. With ``/only``, the opposite happens to all that it does not name."""
    if leaving:
        return chosen if only else left_out | chosen
    return set(everything if only else left_out) - chosen
