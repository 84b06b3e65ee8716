"""Words, quotes, comments and commands, as Newick, NEXUS and TNT share them."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from phyloilp.data.names import QuotedName
from phyloilp.errors import InputError, warn
from phyloilp.formats.text import Text

_SPACE = re.compile(r"\s*")
_BRACKET = re.compile(r"[\[\]]")
# A quote inside a word, as in O'Neil, opens nothing.
_ORDINARY = re.compile(r"""(?:[^\[;'"]++|(?<=[^\s(){},:;=*\]/'"-])['"]++)++""")
_C_MARK = re.compile(r"/\*|\*/|\b[xt]r\w{0,3}\s{0,100}'(?:(?!\*/)[^']){0,2000}+'", re.IGNORECASE)
_NOT_A_LINE_END = re.compile(r"[^\n]")
_QUOTED = {"'": re.compile(r"'((?:[^']|'')*+)'"), '"': re.compile(r'"((?:[^"]|"")*+)"')}


def without_c_comments(content: str) -> str:
    """With spaces for each ``/* comment */`` outside the title of a TNT matrix or tree. Comments may nest."""
    parts, kept, opened, closed = list[str](), 0, list[int](), list[tuple[int, int]]()
    for mark in _C_MARK.finditer(content) if "/*" in content else ():
        if mark[0] == "/*":
            opened.append(mark.start())
        elif mark[0] == "*/" and opened:
            start = opened.pop()
            while closed and closed[-1][0] > start:
                closed.pop()
            closed.append((start, mark.end()))
    for start, end in closed:
        parts += content[kept:start], _NOT_A_LINE_END.sub(" ", content[start:end])
        kept = end
    return "".join([*parts, content[kept:]])


def full_name(word: str, least_letters: Mapping[str, int]) -> str:
    """The command that a word abbreviates, or else the word."""
    return next((name for name, least in least_letters.items() if len(word) >= least and name.startswith(word)), word)


@dataclass(eq=False)
class Statement:
    """A command's lower-case name, and where its arguments start."""

    name: str
    text: Text
    start: int

    @property
    def line(self) -> int:
        return self.text.line(self.start)

    def error(self, cause: str, offset: int = 0) -> InputError:
        return self.text.error(cause, self.start + offset)

    def warn(self, cause: str) -> None:
        warn(cause, self.text.source, self.line)

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Give this command's line to an ``InputError`` that has none."""
        try:
            yield
        except InputError as error:
            raise error if error.line else self.error(error.cause) from None


class Scanner:
    """A position in a text."""

    def __init__(self, text: Text, position: int = 0) -> None:
        self.text, self.content, self.position = text, text.content, position
        self.rejoined = False

    def error(self, cause: str) -> InputError:
        return self.text.error(cause, min(self.position, len(self.content.rstrip())))

    @property
    def line(self) -> int:
        return self.text.line(self.position)

    def take(self, pattern: re.Pattern[str]) -> str:
        """Pass and return what the pattern matches here, if anything."""
        found = pattern.match(self.content, self.position)
        if found is None:
            return ""
        self.position = found.end()
        return found[0]

    def comment(self) -> str:
        """Pass and return the comment that starts here. Comments nest."""
        depth = 0
        for bracket in _BRACKET.finditer(self.content, self.position):
            depth += 1 if bracket[0] == "[" else -1
            if not depth:
                start, self.position = self.position, bracket.end()
                return self.content[start : self.position]
        raise self.error("a comment opens with '[' and never closes")

    def skip(self) -> list[str]:
        """Pass white space and comments, and return the comments."""
        comments = []
        self.take(_SPACE)
        while self.content.startswith("[", self.position):
            comments.append(self.comment())
            self.take(_SPACE)
        return comments

    def pass_statement(self) -> None:
        """Go on to the next semicolon that is in no comment or quotation, or to the end."""
        end = self.content.find(";", self.position)
        if end >= 0 and all(self.content.find(mark, self.position, end) < 0 for mark in "['\""):
            self.position = end
        self.take(_ORDINARY)
        while self.peek() not in (";", ""):
            if self.quoted() is None:
                self.comment()
            self.take(_ORDINARY)

    def peek(self) -> str:
        """The character here, which is empty at the end."""
        return self.content[self.position : self.position + 1]

    def accept(self, mark: str) -> bool:
        """Pass white space and comments, and then ``mark`` if it is next."""
        self.skip()
        found = self.peek() == mark
        self.position += found
        return found

    def quoted(self) -> str | None:
        """Pass and return the content of the quotation that starts here, if one does."""
        quote = self.peek()
        if quote not in _QUOTED:
            return None
        found = self.take(_QUOTED[quote])
        if not found:
            raise self.error(f"a quotation opens with {quote} and never closes")
        return found[1:-1].replace(quote * 2, quote)

    def quoted_name(self) -> str | None:
        """Like ``quoted``, for the name of a taxon."""
        name = self.quoted()
        return name if name is None else QuotedName(name)
