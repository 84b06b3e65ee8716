"""Weights that are given beside a matrix."""

import os
import re

from phyloilp.data.matrix import Matrix
from phyloilp.data.sparse import SparseMatrix
from phyloilp.errors import InputError, warn
from phyloilp.formats.nexus.commands import Command
from phyloilp.formats.nexus.sets import NumberedSets, parse_weight
from phyloilp.formats.text import Text, read_text

_WRITTEN_OUT = re.compile(r"[-+\d.,/\s]+|[\d./\s]+:.*")


def is_file(written: str) -> bool:
    return os.path.isfile(written) or not _WRITTEN_OUT.fullmatch(written)


def with_weights(matrix: Matrix, written: str) -> Matrix:
    """``written`` has a weight for each character, or is like ``2:1-10,0.5:11``, or names a file that does either."""
    text = read_text(written) if is_file(written) else Text(written, "--weights")
    weights = list(matrix.weights)
    if ":" in text.content:
        command = Command("weights", Text(f"= {text.content};", text.source), 0)
        given = dict(NumberedSets(matrix.characters).assignments(command))
        if isinstance(matrix, SparseMatrix) and (moved := [i for i in given if matrix.characters[i] != str(i + 1)]):
            cause = f"--weights counts the sites that the file lists, so its {max(moved) + 1} is position"
            warn(f"{cause} {matrix.characters[max(moved)]}; --mask leaves out sites by their position", matrix.source)
    else:
        command = Command("weights", text, 0)
        given = dict(enumerate(re.findall(r"[^\s,;]+", text.content)))
        if len(given) != len(weights):
            raise InputError(f"there are {len(given)} weights for {len(weights)} characters", text.source)
    values = {index: parse_weight(weight, command) for index, weight in given.items()}
    if excluded := [index for index, value in values.items() if value and not weights[index]]:
        warn(f"{len(excluded)} characters that the file excludes stay excluded, despite --weights", matrix.source)
    return Matrix(matrix, weights=[values.get(index, old) if old else 0 for index, old in enumerate(weights)])
