"""TNT's step matrices: the commands ``costs`` and ``smatrix``."""

import re
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from phyloilp.data.cells import GAP, Cells, bits, natural
from phyloilp.data.step_matrix import StepMatrix
from phyloilp.formats.step_matrix import parse_cost
from phyloilp.formats.tnt.commands import Command, numbered

_STATES = r"(\[[\w\s-]+\]|[\w?-])"
_RULE = re.compile(rf"\s*{_STATES}\s*([>/])\s*{_STATES}\s*(-?[\d.]+|[iI])")
_DEFINITION = re.compile(r"=\s*(\d+)\s*(?:\(\s*([^)]*?)\s*\))?")
_APPLICATION = re.compile(r"\+\s*(\S+)")
_EVERY_STATE = "?"

Rule = tuple[str, str, Fraction | None]
"""The cost of a change from each of some states to each of some others."""


class Costs:
    """What the commands say of each character. A change that none of them names costs 1.

    Attributes
    ----------
    origins
        The last command that gave costs to a character.
    """

    def __init__(self, commands: list[Command], cells: Cells) -> None:
        self._cells = cells
        self._rules: dict[int, list[Rule]] = {}
        self._named: dict[str, list[Rule]] = {}
        self.origins: dict[int, Command] = {}
        for command in commands:
            written = command.arguments
            if command.name == "costs" and "=" in written:
                scope, _, rules = written.partition("=")
                self._assign(command, scope, list(_rules(command, rules)), keep=True)
            elif command.name == "smatrix" and (found := _DEFINITION.match(written)):
                own = list(_rules(command, written[found.end() :]))
                self._named |= {name.lower(): own for name in found.groups() if name}
            elif command.name == "smatrix" and (found := _APPLICATION.match(written)):
                if found[1].lower() not in self._named:
                    raise command.error(f"smatrix applies '{found[1]}', which no smatrix before it defines")
                self._assign(command, written[found.end() :], self._named[found[1].lower()], keep=False)

    def _assign(self, command: Command, scope: str, rules: list[Rule], keep: bool) -> None:
        count = len(self._cells.states)
        for word in scope.split() or ["."]:
            if not (characters := numbered(word, count)):
                raise command.error(f"{command.name} names '{word}', but characters go from 0 to {count - 1}")
            for character in characters:
                self._rules[character] = (self._rules.get(character, []) if keep else []) + rules
                self.origins[character] = command

    def table(self, character: int) -> StepMatrix:
        """On the states that occur in the character, and those that its costs name."""
        alphabet, rules, command = self._cells.states[character], self._rules[character], self.origins[character]
        named = {state for start, end, _ in rules for state in start + end} - {_EVERY_STATE}
        if self._cells.datatype in ("dna", "protein") and (strays := sorted(named - {*alphabet, GAP})):
            raise command.error(f"the costs name the state {strays[0]}, which is no {self._cells.datatype} symbol")
        used = {alphabet[state] for state in bits(int(np.bitwise_or.reduce(self._cells.masks[:, character])))}
        states = sorted(used | named, key=natural) or [alphabet[0]]
        costs: dict[tuple[str, str], Fraction | None] = {}
        for starts, ends, cost in rules:
            for start in states if starts == _EVERY_STATE else starts:
                costs |= {(start, end): cost for end in (states if ends == _EVERY_STATE else ends)}
        with command.locating_errors():
            return StepMatrix(states, [[0 if a == b else costs.get((a, b), 1) for b in states] for a in states])


def _rules(command: Command, written: str) -> Iterator[Rule]:
    """``0>1 2`` is the cost in one direction, and ``0/1 2`` in both. ``[01]`` is several states, and ``?`` all."""
    position, end = 0, len(written.rstrip(" \t\r\n*"))
    while position < end:
        if not (found := _RULE.match(written, position)):
            cause = f"{command.name} has {written[position:].split()[0]!r}, but takes costs such as 0>1 2 or 0/[12] 3"
            raise command.error(cause)
        starts, ends = (re.sub(r"[\s\[\]]", "", found[group]).upper() for group in (1, 3))
        with command.locating_errors():
            cost = parse_cost(found[4], diagonal=False)
        yield starts, ends, cost
        if found[2] == "/":
            yield ends, starts, cost
        position = found.end()
