"""The syntax of TNT and Hennig86: commands, and their lists of characters or taxa.

A list has numbers from 0, ranges such as ``2.5``, names, and groups in braces.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from phyloilp.data.names import by_folded_name, name_key, with_suggestion
from phyloilp.formats.scanner import Statement, full_name, without_c_comments
from phyloilp.formats.text import Text

_START = re.compile(r"[\s;]*([A-Za-z]*)\s*")
_RANGE = re.compile(r"(\d{0,18})\.(\d{0,18})|(\d{1,18})")
_GROUP = re.compile(r"=\s*(\d+)\s*(?:\(\s*([^()]*?)\s*\))?([^=]*)")
_LEAST_LETTERS = {
    "xread": 2, "tread": 2, "ccode": 2, "cnames": 2, "nstates": 2, "costs": 3, "smatrix": 2, "taxcode": 4,
    "piwe": 2, "xpiwe": 3, "force": 2, "constrain": 3, "ancstates": 2, "procedure": 1, "quit": 4,
    "xgroup": 2, "agroup": 2, "xinact": 2, "outgroup": 1, "run": 2, "blocks": 3, "dmerge": 2, "fillsank": 3,
    "lmark": 3, "riddup": 2, "slfwt": 3, "usminmax": 2, "xcomp": 2, "xperm": 3, "xwipe": 2, "reroot": 3, "pruntax": 5,
}  # fmt: skip


@dataclass(eq=False)
class Command(Statement):
    """The arguments of ``xread`` and ``tread`` start after the title."""

    end: int

    @property
    def arguments(self) -> str:
        return self.text.content[self.start : self.end]


def parse_commands(text: Text) -> list[Command]:
    """Up to ``proc/``, which closes the file. Each entry of ``cnames`` is a command named ``{``."""
    text = Text(without_c_comments(text.content), text.source, first_line=text.first_line)
    content, position, commands = text.content, 0, []
    while (found := _START.match(content, position)) and (found[1] or found.end() < len(content)):
        word, start = found[1].lower(), found.end()
        name = full_name(word, _LEAST_LETTERS)
        if not word and content.startswith("/*", start):
            raise text.error("a comment opens with /* and never closes", start)
        if name in ("xread", "tread") and content.startswith("'", start):
            if not (start := content.find("'", start + 1) + 1):
                raise text.error("a title opens with ' and never closes", found.end())
        elif name in ("cnames", "") and content.startswith("{", start):
            name, start = "{", start + 1
        end = content.find(";", start)
        if end < 0 and name in ("xread", "tread", "ccode"):
            raise text.error(f"the file ends inside the {name} command that starts here: a ';' is missing", start)
        command = Command(name, text, start, len(content) if end < 0 else end)
        if name == "quit" or (name == "procedure" and command.arguments.strip() in ("/", "-")):
            break
        commands.append(command)
        position = command.end + 1
    return commands


def numbered(word: str, count: int) -> range | None:
    """The members of a number or a range, which is empty if it goes past the last. None for any other word."""
    if not (found := _RANGE.fullmatch(word)):
        return None
    low, high = int(found[3] or found[1] or 0), int(found[3] or found[2] or count - 1)
    return range(low, high + 1 if high < count else 0)


class Scopes:
    """A group is worked out only if a command names it, since TNT has many more ways to define one."""

    def __init__(self, what: str, count: int, names: Sequence[str] = ()) -> None:
        self._what, self._count, self._names = what, count, names
        self._groups: dict[str, tuple[Command, str]] = {}
        self._places: dict[str, int] = {}

    def define(self, command: Command) -> None:
        for number, name, members in _GROUP.findall(command.arguments):
            self._groups |= {label.lower(): (command, members) for label in (number, name) if label}

    def members(self, scope: str, command: Command, offset: int = 0) -> Sequence[int]:
        if not scope.startswith("{"):
            return self._plain(scope, command, offset)
        found: list[int] = []
        for label in scope.strip("{}").lower().split():
            if label not in self._groups:
                raise command.error(f"{command.name} names the group '{label}', which is not defined", offset)
            origin, words = self._groups[label]
            found += {member for word in words.split() for member in self._plain(word, origin, 0)}
        return found

    def _plain(self, word: str, command: Command, offset: int) -> Sequence[int]:
        if numbers := numbered(word, self._count):
            return numbers
        if numbers is None and (place := self._place(word)) is not None:
            return [place]
        shown = with_suggestion(word[:60], self._names) if numbers is None and self._names else word[:60]
        cause = f"{command.name} names {shown}, but {self._what} go from 0 to {self._count - 1}"
        raise command.error(cause, offset)

    def _place(self, name: str) -> int | None:
        if not self._places:
            exact = {name_key(own): place for place, own in enumerate(self._names)}
            self._places = {key: exact[name_key(own)] for key, own in by_folded_name(self._names).items()} | exact
        return self._places.get(name_key(name), self._places.get(name_key(name).casefold()))
