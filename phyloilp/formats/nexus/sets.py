"""Sets of characters or taxa, and values that are given to them."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import cached_property

from phyloilp.data.names import name_key, with_suggestion
from phyloilp.formats.nexus.commands import Command

_WEIGHT = re.compile(r"(\d{1,18}\.?\d{0,18}|\.\d{1,18})([eE][-+]?\d{1,2})?|\d{1,18}/[1-9]\d{0,17}")
_DEEPEST_SET = 100
_MACCLADE_EXTRAS = 2  # Characters that it keeps after those of the matrix, such as the stratigraphic one.


def key(name: str) -> str:
    return name_key(name).lower()


def parse_weight(written: str, command: Command) -> Fraction:
    if not _WEIGHT.fullmatch(written):
        raise command.error(f"the weight '{written}' is not a number, 0 or more")
    return Fraction(written)


class NumberedSets:
    """Resolves lists of numbers, ranges, names of characters or taxa, and names of sets.

    The ``computed`` sets are worked out whenever they are named, unless the file defines that name.
    """

    def __init__(self, names: Sequence[str], what: str = "characters") -> None:
        self._names, self._what, self._count, self._depth = names, what, len(names), 0
        self._strays: list[str] | None = None
        self.computed: dict[str, Callable[[], list[int]]] = {}
        self._defined: dict[str, list[int] | Command] = {}

    @cached_property
    def _named(self) -> dict[str, list[int]]:
        return {key(name): [index] for index, name in enumerate(self._names)} | {"all": list(range(self._count))}

    def _knows(self, word: str) -> bool:
        return key(word) in self._defined or key(word) in self._named

    @contextmanager
    def skipping_strays(self) -> Iterator[list[str]]:
        """Within this, numbers beyond the last are skipped, and listed."""
        strays = self._strays = []
        try:
            yield strays
        finally:
            self._strays = None

    def define(self, name: str, command: Command) -> None:
        self._defined[key(name)] = command

    def _vector(self, words: list[str], command: Command) -> list[str]:
        values = list("".join(words)) if len(words) < self._count else words
        if self._strays is not None and self._count < len(values) <= self._count + _MACCLADE_EXTRAS:
            self._strays.append(str(self._count + 1))
            values = values[: self._count]
        if len(values) != self._count:
            raise command.error(f"{command.name.upper()} has {len(words)} values for {self._count} characters")
        return values

    def members_of(self, command: Command) -> list[int]:
        head, body = split_set(command)
        if "vector" in head:
            return [index for index, value in enumerate(self._vector(body, command)) if value != "0"]
        return self.members(body, command)

    def assignments(self, command: Command) -> Iterator[tuple[int, str]]:
        """Pairs of a character and its value, from ``value: characters, ...`` or from a vector."""
        head, body = split_set(command)
        return enumerate(self._vector(body, command)) if "vector" in head else self.assigned(body, command)

    def assigned(self, body: list[str], command: Command) -> Iterator[tuple[int, str]]:
        colons = [position for position, word in enumerate(body) if word == ":"]
        if body and colons[:1] != [1]:
            raise command.error(f"expected {command.name.upper()} name = value: characters, value: characters")
        assigned: set[int] = set()
        for colon, end in zip(colons, [*colons[1:], len(body) + 1], strict=False):
            words = body[colon + 1 : end - 1]
            if [key(word) for word in words if word != ","] == ["remainder"] and not self._knows("remainder"):
                members = [index for index in range(self._count) if index not in assigned]
            else:
                members = self.members(words, command)
            assigned.update(members)
            yield from ((index, body[colon - 1]) for index in members)

    def members(self, words: list[str], command: Command) -> list[int]:
        """The characters in a list such as ``1 3-7 10-.\\3 name``."""
        parts: list[str] = []
        for word in words:
            parts += [word] if self._knows(word) else re.split("(-)", word)
        parts = [part for part in reversed(parts) if part not in ("", ",")]
        members: dict[int, None] = {}
        while parts:
            found = self._lookup(parts.pop(), command)
            if parts[-1:] == ["-"]:
                parts.pop()
                last = self._lookup(parts.pop() if parts else "", command)
                step = "1"
                if parts[-1:] == ["\\"]:
                    parts.pop()
                    step = parts.pop() if parts else ""
                if len(found) != 1 or len(last) != 1 or last < found or not re.fullmatch("[1-9][0-9]{0,8}", step):
                    raise command.error(
                        f"{command.name.upper()} has a range that is not 'first-last' or 'first-last\\step'"
                    )
                found = list(range(found[0], min(last[0] + 1, self._count), int(step)))
            members.update(dict.fromkeys(found))
        return [member for member in members if member < self._count]

    def _lookup(self, word: str, command: Command) -> list[int]:
        if word == ".":
            return [self._count - 1]
        if re.fullmatch("[0-9]{1,18}", word) and 1 <= int(word) <= self._count:
            return [int(word) - 1]
        if not self._knows(word) and key(word) in self.computed:
            return self.computed[key(word)]()
        known = self._defined.pop(key(word), None)  # Absent while it is worked out, so that a cycle is an error.
        if known is None:
            if key(word) in self._named:
                return self._named[key(word)]
            if self._strays is not None and re.fullmatch("[1-9][0-9]{0,17}", word):
                self._strays.append(word)
                return [int(word) - 1]
            shown = f"'{word}'" if self._what == "characters" else with_suggestion(word, self._names)
            cause = f"{command.name.upper()} names {shown}, which is none of the {self._count} {self._what}"
            raise command.error(f"{cause} or their sets")
        if self._depth == _DEEPEST_SET:
            raise command.error(f"the sets exceed the limit of {_DEEPEST_SET} levels of nesting")
        self._depth += 1
        members = self._defined[key(word)] = self.members_of(known) if isinstance(known, Command) else known
        self._depth -= 1
        return members


def set_name(command: Command) -> str:
    return next((word for word in command.words() if word != "*"), "")


def split_set(command: Command) -> tuple[list[str], list[str]]:
    """The qualifiers in parentheses after a set's name, and the words after its ``=``."""
    words = command.words()
    depth = 0
    qualifiers: list[str] = []
    for position, word in enumerate(words):
        if word == "=" and not depth:
            return qualifiers, words[position + 1 :]
        depth += (word == "(") - (word == ")")
        if depth:
            qualifiers.append(key(word))
    raise command.error(f"expected {command.name.upper()} name = ...")
