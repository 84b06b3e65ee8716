"""The names of characters and of their states, and matrices that are written in those names."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from phyloilp.data.sequences import Notation, Row
from phyloilp.errors import InputError
from phyloilp.formats.nexus.commands import Block, Command, next_name, next_word
from phyloilp.formats.nexus.sets import key

_TOKEN = re.compile(r"'(?:[^']|'')*'|[^\s(){},]+")
_CELL = re.compile(r"[({][^(){}]*[)}]|'(?:[^']|'')*'|[^\s(){}]+")


def read_labels(block: Block, sites: int) -> tuple[list[str], dict[int, list[str]]]:
    """The name of each character, and for some characters the names of their states."""
    names, states = [str(number + 1) for number in range(sites)], {}
    for command in block.all("charlabels"):
        scanner = command.scanner()
        for index in range(sites):
            names[index] = next_name(scanner) or names[index]
    for command in block.all("statelabels", "charstatelabels"):
        for index, words in _entries(command, sites):
            if command.name == "charstatelabels":
                slash = words.index("/") if "/" in words else len(words)
                names[index], words = words[0] if slash else names[index], words[slash + 1 :]
            states[index] = words
    return names, states


def _entries(command: Command, sites: int) -> Iterator[tuple[int, list[str]]]:
    """A character, and the words up to the next comma that is not in quotes."""
    scanner = command.scanner()
    while (number := next_word(scanner)) is not None:
        words = []
        while number != "," and not scanner.accept(",") and (word := next_word(scanner)) is not None:
            words.append(word)
        if re.fullmatch("[0-9]{1,18}", number) and 1 <= int(number) <= sites:
            yield int(number) - 1, words


@dataclass
class Tokens(Notation):
    """Under FORMAT TOKENS a cell is a word. Its symbol depends on its character, so it first gets a stand-in."""

    _cells: dict[str, str] = field(default_factory=dict)

    def squeeze(self, text: str) -> str:
        return "".join(self._cells.setdefault(cell, chr(0x10000 + len(self._cells))) for cell in _CELL.findall(text))

    def respell(
        self, rows: Sequence[Row], labels: Mapping[int, list[str]], plain: Notation, source: str | None
    ) -> None:
        """Rewrite the rows in the symbols of ``plain``."""
        written = {stand_in: cell for cell, stand_in in self._cells.items()}
        symbols = {index: dict(zip(map(key, names), plain.alphabet, strict=False)) for index, names in labels.items()}
        for row in rows:
            cells = []
            for index, stand_in in enumerate(row.symbols):
                words = [word.strip("'").replace("''", "'") for word in _TOKEN.findall(written[stand_in])]
                members = [symbols.get(index, {}).get(key(word), word) for word in words]
                if unknown := [member for member in members if len(member) != 1]:
                    cause = f"'{row.name}' has the state {unknown[0]!r}, which is no label of character {index + 1}"
                    raise InputError(cause, source, row.line)
                cells.append(members[0] if len(members) == 1 else "{" + "".join(members) + "}")
            row.symbols = plain.squeeze("".join(cells))
