"""Splits NEXUS into blocks, commands and words."""

import re
from dataclasses import dataclass, field
from functools import partial

from phyloilp.formats.scanner import Scanner, Statement
from phyloilp.formats.text import Text

_WORD = re.compile(r"""[^\s\[;=,(){}:*/\\]+""")
_NAME = re.compile(r"[^\s\[;]+")
_HEADER = re.compile(r"#nexus|#.*", re.IGNORECASE)
_MARK_BEFORE_KEY = re.compile(r"[-?.*](?=[A-Za-z]{3})")
_BEGIN = re.compile(r"(?<![^\s\]])begin\s+\w+\s*;", re.IGNORECASE)
# Commands in which no line starts with the name of another, so that a missing semicolon shows.
_SHORT_COMMANDS = (
    "begin",
    "end",
    "endblock",
    "dimensions",
    "format",
    "options",
    "charset",
    "typeset",
    "wtset",
    "exset",
)
_KEYWORDS = (
    *_SHORT_COMMANDS,
    "matrix",
    "taxlabels",
    "charlabels",
    "statelabels",
    "charstatelabels",
    "translate",
    "tree",
)
_KEYWORD_LINE = re.compile(rf"\n[ \t]*({'|'.join(_KEYWORDS)})(?![^\s;])", re.IGNORECASE)
_MOST_UNENDED = 20
OUTSIDE = ""  # The name of the block that holds commands which are in no block.


class Command(Statement):
    def scanner(self) -> Scanner:
        return Scanner(self.text, self.start)

    def words(self) -> list[str]:
        """The arguments. A punctuation mark is a word."""
        return list(iter(partial(next_word, self.scanner()), None))

    def settings(self) -> dict[str, str]:
        """Arguments of the forms ``KEY=value`` and ``KEY``, whose value is empty."""
        settings: dict[str, str] = {}
        scanner = self.scanner()
        while (key := next_word(scanner)) is not None:
            value = _value(scanner) if scanner.accept("=") else ""
            if value is None:
                raise self.error(f"{key.upper()} has no value")
            settings[key.lower()] = value
        return settings


@dataclass(eq=False)
class Block:
    name: str
    commands: list[Command] = field(default_factory=list)

    def all(self, *names: str) -> list[Command]:
        return [command for command in self.commands if command.name in names]

    def first(self, name: str) -> Command | None:
        return next(iter(self.all(name)), None)

    def settings(self, name: str) -> dict[str, str]:
        return {key: value for command in self.all(name) for key, value in command.settings().items()}

    @property
    def title(self) -> str | None:
        command = self.first("title")
        return None if command is None else " ".join(command.words())


def next_word(scanner: Scanner, pattern: re.Pattern[str] = _WORD) -> str | None:
    """The next word or punctuation mark, or None at the end of the command."""
    scanner.skip()
    if scanner.peek() in ("", ";"):
        return None
    if (quotation := scanner.quoted()) is not None:
        return quotation
    word = scanner.take(pattern)
    if not word:
        scanner.position += 1
        return scanner.content[scanner.position - 1]
    while scanner.peek() == "[":  # A comment does not end a word.
        scanner.comment()
        word += scanner.take(pattern)
    return word


def next_name(scanner: Scanner) -> str | None:
    """Like ``next_word``, but only white space ends a name, since real files do not quote their punctuation."""
    return next_word(scanner, _NAME)


def _value(scanner: Scanner) -> str | None:
    """A punctuation mark is a word of its own, so the next key may follow it at once, as in ``GAP=-SYMBOLS=``."""
    scanner.skip()
    return scanner.take(_MARK_BEFORE_KEY) or next_name(scanner)


def next_taxon(scanner: Scanner) -> str | None:
    scanner.skip()
    name = scanner.quoted_name()
    return next_name(scanner) if name is None else name


def _next_command(scanner: Scanner, inside: bool, blocks_before: bool) -> Command | None:
    """Between blocks, lines that start with ``#`` and any text before BEGIN or at the end are passed over."""
    while scanner.accept(";") or (not inside and scanner.take(_HEADER)):
        pass
    name = next_word(scanner)
    if name is None:
        return None
    command = Command(name.lower(), scanner.text, scanner.position)
    scanner.pass_statement()
    if not inside and command.name not in _SHORT_COMMANDS:
        for begin in _BEGIN.finditer(scanner.content, command.start, scanner.position + 1):
            if begin.end() == scanner.position + 1:
                return Command("begin", scanner.text, begin.start() + len("begin"))
    if command.name in _SHORT_COMMANDS and _KEYWORD_LINE.search(scanner.content, command.start, scanner.position):
        return _ended_early(command, scanner)
    if not scanner.peek() and command.name not in ("end", "endblock") and (inside or not blocks_before):
        raise command.error(f"the file ends inside the {name.upper()} command that starts here: a ';' is missing")
    return command


def _ended_early(command: Command, scanner: Scanner) -> Command:
    """The command up to a line that starts another one, if such a line is in no comment or quotation."""
    words, content = command.scanner(), scanner.content
    while True:
        end = words.position
        words.skip()
        line_start = content.rfind("\n", end, words.position)
        if line_start >= 0 and (keyword := _KEYWORD_LINE.match(content, line_start)):
            command.warn(f"{command.name.upper()} lacks its ';', and was taken to end before {keyword[1].upper()}")
            scanner.position = words.position
            ended = Text(content[command.start : end] + ";", command.text.source, first_line=command.line)
            return Command(command.name, ended, 0)
        if next_word(words) is None:
            return command


def parse_blocks(text: Text) -> list[Block]:
    text.blocks = blocks = text.blocks or _blocks(text)
    return blocks


def _blocks(text: Text) -> list[Block]:
    blocks: list[Block] = []
    scanner, inside, unended = Scanner(text), False, 0
    while command := _next_command(scanner, inside, bool(blocks)):
        if (unended := unended + (command.text is not text)) > _MOST_UNENDED:
            raise command.error(f"more than {_MOST_UNENDED} commands lack their ';'")
        if command.name == "begin":
            blocks.append(Block("".join(command.words()).lower()))
            inside = True
        elif command.name in ("end", "endblock"):
            inside = False
        else:
            if not inside and (not blocks or blocks[-1].name != OUTSIDE):
                blocks.append(Block(OUTSIDE))
            blocks[-1].commands.append(command)
    return blocks


def linked_taxa(blocks: list[Block], block: Block) -> list[str]:
    """The taxon labels that hold in a block: its own, or those of the TAXA block that it links to or follows."""
    wanted = block.settings("link").get("taxa", "").replace("_", " ").lower()
    earlier = [other for other in blocks[: blocks.index(block)] if other.name == "taxa"]
    linked = [other for other in earlier if (other.title or "").replace("_", " ").lower() == wanted]
    for candidate in [block, *reversed(linked), *reversed(earlier)]:
        if command := candidate.first("taxlabels"):
            return list(iter(partial(next_taxon, command.scanner()), None))
    return []
