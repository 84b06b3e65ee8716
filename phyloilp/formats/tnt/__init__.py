"""Reads the matrices and trees of TNT."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import takewhile

from phyloilp.data.cells import Cells, side_by_side
from phyloilp.data.matrix import Matrix, build_matrix
from phyloilp.data.sequences import Notation, cells_of_rows
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError, warn
from phyloilp.formats.measured import Words, with_missing
from phyloilp.formats.options import MatrixOptions, chosen_matrix
from phyloilp.formats.scripts import OPTION
from phyloilp.formats.text import Text
from phyloilp.formats.tnt.codes import Codes
from phyloilp.formats.tnt.commands import Command, parse_commands
from phyloilp.formats.tnt.rows import Block, read_blocks
from phyloilp.formats.tnt.trees import read_tread
from phyloilp.formats.tnt.weighting import asked_weighting, is_rescaled, standardizes
from phyloilp.formats.weighting import applied_concavity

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
    blocks = read_blocks(commands[place], options.notation(match=""), _settings(commands[:place]))
    parts, continuous = [], list[bool]()
    for block in blocks:
        if isinstance(block.notation, Words):
            parts.append(_measurements(block, block.notation, len(continuous), options, commands[place].text))
        else:
            parts.append(_cells(block, options, text.source))
        continuous += [block.continuous] * len(parts[-1].states)
    cells = side_by_side(parts)

    count = len(cells.states)
    later = list(takewhile(lambda command: command.name != "xread", commands[place + 1 :]))
    earlier = [command for command in commands[:place] if command.name in _HOLD_FROM_BEFORE]
    names = [row.name for row in blocks[0].rows]
    rescale = any(continuous) and is_rescaled(earlier + later, options)
    codes = Codes(earlier + later, names, cells, continuous, options)
    characters, labels = [str(number + 1) for number in range(count)], {}
    for words in (command.arguments.split() for command in later if command.name == "{"):
        if len(words) > 1 and words[0].isdecimal() and len(words[0]) < 19 and int(words[0]) < count:
            characters[int(words[0])] = words[1]
            labels[int(words[0])] = {} if continuous[int(words[0])] else dict(zip(_SYMBOLS, words[2:], strict=False))
    matrix = build_matrix(
        names,
        cells,
        text.source,
        characters=characters,
        weights=codes.weights,
        types=codes.types,
        labels=labels,
        enforced=codes.enforced,
        implied_weights=applied_concavity(asked_weighting(earlier + later), options, codes.types, codes.weights),
    )
    return Matrix(matrix, rescale=True) if rescale else matrix, codes.deleted


def _settings(commands: Sequence[Command]) -> list[str]:
    """What the ``nstates`` commands say of the next matrix. A number alone is that of the states of numeric data."""
    settings = []
    for command in commands:
        if command.name == "nstates" and not standardizes(command):
            words = command.arguments.lower().split()
            continuous = any(word.startswith("cont") for word in words)
            settings += ["num" if word.isdecimal() and not continuous else word for word in words]
    return settings


def _measurements(block: Block, words: Words, before: int, options: MatrixOptions, text: Text) -> Cells:
    """``before`` is the number of characters in earlier blocks."""
    characters = [str(before + number + 1) for number in range(len(block.rows[0].symbols))]
    return words.cells_of(block.rows, with_missing(options.missing), characters, text)


def _cells(block: Block, options: MatrixOptions, source: str | None) -> Cells:
    """The last word on the datatype and on gaps holds."""
    words, notation = block.words, block.notation
    declared = [_DATATYPES[word[:3]] for word in words if word[:3] in _DATATYPES]
    datatype = notation.datatype or (declared[-1] if declared else None)
    rule = next((word for word in reversed(words) if word in ("gaps", "nogaps")), None)
    obeyed = rule == "gaps" and options.apply_commands and datatype != "standard" and notation.gaps == "missing"
    gaps = "state" if obeyed else notation.gaps
    cells = cells_of_rows(block.rows, replace(notation, datatype=datatype, gaps=gaps, scale=_SYMBOLS), source)
    if gaps == "missing" and rule == "gaps" and not options.apply_commands:
        warn(f"the file asks for gaps as states, but they are missing unless you give --gaps state or {OPTION}", source)
    elif gaps == "missing" and not rule and cells.datatype != "standard" and any("-" in r.symbols for r in block.rows):
        warn("TNT counts a gap as a state, but here gaps are missing unless you give --gaps state", source)
    return cells


def find_trees(text: Text, taxa: Sequence[str] | None) -> list[Callable[[], Tree]]:
    """Numbers refer to the last matrix before a tree, or else to ``taxa``."""
    trees, matrix, commands = [], None, parse_commands(text)
    for place, command in enumerate(commands):
        if command.name == "xread":
            matrix = place
        elif command.name == "tread":
            if matrix is not None:
                blocks = read_blocks(commands[matrix], Notation(), _settings(commands[:matrix]))
                taxa, matrix = [row.name for row in blocks[0].rows], None
            trees += read_tread(command, taxa)
    return trees
