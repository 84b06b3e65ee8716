"""Reads NEXUS: matrices with their assumptions, and trees."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache

from phyloilp.data.matrix import Matrix
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError
from phyloilp.formats.nexus.characters import read_characters_block, read_symbols
from phyloilp.formats.nexus.commands import Block, linked_taxa, parse_blocks
from phyloilp.formats.nexus.trees import read_trees_block
from phyloilp.formats.options import MatrixOptions, chosen_matrix
from phyloilp.formats.text import Text


def _matrix_blocks(blocks: list[Block]) -> list[Block]:
    return [block for block in blocks if block.name in ("data", "characters") and block.first("matrix")]


def has_matrix(text: Text) -> bool:
    return bool(_matrix_blocks(parse_blocks(text)))


def declared_taxa(text: Text) -> list[str]:
    """Those of the first tree's TAXA block, which may name inner nodes too."""
    blocks = parse_blocks(text)
    return next((linked_taxa(blocks, block) for block in blocks if block.name == "trees"), [])


def parse_matrix(text: Text, options: MatrixOptions) -> tuple[Matrix, set[int]]:
    """The matrix, and the rows that a script deletes."""
    blocks = parse_blocks(text)
    found = _matrix_blocks(blocks)
    if not found:
        for block in (block for block in blocks if block.name in ("data", "characters") and block.commands):
            last = block.commands[-1]
            runs_on = "matrix" in map(str.lower, last.words()[:100])
            hint = f": the ';' after {last.name.upper()[:30]} is missing" if runs_on else ""
            raise last.error(f"the {block.name.upper()} block has no MATRIX command{hint}")
        others = [block.name.upper() for block in blocks if block.name and block.first("matrix")]
        hint = f" (the {others[0]} block is not read)" if others else ""
        cause = f"expected a character matrix, but there is no DATA or CHARACTERS block with one{hint}"
        raise InputError(cause, text.source)
    return read_characters_block(blocks, found[chosen_matrix(len(found), options.number, text.source)], options)


def find_trees(text: Text, taxa: Sequence[str] | None = None) -> list[Callable[[], Tree]]:
    """Numbers that nothing translates refer to the rows of the file's only matrix, or else to ``taxa``."""
    blocks = parse_blocks(text)

    @cache
    def rows() -> tuple[Sequence[str], bool]:
        if len(found := _matrix_blocks(blocks)) == 1:
            with suppress(InputError):
                return [row.name for row in read_symbols(blocks, found[0], MatrixOptions())[0]], True
        return taxa or (), False

    return [tree for block in blocks if block.name == "trees" for tree in read_trees_block(blocks, block, rows)]
