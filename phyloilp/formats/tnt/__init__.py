"""Reads the matrices and trees of TNT."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import takewhile

from phyloilp.data.cells import Cells, side_by_side
from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.data.sequences import Notation, cells_of_rows
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError, warn
from phyloilp.formats.options import MatrixOptions, chosen_matrix
from phyloilp.formats.scripts import OPTION
from phyloilp.formats.text import Text
from phyloilp.formats.tnt.codes import Codes
from phyloilp.formats.tnt.commands import Command, parse_commands
from phyloilp.formats.tnt.rows import Block, read_blocks
from phyloilp.formats.tnt.trees import read_tread

_DATATYPES = {"dna": "dna", "pro": "protein", "num": "standard"}
_HOLD_FROM_BEFORE = ("piwe", "xpiwe", "slfwt", "nstates", "procedure", "run")
_SYMBOLS = "0123456789ABCDEFGHIJKLMNOPQRSTUV"


def has_matrix(text: Text) -> bool:
    return any(command.name == "xread" for command in parse_commands(text))


def parse_matrix(text: Text, options: MatrixOptions) -> tuple[Matrix, set[int]]:
    """The matrix, and the rows of the taxa that are made inactive."""
    commands = parse_commands(text)
    places = [place for place, command in enumerate(commands) if command.name == "xread"]
    if not places:
        raise InputError("expected a character matrix, but there is no xread command", text.source)
    place = places[chosen_matrix(len(places), options.number, text.source)]
    settings = [word for command in commands[:place] if command.name == "nstates" for word in _settings(command)]
    notation = options.notation(match="")
    blocks = read_blocks(commands[place], notation)
    cells = side_by_side([_cells(block, settings + block.words, notation, options, text.source) for block in blocks])

    count = len(cells.states)
    later = list(takewhile(lambda command: command.name != "xread", commands[place + 1 :]))
    earlier = [command for command in commands[:place] if command.name in _HOLD_FROM_BEFORE]
    names = [row.name for row in blocks[0].rows]
    codes = Codes(earlier + later, names, cells, options)
    characters, labels = [str(number + 1) for number in range(count)], {}
    for words in (command.arguments.split() for command in later if command.name == "{"):
        if len(words) > 1 and words[0].isdecimal() and len(words[0]) < 19 and int(words[0]) < count:
            characters[int(words[0])] = words[1]
            labels[int(words[0])] = dict(zip(_SYMBOLS, words[2:], strict=False))
    matrix = build_matrix(
        names,
        cells,
        text.source,
        characters=characters,
        weights=codes.weights,
        types=codes.types,
        labels=labels,
        enforced=codes.enforced,
    )
    return matrix, codes.deleted


def _settings(command: Command) -> list[str]:
    words = command.arguments.lower().split()
    if any(word.startswith("cont") for word in words):
        raise command.error("continuous characters are not supported")
    return ["num" if word.isdecimal() else word for word in words]


def _cells(block: Block, words: list[str], notation: Notation, options: MatrixOptions, source: str | None) -> Cells:
    """The last word on the datatype and on gaps holds."""
    declared = [_DATATYPES[word[:3]] for word in words if word[:3] in _DATATYPES]
    datatype = notation.datatype or (declared[-1] if declared else None)
    rule = next((word for word in reversed(words) if word in ("gaps", "nogaps")), None)
    gaps = "state" if rule == "gaps" and options.apply_commands and datatype != "standard" else notation.gaps
    cells = cells_of_rows(block.rows, replace(notation, datatype=datatype, gaps=gaps, scale=_SYMBOLS), source)
    if gaps != "state" and rule == "gaps" and not options.apply_commands:
        warn(f"the file asks for gaps as states, but they are missing unless you give --gaps state or {OPTION}", source)
    elif gaps != "state" and not rule and cells.datatype != "standard" and any("-" in r.symbols for r in block.rows):
        warn("TNT counts a gap as a state, but here gaps are missing unless you give --gaps state", source)
    return cells


def find_trees(text: Text, taxa: Sequence[str] | None) -> list[Callable[[], Tree]]:
    """Numbers refer to the last matrix before a tree, or else to ``taxa``."""
    trees, matrix = [], None
    for command in parse_commands(text):
        if command.name == "xread":
            matrix = command
        elif command.name == "tread":
            if matrix is not None:
                taxa, matrix = [row.name for row in read_blocks(matrix, Notation())[0].rows], None
            trees += read_tread(command, taxa)
    return trees
