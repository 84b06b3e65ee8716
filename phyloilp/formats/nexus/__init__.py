"""Reads NEXUS: matrices with their assumptions, and trees."""

from phyloilp.data.matrix import Matrix
from phyloilp.data.tree import Tree
from phyloilp.errors import InputError, warn
from phyloilp.formats.nexus.characters import read_characters_block
from phyloilp.formats.nexus.commands import Block, parse_blocks
from phyloilp.formats.nexus.trees import read_trees_block
from phyloilp.formats.text import Text


def _matrix_blocks(blocks: list[Block]) -> list[Block]:
    return [block for block in blocks if block.name in ("data", "characters") and block.first("matrix")]


def has_matrix(text: Text) -> bool:
    return bool(_matrix_blocks(parse_blocks(text)))


def parse_matrix(text: Text, datatype: str | None, gaps: str) -> Matrix:
    blocks = parse_blocks(text)
    found = _matrix_blocks(blocks)
    if not found:
        raise InputError("expected a character matrix, but there is no DATA or CHARACTERS block with one", text.source)
    if len(found) > 1:
        warn(f"the file holds {len(found)} matrices; the first one is used", text.source)
    return read_characters_block(blocks, found[0], datatype, gaps)


def parse_trees(text: Text) -> list[Tree]:
    blocks = parse_blocks(text)
    return [tree for block in blocks if block.name == "trees" for tree in read_trees_block(blocks, block)]
