"""Splits a file of TNT or Hennig86 into commands."""

import re
from dataclasses import dataclass

from phyloilp.errors import InputError
from phyloilp.formats.scanner import without_c_comments
from phyloilp.formats.text import Text

_START = re.compile(r"[\s;]*([A-Za-z]*)\s*")
_LEAST_LETTERS = {
    "xread": 2, "tread": 2, "ccode": 2, "cnames": 2, "nstates": 2, "costs": 3, "smatrix": 2, "taxcode": 4,
    "piwe": 2, "xpiwe": 3, "force": 2, "constrain": 3, "ancstates": 2, "procedure": 1, "quit": 4,
    "xgroup": 2, "agroup": 2, "xinact": 2, "outgroup": 1, "run": 2, "blocks": 3, "dmerge": 2, "fillsank": 3,
    "lmark": 3, "riddup": 2, "slfwt": 3, "usminmax": 2, "xcomp": 2, "xperm": 3, "xwipe": 2, "reroot": 3, "pruntax": 5,
}  # fmt: skip


@dataclass
class Command:
    """A command's full name, and the span of its arguments. That of ``xread`` and ``tread`` starts after the title."""

    name: str
    text: Text
    start: int
    end: int

    @property
    def arguments(self) -> str:
        return self.text.content[self.start : self.end]

    @property
    def line(self) -> int:
        return self.text.line(self.start)

    def error(self, cause: str, offset: int = 0) -> InputError:
        return self.text.error(cause, self.start + offset)


def parse_commands(text: Text) -> list[Command]:
    """Up to ``proc/``, which closes the file. Each entry of ``cnames`` is a command named ``{``."""
    text = Text(without_c_comments(text.content), text.source, first_line=text.first_line)
    content, position, commands = text.content, 0, []
    while (found := _START.match(content, position)) and (found[1] or found.end() < len(content)):
        word, start = found[1].lower(), found.end()
        name = next((n for n, least in _LEAST_LETTERS.items() if len(word) >= least and n.startswith(word)), word)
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
        if position > len(content):
            break
    return commands
