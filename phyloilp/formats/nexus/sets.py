"""Sets of characters, and values that are given to them."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction

from phyloilp.data.names import name_key
from phyloilp.formats.nexus.commands import Command

_WEIGHT = re.compile(r"(\d{1,18}\.?\d{0,18}|\.\d{1,18})([eE][-+]?\d{1,2})?|\d{1,18}/[1-9]\d{0,17}")
_DEEPEST_SET = 100


def key(name: str) -> str:
    return name_key(name).lower()


def parse_weight(written: str, command: Command) -> Fraction:
    if not _WEIGHT.fullmatch(written):
        raise command.error(f"the weight '{written}' is not a number, 0 or more")
    return Fraction(written)


class CharacterSets:
    """Resolves lists of numbers, ranges, names of characters, and names of sets."""

    def __init__(self, characters: Sequence[str]) -> None:
        self._count, self._depth = len(characters), 0
        self._named: dict[str, list[int] | Command] = {key(name): [index] for index, name in enumerate(characters)}
        self._named["all"] = list(range(self._count))

    def define(self, name: str, command: Command) -> None:
        self._named[key(name)] = command

    def _vector(self, words: list[str], command: Command) -> list[str]:
        values = list("".join(words)) if len(words) != self._count else words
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
        if "vector" in head:
            yield from enumerate(self._vector(body, command))
            return
        colons = [position for position, word in enumerate(body) if word == ":"]
        if body and colons[:1] != [1]:
            raise command.error(f"expected {command.name.upper()} name = value: characters, value: characters")
        assigned: set[int] = set()
        for colon, end in zip(colons, [*colons[1:], len(body) + 1], strict=False):
            words = body[colon + 1 : end - 1]
            if [key(word) for word in words if word != ","] == ["remainder"] and "remainder" not in self._named:
                members = [index for index in range(self._count) if index not in assigned]
            else:
                members = self.members(words, command)
            assigned.update(members)
            yield from ((index, body[colon - 1]) for index in members)

    def members(self, words: list[str], command: Command) -> list[int]:
        """The characters in a list such as ``1 3-7 10-.\\3 name``."""
        parts: list[str] = []
        for word in words:
            parts += [word] if key(word) in self._named else re.split("(-)", word)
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
                found = list(range(found[0], last[0] + 1, int(step)))
            members.update(dict.fromkeys(found))
        return list(members)

    def _lookup(self, word: str, command: Command) -> list[int]:
        if word == ".":
            return [self._count - 1]
        if re.fullmatch("[0-9]{1,18}", word) and 1 <= int(word) <= self._count:
            return [int(word) - 1]
        known = self._named.pop(key(word), None)  # Absent while it is worked out, so that a cycle is an error.
        if known is None:
            cause = (
                f"{command.name.upper()} names '{word}', which is none of the {self._count} characters or their sets"
            )
            raise command.error(cause)
        if self._depth == _DEEPEST_SET:
            raise command.error(f"the sets exceed the limit of {_DEEPEST_SET} levels of nesting")
        self._depth += 1
        members = self._named[key(word)] = self.members_of(known) if isinstance(known, Command) else known
        self._depth -= 1
        return members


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
