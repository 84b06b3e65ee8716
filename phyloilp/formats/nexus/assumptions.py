"""Weights, exclusions and character types. What would change an answer and is not supported is refused."""

import re
from collections.abc import Iterator
from fractions import Fraction

from phyloilp.data.amounts import Exact
from phyloilp.data.names import name_key
from phyloilp.errors import warn
from phyloilp.formats.nexus.commands import Block, Command

_WEIGHT = re.compile(r"(\d{1,18}\.?\d{0,18}|\.\d{1,18})([eE][-+]?\d{1,2})?")
_DEFAULT_SETS = ("wtset", "exset", "typeset")
_PROGRAM_COMMANDS = ("exclude", "delete", "ctype", "weights", "wts", "assume", "pset")


def _key(name: str) -> str:
    return name_key(name).lower()


class Assumptions:
    """What the default (starred) sets say of the characters of one block."""

    def __init__(self, blocks: list[Block], block: Block, characters: list[str]) -> None:
        self._count = len(characters)
        self._title = _key(block.title or "")
        self._named: dict[str, list[int] | Command] = {_key(name): [index] for index, name in enumerate(characters)}
        self._named["all"] = list(range(self._count))
        self.gaps_are_states = False

        commands = [command for other in self._governing(blocks, block) for command in other.commands]
        defaults: dict[str, Command] = {}
        types: list[tuple[str, Command | None]] = [("unord", None)] * self._count
        excluded: set[int] = set()
        for command in commands:
            if command.name == "options":
                options = {key: value.lower() for key, value in command.settings().items()}
                self.gaps_are_states = options.get("gapmode", "newstate" * self.gaps_are_states) == "newstate"
                if "deftype" in options:
                    types = [(options["deftype"], command)] * self._count
            elif command.name == "eliminate":
                excluded.update(self._members(command.words(), command))
            elif command.name == "charset" and (words := command.words()) and self._concerns_us(command):
                self._named[_key(words[words[0] == "*" and len(words) > 1])] = command
            elif command.name in _DEFAULT_SETS and command.words()[:1] == ["*"] and self._concerns_us(command):
                defaults[command.name] = command

        self.weights: list[Exact] = [1] * self._count
        if chosen := defaults.get("wtset"):
            for index, weight in self._assignments(chosen):
                if not _WEIGHT.fullmatch(weight):
                    raise chosen.error(f"the weight '{weight}' is not a number, 0 or more")
                self.weights[index] = Fraction(weight)
        if chosen := defaults.get("exset"):
            excluded.update(self._set(chosen))
        if chosen := defaults.get("typeset"):
            for index, kind in self._assignments(chosen):
                types[index] = kind.lower(), chosen
        for index in excluded:
            self.weights[index] = 0
        self.ordered = [self._is_ordered(index, *typed) for index, typed in enumerate(types)]
        _warn_of_program_commands(blocks)

    def _governing(self, blocks: list[Block], block: Block) -> Iterator[Block]:
        """The block itself, and those that link to it or, with no link, follow it before the next matrix."""
        yield block
        follows = True
        for other in blocks[blocks.index(block) + 1 :]:
            follows = follows and not other.first("matrix")
            if other.name in ("assumptions", "sets"):
                link = other.settings("link").get("characters")
                if _key(link) == self._title if link and self._title else follows or self._is_named_in(other):
                    yield other

    def _is_named_in(self, block: Block) -> bool:
        return any(_owner(command) == self._title for command in block.commands)

    def _concerns_us(self, command: Command) -> bool:
        return not self._title or _owner(command) in (None, self._title)

    def _is_ordered(self, index: int, kind: str, command: Command | None) -> bool:
        if command and self.weights[index] and kind not in ("unord", "unordered", "ord", "ordered"):
            raise command.error(
                f"character {index + 1} has the type '{kind}'; step matrices and types other than UNORD and ORD "
                "are not supported"
            )
        return kind in ("ord", "ordered")

    def _vector(self, words: list[str], command: Command) -> list[str]:
        values = list("".join(words)) if len(words) != self._count else words
        if len(values) != self._count:
            raise command.error(f"{command.name.upper()} has {len(words)} values for {self._count} characters")
        return values

    def _set(self, command: Command) -> list[int]:
        head, body = _split(command)
        if "vector" in head:
            return [index for index, value in enumerate(self._vector(body, command)) if value != "0"]
        return self._members(body, command)

    def _assignments(self, command: Command) -> Iterator[tuple[int, str]]:
        """Pairs of a character and its value, from ``value: characters, ...`` or from a vector."""
        head, body = _split(command)
        if "vector" in head:
            yield from enumerate(self._vector(body, command))
            return
        colons = [position for position, word in enumerate(body) if word == ":"]
        if body and colons[:1] != [1]:
            raise command.error(f"expected {command.name.upper()} name = value: characters, value: characters")
        for colon, end in zip(colons, [*colons[1:], len(body) + 1], strict=False):
            for index in self._members(body[colon + 1 : end - 1], command):
                yield index, body[colon - 1]

    def _members(self, words: list[str], command: Command) -> list[int]:
        """The characters in a list such as ``1 3-7 10-.\\3 name``."""
        parts: list[str] = []
        for word in words:
            parts += [word] if _key(word) in self._named else re.split("(-)", word)
        parts = [part for part in reversed(parts) if part not in ("", ",")]
        members: list[int] = []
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
            members += found
        return members

    def _lookup(self, word: str, command: Command) -> list[int]:
        if word == ".":
            return [self._count - 1]
        if re.fullmatch("[0-9]{1,18}", word) and 1 <= int(word) <= self._count:
            return [int(word) - 1]
        known = self._named.pop(_key(word), None)  # Absent while it is worked out, so that a cycle is an error.
        if known is None:
            cause = (
                f"{command.name.upper()} names '{word}', which is none of the {self._count} characters or their sets"
            )
            raise command.error(cause)
        members = self._named[_key(word)] = self._set(known) if isinstance(known, Command) else known
        return members


def _split(command: Command) -> tuple[list[str], list[str]]:
    """The qualifiers in parentheses after a set's name, and the words after its ``=``."""
    words = command.words()
    depth = 0
    qualifiers: list[str] = []
    for position, word in enumerate(words):
        if word == "=" and not depth:
            return qualifiers, words[position + 1 :]
        depth += (word == "(") - (word == ")")
        if depth:
            qualifiers.append(_key(word))
    raise command.error(f"expected {command.name.upper()} name = ...")


def _owner(command: Command) -> str | None:
    """The title in a set's qualifier ``(CHARACTERS = title)``."""
    if command.name not in ("charset", *_DEFAULT_SETS):
        return None
    head = _split(command)[0]
    return head[head.index("characters") + 2] if "characters" in head[:-2] else None


def _warn_of_program_commands(blocks: list[Block]) -> None:
    for block in blocks:
        if block.name in ("paup", "mrbayes") and (commands := block.all(*_PROGRAM_COMMANDS)):
            first = commands[0]
            cause = f"the {block.name.upper()} block is not run, so its {first.name.upper()} command has no effect"
            warn(cause, first.text.source, first.text.line(first.start))
