"""The types of character that NEXUS names, and those that a file defines with USERTYPE."""

import re
from collections.abc import Iterable
from itertools import count

from phyloilp.data.character_types import DOLLO, IRREVERSIBLE, ORDERED, UNORDERED, CharacterType
from phyloilp.data.step_matrix import StepMatrix
from phyloilp.errors import InputError
from phyloilp.formats.nexus.commands import Command
from phyloilp.formats.nexus.sets import key, split_set
from phyloilp.formats.step_matrix import parse_cost

_STANDARD = {
    "unord": UNORDERED, "unordered": UNORDERED, "ord": ORDERED, "ordered": ORDERED,
    "dollo": DOLLO, "dollo.up": DOLLO, "irrev": IRREVERSIBLE, "irrev.up": IRREVERSIBLE,
}  # fmt: skip
_MOST_STATES = 256


class TypeNames:
    """A definition is read only if a character has that type."""

    def __init__(self, commands: Iterable[Command]) -> None:
        named = ((c, [word for word in c.words() if word != "*"]) for c in commands if c.name == "usertype")
        self._defined = {key(words[0]): (words[0], command) for command, words in named if words}
        self._known: dict[str, CharacterType] = {n: t for n, t in _STANDARD.items() if n not in self._defined}

    def lookup(self, name: str) -> CharacterType | None:
        """None if the type is neither supported nor defined."""
        if (wanted := key(name)) not in self._known and wanted in self._defined:
            written, command = self._defined[wanted]
            qualifiers, body = split_set(command)
            with command.locating_errors():
                self._known[wanted] = (_state_tree if "cstree" in qualifiers else _step_matrix)(written, body)
        return self._known.get(wanted)


def _step_matrix(name: str, words: list[str]) -> StepMatrix:
    """The number of states, their symbols, which may be written together, and the costs row by row."""
    if not words or not re.fullmatch("[1-9][0-9]{0,2}", words[0]) or int(words[0]) > _MOST_STATES:
        raise InputError(f"expected USERTYPE {name} = the number of states, at most {_MOST_STATES}, and a table")
    size, symbols, used = int(words[0]), "", 1
    while len(symbols) < size and used < len(words):
        symbols, used = symbols + words[used], used + 1
    costs = words[used:]
    if len(symbols) != size or len(costs) != size * size:
        cause = f"{size} states need {size} symbols and {size * size} costs, but there are {len(words) - 1} entries"
        raise InputError(f"the step matrix '{name}' is not square: {cause}")
    rows = [[parse_cost(costs[row * size + column], row == column) for column in range(size)] for row in range(size)]
    return StepMatrix(symbols, rows, name)


def _state_tree(name: str, words: list[str]) -> StepMatrix:
    """A tree of states in Newick. Each edge is a step, and a node with no symbol is a state that no taxon has."""
    parents: list[int] = [-1]
    symbols, node = [""], 0
    for mark in "".join(words):
        if mark in ",)" and node == 0:
            raise InputError(f"the character state tree '{name}' has a '{mark}' outside its parentheses")
        if mark in "(,":
            parents.append(node if mark == "(" else parents[node])
            symbols.append("")
            node = len(parents) - 1
        elif mark == ")":
            node = parents[node]
        elif symbols[node]:
            raise InputError(f"the character state tree '{name}' has two states, {symbols[node]}{mark}, at one node")
        else:
            symbols[node] = mark
    if node or len(parents) > _MOST_STATES:
        raise InputError(f"the character state tree '{name}' lacks a ')', or has more than {_MOST_STATES} nodes")
    paths = [{0}]
    for child in range(1, len(parents)):
        paths.append(paths[parents[child]] | {child})
    unnamed = count(1)
    states = [symbol or f"#{next(unnamed)}" for symbol in symbols]
    return StepMatrix(states, [[len(start ^ end) for end in paths] for start in paths], name)
